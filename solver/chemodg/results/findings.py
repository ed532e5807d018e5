"""Summarise a study in a few sentences, which open its report and close its terminal output."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path

import numpy as np
import xarray as xr

from chemodg.config.engines import REFERENCE_RUNS, ReferenceRun, requested_references
from chemodg.errors import format_point
from chemodg.parsing.spelling import symbol
from chemodg.results import trust
from chemodg.results.claims import judge
from chemodg.results.history import (
    density_of,
    disagrees_with_coarser_run,
    has_died_out,
    traits_of,
    u_max,
)
from chemodg.results.singularity import blow_up, leading_field
from chemodg.results.study import Results
from chemodg.results.words import listed, number, sentence, settings, with_error
from chemodg.study.experiments import Experiment, Value

MOST_EXPERIMENTS = 6  # the most experiments that the summary describes
# The most parameter ranges that a sentence lists. With more, it only counts the runs by verdict.
MOST_RANGES = 4
# The verb phrase for each outcome, in the singular and in the plural.
VERBS = {
    "bounded": ("stays bounded", "stay bounded"),
    "blow-up": ("blows up", "blow up"),
    "quenching": ("quenches", "quench"),
    "collapsed": ("collapses into a few cells", "collapse into a few cells"),
    "unresolved": ("is unresolved", "are unresolved"),
}


def findings(results: Results, is_done: Callable[[Path], bool] = Path.exists) -> Iterator[str]:
    """Yield a study's summary: a line on its claims, and then a line for each experiment.

    Only result files for which `is_done` is true are read, and the claims are judged only if all
    runs are done.
    """
    study, layout = results.study, results.layout
    lines = []
    all_done = True
    for name, experiment in study.experiments.items():
        clauses = []
        for reference in (*requested_references(experiment), None):
            labels = [k for k in experiment.runs if is_done(layout.history(name, k, reference))]
            all_done &= len(labels) == len(experiment.runs)
            if histories := {label: results.history(name, label, reference) for label in labels}:
                caveat = ""
                if len(labels) < len(experiment.runs):
                    caveat = f"with only {len(labels)} of {len(experiment.runs)} runs done, "
                clauses.append(
                    _opening(experiment, reference) + caveat + _describe_runs(experiment, histories)
                )
        for key, search in study.thresholds.items():
            if search.experiment == name and is_done(layout.threshold(key)):
                clauses.append(_describe_threshold(key, results))
        if clauses:
            rest = (sentence(text) for text in clauses[1:])
            lines.append(" ".join([f"{experiment.title}: {clauses[0]}.", *rest]))
    if study.claims and all_done:
        yield _describe_claims(results)
    yield from lines[:MOST_EXPERIMENTS]
    if more := len(lines[MOST_EXPERIMENTS:]):
        yield f"The report's tables have {more} more experiment{'s' if more > 1 else ''}."


def _opening(experiment: Experiment, reference: ReferenceRun | None) -> str:
    """Return the start of a summary sentence, such as "by the radial engine, ", naming the solver.

    The sentence is about the experiment's `reference` runs, or its own runs for None. Runs on a
    fixed mesh get "on the mesh, ". Others get "" if the experiment has no reference runs.
    """
    if reference is None and not experiment.base.traits.follows_blow_up:
        return "on the mesh, "
    engine = reference.engine if reference else experiment.base.engine
    return f"by the {engine} engine, " if requested_references(experiment) else ""


def describe_run(history: xr.Dataset) -> str:
    """Return a clause that states a run's outcome, such as "u stays bounded until t = 1: ..."."""
    if trust.misses_accuracy(history):
        return _describe_inaccurate_run(history)
    attributes = history.attrs
    maxima = u_max(history)
    end = number(float(history["time"][-1]), 4)
    until = number(attributes["resolved_until"], 4)
    if attributes["verdict"] == "blow-up":
        law = blow_up(history)
        where = f" at the point {format_point(law.place)}," if law.place else ""
        if trust.outcome_of(history) == "quenching":
            return f"the solution quenches{where} at t = {end}: {attributes['message']}"
        if not law.fits:
            return f"{attributes['message']}{where} at t = {end}, but fits no law (T − t)⁻ᵖ"
        time, rate = with_error(law.time, law.time_error), with_error(law.rate, law.rate_error)
        field = leading_field(history)  # named, since fields may blow up at different rates
        subject = "the solution" if field == density_of(history) else symbol(field)
        return f"{subject} blows up{where} at T = {time}, like (T − t)⁻ᵖ with p = {rate}"
    if attributes["verdict"] != "bounded":
        return f"the run {VERBS[attributes['verdict']][0]}, and proves nothing after t = {until}"
    peak, last = number(maxima.max(), 4), number(maxima[-1], 4)
    course = f"ends at {last}" if peak == last else f"is at most {peak} and ends at {last}"
    error = "" if traits_of(history).estimates_error else ", with an error that is not measured"
    if has_died_out(maxima) and (
        disagrees_with_coarser_run(history) or "error_estimate" not in attributes
    ):
        course = f"is at most {peak} and dies out"  # its last value may be rounding error
    elif estimate := attributes.get("error_estimate"):
        error = f", with an estimated error of {number(100 * max(estimate, 1e-4), 1)}%"
    return f"{_stays_bounded(history)}: its maximum {course}{error}"


