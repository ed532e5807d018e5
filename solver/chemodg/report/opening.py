"""The report's first screen: the question, the answer, and each experiment with its outcomes."""

from typing import Any, NamedTuple

from chemodg.parsing.spelling import symbol
from chemodg.report.formulas import TeXFormula, TypesetProblem
from chemodg.results import words
from chemodg.results.behaviour import has_long_term_behaviour
from chemodg.results.claims import Assessment
from chemodg.results.conclusions import conclusions, tally, tally_on_the_mesh
from chemodg.results.critical_values import describe_thresholds
from chemodg.results.findings import describe_experiment, titled
from chemodg.results.outcomes import MISSES_ACCURACY, Grid, glossary, outcome_grid
from chemodg.results.study import Results
from chemodg.study.experiments import Experiment


class Card(NamedTuple):
    """An experiment as the first screen shows it."""

    experiment: Experiment
    problem: TypesetProblem
    grid: Grid | None
    outcome: str  # in words, if neither the grid nor the answer states it


def opening(
    results: Results, problems: dict[str, TypesetProblem], assessed: list[Assessment]
) -> dict[str, Any]:
    """Return what the template needs for the first screen. `problems` are by experiment.

    `assessed` holds what the runs show of each claim.

    The answer is the verdict on the study's claims, and the findings of each experiment that no
    claim is about. The critical values of the others follow the experiments.
    """
    study = results.study
    claimed = {claim.experiment for claim in study.claims}
    cards, findings, critical_values = [], [], []
    # The name of a study's only experiment says nothing to a reader.
    is_named = len(problems) > 1 or any(e.title != e.name for e in study.experiments.values())

    def paragraph(experiment: Experiment, clauses: list[str]) -> list[str]:
        if not clauses:
            return []
        return [titled(experiment, clauses) if is_named else " ".join(map(words.sentence, clauses))]

    for name, experiment in study.experiments.items():
        grid, searches = outcome_grid(results, experiment), describe_thresholds(results, experiment)
        outcomes, answer = describe_experiment(results, experiment), list[str]()
        if name in claimed:
            critical_values += paragraph(experiment, searches)
        elif searches and len(experiment.runs) == 1:  # the run is only the start of the search
            answer = searches
        else:
            outcomes, answer = [], outcomes + searches
        findings += paragraph(experiment, answer)
        outcome = " ".join(map(words.sentence, outcomes))
        cards.append(Card(experiment, problems[name], grid, "" if grid else outcome))
    return {
        "question": study.description or _question(results),
        "shared_equations": _shared_equations(list(problems.values())),
        "tally": tally(assessed) if study.claims else "",
        "conclusions": conclusions(assessed, study),
        "tally_on_the_mesh": tally_on_the_mesh(assessed),
        "findings": findings,
        "cards": cards,
        "names_experiments": is_named,
        "inaccurate_mark": MISSES_ACCURACY,
        "glossary": glossary(results, [card.grid for card in cards]),
        "critical_values": critical_values,
    }


def _question(results: Results) -> str:
    """Return the question that the runs of a study answer, for a study with no description."""
    study = results.study
    experiments = study.experiments.values()
    densities = dict.fromkeys(symbol(e.base.model.fields[0]) for e in experiments)
    keys = [key for e in experiments for key in (*e.varying({}), *study.searched(e.name))]
    question = f"Does {words.listed(densities, ' or ')} stay bounded, or does it blow up"
    histories = [results.history(*run) for run in results.runs]
    are_bounded = all(history.attrs["verdict"] == "bounded" for history in histories)
    if are_bounded and any(map(has_long_term_behaviour, histories)):
        question = f"What does {words.listed(densities, ' or ')} settle into"
    dependence = (
        f", and how does that depend on {words.listed(dict.fromkeys(map(symbol, keys)))}"
        if keys
        else ""
    )
    return f"{question}{dependence}?"


def _shared_equations(problems: list[TypesetProblem]) -> list[TeXFormula]:
    """Return the equations if all the problems have the same ones, and else an empty list."""
    first = problems[0].equations
    return first if all(problem.equations == first for problem in problems) else []
