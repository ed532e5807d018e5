"""The critical value of a parameter, at which a uniform steady state changes its stability.

A geometric scan with natural-parameter continuation brackets a sign change of the greatest growth
rate, and Brent's method then locates it.
"""

import math
from collections.abc import Iterator

import numpy as np

from chemodg.arrays import Array
from chemodg.config.keys import (
    path_of,
    variable_parameters,
    why_not_a_number,
    with_parameter_values,
)
from chemodg.equilibria.stability import Stability
from chemodg.errors import InputError, Problem
from chemodg.mesh.survey import dimension_of
from chemodg.model.system import System
from chemodg.study.system import system_of

SCAN_STEP_RATIO = 1.5  # the ratio of successive parameter values in the scan
SCAN_END_RATIO = 1e4  # the ratio to the starting value at which the scan ends
# Just beside a true root, the growth rate is below this fraction of its value at the unstable end
# of the bracket. A greater rate means that the sign changed by a jump to another steady state.
JUMP_THRESHOLD = 1e-2


def critical_value(start: Stability, vary: str) -> float:
    """Return the value of the config key `vary` at which the steady state changes stability.

    `start` is the stability analysis of a uniform steady state for one configuration. The search
    goes outward from that configuration's value of `vary`, and returns the nearest critical value,
    or NaN if it finds none. Raises `InputError` if `vary` does not name a number.
    """
    from scipy.optimize import brentq

    if cause := why_not_a_number(start.case, vary):
        raise InputError(Problem("vary", cause))
    branch = Branch(start, vary)
    for near, far in _outward(branch.origin):
        if not branch.known.get(near):  # the branch of steady states has ended on this side
            continue
        ends = branch.growth(near), branch.growth(far)
        if ends[0] * ends[1] < 0:
            try:
                root = brentq(branch.growth, near, far, xtol=1e-10 * abs(far - near))
            except ValueError:  # somewhere in the bracket there is no steady state
                continue
            beside = [branch.growth(root + side * 1e-7 * (far - near)) for side in (1, -1)]
            if max(beside) < JUMP_THRESHOLD * max(ends):
                return float(root)
    return math.nan


class Branch:
    """A branch of uniform steady states, parametrised by the value of the config key `vary`.

    Each new state is found by continuation from the known one whose parameter value is nearest.
    """

    def __init__(self, start: Stability, vary: str) -> None:
        self.case = start.case.with_fixed("time")
        self.vary = vary
        self.origin = variable_parameters(start.case)[path_of(vary)]
        # The result at each parameter value tried, or None if there is no steady state.
        self.known: dict[float, Stability | None] = {self.origin: start}
        # Typed equations and boundary conditions are prepared once. The built-in model is rebuilt
        # for each value, because that is quick and its structure may depend on the value.
        self.equations = None
        if self.case.model.is_typed or self.case.boundary.rules:
            general = system_of(self.case, [path_of(vary).removeprefix("model.")])
            self.equations = general.expanded(dimension_of(self.case.domain)).equations

    def growth(self, value: float) -> float:
        """Return the greatest growth rate about the steady state at a parameter value.

        The result is NaN if there is no steady state. A rate of 0 is returned as a tiny negative
        number, so that a neutral state counts as stable.
        """
        try:
            if value not in self.known:
                self.known[value] = None
                self.known[value] = self._continued(value)
            stability = self.known[value]
            return (stability.growth or -1e-100) if stability else math.nan
        except InputError:
            return math.nan

    def _continued(self, value: float) -> Stability:
        """Return the stability analysis of the uniform steady state at a new parameter value.

        The search for that state starts from the one found at the nearest value tried so far.
        """
        nearest = min(
            (x for x, stability in self.known.items() if stability), key=lambda x: abs(x - value)
        )
        case = with_parameter_values(self.case, {self.vary: value})
        system = System(self.equations, case.model.parameters) if self.equations else None
        return Stability(case, system, self.known[nearest])


def _outward(value: float) -> Iterator[tuple[float, float]]:
    """Yield adjacent intervals (near end, far end) that lead away from `value` on both sides.

    They are the brackets in which to seek a root, and their ends are spaced geometrically. The
    intervals that lead towards 0 finally cross it, and go on with the opposite sign.
    """
    steps: Array = SCAN_STEP_RATIO ** np.arange(math.log(SCAN_END_RATIO, SCAN_STEP_RATIO) + 1)
    sequences = [value * steps, np.r_[value / steps, 0, -value / steps[::-2], -value * steps[::2]]]
    if not value:
        sequences = [sign * np.r_[0, steps**2 / SCAN_END_RATIO] for sign in (1, -1)]
    for n in range(max(map(len, sequences)) - 1):
        yield from ((float(x[n]), float(x[n + 1])) for x in sequences if n + 1 < len(x))
