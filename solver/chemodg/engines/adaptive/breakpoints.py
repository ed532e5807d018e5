"""Breakpoints: the times at which a given function of t jumps, as when a source is switched on.

A step must not cross one. They are located as the run comes to them, by interval arithmetic.
"""

import numpy as np

from chemodg.arrays import Array, Mask
from chemodg.engines.adaptive import tuning
from chemodg.engines.adaptive.given_errors import survey
from chemodg.engines.adaptive.search import Simplices
from chemodg.model.system import System
from chemodg.symbolic.evaluation import DISCONTINUOUS
from chemodg.symbolic.expressions import TIME, operations, substitute
from chemodg.symbolic.intervals import Interval, may_jump

FEW = 8  # the evenly spaced times, and the breakpoints, among the `representative_times`
PIECES = 64  # into which a span of time is cut to locate a jump, and the most spans that are kept


class Breakpoints:
    """The times at which a system's given functions of t jump."""

    def __init__(self, system: System, end: float) -> None:
        functions = dict.fromkeys(system.coefficients(system.formulas, [TIME]))
        self.functions = [substitute(function, system.parameters) for function in functions]
        self.switches = [f for f in self.functions if operations(f) & {"%", *DISCONTINUOUS}]
        self.end = end
        self.resolution = tuning.INSTANT * end  # times that are closer than this are the same

    def includes(self, time: float) -> bool:
        """Return whether a given function of t in the equations jumps at this time."""
        start = np.array([max(time - self.resolution, 0)])
        return bool(self._may_jump(start, time + self.resolution - start[0])[0])

    def just_after(self, time: float) -> float:
        """Return `time`, or a slightly later time if a given function of t jumps there."""
        return time + self.resolution * self.includes(time)

    def representative_times(self) -> Array:
        """Return a few times, from 0 on, that sample the equations' given functions of t.

        They include the time of each function's peak, and times just after the first jumps.
        """
        if not self.functions:
            return np.zeros(1)
        peaks = [survey(f, Simplices.point(), self.end).peak_time for f in self.functions]
        jumps = [0.0]
        while len(jumps) <= FEW and jumps[-1] < self.end:
            jumps.append(jumps[-1] + self.shortened(jumps[-1], self.end))
        after_jumps = [self.just_after(time) for time in jumps if time < self.end]
        return np.unique(np.r_[np.linspace(0, self.end, FEW), peaks, after_jumps])

    def shortened(self, now: float, step: float) -> float:
        """Return a time step from `now`, at most `step`, that crosses no breakpoint."""
        starts, length = np.array([now + self.resolution]), min(step, self.end)
        longest = step
        while len(starts := starts[self._may_jump(starts, length)]):
            if length < self.resolution / 8:
                return min(longest, starts[0] - now + self.resolution / 4)
            if len(starts) > PIECES:  # the later spans are left to a later step
                starts, longest = starts[:PIECES], min(longest, starts[PIECES] - now)
            length /= PIECES
            starts = (starts[:, None] + length * np.arange(PIECES)).ravel()
        return longest

    def _may_jump(self, starts: Array, length: float) -> Mask:
        """Return whether a function may jump in the span of this length from each start."""
        # The spans overlap by more than rounding, so that no jump falls between two.
        spans = {TIME: Interval(starts, starts + length + 4 * np.spacing(starts + length))}
        return sum((may_jump(f, spans) for f in self.switches), np.zeros(len(starts))) > 0
