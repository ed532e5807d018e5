"""A limit on the step that lets max u be interpolated between the rows of a history.

The engine has no dense output. If log max u has the second derivative b, then it leaves its chord
over a step Δt by |b| Δt²/8. The step keeps that gap within a bound that follows the accuracy.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from chemodg.arrays import Array
from chemodg.engines.adaptive import tuning

Row = Mapping[str, float]  # of a history


@dataclass
class PeakTracker:
    """The growth rate and the record of the density's maximum, which limit the time step."""

    rate: float = 0.0  # of log max u in the last accepted step
    greatest: float = 0.0  # max u so far

    def rise(self, before: Row, after: Row, fields: Sequence[str], typical: Array) -> float:
        """Return the change in log max |u| between two steps' diagnostics. u is the first field.

        If another field rises faster, far above its `typical` magnitude, return its change instead.
        """
        density, *others = fields
        rises = [np.log(self._floored(after, density)) - np.log(self._floored(before, density))]
        for name, magnitude in zip(others, typical[1:], strict=True):
            old, new = _magnitude(before, name), _magnitude(after, name)
            if new > old > tuning.TOWERING * magnitude > 0:
                rises.append(np.log(new / old))
        return float(max(rises, key=abs))

    def longest_step(
        self,
        time: float,
        step: float,
        rise: float,
        last_step: float,
        proposal: float,
        accuracy: float,
    ) -> float:
        """Return the longest next time step over which log max u is linear enough for `accuracy`.

        log max u has changed by `rise` in the `step` up to `time`, which followed one of
        `last_step`. `proposal` is the next step as the other limits have it.
        """
        rate = rise / step
        curvature = 2 * (rate - self.rate) / (step + last_step)
        if not (last_step and curvature):
            return math.inf
        time_to_maximum = -rate / curvature - step / 2
        gap = tuning.GAP_AT_MAXIMUM * accuracy
        if not (curvature < 0 and -step < time_to_maximum < proposal):
            # In a steep rise, a gap amounts to only a slight error in time.
            as_time_error = min(gap * time * rate, tuning.WIDEST_GAP)
            gap = max(tuning.GAP_ELSEWHERE * accuracy**0.5, as_time_error)
        return max(step / tuning.MOST_SHORTENING, math.sqrt(8 * gap / abs(curvature)))

    def accept(self, step: float, rise: float, row: Row, density: str) -> None:
        """Record the growth rate `rise`/`step` of log max u, and the greatest max |u| so far.

        `row` holds the diagnostics after the accepted step, and `density` is the name of u.
        """
        self.rate, self.greatest = rise / step, max(self.greatest, self._floored(row, density))

    def _floored(self, row: Row, density: str) -> float:
        """Return max |density| from a step's diagnostics, floored so that it has a logarithm."""
        return max(tuning.FAINT_PEAK * self.greatest or 1e-200, _magnitude(row, density))


def _magnitude(row: Row, field: str) -> float:
    return max(row[f"{field}_max"], -row[f"{field}_min"])
