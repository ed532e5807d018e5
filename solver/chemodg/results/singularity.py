"""Fit the blow-up law max u ~ (T − t)^−p to the end of a run's time series.

Three parameters fit almost any short curve. So the law is fitted separately in each of the last
three time windows of the growth. The spread of the fits gives the uncertainty of T and p, or shows
that there is no such law. docs/verification.md gives the evidence for the thresholds.
"""

import math
import re
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import xarray as xr

from chemodg.arrays import Array, Mask
from chemodg.config.variables import BLOW_UP_LAW
from chemodg.errors import format_point
from chemodg.parsing.spelling import symbol
from chemodg.results.divergence import diverging_field
from chemodg.results.history import case_of, density_of
from chemodg.results.magnitudes import extremum_variable, nearest_to_ceiling, signed_maxima
from chemodg.results.trust import misses_accuracy, outcome_of, shortfall
from chemodg.results.words import number, with_error

# The increase of log max u over a window, if the run has grown enough. Noise in max u changes the
# fitted p in inverse proportion to its square, so an accuracy above 1% needs wider windows.
WINDOW_GROWTH, WINDOW_ACCURACY = math.log(10) / 2, 0.01
FEWEST_ROWS = 5  # the fewest rows of the history in a window
SHORTEST_STEP = 1e-12  # relative to t; a shorter time step is blurred by rounding, and is left out
# The largest T − t that is tried, in durations of the window. Beyond it, growth counts as
# exponential or slower.
MAX_REMAINING_TIME = 1e3
# The relative changes of p between windows that are allowed while u or 1/(T − t), whichever is
# slower, grows e-fold.
MAX_RATE_FALL = 0.05  # a decrease into the last window, as the influence of the initial data fades
MAX_RATE_RISE = 0.025  # an increase into the last window, which is how growth begins to level off
MAX_EARLIER_RATE_CHANGE = 0.15  # a change either way between the two windows before the last
MARGIN = 3  # the safety factor on a run's error estimate, which is often half of the true error
NOISE = 0.01  # a relative change of p that is always allowed, for the errors of the time steps
OFF_AXIS = 1e-5  # a coordinate of the peak below this fraction of the domain's length is mesh noise
NO_GROWTH = "There is no growth to fit: the solution quenches"


class BlowUp(NamedTuple):
    """The fitted blow-up law max u ~ (T − t)^−p, and the coordinates of the peak.

    `time` is T and `rate` is p, each with its absolute error. All four are NaN if no law fits.
    The errors alone are NaN if the run misses its accuracy, since nothing then bounds them.
    """

    explanation: str
    time: float = math.nan
    time_error: float = math.nan
    rate: float = math.nan
    rate_error: float = math.nan
    place: tuple[float, ...] = ()

    @property
    def fits(self) -> bool:
        """Whether the growth follows a law (T − t)^−p, so that `time` and `rate` are not NaN."""
        return not math.isnan(self.time)

    @property
    def attributes(self) -> dict[str, float]:
        """The fitted time T and exponent p of max u ~ (T − t)^−p, and their errors, by name.

        The names are those of the attributes of a run's history. It is empty if no such law fits.
        """
        return dict(zip(BLOW_UP_LAW, self[1:5], strict=True)) if self.fits else {}

    def __str__(self) -> str:
        if not self.place:
            return self.explanation
        subject = "It does so" if self.explanation == NO_GROWTH else "The peak is"
        return f"{self.explanation}. {subject} at {format_point(self.place)}"


