"""Given functions on a mesh: their polynomials, what those miss, and where a spike may hide."""

import numpy as np

from chemodg.arrays import Array, Indices, Mask
from chemodg.config.case import Case
from chemodg.config.formula import parse
from chemodg.engines.adaptive import errors
from chemodg.engines.adaptive.element import Element
from chemodg.engines.adaptive.fronts import Fronts
from chemodg.engines.adaptive.space import Space
from chemodg.mesh import lagrange
from chemodg.mesh.base import Base
from chemodg.model.arithmetic import where_defined
from chemodg.model.expressions import PLACE
from chemodg.model.intervals import Interval, bounds, boxes_about, may_jump
from chemodg.model.probes import place
from chemodg.model.system import System

SUSPECTS = 32  # at most
GRAINS = {1: 128, 2: 32, 3: 6}  # of noise across the domain, if it has no `size`


class Fit:
    """The data at each cell's quadrature points, (fields, cells, points), and its polynomials."""

    def __init__(self, space: Space, rule: Element, values: Array, scales: Array) -> None:
        self.space, self.rule, self.values = space, rule, values
        self.weights = space.weights_of(rule)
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


class Coefficients:
    """The functions of the place that a system's equations hold."""

    rounds = 10  # of refinement, each of which halves h

    def __init__(self, system: System) -> None:
        self.system, self.parameters = system, system.parameters
        formulas = [formula for e in system.equations for formula in (e.flux, e.source)]
        self.expressions = list(dict.fromkeys(system.coefficients(formulas, PLACE)))

    def fit(self, space: Space, tolerances: errors.Tolerances) -> Fit:
        rule = Element.of(space.element.dimension, space.element.degree + 2)
        places = space.places(rule.points)
        points = places.reshape(-1, places.shape[2])
        values = np.array([self._at(n, points) for n in range(len(self.expressions))])
        values = values.reshape(-1, *places.shape[:2])
        return Fit(space, rule, values, errors.scales(space, values, tolerances))

    def may_jump(self, space: Space) -> Mask:
        """The cells in which only the error in L¹ counts. The equations integrate a coefficient."""
        return np.ones(len(space.numbers), bool)

    def finished(
        self, fit: Fit, state: Array, tolerances: errors.Tolerances
    ) -> tuple[Array, Array | float]:
        """The projected state as it is to be used, and further errors of its cells."""
        return state, 0.0

    def suspects(self, space: Space, fit: Fit, tolerance: float) -> Indices:
        """The cells in which the formulas may reach much further than their samples show."""
        forest, hidden = space.forest, np.zeros(len(space.forest.leaves))
        for n, expression in enumerate(self.expressions):
            low, high = bounds(expression, self._boxes(n, space))
            seen_high = errors.nearby(forest, fit.values[n].max(axis=1))
            seen_low = -errors.nearby(forest, -fit.values[n].min(axis=1))
            margin = (seen_high - seen_low) / 4 + tolerance * fit.scales[n]
            hidden = np.fmax(hidden, np.fmax(high - seen_high, seen_low - low) / margin)
        likeliest = np.argsort(-hidden, kind="stable")[:SUSPECTS]
        return likeliest[hidden[likeliest] > 1]

    def _at(self, n: int, points: Array) -> Array:
        return where_defined(self.expressions[n], self.parameters | place(points), len(points))

    def _boxes(self, n: int, space: Space) -> dict[str, Interval]:
        """The ranges of the variables in the box about each cell."""
        return boxes_about(
            space.symmetry.embed(np.moveaxis(space.forest.places, 0, -1)), self.parameters
        )


class Data(Coefficients):
    """The initial data. Those of elliptic fields are 0."""

    rounds = 30  # so a spike may be a billionth of the domain wide

    def __init__(self, case: Case, system: System, base: Base) -> None:
        self.system, self.data, self.end = system, case.data, case.time.end
        self.parameters, self.is_given = case.data.parameters, np.array(system.inertias) > 0
        formulas = map(self.data.formula, system.fields)
        self.expressions = [
            parse(f if given else 0).expression
            for f, given in zip(formulas, self.is_given, strict=True)
        ]
        self.lowest, size = base.places.min(axis=(1, 2)), case.domain.size
        self.grain = size if isinstance(size, float) else base.extent / GRAINS[base.dimension]
        self.grains = np.ceil(np.ptp(base.places, axis=(1, 2)) / self.grain).astype(int) + 2

    def may_jump(self, space: Space) -> Mask:
        found = [may_jump(e, self._boxes(n, space)) for n, e in enumerate(self.expressions)]
        return errors.nearby(space.forest, sum(found, np.zeros(len(space.numbers)))) > 0

    def finished(
        self, fit: Fit, state: Array, tolerances: errors.Tolerances
    ) -> tuple[Array, Array | float]:
        fronts = Fronts(self.system, fit.space, state, 0.0, self.end)
        return fronts.cleaned(fit.values), fronts.needs(tolerances, fit.values)[0]

    def _at(self, n: int, points: Array) -> Array:
        if not self.is_given[n]:
            return np.zeros(len(points))
        return self.data.at(self.system.fields[n], points, self._noise(n, points))

    def _boxes(self, n: int, space: Space) -> dict[str, Interval]:
        boxes = {name.removeprefix("@"): box for name, box in super()._boxes(n, space).items()}
        return boxes | {
            "noise": Interval.around(self._noise(n, space.forest.places.mean(axis=2).T))
        }

    def _noise(self, n: int, points: Array) -> Array | float:
        """A spline through a grid of random numbers, so that it is the same on every mesh."""
        if not (self.is_given[n] and self.data.has_noise(name := self.system.fields[n])):
            return 0.0
        from scipy.ndimage import map_coordinates

        grid = self.data.generator(name).uniform(-1, 1, self.grains)
        places = (points - self.lowest).T / self.grain + 0.5
        return map_coordinates(grid, places, order=5, mode="reflect", prefilter=False)
