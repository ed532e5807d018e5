"""Test the claims that a study states against the results of its runs and reference runs."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import xarray as xr

from chemodg.config.engines import (
    REFERENCE_RUNS,
    ReferenceRun,
    chosen_reference,
    requested_references,
)
from chemodg.results import trust
from chemodg.results.history import density_of, traits_of, u_max
from chemodg.results.singularity import stopping_field
from chemodg.results.study import Results
from chemodg.results.words import field, number, settings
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


class Observation(NamedTuple):
    """What one run, or one pair of runs that is compared, shows of a claim."""

    label: str
    reference: ReferenceRun | None  # the kind of reference run, or None for the run itself
    holds: bool | None
    evidence: str
    verdicts: tuple[str, ...]  # of the run or the pair


class Assessment(NamedTuple):
    """Whether a claim is true of the equations, and what the paper's scheme shows of it.

    The two differ, because a fixed mesh can show a collapse or a decay that the equations lack.
    """

    claim: Claim
    holds: bool | None  # for the equations; None if the runs cannot decide it
    counterexamples: list[Observation]
    on_the_mesh: list[Observation]  # empty unless the experiment's runs use a fixed mesh

    @property
    def is_shown(self) -> bool | None:
        """Whether the runs on the fixed mesh look as the claim says, resolved or not."""
        return _of_all(seen.holds for seen in self.on_the_mesh)

    @property
    def unresolved(self) -> str:
        """How far the runs on the fixed mesh are unresolved: "wholly", "partly" or ""."""
        flags = ["unresolved" in seen.verdicts for seen in self.on_the_mesh]
        return "" if not any(flags) else "wholly" if all(flags) else "partly"


def judge(claim: Claim, results: Results, radial: ReferenceRun | bool | None) -> Judgement | None:
    """Test a claim against every run that it covers, or against their reference runs.

    A reference run solves the same problem with another engine. `radial` selects its kind: True
    means the radial one, and False or None the runs themselves. Return None if the study does not
    request those reference runs. One counterexample refutes the claim; otherwise one undecided run
    leaves it undecided. Nothing that follows the time until which a run is accurate decides it.

    On a fixed mesh this is only what the scheme shows; `assess` says what the equations do.
    """
    if not (observations := _observations(claim, results, chosen_reference(radial))):
        return None
    return Judgement(
        _of_all(t.holds for t in observations), [seen.evidence for seen in observations]
    )


def assess(claim: Claim, results: Results) -> Assessment:
    """Decide whether a claim is true of the equations, from the runs that can be trusted for that.

    These are the runs and reference runs that can follow a blow-up. If there are none, they are the
    runs on the fixed mesh that stay resolved. A point of the sweep at which trusted runs contradict
    each other is undecided.
    """
    experiments = results.study.experiments
    names = claim.experiment, claim.than or claim.experiment
    is_fixed = not all(experiments[name].base.traits.follows_blow_up for name in names)
    own = _observations(claim, results, None)
    references = [_observations(claim, results, kind) for kind in REFERENCE_RUNS.values()]
    sources = [
        observations for observations in ([] if is_fixed else own, *references) if observations
    ]
    if not sources:
        resolved = {"bounded", "blow-up"}
        sources = [[t if resolved >= set(t.verdicts) else t._replace(holds=None) for t in own]]
    outcomes, counterexamples = [], []
    for observations in zip(*sources, strict=True):
        decided = {seen.holds for seen in observations} - {None}
        outcomes.append(decided.pop() if len(decided) == 1 else None)
        if outcomes[-1] is False:
            counterexamples.append(next(seen for seen in observations if seen.holds is False))
    return Assessment(claim, _of_all(outcomes), counterexamples, own if is_fixed else [])


def _of_all(outcomes: Iterable[bool | None]) -> bool | None:
    """Return the conjunction of outcomes in three-valued logic, where None is undecided."""
    distinct = set(outcomes)
    return False if False in distinct else None if None in distinct else True


def _observations(
    claim: Claim, results: Results, reference: ReferenceRun | None
) -> list[Observation]:
    """Test a claim on each run that it covers, or on their reference runs if they have those."""
    experiments = results.study.experiments
    experiment = experiments[claim.experiment]
    other = experiments[claim.than or claim.experiment]
    if reference and not all(reference in requested_references(e) for e in (experiment, other)):
        return []
    observations = []
    for label, other_label in experiment.pair_with(other, claim.where):
        history = results.history(experiment.name, label, reference)
        pair = history, results.history(other.name, other_label, reference)
        if claim.than is None:
            collapses, observed = _collapses(history)
            holds = None if collapses is None else collapses == (claim.expect == "collapse")
        else:
            compare = _grows_later if claim.expect == "later" else _peaks_lower
            holds, observed = compare(*pair)
            observed = f"compared with {other.title}, {observed}"
            if any(run.attrs["status"] == "exhausted" for run in pair):
                holds = None
        evidence = ": ".join(filter(None, (settings(experiment.values_of(label)), observed)))
        verdicts = tuple(run.attrs["verdict"] for run in pair)
        observations.append(Observation(label, reference, holds, evidence, verdicts))
    return observations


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
        name, maxima = stopping_field(history)
        stop = f"max {field(name)} reaches {number(maxima[-1])} at t = {time}"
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
    if _passes_stopping_level(history):
        return _Bounds(peak, np.inf, f"{number(peak)} (until it passes the stopping level)")
    return _Bounds(peak, peak, number(peak))
