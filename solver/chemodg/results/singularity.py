"""The law of a blow-up, max u ~ (T − t)^−p, fitted to the end of a history.

Three parameters fit almost any short curve. So the law is fitted to each of the last three
stretches of the growth: the fits' spread is its uncertainty, or shows that there is no law.
docs/verification.md gives the evidence for the thresholds.
"""

import math
from typing import NamedTuple

import numpy as np
import xarray as xr

from chemodg.arrays import Array
from chemodg.config.variables import LAW
from chemodg.errors import shown_point
from chemodg.results.heights import highest, peak_of
from chemodg.results.history import case_of, density_of
from chemodg.results.words import with_error

STRETCH = math.log(10) / 2  # in log u, if the run has grown enough for three
FEWEST_ROWS = 5  # in a stretch
SHORTEST_STEP = 1e-12  # relative to the time; a shorter one is blurred by rounding
FARTHEST = 1e3  # T − t, in durations of a stretch, beyond which growth is exponential or slower
# The shares by which p may change while u or 1/(T − t), whichever is slower, grows e-fold: down,
# as the data are forgotten; up, which is how levelling off begins; and one stretch earlier.
FALL, RISE, EARLIER = 0.05, 0.025, 0.15
MARGIN = 3  # on a run's error estimate, which is often half of its error
NOISE = 0.01  # of p, from the errors of the steps
OFF_AXIS = 1e-5  # of the domain's length; a smaller coordinate of the peak is the mesh's noise


class BlowUp(NamedTuple):
    """T and p with their absolute errors, or NaN if there is no law; and the peak's place."""

    explanation: str
    time: float = math.nan
    time_error: float = math.nan
    rate: float = math.nan
    rate_error: float = math.nan
    place: tuple[float, ...] = ()

    @property
    def fits(self) -> bool:
        return not math.isnan(self.time)

    @property
    def attributes(self) -> dict[str, float]:
        return dict(zip(LAW, self[1:5], strict=True)) if self.fits else {}

    def __str__(self) -> str:
        return self.explanation + f". The peak is at {shown_point(self.place)}" * bool(self.place)


def blow_up(history: xr.Dataset) -> BlowUp:
    if (verdict := history.attrs["verdict"]) != "blow-up":
        return BlowUp(f"There is no blow-up to fit: the run is {verdict}")
    name, heights = stopping_field(history)
    place = _place(history)
    stretches = _stretches(history["time"].values, heights)
    times, rates = np.reshape([_fit(*stretch) for stretch in stretches], (-1, 2)).T
    if doubt := _doubt(rates, [np.ptp(logs) for _, logs in stretches]):
        return BlowUp(f"The growth fits no law (T − t)^−p: {doubt}", place=place)
    time, rate = float(times[0]), float(rates[0])
    time_error, rate_error = (
        float(np.ptp(x) + _error_of_the_run(history) * x[0]) for x in (times, rates)
    )
    law = f"T = {with_error(time, time_error)} and p = {with_error(rate, rate_error)}"
    return BlowUp(
        f"It fits max {name} ~ (T − t)^−p with {law}", time, time_error, rate, rate_error, place
    )


def stopping_field(history: xr.Dataset) -> tuple[str, Array]:
    """Such as u or −v, and its maximum at each time."""
    last = {str(name): series.values[-1] for name, series in history.items()}
    name = highest(last, case_of(history).ceilings).name
    return name, history[peak_of(name)].values * (-1 if name.startswith("−") else 1)


def leading_field(history: xr.Dataset) -> str:
    """That which blows up, such as v or −u; or else the density."""
    is_singular = history.attrs["verdict"] == "blow-up"
    return stopping_field(history)[0] if is_singular else density_of(history)


def _place(history: xr.Dataset) -> tuple[float, ...]:
    facts = history.attrs
    found = [float(facts[key]) for axis in "xyz" if (key := f"blow_up_{axis}") in facts]
    length = facts["volume"] ** (1 / facts["dimension"])
    return tuple(x if abs(x) > OFF_AXIS * length else 0.0 for x in found)


def _error_of_the_run(history: xr.Dataset) -> float:
    """Relative. Without an estimate, it is the accuracy that was asked for, if any was."""
    case = case_of(history)
    asked = 0 if "scheme.accuracy" in case.unused else case.scheme.accuracy
    estimate = history.attrs.get("error_estimate")
    return asked if estimate is None else MARGIN * float(estimate)


def _stretches(times: Array, heights: Array) -> list[tuple[Array, Array]]:
    """Up to three of the last unbroken rise, the latest first: their times, and log u."""
    is_sharp = np.diff(times, prepend=-np.inf) > SHORTEST_STEP * times
    times, heights = times[is_sharp], heights[is_sharp]
    start = np.flatnonzero((np.diff(heights, prepend=-np.inf) <= 0) | (heights <= 0)).max(
        initial=-1
    )
    times, logs = times[start + 1 :], np.log(heights[start + 1 :])
    found, end = list[tuple[Array, Array]](), len(logs)
    while len(found) < 3 and end >= FEWEST_ROWS:
        lowest = logs[end - 1] - min(STRETCH, np.ptp(logs) / 4)
        first = min(int(np.searchsorted(logs, lowest)), end - FEWEST_ROWS)
        found.append((times[first:end], logs[first:end]))
        end = first + 1
    return found


def _fit(times: Array, logs: Array) -> tuple[float, float]:
    """T and p, or NaN, by least squares for log u = A − p log(T − t). It is linear but for T."""
    before_end = times[-1] - times
    weights = np.gradient(logs) / np.gradient(logs).sum()  # so that short steps do not count more

    def regressions(log_gaps: Array) -> tuple[Array, Array]:
        x, y = -np.log1p(before_end / np.exp(log_gaps)[:, None]), logs - logs @ weights
        x -= (x @ weights)[:, None]
        rates = x * y @ weights / (x**2 @ weights)
        return (y - rates[:, None] * x) ** 2 @ weights, rates

    gaps = np.linspace(math.log(before_end[-2] * 1e-6), math.log(before_end[0] * FARTHEST), 60)
    if (best := regressions(gaps)[0].argmin()) in (0, len(gaps) - 1):
        return math.nan, math.nan
    while (spacing := gaps[1] - gaps[0]) > 1e-8:
        gaps = gaps[best] + spacing * np.linspace(-1, 1, 61)
        misfits, rates = regressions(gaps)
        best = misfits.argmin()
    return times[-1] + math.exp(gaps[best]), float(rates[best])


def _doubt(rates: Array, growths: list[float]) -> str:
    """Why the stretches, with these p and growths of log u, show no law; or nothing."""
    if len(rates) < 3:
        return "it has too few steps; raise time.stop_above"
    if np.isnan(rates[0]):
        return "it is exponential or slower"
    last, earlier = -np.diff(rates) / rates[0]
    span = np.mean(growths) / max(rates[0], 1)
    trend = f"p goes from {rates[1]:.3g} to {rates[0]:.3g}"
    if last > max(NOISE, RISE * span):
        return f"{trend}, as when growth is about to level off, or to go on for ever"
    if -last > max(NOISE, FALL * span):
        return f"{trend} and has not settled; a higher time.stop_above may show a law"
    if not abs(earlier) <= max(NOISE, EARLIER * span):
        return "p has not settled; a higher time.stop_above may show a law"
    return ""
