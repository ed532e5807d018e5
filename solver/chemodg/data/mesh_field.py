"""Evaluate and bound a piecewise polynomial on a mesh of simplices, which may be curved."""

import numpy as np

from chemodg.arrays import Array, Indices, Mask
from chemodg.data.box_tree import BoxTree
from chemodg.data.cell_search import BATCH, CellSearch, barycentric_gradients
from chemodg.fem import lagrange
from chemodg.fem.bernstein import polynomial_bounds
from chemodg.fem.cells import evaluated

BOXES = 2_000  # that are bounded at once
SMALL = 0.25  # a group of cells is bounded as a whole if it is at most this fraction of a box wide
# On a part of a cell whose radius is ρ in barycentric coordinates, the cell's map differs from its
# linearisation by at most this times ρ² times the cell's bend.
REMAINDER = 16


class MeshField:
    """The function with the `nodal` values, (cells, nodes), at `coordinates`, (d, cells, nodes).

    Outside the mesh it takes the value at the nearest point. Values below `floor` are raised to it.
    If `at_centroids` is given, those values hold at the cells' centroids.
    """

    def __init__(
        self,
        coordinates: Array,
        nodal: Array,
        floor: float = -np.inf,
        at_centroids: Array | None = None,
    ) -> None:
        self.search, self.dimension = CellSearch(coordinates), len(coordinates)
        self.nodal, self.floor, self.at_centroids = nodal, floor, at_centroids
        self._least, self._greatest = polynomial_bounds(nodal, self.dimension)
        lower, upper = (
            np.r_[self.search.lower, [self._least]],
            np.r_[self.search.upper, [self._greatest]],
        )
        self._tree = BoxTree(lower, upper, self.dimension)

    def values(self, points: Array) -> Array:
        """Return the function's values at points, (n, d)."""
        values = np.empty(len(points))
        for rows in _batches(len(points), BATCH):
            cells, local, _ = self.search.nearest(points[rows])
            values[rows] = evaluated(self.nodal[cells], local)
            if self.at_centroids is not None:
                is_centroid = np.ptp(local, axis=1) < 1e-6
                values[rows] = np.where(is_centroid, self.at_centroids[cells], values[rows])
        return np.maximum(values, self.floor)

    def gradients(self, points: Array) -> Array:
        """Return the function's gradients at points, (n, d)."""
        gradients = np.empty(points.shape)
        for rows in _batches(len(points), BATCH):
            cells, local, _ = self.search.nearest(points[rows])
            reference = lagrange.derivatives(self.nodal[cells], local[:, None])[:, 0]
            inner = np.einsum("ne,nea->na", reference, self._local_gradients(cells, local)[:, 1:])
            gradients[rows] = inner * (evaluated(self.nodal[cells], local) >= self.floor)[:, None]
        return gradients

    def distances(self, points: Array) -> Array:
        """Return the distance from each point to the mesh."""
        return np.linalg.norm(self._offsets(points, *self.search.nearest(points)), axis=1)

    def bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Return a lower and an upper bound of the function on each box with these corners."""
        bounds = np.empty((2, len(lower)))
        for rows in _batches(len(lower), BOXES):
            bounds[:, rows] = self._bounds(lower[rows], upper[rows])
        return np.maximum(bounds[0], self.floor), np.maximum(bounds[1], self.floor)

    def _bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Bound the polynomials on boxes, by branch and bound from the values at their centres."""
        centres = (lower + upper) / 2
        cells, local, is_outside = self.search.nearest(centres)
        least = evaluated(self.nodal[cells], local)
        greatest = least.copy()
        # A box outside the mesh is stretched to the points from which it takes its values.
        offsets = self._offsets(centres, cells, local, is_outside)
        start, end = (
            (lower + np.minimum(offsets, 0)).T.copy(),
            (upper + np.maximum(offsets, 0)).T.copy(),
        )
        small = SMALL * (end - start).max(axis=0)

        def widen(rows: Indices, low: Array, high: Array) -> None:
            np.minimum.at(least, rows, low)
            np.maximum.at(greatest, rows, high)

        def enters(rows: Indices, low: Array, high: Array) -> Mask:
            matters = (low[:-1] <= end.take(rows, 1)) & (high[:-1] >= start.take(rows, 1))
            matters = matters.all(axis=0) & ((low[-1] < least[rows]) | (high[-1] > greatest[rows]))
            is_small = matters & ((high[:-1] - low[:-1]).max(axis=0) <= small[rows])
            widen(rows[is_small], low[-1, is_small], high[-1, is_small])
            return matters & ~is_small

        all_rows, all_cells = self._tree.search(len(lower), enters)
        for pairs in _batches(len(all_rows), BATCH):
            rows, cells = all_rows[pairs], all_cells[pairs]
            low = np.maximum(start[:, rows], self.search.lower[:, cells]).T
            high = np.minimum(end[:, rows], self.search.upper[:, cells]).T
            widen(rows, *self._within_cells(cells, (low + high) / 2, (high - low) / 2))
        return least, greatest

    def _within_cells(self, cells: Indices, centres: Array, radii: Array) -> tuple[Array, Array]:
        """Bound each cell's polynomial on its part of a box; by (∞, −∞) if they do not meet.

        The box gives a lower bound of each barycentric coordinate, and so a smaller simplex within
        the cell. The polynomial's affine part is bounded on the box, and the rest on that simplex.
        """
        local, gradients, errors = self._linearised(cells, centres, radii)
        reach = np.einsum("nia,na->ni", np.abs(gradients), radii) + errors[:, None]
        corners = np.maximum(local - reach, 0)
        scales = 1 - corners.sum(axis=1)
        meets = (scales > -1e-9) & (local + reach > -1e-9).all(axis=1)
        least = np.where(meets, self._least[cells], np.inf)
        greatest = np.where(meets, self._greatest[cells], -np.inf)

        rows = np.flatnonzero(meets)
        corners, scales = corners[rows], np.maximum(scales[rows], 1e-9)[:, None]
        degree = lagrange.degree_of(self.dimension, self.nodal.shape[1])
        nodes = lagrange.lattice(self.dimension, degree) / degree
        nodal = self.nodal[cells[rows]]
        smaller = np.flatnonzero(corners.any(axis=1))
        inner_nodes = corners[smaller, None] + scales[smaller, None] * nodes
        nodal[smaller] = lagrange.resample(nodal[smaller], inner_nodes)
        at_corners = nodal[:, nodes.argmax(axis=0)]
        differences = (at_corners - at_corners[:, :1]) / scales
        middle = at_corners[:, 0] + (differences * (local[rows] - corners)).sum(axis=1)
        spread = (np.abs(np.einsum("ni,nia->na", differences, gradients[rows])) * radii[rows]).sum(
            axis=1
        )
        spread += np.abs(differences).sum(axis=1) * errors[rows]
        rest = polynomial_bounds(nodal - at_corners @ nodes.T, self.dimension)
        whole = polynomial_bounds(nodal, self.dimension)
        least[rows] = np.maximum(whole[0], middle - spread + rest[0])
        greatest[rows] = np.minimum(whole[1], middle + spread + rest[1])
        return least, greatest

    def _linearised(
        self, cells: Indices, centres: Array, radii: Array
    ) -> tuple[Array, Array, Array]:
        """Return an affine approximation of each cell's barycentric coordinates on a box.

        It consists of their values at the box's centre, their gradients, and a bound of its error.
        """
        search = self.search
        local, gradients = search.affine(cells, centres), search.affine_gradients[cells]
        errors = search.bends[cells]
        reach = lagrange.max_last_axis(np.einsum("nia,na->ni", np.abs(gradients), radii))
        factors = REMAINDER * reach**2
        rows = np.flatnonzero((errors > 0) & (factors < 1))
        exact, is_exact = search.exact(cells[rows], centres[rows], local[rows])
        rows, exact = rows[is_exact], exact[is_exact]
        local[rows], gradients[rows] = exact, self._local_gradients(cells[rows], exact)
        errors[rows] *= factors[rows]
        return local, gradients, errors

    def _local_gradients(self, cells: Indices, local: Array) -> Array:
        """Return the gradients of the barycentric coordinates at a point of each cell."""
        gradients = self.search.affine_gradients[cells]
        if len(rows := np.flatnonzero(self.search.bends[cells])):
            jacobians = lagrange.derivatives(
                self.search.coordinates[:, cells[rows]], local[rows, None]
            )
            gradients[rows] = barycentric_gradients(np.moveaxis(jacobians[:, :, 0], 0, -1))
        return gradients

    def _offsets(self, points: Array, cells: Indices, local: Array, is_outside: Mask) -> Array:
        """Return the vector from each point to the nearest point of the mesh, which is given."""
        nearest = evaluated(self.search.coordinates[:, cells], local).T
        return np.where(is_outside[:, None], nearest - points, 0)


def _batches(count: int, size: int) -> list[slice]:
    """Return slices of at most `size` items that cover `count` items."""
    return [slice(start, start + size) for start in range(0, count, size)]
