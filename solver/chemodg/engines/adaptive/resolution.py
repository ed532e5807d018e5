"""The refinement of meshes and the shortening of steps, until given functions are resolved.

Functions of position alone are resolved once, by `initial_mesh`. Those of time are checked before
each step, from the mesh and the time alone, so that a resumed run does the same. A limit on the
number of unknowns ends a run, with a message that names the formula. Any other limit is recorded.
"""

from collections.abc import Sequence

import numpy as np

from chemodg.arrays import Indices
from chemodg.config.case import Case
from chemodg.engines.adaptive import tuning
from chemodg.engines.adaptive.adaptation import adapted_space
from chemodg.engines.adaptive.given import GivenFunction
from chemodg.engines.adaptive.given_errors import Samples, survey
from chemodg.engines.adaptive.roughness import noise_floor
from chemodg.engines.adaptive.search import Simplices
from chemodg.engines.interface import BudgetExhausted
from chemodg.fem.bisection import Forest
from chemodg.fem.space import FunctionSpace

Notice = tuple[float, str]  # the time from which a function is unresolved, and a sentence on that

# The limits that can leave a function unresolved, and the end of the sentence for each.
SMALLEST_CELL, SHORTEST_STEP, SEARCH = range(3)
CAUSES = (
    f"is not resolved by cells of {tuning.SMALLEST_CELL:g} of the domain",
    f"is not resolved by steps of {tuning.INSTANT:g} of time.end",
    "may have a narrow feature, which the search could neither find nor rule out",
)


def notice(label: str, cause: int, time: float = 0.0) -> Notice:
    """Return the notice that one of the `CAUSES` leaves a formula unresolved from this time on."""
    return time, f"The formula {label} {CAUSES[cause]}."


def refinable(forest: Forest) -> Indices:
    """Return 1 for each cell that may be halved without nearing the smallest size, and else 0."""
    return 1 * (forest.diameters > 8 * tuning.SMALLEST_CELL * forest.base.extent)


def allowed_error(
    accuracy: float, dimension: int, on_boundary: bool = False, in_data: bool = False
) -> float:
    """Return the relative L¹ error that is allowed in a mesh of this dimension, or on its boundary.

    Along a curve or a surface, the errors at a jump mostly cancel, so there it is O(√accuracy).
    `in_data` asks for the error of smoothing a jump in the initial data.
    """
    in_cells = tuning.SMOOTHING_ERROR if in_data else tuning.JUMP_ERROR
    errors = tuning.BOUNDARY_ERROR if on_boundary else in_cells
    ratio = accuracy / tuning.REFERENCE_ACCURACY
    return errors[dimension] * ratio ** (1 if dimension - on_boundary <= 1 else 0.5)


