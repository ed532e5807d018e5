"""Bisect, with the radial engine, for the parameter value that just keeps max u below a limit."""

import math

import numpy as np
import xarray as xr
from mpi4py import MPI

from chemodg.config.case import Case
from chemodg.config.thresholds import Threshold
from chemodg.errors import RunError
from chemodg.results.history import FORMAT_VERSION
from chemodg.run.loop import march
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
        {"vary": threshold.vary, "limit": first.time.stop_above, "format_version": FORMAT_VERSION},
    )


def _bracket(threshold: Threshold, base: Case, setting: dict[str, float]) -> tuple[float, float]:
    def passes(value: float) -> bool:
        case = with_default_stop(threshold.case(base, setting, value))
        with np.errstate(all="ignore"):
            outcome = march(case, make_engine(case, None, MPI.COMM_SELF), MPI.COMM_SELF)
        if outcome.status == "failed":
            raise RunError(f"at {setting | {threshold.vary: value}}, {outcome.message}")
        return outcome.status == "stopped"

    low, high = threshold.between
    low_passes, high_passes = passes(low), passes(high)
    if low_passes == high_passes:
        return (math.nan, high) if high_passes else (low, math.nan)
    width = threshold.precision * (high - low)
    while high - low > (threshold.precision * low if threshold.is_logarithmic else width):
        middle = math.sqrt(low * high) if threshold.is_logarithmic else (low + high) / 2
        low, high = (middle, high) if passes(middle) == low_passes else (low, middle)
    say(f"{setting}: {threshold.vary} between {low:.4g} and {high:.4g}")
    return (high, low) if low_passes else (low, high)
