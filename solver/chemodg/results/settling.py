"""A true threshold, or only a high peak? Judge by how a critical value moves as the limit rises.

At a true threshold the peak's height has a pole, so the value settles. Where the peak is merely
high, its height is some power or exponential of the parameter, and the value keeps its pace.
"""

import math
from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array
from chemodg.results.extrapolation import richardson
from chemodg.results.words import number

# Relative changes of the value, for each tenfold limit:
STILL = 0.005  # at most this is no change
COARSEST = 0.07  # brackets that could hide more show nothing
BRISK = math.log(2)  # this is a high peak, whatever came before
NEAR = 0.03  # it has also settled if it is heading for a value as near as this
STEADY = 0.06  # it keeps its pace if that falls more slowly than the limit to this power


class Settling(NamedTuple):
    verdict: str  # threshold, high peak or undecided
    explanation: str
    settles_at: float = math.nan


def settling(name: str, limits: Array, stays_below: Array, passes: Array) -> Settling:
    """From the brackets at ascending limits."""
    top = number(limits[-1])
    if np.isnan(passes[-1]) and np.isfinite(stays_below[-1]):
        return Settling("high peak", f"Only a high peak: no {name} that was tried passes {top}")
    if np.isnan(stays_below[-1]) and np.isfinite(passes[-1]):
        return Settling("undecided", f"No threshold in the range: every {name} tried passes {top}")
    rows = np.flatnonzero(np.isfinite(stays_below + passes))[-3:]
    if len(rows) < 2:
        return Settling("undecided", f"Undecided: fewer than two limits have a critical {name}")
    ends = np.array([stays_below[rows], passes[rows]])
    if not ((ends > 0).all() or (ends < 0).all()):
        mend = "search a positive range, which is halved on a log scale"
        return Settling("undecided", f"Undecided: {name} is too near to 0 to tell; {mend}")
    return _by_pace(name, limits[rows], np.log(np.abs(ends)), float(np.sign(ends[0, 0])))


def _by_pace(name: str, limits: Array, ends: Array, sign: float) -> Settling:
    """`ends` are the logarithms of the brackets' ends."""
    logs, width = ends.mean(axis=0), np.ptp(ends[:, -2:], axis=0).max()
    decades, change = math.log10(limits[-1] / limits[-2]), abs(logs[-1] - logs[-2])
    order, goal = richardson(1 / limits, logs)
    is_steady = order < STEADY or richardson(1 / limits, np.exp(logs))[0] < STEADY
    is_still = change <= max(STILL * decades, 1.01 * width)
    goal = logs[-1] if is_still else goal
    before, last, final = (sign * math.exp(np.clip(x, -700, 700)) for x in (*logs[-2:], goal))
    earlier, later = number(before, 4), number(last, 4)
    course = "stays in its bracket" if earlier == later else f"goes from {earlier} to {later}"
    course += f" as the limit rises from {number(limits[-2])} to {number(limits[-1])}"
    if abs(goal - logs[-1]) <= NEAR:
        if change * is_still + width > COARSEST * decades:
            return Settling(
                "undecided", "Undecided: lower `precision`, or set the limits wider apart"
            )
        settles = f"{name} settles at {number(final)}. It {course}"
        return Settling("threshold", f"A true threshold: {settles}", final)
    if is_steady or (math.isnan(order) and change > BRISK * decades):
        return Settling("high peak", f"Only a high peak: {name} does not settle. It {course}")
    slowing = f", and slows as if towards {number(final, 2)}" * math.isfinite(final)
    return Settling("undecided", f"Undecided: {name} {course}{slowing}; add a higher limit")