class Resolver:
    """The refinement and the steps that some given functions need in one run.

    `forest` is any mesh of the domain. `unresolved_from` holds the first time at which each of the
    `CAUSES` left each function unresolved, or inf. Nothing else changes, and it decides nothing.
    """

    def __init__(self, functions: Sequence[GivenFunction], case: Case, forest: Forest) -> None:
        self.accuracy, self.end = case.scheme.accuracy, case.time.end
        self.fields, self.max_unknowns = len(case.model.fields), case.scheme.max_unknowns
        self.functions = [f for f in functions if f.group is None or forest.group(f.group).any()]
        self.unresolved_from = np.full((len(self.functions), len(CAUSES)), np.inf)
        self.mean_heights = np.zeros(len(self.functions))
        self.peak_times: list[float] = []  # at which each function of t is about greatest
        for n, function in enumerate(self.functions):
            if function.varies_in_time:
                course = survey(function.expression, _simplices(function, forest), self.end)
                self.mean_heights[n] = course.mean_height
                self.peak_times.append(course.peak_time)
                # A pulse that is shorter than an instant is within no step.
                self._record(course.is_instant, n, SHORTEST_STEP, course.peak_time)
                self._record(course.is_in_doubt and not function.varies_in_space, n, SEARCH, 0.0)

    @property
    def notices(self) -> list[Notice]:
        """The earliest notice for each formula that a limit has left unresolved."""
        earliest: dict[str, Notice] = {}
        for time, n, cause in sorted(
            (float(self.unresolved_from[n, cause]), n, cause)
            for n, cause in np.argwhere(np.isfinite(self.unresolved_from))
        ):
            label = self.functions[n].label
            earliest.setdefault(label, notice(label, cause, time))
        return list(earliest.values())

    def refined(self, space: FunctionSpace, start: float = 0, stop: float = 0) -> FunctionSpace:
        """Return the space, refined if need be to resolve the functions from `start` to `stop`.

        Raises `BudgetExhausted` if that needs too many unknowns.
        """
        varying = [n for n, function in enumerate(self.functions) if function.varies_in_space]
        while varying:
            marks = {n: self._marks(n, space.forest, start, stop) for n in varying}
            if not (varying := [n for n in varying if marks[n].any()]):
                break
            bisections = np.array([marks[n] for n in varying], int).max(axis=0)
            try:
                space = adapted_space(space, bisections, self.fields, self.max_unknowns)
            except BudgetExhausted as reason:
                neediest = self.functions[max(varying, key=lambda n: marks[n].sum())]
                raise BudgetExhausted(f"to resolve {neediest.label}, {reason}") from None
        return space

    def shortened(self, forest: Forest, now: float, step: float) -> float:
        """Return a step from `now`, at most `step`, that resolves the functions on this mesh."""
        allowed, instant = tuning.STEP_ERROR * self.accuracy**0.5, tuning.INSTANT * self.end
        for n, function in enumerate(self.functions):
            simplices = _simplices(function, forest)
            while (length := min(step, self.end - now)) > 2 * instant:
                samples = self._samples(n, simplices, now, now + length)
                if not samples.exceeds_in_time(allowed):
                    self._record(samples.is_in_doubt, n, SEARCH, now)
                    break
                if length < 8 * instant:
                    self._record(True, n, SHORTEST_STEP, now)
                    break
                step = length / 2
        return step

    def _samples(self, n: int, simplices: Simplices, start: float, stop: float) -> Samples:
        """Return samples of function n within a span of time, at whose ends it may jump.

        Errors far below the function's mean height do not count. In a very short step they may be
        higher, since they have less time to act. Nor does the noise in data, once it has its cells.
        """
        tolerance = tuning.FAINT * self.accuracy
        floor = tolerance * self.mean_heights[n]
        if stop > start:
            floor *= max(1, self.accuracy * self.end / (stop - start))
        margin = min(tuning.INSTANT * self.end, (stop - start) / 4)
        span = start + margin, stop - margin
        function, _, _, role = self.functions[n]
        noise = noise_floor(function, simplices, self.accuracy, start, role == "diffusivity")
        return Samples(function, simplices, span, tolerance, floor + noise)

    def _marks(self, n: int, forest: Forest, start: float, stop: float) -> Indices:
        """Return how often to bisect each cell for function n, which is 0 in all if it is resolved.

        This is Dörfler marking: the cells with the least errors are left, up to a small sum.
        """
        function, dimension = self.functions[n], forest.base.dimension
        simplices, marks = _simplices(function, forest), np.zeros(len(forest.leaves), int)
        if not simplices.dimension:
            return marks
        samples = self._samples(n, simplices, start, stop)
        allowed = allowed_error(self.accuracy, dimension, function.group is not None)
        if function.role == "potential":
            allowed = min(allowed, tuning.POTENTIAL_ERROR * self.accuracy)
        allowed = max(allowed, tuning.BETWEEN_TIMES * samples.misfit_in_time)
        errors = samples.errors_in_space() / allowed
        can_fall = refinable(forest)[simplices.cells]
        if errors @ can_fall > 1:
            order = np.argsort(errors * can_fall, kind="stable")
            is_marked = np.cumsum((errors * can_fall)[order]) > tuning.UNMARKED
            marks[simplices.cells[order[is_marked]]] = dimension
        else:
            self._record(bool(errors @ (1 - can_fall) > 1), n, SMALLEST_CELL, start)
            self._record(samples.is_in_doubt, n, SEARCH, start)
        return marks

    def _record(self, is_unresolved: bool, n: int, cause: int, time: float) -> None:
        if is_unresolved:
            self.unresolved_from[n, cause] = min(self.unresolved_from[n, cause], time)


def _simplices(function: GivenFunction, forest: Forest) -> Simplices:
    """Return the cells or facets on which a function applies, or a point if it is uniform."""
    return Simplices.of(forest, function.group) if function.varies_in_space else Simplices.point()
