"""The value of a parameter at which a level steady state gains or loses its stability."""

import math
from collections.abc import Iterator

import numpy as np

from chemodg.arrays import Array
from chemodg.config.keys import changed, numbers_of, path_of, why_not_a_number
from chemodg.config.system import system_of
from chemodg.errors import InputError, Problem
from chemodg.linear.stability import Stability
from chemodg.mesh.survey import survey
from chemodg.model.system import System

FACTOR, FARTHEST = 1.5, 1e4  # of the scan: in one step, and in all
JUMP = 1e-2  # a growth that starts with more than this share of its later size is another state's


def critical_value(start: Stability, vary: str) -> float:
    """The nearest to the case's own, or NaN."""
    from scipy.optimize import brentq

    if cause := why_not_a_number(start.case, vary):
        raise InputError(Problem("vary", cause))
    branch = Branch(start, vary)
    for near, far in _outward(branch.origin):
        if not branch.known.get(near):  # on this side the state has ended
            continue
        ends = branch.growth(near), branch.growth(far)
        if ends[0] * ends[1] < 0:
            try:
                root = brentq(branch.growth, near, far, xtol=1e-10 * abs(far - near))
            except ValueError:  # there is no state somewhere between
                continue
            beside = [branch.growth(root + side * 1e-7 * (far - near)) for side in (1, -1)]
            if max(beside) < JUMP * max(ends):
                return float(root)
    return math.nan


class Branch:
    """A steady state as a parameter varies. Each continues the nearest that is known."""

    def __init__(self, start: Stability, vary: str) -> None:
        self.case, self.vary, self.origin = start.case, vary, numbers_of(start.case)[path_of(vary)]
        self.known: dict[float, Stability | None] = {self.origin: start}
        self.equations = None  # those of the paper's keys are quick to make, and may change shape
        if self.case.model.is_typed or self.case.boundary.rules:
            general = system_of(self.case, [path_of(vary).removeprefix("model.")])
            self.equations = general.expanded(survey(self.case.domain).dimension).equations

    def growth(self, value: float) -> float:
        """Never 0, so that neutral counts as stable; and NaN where there is no state."""
        try:
            if value not in self.known:
                self.known[value] = None
                self.known[value] = self._continued(value)
            return (found.growth or -1e-100) if (found := self.known[value]) else math.nan
        except InputError:
            return math.nan

    def _continued(self, value: float) -> Stability:
        nearest = min((x for x, found in self.known.items() if found), key=lambda x: abs(x - value))
        case = changed(self.case, {self.vary: value})
        system = System(self.equations, case.model.parameters) if self.equations else None
        return Stability(case, system, self.known[nearest])


def _outward(value: float) -> Iterator[tuple[float, float]]:
    """Neighbouring values, ever farther from this one on both sides, and at last across 0."""
    steps: Array = FACTOR ** np.arange(math.log(FARTHEST, FACTOR) + 1)
    ladders = [value * steps, np.r_[value / steps, 0, -value / steps[::-2], -value * steps[::2]]]
    if not value:
        ladders = [sign * np.r_[0, steps**2 / FARTHEST] for sign in (1, -1)]
    for n in range(max(map(len, ladders)) - 1):
        yield from ((float(x[n]), float(x[n + 1])) for x in ladders if n + 1 < len(x))
