"""Summarise a study in a few sentences, which open its report and close its terminal output."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby, islice
from pathlib import Path

import xarray as xr

from chemodg.config.engines import ReferenceRun, requested_references
from chemodg.config.keys import path_of, variable_parameters
from chemodg.errors import format_point
from chemodg.parsing.spelling import symbol
from chemodg.results import behaviour, trust, words
from chemodg.results.conclusions import assessments, conclusions, tally, tally_on_the_mesh
from chemodg.results.critical_values import describe_thresholds
from chemodg.results.growth_rates import other_power_laws
from chemodg.results.history import (
    case_of,
    density_of,
    disagrees_with_coarser_run,
    has_died_out,
    traits_of,
    u_max,
)
from chemodg.results.outcomes import outcome_grid
from chemodg.results.singularity import blow_up, leading_field
from chemodg.results.study import Results
from chemodg.results.words import among, listed, number, sentence, settings, with_error
from chemodg.study.chains import DIRECTION
from chemodg.study.experiments import Experiment, Value

MOST_EXPERIMENTS = 6  # the most experiments that the summary describes
# The most parameter ranges that a sentence lists. With more, it only counts the runs by verdict.
MOST_RANGES = 4
MOST_DESCRIBED = 6  # the most runs whose behaviour a sentence gives one by one
# The verb phrase for each outcome, in the singular and in the plural.
VERBS = {
    "bounded": ("stays bounded", "stay bounded"),
    "blow-up": ("blows up", "blow up"),
    "quenching": ("quenches", "quench"),
    "collapsed": ("collapses into a few cells", "collapse into a few cells"),
    "unresolved": ("is unresolved", "are unresolved"),
}


def findings(results: Results, is_done: Callable[[Path], bool] = Path.exists) -> Iterator[str]:
    """Yield a study's summary as lines of text: each experiment's outcomes, and then the claims.

    Only result files for which `is_done` is true are read, and the claims are judged only if all
    runs are done. Outcomes that differ over two swept keys are given as a grid.
    """
    study, layout = results.study, results.layout
    finished = {
        name: all(
            is_done(layout.history(name, label, reference))
            for label in experiment.runs
            for reference in (None, *requested_references(experiment))
        )
        for name, experiment in study.experiments.items()
    }
    for experiment in islice(study.experiments.values(), MOST_EXPERIMENTS):
        searches = describe_thresholds(results, experiment, is_done)
        grid = outcome_grid(results, experiment) if finished[experiment.name] else None
        if grid and grid.columns and len({cell.word for cell in grid.cells}) > 1:
            heading = f"{experiment.title}, by {grid.source}: {experiment.description}"
            yield " ".join(heading.split())
            own = {label: results.history(experiment.name, label) for label in experiment.runs}
            remarks = filter(
                None, [_durations(own.values()), _hysteresis(experiment, own), *searches]
            )
            yield from (f"  {line}" for line in (*grid.lines(), *map(sentence, remarks)))
        elif clauses := [*describe_experiment(results, experiment, is_done), *searches]:
            yield titled(experiment, clauses)
    if (more := len(study.experiments) - MOST_EXPERIMENTS) > 0:
        yield f"The report has {more} more experiment{'s' if more > 1 else ''}."
    if study.claims and all(finished.values()):
        assessed = assessments(results)
        yield tally(assessed)
        yield from (f"  {conclusion}" for conclusion in conclusions(assessed, study))
        yield from filter(None, [tally_on_the_mesh(assessed)])


def titled(experiment: Experiment, clauses: list[str]) -> str:
    """Return clauses on an experiment as sentences, of which the first begins with its title."""
    return " ".join([f"{experiment.title}: {clauses[0]}.", *map(sentence, clauses[1:])])


def describe_experiment(
    results: Results, experiment: Experiment, is_done: Callable[[Path], bool] = Path.exists
) -> list[str]:
    """Return a clause on the outcomes of each kind of reference run, and then of the runs."""
    name, runs, clauses = experiment.name, experiment.runs, []
    # The values at which the runs keep the parameters that only a threshold search varies.
    numbers, swept = variable_parameters(experiment.base), set(map(path_of, experiment.sweep))
    paths = {key: path_of(key) for key in results.study.searched(name)}
    fixed = {
        k: numbers[p]
        for k, p in paths.items()
        if p in numbers.keys() - swept - experiment.base.unused
    }
    setting = f"with {settings(fixed)}, " if fixed else ""
    for reference in (*requested_references(experiment), None):
        labels = [k for k in runs if is_done(results.layout.history(name, k, reference))]
        if histories := {label: results.history(name, label, reference) for label in labels}:
            caveat = f"with only {len(labels)} of {len(runs)} runs done, " * (
                len(labels) < len(runs)
            )
            clauses.append(
                _opening(experiment, reference)
                + caveat
                + setting
                + _describe_runs(experiment, histories)
            )
    return clauses


def _opening(experiment: Experiment, reference: ReferenceRun | None) -> str:
    """Return the start of a summary sentence, such as "by the radial engine, ", naming the solver.

    The sentence is about the experiment's `reference` runs, or its own runs for None. Runs on a
    fixed mesh get "on the fixed mesh, ". Others get "" if the experiment has no reference runs.
    """
    if reference is None and not experiment.base.traits.follows_blow_up:
        return "on the fixed mesh, "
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
        others = "".join(
            f", and {words.field(name)} with p = {with_error(other.rate, other.rate_error)}"
            for name, other in other_power_laws(history).items()
        )
        subject = words.field(field) if others or field != density_of(history) else "the solution"
        return f"{subject} blows up{where} at T = {time}, like (T − t)⁻ᵖ with p = {rate}{others}"
    if attributes["verdict"] != "bounded":
        return f"the run {VERBS[attributes['verdict']][0]}, and proves nothing after t = {until}"
    first, peak, last = (number(x, 4) for x in (maxima[0], maxima.max(), maxima[-1]))
    course = f"is at most {peak} and ends at {last}"
    if trust.is_irregular(history):
        course = f"is at most {peak}"
    elif peak == last:
        course = f"ends at {last}" if first == last else f"rises from {first} to {last}"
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
        return (
            (f"at {settings(values[label])}, " if values[label] else "")
            + describe_run(history)
            + _other_maxima(history)
            + _long_term(history)
        )
    by_setting = {settings(values[label]): history for label, history in histories.items()}
    bounded = {
        k: history for k, history in histories.items() if history.attrs["verdict"] == "bounded"
    }
    clauses = [_describe_outcomes(experiment, histories, values)]
    if behaviour.says_more_than_verdicts(histories.values()):
        has_patterns = any(trust.outcome_with_pattern(h) != "bounded" for h in bounded.values())
        if len(bounded) < len(histories) or not has_patterns:
            clauses.append(
                _describe_behaviours(
                    experiment,
                    bounded,
                    values,
                    "it" if len(bounded) < len(histories) else "the solution",
                )
            )
        else:
            clauses = [_describe_behaviours(experiment, bounded, values, "the solution")]
            extremes = _extremes(histories, values)
            clauses.append(extremes.replace(" from ", " ranges from ", 1))
    elif len(bounded) == len(histories) and all("behaviour" in h.attrs for h in bounded.values()):
        clauses.append("no run is seen to settle")
    clauses += [_hysteresis(experiment, histories), trust.shortfalls(by_setting)]
    return "; ".join(filter(None, clauses))


def _hysteresis(experiment: Experiment, histories: dict[str, xr.Dataset]) -> str:
    """Return a clause on where the two ways of a chain end in different states, or "".

    They do if max u differs by more than both runs' errors and what either may yet change.
    """
    if not (experiment.chain and experiment.chain.back):
        return ""
    pairs: dict[tuple[Value, ...], list[xr.Dataset]] = defaultdict(list)
    along = experiment.chain.along
    for point in (point for point in experiment.points if point.label in histories):
        others = (x for key, x in point.values.items() if key not in (along, DIRECTION))
        pairs[point.values[along], *others].append(histories[point.label])
    apart = []
    for (value, *_), runs in pairs.items():
        ends = [u_max(history)[-1] for history in runs]
        allowed = 2 * (case_of(runs[0]).scheme.accuracy + behaviour.TOLERANCE) * max(map(abs, ends))
        are_at_rest = all(trust.behaviour_of(history) in ("uniform", "steady") for history in runs)
        apart += [value] * bool(are_at_rest and max(ends) - min(ends) > allowed)
    where = among(along, words.ascending(apart)) if apart else ""
    return f"the two directions settle into different states for {where}: hysteresis" * bool(apart)


def _long_term(history: xr.Dataset) -> str:
    """Return a clause on what a run settles into, after a semicolon; or "" if that is not known."""
    if trust.is_irregular(history):  # which the clause on its outcome has said
        return f"; {behaviour.statistics_in_words(history)}"
    return f"; {text}" if (text := behaviour.explanation(history)) else ""


def _describe_behaviours(
    experiment: Experiment,
    histories: dict[str, xr.Dataset],
    values: dict[str, dict[str, Value]],
    subject: str,
) -> str:
    """Return a clause on what some bounded runs settle into. `values` are those of all the runs.

    A few runs are named one by one. More are given by ranges of one swept key, or else counted.
    """
    predicates = {label: behaviour.predicate(history) for label, history in histories.items()}
    groups: dict[str, list[str]] = {text: [] for text in predicates.values()}
    if len(histories) <= MOST_DESCRIBED:
        for label, text in predicates.items():
            details = behaviour.particulars(histories[label])
            groups[text].append(settings(values[label]) + f" ({details})" * (details not in text))
        clauses = [f"{text} for {listed(runs, ' and for ')}" for text, runs in groups.items()]
        return f"{subject} {listed(clauses, ', and ')}"
    ranges = _ranges(experiment, {k: predicates.get(k, "") for k in values}, values, MOST_DESCRIBED)
    counts = Counter(predicates.values()).most_common()
    clauses = ranges or [f"{text} in {n} run{'s' * (n > 1)}" for text, n in counts]
    return "; ".join(
        filter(None, [f"{subject} {listed(clauses, ', and ')}", _durations(histories.values())])
    )


def _durations(histories: Iterable[xr.Dataset]) -> str:
    """Return a clause on the shortest time for which any of some runs was seen steady, or ""."""
    steady = [history for history in histories if trust.behaviour_of(history) == "steady"]
    times = [history["time"].values[-1] - history.attrs["behaviour_since"] for history in steady]
    return (
        f"each steady pattern was seen for a time of at least {number(min(times))}" if times else ""
    )


def _ranges(
    experiment: Experiment,
    predicates: dict[str, str],
    values: dict[str, dict[str, Value]],
    most: int,
) -> list[str]:
    """Return clauses such as "blows up for c from 1 to 8", from each run's predicate by its label.

    There are none unless one numeric key is swept and has at most `most` such ranges. A range whose
    predicate is empty is left out.
    """
    keys = [k for k in experiment.sweep if len({swept.get(k) for swept in values.values()}) > 1]
    if len(keys) != 1 or not all(
        isinstance(swept.get(keys[0]), float) for swept in values.values()
    ):
        return []
    rows = sorted((swept[keys[0]], predicates[label]) for label, swept in values.items())
    intervals = [(text, [x for x, _ in run]) for text, run in groupby(rows, lambda row: row[1])]
    clauses = [f"{text} for {among(keys[0], xs)}" for text, xs in intervals if text]
    return clauses if len(clauses) <= most else []


def _other_maxima(history: xr.Dataset) -> str:
    """Return a clause on the maxima of the further typed fields of a bounded run, or ""."""
    others = case_of(history).model.watched[1:]
    is_unknown = trust.misses_accuracy(history) or trust.is_irregular(history)
    if not others or history.attrs["verdict"] != "bounded" or is_unknown:
        return ""
    ends = {symbol(name): history[f"{name}_max"].values[[0, -1]] for name in others}
    return "; " + listed(
        f"max {k} goes from {number(a)} to {number(b)}" for k, (a, b) in ends.items()
    )


def _describe_outcomes(
    experiment: Experiment, histories: dict[str, xr.Dataset], values: dict[str, dict[str, Value]]
) -> str:
    """Return a clause that states the outcomes of several runs, whose swept `values` are given.

    Where outcomes differ and one numeric key is swept, the clause gives the parameter
    values for each outcome if that is brief. Otherwise it counts the runs by outcome.
    """
    verdicts = {label: trust.outcome_of(history) for label, history in histories.items()}
    counts = Counter(verdicts.values()).most_common()
    if len(counts) == 1:
        every = "both" if len(verdicts) == 2 else f"all {len(verdicts)}"
        extremes = _extremes(histories, values)
        return f"{every} runs {VERBS[counts[0][0]][1]}{f', with {extremes}' * bool(extremes)}"
    predicates = {label: VERBS[verdict][0] for label, verdict in verdicts.items()}
    if clauses := _ranges(experiment, predicates, values, MOST_RANGES):
        return f"the solution {listed(clauses, ', and ')}"
    total = f" of {len(verdicts)} runs"
    return listed(
        f"{n}{total if row == 0 else ''} {VERBS[verdict][n > 1]}"
        for row, (verdict, n) in enumerate(counts)
    )


def _extremes(histories: dict[str, xr.Dataset], values: dict[str, dict[str, Value]]) -> str:
    """Return a phrase with the range of blow-up times, or of final maxima, of some runs.

    All the runs have the same verdict, and `values` holds the swept values of each. The phrase is
    empty unless that verdict is blow-up or bounded. Runs that end inaccurate, or are
    irregular, are left out.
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
    regular = [label for label in accurate if not trust.is_irregular(histories[label])]
    if not regular:
        return ""
    ranked = sorted(regular, key=outcomes.__getitem__)
    least, most = ranked[0], ranked[-1]
    caveat = " where the accuracy is met" if len(accurate) < len(outcomes) else ""
    if number(outcomes[least]) == number(outcomes[most]):
        return f"{name} = {number(outcomes[most])}{caveat}"
    low, high = (f"{number(outcomes[k])} ({settings(values[k])})" for k in (least, most))
    return f"{name} from {low} to {high}{caveat}"
