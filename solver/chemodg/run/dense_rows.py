"""The rows of a history that lie within a time step, from an engine's dense output.

A step of a high-order method is too long for a straight line to join its ends in a plot. So rows
are added until each maximum, mass and quantity can be interpolated linearly. If a field passes
`time.stop_above` within the step, that event is located, and its row is the last.
"""

import math
from collections.abc import Callable, Mapping
from functools import cache

from chemodg.config.case import Case
from chemodg.config.variables import controlled_variables
from chemodg.results.magnitudes import NEAR_ZERO, nearest_to_ceiling
from chemodg.symbolic.evaluation import TINY

Row = dict[str, float]

# The relative error of linear interpolation between rows, over the accuracy.
INTERPOLATION_ERROR = 1 / 4
# Where a series is steep, that error may be one of time instead, and up to this in value. That
# leaves a blow-up enough rows to fit its law.
STEEP_INTERPOLATION_ERROR = 0.01
SHORTEST_FRACTION = 1 / 32  # of a step between two rows, which ends the bisection at a jump
EVENT_TOLERANCE = 1e-9  # on the time of an event, as a fraction of the step


class DenseRows:
    """The choice of a history's rows within each step of one run."""

    def __init__(self, case: Case, volume: float) -> None:
        self.fields, self.volume = case.model.fields, volume
        self.sizes = dict.fromkeys(controlled_variables(self.fields, case.quantities), 0.0)
        self.maxima = {f"{field}_max" for field in self.fields}
        self.tolerance, self.ceilings = INTERPOLATION_ERROR * case.scheme.accuracy, case.ceilings

    def note_sizes(self, row: Row) -> None:
        """Take a recorded row into account for the size of each variable so far."""
        for name in self.sizes:
            self.sizes[name] = max(self.sizes[name], abs(row[name]))
        for field in self.fields:  # one that takes both signs may have a maximum or a mass of 0
            depth = -row[f"{field}_min"]
            for name, size in ((f"{field}_max", depth), (f"{field}_mass", depth * self.volume)):
                self.sizes[name] = max(self.sizes[name], size)

    def of_step(self, last: Row, row_at: Callable[[float], Row]) -> list[tuple[float, Row]]:
        """Return the rows of the step that follows the row `last`, each with its fraction of it.

        `row_at` measures the solution after a fraction of the step.
        """
        measured = cache(lambda fraction: row_at(fraction) if fraction else last)

        def bisected(low: float, high: float, outer_gaps: Mapping[str, float]) -> list[float]:
            middle, gaps, needs_middle, needs_more = (low + high) / 2, {}, False, False
            rows = [measured(x) for x in (low, middle, high)]
            for name in self.sizes:
                gap, allowed = self._chord_gap(name, *rows)
                # Halving cuts a smooth series' gap to a quarter, but not one that is rounding
                # error. A maximum has a kink wherever it leaps to another place.
                is_maximum = name in self.maxima
                gaps[name] = gap = gap if is_maximum or gap < outer_gaps[name] / 2 else 0
                needs_middle |= gap > allowed
                needs_more |= gap > (2 if is_maximum else 4) * allowed
            if needs_more and middle - low > SHORTEST_FRACTION:
                return bisected(low, middle, gaps) + bisected(middle, high, gaps)
            return [middle, high] if needs_middle else [high]

        def excess(fraction: float) -> float:
            return nearest_to_ceiling(measured(fraction), self.ceilings).ratio - 1

        fractions = bisected(0.0, 1.0, dict.fromkeys(self.sizes, math.inf))
        for n, fraction in enumerate(fractions):
            if excess(fraction) > 0:
                fractions[n:] = [first_positive(excess, fractions[n - 1] if n else 0.0, fraction)]
                break
        return [(fraction, measured(fraction)) for fraction in fractions]

    def _chord_gap(self, name: str, *rows: Row) -> tuple[float, float]:
        """Return a series' gap between three equidistant rows and their chord, and its limit."""
        first, middle, last = rows[0][name], rows[1][name], rows[2][name]
        gap, start, stop = abs(middle - (first + last) / 2), rows[0]["time"], rows[2]["time"]
        size = max(abs(middle), NEAR_ZERO * self.sizes[name])
        # The least change per relative change of t, along the parabola through the three.
        steepness = (abs(last - first) - 4 * gap) * stop / (stop - start or TINY)
        in_time = min(self.tolerance * steepness, STEEP_INTERPOLATION_ERROR * size)
        return gap, max(self.tolerance * size, in_time)


def first_positive(event: Callable[[float], float], low: float, high: float) -> float:
    """Return a point just beyond a root of `event`, which is positive at `high` but not `low`."""
    from scipy.optimize import brentq

    positive = [high]

    def signed(x: float) -> float:
        if (value := event(x)) > 0:
            positive.append(x)
        return value or -math.ulp(1.0)  # an exact root would end the search on the wrong side

    brentq(signed, low, high, xtol=EVENT_TOLERANCE)
    return min(positive)
