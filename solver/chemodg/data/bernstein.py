"""Bound polynomials on a simplex by their Bernstein coefficients.

A polynomial lies between the least and the greatest of them, and on a simplex of diameter h these
bounds are within O(h²) of its range.
"""

from functools import cache

import numpy as np

from chemodg.arrays import Array
from chemodg.fem import lagrange


def polynomial_bounds(nodal: Array, dimension: int) -> tuple[Array, Array]:
    """Return a lower and an upper bound of each polynomial with the nodal values (..., nodes)."""
    offsets = nodal[..., :1]  # so that rounding is relative to the variation
    coefficients = (nodal - offsets) @ _from_nodal_values(dimension, nodal.shape[-1]) + offsets
    return -lagrange.max_last_axis(-coefficients), lagrange.max_last_axis(coefficients)


@cache
def _from_nodal_values(dimension: int, nodes: int) -> Array:
    """Return the matrix that takes a row of nodal values to a row of Bernstein coefficients."""
    degree = lagrange.degree_of(dimension, nodes)
    powers = lagrange.lattice(dimension, degree)
    factorials = np.cumprod([1, *range(1, degree + 1)])
    multinomials = factorials[degree] / factorials[powers].prod(axis=1)
    basis = multinomials[:, None] * ((powers / degree) ** powers[:, None]).prod(axis=2)
    return np.linalg.inv(basis)
