"""The first mesh, and the initial data on it."""

from typing import NamedTuple

import numpy as np

from chemodg.config.case import Case
from chemodg.config.formula import at_points, parse
from chemodg.engines.adaptive import errors
from chemodg.engines.adaptive.element import Element
from chemodg.engines.adaptive.forest import Forest
from chemodg.engines.adaptive.space import Space
from chemodg.engines.table import DEGREE
from chemodg.mesh import lagrange
from chemodg.mesh.base import Base
from chemodg.mesh.lagrange import Array, Indices, Mask
from chemodg.model.expressions import Expression
from chemodg.model.intervals import Interval, bounds, may_jump

ROUNDS = 30  # each halves h, so a spike may be a billionth of the domain wide
SUSPECTS = 32  # cells that a round refines only because a spike might hide in them
GRAINS = {2: 32, 3: 6}  # of noise across the domain, if it has no `size`
JUMP_ERROR = {
    2: 0.2,
    3: 0.8,
}  # in L¹, at which a jump is fine enough, over the root of the accuracy


class Start(NamedTuple):
    space: Space
    state: Array  # elliptic fields are 0
    is_rough: bool  # whether a jump had to be smoothed


def start(case: Case, base: Base) -> Start:
    """Refine until the data are resolved, or until a further round would need too many unknowns."""
    data, accuracy = _Data(case, base), case.scheme.accuracy
    tolerances = errors.Tolerances.of(accuracy)
    space = Space(bounded(Forest.of(base), case.domain.size), DEGREE)
    for left in reversed(range(ROUNDS)):
        fit = data.fit(space, tolerances)
        excess, suspects = (
            fit.misfits / tolerances.space,
            data.suspects(space, fit, tolerances.space),
        )
        # No mesh makes the error at a jump small, except in L¹.
        is_rough = (excess > 1) & (data.may_jump(space.forest) if left else True)
        if fit.missed(is_rough) < JUMP_ERROR[base.dimension] * accuracy**0.5:
            excess[is_rough] = 0
        state = space.project(fit.smoothed(is_rough), fit.integrals)
        tails, _ = errors.ahead_of_fronts(data.system, space, state, case.time.end, tolerances)
        excess = np.maximum(excess, tails)
        if not left or (excess.max() <= 1 and not len(suspects)):
            break
        wanted = np.maximum(errors.halvings(space.element, excess), 0)
        wanted[suspects] = base.dimension
        finer = Space(space.forest.adapted(wanted), DEGREE)
        if finer.size * len(state) > case.scheme.max_unknowns:
            break  # the first step will find the mesh too coarse, and say so
        space = finer
    return Start(space, state, is_rough.any())


def too_large(forest: Forest, size: float | str | None) -> Array:
    """The least number of halvings that `size` asks of each cell, which is mostly negative."""
    if size is None:
        return np.full(len(forest.leaves), -np.inf)
    sizes = at_points(size, forest.places.mean(axis=2).T)
    with np.errstate(all="ignore"):
        return np.where(
            sizes > 0, forest.base.dimension * np.log2(forest.diameters / sizes), -np.inf
        )


def bounded(forest: Forest, size: float | str | None) -> Forest:
    """Refined until no cell is larger than `size`."""
    while (excess := too_large(forest, size)).max() > 0:
        forest = forest.adapted(np.where(excess > 0, np.clip(excess, 1, 3), 0).astype(int))
    return forest


class _Fit:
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


class _Data:
    def __init__(self, case: Case, base: Base) -> None:
        self.system = system = case.model.system()
        self.initial, self.names = case.initial, system.fields
        self.given = [name for name, m in zip(self.names, system.inertias, strict=True) if m]
        self.lowest, size = base.places.min(axis=(1, 2)), case.domain.size
        self.grain = size if isinstance(size, float) else base.extent / GRAINS[base.dimension]
        self.grains = np.ceil(np.ptp(base.places, axis=(1, 2)) / self.grain).astype(int) + 2

    def fit(self, space: Space, tolerances: errors.Tolerances) -> _Fit:
        rule = Element.of(space.element.dimension, space.element.degree + 2)
        places = lagrange.resample(space.forest.places, rule.points)
        points = places.reshape(len(places), -1).T
        values = np.zeros((len(self.names), len(points)))
        for name in self.given:
            values[self.names.index(name)] = self.initial.at(
                name, points, self._noise(name, points)
            )
        values = values.reshape(-1, *places.shape[1:])
        return _Fit(space, rule, values, errors.scales(space, values, tolerances))

    def may_jump(self, forest: Forest) -> Mask:
        found = [may_jump(*self._on_boxes(name, forest)) for name in self.given]
        return errors.nearby(forest, sum(found, np.zeros(len(forest.leaves)))) > 0

    def suspects(self, space: Space, fit: _Fit, tolerance: float) -> Indices:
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
