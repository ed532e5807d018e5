"""The time integrator of the adaptive engine, which joins its parts.

The mesh is adapted to its marks and to the given functions (`given_in_time`). A step is then taken
by the stepper (`rosenbrock`), its errors are estimated (`estimator`), and cells are marked for the
next mesh (`adaptation`). The `controller` chooses the next step, within the limits that
`breakpoints`, `given_in_time` and `growing_modes` set.

The engine controls only local errors, and takes its case's `scheme.accuracy` as their tolerance.
`chemodg.run.sequence` finds the tolerance that gives the user's accuracy.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import astuple
from functools import partial

import numpy as np
from numpy.typing import NDArray

from chemodg.arrays import Array, Indices, Mask
from chemodg.config.case import Case
from chemodg.discrete.capacities import Capacities
from chemodg.discrete.mean_splitting import mean_factors
from chemodg.discrete.newton import consistent_state
from chemodg.discrete.problem import Options, SemiDiscreteProblem
from chemodg.engines.adaptive import tuning
from chemodg.engines.adaptive.adaptation import (
    NO_MARKS,
    adapted_space,
    mark_after_step,
    mark_for_refinement,
)
from chemodg.engines.adaptive.breakpoints import Breakpoints
from chemodg.engines.adaptive.controller import StepSizeController
from chemodg.engines.adaptive.diagnostics import history_row
from chemodg.engines.adaptive.diffusivity_floors import diffusivity_floor, extinction_levels
from chemodg.engines.adaptive.estimator import ErrorEstimator, StepErrors
from chemodg.engines.adaptive.fronts import Fronts
from chemodg.engines.adaptive.given_in_time import GivenInTime
from chemodg.engines.adaptive.growing_modes import ModeLimiter, fastest_growing_mode
from chemodg.engines.adaptive.provisional_scales import ProvisionalScales
from chemodg.engines.adaptive.rosenbrock import Step, dense_output_error, rosenbrock_step
from chemodg.engines.adaptive.setup import default_threshold, set_up
from chemodg.engines.interface import BudgetExhausted, Forcing, StepRejected
from chemodg.errors import RunError
from chemodg.fem.base import BaseMesh
from chemodg.fem.bisection import Forest
from chemodg.fem.space import FunctionSpace
from chemodg.parallel import Comm, DistributedVector, on_root


class AdaptiveEngine:
    """An `interface.ErrorControlledEngine`, which adapts its mesh and its steps to a tolerance.

    Every rank holds the whole mesh and all nodal `values`. Rank 0 makes the decisions, so that
    rounding cannot set the ranks apart.
    """

    def __init__(
        self, case: Case, base: BaseMesh, comm: Comm, forcing: Forcing | None = None
    ) -> None:
        self.case, self.comm = case, comm
        system, initial, magnitudes = on_root(comm, lambda: set_up(case, base))
        self.breakpoints = Breakpoints(system, case.time.end)
        self.given = GivenInTime(case, initial, comm)
        extinct = extinction_levels(system, magnitudes)
        self.estimator = ErrorEstimator(case, system, initial, extinct)
        tolerances = self.estimator.tolerances
        self.controller = StepSizeController(tolerances.time * case.time.end)
        self.modes = ModeLimiter()
        options = Options(
            forcing,
            magnitudes=magnitudes / (1 + mean_factors(system)),
            diffusivity_floor=partial(diffusivity_floor, system, tolerances, extinct),
            conserved_field=0 if system.time_coefficients[0] else None,
            krylov_tolerance=tuning.KRYLOV_FRACTION * tolerances.time,
        )
        self.problem = SemiDiscreteProblem.in_space(system, initial.space, comm, options)
        self.time, self.values = 0.0, initial.values
        self.marks = NO_MARKS  # for the mesh of the next step
        try:
            self._initialise()
        except RunError as error:
            raise RunError(f"the run cannot start: at t = 0, {error}") from None

    def advance(self, time: float, step: float) -> float:
        """Take a time step of length `step` that ends at `time`, or raise `StepRejected`.

        The mesh is first adapted if cells are marked, and the next step is chosen afterwards.
        Returns the scheme's upper bound on the mass ∫u, which is inf, as this method has none.
        """
        self._prepare_mesh(time, step)
        errors = self._attempt(time, step)
        taken = errors.step
        if errors.quenching:
            raise errors.quenching
        if not errors.in_time <= 1:
            self.controller.reject(step, errors.in_time)
            if self.controller.has_failed:
                raise RunError(self.problem.not_finite or "the solution is no longer finite")
            raise StepRejected("the error of a step is too large")

        mark = partial(mark_after_step, self.problem.space, errors.in_space, self.case.domain.size)
        self.marks = on_root(self.comm, mark)
        if errors.in_space.max() > tuning.REJECTED_INDICATOR:
            self.controller.next_step = step
            raise StepRejected("the solution outruns the mesh")

        # A step that passes the threshold makes this the end time, which bounds the steps.
        longest = self.estimator.tolerances.longest_step * time
        if step > longest and self.comm.bcast(self._passes_threshold(taken.end)):
            self.controller.next_step = step / 2
            raise StepRejected("a field passes time.stop_above in too long a step")

        if self.modes.is_due(step, self.controller.last_step):
            self._search_for_growing_modes(time, taken)
        self.controller.accept(step, errors.in_time, time)
        self.controller.limit(errors.longest_step, self.modes.longest_step)
        self.modes.accept(step)
        self.estimator.accept()
        self.last_step = self.problem, taken
        self.time, self.values = time, taken.end
        self._show(self.problem, self.values, taken.start)
        if self.breakpoints.includes(time) and time < self.case.time.end:
            self._initialise()
        return np.inf

    def interpolate(self, fraction: float) -> None:
        """Let `measure`, `fields` and `geometry` give the dense output, until the next step.

        That is the solution after this `fraction` of the last step. 1 gives its result again.
        """
        problem, taken = self.last_step
        if fraction < 1:
            self._show(problem, taken.at(fraction), taken.start)
        else:
            self._show(self.problem, self.values, taken.start if problem is self.problem else None)

    def _prepare_mesh(self, time: float, step: float) -> None:
        """Adapt the mesh to its marks, and to the given functions over a step that ends at `time`.

        Raises `StepRejected` if the new mesh shows that those functions need a shorter step.
        """
        is_marked = len(self.marks) and not self.given.exhausted
        space = self._marked_space() if is_marked else self.problem.space
        space = self.given.refined(space, self.time, time)
        if space is not self.problem.space:
            self._transfer(space)
            now, self.marks = self.breakpoints.just_after(self.time), NO_MARKS
            self.values = self.problem.boundary.impose_dirichlet(self.values, now)
            if self.given.moves and self.given.shortened(space, self.time, step) < step:
                raise StepRejected("a given function changes too fast for the step")

    def _attempt(self, time: float, step: float) -> StepErrors:
        """Take a trial step up to `time`; return it in nodal values, with its estimated errors."""
        problem, layout, margin = self.problem, self.problem.layout, self.breakpoints.resolution
        taken = rosenbrock_step(problem, time - step, layout.state(self.values), step, margin)
        within = dense_output_error(problem, time - step, step, taken)
        parts = np.array([layout.fields(y) for y in (taken.end, taken.error, within, *taken.bulge)])
        if on_root(self.comm, partial(_stays_uniform, problem, self.values)):
            parts = _uniform(problem, parts)
        taken = _conserving(problem, Step(self.values, parts[0], parts[3:], parts[1]))
        estimate = partial(self.estimator.estimate_step, problem, taken, parts[2], time, step)
        return on_root(self.comm, estimate)

    def _passes_threshold(self, values: Array) -> bool:
        """Return whether any field's magnitude is above `time.stop_above` at a node."""
        magnitudes = np.abs(self.problem.solution(values)[1]).max(axis=1)
        by_name = dict(zip(self.problem.system.fields, magnitudes, strict=True))
        return any(by_name[name] > ceiling for name, ceiling in self.case.ceilings.items())

    def _search_for_growing_modes(self, time: float, taken: Step) -> None:
        """Update the limit on the time step that resolves the Jacobian's growing eigenmodes.

        Arnoldi's method seeks them, from the local error of the step that was `taken` to `time`.
        A state that stays uniform has only one mode for each field, and none if it is at rest.
        """
        problem, iterations = self.problem, tuning.ARNOLDI_ITERATIONS
        if self.comm.bcast(_stays_uniform(problem, self.values)):
            if self.comm.bcast(np.allclose(taken.end, taken.start, tuning.EXACTLY_UNIFORM, 0)):
                return
            iterations = int(np.count_nonzero(problem.time_coefficients))
        start, time_left = problem.layout.state(taken.error), self.case.time.end - time
        rate = self.comm.bcast(fastest_growing_mode(problem, start, iterations, time_left))
        self.modes.restart(self.estimator.tolerances.phase / (rate or 1e-300))

    def _initialise(self) -> None:
        """Impose the Dirichlet values and solve the elliptic equations, refining the mesh for them.

        This is done at t = 0 and wherever a given function of t jumps.
        """
        time = self.breakpoints.just_after(self.time)
        with suppress(BudgetExhausted):  # the next step will meet the same limit, and end the run
            if (space := self.given.refined(self.problem.space, time, time)) != self.problem.space:
                self._transfer(space)
        consistent = self._mark_consistent_state(time)
        with suppress(BudgetExhausted):
            while len(self.marks) and not self.given.exhausted:
                self._transfer(self._marked_space())
                consistent = self._mark_consistent_state(time)
        self.values = consistent
        self._show(self.problem, self.values)

    def _mark_consistent_state(self, time: float) -> Array:
        """Return the consistent state at `time`, and mark the cells that do not resolve it."""
        problem, layout = self.problem, self.problem.layout
        new = layout.fields(consistent_state(problem, time, layout.state(self.values)))
        new = _uniform(problem, new) if _stays_uniform(problem, new) else new
        estimate = partial(self.estimator.estimate_initialisation, problem, self.values, new, time)
        errors = on_root(self.comm, estimate)
        is_resolved = errors.max() <= 1
        self.marks = NO_MARKS if is_resolved else mark_for_refinement(problem.space.element, errors)
        return new

    def _marked_space(self) -> FunctionSpace:
        """Return the space on the mesh with each cell bisected as often as it is marked."""
        limit = self.case.scheme.max_unknowns
        return adapted_space(self.problem.space, self.marks, len(self.values), limit)

    def _transfer(self, space: FunctionSpace) -> None:
        """Move to another mesh, with the L² projection of the solution."""
        problem, old = self.problem, self.problem.space
        polynomials = space.forest.transfer(old.on_cells(self.values), old.forest, old.element)
        contents = problem.capacities.contents(self.values)
        values = Capacities(problem.system, space).project(polynomials, contents)
        fronts = Fronts(problem.system, space, values, self.time, self.case.time.end)
        self._move_to(space, fronts.without_noise(polynomials))

    def _move_to(self, space: FunctionSpace, values: Array) -> None:
        self.problem.close()
        self.problem, self.values = self.problem.with_space(space), values

    def _show(
        self, problem: SemiDiscreteProblem, values: Array, earlier: Array | None = None
    ) -> None:
        """Make these nodal values the solution that is measured. `earlier` are those a step ago."""
        self.shown = problem, values, values if earlier is None else earlier

    def measure(self) -> dict[str, float]:
        problem, values, earlier = self.shown
        (space, new), (_, old) = problem.solution(values), problem.solution(earlier)
        row = on_root(self.comm, lambda: history_row(problem.system.fields, space, new, old))
        return row | {"unknowns": values.size}

    def step_limit(self) -> float:
        step = self.breakpoints.shortened(self.time, self.controller.next_step)
        return self.given.shortened(self.problem.space, self.time, step)

    @property
    def unresolved(self) -> list[tuple[float, str]]:
        """The time from which each formula is unresolved, if it is, with a sentence on that."""
        return self.given.unresolved

    def fields(self) -> dict[str, DistributedVector]:
        problem, values, _ = self.shown
        fields = map(DistributedVector, problem.solution(values)[1])
        return dict(zip(self.problem.system.fields, fields, strict=True))

    def geometry(self) -> tuple[Array, Indices]:
        space = self.shown[0].partitions.output_space
        return space.points, space.dofmap

    def cut_cells(self) -> Mask:
        return self.shown[0].partitions.cut_cells

    def facts(self) -> dict[str, float]:
        space, diameters = self.problem.space, self.problem.space.forest.diameters
        band = float(space.cell_volumes @ self.problem.partitions.cut_cells / space.volume)
        return ({"interface_fraction": band} if band else {}) | {
            "dimension": space.symmetry.dimension,
            "cells": len(diameters),
            "longest_edge": diameters.max(),
            "smallest_cell": diameters.min(),
            "volume": space.volume,
        }

    def state(self) -> dict[str, DistributedVector]:
        """Return the arrays of a checkpoint."""
        layers = self.estimator.layers
        arrays = {name: getattr(self.problem.space.forest, name) for name in Forest.ARRAYS} | {
            "y": self.values,
            "halvings": self.marks,
            "time": self.time,
            "layers": [layers.thickness, layers.kept_until],
            "unresolved_from": self.given.resolver.unresolved_from,
            "provisional_scales": self.estimator.provisional,
            "controller": astuple(self.controller),
            "modes": astuple(self.modes),
        }
        return {name: DistributedVector(np.asarray(array)) for name, array in arrays.items()}

    def restore(self, stored: Mapping[str, NDArray]) -> None:
        """Continue from the arrays of a checkpoint, which `state` gave."""
        space, estimator, layers = self.problem.space, self.estimator, self.estimator.layers
        forest = Forest(space.forest.base, *(stored[name] for name in Forest.ARRAYS))
        self._move_to(FunctionSpace(forest, space.element), stored["y"])
        self.marks, self.time = stored["halvings"], float(stored["time"])
        self.given.resolver.unresolved_from = np.array(stored["unresolved_from"])
        layers.thickness, layers.kept_until = stored["layers"].tolist()
        scales = ProvisionalScales(*stored["provisional_scales"])
        estimator.provisional = estimator.trial_scales = scales
        self.controller = StepSizeController(*stored["controller"].tolist())
        self.modes = ModeLimiter(*stored["modes"].tolist())
        self._show(self.problem, self.values)

    def close(self) -> None:
        self.problem.close()


