"""Multilinear interpolation of values on a rectilinear grid."""

from collections.abc import Sequence

import numpy as np

from chemodg.arrays import Array, Indices

NARROW = 3  # a box that meets at most this many cells along each axis gets exact bounds
BATCH = 20_000  # boxes that are bounded at once


class GridField:
    """The multilinear interpolant of `nodal` values on a grid with the ascending `lines`.

    Its values are means of the nodal ones, so it has no new extrema. Beyond the grid it takes the
    value at the nearest point.
    """

    def __init__(self, lines: Sequence[Array], nodal: Array) -> None:
        from scipy.interpolate import RegularGridInterpolator

        self.lines, self.nodal = lines, nodal
        self._lower, self._upper = np.array([line[[0, -1]] for line in lines]).T
        self._interpolator = RegularGridInterpolator(tuple(lines), nodal, bounds_error=False)

    def values(self, points: Array) -> Array:
        """Return the interpolant's values at points, (n, d)."""
        return self._interpolator(np.clip(points, self._lower, self._upper))

    def gradients(self, points: Array) -> Array:
        """Return the interpolant's gradients at points. It is linear along each axis of a cell."""
        gradients, cells = np.zeros(points.shape), self._cells(points)
        for axis, line in enumerate(self.lines):
            left, right = points.astype(float), points.astype(float)
            left[:, axis], right[:, axis] = line[cells[:, axis]], line[cells[:, axis] + 1]
            gradients[:, axis] = (self.values(right) - self.values(left)) / (right - left)[:, axis]
        rounding = 1e-12 * (self._upper - self._lower)
        is_beyond = (points < self._lower - rounding) | (points > self._upper + rounding)
        return np.where(is_beyond, 0, gradients)

    def bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Return a lower and an upper bound of the interpolant on each box with these corners.

        A wide box gets the extremes of the cells that it meets.
        """
        first, last = self._cells(lower), self._cells(upper)
        least, greatest = np.empty((2, len(lower)))
        is_wide = (last - first >= NARROW).any(axis=1)
        for row in np.flatnonzero(is_wide):
            block = self.nodal[tuple(map(slice, first[row], last[row] + 2))]
            least[row], greatest[row] = block.min(), block.max()
        narrow = np.flatnonzero(~is_wide)
        offsets = np.array(list(np.ndindex(*[NARROW + 1] * len(self.lines))))
        for start in range(0, len(narrow), BATCH):
            # The grid cuts a box into pieces, and the extremes lie at the corners of those.
            rows = narrow[start : start + BATCH]
            nodes = (first[rows, None] + offsets).T
            corners = [line.take(n, mode="clip") for line, n in zip(self.lines, nodes, strict=True)]
            corners = np.clip(np.transpose(corners), lower[rows, None], upper[rows, None])
            values = self.values(corners.reshape(-1, len(self.lines))).reshape(len(rows), -1)
            least[rows], greatest[rows] = values.min(axis=1), values.max(axis=1)
        return least, greatest

    def _cells(self, points: Array) -> Indices:
        """Return the index, along each axis, of the cell that is nearest to each point."""
        pairs = zip(self.lines, points.T, strict=True)
        return np.transpose([np.searchsorted(line[1:-1], x, "right") for line, x in pairs])
