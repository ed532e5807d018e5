"""Looser error control in the layers that start with zero thickness.

Data that jump, or that do not meet the boundary conditions, start such a layer. No mesh resolves it
at first, but diffusion widens it and wipes out its early errors. So its cells are kept until
diffusion has had the time to cross them.
"""

import numpy as np

from chemodg.arrays import Array, Mask
from chemodg.config.case import Case
from chemodg.discrete.problem import SemiDiscreteProblem
from chemodg.engines.adaptive import tuning
from chemodg.engines.adaptive.initial_mesh import Projection
from chemodg.engines.adaptive.local_coefficients import diffusivities, least_boundary_diffusivity
from chemodg.engines.adaptive.projection import InitialConditions
from chemodg.engines.adaptive.roughness import averages_noise, noise_allowance
from chemodg.engines.adaptive.search import Simplices
from chemodg.fem.base import BaseMesh
from chemodg.fem.bisection import Forest
from chemodg.fem.space import FunctionSpace
from chemodg.fem.topology import boundary_sides
from chemodg.model.system import System
from chemodg.symbolic.tabulated import finest_spacing


class BoundaryLayers:
    """The cell size for the newest boundary layers of a run, and how long it applies."""

    def __init__(self, case: Case, base: BaseMesh) -> None:
        self.case = case
        self.fineness = tuning.LAYER_FINENESS[base.dimension] * case.scheme.accuracy**0.5
        self.thickest = tuning.THICKEST_LAYER * self.fineness * base.extent
        self.thickness = 0.0  # from which the newest boundary layer is resolved
        self.kept_until = 0.0  # the time until which that layer's cells are not refined further

    def begin(self, problem: SemiDiscreteProblem, values: Array, time: float) -> None:
        """Set the cell size for boundary layers that start at `time`, and how long it applies.

        It is a fraction of the thickness to which they will diffuse by the next output time.
        """
        diffusivity = max(least_boundary_diffusivity(problem.boundary, values, time), 0)
        wait = self.case.time.next_output(time) - time
        thickness = self.fineness * np.sqrt(tuning.LAYER_SPREAD * diffusivity * wait)
        self.thickness = np.clip(thickness, self.thickest / tuning.THINNEST_LAYER, self.thickest)
        self.kept_until = time + _lifetime(self.thickness, diffusivity, wait)

    def adjust(self, indicators: Array, forest: Forest, time: float) -> None:
        """Lower the error indicators in place, in cells that hold a new boundary layer.

        The indicators are in units of the tolerance.
        """
        if time < self.kept_until:
            sizes = forest.diameters / self.thickness
            in_layer = (sizes > 1 / 3) & (sizes <= 1) & _near_the_boundary(forest)
            indicators[in_layer] = np.minimum(indicators[in_layer], 1 / tuning.MARGIN)


class InteriorLayers:
    """The layers that start at jumps in the initial data.

    The projection has smoothed each jump over a few cells, and finer cells would only resolve the
    kinks of that smoothing. So at first those cells are refined only for the loosest tolerance.
    """

    def __init__(self, case: Case, system: System, initial: Projection) -> None:
        space, cells = initial.space, initial.smoothed
        self.data, self.kept_until = InitialConditions(case, system, space.forest.base), 0.0
        if cells.any():
            local = diffusivities(system, space, initial.values, 0.0)
            jumping = [n for n in local if self.data.jumps_of(n, space).any()] or list(local)
            fastest = max(np.nan_to_num(np.median(local[n][cells])) for n in jumping)
            thickness = np.median(space.forest.diameters[cells])
            self.kept_until = _lifetime(thickness, fastest, case.time.next_output(0.0))

    def adjust(
        self, indicators: Array, space: FunctionSpace, time: float, tolerance: float
    ) -> None:
        """Lower the error indicators in place, which are in units of `tolerance`, at the jumps."""
        if time < self.kept_until:
            in_layer = space.forest.with_neighbours(self.data.cells_at_jumps(space))
            loose = indicators[in_layer] * tolerance / tuning.LOOSEST_SPACE_TOLERANCE
            kept = np.minimum(indicators[in_layer], 1 / tuning.MARGIN)
            indicators[in_layer] = np.maximum(loose, kept)


class NoisyStart:
    """The first instants of a run with data that may be noisy.

    Until diffusion has smoothed it, the averaged noise gives all cells large error indicators, and
    finer cells would only resolve its polynomials. So for that time only outliers are refined.
    """

    def __init__(self, case: Case, system: System, initial: Projection) -> None:
        space, values = initial.space, initial.values
        self.accuracy, self.until, base = case.scheme.accuracy, 0.0, space.forest.base
        if finest_spacing(*system.formulas, *map(case.data.expression, case.model.evolving)):
            across = noise_allowance(base.dimension, self.accuracy) ** (1 / base.dimension)
            local = diffusivities(system, space, values, 0.0).values()
            slowest = min((np.nan_to_num(np.median(cells)) for cells in local), default=np.inf)
            self.until = _lifetime(base.extent / across, slowest, case.time.next_output(0.0))

    def adjust(self, indicators: Array, space: FunctionSpace, time: float) -> None:
        """Lower the error indicators in place, which are in units of the tolerance."""
        if time < self.until:
            usual = np.quantile(indicators, 0.75, weights=space.cell_volumes, method="inverted_cdf")
            is_noise = averages_noise(Simplices.of(space.forest), self.accuracy)
            is_noise &= indicators < tuning.NOISE_OUTLIER * usual
            indicators[is_noise] = np.minimum(indicators[is_noise], 1 / tuning.MARGIN)


def _lifetime(thickness: float, diffusivity: float, wait: float) -> float:
    """Return how long a layer's first cells are kept, given the `wait` until the next output."""
    crossing = thickness**2 / max(diffusivity, 1e-300)
    return float(min(tuning.LAYER_LIFETIME * crossing, wait / tuning.LAYER_WAIT))


def _near_the_boundary(forest: Forest) -> Mask:
    """Return the cells that share a vertex with a cell that has a side on the boundary."""
    return forest.with_neighbours(boundary_sides(forest.cells).any(axis=1))
