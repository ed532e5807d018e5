"""The geometry of curved cells: quadrature points, volumes, gradients, and locating points."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, cached_property
from itertools import product

import numpy as np

from chemodg.arrays import Array, Indices
from chemodg.fem import lagrange
from chemodg.fem.symmetry import Symmetry

# Of Newton's method for the barycentric coordinates of a point in a curved cell.
NEWTON_STEPS = 12
NEWTON_TOLERANCE = 1e-12
FEW_PAIRS = 10**6  # of a cell and a point: trying them all is quicker than loading a k-d tree


class Cells:
    """Cells with no connectivity, given by their nodes' `coordinates`, (d, cells, nodes)."""

    def __init__(self, coordinates: Array, symmetry: Symmetry) -> None:
        self.coordinates, self.symmetry, self.dimension = coordinates, symmetry, len(coordinates)
        self.is_straight = coordinates.shape[2] == self.dimension + 1
        self._samples: dict[tuple[Callable, int], Samples] = {}

    def __len__(self) -> int:
        return int(self.coordinates.shape[1])

    def gauss(self, count: int) -> Samples:
        """Return Gauss points in every cell, `count` along each axis. One point is the centroid."""
        return self._cached(gauss_rule, count)

    def lattice(self, degree: int) -> Samples:
        """Return the nodes of a Lagrange element of this degree in every cell, with no weights."""
        return self._cached(_lattice_rule, degree)

    def _cached(self, rule: Callable[[int, int], tuple[Array, Array]], size: int) -> Samples:
        if (rule, size) not in self._samples:
            self._samples[rule, size] = Samples(self, *rule(self.dimension, size))
        return self._samples[rule, size]

    def locate(self, points: Array, slack: float) -> tuple[Indices, Array]:
        """Return the cell that holds each point, or −1, and its barycentric coordinates there.

        A point counts as inside a cell if none of those coordinates is below −`slack`.
        """
        cells, rows = self._candidates(points, slack)
        nodes = self.coordinates[:, cells]
        origins = nodes[..., :1]  # so that rounding is relative to the cell's size
        local, errors = inverse_map(nodes - origins, points[rows] - origins[..., 0].T)
        depths = np.where(errors < 1e-6, local.min(axis=1), -np.inf)
        order = np.argsort(depths)
        order = order[depths[order] >= -slack][::-1]
        deepest = order[np.unique(rows[order], return_index=True)[1]]
        owners, inside = np.full(len(points), -1), np.zeros((len(points), self.dimension + 1))
        owners[rows[deepest]], inside[rows[deepest]] = cells[deepest], local[deepest]
        return owners, inside

    def _candidates(self, points: Array, slack: float) -> tuple[Indices, Indices]:
        """Return cell and point indices, for each point that lies in a cell's bounding box.

        Each box is widened by the fraction `slack` of its size, and further if the cell is curved.
        """
        bulge = 0 if self.is_straight else 0.05  # of a curved side beyond its nodes
        low = -lagrange.max_last_axis(-self.coordinates).T
        high = lagrange.max_last_axis(self.coordinates).T
        centres, half_widths = (low + high) / 2, (high - low) * (0.5 + slack + bulge)
        cells, rows = _within(centres, half_widths.max(axis=1), points)
        is_near = (np.abs(points[rows] - centres[cells]) <= half_widths[cells]).all(axis=1)
        return cells[is_near], rows[is_near]


def _within(centres: Array, radii: Array, points: Array) -> tuple[Indices, ...]:
    """Return cube and point indices, for each point that lies in an axis-aligned cube.

    The cubes have these `centres`, and the half-widths `radii`.
    """
    if points.shape[1] == 1:
        order, ends = np.argsort(points[:, 0]), (centres[:, 0] - radii, centres[:, 0] + radii)
        first = np.searchsorted(points[order, 0], ends[0], "left")
        counts = np.searchsorted(points[order, 0], ends[1], "right") - first
        cubes = np.repeat(np.arange(len(centres)), counts)
        return cubes, order[np.arange(len(cubes)) + (first + counts - np.cumsum(counts))[cubes]]
    if len(centres) * len(points) < FEW_PAIRS:
        axes = zip(centres.T, points.T, strict=True)
        return np.nonzero(np.all([np.abs(x - c[:, None]) <= radii[:, None] for c, x in axes], 0))

    from scipy.spatial import KDTree

    tree = KDTree(points)
    counts = tree.query_ball_point(centres, radii, p=np.inf, return_length=True)
    near = tree.query_ball_point(centres[counts > 0], radii[counts > 0], p=np.inf)
    return np.repeat(np.arange(len(centres)), counts), np.concatenate([[], *near]).astype(int)


