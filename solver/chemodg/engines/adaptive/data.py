"""The initial data on a mesh: their polynomials, what those miss, and where a spike may hide."""

import numpy as np

from chemodg.config.case import Case
from chemodg.config.formula import parse
from chemodg.engines.adaptive import errors
from chemodg.engines.adaptive.element import Element
from chemodg.engines.adaptive.forest import Forest
from chemodg.engines.adaptive.space import Space
from chemodg.mesh import lagrange
from chemodg.mesh.base import Base
from chemodg.mesh.lagrange import Array, Indices, Mask
from chemodg.model.expressions import Expression
from chemodg.model.intervals import Interval, bounds, may_jump

SUSPECTS = 32  # at most
GRAINS = {2: 32, 3: 6}  # of noise across the domain, if it has no `size`


class Fit:
    """The data at each cell's quadrature points, (fields, cells, points), and its polynomials."""

    def __init__(self, space: Space, rule: Element, values: Array, scales: Array) -> None:
        self.space, self.rule, self.values = space, rule, values
        self.weights = np.abs(lagrange.stretch(space.forest.places, rule.points)) * rule.weights
        self.integrals = (
            (values * self.weights).sum(axis=(1, 2)) * space.volume / self.weights.sum()
        )
        self.scales, polynomials = scales, self._polynomials(values)
        residuals = np.abs(values - lagrange.resample(polynomials, rule.points))
        # A jump along facets leaves each cell's own data smooth, but neighbours disagree.
        gaps = np.abs(polynomials - space.on_cells(space.averaged(polynomials))).max(axis=2)
        self.misfits = np.maximum(
            errors.in_space(space.element, polynomials, self.scales),
            (np.maximum(residuals.max(axis=2), gaps) / self.scales).max(axis=0),
        )
        self.misses = np.maximum((residuals * self.weights).sum(axis=2), gaps * space.volumes / 12)

    def missed(self, cells: Mask) -> float:
        """The relative L¹ error that these cells hold."""
        above = self.values - self.values.min(axis=(1, 2), keepdims=True)
        sizes = (above * self.weights).sum(axis=(1, 2)) + 1e-200
        return float((self.misses @ cells / sizes).max())

    def smoothed(self, is_rough: Mask) -> Array:
        """The polynomials, which would overshoot at a jump if the rough cells were not made linear.

        In f = Σ λᵢ f, the f of a rough cell's vertex gives way to its mean ∫λᵢ f / ∫λᵢ. That keeps
        the data's integral and its bounds.
        """
        cells, hats = self.space.forest.cells, self.rule.points

        def at_vertices(values: Array) -> Array:
            return np.bincount(cells.ravel(), (values * self.weights @ hats).ravel())[cells]

        is_replaced = np.isin(cells, cells[is_rough])
        means = np.array([at_vertices(field) for field in self.values]) / at_vertices(np.ones(1))
        kept = 1 - is_replaced @ hats.T
        return self._polynomials(kept * self.values + is_replaced * means @ hats.T)

    def _polynomials(self, values: Array) -> Array:
        element, first = self.space.element, values[..., :1]
        loads = lagrange.basis(element.degree, self.rule.points).T * self.rule.weights
        return first + (values - first) @ np.linalg.solve(element.mass, loads).T


class Data:
    def __init__(self, case: Case, base: Base) -> None:
        self.system = system = case.model.system()
        self.initial, self.names = case.initial, system.fields
        self.given = [name for name, m in zip(self.names, system.inertias, strict=True) if m]
        self.lowest, size = base.places.min(axis=(1, 2)), case.domain.size
        self.grain = size if isinstance(size, float) else base.extent / GRAINS[base.dimension]
        self.grains = np.ceil(np.ptp(base.places, axis=(1, 2)) / self.grain).astype(int) + 2

    def fit(self, space: Space, tolerances: errors.Tolerances) -> Fit:
        rule = Element.of(space.element.dimension, space.element.degree + 2)
        places = lagrange.resample(space.forest.places, rule.points)
        points = places.reshape(len(places), -1).T
        values = np.zeros((len(self.names), len(points)))
        for name in self.given:
            values[self.names.index(name)] = self.initial.at(
                name, points, self._noise(name, points)
            )
        values = values.reshape(-1, *places.shape[1:])
        return Fit(space, rule, values, errors.scales(space, values, tolerances))

    def may_jump(self, forest: Forest) -> Mask:
        found = [may_jump(*self._on_boxes(name, forest)) for name in self.given]
        return errors.nearby(forest, sum(found, np.zeros(len(forest.leaves)))) > 0

    def suspects(self, space: Space, fit: Fit, tolerance: float) -> Indices:
        """The cells in which the formulas may reach much further than their samples show."""
        forest, hidden = space.forest, np.zeros(len(space.forest.leaves))
        for name in self.given:
            n, (low, high) = self.names.index(name), bounds(*self._on_boxes(name, forest))
            seen_high = errors.nearby(forest, fit.values[n].max(axis=1))
            seen_low = -errors.nearby(forest, -fit.values[n].min(axis=1))
            margin = (seen_high - seen_low) / 4 + tolerance * fit.scales[n]
            hidden = np.fmax(hidden, np.fmax(high - seen_high, seen_low - low) / margin)
        likeliest = np.argsort(-hidden, kind="stable")[:SUSPECTS]
        return likeliest[hidden[likeliest] > 1]

    def _on_boxes(self, name: str, forest: Forest) -> tuple[Expression, dict[str, Interval]]:
        """A field's formula, and the ranges of its variables in the box about each cell."""
        sides = [Interval(x.min(axis=1), x.max(axis=1)) for x in forest.places]
        boxes = dict(zip("xyz", [*sides, Interval(0.0, 0.0)], strict=False))
        boxes["r"] = Interval(*np.linalg.norm([side.size for side in sides], axis=0))
        boxes["noise"] = Interval.around(self._noise(name, forest.places.mean(axis=2).T))
        return parse(getattr(self.initial, name)).expression, boxes

    def _noise(self, name: str, points: Array) -> Array | float:
        """A spline through a grid of random numbers, so that it is the same on every mesh."""
        if "noise" not in parse(getattr(self.initial, name)).names:
            return 0.0
        from scipy.ndimage import map_coordinates

        grid = self.initial.generator(name).uniform(-1, 1, self.grains)
        places = (points - self.lowest).T / self.grain + 0.5
        return map_coordinates(grid, places, order=5, mode="reflect", prefilter=False)
