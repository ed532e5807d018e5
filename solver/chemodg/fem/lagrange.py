"""Lagrange polynomials on a simplex, given by their values at equispaced nodes.

A point of a simplex is a row of d+1 barycentric coordinates λ. The nodes of degree p are the points
λ = α/p for the multi-indices α in `lattice`, and the basis function of a node is

    φ_α(λ) = Π_i binomial(p λ_i, α_i).
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from itertools import combinations, permutations, product

import numpy as np
from numpy.typing import NDArray

from chemodg.arrays import Array, Indices


@cache
def lattice(dimension: int, degree: int) -> Indices:
    """Return the multi-index of each node, (nodes, d+1). Each row sums to the degree."""
    rests = [rest for rest in product(range(degree + 1), repeat=dimension) if sum(rest) <= degree]
    return np.array([(degree - sum(rest), *rest) for rest in rests])


def barycentric(points: Array) -> Array:
    """Convert points from the reference cell of Basix and gmsh to barycentric coordinates."""
    return np.c_[1 - points.sum(axis=1), points]


def rows_of(nodes: NDArray) -> Indices:
    """Return the index of each node in this module's order of nodes, that of `lattice`.

    `nodes` holds the barycentric multi-indices of all nodes of one element, in any order.
    """
    return np.argsort(np.lexsort(nodes.T[:0:-1]))


@cache
def degree_of(dimension: int, nodes: int) -> int:
    """Return the polynomial degree of a Lagrange element that has this many nodes."""
    return next(p for p in range(nodes) if math.comb(p + dimension, p) == nodes)


def basis(degree: int, points: Array) -> Array:
    """Evaluate every basis function at barycentric points: (..., d+1) gives (..., nodes)."""
    values = _factors(_binomials(degree, points)).prod(axis=0)
    return values.T.reshape(*points.shape[:-1], len(values))


def basis_derivatives(degree: int, points: Array) -> Array:
    """Return the exact reference gradient of every basis function, as (d, ..., nodes).

    Reference axis k runs along the edge from corner 0 to corner k+1. `points` is (..., d+1).
    """
    corners, binomials = points.shape[-1], _binomials(degree, points)
    scaled, rates = degree * points.reshape(-1, corners).T, np.zeros_like(binomials)
    for j in range(degree):
        rates[j + 1] = (rates[j] * (scaled - j) + degree * binomials[j]) / (j + 1)
    is_differentiated = np.eye(corners, dtype=bool)[..., None, None]
    partials = np.where(is_differentiated, _factors(rates), _factors(binomials)).prod(axis=1)
    gradients = (partials[1:] - partials[0]).swapaxes(1, 2)
    return gradients.reshape(corners - 1, *points.shape[:-1], gradients.shape[2])


def _binomials(degree: int, points: Array) -> Array:
    """Return binomial(degree·λ_i, j) for j up to the degree, as (j, corner i, points).

    λ_i are the barycentric `points`. Each Lagrange basis function is a product of these factors.
    """
    scaled = np.ascontiguousarray(degree * points.reshape(-1, points.shape[-1]).T)
    binomials = np.ones((degree + 1, *scaled.shape))
    for j in range(degree):
        binomials[j + 1] = binomials[j] * (scaled - j) / (j + 1)
    return binomials


def _factors(table: Array) -> Array:
    """Return the factors, (corners, nodes, points), whose product is each node's basis function.

    `table[j, i]` is a factor of order j in barycentric coordinate i, at each point. The node with
    the multi-index α takes `table[α_i, i]` for each corner i.
    """
    degree, corners = len(table) - 1, table.shape[1]
    return table[lattice(corners - 1, degree).T, np.arange(corners)[:, None]]


def resample(values: Array, points: Array) -> Array:
    """Evaluate polynomials, given by their nodal values, at barycentric points.

    `values` is (..., cells, nodes), and the result is (..., cells, points). `points` is
    (points, d+1) if all cells share them, and (cells, points, d+1) if each has its own.
    """
    return _combine(values, _tabulated(basis, values.shape[-1], points))


def derivatives(values: Array, points: Array) -> Array:
    """Return polynomials' gradients in reference coordinates, as (..., cells, points, d).

    `values` holds their nodal values, (..., cells, nodes). The barycentric `points` are (points,
    d+1) or (cells, points, d+1). Reference axis k runs from corner 0 to corner k+1.
    """
    tables = _tabulated(basis_derivatives, values.shape[-1], points)
    differences = values - values[..., :1]  # so that rounding is relative to the variation
    return np.stack([_combine(differences, table) for table in tables], axis=-1)


def _tabulated(tabulate: Callable[[int, Array], Array], nodes: int, points: Array) -> Array:
    """Return `tabulate(degree, points)` for the element that has this many nodes.

    Points that all cells share are mostly those of a few rules, so their tables are kept.
    """
    degree = degree_of(points.shape[-1] - 1, nodes)
    if points.ndim > 2:
        return tabulate(degree, points)
    return _kept_table(tabulate, degree, points.shape[1], points.astype(float).tobytes())


@lru_cache(maxsize=64)
def _kept_table(
    tabulate: Callable[[int, Array], Array], degree: int, corners: int, points: bytes
) -> Array:
    return tabulate(degree, np.frombuffer(points).reshape(-1, corners))


def _combine(values: Array, table: Array) -> Array:
    """Return Σᵢ valuesᵢ φᵢ in each cell and at each point, for nodal values (..., cells, nodes).

    `table` holds the basis functions φᵢ, as (points, nodes) or (cells, points, nodes).
    """
    return values @ table.T if table.ndim == 2 else (table @ values[..., None])[..., 0]


def jacobian_determinant(coordinates: Array, points: Array) -> Array:
    """Return det J, (cells, points), of cells whose nodes have coordinates (d, cells, nodes)."""
    rows = derivatives(coordinates, points)
    if len(rows) == 1:
        return rows[0, ..., 0]
    if len(rows) == 2:
        return rows[0, ..., 0] * rows[1, ..., 1] - rows[0, ..., 1] * rows[1, ..., 0]
    return np.einsum("...i,...i", rows[0], np.cross(rows[1], rows[2]))


def build_dofmap(cells: Indices, degree: int) -> Indices:
    """Return the global number of each node of each cell, (cells, nodes), for continuous elements.

    `cells` holds vertex numbers. Nodes are numbered in the order in which the cells first use them.
    """
    if degree == 0:
        return np.arange(len(cells))[:, None]
    # A node lies inside one vertex, edge, face or cell. Neighbours agree on the order of the nodes
    # inside an entity if each lists its vertices in ascending order.
    dimension, ranks = cells.shape[1] - 1, np.argsort(np.argsort(cells, axis=1), axis=1)
    ascending, nodes = np.sort(cells, axis=1).astype(np.int64), lattice(dimension, degree)
    labels, count = np.empty((len(cells), len(nodes)), int), 0
    for corners, rows in _nodes_by_entity(dimension, degree):
        entities = _number_entities(ascending[:, corners])
        labels[:, rows] = count + entities[..., None] * rows.shape[1] + np.arange(rows.shape[1])
        count += (entities.max() + 1) * rows.shape[1]

    # Return to each cell's own order of its vertices. A multi-index is read as the digits of a key.
    digits, row_of_key = (degree + 1) ** np.arange(dimension + 1), _row_of_key(dimension, degree)
    uses = np.take_along_axis(labels, row_of_key[digits[ranks] @ nodes.T], axis=1).ravel()

    positions, first_use = np.arange(len(uses)), np.full(count, len(uses))
    np.minimum.at(first_use, uses, positions)
    first_use = first_use[uses]
    return (np.cumsum(first_use == positions) - 1)[first_use].reshape(len(cells), -1)


@cache
def _nodes_by_entity(dimension: int, degree: int) -> list[tuple[NDArray, NDArray]]:
    """Group a simplex's Lagrange nodes by the vertex, edge, face or interior in which they lie.

    Each kind of entity that has nodes gives two arrays, with a row for each entity: the local
    indices of its vertices, and the local indices of the nodes strictly inside it.
    """
    nodes, kinds = lattice(dimension, degree), []
    for size in range(1, min(dimension + 1, degree) + 1):
        corners, rows = np.array(list(combinations(range(dimension + 1), size))), []
        for indices in nodes.T[corners]:
            inside = np.flatnonzero(indices.all(axis=0) & (indices.sum(axis=0) == degree))
            rows.append(inside[np.lexsort(indices[:, inside])])
        kinds.append((corners, np.array(rows)))
    return kinds


@cache
def _row_of_key(dimension: int, degree: int) -> Indices:
    """Return a look-up table from a node's key to its local number, which is its row in `lattice`.

    The key is the integer whose digits in base `degree` + 1 are the node's barycentric multi-index.
    """
    keys = lattice(dimension, degree) @ (degree + 1) ** np.arange(dimension + 1)
    table = np.zeros(keys.max() + 1, int)
    table[keys] = np.arange(len(keys))
    return table


def _number_entities(vertices: Indices) -> Indices:
    """Give equal numbers to equal lists of vertex numbers, which lie along the last axis."""
    numbers = vertices[..., 0]
    for k in range(1, vertices.shape[-1]):
        numbers = np.unique(numbers << 31 | vertices[..., k], return_inverse=True)[1]
    return numbers


def max_last_axis(values: Array) -> Array:
    """Return `values.max(axis=-1)`, several times more quickly if that axis is short."""
    return np.ascontiguousarray(values.transpose(-1, *range(values.ndim - 1))).max(axis=0)


def scatter_to_nodes(values: Array, dofmap: Indices) -> Array:
    """Return one value for each global node, from values (..., cells, nodes) that agree there."""
    nodal = np.empty((*values.shape[:-2], dofmap.max() + 1))
    nodal[..., dofmap] = values
    return nodal


def cube_paths(counts: tuple[int, ...]) -> Indices:
    """Return Kuhn's triangulation of a grid of unit cubes, as corners (simplices, d+1, d).

    Each simplex is a path along edges from its cube's lowest corner to the highest.
    """
    unit = np.eye(len(counts), dtype=int)
    paths = [np.cumsum([0 * unit[0], *order], axis=0) for order in permutations(unit)]
    corners = np.array(list(np.ndindex(*counts)))
    return (corners[:, None, None] + paths).reshape(-1, len(counts) + 1, len(counts))


@cache
def sub_simplices(dimension: int, degree: int) -> Indices:
    """Triangulate a Lagrange element's nodes, and return their local numbers, (simplices, d+1)."""
    # The partial sums of a multi-index ascend, so in them the simplex is one of Kuhn's.
    sums = cube_paths((degree,) * dimension)
    sums = sums[(np.diff(sums, axis=2) >= 0).all(axis=(1, 2))]
    nodes, row = lattice(dimension, degree), np.zeros((degree + 1,) * dimension, int)
    row[*np.cumsum(nodes, axis=1).T[:-1]] = range(len(nodes))
    return row[*np.moveaxis(sums, -1, 0)]
