"""Whether a step, and the mesh under it, are good enough."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chemodg.arrays import Array
from chemodg.config.case import Case
from chemodg.engines.adaptive import errors, regions
from chemodg.engines.adaptive.fronts import Fronts
from chemodg.engines.adaptive.problem import Problem
from chemodg.engines.adaptive.start import Start
from chemodg.model.system import System

OVERDUE = 3  # a step that ends with this many times the tolerance in space is taken again
# Initial layers get a slacker tolerance, for some steps or until max u has changed by some e-folds.
SLACK, GRACE_STEPS, GRACE_CHANGE = 4, 20, 0.4
# A level field has no scale but its change, on which no step resolves a new layer or a power of t.
# So this many times its first change stays the least scale of its errors. That is the change in the
# first step that was tried, but at most so many times that in the step that is taken.
FIRST_CHANGES, FIRST_TRY = 10, 1e4
# The cells' size at a jump in boundary values, over the domain's extent and the accuracy.
AT_A_JUMP = {1: 1, 2: 0.3, 3: 3}

FARTHEST = 200  # in a field's own widths: transport beyond this tightens the steps no more
FIRST_LAYER = {1: 0.1, 2: 1, 3: 3}  # a factor on the thickness of a new layer at a wall


class Judgement(NamedTuple):
    """Errors are in units of their tolerances."""

    in_time: float
    in_space: Array  # of each cell
    longest: float  # next step
    y: Array  # without the noise ahead of fronts


class Judge:
    def __init__(self, case: Case, system: System, first: Start) -> None:
        base = first.space.forest.base
        self.system, self.end, accuracy = system, case.time.end, case.scheme.accuracy
        tolerances = errors.Tolerances.of(accuracy, base.dimension)
        # Diffusion forgets a step's error, but transport adds them up.
        travel = min(regions.travel(system, first.space, first.state, self.end), FARTHEST)
        self.tolerances = tolerances._replace(time=tolerances.time / (1 + travel))
        self.stops = {*(case.time.snapshots or ()), self.end}
        self.fineness = FIRST_LAYER[base.dimension] * accuracy**0.5
        self.thickest, self.layer, self.young_until = 0.3 * self.fineness * base.extent, 0.0, 0.0
        self.at_a_jump = AT_A_JUMP[base.dimension] * accuracy * base.extent
        self.grace, self.is_rough = 1.0, first.is_rough
        # Of each field's ripples and of its mean: as they stand, and with the step being tried.
        self.least_scales = self.tried = np.zeros((2, len(system.fields)))

    def step(
        self, problem: Problem, before: Array, y: Array, error: Array, time: float
    ) -> Judgement:
        space, tolerances, live = problem.space, self.tolerances, problem.inertias > 0
        if not np.isfinite(y).all():
            return Judgement(np.nan, np.empty(0), 0.0, y)
        fronts = Fronts(self.system, space, y, time, self.end)
        y = fronts.cleaned(earlier := space.on_cells(before))
        self._heed_first_changes(before, y)
        after, (of_ripples, of_means) = space.on_cells(y), self.tried
        scales = self._scales(problem, y, np.dstack([earlier, after]))
        scales = np.maximum(scales, of_ripples[:, None])
        sizes = np.maximum(space.means(np.abs(y)), of_means)
        in_time = errors.in_time(space, error[live], sizes[live], scales[live]) / tolerances.time
        in_space = self._in_space(problem, after, scales, time)
        if self.grace > 0:
            in_space[regions.in_initial_layers(self.system, space, y, time, self.is_rough)] /= SLACK
        if time < self.young_until:
            sizes = space.forest.diameters / self.layer
            is_layer = (sizes > 1 / 3) & (sizes <= 1) & regions.near_the_boundary(space)
            in_space[is_layer] = np.minimum(in_space[is_layer], 1 / errors.BUSY)
        in_tails, longest = fronts.needs(tolerances, after)
        longest = min(longest, tolerances.share * self.end)
        return Judgement(in_time, np.maximum(in_space, np.minimum(in_tails, OVERDUE)), longest, y)

    def _heed_first_changes(self, before: Array, after: Array) -> None:
        heights, change = np.abs(before).max(axis=1), after - before
        own = FIRST_CHANGES * np.array([np.ptp(change, axis=1), np.abs(change).max(axis=1)])
        is_level = np.ptp(before, axis=1) <= errors.LEVEL * (heights + own[0])
        has_no_scale = [is_level, heights <= errors.LEVEL * own[1]]
        found = np.clip(self.tried, own, FIRST_TRY * own)
        self.tried = np.where(has_no_scale, found, self.least_scales)

    def accept(self, rise: float) -> None:
        self.grace -= 1 / GRACE_STEPS + abs(rise) / GRACE_CHANGE
        self.least_scales = self.tried

    def settling(self, problem: Problem, before: Array, y: Array, time: float) -> Array:
        """Each cell's error over its tolerance, with the boundary values and elliptic fields in.

        Boundary rules that the fields do not meet start a layer of no thickness. Its first course
        leaves no trace at the next snapshot, so it is followed only from a certain `layer` on.
        """
        space, live, after = problem.space, problem.inertias > 0, problem.space.on_cells(y)
        diffusivity = max(regions.slowest_at_walls(problem.walls, y, time), 0)
        wait = min(stop for stop in self.stops if stop > time) - time
        self.layer = np.clip(
            self.fineness * np.sqrt(10 * diffusivity * wait), self.thickest / 30, self.thickest
        )
        self.young_until = time + min(0.3 * self.layer**2 / (diffusivity or 1e-300), wait / 10)

        scales = self._scales(problem, y, after)
        in_space = self._in_space(problem, after, np.where(live[:, None], np.inf, scales), time)
        ramps = (np.abs(after - space.on_cells(before)).max(axis=2) / scales)[live].max(axis=0)
        is_blunt = (ramps > self.tolerances.time) & (space.forest.diameters > self.layer)
        return np.where(
            is_blunt, np.maximum(in_space, (space.forest.diameters / self.layer) ** 3), in_space
        )

    def _scales(self, problem: Problem, y: Array, values: Array) -> Array:
        """A field of zero mean may hold nothing but the rounding of its sources."""
        found = errors.scales(problem.space, values, self.tolerances, self.system.signals)
        is_zero_mean = np.array([equation.zero_mean for equation in self.system.equations])
        return np.maximum(found, (is_zero_mean * errors.LEVEL / 100 * problem.sizes(y))[:, None])

    def _in_space(self, problem: Problem, polynomials: Array, scales: Array, time: float) -> Array:
        found = errors.in_space(problem.space.element, polynomials, scales) / self.tolerances.space
        if problem.walls.valued:
            sizes = problem.space.forest.diameters / self.at_a_jump
            found = np.where(problem.walls.at_jumps(time), np.minimum(found, sizes**3), found)
        return found

    def state(self) -> dict[str, ArrayLike]:
        return {
            "grace": [self.grace, self.layer, self.young_until],
            "least_scales": self.least_scales,
        }

    def restore(self, stored: Mapping[str, NDArray]) -> None:
        self.grace, self.layer, self.young_until = stored["grace"].tolist()
        self.least_scales = self.tried = stored["least_scales"]