def _stays_bounded(history: xr.Dataset) -> str:
    """Return the clause "u stays bounded until t = 1", which also says if u is irregular."""
    u, end = symbol(density_of(history)), number(float(history["time"][-1]), 4)
    return f"{u} {'is irregular and ' * trust.is_irregular(history)}stays bounded until t = {end}"


def _describe_inaccurate_run(history: xr.Dataset) -> str:
    """Return a clause on a run that misses its accuracy. It has no value from after that time."""
    outcome, shortfall = trust.outcome_of(history), trust.shortfall(history)
    if obstacle := history.attrs.get("accuracy_obstacle"):
        shortfall += f", because {obstacle}"
    if outcome == "bounded":
        peak = number(u_max(trust.accurate_part(history)).max(), 4)
        course = f"until then, max {symbol(density_of(history))} is at most {peak}"
        return f"{_stays_bounded(history)}, but the run is {shortfall}; {course}"
    if outcome in ("blow-up", "quenching"):
        return f"the solution {VERBS[outcome][0]}, but the run is {shortfall}"
    until = number(history.attrs["resolved_until"], 4)
    return f"the run {VERBS[outcome][0]}, and proves nothing after t = {until}; it is {shortfall}"


def _describe_runs(experiment: Experiment, histories: dict[str, xr.Dataset]) -> str:
    """Return clauses on the outcomes and the accuracy of an experiment's runs, given by label."""
    values = {label: experiment.values_of(label) for label in histories}
    if len(histories) == 1:
        [(label, history)] = histories.items()
        return (f"at {settings(values[label])}, " if values[label] else "") + describe_run(history)
    by_setting = {settings(values[label]): history for label, history in histories.items()}
    clauses = [_describe_outcomes(experiment, histories, values)]
    irregular = [setting for setting, history in by_setting.items() if trust.is_irregular(history)]
    if 0 < len(irregular) <= trust.MOST_NAMED:
        clauses.append(f"the solution is irregular for {listed(irregular, ' and for ')}")
    elif irregular:
        clauses.append(f"the solution is irregular in {len(irregular)} runs")
    return "; ".join(filter(None, [*clauses, trust.shortfalls(by_setting)]))


def _describe_outcomes(
    experiment: Experiment, histories: dict[str, xr.Dataset], values: dict[str, dict[str, Value]]
) -> str:
    """Return a clause that states the outcomes of several runs, whose swept `values` are given.

    Where outcomes differ and one or two numeric keys are swept, the clause gives the parameter
    values for each outcome if that is brief. Otherwise it counts the runs by outcome.
    """
    verdicts = {label: trust.outcome_of(history) for label, history in histories.items()}
    keys = [k for k in experiment.sweep if len({swept.get(k) for swept in values.values()}) > 1]
    counts = Counter(verdicts.values()).most_common()
    if len(counts) == 1:
        every = "both" if len(verdicts) == 2 else f"all {len(verdicts)}"
        return f"{every} runs {VERBS[counts[0][0]][1]}{_extremes(histories, values)}"
    is_numeric = all(
        isinstance(swept.get(k, 0.0), float) for swept in values.values() for k in keys
    )
    if is_numeric and len(keys) == 1 and all(keys[0] in swept for swept in values.values()):
        rows = sorted((swept[keys[0]], verdicts[label]) for label, swept in values.items())
        intervals = [
            (verdict, [x for x, _ in run]) for verdict, run in groupby(rows, lambda r: r[1])
        ]
        if len(intervals) <= MOST_RANGES:
            clauses = (
                f"{VERBS[verdict][0]} for {_among(keys[0], xs)}" for verdict, xs in intervals
            )
            return f"the solution {listed(clauses, ', and ')}"
    if is_numeric and len(keys) == 2 and set(verdicts.values()) == {"blow-up", "bounded"}:
        blow_ups = [values[label] for label, verdict in verdicts.items() if verdict == "blow-up"]
        if where := _region(blow_ups, *keys):
            return f"the solution blows up for {where}, and otherwise stays bounded"
    total = f" of {len(verdicts)} runs"
    return listed(
        f"{n}{total if row == 0 else ''} {VERBS[verdict][n > 1]}"
        for row, (verdict, n) in enumerate(counts)
    )


