"""Find the nearest point of a mesh, for many points and again and again.

Unlike `fem.cells.Cells.locate`, this keeps its search trees between calls, and has an answer for
points outside the mesh.
"""

from itertools import combinations

import numpy as np

from chemodg.arrays import Array, Indices, Mask
from chemodg.data.box_tree import BoxTree
from chemodg.fem import lagrange
from chemodg.fem.bernstein import polynomial_bounds
from chemodg.fem.cells import inverse_map

BATCH = 10_000  # points that are located at once
INSIDE = -1e-9  # the least barycentric coordinate of a point that counts as inside a cell
GUESSES = (1, 6)  # how many cells with the nearest centroids are tried in turn, before the tree


class CellSearch:
    """The search structures for cells with the nodes `coordinates`, (d, cells, nodes).

    A cell's *affine* barycentric coordinates are those in the straight simplex with its corners.
    """

    def __init__(self, coordinates: Array) -> None:
        from scipy.spatial import KDTree

        self.coordinates, self.dimension = coordinates, len(coordinates)
        degree = lagrange.degree_of(self.dimension, coordinates.shape[2])
        nodes = lagrange.lattice(self.dimension, degree) / degree
        corners = coordinates[..., nodes.argmax(axis=0)]
        self.corners = np.moveaxis(corners, 0, -1)  # (cells, d+1, d)
        self.affine_gradients = barycentric_gradients(self.corners[:, 1:] - self.corners[:, :1])
        self.lower, self.upper = polynomial_bounds(coordinates, self.dimension)
        # How far a cell's barycentric coordinates may differ from the affine ones; 0 if straight.
        self.bends = np.zeros(len(self.corners))
        deviations = coordinates - corners @ nodes.T
        rounding = 1e-14 * np.abs(coordinates).max(axis=(0, 2))
        curved = np.flatnonzero(np.abs(deviations).max(axis=(0, 2)) > rounding)
        shifts = np.einsum("cia,acn->icn", self.affine_gradients[curved], deviations[:, curved])
        self.bends[curved] = np.abs(polynomial_bounds(shifts, self.dimension)).max(axis=(0, 1))
        centroid = np.full((1, self.dimension + 1), 1 / (self.dimension + 1))
        self._centroids = KDTree(lagrange.resample(coordinates, centroid)[..., 0].T)
        self._tree = BoxTree(self.lower, self.upper, self.dimension)

    def nearest(self, points: Array) -> tuple[Indices, Array, Mask]:
        """Return the mesh's nearest point to each point, as a cell and barycentric coordinates.

        Also return whether each of the `points`, (n, d), lies outside the mesh.
        """
        cells, local = np.full(len(points), -1), np.zeros((len(points), self.dimension + 1))
        is_outside = np.zeros(len(points), bool)
        for start in range(0, len(points), BATCH):
            rest = np.arange(start, min(start + BATCH, len(points)))
            for guesses in (*GUESSES, None):
                rows, owners, inside = self._containing(points[rest], guesses)
                cells[rest[rows]], local[rest[rows]] = owners, inside
                if not len(rest := rest[cells[rest] < 0]):
                    break
            else:
                cells[rest], local[rest] = self._projected(points[rest])
                is_outside[rest] = True
        return cells, local, is_outside

    def affine(self, cells: Indices, points: Array) -> Array:
        """Return the affine barycentric coordinates of each point in its own cell, (n, d+1)."""
        offsets = points - self.corners[cells, 0]
        local = np.einsum("nia,na->ni", self.affine_gradients[cells], offsets)
        local[:, 0] += 1
        return local

    def exact(self, cells: Indices, points: Array, affine: Array) -> tuple[Array, Mask]:
        """Return the barycentric coordinates of each point in its own cell, and which are exact.

        Those of a point that is not near its curved cell remain the `affine` ones.
        """
        local, bends = affine.copy(), self.bends[cells]
        is_exact = bends == 0
        rows = np.flatnonzero(~is_exact & (_depths(affine) > INSIDE - 2 * bends))
        if len(rows):
            origins = self.corners[cells[rows], 0]  # so that rounding is relative to the cell
            nodes = self.coordinates[:, cells[rows]] - origins.T[..., None]
            solved, last_steps = inverse_map(nodes, points[rows] - origins)
            is_exact[rows] = has_converged = last_steps < 1e-6
            local[rows[has_converged]] = solved[has_converged]
        return local, is_exact

    def _containing(self, points: Array, guesses: int | None) -> tuple[Indices, Indices, Array]:
        """Return the numbers of the points that lie in a cell, their cells and their coordinates.

        Only the cells with the `guesses` nearest centroids are tried, or all for None.
        """
        if guesses is None:
            rows, cells = self._tree.near(points, np.zeros(len(points)))
        else:
            guesses = min(guesses, len(self.corners))
            rows = np.repeat(np.arange(len(points)), guesses)
            cells = self._centroids.query(points, guesses)[1].ravel()
        local, is_exact = self.exact(cells, points[rows], self.affine(cells, points[rows]))
        inside = np.flatnonzero(is_exact & (_depths(local) >= INSIDE))
        return rows[inside], cells[inside], local[inside]

    def _projected(self, points: Array) -> tuple[Indices, Array]:
        """Return the nearest cell to each point outside the mesh, and the nearest point in it."""
        rows, cells = self._tree.near(points, self._centroids.query(points)[0] * (1 - INSIDE))
        local, _ = self.exact(cells, points[rows], self.affine(cells, points[rows]))
        # Cheap bounds of the distance to each cell rule out most of them.
        gradient_norms = np.linalg.norm(self.affine_gradients[cells], axis=2)
        at_least = lagrange.max_last_axis(-local / gradient_norms)
        clipped = np.maximum(local, 0) / np.maximum(local, 0).sum(axis=1, keepdims=True)
        edges = self.corners[cells] - self.corners[cells, :1]
        at_most = np.linalg.norm(np.einsum("ni,nia->na", clipped - local, edges), axis=1)
        least = np.full(len(points), np.inf)
        np.minimum.at(least, rows, at_most)
        kept = (at_least <= least[rows]) | (at_most == least[rows])
        distances, local = _nearest_on_faces(edges[kept], local[kept])
        order = np.lexsort((distances, rows[kept]))
        best = order[np.unique(rows[kept][order], return_index=True)[1]]
        return cells[kept][best], local[best]


