"""The error estimator: the errors of a step in time and in space, in units of their tolerances.

It applies the formulas of `indicators`, and adjusts them for uniform fields, layers, pulled fronts
and jumps in Dirichlet data.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array
from chemodg.config.case import Case
from chemodg.discrete.problem import SemiDiscreteProblem
from chemodg.engines.adaptive import tuning
from chemodg.engines.adaptive.enthalpy import enthalpy_errors, nonlinear_capacities
from chemodg.engines.adaptive.fronts import Fronts
from chemodg.engines.adaptive.indicators import NONZERO, error_indicators, error_norms, error_scales
from chemodg.engines.adaptive.initial_mesh import Projection
from chemodg.engines.adaptive.layers import BoundaryLayers, InteriorLayers, NoisyStart
from chemodg.engines.adaptive.local_coefficients import distance_advected
from chemodg.engines.adaptive.near_poles import NearPole
from chemodg.engines.adaptive.provisional_scales import ProvisionalScales
from chemodg.engines.adaptive.rosenbrock import Step
from chemodg.engines.adaptive.steep_sinks import sink_thresholds
from chemodg.engines.adaptive.tuning import Tolerances
from chemodg.engines.interface import Quenching
from chemodg.model.poles import poles_of
from chemodg.model.system import System
from chemodg.study.system import system_of


class StepErrors(NamedTuple):
    """A time step's estimated errors in time and in space, in units of their tolerances.

    It also holds the step itself, and a bound on the next step.
    """

    in_time: float  # NaN if the step is not finite, and inf if it crosses a pole
    in_space: Array  # of each cell
    longest_step: float  # that may follow
    step: Step  # without the noise ahead of fronts
    quenching: Quenching | None = None  # if the fields are as good as at a pole


class ErrorEstimator:
    """The estimator of each time step's errors in time and in space, for one run.

    It holds the tolerances, the provisional scales of errors, and the state of thin
    layers, in which errors count less. `extinct` holds each field's `extinction_levels`.
    """

    def __init__(self, case: Case, system: System, initial: Projection, extinct: Array) -> None:
        base, accuracy, self.end = initial.space.forest.base, case.scheme.accuracy, case.time.end
        tolerances = Tolerances.of(accuracy, base.dimension)
        if not case.scheme.estimate:  # no tighter run will show that advection adds up the errors
            distance = distance_advected(system, initial.space, initial.values, self.end)
            in_time = tolerances.time / (1 + min(distance, tuning.FARTHEST_TRAVEL))
            tolerances = tolerances._replace(time=in_time)
        self.tolerances = tolerances
        self.poles = poles_of(system)
        # The least scales of errors, in fields that can reach 0 in a finite time.
        self.least_scales = np.maximum(sink_thresholds(system), extinct)
        self.capacities = nonlinear_capacities(system_of(case).in_continuous_unknowns())
        self.layers = BoundaryLayers(case, base)
        self.interior_layers = InteriorLayers(case, system, initial)
        self.noisy_start = NoisyStart(case, system, initial)
        self.diameter_at_jumps = tuning.DIAMETER_AT_JUMP[base.dimension] * accuracy * base.extent
        # As of the last step that was accepted, and of the last that was tried.
        self.provisional = self.trial_scales = ProvisionalScales.none(len(system.fields))

    def estimate_step(
        self, problem: SemiDiscreteProblem, taken: Step, within: Array, time: float, step: float
    ) -> StepErrors:
        """Return the errors of a `step` up to `time`, which was `taken` in nodal values.

        `within` is the estimated error of its dense output.
        """
        old, new, space, tolerances = taken.start, taken.end, problem.space, self.tolerances
        if not (np.isfinite(new).all() and np.isfinite(within).all()):
            return StepErrors(np.nan, np.empty(0), 0.0, taken)
        fronts, before = Fronts(problem.system, space, new, time, self.end), space.on_cells(old)
        new = fronts.without_noise(before)
        after = space.on_cells(new)
        poles = [NearPole(pole, problem.system, space, time) for pole in self.poles]
        is_last = step < tuning.QUENCHING_STEP * time
        for pole in poles:
            if place := pole.place_reached(before, after, tuning.QUENCHING_STEPS if is_last else 1):
                event = pole.quenching(place) if is_last else None
                return StepErrors(np.inf, np.empty(0), 0.0, taken, event)

        self.trial_scales = self.provisional.with_step(old, new, time, self.trial_scales)
        least, least_mean = np.maximum(self.trial_scales.at(time), self.least_scales)
        scales = np.maximum(
            self._scales(problem, new, np.concatenate([before, after], 2)), least[:, None]
        )
        magnitudes = np.maximum(space.means(np.abs(new)), least_mean)
        # Rounding errors must not count, however tight the tolerance is.
        rounding = _rounding(problem, new) / tolerances.time
        magnitudes, in_time_scales = (
            np.maximum(magnitudes, rounding),
            np.maximum(scales, rounding[:, None]),
        )
        magnitudes[problem.zero_mean] = np.inf
        to_poles = reduce(np.minimum, (pole.scales(after) for pole in poles), np.array(np.inf))

        if _dirichlet_jump_moves(problem, time - step, time):
            # The data jump in time at each node that is passed, so only an L¹ error can be small.
            in_l1 = space.means(np.abs(taken.error)) / (magnitudes + NONZERO)
            in_time = float(in_l1.max()) / tolerances.time
            taken = taken._replace(bulge=0 * taken.bulge)
        else:
            errors = np.array([taken.error, within])
            at_end, in_step = norms = error_norms(space, errors, magnitudes, in_time_scales)
            if poles:
                near_poles = np.abs(space.on_cells(errors)) / to_poles[..., None]
                at_end, in_step = np.maximum(norms, near_poles.max(axis=(2, 3)))
            in_enthalpy = enthalpy_errors(self.capacities, problem, taken, time)
            at_end = np.maximum(at_end, in_enthalpy / (magnitudes + NONZERO))
            in_step = np.maximum(in_step, _undershoots(problem.system, old, new, self.least_scales))
            by_field = np.maximum(at_end / tolerances.time, in_step / tolerances.dense_output)
            in_time = float(by_field.max())
            if in_time > 1:
                self.trial_scales = self.trial_scales.after_rejection(by_field, self.provisional)

        in_space = self._indicators(problem, after, np.minimum(scales, to_poles), time)
        self.layers.adjust(in_space, space.forest, time)
        self.interior_layers.adjust(in_space, space, time, tolerances.space)
        self.noisy_start.adjust(in_space, space, time)
        in_tails, longest = fronts.requirements(tolerances, after)
        in_space = np.maximum(in_space, np.minimum(in_tails, tuning.REJECTED_INDICATOR))
        longest = min(
            longest, tolerances.longest_step * self.end, step * _growth_limit(problem, old, new)
        )
        return StepErrors(in_time, in_space, longest, taken._replace(end=new))

    def accept(self) -> None:
        """Record that the last step was accepted."""
        self.provisional = self.trial_scales

    def estimate_initialisation(
        self, problem: SemiDiscreteProblem, old: Array, new: Array, time: float
    ) -> Array:
        """Return each cell's error divided by the tolerance, after a DAE's initialisation.

        That took the nodal values from `old` to `new`, by imposing Dirichlet values and solving for
        the elliptic fields. Only those fields count, and the boundary layers that the new Dirichlet
        values start.
        """
        space, evolves = problem.space, problem.time_coefficients > 0
        self.layers.begin(problem, new, time)
        after = space.on_cells(new)
        scales = self._scales(problem, new, after)
        errors = self._indicators(problem, after, np.where(evolves[:, None], np.inf, scales), time)
        changes = (np.abs(after - space.on_cells(old)).max(axis=2) / scales)[evolves].max(axis=0)
        sizes = space.forest.diameters / self.layers.thickness
        is_too_wide = (changes > self.tolerances.time) & (sizes > 1)
        return np.where(is_too_wide, np.maximum(errors, sizes**3), errors)

    def _scales(self, problem: SemiDiscreteProblem, values: Array, samples: Array) -> Array:
        """Return the scales, (fields, cells), by which errors are divided, from cellwise `samples`.

        An elliptic field may be mere rounding, so its scales have a floor.
        """
        scales = error_scales(problem.space, samples, self.tolerances)
        return np.maximum(scales, _rounding(problem, values)[:, None])

    def _indicators(
        self, problem: SemiDiscreteProblem, polynomials: Array, scales: Array, time: float
    ) -> Array:
        """Return each cell's spatial error indicator, relative to `scales`, over the tolerance.

        No mesh makes it small at a jump in Dirichlet data, so there it is capped by a value that is
        1 when the cell has a set diameter.
        """
        forest, element = problem.space.forest, problem.space.element
        errors = error_indicators(element, polynomials, scales) / self.tolerances.space
        boundary = problem.boundary
        if not (boundary.dirichlet_nodes and (at_jumps := boundary.cells_at_jumps(time)).any()):
            return errors
        is_near = forest.with_neighbours(forest.with_neighbours(at_jumps))
        by_diameter = (forest.diameters / self.diameter_at_jumps) ** 3
        return np.where(is_near, np.minimum(errors, by_diameter), errors)


def _rounding(problem: SemiDiscreteProblem, values: Array) -> Array:
    """Return the size below which each elliptic field may be rounding error, and 0 for others."""
    return tuning.ELLIPTIC_ROUNDING * problem.magnitudes(values) * (problem.time_coefficients == 0)


def _dirichlet_jump_moves(problem: SemiDiscreteProblem, start: float, stop: float) -> bool:
    """Return whether a jump in the Dirichlet data along the boundary changes cells in this span."""
    boundary = problem.boundary
    if problem.system.is_autonomous or not boundary.dirichlet_nodes:
        return False
    return bool((boundary.cells_at_jumps(start) != boundary.cells_at_jumps(stop)).any())


def _growth_limit(problem: SemiDiscreteProblem, old: Array, new: Array) -> float:
    """Return the longest next step, over this one, that follows the growth of a blow-up closely.

    A longer one could be accurate at its end, but its dense output would be too rough to fit a law.
    """
    before, after = np.abs(old).max(axis=1), np.abs(new).max(axis=1)
    typical = np.asarray(problem.options.magnitudes)
    grows = (after > before) & (before > typical) & (typical > 0)
    return float((tuning.MOST_RISE / np.log(after[grows] / before[grows])).min(initial=np.inf))


def _undershoots(system: System, old: Array, new: Array, least: Array) -> Array:
    """Return by how much a step takes each nonnegative field further below 0, over its maximum.

    That maximum is taken as no less than the field's entry in `least`, as in the other errors.
    """
    deepening, maxima = np.minimum(old.min(axis=1), 0) - new.min(axis=1), old.max(axis=1)
    counts = (maxima > 0) & [equation.nonnegative for equation in system.equations]
    return deepening / np.where(counts, np.maximum(maxima, least) + NONZERO, np.inf)