def _stays_uniform(problem: SemiDiscreteProblem, values: Array) -> bool:
    """Return whether the evolving fields are constant in space, and the equations keep them so."""
    if not problem.system.is_homogeneous or problem.options.forcing:
        return False
    return bool(problem.relative_variations(values).max() < tuning.EXACTLY_UNIFORM)


def _conserving(problem: SemiDiscreteProblem, taken: Step) -> Step:
    """Return a step in which each field that has no sources keeps its integral exactly.

    The method does so too, but its large coefficients amplify the rounding errors of the stages.
    """
    end, bulge = taken.end.copy(), taken.bulge.copy()
    for n, equation in enumerate(problem.system.equations):
        if (
            equation.is_conservative
            and problem.time_coefficients[n]
            and not problem.options.forcing
        ):
            integrals, shape = problem.capacities.space_of(n).integrals, np.abs(end[n])
            shape /= shape @ integrals or 1
            end[n] += (taken.start[n] - end[n]) @ integrals * shape
            bulge[:, n] -= np.outer(bulge[:, n] @ integrals, shape)
    return taken._replace(end=end, bulge=bulge)


def _uniform(problem: SemiDiscreteProblem, values: Array) -> Array:
    """Replace each field by its mean, since an instability would amplify its rounding errors."""
    return problem.space.means(values)[..., None] + np.zeros_like(values)


make, stop_level = AdaptiveEngine, default_threshold
