"""The L² projection of initial data onto a mesh, with estimates of its error."""

from functools import partial

import numpy as np

from chemodg.arrays import Array, Mask
from chemodg.config.case import Case
from chemodg.discrete.elements import quadrature_for
from chemodg.discrete.sampled import projected
from chemodg.engines.adaptive import tuning
from chemodg.engines.adaptive.fronts import Fronts
from chemodg.engines.adaptive.given import initial_formula
from chemodg.engines.adaptive.indicators import NONZERO, error_indicators, error_scales
from chemodg.engines.adaptive.near_poles import NearPole
from chemodg.engines.adaptive.noise import Noise
from chemodg.engines.adaptive.roughness import noise_floor
from chemodg.engines.adaptive.search import Simplices
from chemodg.engines.adaptive.tuning import Tolerances
from chemodg.fem import lagrange
from chemodg.fem.base import BaseMesh
from chemodg.fem.bernstein import polynomial_bounds
from chemodg.fem.cells import Cells, split
from chemodg.fem.composite import MOST_PARTS, affordable_composite, parts_for_data
from chemodg.fem.element import Quadrature
from chemodg.fem.space import FunctionSpace
from chemodg.model.poles import poles_of
from chemodg.model.system import System
from chemodg.symbolic.expressions import ZERO
from chemodg.symbolic.intervals import Interval, bounding_boxes, bounds, may_have_cusp, may_jump
from chemodg.symbolic.tabulated import finest_spacing


class CellwiseFit:
    """Some functions' L² projection onto each cell's polynomials, and the errors of that fit.

    `samples` holds their values at the points of a quadrature rule, (functions, cells, points).
    Their errors are divided by `scales`, (functions, cells).
    """

    def __init__(
        self, space: FunctionSpace, quadrature: Quadrature, samples: Array, scales: Array
    ) -> None:
        self.space, self.quadrature, self.samples = space, quadrature, samples
        self.weights = weights = space.samples(quadrature).weights
        self.integrals = (samples * weights).sum(axis=(1, 2)) * space.volume / weights.sum()
        self.scales, polynomials = scales, projected(space.element, quadrature, samples)
        residuals = np.abs(samples - lagrange.resample(polynomials, quadrature.points))
        # A jump along facets leaves each cell's own data smooth, but neighbours disagree.
        gaps = np.abs(polynomials - space.on_cells(space.averaged(polynomials))).max(axis=2)
        # Each function's error in each cell: on the scale of the indicator, and in L¹.
        indicators = [
            error_indicators(space.element, function[None], scales[None])
            for function, scales in zip(polynomials, self.scales, strict=True)
        ]
        self.misfits = residuals.max(axis=2)  # the largest in each cell, with no scale
        self.errors = np.maximum(indicators, np.maximum(self.misfits, gaps) / self.scales)
        self.l1_errors = np.maximum(
            (residuals * weights).sum(axis=2), tuning.GAP_VOLUME * gaps * space.cell_volumes
        )

    def relative_l1_error(self, cells: Mask) -> float:
        """Return the fit's L¹ error in these cells over ‖f − min f‖₁, for the worst function f.

        That norm has a floor, or the rounding errors of a constant would be infinitely large.
        """
        above = self.samples - self.samples.min(axis=(1, 2), keepdims=True)
        above += tuning.UNIFORM * np.abs(self.samples)
        norms = (above * self.weights).sum(axis=(1, 2)) + NONZERO
        return float((self.l1_errors @ cells / norms).max())

    def abrupt_cells(self) -> Mask:
        """Return the cells at or beside which the fit misses much of a function's whole range."""
        ranges = np.ptp(self.samples, axis=(1, 2))[:, None] + tuning.UNIFORM * np.abs(
            self.samples[:, :1, 0]
        )
        is_missed = self.misfits > tuning.LOOSEST_SPACE_TOLERANCE * ranges
        return self.space.forest.with_neighbours(is_missed.any(axis=0))

    def overshoots(self, values: Array) -> Mask:
        """Return the cells, (functions, cells), where nodal values leave the samples' range."""
        low, high = (f(self.samples, axis=(1, 2), keepdims=True) for f in (np.min, np.max))
        polynomials = self.space.on_cells(values)
        return ((polynomials < low) | (polynomials > high)).any(axis=2)

    def limited(self, is_rough: Mask) -> Array:
        """Return the fitted polynomials, made linear in the cells `is_rough` to avoid overshoots.

        Each function is written as f = Σ λᵢ f, with the vertices' hat functions λᵢ. For a vertex of
        such a cell, the f in its term is replaced by the average ∫λᵢ f / ∫λᵢ. That keeps the
        function's integral and its bounds.
        """
        cells, hats = self.space.forest.cells, self.quadrature.points

        def moments(samples: Array) -> Array:
            return np.bincount(cells.ravel(), (samples * self.weights @ hats).ravel())[cells]

        is_replaced = np.isin(cells, cells[is_rough])
        averages = np.array([moments(function) for function in self.samples]) / moments(np.ones(1))
        kept = 1 - is_replaced @ hats.T
        samples = kept * self.samples + is_replaced * averages @ hats.T
        return projected(self.space.element, self.quadrature, samples)


