"""The error of a run, from the contraction of the differences in a sequence of runs.

If errors fall as the p-th power of the tolerance, and that has fallen by the factor r, then a
difference D between two runs means that the later one has the error

    E = D / (r^p − 1).

The order p is that at which D has contracted since the pair of runs before. Two runs may agree by
chance, so E is also no less than what that earlier pair predicts, at its own order. In the formula,
r counts as at most `MOST_RATIO`, so that no ratio can excuse two runs that are far apart.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

LEAST_RATIO, MOST_RATIO = 10 / 3, 10  # of two tolerances in a row
# The cost of a run with few unknowns is that of its steps, whose number grows only as the fifth
# root of the ratio. So such a run had better be needlessly tight than be followed by another.
FEW_UNKNOWNS, MOST_RATIO_OF_FEW = 1000, 100
# The bounds of p, and its value while there is only one difference to go by. Errors are about
# proportional to the tolerance, so an upper bound below 1 is a margin of safety.
LEAST_ORDER, UNKNOWN_ORDER, MOST_ORDER = 0.2, 0.5, 0.8
AIM = 0.7  # the fraction of the accuracy at which the next run's estimate is aimed


class Convergence(NamedTuple):
    """The difference D of two runs, the `ratio` r of their tolerances, and the later's error."""

    ratio: float
    difference: float
    order: float | None  # that was observed; None for the first pair
    factor: float  # E/D

    @classmethod
    def of(cls, ratio: float, difference: float, earlier: "Convergence | None") -> "Convergence":
        """Estimate the error of the later of two runs, given the pair before them, if any."""
        if earlier is None or not (difference and earlier.difference):
            return cls(ratio, difference, None, 1 / (ratio**UNKNOWN_ORDER - 1))
        order = math.log(earlier.difference / difference) / math.log(earlier.ratio)
        order = min(max(order, LEAST_ORDER), MOST_ORDER)
        predicted = earlier.difference / (earlier.ratio * ratio) ** (earlier.order or MOST_ORDER)
        factor = 1 / (min(ratio, MOST_RATIO) ** order - 1)
        return cls(ratio, difference, order, max(factor, predicted / difference))

    @property
    def error(self) -> float:
        return self.factor * self.difference

    @property
    def is_stagnant(self) -> bool:
        """Whether the difference has hardly contracted since the pair of runs before."""
        return self.order == LEAST_ORDER

    def next_ratio(self, accuracy: float, unknowns: float) -> float:
        """Return the factor by which to tighten the tolerance, so that the next run is the last.

        The later run has had so many `unknowns` on average.
        """
        # The next difference will be about this run's error, if that follows the tolerance.
        expected = self.difference / (self.ratio - 1)
        needed = (1 + expected / (AIM * accuracy)) ** (1 / MOST_ORDER)
        most = MOST_RATIO_OF_FEW if unknowns < FEW_UNKNOWNS else MOST_RATIO
        return min(max(needed, LEAST_RATIO), most)


def stagnates(recent: Sequence[Convergence]) -> bool:
    """Return whether the differences have hardly contracted over the last three pairs of runs."""
    if len(recent) < 3:
        return False
    first, second, last = recent[-3:]
    return last.difference > first.difference / (first.ratio * second.ratio) ** LEAST_ORDER
