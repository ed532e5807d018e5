"""The time integrator of the adaptive engine, which joins its parts.

A step is taken by the stepper (`rosenbrock`), and its errors are estimated (`estimator`). Cells
are then marked for the next mesh (`adaptation`), and the threshold of a blow-up is located
(`events`). The `controller` chooses the next step, within the limits that `breakpoints`, `peak`
and `growing_modes` set.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import astuple
from functools import partial

import numpy as np
from numpy.typing import NDArray

from chemodg.arrays import Array, Indices
from chemodg.config.case import Case
from chemodg.discrete.mean_splitting import mean_factors
from chemodg.discrete.newton import consistent_state
from chemodg.discrete.problem import Options, SemiDiscreteProblem
from chemodg.engines.adaptive import tuning
from chemodg.engines.adaptive.adaptation import (
    NO_MARKS,
    adapted_space,
    mark_after_step,
    mark_for_refinement,
    refine_until_resolved,
)
from chemodg.engines.adaptive.breakpoints import Breakpoints
from chemodg.engines.adaptive.controller import StepSizeController
from chemodg.engines.adaptive.diagnostics import history_row
from chemodg.engines.adaptive.estimator import ErrorEstimator, StepErrors
from chemodg.engines.adaptive.events import Crossing, time_to_rise
from chemodg.engines.adaptive.fronts import Fronts
from chemodg.engines.adaptive.given_in_time import GivenInTime
from chemodg.engines.adaptive.growing_modes import ModeLimiter, fastest_growing_mode
from chemodg.engines.adaptive.peak import PeakTracker
from chemodg.engines.adaptive.rosenbrock import rosenbrock_step
from chemodg.engines.adaptive.setup import default_threshold, set_up
from chemodg.engines.interface import BudgetExhausted, Forcing, StepRejected
from chemodg.errors import RunError
from chemodg.fem.base import BaseMesh
from chemodg.fem.bisection import Forest
from chemodg.fem.space import FunctionSpace
from chemodg.parallel import Comm, DistributedVector, on_root
from chemodg.results.magnitudes import nearest_to_ceiling
from chemodg.symbolic.evaluation import TINY


class AdaptiveEngine:
    """An `interface.Engine` that adapts its mesh and its steps to the case's accuracy.

    Every rank holds the whole mesh and all nodal `values`. Rank 0 makes the decisions, so that
    rounding cannot set the ranks apart.
    """

    def __init__(
        self, case: Case, base: BaseMesh, comm: Comm, forcing: Forcing | None = None
    ) -> None:
        self.case, self.comm = case, comm
        system, initial, self.magnitudes = on_root(comm, lambda: set_up(case, base))
        self.breakpoints = Breakpoints(system, case.time.end)
        self.given = GivenInTime(case, initial, comm)
        self.estimator = ErrorEstimator(case, system, initial)
        tolerances = self.estimator.tolerances
        self.controller = StepSizeController(tolerances.time * case.time.end)
        self.peak, self.modes = PeakTracker(), ModeLimiter()
        options = Options(
            forcing,
            magnitudes=self.magnitudes / (1 + mean_factors(system)),
            regularised_mass=tolerances.regularised_mass,
            conserved_field=0 if system.time_coefficients[0] else None,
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
        errors, local_error = self._attempt(time, step)
        if not errors.in_time <= 1:
            self.controller.reject(step, errors.in_time)
            if self.controller.has_failed:
                raise RunError(self.problem.not_finite or "the solution is no longer finite")
            raise StepRejected("the error of a step is too large")

        mark = partial(mark_after_step, self.problem.space, errors.in_space, self.values)
        self.marks = on_root(self.comm, lambda: mark(errors.values, self.case.domain.size))
        if errors.in_space.max() > tuning.REJECTED_INDICATOR:
            self.controller.next_step = tuning.RETRY_ON_NEW_MESH * step
            raise StepRejected("the solution outruns the mesh")

        row = self._history_row(errors.values)
        crossing = self._threshold_crossing(time, step, row)
        if crossing.has_overshot:
            self.controller.next_step = crossing.secant_step
            raise StepRejected("a field leaps over time.stop_above")

        if self.modes.is_due(step, self.controller.last_step):
            self._search_for_growing_modes(time, local_error)
        self._choose_next_step(time, step, errors, crossing, row)
        self.time, self.values, self.row = time, errors.values, row
        if self.breakpoints.includes(time) and time < self.case.time.end:
            self.marks = NO_MARKS
            self._initialise()
        return np.inf

    def _prepare_mesh(self, time: float, step: float) -> None:
        """Adapt the mesh to its marks, and to the given functions over a step that ends at `time`.

        Raises `StepRejected` if the new mesh shows that those functions need a shorter step.
        """
        space, limit = self.problem.space, self.case.scheme.max_unknowns
        if len(self.marks) and not self.given.exhausted:
            space = adapted_space(space, self.marks, len(self.values), limit)
        space = self.given.refined(space, self.time, time)
        if space is not self.problem.space:
            self._transfer(space)
            now, self.marks = self.breakpoints.just_after(self.time), NO_MARKS
            self.values = self.problem.boundary.impose_dirichlet(self.values, now)
            if self.given.moves and self.given.shortened(space, self.time, step) < step / 2:
                raise StepRejected("a given function changes too fast for the step")

    def _attempt(self, time: float, step: float) -> tuple[StepErrors, Array]:
        """Take a trial step up to `time`; return its error estimates and its nodal local error."""
        problem, layout, margin = self.problem, self.problem.layout, self.breakpoints.resolution
        states = rosenbrock_step(problem, time - step, layout.state(self.values), step, margin)
        new, error = map(layout.fields, states)
        if self.comm.bcast(_stays_uniform(problem, self.values)):
            new, error = _uniform(problem, new), _uniform(problem, error)
        estimate = partial(self.estimator.estimate_step, problem, self.values, new, error, time)
        return on_root(self.comm, estimate), error

    def _threshold_crossing(self, time: float, step: float, row: dict[str, float]) -> Crossing:
        """Return log(max |field| / stopping threshold) before and after a step, as a `Crossing`.

        The step ends at `time` with the diagnostics `row`. The field nearest its threshold counts.
        """
        ratios = (nearest_to_ceiling(r, self.case.ceilings).ratio for r in (self.row, row))
        before, after = (np.log(ratio + TINY) for ratio in ratios)
        return Crossing.of(time, step, before, after, self.case.scheme.accuracy)

    def _search_for_growing_modes(self, time: float, local_error: Array) -> None:
        """Update the limit on the time step that resolves the Jacobian's growing eigenmodes.

        Arnoldi's method seeks them, with the last step's `local_error` as its starting vector.
        """
        if not self.comm.bcast(_stays_uniform(self.problem, self.values)):
            start, time_left = self.problem.layout.state(local_error), self.case.time.end - time
            rate = self.comm.bcast(fastest_growing_mode(self.problem, start, time_left))
            self.modes.restart(self.estimator.tolerances.phase / (rate or 1e-300))

    def _choose_next_step(
        self,
        time: float,
        step: float,
        errors: StepErrors,
        crossing: Crossing,
        row: dict[str, float],
    ) -> None:
        """Record an accepted time step, and set the length of the next one in the controller.

        That length is limited by the `errors`, by the approach to the stopping threshold
        (`crossing`), by growing eigenmodes, and by the change of max u. `row` holds the new
        diagnostics.
        """
        controller, peak, fields = self.controller, self.peak, self.problem.system.fields
        rise, last_step = peak.rise(self.row, row, fields, self.magnitudes), controller.last_step
        to_threshold = time_to_rise(crossing.remaining_rise, step, rise, last_step, peak.rate)
        controller.accept(step, errors.in_time)
        controller.limit(errors.longest_step, to_threshold, self.modes.longest_step)
        proposal, accuracy = controller.next_step, self.case.scheme.accuracy
        controller.limit(peak.longest_step(time, step, rise, last_step, proposal, accuracy))
        peak.accept(step, rise, row, fields[0])
        self.modes.accept(step)
        self.estimator.accept(rise)

    def _initialise(self) -> None:
        """Impose the Dirichlet values and solve the elliptic equations, refining the mesh for them.

        This is done at t = 0 and wherever a given function of t jumps. The next time step is
        limited too, since its error estimate would miss a boundary layer that starts now.
        """
        time = self.breakpoints.just_after(self.time)
        with suppress(BudgetExhausted):  # the next step will meet the same limit, and end the run
            if (space := self.given.refined(self.problem.space, time, time)) != self.problem.space:
                self._transfer(space)

        def estimate_and_mark(problem: SemiDiscreteProblem, is_last: bool) -> tuple[Array, Indices]:
            layout = problem.layout
            new = layout.fields(consistent_state(problem, time, layout.state(self.values)))
            new = _uniform(problem, new) if _stays_uniform(problem, new) else new
            estimate = self.estimator.estimate_initialisation
            errors = on_root(self.comm, partial(estimate, problem, self.values, new, time))
            is_resolved = errors.max() <= 1
            return new, NO_MARKS if is_resolved else mark_for_refinement(
                problem.space.element, errors
            )

        rounds = 1 if self.given.exhausted else tuning.ELLIPTIC_ROUNDS
        refined = refine_until_resolved(self.problem, estimate_and_mark, self._adapt, rounds)
        if len(refined.pending):  # the next step will meet the same limit, and end the run
            self.marks = refined.pending
        self.values = refined.result
        self.row = self._history_row(self.values)
        first = self.comm.bcast(self.estimator.first_step(self.problem, self.values, time))
        self.controller.limit(max(first, tuning.SHORTEST_FIRST_STEP * self.time))

    def _adapt(self, problem: SemiDiscreteProblem, marks: Indices) -> SemiDiscreteProblem:
        """Bisect each cell `marks` times, transfer the solution, and return the new mesh's problem.

        Negative marks coarsen.
        """
        limit = self.case.scheme.max_unknowns
        self._transfer(adapted_space(problem.space, marks, len(self.values), limit))
        return self.problem

    def _transfer(self, space: FunctionSpace) -> None:
        """Move to another mesh, with the L² projection of the solution."""
        problem, old = self.problem, self.problem.space
        polynomials = space.forest.transfer(old.on_cells(self.values), old.forest, old.element)
        values = space.project(polynomials, self.values @ old.integrals)
        fronts = Fronts(problem.system, space, values, self.time, self.case.time.end)
        self._move_to(space, fronts.without_noise(polynomials))

    def _move_to(self, space: FunctionSpace, values: Array) -> None:
        self.problem.close()
        self.problem, self.values = self.problem.with_space(space), values

    def _history_row(self, values: Array) -> dict[str, float]:
        problem = self.problem
        measure = partial(history_row, problem.system.fields, problem.space)
        return on_root(self.comm, lambda: measure(problem.physical_fields(values), self.values))

    def measure(self) -> dict[str, float]:
        return self.row

    def step_limit(self) -> float:
        step = self.breakpoints.shortened(self.time, self.controller.next_step)
        return self.given.shortened(self.problem.space, self.time, step)

    @property
    def unresolved(self) -> list[tuple[float, str]]:
        """The time from which each formula is unresolved, if it is, with a sentence on that."""
        return self.given.unresolved

    def fields(self) -> dict[str, DistributedVector]:
        fields = map(DistributedVector, self.problem.physical_fields(self.values))
        return dict(zip(self.problem.system.fields, fields, strict=True))

    def geometry(self) -> tuple[Array, Indices]:
        return self.problem.space.points, self.problem.space.dofmap

    def facts(self) -> dict[str, float]:
        space, diameters = self.problem.space, self.problem.space.forest.diameters
        return {
            "dimension": space.symmetry.dimension,
            "cells": len(diameters),
            "longest_edge": diameters.max(),
            "smallest_cell": diameters.min(),
            "volume": space.volume,
        }

    def state(self) -> dict[str, DistributedVector]:
        """Return the arrays of a checkpoint, under the names that stored checkpoints have."""
        *steps, failures = astuple(self.controller)
        peak, layers = self.peak, self.estimator.layers
        arrays = {name: getattr(self.problem.space.forest, name) for name in Forest.ARRAYS} | {
            "y": self.values,
            "halvings": self.marks,
            "time": self.time,
            "grace": [layers.grace, layers.thickness, layers.kept_until],
            "unresolved_from": self.given.resolver.unresolved_from,
            "least_scales": self.estimator.least_scales,
            "pacing": [*steps, peak.rate, *astuple(self.modes), failures, peak.greatest],
        }
        return {name: DistributedVector(np.asarray(array)) for name, array in arrays.items()}

    def restore(self, stored: Mapping[str, NDArray]) -> None:
        """Continue from the arrays of a checkpoint, which `state` gave."""
        space, estimator, layers = self.problem.space, self.estimator, self.estimator.layers
        forest = Forest(space.forest.base, *(stored[name] for name in Forest.ARRAYS))
        self._move_to(FunctionSpace(forest, space.element), stored["y"])
        self.marks, self.time = stored["halvings"], float(stored["time"])
        if "unresolved_from" in stored:
            self.given.resolver.unresolved_from = np.array(stored["unresolved_from"])
        layers.grace, layers.thickness, layers.kept_until = stored["grace"].tolist()
        estimator.least_scales = estimator.trial_scales = stored["least_scales"]
        next_step, last_step, last_error, rate, *modes, failures, greatest = stored[
            "pacing"
        ].tolist()
        self.controller = StepSizeController(next_step, last_step, last_error, failures)
        self.peak, self.modes = PeakTracker(rate, greatest), ModeLimiter(*modes)
        self.row = self._history_row(self.values)

    def close(self) -> None:
        self.problem.close()


def _stays_uniform(problem: SemiDiscreteProblem, values: Array) -> bool:
    """Return whether the evolving fields are constant in space, and the equations keep them so."""
    if not problem.system.is_homogeneous or problem.options.forcing:
        return False
    return bool(problem.relative_variations(values).max() < tuning.EXACTLY_UNIFORM)


def _uniform(problem: SemiDiscreteProblem, values: Array) -> Array:
    """Replace each field by its mean, since an instability would amplify its rounding errors."""
    return problem.space.means(values)[:, None] + np.zeros_like(values)


make, stop_level = AdaptiveEngine, default_threshold
