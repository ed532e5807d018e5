"""The ranges of axes and colours. None magnifies a difference below the run's accuracy."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from numpy.typing import NDArray

from chemodg.results.history import case_of, density_of

DECADES = 4  # that a log scale reaches below the lowest of the panels' peaks
FADED = 1e-4  # of a field's greatest size so far: what is left of it below that may be noise
ROUNDING = 1e-7  # of the density, with what the linear solves leave
PEAKED = 20  # times its mean, above which a density may get a log scale
OUTLIER = {"linear": 3, "log": 300}  # times the others' peaks: such a last panel has its own scale
SHARED = 0.4  # panels share a linear scale if each fills this much of it


def least_span(history: xr.Dataset, name: str, time: float = np.inf) -> float:
    """The narrowest range in which to draw a field at that time."""
    name, past = name.lstrip("−"), history.sel(time=slice(None, time))
    sizes, densities = (_sizes(past, field) for field in (name, density_of(history)))
    size, u = max(sizes[-1], FADED * sizes.max()), density_of(history)
    is_level = (past[f"{u}_max"] - past[f"{u}_min"]).values.max() <= ROUNDING * densities.max()
    is_signed = past[f"{name.removesuffix('_lumped')}_min"][-1] < 0
    if is_level and is_signed and size < ROUNDING * densities[-1]:  # a signal of zero mean
        size = FADED * densities[-1]
    return float(case_of(history).scheme.accuracy * size)


def _sizes(history: xr.Dataset, name: str) -> NDArray[np.float64]:
    name = name.removesuffix("_lumped")
    return np.maximum(history[f"{name}_max"].values, -history[f"{name}_min"].values)


def least_span_of_a_variable(history: xr.Dataset, variable: str) -> float:
    """Likewise for a variable of the history. One that is all but 0 borrows its field's size."""
    case, volume, values = case_of(history), history.attrs["volume"], history[variable].values
    size = float(np.abs(values[np.isfinite(values)]).max(initial=0))
    field, _, kind = variable.rpartition("_")
    field = density_of(history) if variable == "mass" else field
    if variable in ("peak_x", "peak_y", "peak_z"):
        size = max(size, volume ** (1 / history.attrs["dimension"]))
    elif field in case.model.fields and variable not in case.quantities:
        start, end = (least_span(history, field, time) for time in (0, np.inf))
        borrowed = min(start or end, end) * (volume if kind == "mass" else 1)
        if size < borrowed / 100 and not (kind == "min" and values.min() > 0):
            return float(borrowed)
    return float(case.scheme.accuracy * size)


def widened(low: float, high: float, least: float) -> tuple[float, float]:
    """About its middle, but not from above 0 to below it."""
    least = least or (0.02 * abs(high) or 2) * (high - low <= 1e-9 * abs(high))
    if high - low >= least:
        return low, high
    start = (low + high - least) / 2
    start = max(start, 0) if low >= 0 < high else start
    return start, start + least


def widen(axes: Axes, least: float) -> None:
    """Its vertical axis."""
    low, high = axes.get_ylim()
    if high - low < least and (axes.get_yscale() == "linear" or least < low):
        axes.set_ylim(widened(low, high, least))


def mean_of(history: xr.Dataset, name: str, time: float = np.inf) -> float:
    """The size of a field's mean, at that time."""
    masses = history.get(f"{name.lstrip('−')}_mass", history["mass"])
    return abs(float(masses.sel(time=slice(None, time))[-1])) / history.attrs["volume"]


def norms(
    fields: Sequence[NDArray], least: Sequence[float], scale: str, mean: float | None, share: bool
) -> list[Normalize]:
    """One for each of a row of panels, and the same object wherever they compare.

    Only a density has a `mean`, which is 0 if it is not known. Plateaus and fronts stay near it,
    and a log scale would make too much of their tails.
    """
    lows, peaks = (np.array([extreme(x) for x in fields]) for extreme in (np.nanmin, np.nanmax))
    low, top = lows.min(), peaks.max()
    is_wide = mean is not None and top > max(100 * low, PEAKED * mean) and low > -top / 10
    is_log = top > 0 and (scale == "log" or (scale == "auto" and is_wide))
    others = np.abs([lows, peaks])[:, :-1].max(initial=0)
    may_split = share or len(fields) > 2
    if may_split and peaks[-1] > OUTLIER["log" if is_log else "linear"] * others > 0:
        rest, last = slice(-1), slice(-1, None)
        return [n for s in (rest, last) for n in norms(fields[s], least[s], scale, mean, share)]
    if is_log:
        floor = peaks[peaks > 0].min() / 10**DECADES
        if mean:  # errors are relative to it, and an undershoot shows how large they are
            floor = max(np.clip(floor, mean / 100, mean / 10), min(-3 * low, mean))
        return [LogNorm(min(max(low, floor), top / 2), top)] * len(fields)
    own, whole = list(map(widened, lows, peaks, least)), widened(low, top, max(least))
    if share or all(np.ptp(ends) >= SHARED * np.ptp(whole) for ends in own):
        return [Normalize(*whole)] * len(fields)
    return [Normalize(*ends) for ends in own]
