"""A study's answer in a few sentences, with which its report opens and its output closes."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from itertools import groupby
from pathlib import Path

import numpy as np
import xarray as xr

from chemodg.config.spelling import symbol
from chemodg.config.study import Experiment, Value
from chemodg.engines.table import TWINS, Twin, asked_for
from chemodg.errors import shown_point
from chemodg.results.claims import judge
from chemodg.results.history import density_of, has_died_out, needs_of, u_max, wavers
from chemodg.results.singularity import blow_up, leading_field
from chemodg.results.study import Results
from chemodg.results.words import listed, number, sentence, settings, with_error

MOST_EXPERIMENTS = 6
MOST_STRETCHES = 4  # of a sweep with one verdict each, beyond which runs are only counted
# What one run does, and what several do.
VERBS = {
    "bounded": ("stays bounded", "stay bounded"),
    "blow-up": ("blows up", "blow up"),
    "collapsed": ("collapses into a few cells", "collapse into a few cells"),
    "unresolved": ("is unresolved", "are unresolved"),
}


def findings(results: Results, is_done: Callable[[Path], bool] = Path.exists) -> Iterator[str]:
    """A line for the claims, and one for each experiment, of the files that are done."""
    study, layout, lines, is_whole = results.study, results.layout, [], True
    for name, experiment in study.experiments.items():
        said = []
        for twin in (*asked_for(experiment), None):
            labels = [k for k in experiment.runs if is_done(layout.history(name, k, twin))]
            is_whole &= len(labels) == len(experiment.runs)
            if histories := {label: results.history(name, label, twin) for label in labels}:
                part = f"with only {len(labels)} of {len(experiment.runs)} runs done, "
                part *= len(labels) < len(experiment.runs)
                said.append(_who(experiment, twin) + part + _of_runs(experiment, histories))
        for key, search in study.thresholds.items():
            if search.experiment == name and is_done(layout.threshold(key)):
                said.append(_of_a_threshold(key, results))
        if said:
            rest = (sentence(text) for text in said[1:])
            lines.append(" ".join([f"{experiment.title}: {said[0]}.", *rest]))
    if study.claims and is_whole:
        yield _of_the_claims(results)
    yield from lines[:MOST_EXPERIMENTS]
    if more := len(lines[MOST_EXPERIMENTS:]):
        yield f"The report's tables have {more} more experiment{'s' * (more > 1)}."


def _who(experiment: Experiment, twin: Twin | None) -> str:
    """Only where there are twins to tell apart."""
    if twin is None and experiment.base.needs.mesh == "prepared":
        return "on the mesh, "
    engine = twin.engine if twin else experiment.base.engine
    return f"by the {engine} engine, " * bool(asked_for(experiment))


def of_a_run(history: xr.Dataset) -> str:
    """What happens to the density, as a clause."""
    facts, u, heights = history.attrs, symbol(density_of(history)), u_max(history)
    end, until = number(float(history["time"][-1]), 4), number(facts["resolved_until"], 4)
    if facts["verdict"] == "blow-up":
        law = blow_up(history)
        place = f" at the point {shown_point(law.place)}," if law.place else ""
        if not law.fits:
            return f"{facts['message']}{place} at t = {end}, but fits no law (T − t)⁻ᵖ"
        time, rate = with_error(law.time, law.time_error), with_error(law.rate, law.rate_error)
        field = leading_field(history)  # the fields of a system have rates of their own
        subject = "the solution" if field == density_of(history) else symbol(field)
        return f"{subject} blows up{place} at T = {time}, like (T − t)⁻ᵖ with p = {rate}"
    if facts["verdict"] != "bounded":
        return f"the run {VERBS[facts['verdict']][0]}, and proves nothing after t = {until}"
    peak, last = number(heights.max(), 4), number(heights[-1], 4)
    course = f"ends at {last}" if peak == last else f"is at most {peak} and ends at {last}"
    error = ", with an error that is not measured" * (not needs_of(history).second_run)
    if has_died_out(heights) and (wavers(history) or "error_estimate" not in facts):
        course = f"is at most {peak} and dies out"  # its last value may be rounding
    elif estimate := facts.get("error_estimate"):
        error = f", with an estimated error of {number(100 * max(estimate, 1e-4), 1)}%"
    return f"{u} stays bounded until t = {end}: its maximum {course}{error}"


def _of_runs(experiment: Experiment, histories: dict[str, xr.Dataset]) -> str:
    values = {label: experiment.values_of(label) for label in histories}
    if len(histories) == 1:
        [(label, history)] = histories.items()
        return (f"at {settings(values[label])}, " if values[label] else "") + of_a_run(history)
    verdicts = {label: history.attrs["verdict"] for label, history in histories.items()}
    keys = [k for k in experiment.sweep if len({own.get(k) for own in values.values()}) > 1]
    counts = Counter(verdicts.values()).most_common()
    if len(counts) == 1:
        every = "both" if len(verdicts) == 2 else f"all {len(verdicts)}"
        return f"{every} runs {VERBS[counts[0][0]][1]}{_extremes(histories, values)}"
    is_numeric = all(isinstance(own.get(k, 0.0), float) for own in values.values() for k in keys)
    if is_numeric and len(keys) == 1 and all(keys[0] in own for own in values.values()):
        rows = sorted((own[keys[0]], verdicts[label]) for label, own in values.items())
        stretches = [(word, [x for x, _ in run]) for word, run in groupby(rows, lambda r: r[1])]
        if len(stretches) <= MOST_STRETCHES:
            clauses = (f"{VERBS[word][0]} for {_among(keys[0], xs)}" for word, xs in stretches)
            return f"the solution {listed(clauses, ', and ')}"
    if is_numeric and len(keys) == 2 and set(verdicts.values()) == {"blow-up", "bounded"}:
        blown = [values[label] for label, word in verdicts.items() if word == "blow-up"]
        if where := _region(blown, *keys):
            return f"the solution blows up for {where}, and otherwise stays bounded"
    return listed(
        f"{n}{f' of {len(verdicts)} runs' * (not row)} {VERBS[word][n > 1]}"
        for row, (word, n) in enumerate(counts)
    )


def _extremes(histories: dict[str, xr.Dataset], values: dict[str, dict[str, Value]]) -> str:
    """Of runs with one verdict: the range of their blow-ups' times, or of their last peaks."""
    first = next(iter(histories.values()))
    if first.attrs["verdict"] == "blow-up":
        name, found = "t", {k: h.attrs["blow_up_time"] for k, h in histories.items()}
    elif first.attrs["verdict"] == "bounded":
        name = f"the last max {symbol(density_of(first))}"
        found = {label: u_max(history)[-1] for label, history in histories.items()}
    else:
        return ""
    least, *_, most = sorted(found, key=found.__getitem__)
    if number(found[least]) == number(found[most]):
        return f", with {name} = {number(found[most])}"
    low, high = (f"{number(found[k])} ({settings(values[k])})" for k in (least, most))
    return f", with {name} from {low} to {high}"


