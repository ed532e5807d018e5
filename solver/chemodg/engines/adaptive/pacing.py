"""The length of the next step, from the errors of the last two and the course of max u."""

import math
from dataclasses import dataclass

SAFETY = 0.85
FASTEST_GROWTH = 4  # of the step
# Growing modes are sought again when the step has grown by this factor, or after this many steps.
LONGER, LATER = 3, 12
# Between log max u and its chord over a step. It leaves the rows that a blow-up's law needs.
WIDEST_GAP = 0.0035


@dataclass
class Pacing:
    """Errors are in units of the tolerance, and slopes are those of log max u."""

    limit: float
    step: float = 0.0
    error: float = 0.0
    slope: float = 0.0
    stable: float = math.inf  # the longest step that resolves the growing modes
    shortest: float = math.inf  # of the steps since those were sought
    count: float = 0
    faults: float = 0  # steps that were not finite. They are slowly forgotten
    highest: float = 0  # max u so far

    def reject(self, step: float, error: float) -> None:
        is_finite = math.isfinite(error)
        self.limit = step * (max(0.1, SAFETY * error ** (-1 / 3)) if is_finite else 0.1)
        self.faults += not is_finite

    def needs_modes(self, step: float) -> bool:
        """Not while the steps shrink: what drives that is faster than any mode."""
        return step > LONGER * self.shortest or (self.count >= LATER and step >= self.step)

    def heed_modes(self, stable: float) -> None:
        self.stable, self.shortest, self.count = stable, math.inf, 0

    def time_to_rise(self, room: float, step: float, rise: float) -> float:
        """How long log max u takes to use up its `room`, if that is soon. Ask before `accept`.

        In a blow-up as (T − t)^−p, the slope grows as max u to the power 1/p.
        """
        if not (0 < room < 2 * rise and 0 < self.slope < rise / step):
            return math.inf
        power = 2 * math.log(rise / step / self.slope) / (rise + self.slope * self.step)
        if not 1e-9 < power * rise < 1:  # it is not yet such a blow-up
            return math.inf
        return step * -math.expm1(-power * room) / math.expm1(power * rise)

    def accept(
        self, time: float, step: float, error: float, rise: float, accuracy: float, longest: float
    ) -> None:
        """The step has led to this `time`, and `rise` is its change in log max u."""
        error, slope = max(error, 1e-6), rise / step
        factor = SAFETY * error ** (-1 / 3)
        if self.error > 1e-2:
            # Gustafsson's prediction: on the way to a blow-up, each step must be shorter.
            factor *= min(1, max(0.5, step / self.step * (self.error / error) ** (1 / 3)))
        limit = min(step * factor, FASTEST_GROWTH * max(step, self.limit), longest, self.stable)
        if self.step and (bend := 2 * (slope - self.slope) / (step + self.step)):
            # A history is read between its rows, and its highest row must be near the summit.
            to_summit = -slope / bend - step / 2
            is_near = bend < 0 and -step < to_summit < limit
            # In a steep rise, a gap is no more than a slight error in time.
            in_time = min(accuracy / 8 * time * slope, WIDEST_GAP)
            gap = accuracy / 8 if is_near else max(0.05 * accuracy**0.5, in_time)
            limit = min(limit, max(step / 3, math.sqrt(8 * gap / abs(bend))))
        self.limit, self.step, self.error, self.slope = limit, step, error, slope
        self.shortest, self.count = min(self.shortest, step), self.count + 1
        self.faults *= 0.98