def blow_up(history: xr.Dataset) -> BlowUp:
    """Fit max u ~ (T − t)^−p to the end of a run's history, and return T and p with their errors.

    If the run does not blow up or follows no such law, they are NaN and `explanation` says why.
    """
    if (verdict := history.attrs["verdict"]) != "blow-up":
        return BlowUp(f"There is no blow-up to fit: the run is {verdict}")
    place = _peak_coordinates(history)
    if outcome_of(history) == "quenching":
        return BlowUp(NO_GROWTH, place=place)
    name, maxima = stopping_field(history)
    growth = WINDOW_GROWTH * max(1, _requested_accuracy(history) / WINDOW_ACCURACY) ** 0.5
    windows = _windows(history["time"].values, maxima, growth)
    fits = [_cached_fit(*(x.astype(float).tobytes() for x in window)) for window in windows]
    times, rates = np.reshape(fits, (-1, 2)).T
    reason, advice = _why_no_law(rates, [np.ptp(logs) for _, logs in windows])
    if reason:
        # A run that diverged below `time.stop_above` would not reach a higher level either.
        if advice and maxima[-1] > case_of(history).time.ceiling(name.lstrip("−")):
            reason += f"; {advice}"
        return BlowUp(f"The growth fits no law (T − t)^−p: {reason}", place=place)
    time, rate = float(times[0]), float(rates[0])
    time_error, rate_error = (
        float(np.ptp(x) + _error_of_the_run(history) * x[0]) for x in (times, rates)
    )
    if misses_accuracy(history):
        law = f"T ≈ {number(time)} and p ≈ {number(rate)}, whose errors are unknown"
        law += f" because the run is {shortfall(history)}"
    else:
        law = f"T = {with_error(time, time_error)} and p = {with_error(rate, rate_error)}"
    return BlowUp(
        f"It fits max {name} ~ (T − t)^−p with {law}", time, time_error, rate, rate_error, place
    )


def stopping_field(history: xr.Dataset) -> tuple[str, Array]:
    """Return the field that diverges or ends nearest to the stopping limit, and its maxima.

    The field is named with its sign, such as u, or −v if v falls towards −∞.
    """
    last = {str(name): series.values[-1] for name, series in history.items()}
    size, name, ceiling = nearest_to_ceiling(last, (case := case_of(history)).ceilings)
    if size <= ceiling:
        name = diverging_field(history, case.model.watched) or name
    return name, signed_maxima(history, name)


def leading_field(history: xr.Dataset) -> str:
    """Return the field that blows up (such as v or −u) or quenches, or else the density."""
    if (outcome := outcome_of(history)) == "quenching":
        # The message begins with the divisor that reaches 0, such as 1 − v.
        names = set(re.findall(r"\w+", history.attrs["message"].partition(" reaches ")[0]))
        fields = (name for name in case_of(history).model.fields if {name, symbol(name)} & names)
        return next(fields, density_of(history))
    return stopping_field(history)[0] if outcome == "blow-up" else density_of(history)


def leading_variable(history: xr.Dataset) -> str:
    """Return the name of the time series that shows a run's outcome best, such as `u_max`.

    For a field that quenches, it is whichever of its maximum and minimum moves faster at the end.
    """
    field = leading_field(history)
    if outcome_of(history) != "quenching":
        return extremum_variable(field)
    return max(f"{field}_max", f"{field}_min", key=lambda name: np.ptp(history[name].values[-3:]))


def _peak_coordinates(history: xr.Dataset) -> tuple[float, ...]:
    """Return the coordinates of the blow-up point, with those that are only mesh noise set to 0.

    The tuple is empty if the history records no such point.
    """
    attributes = history.attrs
    coordinates = [
        float(attributes[key]) for axis in "xyz" if (key := f"blow_up_{axis}") in attributes
    ]
    length = attributes["volume"] ** (1 / attributes["dimension"])
    return tuple(x if abs(x) > OFF_AXIS * length else 0.0 for x in coordinates)


def _error_of_the_run(history: xr.Dataset) -> float:
    """Return the relative error of a run: its own error estimate times the safety factor `MARGIN`.

    Without an estimate, return the requested accuracy, or 0 if the engine does not control it.
    Return NaN if the run misses its accuracy.
    """
    if misses_accuracy(history):
        return math.nan
    estimate = history.attrs.get("error_estimate")
    return _requested_accuracy(history) if estimate is None else MARGIN * float(estimate)


def _requested_accuracy(history: xr.Dataset) -> float:
    """Return a run's `scheme.accuracy`, or 0 if its engine does not control the accuracy."""
    case = case_of(history)
    return case.scheme.accuracy if case.traits.controls_accuracy else 0


def is_distinct(times: Array) -> Mask:
    """Return which of the ascending times differ from the one before by far more than rounding."""
    return np.diff(times, prepend=-np.inf) > SHORTEST_STEP * times


