"""Polynomials on a simplex, given by their values on an evenly spaced lattice.

Points in a simplex are rows of barycentric coordinates.
"""

import math
from functools import cache
from itertools import permutations, product

import numpy as np
from numpy.typing import NDArray

from chemodg.arrays import Array, Indices


@cache
def lattice(dimension: int, degree: int) -> Indices:
    """The nodes, as barycentric coordinates times the degree."""
    rests = [rest for rest in product(range(degree + 1), repeat=dimension) if sum(rest) <= degree]
    return np.array([(degree - sum(rest), *rest) for rest in rests])


def barycentric(points: Array) -> Array:
    """From coordinates in the reference cell of Basix and gmsh."""
    return np.c_[1 - points.sum(axis=1), points]


def rows_of(nodes: NDArray) -> Indices:
    """Where each node is in `lattice`, given all nodes in another order."""
    return np.argsort(np.lexsort(nodes.T[:0:-1]))


@cache
def degree_of(dimension: int, nodes: int) -> int:
    return next(p for p in range(nodes) if math.comb(p + dimension, p) == nodes)


def basis(degree: int, points: Array) -> Array:
    """Each node's polynomial at each point: (..., d+1) gives (..., nodes)."""
    # The polynomial of node α is the product over the corners of binomial(degree·λ_i, α_i).
    corners = points.shape[-1]
    scaled = np.ascontiguousarray(degree * points.reshape(-1, corners).T)
    binomials = np.ones((degree + 1, *scaled.shape))
    for j in range(degree):
        binomials[j + 1] = binomials[j] * (scaled - j) / (j + 1)
    found = binomials[lattice(corners - 1, degree).T, np.arange(corners)[:, None]].prod(axis=0)
    return found.T.reshape(*points.shape[:-1], len(found))


def resample(values: Array, points: Array) -> Array:
    """Polynomials with these values on their lattice, (..., nodes), at the points."""
    return values @ basis(degree_of(points.shape[1] - 1, values.shape[-1]), points).T


def slopes(values: Array, points: Array) -> Array:
    """Their derivatives along the edges from corner 0, in a new last axis."""
    edges = np.eye(points.shape[1])[1:] - np.eye(points.shape[1])[0]
    degree = degree_of(len(edges), values.shape[-1])
    # Five points give the exact derivative of a polynomial of degree up to 4.
    weights = {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}
    tables = [
        sum(8 * w * basis(degree, points + k / 8 * edge) for k, w in weights.items())
        for edge in edges
    ]
    return np.stack([(values - values[..., :1]) @ np.transpose(table) for table in tables], axis=-1)


def stretch(places: Array, points: Array) -> Array:
    """The Jacobian determinant at the points, in cells whose nodes are at (d, cells, nodes)."""
    rows = slopes(places, points)
    if len(rows) == 1:
        return rows[0, ..., 0]
    if len(rows) == 2:
        return rows[0, ..., 0] * rows[1, ..., 1] - rows[0, ..., 1] * rows[1, ..., 0]
    return np.einsum("...i,...i", rows[0], np.cross(rows[1], rows[2]))


def number_nodes(cells: Indices, degree: int) -> Indices:
    """Number each cell's nodes, so that cells agree on those that they share."""
    # A node's key is the sum of its corners' random tags, weighted by its coordinates.
    tags = np.random.default_rng(0).integers(2**63, size=int(cells.max()) + 1, dtype=np.uint64)
    keys = tags[cells] @ lattice(cells.shape[1] - 1, degree).T.astype(np.uint64)
    _, first, numbers = np.unique(keys.ravel(), return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[numbers].reshape(keys.shape)  # in the cells' order


def greatest(values: Array) -> Array:
    """Along the last axis, which is short. NumPy is several times as quick along the first."""
    return np.ascontiguousarray(np.moveaxis(values, -1, 0)).max(axis=0)


def on_nodes(values: Array, numbers: Indices) -> Array:
    """One value for each numbered node, from values that agree, as (..., cells, nodes)."""
    shared = np.empty((*values.shape[:-2], numbers.max() + 1))
    shared[..., numbers] = values
    return shared


def cube_paths(counts: tuple[int, ...]) -> Indices:
    """Kuhn's simplices in a grid of cubes: the paths from a cube's lowest corner to its highest."""
    unit = np.eye(len(counts), dtype=int)
    paths = [np.cumsum([0 * unit[0], *order], axis=0) for order in permutations(unit)]
    corners = np.array(list(np.ndindex(*counts)))
    return (corners[:, None, None] + paths).reshape(-1, len(counts) + 1, len(counts))


@cache
def pieces(dimension: int, degree: int) -> Indices:
    """The small simplices between the nodes, as rows of `lattice`."""
    # The partial sums of a node's coordinates rise, so the simplex is one of Kuhn's in them.
    sums = cube_paths((degree,) * dimension)
    sums = sums[(np.diff(sums, axis=2) >= 0).all(axis=(1, 2))]
    row = np.zeros((degree + 1,) * dimension, int)
    row[*np.cumsum(lattice(dimension, degree), axis=1).T[:-1]] = range(
        len(lattice(dimension, degree))
    )
    return row[*np.moveaxis(sums, -1, 0)]
