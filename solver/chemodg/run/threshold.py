"""Bisect, with the radial engine, for the parameter value that just keeps max u below a limit."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr
from mpi4py import MPI

from chemodg.config.case import Case
from chemodg.config.thresholds import Threshold
from chemodg.errors import RunError
from chemodg.results.history import FORMAT_VERSION
from chemodg.run.loop import Outcome, march
from chemodg.run.progress import say
from chemodg.run.solve import make_engine, with_default_stop


def search(threshold: Threshold, base: Case) -> xr.Dataset:
    """For each setting, the closest values that stay below the limit and that pass it.

    One of the two is NaN if the whole range behaves alike. Bisection finds one change of
    behaviour, so the range should hold no more.
    """
    brackets = np.array([_bracket(threshold, base, setting) for setting in threshold.settings])
    first = with_default_stop(threshold.case(base, threshold.settings[0], threshold.between[0]))
    dimension = next(iter(threshold.against), "search")
    return xr.Dataset(
        {"stays_below": (dimension, brackets[:, 0]), "passes": (dimension, brackets[:, 1])},
        threshold.against,
        {"vary": threshold.vary, "limit": first.ceilings["u"], "format_version": FORMAT_VERSION},
    )


def _bracket(threshold: Threshold, base: Case, setting: dict[str, float]) -> tuple[float, float]:
    """Following a tall peak to the end is what costs time, and its first summit is mostly its
    highest. So trials stop after that summit, and only the answer is followed to the end."""

    def passes(value: float, hasty: bool) -> bool:
        case = with_default_stop(threshold.case(base, setting, value))
        engine = make_engine(case, None, MPI.COMM_SELF)
        with np.errstate(all="ignore"):
            outcome = march(case, engine, MPI.COMM_SELF, is_enough=lambda o: hasty and _peaked(o))
        if outcome.status == "failed":
            raise RunError(f"at {setting | {threshold.vary: value}}, {outcome.message}")
        return outcome.status == "stopped"

    safe, unsafe = _bisect(threshold, partial(passes, hasty=True))
    if not math.isnan(safe) and passes(safe, hasty=False):
        safe, unsafe = _bisect(threshold, partial(passes, hasty=False))
    say(f"{setting}: stays below at {threshold.vary} = {safe:.4g}, and passes at {unsafe:.4g}")
    return safe, unsafe


def _peaked(outcome: Outcome) -> bool:
    heights = outcome.columns["u_max"]
    return heights[-1] > 10 * heights[0] and heights[-1] < heights[-2]


def _bisect(threshold: Threshold, passes: Callable[[float], bool]) -> tuple[float, float]:
    low, high = threshold.between
    low_passes, high_passes = passes(low), passes(high)
    if low_passes == high_passes:
        return (math.nan, high) if high_passes else (low, math.nan)
    width = threshold.precision * (high - low)
    while high - low > (threshold.precision * low if threshold.is_logarithmic else width):
        middle = math.sqrt(low * high) if threshold.is_logarithmic else (low + high) / 2
        low, high = (middle, high) if passes(middle) == low_passes else (low, middle)
    return (high, low) if low_passes else (low, high)