def _windows(times: Array, maxima: Array, growth: float) -> list[tuple[Array, Array]]:
    """Return up to three adjoining time windows at the end of the last monotone rise of max u.

    Each is a pair of arrays, t and log max u, which rises by about `growth` in it. The latest
    window comes first.
    """
    rows = is_distinct(times)
    times, maxima = times[rows], maxima[rows]
    breaks_rise = (np.diff(maxima, prepend=-np.inf) <= 0) | (maxima <= 0)
    start = np.flatnonzero(breaks_rise).max(initial=-1) + 1
    times, logs = times[start:], np.log(maxima[start:])
    windows: list[tuple[Array, Array]] = []
    end = len(logs)
    while len(windows) < 3 and end >= FEWEST_ROWS:
        lowest = logs[end - 1] - min(growth, np.ptp(logs) / 4)
        first = min(int(np.searchsorted(logs, lowest)), end - FEWEST_ROWS)
        windows.append((times[first:end], logs[first:end]))
        end = first + 1
    return windows


@lru_cache(maxsize=4096)
def _cached_fit(times: bytes, logs: bytes) -> tuple[float, float]:
    """Return `_fit` of two arrays, given as bytes. Many parts of a report need the same fit."""
    return _fit(np.frombuffer(times), np.frombuffer(logs))


def _fit(times: Array, logs: Array) -> tuple[float, float]:
    """Fit log u = A − p log(T − t) to `logs` at `times` by least squares, and return T and p.

    The fit is linear in A and p, so only T is searched for, on ever finer grids. Both results are
    NaN if the best T lies at an end of the range that is searched.
    """
    before_end = times[-1] - times
    weights = np.gradient(logs) / np.gradient(logs).sum()  # so that short steps do not count more

    def regressions(log_gaps: Array) -> tuple[Array, Array]:
        """Fit log u = A − p log(T − t) for each candidate blow-up time T.

        `log_gaps` holds log(T − last time). Return the squared misfits and the exponents p.
        """
        x, y = -np.log1p(before_end / np.exp(log_gaps)[:, None]), logs - logs @ weights
        x -= (x @ weights)[:, None]
        rates = x * y @ weights / (x**2 @ weights)
        return (y - rates[:, None] * x) ** 2 @ weights, rates

    gaps = np.linspace(
        math.log(before_end[-2] * 1e-6), math.log(before_end[0] * MAX_REMAINING_TIME), 60
    )
    if (best := regressions(gaps)[0].argmin()) in (0, len(gaps) - 1):
        return math.nan, math.nan
    while (spacing := gaps[1] - gaps[0]) > 1e-8:
        gaps = gaps[best] + spacing * np.linspace(-1, 1, 61)
        misfits, rates = regressions(gaps)
        best = misfits.argmin()
    return times[-1] + math.exp(gaps[best]), float(rates[best])


def _why_no_law(rates: Array, growths: list[float]) -> tuple[str, str]:
    """Return why the growth follows no law (T − t)^−p, and any advice on `time.stop_above`.

    Both are "" if it follows such a law.
    `rates` holds the p fitted in each time window, the latest first, and `growths` the increase of
    log max u over each window.
    """
    if len(rates) < 3:
        return "it has too few steps", "raise time.stop_above"
    if np.isnan(rates[0]):
        return "it is exponential or slower", ""
    last_change, earlier_change = -np.diff(rates) / rates[0]
    e_folds = np.mean(growths) / max(rates[0], 1)
    trend = f"p goes from {rates[1]:.3g} to {rates[0]:.3g}"
    if last_change > max(NOISE, MAX_RATE_RISE * e_folds):
        return f"{trend}, as when growth is about to level off, or to go on for ever", ""
    if -last_change > max(NOISE, MAX_RATE_FALL * e_folds):
        return f"{trend} and has not settled", "a higher time.stop_above may show a law"
    if not abs(earlier_change) <= max(NOISE, MAX_EARLIER_RATE_CHANGE * e_folds):
        return "p has not settled", "a higher time.stop_above may show a law"
    return "", ""
