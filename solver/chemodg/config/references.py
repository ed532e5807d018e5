"""Check that a study's figures, claims and thresholds refer to things that it has."""

from collections.abc import Collection, Iterator
from typing import Any

from chemodg.config.case import Case
from chemodg.config.claims import Claim
from chemodg.config.figures import (
    OF_FOLDERS,
    ConvergenceFigure,
    Figure,
    HistoryFigure,
    StabilityFigure,
    ThresholdFigure,
)
from chemodg.config.keys import why_not_a_number
from chemodg.config.pictures import NO_W, check_picture
from chemodg.config.spelling import suggestion
from chemodg.config.study import Experiment, Study
from chemodg.config.thresholds import Threshold
from chemodg.config.variables import FINENESS, OUTCOMES
from chemodg.engines.table import ENGINES, asked_for
from chemodg.errors import Problem
from chemodg.mesh.survey import survey


def check_references(study: Study, declared: list[str]) -> Iterator[Problem]:
    """`declared` names all experiments, also those whose own mistakes kept them out of `study`."""
    items: dict[str, Figure | Claim | Threshold] = {
        **{f"figures.{name}": figure for name, figure in study.figures.items()},
        **{f"claims.{number}": claim for number, claim in enumerate(study.claims)},
        **{f"thresholds.{name}": search for name, search in study.thresholds.items()},
    }
    for place, item in items.items():
        for key, cause in _check(item, study, declared):
            yield Problem(f"{place}.{key}".rstrip("."), cause)


def _check(
    item: Figure | Claim | Threshold, study: Study, declared: list[str]
) -> Iterator[Problem]:
    if isinstance(item, ThresholdFigure):
        yield from _known("threshold", item.threshold, list(study.thresholds))
        return
    yield from _known("experiment", item.experiment, declared)
    if (experiment := study.experiments.get(item.experiment)) is None:
        return
    if isinstance(item, Threshold):
        yield from item.mistakes(experiment.base)
        return
    if mistakes := list(_check_where(item.where, experiment)):
        yield from mistakes
        return
    cases = list(experiment.select_runs(item.where).values())
    if not cases:
        return
    if isinstance(item, Claim):
        yield from _check_claim(item, study, declared)
    elif isinstance(item, OF_FOLDERS):
        yield from dict.fromkeys(check_picture(item, cases))
    elif isinstance(item, HistoryFigure):
        if item.panels:
            yield from _known("panels", item.panels, list(experiment.sweep))
        for key, _ in set(asked_for(item)) - set(asked_for(experiment)):
            yield Problem(key, f"needs `{key}: true` in the experiment {experiment.name}")
        yield from _check_variable(item.variable, cases)
    elif isinstance(item, ConvergenceFigure):
        yield from _check_convergence(item, experiment, cases)
    elif isinstance(item, StabilityFigure) and item.vary:
        yield from (Problem("vary", why) for why in [why_not_a_number(cases[0], item.vary)] if why)


def _check_convergence(
    figure: ConvergenceFigure, experiment: Experiment, cases: list[Case]
) -> Iterator[Problem]:
    if not experiment.refined:
        cause = f"it needs a sweep over one of {', '.join(FINENESS)} that its engine uses"
        yield Problem("experiment", cause)
    elif figure.along:
        yield from _known("along", figure.along, experiment.refined)
    along = figure.along or next(iter(experiment.refined), "")
    if along in experiment.refined and along not in experiment.varying(figure.where):
        yield Problem(f"where.{along}", "must leave two or more values")
    for variable in figure.variable:
        yield from _check_variable(variable, cases, OUTCOMES)
    landings = [[0.0, *(case.time.snapshots or ()), case.time.end] for case in cases]
    for times in [times for times in landings if figure.at not in (None, *times)][:1]:
        yield Problem("at", f"must be among the snapshot times, {sorted(set(times))}")


def _check_variable(
    variable: str, cases: list[Case], others: Collection[str] = ()
) -> Iterator[Problem]:
    fields = list(dict.fromkeys(name for case in cases for name in case.model.fields))
    known = [f"{name}_{kind}" for name in fields for kind in ("max", "min", "mass")]
    known += ["u_lumped_max"] * (fields[0] == "u") + ["mass", "peak_cells", "unknowns"]
    known += [f"peak_{axis}" for axis in "xyz"[: max(survey(c.domain).dimension for c in cases)]]
    known += (own := [*cases[0].quantities, *others])
    having = [
        name for name, needs in ENGINES.items() if needs.adds(variable) and variable not in own
    ]
    if variable.startswith("w_") and variable not in known and not cases[0].model.is_typed:
        yield Problem("variable", NO_W)
    elif variable not in known:
        yield from _known("variable", variable, known)
    elif having and not any(case.needs.adds(variable) for case in cases):
        yield Problem("variable", f"only runs of the {' or '.join(having)} engine have it")


def _known(key: str, name: str, names: list[str]) -> Iterator[Problem]:
    if name not in names:
        yield Problem(key, f"there is no {name!r}{suggestion(name, names)}")


def _check_where(where: dict[str, list[Any]], experiment: Experiment) -> Iterator[Problem]:
    for key in where:
        if key not in experiment.sweep:
            yield Problem(f"where.{key}", f"is not swept{suggestion(key, experiment.sweep)}")


def _check_claim(claim: Claim, study: Study, declared: list[str]) -> Iterator[Problem]:
    if (claim.than is None) == (claim.expect in ("later", "lower")):
        yield Problem("than", "goes with `expect: later` or `lower`, and only with them")
    elif claim.than is not None:
        yield from _known("than", claim.than, declared)
        other = study.experiments.get(claim.than)
        if other and not study.experiments[claim.experiment].pair_with(other, claim.where):
            yield Problem("than", f"{other.name} has no runs at the same swept values")
