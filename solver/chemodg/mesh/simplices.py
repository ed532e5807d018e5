"""A bare mesh of triangles or tetrahedra: its geometry, and what makes it unusable."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chemodg.errors import InputError, Problem, shown_point

FLATNESS = 1e-9  # the spread of z, relative to the mesh's extent, that still counts as flat
DEGENERACY = 1e-12  # the least volume of a cell, relative to (longest edge)^d
OVERLAP = (
    "cells overlap at {}. In a .geo, BooleanFragments makes one domain of shapes that overlap, and "
    "BooleanDifference cuts a hole; with `Delete`, so that the shapes themselves are not meshed"
)
_PLURALS = {
    "quad": "quadrilaterals",
    "hexa": "hexahedra",
    "pris": "prisms",
    "wedg": "prisms",
    "pyra": "pyramids",
}


class Simplices(NamedTuple):
    points: NDArray[np.float64]
    cells: NDArray[np.integer]  # (cells, d+1) rows of `points`
    notices: tuple[str, ...] = ()


def unusable(cause: str) -> InputError:
    return InputError(Problem("domain.file", cause))


def other_cells(kind: str) -> InputError:
    kind = _PLURALS.get(kind[:4].lower(), kind)
    mend = "In gmsh, mesh it without Recombine"
    return unusable(f"the mesh has {kind}; it must consist of triangles or of tetrahedra. {mend}")


def no_cells() -> InputError:
    return unusable(
        "the mesh has no surface or volume cells. If there are physical groups, gmsh saves only "
        "their cells: add a Physical Surface or Volume. A line is `shape: interval`"
    )


def edges_of(corners: int) -> list[tuple[int, int]]:
    """A simplex's pairs of corners, in the order in which all per-edge arrays list them."""
    return list(combinations(range(corners), 2))


def signed_volumes(points: NDArray[np.float64], cells: NDArray[np.integer]) -> NDArray[np.float64]:
    spans = points[cells[:, 1:]] - points[cells[:, :1]]
    return np.linalg.det(spans) / math.factorial(points.shape[1])


def longest_edges(points: NDArray[np.float64], cells: NDArray[np.integer]) -> NDArray[np.float64]:
    longest = np.zeros(len(cells))
    for i, j in edges_of(cells.shape[1]):
        longest = np.maximum(
            longest, np.linalg.norm(points[cells[:, i]] - points[cells[:, j]], axis=1)
        )
    return longest


def centroids(points: NDArray[np.float64], cells: NDArray[np.integer]) -> NDArray[np.float64]:
    total = np.zeros((len(cells), points.shape[1]))
    for corner in cells.T:
        total += points.take(corner, axis=0)
    return total / cells.shape[1]


def pieces_of(cells: NDArray[np.integer]) -> NDArray[np.int32]:
    """Each vertex's piece, from 0. Pieces share no vertex."""
    from scipy import sparse  # slow to load, and planning a study does without it

    first, others = np.repeat(cells[:, 0], cells.shape[1] - 1), cells[:, 1:].ravel()
    size = cells.max() + 1
    graph = sparse.coo_array((np.ones(len(first), bool), (first, others)), shape=(size, size))
    return sparse.csgraph.connected_components(graph, directed=False)[1]


def count_components(cells: NDArray[np.integer]) -> int:
    return int(pieces_of(cells).max()) + 1


def without_repeats(mesh: Simplices) -> Simplices:
    """Format 2.2 lists a cell once for each physical group that it is in."""
    _, first = np.unique(np.sort(mesh.cells, axis=1), axis=0, return_index=True)
    return mesh._replace(cells=mesh.cells[np.sort(first)])


def tidy(mesh: Simplices) -> Simplices:
    """Drop stray nodes and a flat mesh's z, and orient all cells positively."""
    used = np.zeros(len(mesh.points), bool)
    used[mesh.cells] = True
    points = np.asarray(mesh.points[used], dtype=float)
    cells = (np.cumsum(used, dtype=np.int32) - 1)[mesh.cells]
    dimension = cells.shape[1] - 1
    if not np.isfinite(points).all():
        raise unusable("the mesh has coordinates that are not finite")
    if points.shape[1] > dimension:
        _check_plane(points)
        points = points[:, :2].copy()
    volumes = signed_volumes(points, cells)
    degenerate = np.abs(volumes) <= DEGENERACY * longest_edges(points, cells) ** dimension
    if degenerate.any():
        where = shown_point(centroids(points, cells[degenerate])[0])
        raise unusable(f"the mesh has {degenerate.sum()} degenerate cell(s), one at {where}")
    cells[volumes < 0, :2] = cells[volumes < 0, 1::-1]
    return Simplices(points, cells, mesh.notices)


def _check_plane(points: NDArray[np.float64]) -> None:
    """A surface is not turned for the user, whose formulas would then mean something else."""
    extent = np.ptp(points, axis=0)
    if (is_level := extent <= FLATNESS * extent.max())[2]:
        return
    spreads = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if spreads[2] > 1e-6 * spreads[0]:
        raise unusable(
            "the surface is not flat: its triangles must lie in a plane z = const. If it bounds a "
            "solid, mesh that in 3D, and give it a Physical Volume if there are physical groups"
        )
    plane = f"the plane {'xy'[is_level.argmax()]} = const" if is_level.any() else "a tilted plane"
    mend = "draw it in x and y, or Rotate it there"
    raise unusable(f"the surface lies in {plane}, but must lie in a plane z = const: {mend}")


def opposite_sides(cells: NDArray[np.integer]) -> NDArray[np.int32]:
    """Pair the two sides of each facet.

    Side (d+1)·K + i is the facet of cell K that faces its corner i. The result holds, for each
    side, the same facet as its other cell numbers it. A boundary side is paired with itself.
    """
    corners = cells.shape[1]
    others = [[j for j in range(corners) if j != i] for i in range(corners)]
    facets = np.sort(cells[:, others].reshape(-1, corners - 1), axis=1)
    first_two = facets[:, 0].astype(np.int64) * (int(cells.max()) + 1) + facets[:, :2][:, -1]
    order = np.lexsort((facets[:, -1], first_two))
    same = (np.diff(first_two[order]) == 0) & (np.diff(facets[order, -1]) == 0)
    if (same[1:] & same[:-1]).any():
        raise unusable(OVERLAP.format("a facet that more than two of them share"))
    opposite = np.arange(cells.size, dtype=np.int32)
    one, other = order[:-1][same], order[1:][same]
    opposite[one], opposite[other] = other, one
    return opposite.reshape(cells.shape)


def boundary_sides(cells: NDArray[np.integer]) -> NDArray[np.bool_]:
    """Whether each side of each cell is on the boundary."""
    return opposite_sides(cells) == np.arange(cells.size).reshape(cells.shape)
