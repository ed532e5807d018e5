"""Looser error control in the boundary layers that start with zero thickness.

Data that do not meet the boundary conditions start such a layer. No mesh resolves it at first, but
diffusion widens it and wipes out its early errors. So cells are refined only to a fraction of the
thickness that it will have at the next output time.
"""

import numpy as np

from chemodg.arrays import Array, Mask
from chemodg.config.case import Case
from chemodg.discrete.problem import SemiDiscreteProblem
from chemodg.engines.adaptive import tuning
from chemodg.engines.adaptive.local_coefficients import (
    least_boundary_diffusivity,
)
from chemodg.fem.base import BaseMesh
from chemodg.fem.bisection import Forest
from chemodg.fem.topology import boundary_sides


class Layers:
    """The cell size for the newest boundary layers of a run, and how long it applies."""

    def __init__(self, case: Case, base: BaseMesh) -> None:
        self.output_times = case.time.output_times
        self.fineness = tuning.LAYER_FINENESS[base.dimension] * case.scheme.accuracy**0.5
        self.thickest = tuning.THICKEST_LAYER * self.fineness * base.extent
        self.thickness = 0.0  # from which the newest boundary layer is resolved
        self.kept_until = 0.0  # the time until which that layer's cells are not refined further

    def begin(self, problem: SemiDiscreteProblem, values: Array, time: float) -> None:
        """Set the cell size for boundary layers that start at `time`, and how long it applies.

        It is a fraction of the thickness to which they will diffuse by the next output time.
        """
        diffusivity = max(least_boundary_diffusivity(problem.boundary, values, time), 0)
        wait = min(output for output in self.output_times if output > time) - time
        thickness = self.fineness * np.sqrt(tuning.LAYER_SPREAD * diffusivity * wait)
        self.thickness = np.clip(thickness, self.thickest / tuning.THINNEST_LAYER, self.thickest)
        lifetime = tuning.LAYER_LIFETIME * self.thickness**2 / (diffusivity or 1e-300)
        self.kept_until = time + min(lifetime, wait / tuning.LAYER_WAIT)

    def adjust(self, indicators: Array, forest: Forest, time: float) -> None:
        """Lower the error indicators in place, in cells that hold a new boundary layer.

        The indicators are in units of the tolerance.
        """
        if time < self.kept_until:
            sizes = forest.diameters / self.thickness
            in_layer = (sizes > 1 / 3) & (sizes <= 1) & _near_the_boundary(forest)
            indicators[in_layer] = np.minimum(indicators[in_layer], 1 / tuning.MOST_MARGIN)


def _near_the_boundary(forest: Forest) -> Mask:
    """Return the cells that share a vertex with a cell that has a side on the boundary."""
    return forest.with_neighbours(boundary_sides(forest.cells).any(axis=1))
