"""Lower bounds of piecewise polynomials from their Bernstein coefficients, and lifting by them."""

from functools import cache
from math import factorial

import numpy as np

from chemodg.arrays import Array
from chemodg.fem import lagrange
from chemodg.fem.cells import split
from chemodg.fem.space import FunctionSpace

PARTS = 4  # into which each edge is cut, since the bounds are too low by O(h²)


def lifted_to_nonnegative(space: FunctionSpace, values: Array) -> Array:
    """Return a field's nodal values, plus a piecewise linear function that removes undershoots.

    That function is 0 except at the vertices of cells in which the field may be negative.
    """
    dimension, polynomials = space.element.dimension, space.on_cells(values)
    to_bernstein = _to_bernstein(dimension, space.element.degree)
    may_dip = (polynomials @ to_bernstein).min(axis=1) < 0
    if not may_dip.any():
        return values
    coefficients = split(polynomials[may_dip], dimension, PARTS) @ to_bernstein
    depths = -coefficients.reshape(may_dip.sum(), -1).min(axis=1)
    nodes, lifts = space.element.nodes, np.zeros(space.size)
    vertices = space.dofmap[:, nodes.argmax(axis=0)]
    np.maximum.at(lifts, vertices[may_dip], depths[:, None])
    return np.maximum(
        values + lagrange.scatter_to_nodes(lifts[vertices] @ nodes.T, space.dofmap), 0
    )


@cache
def _to_bernstein(dimension: int, degree: int) -> Array:
    """Return the matrix that maps a row of nodal values to Bernstein coefficients."""
    powers = lagrange.lattice(dimension, degree)
    multinomials = factorial(degree) / np.vectorize(factorial)(powers).prod(axis=1)
    basis = multinomials[:, None] * ((powers / degree) ** powers[:, None]).prod(axis=2)
    return np.linalg.inv(basis)
