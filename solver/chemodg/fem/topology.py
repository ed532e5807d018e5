"""The connectivity of a simplicial mesh, from its cells' vertex numbers alone.

`cells` has the shape (cells, d+1). Side i of a cell is the facet that faces its vertex i.
"""

from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from chemodg.arrays import Indices, Mask


def edges_of(corners: int) -> list[tuple[int, int]]:
    """Return the pairs of a simplex's corners, in the order of every array that lists edges."""
    return list(combinations(range(corners), 2))


def paired_sides(cells: Indices) -> NDArray[np.int32]:
    """Return, for each side of each cell, the side of the neighbour that is the same facet.

    Side i of cell K has the number (d+1)·K + i. A side on the boundary is paired with itself.
    """
    corners = cells.shape[1]
    others = [[j for j in range(corners) if j != i] for i in range(corners)]
    facets = np.sort(cells[:, others].reshape(-1, corners - 1), axis=1)
    first_two = facets[:, 0].astype(np.int64) * (int(cells.max()) + 1) + facets[:, :2][:, -1]
    order = np.lexsort((facets[:, -1], first_two))
    same = (np.diff(first_two[order]) == 0) & (np.diff(facets[order, -1]) == 0)
    opposite = np.arange(cells.size, dtype=np.int32)
    one, other = order[:-1][same], order[1:][same]
    opposite[one], opposite[other] = other, one
    return opposite.reshape(cells.shape)


def boundary_sides(cells: Indices) -> Mask:
    """Return whether each side of each cell is on the boundary, with the shape of `cells`."""
    return paired_sides(cells) == np.arange(cells.size).reshape(cells.shape)


def connected_components(cells: Indices, is_linking: Mask | None = None) -> NDArray[np.int32]:
    """Return the number of the connected component that each vertex is in, counted from 0.

    If `is_linking` is given, only the cells for which it is true connect their vertices.
    """
    from scipy import sparse  # slow to load, and planning a study does without it

    links, size = cells if is_linking is None else cells[is_linking], cells.max() + 1
    first, others = np.repeat(links[:, 0], links.shape[1] - 1), links[:, 1:].ravel()
    graph = sparse.coo_array((np.ones(len(first), bool), (first, others)), shape=(size, size))
    return sparse.csgraph.connected_components(graph, directed=False)[1]


def count_components(cells: Indices) -> int:
    """Return how many connected components the mesh has. Components share no vertex."""
    return int(connected_components(cells).max()) + 1
