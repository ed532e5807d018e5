"""Curved cells with no numbering, and what calculus needs of them: points, volumes, gradients."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property
from itertools import product

import numpy as np

from chemodg.arrays import Array, Indices
from chemodg.mesh import lagrange
from chemodg.mesh.symmetry import Symmetry

NEWTON_STEPS, SETTLED = 12, 1e-12
FEW_PAIRS = 10**6  # of a cell and a point: trying them all is quicker than loading a k-d tree


class Cells:
    """`places` is (d, cells, nodes), as in `Base`. It keeps the samples that were asked of it."""

    def __init__(self, places: Array, symmetry: Symmetry) -> None:
        self.places, self.symmetry, self.dimension = places, symmetry, len(places)
        self.is_straight = places.shape[2] == self.dimension + 1
        self._samples: dict[tuple[Callable, int], Samples] = {}

    def __len__(self) -> int:
        return int(self.places.shape[1])

    def gauss(self, count: int) -> Samples:
        """With so many points along each axis. One point is the centroid."""
        return self._kept(gauss_rule, count)

    def lattice(self, degree: int) -> Samples:
        return self._kept(_lattice_rule, degree)

    def _kept(self, rule: Callable[[int, int], tuple[Array, Array]], size: int) -> Samples:
        if (rule, size) not in self._samples:
            self._samples[rule, size] = Samples(self, *rule(self.dimension, size))
        return self._samples[rule, size]

    def locate(self, points: Array, slack: float) -> tuple[Indices, Array]:
        """Each point's cell, or −1, and its barycentric coordinates, none below −`slack`."""
        cells, rows = self._candidates(points, slack)
        places, targets = self.places[:, cells], points[rows]
        origins = places[..., :1]  # so that rounding is relative to the cell's size
        found, errors = _inverse_map(places - origins, targets - origins[..., 0].T)
        depths = np.where(errors < 1e-6, found.min(axis=1), -np.inf)
        order = np.argsort(depths)
        order = order[depths[order] >= -slack]
        owners, inside = np.full(len(points), -1), np.zeros((len(points), self.dimension + 1))
        best = order[::-1][np.unique(rows[order[::-1]], return_index=True)[1]]
        owners[rows[best]], inside[rows[best]] = cells[best], found[best]
        return owners, inside

    def _candidates(self, points: Array, slack: float) -> tuple[Indices, Indices]:
        """The pairs of a cell and a point in its bounding box, with room for a bulge."""
        bulge, places = 0 if self.is_straight else 0.05, self.places
        low, high = -lagrange.greatest(-places).T, lagrange.greatest(places).T
        centres, reaches = (low + high) / 2, (high - low) * (0.5 + slack + bulge)
        cells, rows = _within(centres, reaches.max(axis=1), points)
        is_near = (np.abs(points[rows] - centres[cells]) <= reaches[cells]).all(axis=1)
        return cells[is_near], rows[is_near]


def _within(centres: Array, radii: Array, points: Array) -> tuple[Indices, ...]:
    """The pairs of a cube and a point in it."""
    if len(centres) * len(points) < FEW_PAIRS:
        axes = zip(centres.T, points.T, strict=True)
        return np.nonzero(np.all([np.abs(x - c[:, None]) <= radii[:, None] for c, x in axes], 0))

    from scipy.spatial import KDTree

    tree = KDTree(points)
    counts = tree.query_ball_point(centres, radii, p=np.inf, return_length=True)
    near = tree.query_ball_point(centres[counts > 0], radii[counts > 0], p=np.inf)
    return np.repeat(np.arange(len(centres)), counts), np.concatenate([[], *near]).astype(int)


