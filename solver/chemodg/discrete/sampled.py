"""The functions that compiled forms cannot evaluate, as polynomials on the cells of a mesh.

Those are data from outside and Bessel functions. Each is replaced on each cell by its L²
projection, which keeps its integral against every test function however rough it is. The limiter
of Zhang and Shu (J. Comput. Phys. 229, 2010) then scales the polynomial about its mean, until it is
within the function's range wherever the forms evaluate it. So a diffusivity stays positive.

Data whose gradient is needed are interpolated at the nodes instead. That interpolant is continuous,
so a velocity ∇f remains a gradient, and its integral along a path has no cumulative error. If the
data may be noisy, the nodes are those of the base mesh, or each refinement would alias them anew.
"""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import basix
import numpy as np

from chemodg.arrays import Array, Indices
from chemodg.discrete.elements import CELL_NAMES, quadrature_for
from chemodg.fem import lagrange
from chemodg.fem.bisection import Forest
from chemodg.fem.cells import Cells, Samples
from chemodg.fem.composite import parts_for_data
from chemodg.fem.element import Element, Quadrature
from chemodg.fem.space import FunctionSpace
from chemodg.model.sampling import coordinate_values
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import Expression
from chemodg.symbolic.tabulated import finest_spacing


class Sampled(NamedTuple):
    """A function of position, time and parameters that enters the forms as a coefficient."""

    expression: Expression
    is_differentiated: bool = False

    def polynomials(
        self, space: FunctionSpace, leaves: Indices, constants: Mapping[str, float]
    ) -> Array:
        """Return the nodal values on some cells, (cells, nodes), given the time and parameters."""
        forest, element = space.forest, space.element
        if self.is_differentiated:
            source = Forest.of(forest.base) if finest_spacing(self.expression) else forest
            nodes = Cells(source.coordinates, space.symmetry).lattice(element.degree)
            return forest.transfer(self._values(nodes, constants)[None], source, element)[0, leaves]
        cells = Cells(forest.coordinates[:, leaves], space.symmetry)
        polynomials = np.empty((len(cells), len(element.nodes)))
        plain = quadrature_for(element.dimension, element.degree + 1)
        parts = parts_for_data(cells, plain, finest_spacing(self.expression))
        for count in np.unique(parts).tolist():
            chosen, rule = parts == count, plain.composite(count)
            some = Cells(cells.coordinates[:, chosen], cells.symmetry)
            values = self._values(Samples(some, rule.points, rule.weights), constants)
            projection = projected(element, rule, values)
            points = _evaluation_points(element)
            # The range includes the facets, or the limiter would flatten a monotone function.
            seen = np.c_[values, self._values(Samples(some, points, points[:, 0]), constants)]
            means = values @ rule.weights / rule.weights.sum()
            polynomials[chosen] = _limited(projection, means[:, None], seen, points)
        return polynomials

    def _values(self, samples: Samples, constants: Mapping[str, float]) -> Array:
        coordinates = samples.coordinates
        position = coordinate_values(coordinates.reshape(3, -1).T)
        values = evaluate(self.expression, {**position, **constants})
        return np.broadcast_to(values, coordinates[0].size).reshape(coordinates.shape[1:])


def projected(element: Element, rule: Quadrature, samples: Array) -> Array:
    """Return the L² projection of samples at a rule's points onto each cell's polynomials."""
    offsets = samples[..., :1]
    loads = lagrange.basis(element.degree, rule.points).T * rule.weights
    return offsets + (samples - offsets) @ np.linalg.solve(element.mass, loads).T


def _limited(polynomials: Array, means: Array, seen: Array, points: Array) -> Array:
    """Scale polynomials about their means, to within the range of `seen` values at the `points`."""
    deviations = lagrange.resample(polynomials - means, points)
    low, high = (extreme.reduce(seen, axis=1, keepdims=True) for extreme in (np.fmin, np.fmax))
    with np.errstate(all="ignore"):
        room = np.abs((np.where(deviations < 0, low, high) - means) / deviations)
    factors = np.fmin.reduce(room, axis=1, keepdims=True, initial=1)
    # The margin keeps a function that touches 0 from being negative by rounding.
    return means + (1 - 1e-12) * factors * (polynomials - means)


@cache
def _evaluation_points(element: Element) -> Array:
    """Return the barycentric points at which the forms integrate over a cell and its facets."""
    dimension, facet = element.dimension, np.ones((1, 1))
    if dimension > 1:
        cell = basix.CellType[CELL_NAMES[dimension - 1]]
        points, _ = basix.make_quadrature(cell, element.quadrature.degree)
        facet = lagrange.barycentric(np.asarray(points))
    sides = (np.insert(facet, side, 0, axis=1) for side in range(dimension + 1))
    return np.concatenate([element.quadrature.points, *sides])
