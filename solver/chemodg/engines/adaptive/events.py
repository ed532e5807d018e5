"""Event location: end a step just after a field passes its threshold, `time.stop_above`.

The event function is g(t) = log(magnitude/threshold). The time of a blow-up is that of the last
step, so that step must end with 0 < g ≤ a tolerance. It is aimed at half of the tolerance.
"""

import math
from typing import NamedTuple

from chemodg.engines.adaptive import tuning


class Crossing(NamedTuple):
    """The event function g = log(max |field| / stopping threshold) before and after a time step.

    The run's last step must end with 0 < g ≤ `tolerance`.
    """

    step: float
    before: float
    after: float
    tolerance: float

    @classmethod
    def of(
        cls, time: float, step: float, before: float, after: float, accuracy: float
    ) -> "Crossing":
        """Describe a step to `time`, given log(max |field| / stopping threshold) at its two ends.

        The tolerance on overshooting the threshold is set so that the relative errors of both the
        field and the stopping time are below `accuracy`.
        """
        sensitivity = time * abs(after - before) / step  # dg/d(log t)
        return cls(step, before, after, tuning.EVENT_TOLERANCE * accuracy * min(1, sensitivity))

    @property
    def has_overshot(self) -> bool:
        """Whether a field ends the step above its stopping threshold by more than the tolerance."""
        return self.after > self.tolerance

    @property
    def secant_step(self) -> float:
        """The secant method's step to retry with, after overshooting the stopping threshold."""
        return self.step * (self.tolerance / 2 - self.before) / (self.after - self.before)

    @property
    def remaining_rise(self) -> float:
        """By how much log max |field| must still rise, to end just above the stopping threshold."""
        return self.tolerance / 2 - self.after


def time_to_rise(
    remaining: float, step: float, rise: float, last_step: float, last_rate: float
) -> float:
    """Predict how long log max u takes to rise by `remaining`; or return inf if that is not soon.

    It has risen by `rise` in this `step`, and at `last_rate` in `last_step` before that. In a
    blow-up as (T − t)^−p, its rate grows as (max u)^(1/p), which the two steps give.
    """
    if not (0 < remaining < 2 * rise and 0 < last_rate < rise / step):
        return math.inf
    power = 2 * math.log(rise / step / last_rate) / (rise + last_rate * last_step)
    if not 1e-9 < power * rise < 1:  # it is not yet such a blow-up
        return math.inf
    return step * -math.expm1(-power * remaining) / math.expm1(power * rise)
