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
