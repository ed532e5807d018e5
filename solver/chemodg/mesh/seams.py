"""Whether a mesh covers its domain once, with no wall that nobody drew.

If no cell is folded over its neighbour, the number of cells that cover a point changes only across
the boundary. So it is enough to look just inside and just outside of each boundary facet.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

from chemodg.errors import shown_point
from chemodg.mesh.simplices import (
    OVERLAP,
    Simplices,
    centroids,
    edges_of,
    longest_edges,
    opposite_sides,
    unusable,
)

CLOSE = 1e-6  # of a cell's size: a narrower gap is none
NARROW = 1e-3  # of a cell's size: such a gap may come from rounded coordinates
CHUNK = 20_000  # cells whose pairs with nearby points are held at once
UNJOINED = (
    "pieces touch at {} but are not joined, so they share no facets there. In a .geo, join them "
    "with `Coherence;` or BooleanFragments. If a wall is meant, draw a gap"
)
NEARLY_JOINED = (
    "pieces all but touch at {}, and the gap is a wall. If rounded coordinates made it, save the "
    "mesh with more digits"
)


def seamless(mesh: Simplices, may_join: bool = True) -> Simplices:
    """A tidy mesh, in which facets that lie on each other are one. Raises `InputError`."""
    opposite = opposite_sides(mesh.cells)
    if may_join and (joined := _joined(mesh, _boundary(opposite))):
        mesh, opposite = joined, opposite_sides(joined.cells)
    points, cells, _ = mesh
    facing = _facing(cells)
    is_inner = opposite != np.arange(cells.size).reshape(cells.shape)
    for cell in np.nonzero(is_inner & (facing == facing.ravel()[opposite]))[0][:1]:
        raise unusable(OVERLAP.format(shown_point(points[cells[cell]].mean(axis=0))))
    return mesh._replace(notices=(*mesh.notices, *_across(points, cells, *_boundary(opposite))))


def _boundary(opposite: NDArray) -> tuple[NDArray, ...]:
    """Each boundary facet's cell, and the corner that it faces."""
    return np.nonzero(opposite == np.arange(opposite.size).reshape(opposite.shape))


def _corners_of(cells: NDArray, owners: NDArray, sides: NDArray) -> NDArray:
    """Of these facets."""
    count = cells.shape[1]
    return cells[owners[:, None], (sides[:, None] + np.arange(1, count)) % count]


def _joined(mesh: Simplices, boundary: tuple[NDArray, ...]) -> Simplices | None:
    """None if no facets lie on each other. Pieces that meet in a corner stay apart."""
    points, cells, notices = mesh
    facets = _corners_of(cells, *boundary)
    nodes = np.flatnonzero(np.bincount(facets.ravel()))
    shortest = np.linalg.norm(points[facets[:, 0]] - points[facets[:, 1]], axis=1).min()
    equal = nodes[KDTree(points[nodes]).query_pairs(CLOSE * shortest, output_type="ndarray")]
    places = _classes(equal[:, 0], equal[:, 1], len(points))
    facets = np.take_along_axis(facets, np.argsort(places[facets], axis=1), axis=1)
    _, first, same = np.unique(places[facets], return_index=True, return_inverse=True, axis=0)
    if len(first) == len(facets):
        return None
    numbers = _classes(facets.ravel(), facets[first[same.ravel()]].ravel(), len(points))
    kept = np.unique(numbers, return_index=True)[1]
    notice = (
        f"{len(points) - len(kept):,} nodes were joined to equal ones, so that no wall parts them"
    )
    return Simplices(points[kept], numbers[cells], (*notices, notice))


def _classes(one: NDArray, other: NDArray, size: int) -> NDArray:
    """A number for each node, which linked nodes share."""
    graph = sparse.coo_array((np.ones(len(one), bool), (one, other)), shape=(size, size))
    return sparse.csgraph.connected_components(graph, directed=False)[1]


def _facing(cells: NDArray) -> NDArray[np.bool_]:
    """Which way each side faces, for its nodes in ascending order. Its two cells must differ."""
    count = cells.shape[1]
    facing = np.tile(np.arange(count) % 2 == 1, (len(cells), 1))
    for i, j in edges_of(count):
        facing ^= (cells[:, [i]] > cells[:, [j]]) & ~np.isin(np.arange(count), (i, j))
    return facing


def _across(points: NDArray, cells: NDArray, owners: NDArray, sides: NDArray) -> list[str]:
    """Look across each facet, at its middle and near its corners. Returns the notices."""
    d = points.shape[1]
    weights = np.r_[[np.full(d, 1 / d)], 0.05 / d + 0.95 * np.eye(d)]
    samples = weights @ points[_corners_of(cells, owners, sides)]
    inward = (points[cells[owners, sides], None] - samples).reshape(-1, d)
    samples, owners, touching, near = samples.reshape(-1, d), owners.repeat(d + 1), [], []
    unstretch = _unstretching(points, cells)
    for some, cell, sample in _pairs(points @ unstretch, cells, samples @ unstretch):
        origins = points[cells[some, 0]]
        inverses = np.linalg.inv(points[cells[some, 1:]] - origins[:, None])[cell]
        on, across = (
            np.einsum("nd,nde->ne", x, inverses)
            for x in (samples[sample] - origins[cell], inward[sample])
        )
        is_other = some[cell] != owners[sample]
        for found in sample[is_other & _is_inside(on + CLOSE * across)][:1]:
            raise unusable(OVERLAP.format(shown_point(samples[found])))
        touching += list(sample[is_other & _is_inside(on - CLOSE * across)][:1])
        near += list(sample[is_other & _is_inside(on - NARROW * across)][:1])
    if touching:
        raise unusable(UNJOINED.format(shown_point(samples[touching[0]])))
    return [NEARLY_JOINED.format(shown_point(samples[found])) for found in near[:1]]


def _unstretching(points: NDArray, cells: NDArray) -> NDArray:
    """A linear map after which the cells are about as wide as long, on average."""
    some = points[cells[:: len(cells) // 1000 + 1]]
    spokes = some - some.mean(axis=1, keepdims=True)
    spokes /= np.abs(spokes).max(axis=(1, 2), keepdims=True)
    _, lengths, axes = np.linalg.svd(spokes.reshape(-1, points.shape[1]), full_matrices=False)
    return axes.T / lengths


def _is_inside(coordinates: NDArray) -> NDArray[np.bool_]:
    return (coordinates > 0).all(axis=1) & (coordinates.sum(axis=1) < 1)


def _pairs(points: NDArray, cells: NDArray, samples: NDArray) -> Iterator[tuple[NDArray, ...]]:
    """Some cells, and the pairs of one of them with a sample that it may hold.

    Cells of about one size go together, so that a graded mesh has no more pairs than an even one.
    """
    tree, centres = KDTree(samples), centroids(points, cells)
    reaches = longest_edges(points, cells) * points.shape[1] / cells.shape[1]
    grades = np.ceil(2 * np.log2(reaches)) / 2
    for grade in np.unique(grades):
        alike = np.flatnonzero(grades == grade)
        gaps, _ = tree.query(centres[alike], distance_upper_bound=2**grade)
        near = alike[gaps < reaches[alike]]
        for some in np.split(near, range(CHUNK, len(near), CHUNK)):
            found = KDTree(centres[some]).sparse_distance_matrix(
                tree, 2**grade, output_type="ndarray"
            )
            found = found[found["v"] < reaches[some][found["i"]]]
            yield some, found["i"], found["j"]
