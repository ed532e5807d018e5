"""Choose the limits of axes and colour scales.

Each range has a minimum width, set by the run's `scheme.accuracy`, so that a figure does not
magnify numerical noise in a nearly constant quantity.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from numpy.typing import NDArray

from chemodg.results.history import case_of, density_of
from chemodg.study.appearance import AUTOMATIC, Limits

DECADES = 4  # how far a log scale reaches below the smallest of the panels' maxima
FADED = 1e-4  # a field that has decayed below this fraction of its largest magnitude may be noise
ROUNDING = 1e-7  # the error from rounding and from linear solves, relative to the density
PEAKED = 20  # a density may get a log scale if its maximum exceeds its mean by this factor
# The last panel gets its own scale if its maximum exceeds the other panels' by this factor.
OUTLIER = {"linear": 3, "log": 300}
SHARED = 0.4  # panels share a linear scale if each spans at least this fraction of it


def least_span(history: xr.Dataset, name: str, time: float = np.inf) -> float:
    """Return the smallest range of values with which to plot a field at `time`.

    The range is the scheme's relative accuracy times the field's magnitude, so that numerical noise
    is not magnified.
    """
    name, past = name.lstrip("−"), history.sel(time=slice(None, time))
    u = density_of(history)
    magnitudes, densities = _magnitudes(past, name), _magnitudes(past, u)
    magnitude = max(magnitudes[-1], FADED * magnitudes.max())
    is_uniform = (past[f"{u}_max"] - past[f"{u}_min"]).values.max() <= ROUNDING * densities.max()
    is_signed = past[f"{name.removesuffix('_lumped')}_min"][-1] < 0
    # With a uniform density, a chemical signal of zero mean consists only of rounding errors.
    if is_uniform and is_signed and magnitude < ROUNDING * densities[-1]:
        magnitude = FADED * densities[-1]
    return float(case_of(history).scheme.accuracy * magnitude)


def _magnitudes(history: xr.Dataset, name: str) -> NDArray[np.float64]:
    """Return the maximum norm of a field at each time of the history."""
    name = name.removesuffix("_lumped")
    return np.maximum(history[f"{name}_max"].values, -history[f"{name}_min"].values)


def least_span_of_a_variable(history: xr.Dataset, variable: str) -> float:
    """Return the smallest range of values with which to plot a time series, such as the mass.

    The range is the scheme's relative accuracy times the magnitude of the series. A series that is
    nearly 0 takes its range from the field that it measures, and a coordinate of the peak from the
    size of the domain.
    """
    case, volume, values = case_of(history), history.attrs["volume"], history[variable].values
    magnitude = float(np.abs(values[np.isfinite(values)]).max(initial=0))
    field, _, kind = variable.rpartition("_")
    field = density_of(history) if variable == "mass" else field
    if variable in ("peak_x", "peak_y", "peak_z"):
        magnitude = max(magnitude, volume ** (1 / history.attrs["dimension"]))
    elif field in case.model.fields and variable not in case.quantities:
        start, end = (least_span(history, field, time) for time in (0, np.inf))
        field_span = min(start or end, end) * (volume if kind == "mass" else 1)
        if magnitude < field_span / 100 and not (kind == "min" and values.min() > 0):
            return float(field_span)
    return float(case.scheme.accuracy * magnitude)


def widened(low: float, high: float, least: float) -> tuple[float, float]:
    """Return the interval [low, high], widened about its midpoint to a length of at least `least`.

    A nonnegative interval other than [0, 0] stays nonnegative. If `least` is 0, only an interval of
    nearly zero length is widened.
    """
    if not least and high - low <= 1e-9 * abs(high):
        least = 0.02 * abs(high) or 2
    if high - low >= least:
        return low, high
    start = (low + high - least) / 2
    start = max(start, 0) if low >= 0 < high else start
    return start, start + least


def widen(axes: Axes, least: float) -> None:
    """Widen the limits of the y axis so that they are at least `least` apart.

    A logarithmic axis is left unchanged unless its lower limit exceeds `least`.
    """
    low, high = axes.get_ylim()
    if high - low < least and (axes.get_yscale() == "linear" or least < low):
        axes.set_ylim(widened(low, high, least))


def set_range(axes: Axes, limits: Limits) -> None:
    """Set those ends of the y axis that the user gives. An end at or below 0 makes it linear."""
    if limits == AUTOMATIC:
        return
    if axes.get_yscale() == "log" and not _are_positive(limits):
        axes.set_yscale("linear")
    axes.set_ylim(_within(limits, *sorted(axes.get_ylim())))


def _are_positive(limits: Limits) -> bool:
    return all(end is None or end > 0 for end in limits)


def _within(limits: Limits, low: float, high: float) -> tuple[float, float]:
    """Return the range from `low` to `high`, with each end replaced that `limits` gives.

    If one given end lies beyond the whole range, the other end keeps a little distance from it.
    """
    given_low, given_high = limits
    low, high = low if given_low is None else given_low, high if given_high is None else given_high
    if low < high:
        return low, high
    return (
        (low, low + (abs(low) or 1)) if given_high is None else (high - (abs(high) or 2) / 2, high)
    )


def mean_of(history: xr.Dataset, name: str, time: float = np.inf) -> float:
    """Return the absolute value of a field's spatial mean at `time`, by default at the end."""
    masses = history.get(f"{name.lstrip('−')}_mass", history["mass"])
    return abs(float(masses.sel(time=slice(None, time))[-1])) / history.attrs["volume"]


