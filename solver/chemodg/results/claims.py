"""Test the claims that a study states against the results of its runs and reference runs."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from chemodg.config.engines import ReferenceRun, chosen_reference, requested_references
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


def judge(claim: Claim, results: Results, radial: ReferenceRun | bool | None) -> Judgement | None:
    """Test a claim against every run that it covers, or against their reference runs.

    A reference run solves the same problem with another engine. `radial` selects its kind: True
    means the radial one, and False or None the runs themselves. Return None if the study does not
    request those reference runs. One counterexample refutes the claim; otherwise one undecided run
    leaves it undecided.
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
    so does a run whose mass ends in a few cells.
    """
    verdict = history.attrs["verdict"]
    peak = number(float(u_max(history).max()))
    if history.attrs["status"] == "stopped":
        time = number(float(history["time"][-1]), 4)
        stop = f"max {density_of(history)} reaches {peak} at t = {time}"
        return (None if verdict == "unresolved" else True), f"{verdict}; {stop}"
    if traits_of(history).follows_blow_up and verdict == "unresolved":
        return None, f"{verdict}; peak {peak}"
    return verdict == "collapsed", f"{verdict}; peak {peak}"


def _grows_later(first: xr.Dataset, second: xr.Dataset) -> tuple[bool | None, str]:
    """Return whether the maximum density grows `GROWTH`-fold later in run `first` than `second`.

    The answer is None if the times are equal or neither run grows so far. It comes with the
    evidence as text.
    """
    one, other = _growth_time(first), _growth_time(second)
    times = " against ".join("never" if t == np.inf else f"t = {number(t)}" for t in (one, other))
    evidence = f"max {density_of(first)} grows {GROWTH}-fold: {times}"
    return (None if one == other else one > other), evidence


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

    The answer is None if both runs stop at `time.stop_above`. It comes with the evidence as text.
    """
    if first.attrs["status"] == second.attrs["status"] == "stopped":
        return None, "both pass the level at which runs stop"
    one, other = (float(u_max(history).max()) for history in (first, second))
    return one < other, f"peak {number(one)} against {number(other)}"