def lifted_to_nonnegative(space: FunctionSpace, values: Array) -> Array:
    """Return a field's nodal values, plus a piecewise linear function that removes undershoots.

    That function is 0 except at the vertices of cells in which the field may be negative.
    """
    dimension, polynomials = space.element.dimension, space.on_cells(values)
    may_dip = polynomial_bounds(polynomials, dimension)[0] < 0
    if not may_dip.any():
        return values
    # The bounds are too low by O(h²), so they are taken again on smaller cells.
    least, _ = polynomial_bounds(split(polynomials[may_dip], dimension, 4), dimension)
    nodes, lifts = space.element.nodes, np.zeros(space.size)
    vertices = space.dofmap[:, nodes.argmax(axis=0)]
    np.maximum.at(lifts, vertices[may_dip], -least.reshape(may_dip.sum(), -1).min(axis=1)[:, None])
    lifted = values + lagrange.scatter_to_nodes(lifts[vertices] @ nodes.T, space.dofmap)
    return np.maximum(lifted, 0)


class InitialConditions:
    """The initial data of all unknowns. Those of elliptic fields are 0."""

    def __init__(self, case: Case, system: System, base: BaseMesh) -> None:
        self.system, self.data, self.end = system, case.data.of_unknowns(system), case.time.end
        self.accuracy = case.scheme.accuracy
        self.parameters, self.evolves = case.data.parameters, np.array(system.time_coefficients) > 0
        self.expressions = [
            self.data.expression(name) if evolves else ZERO
            for name, evolves in zip(system.fields, self.evolves, strict=True)
        ]
        self.poles = poles_of(system)
        self.noise = Noise(case.domain, base)

    def fit(self, space: FunctionSpace, tolerances: Tolerances, jumps: bool = False) -> CellwiseFit:
        """Return the data's L² projection onto each cell's polynomials, with its errors.

        Data that have `jumps` get a composite rule. The errors of a plain one would move mass along
        a jump, which diffusion does not undo. So do data from outside that are finer than the mesh.
        """
        dimension = space.element.dimension
        quadrature = quadrature_for(dimension, space.element.degree + 2)
        cells = Cells(space.forest.coordinates, space.symmetry)
        parts = int(parts_for_data(cells, quadrature, finest_spacing(*self.expressions)).max())
        if (parts := max(parts, MOST_PARTS * jumps)) > 1:
            quadrature = affordable_composite(quadrature, len(cells), parts)
        coordinates = space.samples(quadrature).coordinates[: space.symmetry.dimension]
        points = coordinates.reshape(len(coordinates), -1).T
        samples = np.array([self._evaluate(n, points) for n in range(len(self.expressions))])
        samples = samples.reshape(-1, *coordinates.shape[1:])
        scales = error_scales(space, samples, tolerances)
        for pole in self.poles:
            near = NearPole(pole, self.system, space, 0.0)
            scales = np.minimum(scales, near.scales(projected(space.element, quadrature, samples)))
        return CellwiseFit(space, quadrature, samples, scales)

    def noise_floors(self, space: FunctionSpace) -> Array:
        """Return the height of the noise in data from outside that is averaged, (fields, cells)."""
        floors, cells = np.zeros((len(self.evolves), len(space.dofmap))), Simplices.of(space.forest)
        for n in np.flatnonzero(self.evolves):
            function = initial_formula(self.data, self.system.fields[n])
            floors[n] = noise_floor(function, cells, self.accuracy)
        return floors

    def is_nonnegative(self, n: int, space: FunctionSpace) -> bool:
        """Return whether the initial data of field n are nonnegative at the nodes of a space."""
        return bool(self._evaluate(n, space.symmetry.embed(space.points)).min() >= 0)

    def cells_at_jumps(self, space: FunctionSpace, edges: bool = True) -> Mask:
        """Return the cells at or beside which the initial data may be discontinuous."""
        jumps = [self.jumps_of(n, space, edges) for n in range(len(self.expressions))]
        return space.forest.with_neighbours(np.array(jumps).any(axis=0))

    def jumps_of(self, n: int, space: FunctionSpace, edges: bool = True) -> Mask:
        """Return the cells in which the initial data of field n may be discontinuous.

        A cusp counts too, since no affordable mesh makes its error small in the maximum norm. With
        `edges`, so does a cell in which data from outside cross half of their range.
        """
        data, boxes = self.expressions[n], self._boxes(n, space)
        jumps = may_jump(data, boxes) | may_have_cusp(data, boxes)
        if edges and finest_spacing(data):
            low, high = bounds(data, boxes)
            jumps = jumps | (high - low > (high.max() - low.min()) / 2)
        return space.jumps_at_seam(partial(self._evaluate, n)) | jumps

    def with_fronts(
        self, fit: CellwiseFit, values: Array, tolerances: Tolerances
    ) -> tuple[Array, Array | float]:
        """Return the projected `values`, with the noise ahead of travelling fronts set to 0.

        Also returns each cell's error indicator for the fronts' exponential tails, in units of the
        tolerance.
        """
        fronts = Fronts(self.system, fit.space, values, 0.0, self.end)
        return fronts.without_noise(fit.samples), fronts.requirements(tolerances, fit.samples)[0]

    def _evaluate(self, n: int, points: Array) -> Array:
        if not self.evolves[n]:
            return np.zeros(len(points))
        return self.data.at(self.system.fields[n], points, self._noises(n, points))

    def _boxes(self, n: int, space: FunctionSpace) -> dict[str, Interval]:
        """Return the range of each variable in field n's formula over each cell's bounding box."""
        points = space.symmetry.embed(np.moveaxis(space.forest.coordinates, 0, -1))
        noises = self._noises(n, space.forest.coordinates.mean(axis=2).T)
        boxes = bounding_boxes(points, self.parameters)
        return boxes | {name: Interval.hull(values) for name, values in noises.items()}

    def _noises(self, n: int, points: Array) -> dict[str, Array]:
        """Return the values at these points of each `noise` in field n's initial formula."""
        owners = self.data.noises(self.system.fields[n]) if self.evolves[n] else {}
        return {
            name: self.noise.values(self.data.generator(owner), points)
            for name, owner in owners.items()
        }
