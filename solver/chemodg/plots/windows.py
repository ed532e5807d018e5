"""The square in which a peak is magnified, and the corner of a panel that has room for it."""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

NARROW = 0.05  # a peak narrower than this share of the domain gets an inset
INSET = 0.34  # its side, over the panel's


class Peak(NamedTuple):
    """Of a field on triangles, whose `corners` are (triangles, 3, 2)."""

    place: NDArray
    width: float  # half of it, at half its height
    cell: float  # the size of its cells

    @classmethod
    def of(cls, corners: NDArray, values: NDArray) -> "Peak":
        place = corners.reshape(-1, 2)[values.argmax()]
        is_high = values >= (values.max() + values.min()) / 2
        cell = np.ptp(corners[is_high.any(axis=1)], axis=1).max()
        return cls(place, np.abs(corners[is_high] - place).max(), cell)


class Window(NamedTuple):
    centre: NDArray
    reach: float  # half its side

    @classmethod
    def about(cls, place: NDArray, reach: float, corners: NDArray) -> "Window":
        """Centred on the place, unless moving it aside leaves much less of it blank."""
        near = corners[cls(place, 2 * reach).touches(corners)]
        centroids = near.mean(axis=1)
        areas = np.abs(np.linalg.det(near[:, 1:] - near[:, :1]))
        shifts = np.array(list(product((0, -0.85, 0.85), repeat=2)))
        windows = [cls(place + reach * shift, reach) for shift in shifts]
        filled = [areas[(np.abs(centroids - w.centre) < reach).all(axis=1)].sum() for w in windows]
        worth = np.array(filled) * 0.85 ** np.count_nonzero(shifts, axis=1)
        centre, points = windows[worth.argmax()].centre, near.reshape(-1, 2)
        low, high = points.min(axis=0) + reach, points.max(axis=0) - reach
        return cls(np.where(low <= high, np.clip(centre, low, high), centre), reach)

    def touches(self, corners: NDArray) -> NDArray[np.bool_]:
        """Which of the triangles or segments may lie in it."""
        offsets = corners - self.centre
        return ((offsets.min(axis=1) < self.reach) & (offsets.max(axis=1) > -self.reach)).all(
            axis=1
        )

    @property
    def limits(self) -> dict[str, NDArray]:
        x, y = self.centre[:, None] + [-self.reach, self.reach]
        return {"xlim": x, "ylim": y}


def dullest_corner(corners: NDArray, shades: NDArray, proportion: float) -> tuple[float, ...]:
    """Where an inset hides least, as a rectangle in the panel: the top right, if all are alike."""
    points = corners.reshape(-1, 2)
    extent = np.ptp(points, axis=0)
    shares, heights = (points - points.min(axis=0)) / extent, shades - shades.min()
    sides = np.minimum(INSET * np.array([proportion, 1 / proportion]) ** 0.5, 0.9)
    hidden = {}
    for right, up in product((1, 0), repeat=2):
        is_under = (np.abs(shares - (right, up)) < sides + 0.05).all(axis=1)
        low = np.where((right, up), 0.99 - sides, 0.01)
        hidden[*low, *sides] = round(heights[is_under].max(initial=0), 1)
    return min(hidden, key=hidden.__getitem__)
