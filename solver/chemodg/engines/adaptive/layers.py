"""Looser error control in the thin diffusion layers that start with zero thickness.

Data that do not meet the boundary conditions start a boundary layer, and a jump in the data starts
an interior one. No mesh resolves such a layer at first, but diffusion widens it and wipes out its
early errors. So cells are refined only to a fraction of the thickness that it will have at the next
output time, and its errors count less during the first steps.
"""

import numpy as np

from chemodg.arrays import Array, Mask
from chemodg.config.case import Case
from chemodg.discrete.problem import SemiDiscreteProblem
from chemodg.engines.adaptive import tuning
from chemodg.engines.adaptive.local_coefficients import (
    least_boundary_diffusivity,
    linearisations_at_zero,
)
from chemodg.fem.base import BaseMesh
from chemodg.fem.bisection import Forest
from chemodg.fem.topology import boundary_sides


class Layers:
    """The state of the looser error control in a run's thin initial and boundary layers.

    Such layers of steep gradient start at a jump in the initial data, which `has_jumps` reports, or
    where the data do not meet the boundary conditions.
    """

    def __init__(self, case: Case, base: BaseMesh, has_jumps: bool) -> None:
        self.output_times, self.has_jumps = {*(case.time.snapshots or ()), case.time.end}, has_jumps
        self.fineness = tuning.LAYER_FINENESS[base.dimension] * case.scheme.accuracy**0.5
        self.thickest = tuning.THICKEST_LAYER * self.fineness * base.extent
        self.grace = 1.0  # while this is positive, errors in initial layers count less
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

    def adjust(
        self, indicators: Array, problem: SemiDiscreteProblem, values: Array, time: float
    ) -> None:
        """Lower the error indicators in place, in cells that hold a new, thin diffusion layer.

        Such layers start at the boundary, or at a jump in the initial data. The indicators are in
        units of the tolerance.
        """
        forest = problem.space.forest
        if self.grace > 0:
            indicators[self._unresolved_cells(problem, values, time)] /= tuning.LAYER_SLACK
        if time < self.kept_until:
            sizes = forest.diameters / self.thickness
            in_layer = (sizes > 1 / 3) & (sizes <= 1) & _near_the_boundary(forest)
            indicators[in_layer] = np.minimum(indicators[in_layer], 1 / tuning.MOST_MARGIN)

    def accept(self, rise: float) -> None:
        """Count an accepted step against the initial period of looser error control in thin layers.

        The period ends sooner the larger |`rise`| is, the step's change in log max u.
        """
        self.grace -= 1 / tuning.GRACE_STEPS + abs(rise) / tuning.GRACE_RISE

    def _unresolved_cells(self, problem: SemiDiscreteProblem, values: Array, time: float) -> Mask:
        """Return a mask of the cells that are wider than the diffusion length since t = 0.

        Only cells near the boundary count, unless the initial data are discontinuous.
        """
        forest = problem.space.forest
        frozen = linearisations_at_zero(problem.system, problem.space, values, time).values()
        diffusivity = np.min([linearised.diffusivity for linearised in frozen], axis=0)
        is_wider = forest.diameters**2 > tuning.LAYER_SPREAD * diffusivity * time
        return is_wider & (self.has_jumps | _near_the_boundary(forest))


def _near_the_boundary(forest: Forest) -> Mask:
    """Return the cells that share a vertex with a cell that has a side on the boundary."""
    return forest.with_neighbours(boundary_sides(forest.cells).any(axis=1))
