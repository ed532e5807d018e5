"""Decide whether a critical parameter value is a true threshold for blow-up.

A bisection brackets the value of a parameter at which max u first passes a limit, for several
limits. At a true threshold, the peak of max u has a pole as a function of the parameter, so the
critical value converges as the limit rises. Where the peak is merely high, it grows like a power or
an exponential of the parameter, and the critical value keeps moving.
"""

import math
from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array
from chemodg.results.extrapolation import richardson
from chemodg.results.words import number

# The next three are relative changes of the critical value, for each tenfold rise of the limit.
NEGLIGIBLE_CHANGE = 0.005  # a change up to this counts as none
MAX_BRACKET_WIDTH = (
    0.07  # brackets that could hide a larger change are too wide to show convergence
)
DIVERGENT_CHANGE = math.log(2)  # if no order can be fitted, a larger change counts as divergence
NEAR = 0.03  # a value has converged if it is within this fraction of its extrapolated value
MIN_ORDER = 0.06  # an order of convergence in 1/limit that is below this counts as divergence


class Settling(NamedTuple):
    """The verdict on whether a critical parameter value converges as the limit on max u rises."""

    verdict: str  # threshold, high peak or undecided
    explanation: str
    settles_at: float = math.nan  # the extrapolated critical value, at a true threshold


def settling(name: str, limits: Array, stays_below: Array, passes: Array) -> Settling:
    """Decide whether the critical value of the parameter `name` converges as the limit rises.

    `limits` are ascending limits on the maximum density, max u. For each, `stays_below` and
    `passes` bracket the critical value: they are parameter values at which max u stays below that
    limit and passes it, or NaN if the search met none.
    """
    highest = number(limits[-1])
    if np.isnan(passes[-1]) and np.isfinite(stays_below[-1]):
        return Settling("high peak", f"Only a high peak: no {name} that was tried passes {highest}")
    if np.isnan(stays_below[-1]) and np.isfinite(passes[-1]):
        return Settling(
            "undecided", f"No threshold in the range: every {name} tried passes {highest}"
        )
    rows = np.flatnonzero(np.isfinite(stays_below + passes))[-3:]
    if len(rows) < 2:
        return Settling("undecided", f"Undecided: fewer than two limits have a critical {name}")
    ends = np.array([stays_below[rows], passes[rows]])
    if not ((ends > 0).all() or (ends < 0).all()):
        advice = "search a positive range, which is halved on a log scale"
        return Settling("undecided", f"Undecided: {name} is too near to 0 to tell; {advice}")
    return _by_extrapolation(name, limits[rows], np.log(np.abs(ends)), float(np.sign(ends[0, 0])))


def _by_extrapolation(name: str, limits: Array, log_brackets: Array, sign: float) -> Settling:
    """Decide whether a critical value converges, by Richardson extrapolation in h = 1/limit.

    `name` is the parameter's symbol, and `limits` are the last two or three limits on the density.
    The critical value is the parameter value at which the density just reaches a limit.
    `log_brackets` has a column for each limit, with log |value| at both ends of the bracket of the
    critical value. `sign` is the sign that all those values share.
    """
    logs = log_brackets.mean(axis=0)
    width = np.ptp(log_brackets[:, -2:], axis=0).max()
    decades = math.log10(limits[-1] / limits[-2])
    change = abs(logs[-1] - logs[-2])
    order, extrapolated = richardson(1 / limits, logs)
    diverges = order < MIN_ORDER or richardson(1 / limits, np.exp(logs))[0] < MIN_ORDER
    is_unchanged = change <= max(NEGLIGIBLE_CHANGE * decades, 1.01 * width)
    if is_unchanged:
        extrapolated = logs[-1]
    before, last, final = (
        sign * math.exp(np.clip(x, -700, 700)) for x in (*logs[-2:], extrapolated)
    )
    earlier, later = number(before, 4), number(last, 4)
    trend = "stays in its bracket" if earlier == later else f"goes from {earlier} to {later}"
    trend += f" as the limit rises from {number(limits[-2])} to {number(limits[-1])}"
    if abs(extrapolated - logs[-1]) <= NEAR:
        uncertainty = width + change if is_unchanged else width
        if uncertainty > MAX_BRACKET_WIDTH * decades:
            return Settling(
                "undecided", "Undecided: lower `precision`, or set the limits wider apart"
            )
        settles = f"{name} settles at {number(final)}. It {trend}"
        return Settling("threshold", f"A true threshold: {settles}", final)
    if diverges or (math.isnan(order) and change > DIVERGENT_CHANGE * decades):
        return Settling("high peak", f"Only a high peak: {name} does not settle. It {trend}")
    slowing = f", and slows as if towards {number(final, 2)}" if math.isfinite(final) else ""
    return Settling("undecided", f"Undecided: {name} {trend}{slowing}; add a higher limit")
