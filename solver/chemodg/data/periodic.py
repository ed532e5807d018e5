"""The periodic extension of a function that is given on one period."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from chemodg.arrays import Array
from chemodg.data.embedding import Function
from chemodg.fem.periodicity import wrapped


class PeriodicExtension:
    """The function that `build` returns, repeated from the box that has the `lowest` corner.

    `periods` holds 0 for an axis along which it is not repeated.
    """

    def __init__(
        self, build: Callable[[], Function], lowest: Sequence[float], periods: Sequence[float]
    ) -> None:
        self.function, self.lowest, self.periods = build(), lowest, periods

    def values(self, points: Array) -> Array:
        """Return the values at points, (n, d)."""
        return self.function.values(wrapped(points, self.lowest, self.periods))

    def gradients(self, points: Array) -> Array:
        """Return the gradients at points, (n, d)."""
        return self.function.gradients(wrapped(points, self.lowest, self.periods))

    def bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Return a lower and an upper bound on each box, which is cut where it crosses a seam."""
        start = wrapped(lower, self.lowest, self.periods)
        stop = start + (upper - lower)
        seam = np.where(self.periods, np.add(self.lowest, self.periods), np.inf)
        least, greatest = np.full(len(lower), np.inf), np.full(len(lower), -np.inf)
        for is_beyond in product((False, True), repeat=len(seam)):
            if (rows := ((stop > seam) | np.logical_not(is_beyond)).all(axis=1)).any():
                first = np.where(is_beyond, self.lowest, start[rows])
                last = np.minimum(stop[rows] - np.multiply(is_beyond, self.periods), seam)
                low, high = self.function.bounds(first, last)
                least[rows], greatest[rows] = (
                    np.fmin(least[rows], low),
                    np.fmax(greatest[rows], high),
                )
        return least, greatest
