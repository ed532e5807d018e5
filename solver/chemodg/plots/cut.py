"""The triangles on which a field is drawn: cells, plane sections and boundary facets.

A 2D mesh is drawn on its own cells. A 3D mesh is cut by a plane, and is drawn on the cross-section
and on the boundary facets below the plane.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# The triangles in which a plane cuts a tetrahedron with 1, 2 or 3 corners below it. Corners are
# sorted by height, and each triangle is given by the three edges that its vertices lie on.
_SECTIONS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}
FLAT = 1e-3  # a field that varies by less than this fraction of its magnitude has no peak


class Sheet(NamedTuple):
    """Triangles whose vertices lie on edges of a mesh, for drawing a field of that mesh.

    Each vertex lies between the two mesh vertices `ends`, at `fraction` of the way from
    the first to the second.
    """

    ends: NDArray[np.integer]  # (triangles, 3, 2)
    fraction: NDArray[np.float64]  # (triangles, 3)
    cells: NDArray[np.integer]  # the cell of each triangle

    @classmethod
    def of_vertices(cls, triangles: NDArray, cells: NDArray) -> "Sheet":
        """Return a drawable surface made of `triangles`, each given by three mesh vertex indices.

        `cells` holds the index of the mesh cell to which each triangle belongs.
        """
        return cls(np.stack([triangles] * 2, axis=-1), np.zeros(triangles.shape), cells)

    def interpolate(self, at_vertices: NDArray) -> NDArray[np.float64]:
        """Interpolate data linearly from the mesh's vertices to the vertices of each triangle."""
        weight = self.fraction.reshape(self.fraction.shape + (1,) * (at_vertices.ndim - 1))
        return (1 - weight) * at_vertices[self.ends[..., 0]] + weight * at_vertices[
            self.ends[..., 1]
        ]

    def sample(self, field: NDArray, on_cells: bool) -> NDArray[np.float64]:
        """Return a field at the triangles' vertices, from its values on cells or mesh vertices."""
        return field[self.cells, None].repeat(3, axis=1) if on_cells else self.interpolate(field)


class Plane(NamedTuple):
    """An axis-aligned plane that cuts a 3D mesh for drawing."""

    axes: tuple[int, ...]  # the two axes in the plane, and then the normal axis
    level: float  # the plane's coordinate along the normal axis
    sign: int = 1  # +1 if the larger part of the mesh has smaller coordinates, and otherwise −1

    @classmethod
    def through(cls, points: NDArray, cells: NDArray, density: NDArray | None = None) -> "Plane":
        """Return a plane through the maximum of `density`, which is given at the vertices.

        Without a density, or for a nearly uniform one, the plane passes through the middle of the
        mesh. It is z = const unless the maximum is near the top or the bottom. Then its normal is
        the axis along which the maximum is most central.
        """
        low, extent = points.min(axis=0), np.ptp(points, axis=0)
        middle = np.round((low + extent / 2) / extent, 2) * extent + 0.0
        if density is None or np.ptp(density) <= FLAT * np.abs(density).max():
            return cls((0, 1, 2), float(middle[2]))
        peak = density.argmax()
        cell_size = np.ptp(points[cells[(cells == peak).any(axis=1)]], axis=1).max()
        offsets = np.abs(points[peak] - middle)
        normal = 2 if offsets[2] < extent[2] / 4 else 2 - int((offsets / extent)[::-1].argmin())
        is_central = offsets[normal] < np.clip(0.02 * extent[normal], cell_size / 2, cell_size)
        level = (middle if is_central else points[peak])[normal]
        sign = -1 if level < middle[normal] else 1
        if level != middle[normal]:  # move the plane inwards, so that it lies in no facet
            level -= sign * 1e-11 * extent[normal]
        return cls((*(axis for axis in range(3) if axis != normal), normal), float(level), sign)

    def to_local_coordinates(self, points: NDArray) -> NDArray:
        """Return the points in coordinates in which the cutting plane is z = 0.

        The larger part of the mesh then lies in z < 0.
        """
        return (points[:, self.axes] - [0, 0, self.level]) * [1, 1, self.sign]


def section(points: NDArray, cells: NDArray, level: float) -> Sheet:
    """Return the triangles in which the plane z = `level` cuts a tetrahedral mesh."""
    heights = points[:, 2] - level
    count = (heights < 0)[cells].sum(axis=1)
    ends, owners = [], []
    for below, triangles in _SECTIONS.items():
        cut = np.flatnonzero(count == below)
        corners = np.take_along_axis(cells[cut], heights[cells[cut]].argsort(axis=1), axis=1)
        ends += [corners[:, np.array(triangle)] for triangle in triangles]
        owners += [cut] * len(triangles)
    low, high = np.moveaxis(heights[np.concatenate(ends)], -1, 0)
    return Sheet(np.concatenate(ends), low / (low - high), np.concatenate(owners))


def outlines(sheet: Sheet, points: NDArray) -> NDArray:
    """Return the outlines of the cells in a plane section, with shape (segments, 2, 3).

    A tetrahedron that is cut in a quadrilateral has two triangles in `sheet`. The diagonal between
    the two is left out.
    """
    sides = [[0, 1], [1, 2], [2, 0]]
    ends = sheet.ends[:, sides]
    is_on_a_facet = (ends[:, :, 0, :, None] == ends[:, :, 1, None, :]).any(axis=(2, 3))
    return sheet.interpolate(points)[:, sides][is_on_a_facet]


def boundary_facets(points: NDArray, cells: NDArray, level: float) -> Sheet:
    """Return the boundary facets of a tetrahedral mesh that have a vertex below z = `level`."""
    is_below = points[:, 2] < level
    lower = np.flatnonzero(is_below[cells].any(axis=1))
    # A facet is hashed as the sum of random tags of its vertices. An interior facet belongs to two
    # cells, so the boundary facets are those whose hash occurs once.
    tags = np.random.default_rng(0).integers(2**61, size=len(points))[cells[lower]]
    hashes = (tags.sum(axis=1, keepdims=True) - tags).ravel()
    order = hashes.argsort()
    differs = np.r_[True, np.diff(hashes[order]) != 0, True]
    owners, apexes = np.divmod(order[differs[1:] & differs[:-1]], 4)
    triangles = cells[lower[owners, None], (apexes[:, None] + [1, 2, 3]) % 4]
    reaches = is_below[triangles].any(axis=1)
    return Sheet.of_vertices(triangles[reaches], lower[owners[reaches]])