def _region(points: list[dict[str, Value]], first: str, second: str) -> str:
    """Such as `c = 0, for c = 1 or 10 at γ = 1.1`; or nothing, if that would be long."""
    groups: dict[tuple[str, str], list[Value]] = defaultdict(list)
    for point in points:
        key, other = (first, second) if first in point else (second, first)
        groups[settings({other: point[other]}) if other in point else "", key].append(point[key])
    if len(groups) > MOST_STRETCHES or max(map(len, groups.values())) > MOST_STRETCHES:
        return ""
    parts = (
        f"{symbol(key)} = {listed((number(x, 6) for x in xs), ' or ')}{at and ' at '}{at}"
        for (at, key), xs in groups.items()
    )
    return ", for ".join(parts)


def _among(key: str, values: list) -> str:
    shown = [number(value, 6) for value in values]
    if len(shown) > 3:
        return f"{symbol(key)} from {shown[0]} to {shown[-1]}"
    return f"{symbol(key)} = {listed(shown)}"


def _of_a_threshold(name: str, results: Results) -> str:
    search, found = results.study.thresholds[name], results.threshold(name)
    experiment, vary = results.study.experiments[search.experiment], symbol(search.vary)
    top = found.isel(limit=-1) if "limit" in found.dims else found
    safe, passes = top["stays_below"].values.ravel(), top["passes"].values.ravel()
    u, level = symbol(experiment.base.model.fields[0]), number(found.attrs["limit"])
    middles, halves = (safe + passes) / 2, np.abs(safe - passes) / 2
    rows = np.flatnonzero(np.isfinite(middles))
    if not len(rows):
        low, high = map(number, search.between)
        text = f"no {vary} from {low} to {high} is critical for max {u} to pass {level}"
        text += ": all pass it" * bool(np.isfinite(passes).all())
        text += ": none passes it" * bool(np.isfinite(safe).all())
    elif not search.against:
        side = "above" if safe[0] < passes[0] else "below"
        text = f"the peak passes {level} for {vary} {side} {with_error(middles[0], halves[0])}"
    else:
        ends = dict.fromkeys(rows[[0, -1]])
        at = [f"{number(middles[n], 2)} at {settings(search.settings[n])}" for n in ends]
        course = f"goes from {at[0]} to {at[1]}" if len(at) > 1 else f"is {at[0]}"
        text = f"the critical {vary} for max {u} to pass {level} {course}"
    if "verdict" in found and not search.against:
        text += f". {found['explanation'].item().partition('. It ')[0]}"
    elif "verdict" in found:
        count = int((found["verdict"] == "threshold").sum())
        text += f". It settles as the limit rises at {count} of {found['verdict'].size} values"
    return text


def _of_the_claims(results: Results) -> str:
    claims, sentences = results.study.claims, []
    for twin in (None, *TWINS.values()):
        if judged := [found.holds for claim in claims if (found := judge(claim, results, twin))]:
            counts = Counter(judged)
            verbs = {True: ("holds", "hold"), False: ("does not", "do not")}
            verbs |= {False: ("does not hold", "do not hold")} if not counts[True] else {}
            parts = [f"{n} {verbs[key][n > 1]}" for key in verbs if (n := counts[key])]
            parts += [f"{n} cannot be decided" for n in [counts[None]] if n]
            by = f"the {twin.engine} engine" if twin else "the runs"
            sentences.append(f"by {by}, {listed(parts)}")
    return f"The study makes {len(claims)} claim{'s' * (len(claims) > 1)}: {'; '.join(sentences)}."