class Samples:
    """The same barycentric `points` in each cell. Its arrays end in the axes (cells, points)."""

    def __init__(self, cells: Cells, points: Array, shares: Array) -> None:
        self.geometry, self.symmetry = cells.places, cells.symmetry
        self.points, self.shares = points, shares

    @cached_property
    def places(self) -> Array:
        """In the domain, as x, y and z."""
        return self._in_space(lagrange.resample(self.geometry, self.points))

    @cached_property
    def weights(self) -> Array:
        """The volume of the domain that each point stands for."""
        points, shares = self.points, self.shares
        if len(points) == 1 and self.symmetry.lost:  # one point would not give a shell's volume
            points, shares = gauss_rule(len(self.geometry), 2)
        sizes = np.abs(lagrange.stretch(self.geometry, points))
        sizes *= shares * self.symmetry.weight(lagrange.resample(self.geometry[0], points))
        return sizes if points is self.points else sizes.sum(axis=1, keepdims=True)

    @cached_property
    def inverse_jacobians(self) -> Array:
        """(cells, points, edge, axis)"""
        return np.linalg.inv(np.moveaxis(lagrange.slopes(self.geometry, self.points), 0, -2))

    def gradients(self, polynomials: Array) -> Array:
        along_edges = lagrange.slopes(polynomials, self.points)
        return self._in_space(np.einsum("cpe,cpea->acp", along_edges, self.inverse_jacobians))

    def _in_space(self, vectors: Array) -> Array:
        found = np.zeros((3, *vectors.shape[1:]))
        found[list(self.symmetry.axes)] = vectors
        return found


@cache
def gauss_rule(dimension: int, count: int) -> tuple[Array, Array]:
    """Points and weights on the simplex, as a collapsed cube. Exact to the degree 2·count − 1."""
    from scipy.special import roots_jacobi

    rules = [roots_jacobi(count, power, 0) for power in reversed(range(dimension))]
    cube = np.array(list(product(*((1 + roots) / 2 for roots, _ in rules))))
    weights = np.prod(list(product(*(weights for _, weights in rules))), axis=1)
    left = np.cumprod(np.c_[np.ones(len(cube)), 1 - cube[:, :-1]], axis=1)
    volume = 1 / np.prod(np.arange(1, dimension + 1))
    return lagrange.barycentric(cube * left), weights * volume / weights.sum()


def _lattice_rule(dimension: int, degree: int) -> tuple[Array, Array]:
    """Points with no weights."""
    points = lagrange.lattice(dimension, degree) / degree
    return points, np.zeros(len(points))


def split(polynomials: Array, dimension: int, parts: int = 2) -> Array:
    """From (..., cells, nodes) to the same on the cells' pieces, with each edge cut in `parts`."""
    degree = lagrange.degree_of(dimension, polynomials.shape[-1])
    corners = lagrange.lattice(dimension, parts)[lagrange.pieces(dimension, parts)] / parts
    nodes = lagrange.lattice(dimension, degree) / max(degree, 1) @ corners
    found = lagrange.resample(polynomials, nodes.reshape(-1, dimension + 1))
    return found.reshape(*polynomials.shape[:-2], -1, polynomials.shape[-1])


def evaluated(polynomials: Array, points: Array) -> Array:
    """Each of (..., n, nodes) at its own one of n barycentric points."""
    degree = lagrange.degree_of(points.shape[1] - 1, polynomials.shape[-1])
    return np.einsum("...nk,nk->...n", polynomials, lagrange.basis(degree, points))


def _inverse_map(places: Array, targets: Array) -> tuple[Array, Array]:
    """Newton's method for each target in its own cell: its coordinates, and their last change."""
    dimension = len(places)
    edges = np.eye(dimension + 1)[1:] - np.eye(dimension + 1)[0]
    found = np.full((len(targets), dimension + 1), 1 / (dimension + 1))
    changes, rows = np.full(len(targets), np.inf), np.arange(len(targets))
    for _ in range(NEWTON_STEPS):
        here, own = found[rows], places[:, rows]
        images = evaluated(own, here)
        slopes = [(evaluated(own, here + 1e-7 * edge) - images) / 1e-7 for edge in edges]
        misses = (targets[rows] - images.T)[..., None]
        steps = np.linalg.solve(np.transpose(slopes, (2, 1, 0)), misses)[..., 0]
        found[rows], changes[rows] = here + steps @ edges, np.abs(steps).max(axis=1)
        # What lands far outside belongs to another cell.
        if not len(rows := rows[(changes[rows] > SETTLED) & (found[rows].min(axis=1) > -0.7)]):
            break
    return found, changes