def barycentric_gradients(edges: Array) -> Array:
    """Return the gradients of simplices' barycentric coordinates, (n, d+1, d).

    `edges`, (n, d, d), has a row for the edge from the first corner to each of the others.
    """
    inverses = np.linalg.inv(edges).swapaxes(1, 2)
    return np.concatenate([-inverses.sum(axis=1, keepdims=True), inverses], axis=1)


def _depths(local: Array) -> Array:
    """Return the least barycentric coordinate of each point, which is negative outside its cell."""
    return -lagrange.max_last_axis(-local)


def _nearest_on_faces(corners: Array, local: Array) -> tuple[Array, Array]:
    """Return the distance from each point to its simplex's boundary, and the nearest point there.

    `corners` is (n, d+1, d), and both points are in barycentric coordinates. The point is projected
    on every vertex, edge and facet, and the nearest projection that lies within its face is taken.
    """
    count = corners.shape[1]
    targets = np.einsum("ni,nia->na", local, corners)
    least, nearest = np.full(len(local), np.inf), np.zeros(local.shape)
    for first, *others in (f for size in range(1, count) for f in combinations(range(count), size)):
        edges, offsets = corners[:, others] - corners[:, [first]], targets - corners[:, first]
        steps = np.linalg.solve(edges @ edges.swapaxes(1, 2), edges @ offsets[..., None])[..., 0]
        distances = np.linalg.norm(offsets - np.einsum("ni,nia->na", steps, edges), axis=1)
        weights = np.zeros(local.shape)
        weights[:, first], weights[:, others] = 1 - steps.sum(axis=1), steps
        is_better = (distances < least) & (_depths(weights) >= 0)
        least[is_better], nearest[is_better] = distances[is_better], weights[is_better]
    return least, nearest
