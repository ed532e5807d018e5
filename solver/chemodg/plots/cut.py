"""The triangles that show a mesh: all of a 2D one, or the cut and the skin of half a 3D one."""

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
FLAT = 1e-3  # a field that varies by less than this share of its size has no peak


class Sheet(NamedTuple):
    """Triangles whose vertices lie on the mesh's edges, a `share` of the way between two `ends`."""

    ends: NDArray[np.integer]  # (triangles, 3, 2)
    share: NDArray[np.float64]  # (triangles, 3)
    cells: NDArray[np.integer]  # the cell of each triangle

    @classmethod
    def of_vertices(cls, triangles: NDArray, cells: NDArray) -> "Sheet":
        return cls(np.stack([triangles] * 2, axis=-1), np.zeros(triangles.shape), cells)

    def interpolate(self, at_vertices: NDArray) -> NDArray[np.float64]:
        """Values or coordinates, at each triangle's three vertices."""
        share = self.share.reshape(self.share.shape + (1,) * (at_vertices.ndim - 1))
        return (1 - share) * at_vertices[self.ends[..., 0]] + share * at_vertices[self.ends[..., 1]]

    def sample(self, field: NDArray, on_cells: bool) -> NDArray[np.float64]:
        return field[self.cells, None].repeat(3, axis=1) if on_cells else self.interpolate(field)


class Plane(NamedTuple):
    """Where a solid is cut. `turned` makes it horizontal, with the greater part below it."""

    axes: tuple[int, ...]  # the two along it, and its normal
    level: float
    sign: int = 1

    @classmethod
    def through(cls, points: NDArray, cells: NDArray, density: NDArray | None = None) -> "Plane":
        """The peak of a field on the vertices, or else the middle. It is z = const if it can be."""
        low, extent = points.min(axis=0), np.ptp(points, axis=0)
        middle = np.round((low + extent / 2) / extent, 2) * extent + 0.0
        if density is None or np.ptp(density) <= FLAT * np.abs(density).max():
            return cls((0, 1, 2), float(middle[2]))
        top = density.argmax()
        cell = np.ptp(points[cells[(cells == top).any(axis=1)]], axis=1).max()
        offsets = np.abs(points[top] - middle)
        normal = 2 if offsets[2] < extent[2] / 4 else 2 - int((offsets / extent)[::-1].argmin())
        is_central = offsets[normal] < np.clip(0.02 * extent[normal], cell / 2, cell)
        level = (middle if is_central else points[top])[normal]
        sign = -1 if level < middle[normal] else 1
        level -= sign * 1e-11 * extent[normal] * (level != middle[normal])  # off a face, inwards
        return cls((*(axis for axis in range(3) if axis != normal), normal), float(level), sign)

    def turned(self, points: NDArray) -> NDArray:
        return (points[:, self.axes] - [0, 0, self.level]) * [1, 1, self.sign]


def section(points: NDArray, cells: NDArray, level: float) -> Sheet:
    """The plane z = level."""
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
    """Of the cells in a section, as (segments, 2, 3). A quadrilateral's diagonal is left out."""
    sides = [[0, 1], [1, 2], [2, 0]]
    ends = sheet.ends[:, sides]
    is_on_a_facet = (ends[:, :, 0, :, None] == ends[:, :, 1, None, :]).any(axis=(2, 3))
    return sheet.interpolate(points)[:, sides][is_on_a_facet]


def skin(points: NDArray, cells: NDArray, level: float) -> Sheet:
    """The boundary's facets that reach below z = level."""
    is_below = points[:, 2] < level
    lower = np.flatnonzero(is_below[cells].any(axis=1))
    # A facet's key is the sum of its vertices' random tags. Boundary facets have a key alone.
    tags = np.random.default_rng(0).integers(2**61, size=len(points))[cells[lower]]
    keys = (tags.sum(axis=1, keepdims=True) - tags).ravel()
    order = keys.argsort()
    differs = np.r_[True, np.diff(keys[order]) != 0, True]
    owners, apexes = np.divmod(order[differs[1:] & differs[:-1]], 4)
    triangles = cells[lower[owners, None], (apexes[:, None] + [1, 2, 3]) % 4]
    reaches = is_below[triangles].any(axis=1)
    return Sheet.of_vertices(triangles[reaches], lower[owners[reaches]])
