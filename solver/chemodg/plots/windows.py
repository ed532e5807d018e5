"""The geometry of an inset: the square that it magnifies, and where it goes in its panel."""

from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

NARROW = 0.05  # a peak narrower than this fraction of the domain gets an inset
INSET = 0.34  # the side of an inset, as a fraction of the side of its panel


class Peak(NamedTuple):
    """The location and the width of the maximum of a field on triangles."""

    location: NDArray  # the coordinates of the maximum
    width: float  # the half-width, midway between the field's minimum and maximum
    cell: float  # the size of the largest triangle that reaches above that midway value

    @classmethod
    def of(cls, corners: NDArray, values: NDArray) -> "Peak":
        """Locate the maximum of `values` at triangles' `corners`, of shape (triangles, 3, 2)."""
        location = corners.reshape(-1, 2)[values.argmax()]
        is_high = values >= (values.max() + values.min()) / 2
        cell_size = np.ptp(corners[is_high.any(axis=1)], axis=1).max()
        return cls(location, np.abs(corners[is_high] - location).max(), cell_size)


class Window(NamedTuple):
    """An axis-aligned square of the domain, which a magnified view shows."""

    centre: NDArray
    reach: float  # half the side of the square

    @classmethod
    def about(cls, place: NDArray, reach: float, corners: NDArray) -> "Window":
        """Return a square of half-side `reach` that contains the point `place`.

        The square is centred on the point, unless a shifted one is much better covered by the
        triangles with these `corners`, as happens near the boundary.
        """
        near = corners[cls(place, 2 * reach).touches(corners)]
        centroids = near.mean(axis=1)
        areas = np.abs(np.linalg.det(near[:, 1:] - near[:, :1]))
        shifts = np.array(list(product((0, -0.85, 0.85), repeat=2)))
        windows = [cls(place + reach * shift, reach) for shift in shifts]
        covered = [areas[(np.abs(centroids - w.centre) < reach).all(axis=1)].sum() for w in windows]
        scores = np.array(covered) * 0.85 ** np.count_nonzero(shifts, axis=1)
        centre, points = windows[scores.argmax()].centre, near.reshape(-1, 2)
        low, high = points.min(axis=0) + reach, points.max(axis=0) - reach
        return cls(np.where(low <= high, np.clip(centre, low, high), centre), reach)

    def touches(self, corners: NDArray) -> NDArray[np.bool_]:
        """Return a mask of the triangles or segments whose bounding boxes overlap the window."""
        offsets = corners - self.centre
        overlaps = (offsets.min(axis=1) < self.reach) & (offsets.max(axis=1) > -self.reach)
        return overlaps.all(axis=1)

    @property
    def limits(self) -> dict[str, NDArray]:
        x, y = self.centre[:, None] + [-self.reach, self.reach]
        return {"xlim": x, "ylim": y}


def inset_rectangle(corners: NDArray, shades: NDArray, proportion: float) -> tuple[float, ...]:
    """Return the rectangle for an inset in the corner of a panel where the field is lowest.

    `shades` are the values at the triangles' `corners`, normalised by the colour scale, and
    `proportion` is the panel's height over its width. The rectangle is (left, bottom, width,
    height), as fractions of the panel. A tie goes to the top right corner.
    """
    points = corners.reshape(-1, 2)
    extent = np.ptp(points, axis=0)
    fractions, contrasts = (points - points.min(axis=0)) / extent, shades - shades.min()
    sides = np.minimum(INSET * np.array([proportion, 1 / proportion]) ** 0.5, 0.9)
    hidden = {}
    for right, up in product((1, 0), repeat=2):
        is_under = (np.abs(fractions - (right, up)) < sides + 0.05).all(axis=1)
        low = np.where((right, up), 0.99 - sides, 0.01)
        hidden[*low, *sides] = round(contrasts[is_under].max(initial=0), 1)
    return min(hidden, key=hidden.__getitem__)
