"""A plain mesh of triangles or tetrahedra, with its basic geometry and checks of validity."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chemodg.errors import InputError, Problem, format_point
from chemodg.fem.topology import edges_of, paired_sides

FLATNESS = 1e-9  # the spread of z, relative to the mesh's extent, that still counts as flat
DEGENERACY = 1e-12  # the least volume of a cell, relative to (longest edge)^d
OVERLAP = (
    "cells overlap at {}. In a .geo, BooleanFragments makes one domain of shapes that overlap, and "
    "BooleanDifference cuts a hole; with `Delete`, so that the shapes themselves are not meshed"
)
# The names of unsupported cell types, by the first four letters of gmsh's or meshio's name.
_PLURALS = {
    "quad": "quadrilaterals",
    "hexa": "hexahedra",
    "pris": "prisms",
    "wedg": "prisms",
    "pyra": "pyramids",
}


class Simplices(NamedTuple):
    """A mesh of straight triangles or tetrahedra, as points and cell connectivity."""

    points: NDArray[
        np.float64
    ]  # (points, d); a 2D mesh may have a z column until `clean_and_orient`
    cells: NDArray[np.integer]  # (cells, d+1) indices into `points`
    notices: tuple[str, ...] = ()  # warnings for the user


def mesh_file_error(cause: str) -> InputError:
    """Return an `InputError` that blames the key `domain.file` for `cause`."""
    return InputError(Problem("domain.file", cause))


def cell_type_error(kind: str) -> InputError:
    """Return the error for a mesh with cells of type `kind`, which are not simplices."""
    kind = _PLURALS.get(kind[:4].lower(), kind)
    remedy = "In gmsh, mesh it without Recombine"
    return mesh_file_error(
        f"the mesh has {kind}; it must consist of triangles or of tetrahedra. {remedy}"
    )


def no_cells_error() -> InputError:
    """Return the error for a mesh that has no cells of dimension 2 or 3."""
    return mesh_file_error(
        "the mesh has no surface or volume cells. If there are physical groups, gmsh saves only "
        "their cells: add a Physical Surface or Volume. A line is `shape: interval`"
    )


def signed_volumes(points: NDArray[np.float64], cells: NDArray[np.integer]) -> NDArray[np.float64]:
    """Return the area or volume of each cell, which is negative if its orientation is."""
    spans = points[cells[:, 1:]] - points[cells[:, :1]]
    return np.linalg.det(spans) / math.factorial(points.shape[1])


def longest_edges(points: NDArray[np.float64], cells: NDArray[np.integer]) -> NDArray[np.float64]:
    """Return the length of each cell's longest edge."""
    longest = np.zeros(len(cells))
    for i, j in edges_of(cells.shape[1]):
        longest = np.maximum(
            longest, np.linalg.norm(points[cells[:, i]] - points[cells[:, j]], axis=1)
        )
    return longest


def centroids(points: NDArray[np.float64], cells: NDArray[np.integer]) -> NDArray[np.float64]:
    """Return the centroid of each cell, with the shape (cells, d)."""
    total = np.zeros((len(cells), points.shape[1]))
    for corner in cells.T:
        total += points.take(corner, axis=0)
    return total / cells.shape[1]


def without_repeats(mesh: Simplices) -> Simplices:
    """Return the mesh without duplicate cells.

    gmsh's format 2.2 lists a cell once for each physical group that contains it.
    """
    _, first = np.unique(np.sort(mesh.cells, axis=1), axis=0, return_index=True)
    return mesh._replace(cells=mesh.cells[np.sort(first)])


def clean_and_orient(mesh: Simplices) -> Simplices:
    """Return the mesh with positively oriented cells, no unused nodes, and no z column in 2D.

    Raises `InputError` for coordinates that are not finite, degenerate cells, or triangles that do
    not lie in a plane z = const.
    """
    used = np.zeros(len(mesh.points), bool)
    used[mesh.cells] = True
    points = np.asarray(mesh.points[used], dtype=float)
    cells = (np.cumsum(used, dtype=np.int32) - 1)[mesh.cells]
    dimension = cells.shape[1] - 1
    if not np.isfinite(points).all():
        raise mesh_file_error("the mesh has coordinates that are not finite")
    if points.shape[1] > dimension:
        _check_plane(points)
        points = points[:, :2].copy()
    volumes = signed_volumes(points, cells)
    degenerate = np.abs(volumes) <= DEGENERACY * longest_edges(points, cells) ** dimension
    if degenerate.any():
        where = format_point(centroids(points, cells[degenerate])[0])
        raise mesh_file_error(f"the mesh has {degenerate.sum()} degenerate cell(s), one at {where}")
    cells[volumes < 0, :2] = cells[volumes < 0, 1::-1]
    return Simplices(points, cells, mesh.notices)


def _check_plane(points: NDArray[np.float64]) -> None:
    """Check that points, (n, 3), lie in a plane z = const. Raises `InputError` otherwise.

    A mesh in another plane is not rotated, since that would change what x and y mean in the user's
    formulas.
    """
    extent = np.ptp(points, axis=0)
    is_constant = extent <= FLATNESS * extent.max()
    if is_constant[2]:
        return
    singular_values = np.linalg.svd(points - points.mean(axis=0), compute_uv=False)
    if singular_values[2] > 1e-6 * singular_values[0]:
        raise mesh_file_error(
            "the surface is not flat: its triangles must lie in a plane z = const. If it bounds a "
            "solid, mesh that in 3D, and give it a Physical Volume if there are physical groups"
        )
    plane = (
        f"the plane {'xy'[is_constant.argmax()]} = const" if is_constant.any() else "a tilted plane"
    )
    remedy = "draw it in x and y, or Rotate it there"
    raise mesh_file_error(
        f"the surface lies in {plane}, but must lie in a plane z = const: {remedy}"
    )


def opposite_sides(cells: NDArray[np.integer]) -> NDArray[np.int32]:
    """Return, for each side of each cell, the neighbour's side that is the same facet.

    Side i of cell K has the number (d+1)·K + i, and a boundary side is paired with itself. Raises
    `InputError` if more than two cells share a facet.
    """
    opposite = paired_sides(cells)
    if (opposite.take(opposite).ravel() != np.arange(cells.size)).any():
        raise mesh_file_error(OVERLAP.format("a facet that more than two of them share"))
    return opposite