class Samples:
    """The same barycentric `points`, (points, d+1), in each cell, and the geometry at them.

    Its arrays end in the axes (cells, points). Unless `weights` is used, each cell may have its own
    points instead, (cells, points, d+1).
    """

    def __init__(self, cells: Cells, points: Array, reference_weights: Array) -> None:
        self.geometry, self.symmetry = cells.coordinates, cells.symmetry
        self.points, self.reference_weights = points, reference_weights

    @cached_property
    def coordinates(self) -> Array:
        """The x, y and z of each point in the domain, (3, cells, points)."""
        return self._in_three_dimensions(lagrange.resample(self.geometry, self.points))

    @cached_property
    def weights(self) -> Array:
        """The quadrature weights for an integral over the domain, (cells, points)."""
        points, weights = self.points, self.reference_weights
        # With a symmetry, a single point would not give the volume of a shell.
        if len(points) == 1 and self.symmetry.suppressed_dimensions:
            points, weights = gauss_rule(len(self.geometry), 2)
        volumes = np.abs(lagrange.jacobian_determinant(self.geometry, points))
        volumes *= weights * self.symmetry.weight(lagrange.resample(self.geometry[0], points))
        return volumes if points is self.points else volumes.sum(axis=1, keepdims=True)

    @cached_property
    def inverse_jacobians(self) -> Array:
        """The inverse Jacobians of the cells' maps, (cells, points, reference axis, mesh axis)."""
        return np.linalg.inv(np.moveaxis(lagrange.derivatives(self.geometry, self.points), 0, -2))

    def gradients(self, polynomials: Array) -> Array:
        """Return the gradients, (3, ..., cells, points), of polynomials (..., cells, nodes)."""
        reference = lagrange.derivatives(polynomials, self.points)
        along_axes = np.einsum("...cpe,cpea->a...cp", reference, self.inverse_jacobians)
        return self._in_three_dimensions(along_axes)

    def _in_three_dimensions(self, vectors: Array) -> Array:
        """Return x, y and z components from components along the mesh's axes, in the first axis."""
        padded = np.zeros((3, *vectors.shape[1:]))
        padded[list(self.symmetry.axes)] = vectors
        return padded


@cache
def gauss_rule(dimension: int, count: int) -> tuple[Array, Array]:
    """Return barycentric points and weights of the collapsed Gauss–Jacobi rule on the simplex.

    It has `count` points along each axis, and is exact up to the degree 2·count − 1.
    """
    from scipy.special import roots_jacobi

    rules = [roots_jacobi(count, power, 0) for power in reversed(range(dimension))]
    cube = np.array(list(product(*((1 + roots) / 2 for roots, _ in rules))))
    weights = np.prod(list(product(*(weights for _, weights in rules))), axis=1)
    collapse = np.cumprod(np.c_[np.ones(len(cube)), 1 - cube[:, :-1]], axis=1)
    volume = 1 / np.prod(np.arange(1, dimension + 1))
    return lagrange.barycentric(cube * collapse), weights * volume / weights.sum()


def _lattice_rule(dimension: int, degree: int) -> tuple[Array, Array]:
    """Return the nodes of a Lagrange element as barycentric points, and weights of 0."""
    points = lagrange.lattice(dimension, degree) / degree
    return points, np.zeros(len(points))


def split(polynomials: Array, dimension: int, parts: int = 2) -> Array:
    """Restrict polynomials, (..., cells, nodes), to the subcells of a uniform subdivision.

    Each edge is cut into `parts`, so that the result has parts^dimension times as many cells.
    """
    degree = lagrange.degree_of(dimension, polynomials.shape[-1])
    corners = lagrange.lattice(dimension, parts)[lagrange.sub_simplices(dimension, parts)] / parts
    nodes = lagrange.lattice(dimension, degree) / max(degree, 1) @ corners
    values = lagrange.resample(polynomials, nodes.reshape(-1, dimension + 1))
    return values.reshape(*polynomials.shape[:-2], -1, polynomials.shape[-1])


def evaluated(polynomials: Array, points: Array) -> Array:
    """Evaluate each of n polynomials, (..., n, nodes), at its own barycentric point, (n, d+1)."""
    return lagrange.resample(polynomials, points[:, None])[..., 0]


def inverse_map(nodes: Array, targets: Array) -> tuple[Array, Array]:
    """Find the barycentric coordinates of each target in its own cell, by Newton's method.

    `nodes` is (d, targets, nodes of a cell). Also returns the size of the last Newton step.
    """
    dimension = len(nodes)
    edges = np.eye(dimension + 1)[1:] - np.eye(dimension + 1)[0]
    points = np.full((len(targets), dimension + 1), 1 / (dimension + 1))
    last_steps, active = np.full(len(targets), np.inf), np.arange(len(targets))
    for _ in range(NEWTON_STEPS):
        cells, guesses = nodes[:, active], points[active]
        jacobians = lagrange.derivatives(cells, guesses[:, None])[:, :, 0].swapaxes(0, 1)
        residuals = targets[active] - evaluated(cells, guesses).T
        steps = np.linalg.solve(jacobians, residuals[..., None])[..., 0]
        points[active], last_steps[active] = guesses + steps @ edges, np.abs(steps).max(axis=1)
        is_near = points[active].min(axis=1) > -0.7  # a point far outside belongs to another cell
        active = active[is_near & (last_steps[active] > NEWTON_TOLERANCE)]
        if not len(active):
            break
    return points, last_steps