def _extremes(histories: dict[str, xr.Dataset], values: dict[str, dict[str, Value]]) -> str:
    """Return a phrase with the range of blow-up times, or of final maxima, of some runs.

    All the runs have the same verdict, and `values` holds the swept values of each. The phrase is
    empty unless that verdict is blow-up or bounded. Runs that end inaccurate are left out.
    """
    first = next(iter(histories.values()))
    if first.attrs["verdict"] == "blow-up":
        name = "t"
        outcomes = {label: history.attrs["blow_up_time"] for label, history in histories.items()}
    elif first.attrs["verdict"] == "bounded":
        name = f"the last max {symbol(density_of(first))}"
        outcomes = {label: u_max(history)[-1] for label, history in histories.items()}
    else:
        return ""
    accurate = [label for label in outcomes if not trust.is_inaccurate(histories[label])]
    if not accurate:
        return ""
    ranked = sorted(accurate, key=outcomes.__getitem__)
    least, most = ranked[0], ranked[-1]
    among = " where the accuracy is met" if len(accurate) < len(outcomes) else ""
    if number(outcomes[least]) == number(outcomes[most]):
        return f", with {name} = {number(outcomes[most])}{among}"
    low, high = (f"{number(outcomes[k])} ({settings(values[k])})" for k in (least, most))
    return f", with {name} from {low} to {high}{among}"


def _region(points: list[dict[str, Value]], first: str, second: str) -> str:
    """Describe in words a set of value pairs of the two swept parameters `first` and `second`.

    An example is `c = 0, for c = 1 or 10 at γ = 1.1`. Return "" if the text would be long.
    """
    groups: dict[tuple[str, str], list[Value]] = defaultdict(list)
    for point in points:
        key, other = (first, second) if first in point else (second, first)
        groups[settings({other: point[other]}) if other in point else "", key].append(point[key])
    if len(groups) > MOST_RANGES or max(map(len, groups.values())) > MOST_RANGES:
        return ""
    parts = (
        f"{symbol(key)} = {listed((number(x, 6) for x in xs), ' or ')}{' at ' if at else ''}{at}"
        for (at, key), xs in groups.items()
    )
    return ", for ".join(parts)


def _among(key: str, values: list) -> str:
    """Describe ascending values of a swept key: "c = 1 and 2", or "c from 1 to 8" for many."""
    shown = [number(value, 6) for value in values]
    if len(shown) > 3:
        return f"{symbol(key)} from {shown[0]} to {shown[-1]}"
    return f"{symbol(key)} = {listed(shown)}"


def _describe_threshold(name: str, results: Results) -> str:
    """Return a clause that states the result of the named search for a critical parameter value."""
    search, brackets = results.study.thresholds[name], results.threshold(name)
    experiment = results.study.experiments[search.experiment]
    vary = symbol(search.vary)
    highest = brackets.isel(limit=-1) if "limit" in brackets.dims else brackets
    stays_below, passes = highest["stays_below"].values.ravel(), highest["passes"].values.ravel()
    u = symbol(experiment.base.model.fields[0])
    limit = number(brackets.attrs["limit"])
    midpoints, half_widths = (stays_below + passes) / 2, np.abs(stays_below - passes) / 2
    rows = np.flatnonzero(np.isfinite(midpoints))
    if not len(rows):
        low, high = map(number, search.between)
        text = f"no {vary} from {low} to {high} is critical for max {u} to pass {limit}"
        if np.isfinite(passes).all():
            text += ": all pass it"
        if np.isfinite(stays_below).all():
            text += ": none passes it"
    elif not search.against:
        side = "above" if stays_below[0] < passes[0] else "below"
        text = (
            f"the peak passes {limit} for {vary} {side} {with_error(midpoints[0], half_widths[0])}"
        )
    else:
        ends = dict.fromkeys(rows[[0, -1]])
        at = [f"{number(midpoints[n], 2)} at {settings(search.settings[n])}" for n in ends]
        course = f"goes from {at[0]} to {at[1]}" if len(at) > 1 else f"is {at[0]}"
        text = f"the critical {vary} for max {u} to pass {limit} {course}"
    if "verdict" in brackets and not search.against:
        text += f". {brackets['explanation'].item().partition('. It ')[0]}"
    elif "verdict" in brackets:
        count = int((brackets["verdict"] == "threshold").sum())
        text += f". It settles as the limit rises at {count} of {brackets['verdict'].size} values"
    return text


def _describe_claims(results: Results) -> str:
    """Return a sentence that counts how many of a study's claims hold, fail or are undecided.

    It gives one count for the study's runs, and one for each kind of reference run.
    """
    claims, sentences = results.study.claims, []
    for reference in (None, *REFERENCE_RUNS.values()):
        judgements = (judge(claim, results, reference) for claim in claims)
        if counts := Counter(judgement.holds for judgement in judgements if judgement):
            verbs = {True: ("holds", "hold"), False: ("does not", "do not")}
            if not counts[True]:
                verbs[False] = "does not hold", "do not hold"
            parts = [f"{n} {verbs[key][n > 1]}" for key in verbs if (n := counts[key])]
            if counts[None]:
                parts.append(f"{counts[None]} cannot be decided")
            by = f"the {reference.engine} engine" if reference else "the runs"
            sentences.append(f"by {by}, {listed(parts)}")
    return f"The study makes {len(claims)} claim{'s' * (len(claims) > 1)}: {'; '.join(sentences)}."
