"""Positions in a domain that is periodic along some of its axes.

`periods` has the period of each axis, or 0 for an axis that is not periodic. It may be empty if no
axis is. The last axis of an array of points or of offsets runs over the domain's axes.
"""

from collections.abc import Sequence

import numpy as np

from chemodg.arrays import Array


def windings(offsets: Array, periods: Sequence[float]) -> Array:
    """Return the whole number of periods that is nearest to each component of the offsets."""
    return np.round(offsets / np.where(periods, periods, np.inf))


def shortest(offsets: Array, periods: Sequence[float]) -> Array:
    """Return the shortest offsets that differ from these by whole periods: the minimum image."""
    return offsets - windings(offsets, periods) * periods if any(periods) else offsets


def wrapped(points: Array, lower: Sequence[float], periods: Sequence[float]) -> Array:
    """Return the points, moved by whole periods into the box that has this lowest corner."""
    return nearest_images(points, np.add(lower, np.divide(periods, 2)), periods)


def nearest_images(points: Array, targets: Array, periods: Sequence[float]) -> Array:
    """Return the points, moved by whole periods to be as near to the `targets` as they can."""
    return points - windings(points - targets, periods) * periods if any(periods) else points
