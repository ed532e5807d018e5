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
    columns = nodal.reshape(-1, nodal.shape[-1]).T.copy()
    offsets = columns[0].copy()
    columns -= offsets  # so that rounding is relative to the variation
    coefficients = _from_nodal_values(dimension, len(columns)).T @ columns
    lower, upper = coefficients.min(axis=0) + offsets, coefficients.max(axis=0) + offsets
    return lower.reshape(nodal.shape[:-1]), upper.reshape(nodal.shape[:-1])


@cache
def _from_nodal_values(dimension: int, nodes: int) -> Array:
    """Return the matrix that takes a row of nodal values to a row of Bernstein coefficients."""
    degree = lagrange.degree_of(dimension, nodes)
    powers = lagrange.lattice(dimension, degree)
    factorials = np.cumprod([1, *range(1, degree + 1)])
    multinomials = factorials[degree] / factorials[powers].prod(axis=1)
    basis = multinomials[:, None] * ((powers / degree) ** powers[:, None]).prod(axis=2)
    return np.linalg.inv(basis)