def norms(
    fields: Sequence[NDArray],
    least: Sequence[float],
    scale: str,
    mean: float | None,
    share: bool,
    limits: Limits = AUTOMATIC,
) -> list[Normalize]:
    """Return a colour normalisation for each of `fields`, the arrays shown in a row of panels.

    Panels with a common scale get the same object. `least` holds the smallest range for each panel,
    and `scale` is "linear", "log" or "auto". `share` asks for a common linear scale even if some
    panels then have little contrast. A last panel with much larger values than the others may get
    its own scale. If `limits` gives an end of the range, all panels have one scale with that end.

    `mean` is the spatial mean of a density, 0 if that is unknown, and None for any other field.
    "auto" chooses a log scale only for a density that rises far above its mean. Plateaus and fronts
    stay near the mean, and a log scale would exaggerate their tails.
    """
    lows, peaks = (np.array([extreme(x) for x in fields]) for extreme in (np.nanmin, np.nanmax))
    low, high = lows.min(), peaks.max()
    is_given = limits != AUTOMATIC
    if is_given:
        low, high = _within(limits, low, high)
    is_wide = mean is not None and high > max(100 * low, PEAKED * mean) and low > -high / 10
    is_wide &= _are_positive(limits)
    is_log = high > 0 and (scale == "log" or (scale == "auto" and is_wide))
    earlier_magnitude = np.abs([lows, peaks])[:, :-1].max(initial=0)
    may_split = (share or len(fields) > 2) and not is_given
    if may_split and peaks[-1] > OUTLIER["log" if is_log else "linear"] * earlier_magnitude > 0:
        rest, last = slice(-1), slice(-1, None)
        return [n for s in (rest, last) for n in norms(fields[s], least[s], scale, mean, share)]
    if is_log:
        floor = peaks[peaks > 0].min(initial=high) / 10**DECADES
        if mean:  # errors are relative to the mean, and a negative undershoot shows their size
            floor = max(np.clip(floor, mean / 100, mean / 10), min(-3 * low, mean))
        return [LogNorm(limits[0] or min(max(low, floor), high / 2), high)] * len(fields)
    separate, common = list(map(widened, lows, peaks, least)), widened(low, high, max(least))
    if is_given:
        return [Normalize(*_within(limits, *common))] * len(fields)
    if share or all(np.ptp(ends) >= SHARED * np.ptp(common) for ends in separate):
        return [Normalize(*common)] * len(fields)
    return [Normalize(*ends) for ends in separate]
