"""The given functions of time in a system. A step must neither cross a jump nor miss a pulse."""

import numpy as np

from chemodg.arrays import Array
from chemodg.model.arithmetic import where_defined
from chemodg.model.expressions import TIME
from chemodg.model.intervals import Interval, may_jump
from chemodg.model.system import System

SAMPLES = 2**16
MOST_JUMPS, FEW = 10_000, 8
INSTANT = 1e-12  # of the run: a jump is located to less than this
BEND = 0.1  # of a function's range, by which it may leave its chord over a step


class Timeline:
    def __init__(self, system: System, end: float) -> None:
        self.pieces = list(set(system.coefficients(system.formulas, [TIME])))
        self.parameters = system.parameters
        self.end, self.instant = end, INSTANT * end
        self.times = np.linspace(0, end, SAMPLES if self.pieces else 2)
        self.curves = self._at(self.times)
        self.jumps = self._find_jumps()

    def has_jump(self, time: float) -> bool:
        return bool((np.abs(self.jumps - time) < self.instant).any())

    def just_after(self, time: float) -> float:
        """When to read the values that hold from this time on."""
        return time + self.instant * self.has_jump(time)

    def telling_times(self) -> Array:
        """The start, and a few times at which the functions are at their greatest, or change."""
        if not self.pieces:
            return np.zeros(1)
        extremes = self.times[np.r_[self.curves.argmax(axis=1), self.curves.argmin(axis=1)]]
        after_jumps = self.jumps[:FEW] + self.instant
        return np.unique(np.r_[np.linspace(0, self.end, FEW), extremes, after_jumps])

    def longest(self, now: float, step: float) -> float:
        """The longest step from now, up to this one. It may end on a jump."""
        for jump in self.jumps[self.jumps > now + self.instant][:1]:
            step = min(step, jump - now + self.instant / 4)
        while self.pieces and self._bends(
            now + self.instant, min(now + step, self.end) - self.instant
        ):
            step /= 2
        return step

    def _bends(self, start: float, stop: float) -> bool:
        inside = slice(*np.searchsorted(self.times, [start, stop]))
        first, last = self._at(np.array([start, stop])).T[..., None]
        chords = first + (last - first) * (self.times[inside] - start) / (stop - start)
        gaps = np.abs(self.curves[:, inside] - chords)
        return bool(
            (gaps > BEND * np.ptp(self.curves, axis=1, keepdims=True) + 1e-9 * np.abs(first)).any()
        )

    def _at(self, times: Array) -> Array:
        values = self.parameters | {TIME: times}
        curves = [where_defined(piece, values, len(times)) for piece in self.pieces]
        return np.reshape(curves, (-1, len(times)))

    def _find_jumps(self) -> Array:
        """By halving the intervals in which one may lie."""
        boxes = {name: Interval.around(x) for name, x in self.parameters.items()}
        spans = np.array([[0, self.end]])
        while len(spans) and np.ptp(spans[0]) > self.instant / 8:
            middles = spans.mean(axis=1)
            spans = np.c_[spans[:, 0], middles, middles, spans[:, 1]].reshape(-1, 2)
            found = [may_jump(piece, boxes | {TIME: Interval(*spans.T)}) for piece in self.pieces]
            spans = spans[sum(found, np.zeros(len(spans))) > 0][:MOST_JUMPS]
        return spans.mean(axis=1)
