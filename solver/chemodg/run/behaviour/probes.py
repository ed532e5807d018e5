"""A regular grid of fixed points in the domain, at which fields on a changing mesh are compared."""

import math
from collections.abc import Sequence
from functools import reduce
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from chemodg.arrays import Array, Indices
from chemodg.fem import lagrange
from chemodg.fem.cells import Cells
from chemodg.fem.lines import SLACK
from chemodg.fem.symmetry import Symmetry

POINTS = {1: 1024, 2: 4096, 3: 4096}  # about as many as a grid has, by the mesh's dimension
STENCIL = 4  # the points along each axis that cubic interpolation needs
BULGE = 0.05  # of a curved cell's size, by which it may reach beyond its nodes
STRAIGHT = 1e-9  # a cell that departs from its simplex by less, in units of the grid, is straight


class ProbeGrid(NamedTuple):
    """The centres of equal cells that fill a mesh's bounding box, in the order of `np.ndindex`."""

    lower: Array  # the lowest corner of the box
    spacing: Array
    shape: tuple[int, ...]
    is_periodic: tuple[bool, ...]

    @classmethod
    def of(cls, box: Array, periods: Sequence[float]) -> Self:
        """Return the grid in a box, given by two corners, with the `periods` of a domain."""
        sides, count = box[1] - box[0], POINTS[box.shape[1]]
        shape = np.ones(len(sides), int)
        for done, axis in enumerate(order := np.argsort(sides)):  # a thin side needs its stencil
            spacing = (sides[order[done:]].prod() * shape.prod() / count) ** (
                1 / (len(sides) - done)
            )
            shape[axis] = max(round(sides[axis] / spacing), STENCIL)
        is_periodic = tuple(map(bool, periods)) if any(periods) else (False,) * len(sides)
        return cls(box[0], sides / shape, tuple(shape.tolist()), is_periodic)

    @property
    def points(self) -> Array:
        """The coordinates of all points, (points, dimension)."""
        return (
            self.lower
            + (np.indices(self.shape).reshape(len(self.shape), -1).T + 0.5) * self.spacing
        )

    def located(self, points: Array, nodes: Indices) -> tuple[Indices, Array]:
        """Return the nodes and the weights that evaluate a field of a mesh at the grid's points.

        The mesh has nodes at `points`, and `nodes` in each cell. Both results are (nodes of a cell,
        grid points), and the weights are NaN outside the domain.
        """
        dimension, count = len(self.shape), math.prod(self.shape)
        degree = lagrange.degree_of(dimension, nodes.shape[1])
        places = ((points - self.lower) / self.spacing - 0.5).T  # at which the grid has integers
        for x in places:  # most cells of a fine mesh lie between the grid's points
            nodes = nodes[_integers_within(x[nodes])[1] > 0]
        coordinates, lattice = places[:, nodes], lagrange.lattice(dimension, degree) / degree
        corners = coordinates[..., lattice.argmax(axis=0)]
        is_curved = (np.abs(corners @ lattice.T - coordinates) > STRAIGHT).any(axis=(0, 2))
        owners, inside = np.full(count, -1), np.full((count, dimension + 1), np.nan)

        cells, of_terms, barycentric = self._in_simplices(corners[:, ~is_curved])
        owners[of_terms], inside[of_terms] = np.flatnonzero(~is_curved)[cells], barycentric
        if is_curved.any():
            rest = np.flatnonzero(owners < 0)
            curved = Cells(coordinates[:, is_curved], Symmetry.of(None, dimension))
            cells, barycentric = curved.locate(
                np.transpose(np.unravel_index(rest, self.shape)), SLACK
            )
            of_terms = rest[cells >= 0]
            owners[of_terms] = np.flatnonzero(is_curved)[cells[cells >= 0]]
            inside[of_terms] = barycentric[cells >= 0]
        indices = np.zeros((nodes.shape[1], count), int)
        indices[:, owners >= 0] = nodes[owners[owners >= 0]].T
        return indices, np.ascontiguousarray(lagrange.basis(degree, inside).T)

    def _in_simplices(self, corners: Array) -> tuple[Indices, Indices, Array]:
        """Return each pair of a simplex and a grid point in it, and the barycentric coordinates.

        The `corners`, (axes, simplices, corners), are in units of the grid. This needs neither a
        search nor Newton's method, and so is many times quicker than `Cells.locate`.
        """
        first, counts = _integers_within(corners)
        totals = counts.prod(axis=0)
        cells = np.repeat(np.arange(len(totals)), totals)
        rest, places = np.arange(len(cells)) - (np.cumsum(totals) - totals)[cells], first[:, cells]
        for place, count in zip(places, counts, strict=True):
            rest, offset = np.divmod(rest, count[cells])
            place += offset
        inverses = np.linalg.inv((corners[..., 1:] - corners[..., :1]).swapaxes(0, 1))
        local = np.einsum("pea,ap->ep", inverses[cells], places - corners[:, cells, 0])
        barycentric = np.vstack([1 - local.sum(axis=0), local])
        is_inside = barycentric.min(axis=0) > -STRAIGHT
        of_terms = np.ravel_multi_index(tuple(places[:, is_inside]), self.shape)
        return cells[is_inside], of_terms, barycentric[:, is_inside].T

    def interpolate(self, values: Array, points: Array, width: int = STENCIL) -> Array:
        """Interpolate `values`, (fields, grid points), to other points, by `width` along each axis.

        The result is (fields, points). It is NaN where it needs a point outside the domain.
        """
        indices, weights = [], []
        for x, count, is_periodic in zip(
            ((points - self.lower) / self.spacing - 0.5).T,
            self.shape,
            self.is_periodic,
            strict=True,
        ):
            first = np.floor(x + 1 - width / 2).astype(int)
            if not is_periodic:
                first = np.clip(first, 0, count - width)
                x = np.where(np.abs(x - (count - 1) / 2) <= count / 2, x, np.nan)
            within = (x - first)[:, None] / (width - 1)
            weights.append(lagrange.basis(width - 1, lagrange.barycentric(within)).T)
            indices.append((first + np.arange(width)[:, None]) % count)
        on_grid = values.reshape(-1, *self.shape)
        return sum(
            on_grid[:, *rows] * reduce(np.multiply, factors)
            for rows, factors in zip(product(*indices), product(*weights), strict=True)
        )


def _integers_within(coordinates: Array) -> tuple[Indices, Indices]:
    """Return the first integer, and their number, in the range of each cell's nodes (last axis)."""
    low, high = -lagrange.max_last_axis(-coordinates), lagrange.max_last_axis(coordinates)
    margin = BULGE * (high - low)
    first = np.ceil(low - margin).astype(int)
    return first, np.floor(high + margin).astype(int) - first + 1
