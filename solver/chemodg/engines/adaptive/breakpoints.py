"""Limits on the time step from a system's given functions of t, such as a source switched on.

A step must neither cross a breakpoint, a time at which such a function jumps, nor miss a pulse.
"""

import numpy as np

from chemodg.arrays import Array
from chemodg.engines.adaptive import tuning
from chemodg.model.system import System
from chemodg.symbolic.evaluation import evaluate_or_zero
from chemodg.symbolic.expressions import TIME
from chemodg.symbolic.intervals import Interval, may_jump

FEW = 8  # the evenly spaced times, and the breakpoints, among the `representative_times`


class Breakpoints:
    """The times at which a system's given functions of t jump, and samples of those functions."""

    def __init__(self, system: System, end: float) -> None:
        self.functions = list(set(system.coefficients(system.formulas, [TIME])))
        self.parameters, self.end = system.parameters, end
        self.resolution = tuning.INSTANT * end  # times that are closer than this are the same
        self.sampled_times = np.linspace(0, end, tuning.TIME_SAMPLES if self.functions else 2)
        self.samples = self._evaluate(self.sampled_times)
        self.times = self._locate_jumps()

    def includes(self, time: float) -> bool:
        """Return whether a given function of t in the equations jumps at this time."""
        return bool((np.abs(self.times - time) < self.resolution).any())

    def just_after(self, time: float) -> float:
        """Return `time`, or a slightly later time if a given function of t jumps there."""
        return time + self.resolution * self.includes(time)

    def representative_times(self) -> Array:
        """Return a few times, from 0 on, that sample the equations' given functions of t.

        They include the times of each function's extremes, and times just after the first jumps.
        """
        if not self.functions:
            return np.zeros(1)
        extremes = np.r_[self.samples.argmax(axis=1), self.samples.argmin(axis=1)]
        even, after_jumps = np.linspace(0, self.end, FEW), self.times[:FEW] + self.resolution
        return np.unique(np.r_[even, self.sampled_times[extremes], after_jumps])

    def shortened(self, now: float, step: float) -> float:
        """Return a time step from `now`, at most `step`, that resolves the given functions of t.

        Over that step, none of these functions in the equations jumps, or is far from linear.
        """
        ahead = self.times[self.times > now + self.resolution]
        if len(ahead):
            step = min(step, ahead[0] - now + self.resolution / 4)
        while self.functions and self._leaves_chord(now, min(now + step, self.end)):
            step /= 2
        return step

    def _leaves_chord(self, start: float, stop: float) -> bool:
        """Return whether a given function of t in the equations is far from linear in this span."""
        start, stop = start + self.resolution, stop - self.resolution
        inside = slice(*np.searchsorted(self.sampled_times, [start, stop]))
        first, last = self._evaluate(np.array([start, stop])).T[..., None]
        chords = first + (last - first) * (self.sampled_times[inside] - start) / (stop - start)
        ranges = np.ptp(self.samples, axis=1, keepdims=True)
        allowed = tuning.CHORD_GAP * ranges + 1e-9 * np.abs(first)
        return bool((np.abs(self.samples[:, inside] - chords) > allowed).any())

    def _evaluate(self, times: Array) -> Array:
        """Return the equations' given functions of t at these times, as (functions, times)."""
        values = self.parameters | {TIME: times}
        samples = [evaluate_or_zero(function, values, len(times)) for function in self.functions]
        return np.reshape(samples, (-1, len(times)))

    def _locate_jumps(self) -> Array:
        """Return the times at which the equations' given functions of t may jump, by bisection."""
        boxes = {name: Interval.hull(x) for name, x in self.parameters.items()}
        spans = np.array([[0, self.end]])
        while len(spans) and np.ptp(spans[0]) > self.resolution / 8:
            middles = spans.mean(axis=1)
            spans = np.c_[spans[:, 0], middles, middles, spans[:, 1]].reshape(-1, 2)
            jumps = [may_jump(f, boxes | {TIME: Interval(*spans.T)}) for f in self.functions]
            spans = spans[sum(jumps, np.zeros(len(spans))) > 0][: tuning.MOST_BREAKPOINTS]
        return spans.mean(axis=1)
