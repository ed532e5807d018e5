"""Test the claims that a study states against the results of its runs and reference runs."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from chemodg.config.engines import ReferenceRun, chosen_reference, requested_references
from chemodg.results import trust
from chemodg.results.history import density_of, traits_of, u_max
from chemodg.results.study import Results
from chemodg.results.words import number, settings
from chemodg.study.claims import Claim

# A claim of kind `later` compares the times at which max u first grows by this factor.
GROWTH = 10


class Judgement(NamedTuple):
    """Whether the results support a claim, with a line of evidence for each run that it covers."""

    holds: bool | None  # None if the runs cannot decide the claim
    evidence: list[str]

    @property
    def word(self) -> str:
        """The outcome as the report prints it: "holds", "does not hold" or "cannot tell"."""
        return {True: "holds", False: "does not hold", None: "cannot tell"}[self.holds]


class _Bounds(NamedTuple):
    """The interval in which a run shows a result to lie, and the same in words."""

    low: float
    high: float
    text: str


def judge(claim: Claim, results: Results, radial: ReferenceRun | bool | None) -> Judgement | None:
    """Test a claim against every run that it covers, or against their reference runs.

    A reference run solves the same problem with another engine. `radial` selects its kind: True
    means the radial one, and False or None the runs themselves. Return None if the study does not
    request those reference runs. One counterexample refutes the claim; otherwise one undecided run
    leaves it undecided. Nothing that follows the time until which a run is accurate decides it.
    """
    experiments = results.study.experiments
    experiment = experiments[claim.experiment]
    other = experiments[claim.than or claim.experiment]
    reference = chosen_reference(radial)
    if reference and not all(reference in requested_references(e) for e in (experiment, other)):
        return None
    outcomes = []
    evidence = []
    for label, other_label in experiment.pair_with(other, claim.where):
        history = results.history(experiment.name, label, radial)
        if claim.than is None:
            collapses, observed = _collapses(history)
            holds = None if collapses is None else collapses == (claim.expect == "collapse")
        else:
            pair = history, results.history(other.name, other_label, radial)
            compare = _grows_later if claim.expect == "later" else _peaks_lower
            holds, observed = compare(*pair)
            if any(run.attrs["status"] == "exhausted" for run in pair):
                holds = None
        outcomes.append(holds)
        evidence.append(": ".join(filter(None, (settings(experiment.values_of(label)), observed))))
    return Judgement(False if False in outcomes else None if None in outcomes else True, evidence)


def _collapses(history: xr.Dataset) -> tuple[bool | None, str]:
    """Return whether a run's density collapses (None if undecided), and the evidence as text.

    A resolved run that stops at the limit `time.stop_above` counts as a collapse. On a fixed mesh,
    so does a run whose mass ends in a few cells. Quenching is not a collapse.
    """
    verdict = history.attrs["verdict"]
    peak = number(float(u_max(trust.accurate_part(history)).max()))
    if trust.is_inaccurate(history):
        return None, f"{trust.qualified_outcome(history)}; peak {peak} until then"
    if trust.outcome_of(history) == "quenching":
        return False, f"quenching at t = {number(float(history['time'][-1]), 4)}; peak {peak}"
    if _passes_stopping_level(history):
        time = number(float(history["time"][-1]), 4)
        stop = f"max {density_of(history)} reaches {peak} at t = {time}"
        return (None if verdict == "unresolved" else True), f"{verdict}; {stop}"
    if traits_of(history).follows_blow_up and verdict == "unresolved":
        return None, f"{verdict}; peak {peak}"
    return verdict == "collapsed", f"{verdict}; peak {peak}"


def _grows_later(first: xr.Dataset, second: xr.Dataset) -> tuple[bool | None, str]:
    """Return whether the maximum density grows `GROWTH`-fold later in run `first` than `second`.

    The answer is None if the times are equal, if neither run grows so far, or if the accurate parts
    of the runs leave the order open. It comes with the evidence as text.
    """
    one, other = _growth_bounds(first), _growth_bounds(second)
    evidence = f"max {density_of(first)} grows {GROWTH}-fold: {one.text} against {other.text}"
    if one.low > other.high or one.high < other.low:
        return one.low > other.high, evidence
    return None, evidence


def _growth_bounds(history: xr.Dataset) -> _Bounds:
    """Return what the accurate part of a run shows of when max u has grown `GROWTH`-fold."""
    time, until = _growth_time(history), trust.accurate_until(history)
    if time > until and trust.is_inaccurate(history):
        return _Bounds(until, np.inf, f"not while accurate (until t = {number(until, 4)})")
    return _Bounds(time, time, "never" if time == np.inf else f"t = {number(time)}")


def _growth_time(history: xr.Dataset) -> float:
    """Return when the maximum density first reaches `GROWTH` times its initial value, or inf."""
    times, maxima = history["time"].values, u_max(history)
    has_grown = maxima >= GROWTH * maxima[0]
    if not has_grown.any():
        return np.inf
    row = int(has_grown.argmax())
    if traits_of(history).steps != "own" or row == 0:
        return float(times[row])
    # The steps that an engine chooses itself are too long to compare by, so interpolate in log u.
    step = slice(row - 1, row + 1)
    return float(np.interp(np.log(GROWTH), np.log(maxima[step] / maxima[0]), times[step]))


def _peaks_lower(first: xr.Dataset, second: xr.Dataset) -> tuple[bool | None, str]:
    """Return whether the density's maximum over space and time is lower in the first run.

    The answer is None if both runs pass `time.stop_above`, or if the accurate parts of the runs
    leave the order open. It comes with the evidence as text.
    """
    if all(map(_passes_stopping_level, (first, second))):
        return None, "both pass the level at which runs stop"
    one, other = _peak_bounds(first), _peak_bounds(second)
    is_decided = one.high < other.low or one.low >= other.high
    return (one.high < other.low if is_decided else None), f"peak {one.text} against {other.text}"


def _passes_stopping_level(history: xr.Dataset) -> bool:
    """Return whether a run stopped because a field passed `time.stop_above`."""
    return history.attrs["status"] == "stopped" and history.attrs.get("behaviour") != "quenching"


def _peak_bounds(history: xr.Dataset) -> _Bounds:
    """Return what the accurate part of a run shows of its highest max u."""
    peak = float(u_max(trust.accurate_part(history)).max())
    if trust.is_inaccurate(history):
        return _Bounds(peak, np.inf, f"at least {number(peak)} ({trust.shortfall(history)})")
    return _Bounds(peak, peak, number(peak))
