"""Check that a mesh is conforming: no cells overlap, and no crack makes an unintended boundary.

If no cell is folded over its neighbour, the number of cells that cover a point changes only across
the boundary. So it is enough to look just inside and just outside of each boundary facet.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

from chemodg.errors import format_point
from chemodg.fem.topology import edges_of
from chemodg.mesh.simplices import (
    OVERLAP,
    Simplices,
    centroids,
    longest_edges,
    mesh_file_error,
    opposite_sides,
)

GAP_TOLERANCE = 1e-6  # a gap narrower than this fraction of a cell's size counts as no gap
NARROW_GAP = 1e-3  # a gap narrower than this fraction of a cell's size may be due to rounding
CHUNK = 20_000  # the most cells whose pairs with nearby points are held in memory at once
UNJOINED = (
    "pieces touch at {} but are not joined, so they share no facets there. In a .geo, join them "
    "with `Coherence;` or BooleanFragments. If a boundary is meant, draw a gap"
)
NEARLY_JOINED = (
    "pieces all but touch at {}, and the gap is a boundary. If rounded coordinates made it, save "
    "the mesh with more digits"
)


def conforming_mesh(mesh: Simplices, may_join: bool = True) -> Simplices:
    """Check that a mesh is conforming, and return it with coincident boundary facets merged.

    The cells must be positively oriented, as `simplices.clean_and_orient` leaves them. Facets are
    merged only if `may_join`. Raises `InputError` if cells overlap, or touch without sharing a
    facet.
    """
    opposite = opposite_sides(mesh.cells)
    joined = _merge_coincident_facets(mesh, _boundary_facets(opposite)) if may_join else None
    if joined:
        mesh = joined
        opposite = opposite_sides(mesh.cells)
    points, cells, _ = mesh
    orientations = _side_orientations(cells)
    is_inner = opposite != np.arange(cells.size).reshape(cells.shape)
    is_folded = is_inner & (orientations == orientations.ravel()[opposite])
    if is_folded.any():
        cell = np.nonzero(is_folded)[0][0]
        raise mesh_file_error(OVERLAP.format(format_point(points[cells[cell]].mean(axis=0))))
    return mesh._replace(
        notices=(*mesh.notices, *_check_boundary_facets(points, cells, *_boundary_facets(opposite)))
    )


def _boundary_facets(opposite: NDArray) -> tuple[NDArray, ...]:
    """Return the cell and the local side number of each boundary facet, as two arrays.

    Side i of cell K has the number (d+1)·K + i. `opposite[K, i]` is the number of the neighbour's
    side on the same facet, or the side's own number on the boundary.
    """
    return np.nonzero(opposite == np.arange(opposite.size).reshape(opposite.shape))


def _facet_vertices(cells: NDArray, owners: NDArray, sides: NDArray) -> NDArray:
    """Return the vertices, (facets, d), of side `sides[n]` of cell `owners[n]` for each n."""
    count = cells.shape[1]
    return cells[owners[:, None], (sides[:, None] + np.arange(1, count)) % count]


def _merge_coincident_facets(mesh: Simplices, boundary: tuple[NDArray, ...]) -> Simplices | None:
    """Return the mesh with the nodes of coincident boundary facets merged, or None if it has none.

    `boundary` holds the cell and the side of each boundary facet. Pieces of the mesh that meet only
    in a corner stay apart.
    """
    points, cells, notices = mesh
    facets = _facet_vertices(cells, *boundary)
    nodes = np.flatnonzero(np.bincount(facets.ravel()))
    shortest = np.linalg.norm(points[facets[:, 0]] - points[facets[:, 1]], axis=1).min()
    equal = nodes[
        KDTree(points[nodes]).query_pairs(GAP_TOLERANCE * shortest, output_type="ndarray")
    ]
    location_ids = _equivalence_classes(equal[:, 0], equal[:, 1], len(points))
    facets = np.take_along_axis(facets, np.argsort(location_ids[facets], axis=1), axis=1)
    _, first, same = np.unique(location_ids[facets], return_index=True, return_inverse=True, axis=0)
    if len(first) == len(facets):
        return None
    new_indices = _equivalence_classes(
        facets.ravel(), facets[first[same.ravel()]].ravel(), len(points)
    )
    kept = np.unique(new_indices, return_index=True)[1]
    merged_count = len(points) - len(kept)
    notice = f"{merged_count:,} nodes were joined to equal ones, so that no boundary parts them"
    return Simplices(points[kept], new_indices[cells], (*notices, notice))


def _equivalence_classes(one: NDArray, other: NDArray, size: int) -> NDArray:
    """Return each node's connected component in a graph with the edges (one[k], other[k]).

    The graph has `size` nodes.
    """
    graph = sparse.coo_array((np.ones(len(one), bool), (one, other)), shape=(size, size))
    return sparse.csgraph.connected_components(graph, directed=False)[1]


def _side_orientations(cells: NDArray) -> NDArray[np.bool_]:
    """Return the orientation of each cell's sides, as booleans of the shape (cells, d+1).

    The orientation is relative to the side's vertices in ascending order. Two positively oriented
    cells give their common facet opposite orientations, unless one is folded over the other.
    """
    count = cells.shape[1]
    orientations = np.tile(np.arange(count) % 2 == 1, (len(cells), 1))
    for i, j in edges_of(count):
        orientations ^= (cells[:, [i]] > cells[:, [j]]) & ~np.isin(np.arange(count), (i, j))
    return orientations


def _check_boundary_facets(
    points: NDArray, cells: NDArray, owners: NDArray, sides: NDArray
) -> list[str]:
    """Check that no other cell lies just inside or just outside of any boundary facet.

    Each facet, given by its cell in `owners` and its side in `sides`, is tested at its centroid and
    near its corners. Raises `InputError` for cells that overlap or touch. Returns a list with a
    notice if there is a very narrow gap, and else an empty list.
    """
    d = points.shape[1]
    weights = np.r_[[np.full(d, 1 / d)], 0.05 / d + 0.95 * np.eye(d)]
    samples = weights @ points[_facet_vertices(cells, owners, sides)]
    inward = (points[cells[owners, sides], None] - samples).reshape(-1, d)
    samples = samples.reshape(-1, d)
    owners = owners.repeat(d + 1)
    touching, near = [], []
    to_isotropic = _isotropic_map(points, cells)
    for chunk, cell, sample in _candidate_pairs(
        points @ to_isotropic, cells, samples @ to_isotropic
    ):
        origins = points[cells[chunk, 0]]
        inverses = np.linalg.inv(points[cells[chunk, 1:]] - origins[:, None])[cell]
        # Each sample and its inward direction, in the reference coordinates of the paired cell.
        position, direction = (
            np.einsum("nd,nde->ne", x, inverses)
            for x in (samples[sample] - origins[cell], inward[sample])
        )
        is_other = chunk[cell] != owners[sample]
        overlapping = sample[is_other & _is_inside(position + GAP_TOLERANCE * direction)]
        if len(overlapping):
            raise mesh_file_error(OVERLAP.format(format_point(samples[overlapping[0]])))
        touching += list(sample[is_other & _is_inside(position - GAP_TOLERANCE * direction)][:1])
        near += list(sample[is_other & _is_inside(position - NARROW_GAP * direction)][:1])
    if touching:
        raise mesh_file_error(UNJOINED.format(format_point(samples[touching[0]])))
    return [NEARLY_JOINED.format(format_point(samples[near[0]]))] if near else []


def _isotropic_map(points: NDArray, cells: NDArray) -> NDArray:
    """Return a (d, d) matrix A such that the cells of `points @ A` are isotropic on average."""
    corners = points[cells[:: len(cells) // 1000 + 1]]
    spokes = corners - corners.mean(axis=1, keepdims=True)
    spokes /= np.abs(spokes).max(axis=(1, 2), keepdims=True)
    _, lengths, axes = np.linalg.svd(spokes.reshape(-1, points.shape[1]), full_matrices=False)
    return axes.T / lengths


def _is_inside(coordinates: NDArray) -> NDArray[np.bool_]:
    """Return which points, given as (n, d) reference coordinates, are inside the unit simplex."""
    return (coordinates > 0).all(axis=1) & (coordinates.sum(axis=1) < 1)


def _candidate_pairs(
    points: NDArray, cells: NDArray, samples: NDArray
) -> Iterator[tuple[NDArray, ...]]:
    """Yield, in chunks, the pairs of a cell and a sample point that the cell may contain.

    Each item is (chunk, i, j): the cell `chunk[i[k]]` is near `samples[j[k]]`. Cells of similar
    size are searched together, so a graded mesh gives no more pairs than a uniform one.
    """
    tree = KDTree(samples)
    centres = centroids(points, cells)
    # No point of a cell is further from its centroid than d/(d+1) times the longest edge.
    radii = longest_edges(points, cells) * points.shape[1] / cells.shape[1]
    size_classes = np.ceil(2 * np.log2(radii)) / 2
    for size_class in np.unique(size_classes):
        members = np.flatnonzero(size_classes == size_class)
        distances, _ = tree.query(centres[members], distance_upper_bound=2**size_class)
        near = members[distances < radii[members]]
        for chunk in np.split(near, range(CHUNK, len(near), CHUNK)):
            pairs = KDTree(centres[chunk]).sparse_distance_matrix(
                tree, 2**size_class, output_type="ndarray"
            )
            pairs = pairs[pairs["v"] < radii[chunk][pairs["i"]]]
            yield chunk, pairs["i"], pairs["j"]
