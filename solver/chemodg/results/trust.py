"""Say until when a run can be trusted, and what became of its solution.

A history may record three such times. Until `accurate_until`, all its values are within
`scheme.accuracy`. Until `converged_until`, max u agrees roughly with that of a second run. Until
`resolved_until`, the run shows the PDE's behaviour and no numerical artefact. Only the last is in
every history, and a history without the first makes no statement on its accuracy.
"""

import math
from collections.abc import Mapping

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from chemodg.arrays import Mask
from chemodg.results.history import disagrees_with_coarser_run
from chemodg.results.words import listed, number

INACCURATE = "inaccurate"  # the word for a value from after the time `accurate_until`
MOST_NAMED = 3  # the most runs that a clause on their accuracy names one by one


def misses_accuracy(history: xr.Dataset) -> bool:
    """Return whether a run is known to miss its accuracy, so that its error estimates are void."""
    return not history.attrs.get("accuracy_met", 1)


def accurate_until(history: xr.Dataset) -> float:
    """Return the time after which a run misses its accuracy, or inf if it is not known to."""
    return float(history.attrs["accurate_until"]) if misses_accuracy(history) else math.inf


def is_inaccurate(history: xr.Dataset, time: float | None = None) -> bool:
    """Return whether a run misses its accuracy at `time`, by default at its end."""
    return bool((history["time"].values[-1] if time is None else time) > accurate_until(history))


def accurate_part(history: xr.Dataset) -> xr.Dataset:
    """Return the rows of a history up to the time after which it misses its accuracy."""
    return history.sel(time=slice(None, accurate_until(history)))


def limits_of_trust(history: xr.Dataset) -> dict[str, float]:
    """Return the times at which a run ceases to be accurate, converged or resolved, by those words.

    A time is left out if the run keeps that property to its end. Convergence is also left out if
    either of the others is lost, since those say more.
    """
    attributes, limits = history.attrs, {}
    if misses_accuracy(history):
        limits["accurate"] = accurate_until(history)
    if attributes["verdict"] in ("collapsed", "unresolved"):
        limits["resolved"] = float(attributes["resolved_until"])
    if not limits and attributes["verdict"] == "bounded" and disagrees_with_coarser_run(history):
        limits["converged"] = float(attributes["converged_until"])
    return limits


def is_trusted(history: xr.Dataset, times: ArrayLike) -> Mask:
    """Return whether a run is still accurate, converged and resolved at each of some times."""
    return np.asarray(times) <= min(limits_of_trust(history).values(), default=math.inf)


def outcome_of(history: xr.Dataset) -> str:
    """Return a run's verdict, or "quenching" for a blow-up of only the time derivative."""
    verdict = str(history.attrs["verdict"])
    has_quenched = verdict == "blow-up" and history.attrs.get("behaviour") == "quenching"
    return "quenching" if has_quenched else verdict


def is_irregular(history: xr.Dataset) -> bool:
    """Return whether a run's solution is irregular (chaotic), so that no run can follow it far."""
    return history.attrs.get("behaviour") == "irregular"


def behaviour_of(history: xr.Dataset) -> str:
    """Return one word for what a run shows: its outcome, or what a bounded one settles into.

    A history of an earlier release may only say "bounded".
    """
    outcome = outcome_of(history)
    return str(history.attrs.get("behaviour", outcome)) if outcome == "bounded" else outcome


def qualified_outcome(history: xr.Dataset) -> str:
    """Return a run's outcome with its caveats: "bounded, irregular, accurate only until t = 9"."""
    return ", ".join(filter(None, [outcome_with_pattern(history), shortfall(history)]))


def outcome_with_pattern(history: xr.Dataset) -> str:
    """Return a run's outcome, and its behaviour if that is a pattern: "bounded, periodic"."""
    word = history.attrs.get("behaviour")
    is_pattern = word in ("steady", "periodic", "travelling", "irregular")
    return outcome_of(history) + f", {word}" * is_pattern


def shortfall(history: xr.Dataset) -> str:
    """Return a phrase such as "accurate only until t = 9", or "" unless the accuracy is missed."""
    if not misses_accuracy(history):
        return ""
    return f"accurate only until t = {number(accurate_until(history), 4)}"


def shortfalls(histories: Mapping[str, xr.Dataset]) -> str:
    """Return a clause that says which of some runs miss their accuracy and from when, or "".

    The keys of `histories` are the settings that tell the runs apart, such as "χ = 2".
    """
    times = {key: accurate_until(h) for key, h in histories.items() if misses_accuracy(h)}
    if not times:
        return ""
    if len(histories) == 1:
        return f"the run is {shortfall(*histories.values())}"
    if len(times) <= MOST_NAMED:
        named = (f"t = {number(time, 4)}{f' ({key})' * bool(key)}" for key, time in times.items())
        return f"the accuracy is met only until {listed(named)}"
    first, last = (number(extreme(times.values()), 4) for extreme in (min, max))
    span = f"t = {first}" if first == last else f"times from t = {first} to {last}"
    return f"{len(times)} of the {len(histories)} runs are accurate only until {span}"


def flagged(label: str, history: xr.Dataset, time: float | None = None) -> str:
    """Return the label of a value at `time`, with a warning if the run is inaccurate by then."""
    return f"{label} ({INACCURATE})" if is_inaccurate(history, time) else label
