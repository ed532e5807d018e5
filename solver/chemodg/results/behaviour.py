"""What a run has settled into, in words, and the statistics over time of an irregular run."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from chemodg.config.variables import PEAKS
from chemodg.parsing.spelling import symbol
from chemodg.results.history import density_of
from chemodg.results.trust import behaviour_of
from chemodg.results.words import listed, number, percent, with_error

TOLERANCE = 0.01  # of its amplitude, within which a solution that has settled stays
DIES_OUT, UNSTABLE_STATE = "dies out", "linearly unstable"  # details of a uniform state
FORCED = "forced in time"  # the detail of a state at rest whose equations depend on t
# What each behaviour of a bounded run means.
MEANINGS = {
    "uniform": "every field has become constant in space and time",
    "steady": "a pattern has stopped changing, for the time stated; it may be only metastable",
    "periodic": "the whole solution repeats in time",
    "travelling": "a wave moves with a constant shape and speed",
    "irregular": "the solution keeps changing and never repeats, so only its statistics count",
    "transient": "bounded so far, but not seen to settle; a longer run may tell",
}
_PREDICATES = {
    "bounded": "stays bounded",
    "uniform": "becomes uniform",
    "steady": "forms a steady pattern",
    "travelling": "forms a travelling wave",
}


class Statistics(NamedTuple):
    """The mean of a time series over a run's second half, and its standard deviation there."""

    mean: float
    spread: float

    def __str__(self) -> str:
        return f"{number(self.mean)} ± {number(self.spread, 2)}"


def statistics(history: xr.Dataset, variable: str) -> Statistics:
    """Return the statistics of a history's variable, in which each row counts for its duration."""
    late = history[variable].sel(time=slice(history["time"].values[-1] / 2, None))
    times, values = late["time"].values, late.values
    if len(times) < 2:
        return Statistics(float(values[-1]), np.nan)
    mean = np.trapezoid(values, times) / np.ptp(times)
    return Statistics(mean, np.sqrt(np.trapezoid((values - mean) ** 2, times) / np.ptp(times)))


def has_long_term_behaviour(history: xr.Dataset) -> bool:
    """Return whether a run is bounded and has a behaviour that lasts, as `transient` does not."""
    return behaviour_of(history) in MEANINGS.keys() - {"transient"}


def says_more_than_verdicts(histories: Iterable[xr.Dataset]) -> bool:
    """Return whether some runs are better summed up by their behaviours than by their verdicts.

    They are if any has a pattern or a motion that lasts, or if all are bounded and any is uniform.
    """
    words = set(map(behaviour_of, histories)) - {"transient"}
    return words == {"uniform"} or bool(words & MEANINGS.keys() - {"uniform"})


def peaks_variable(history: xr.Dataset) -> str:
    """Return the name of a history's number of peaks, or "" if it is of an earlier release."""
    names = (name for name in (PEAKS, f"results.{PEAKS}") if name in history)
    return next((name for name in names if "formula" not in history[name].attrs), "")


def peaks_of(history: xr.Dataset) -> str:
    """Return the number of peaks at a run's end, as "1 peak" or "5 ± 1 peaks"; "" if unknown."""
    if not (name := peaks_variable(history)):
        return ""
    count, error = int(history[name].values[-1]), history.attrs.get("peaks_error")
    return f"{count} ± {error} peaks" if error else f"{count or 'no'} peak{'s' * (count != 1)}"


def particulars(history: xr.Dataset) -> str:
    """Return the few words that go with a run's behaviour, such as "period 7.157 ± 0.002"."""
    attributes = history.attrs
    word, detail = attributes.get("behaviour"), attributes.get("behaviour_detail", "")
    if word == "steady":
        return f"{peaks_of(history)}, {_seen(history)}"
    if word == "periodic":
        return f"period {_measured(attributes, 'period')}"
    if word == "travelling":
        return f"speed {_measured(attributes, 'speed')} {_direction(attributes)}"
    if word == "irregular":
        u = density_of(history)
        return f"max {symbol(u)} = {statistics(history, f'{u}_max')} over time"
    return str(detail)


def predicate(history: xr.Dataset) -> str:
    """Return what a bounded run does, to follow "the solution": "is periodic", or "dies out"."""
    word, detail = behaviour_of(history), history.attrs.get("behaviour_detail", "")
    if word == "transient":
        return f"is {detail}" if detail.startswith("still") else "has not settled"
    if word == "uniform" and detail not in ("", FORCED):
        return detail if detail == DIES_OUT else f"is uniform but {detail}"
    return _PREDICATES.get(word, f"is {word}")


def explanation(history: xr.Dataset) -> str:
    """Return a clause on what a bounded run has settled into, or "" if its history does not say."""
    attributes, u = history.attrs, density_of(history)
    word, detail = attributes.get("behaviour"), attributes.get("behaviour_detail", "")
    end, within = number(history["time"].values[-1], 4), f"to within {percent(TOLERANCE)}"
    if attributes["verdict"] != "bounded":
        return ""
    forcing = "; the equations depend on time, so that may not last" * (detail == FORCED)
    if word == "uniform":
        value = number(history[f"{u}_max"].values[-1])
        state = DIES_OUT if detail == DIES_OUT else f"is uniform, at {value}"
        caveat = f"; but that state is {detail}, so a perturbation would grow"
        caveat *= detail == UNSTABLE_STATE
        return f"{symbol(u)} {state}, {within} {_seen(history)}{caveat}{forcing}"
    if word == "steady":
        return (
            f"the solution is a steady pattern with {peaks_of(history)}, {within} "
            f"{_seen(history)}; a slower change would not show{forcing}"
        )
    if word == "periodic":
        cycle = f"periodic, with the {particulars(history)}"
        return f"the solution is {cycle}, {within} {_seen(history)}"
    if word == "travelling":
        wave = f"a travelling wave with {peaks_of(history)}"
        return f"the solution is {wave}, at the {particulars(history)}, {_seen(history)}"
    if word == "irregular":
        return f"the solution is irregular, and {statistics_in_words(history)}"
    return f"the solution has not settled by t = {end} ({detail})" if word == "transient" else ""


def statistics_in_words(history: xr.Dataset) -> str:
    """Return a clause with the statistics of max u, the mass and the number of peaks."""
    u = density_of(history)
    names = {f"{u}_max": f"max {symbol(u)}", "mass": "the mass"}
    names |= {name: "the number of peaks" for name in [peaks_variable(history)] if name}
    values = listed(f"{text} is {statistics(history, name)}" for name, text in names.items())
    return f"over the run's second half {values} (mean ± standard deviation)"


def _seen(history: xr.Dataset) -> str:
    """Return the time for which a behaviour was seen, as "from t = 12 to 100"."""
    since, end = history.attrs["behaviour_since"], history["time"].values[-1]
    return f"from t = {number(since)} to {number(end, 4)}"


def _measured(attributes: Mapping[Any, Any], name: str) -> str:
    return with_error(attributes[name], attributes[f"{name}_error"]).replace("-", "−")


def _direction(attributes: Mapping[Any, Any]) -> str:
    """Return the direction of a wave, as "along x", "outward" or "with the velocity (1, 2)"."""
    velocity = [number(attributes[k]) for x in "xyz" if (k := f"velocity_{x}") in attributes]
    return (
        f"with the velocity ({', '.join(velocity)})"
        if velocity
        else str(attributes["behaviour_detail"])
    )
