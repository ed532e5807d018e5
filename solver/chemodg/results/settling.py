"""A true threshold, or only a high peak? Judge by how a critical value moves as the limit rises.

At a true threshold the peak's height has a pole, so the value settles. Where the peak is merely
high, its height is some power of the parameter, and the value keeps its pace.
"""

import math
from typing import NamedTuple

import numpy as np

from chemodg.mesh.lagrange import Array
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


def settling(name: str, limits: Array, stays_below: Array, passes: Array, span: float) -> Settling:
    """From the brackets at ascending limits. `span` is the width of the range that was searched."""
    top = number(limits[-1])
    if np.isnan(passes[-1]) and np.isfinite(stays_below[-1]):
        return Settling("high peak", f"Only a high peak: no {name} in the range passes {top}")
    if np.isnan(stays_below[-1]) and np.isfinite(passes[-1]):
        return Settling("undecided", f"No threshold in the range: every {name} tried passes {top}")
    rows = np.flatnonzero(np.isfinite(stays_below + passes))[-3:]
    if len(rows) < 2:
        return Settling("undecided", f"Undecided: fewer than two limits have a critical {name}")
    limits, ends = limits[rows], np.array([stays_below[rows], passes[rows]])
    is_positive = (ends > 0).all()
    scaled = np.log(ends) if is_positive else ends / span
    values, width = scaled.mean(axis=0), np.ptp(scaled[:, -2:], axis=0).max()
    decades, change = math.log10(limits[-1] / limits[-2]), abs(values[-1] - values[-2])
    order, goal = richardson(1 / limits, values) if len(rows) == 3 else (math.nan, math.nan)

    def plain(value: float) -> float:
        return math.exp(np.clip(value, -700, 700)) if is_positive else value * span

    before, last = (number(plain(value), 4) for value in values[-2:])
    lower, higher = map(number, limits[-2:])
    course = f"from {before} to {last} as the limit rises from {lower} to {higher}"
    is_still = change <= max(STILL * decades, 1.01 * width)
    if is_still and change + width > COARSEST * decades:
        return Settling(
            "undecided", "Undecided: lower `precision`, or set the limits further apart"
        )
    if is_still or abs(goal - values[-1]) <= NEAR:
        found = plain(values[-1] if is_still else goal)
        settles = f"{name} settles at {number(found)}. It goes {course}"
        return Settling("threshold", f"A true threshold: {settles}", found)
    if order < STEADY or (math.isnan(order) and change > BRISK * decades):
        return Settling("high peak", f"Only a high peak: {name} does not settle. It goes {course}")
    slowing = f", and slows as if towards {number(plain(goal), 2)}" * math.isfinite(goal)
    return Settling("undecided", f"Undecided: {name} goes {course}{slowing}; add a higher limit")
