"""Check that the names used by a study's figures, claims and threshold searches exist.

The names refer to experiments, swept keys, fields and recorded variables.
"""

from collections.abc import Collection, Iterator
from typing import Any

from chemodg.config.case import Case
from chemodg.config.engines import ENGINES, requested_references
from chemodg.config.keys import why_not_a_number
from chemodg.config.variables import BEHAVIOUR, OUTCOMES, REFINEMENT_KEYS
from chemodg.errors import Problem
from chemodg.mesh.survey import dimension_of
from chemodg.parsing.spelling import suggestion
from chemodg.study.appearance import Ranged
from chemodg.study.claims import Claim
from chemodg.study.experiments import Experiment, Study
from chemodg.study.figure_checks import NO_W, check_range, check_snapshot_figure
from chemodg.study.figures import (
    OF_FOLDERS,
    ConvergenceFigure,
    Figure,
    HistoryFigure,
    StabilityFigure,
    SweepFigure,
    ThresholdFigure,
)
from chemodg.study.thresholds import Threshold


def check_references(study: Study, declared: list[str]) -> Iterator[Problem]:
    """Yield the mistakes in a study's figures, claims and threshold searches.

    `declared` names all experiments in the file, including any that are missing from `study`
    because they are invalid. A reference to one of those is not a further mistake.
    """
    items: dict[str, Figure | Claim | Threshold] = {
        **{f"figures.{name}": figure for name, figure in study.figures.items()},
        **{f"claims.{number}": claim for number, claim in enumerate(study.claims)},
        **{f"thresholds.{name}": search for name, search in study.thresholds.items()},
    }
    for prefix, item in items.items():
        for key, cause in _check_item(item, study, declared):
            yield Problem(f"{prefix}.{key}".rstrip("."), cause)


def _check_item(
    item: Figure | Claim | Threshold, study: Study, declared: list[str]
) -> Iterator[Problem]:
    """Yield the mistakes in one figure, claim or threshold search, keyed relative to that item."""
    if isinstance(item, Ranged):
        yield from check_range(item)
    if isinstance(item, ThresholdFigure):
        yield from _check_name("threshold", item.threshold, list(study.thresholds))
        return
    yield from _check_name("experiment", item.experiment, declared)
    if (experiment := study.experiments.get(item.experiment)) is None:
        return
    if isinstance(item, Threshold):
        yield from item.mistakes(experiment.base, sample=experiment.base_origins is None)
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
        yield from dict.fromkeys(check_snapshot_figure(item, cases))
    elif isinstance(item, HistoryFigure):
        if item.panels:
            yield from _check_name("panels", item.panels, list(experiment.sweep))
        yield from _check_reference_runs(item, experiment)
        yield from _check_variable(item.variable, cases)
    elif isinstance(item, SweepFigure):
        yield from _check_sweep(item, experiment, cases)
    elif isinstance(item, ConvergenceFigure):
        yield from _check_convergence(item, experiment, cases)
    elif isinstance(item, StabilityFigure) and item.vary:
        cause = why_not_a_number(cases[0], item.vary)
        if cause:
            yield Problem("vary", cause)


def _check_reference_runs(figure: Figure, experiment: Experiment) -> Iterator[Problem]:
    """Yield a mistake for each kind of reference run that a figure asks for in vain."""
    for key, _ in set(requested_references(figure)) - set(requested_references(experiment)):
        yield Problem(key, f"needs `{key}: true` in the experiment {experiment.name}")


def _check_sweep(
    figure: SweepFigure, experiment: Experiment, cases: list[Case]
) -> Iterator[Problem]:
    """Yield the mistakes in a figure of the results of `cases` against the swept keys."""
    if not experiment.sweep:
        yield Problem("experiment", "it has no `sweep`, so there is no key to plot against")
    elif figure.along:
        yield from _check_name("along", figure.along, list(experiment.sweep))
    yield from _check_reference_runs(figure, experiment)
    if len(references := requested_references(figure)) > 1:
        yield Problem("verify", "the figure shows one kind of reference run; leave out `radial`")
    shown = [case.as_reference(references[0]) for case in cases] if references else cases
    for variable in figure.variable:
        yield from _check_variable(variable, shown, [*OUTCOMES, BEHAVIOUR])


def _check_convergence(
    figure: ConvergenceFigure, experiment: Experiment, cases: list[Case]
) -> Iterator[Problem]:
    """Yield the mistakes in a convergence figure of the runs of `cases`.

    The sweep must refine the discretisation, and the runs must record the figure's variables at the
    requested time.
    """
    if not experiment.refined:
        cause = f"it needs a sweep over one of {', '.join(REFINEMENT_KEYS)} that its engine uses"
        yield Problem("experiment", cause)
    elif figure.along:
        yield from _check_name("along", figure.along, experiment.refined)
    along = figure.along or next(iter(experiment.refined), "")
    if along in experiment.refined and along not in experiment.varying(figure.where):
        yield Problem(f"where.{along}", "must leave two or more values")
    for variable in figure.variable:
        yield from _check_variable(variable, cases, OUTCOMES)
    for case in cases:
        times = [0.0, *case.time.output_times]
        if figure.at is not None and figure.at not in times:
            yield Problem("at", f"must be among the snapshot times, {sorted(set(times))}")
            break


def _check_variable(
    variable: str, cases: list[Case], others: Collection[str] = ()
) -> Iterator[Problem]:
    """Yield a mistake unless the runs of `cases` record `variable`, or it is among `others`."""
    fields = list(dict.fromkeys(name for case in cases for name in case.model.fields))
    known = [f"{name}_{kind}" for name in fields for kind in ("max", "min", "mass")]
    if fields[0] == "u":
        known.append("u_lumped_max")
    known += ["mass", "peaks", "peak_cells", "unknowns"]
    known += [f"peak_{axis}" for axis in "xyz"[: max(dimension_of(c.domain) for c in cases)]]
    of_any_engine = [*cases[0].quantities, *others]
    known += of_any_engine
    engines = [
        name
        for name, traits in ENGINES.items()
        if traits.adds(variable) and variable not in of_any_engine
    ]
    if variable.startswith("w_") and variable not in known and not cases[0].model.is_typed:
        yield Problem("variable", NO_W)
    elif variable not in known:
        yield from _check_name("variable", variable, known)
    elif engines and not any(case.traits.adds(variable) for case in cases):
        yield Problem("variable", f"only runs of the {' or '.join(engines)} engine have it")


def _check_name(key: str, name: str, names: list[str]) -> Iterator[Problem]:
    """Yield a mistake under `key`, with a spelling suggestion, unless `name` is among `names`."""
    if name not in names:
        yield Problem(key, f"there is no {name!r}{suggestion(name, names)}")


def _check_where(where: dict[str, list[Any]], experiment: Experiment) -> Iterator[Problem]:
    """Yield a mistake for each key of a `where` filter that the experiment does not sweep."""
    for key in where:
        if key not in experiment.sweep:
            yield Problem(f"where.{key}", f"is not swept{suggestion(key, experiment.sweep)}")


def _check_claim(claim: Claim, study: Study, declared: list[str]) -> Iterator[Problem]:
    """Yield the mistakes in the key `than` of a claim (an experiment's expected outcome).

    The key names a second experiment to compare with, which must share some swept values.
    """
    if (claim.than is None) == (claim.expect in ("later", "lower")):
        yield Problem("than", "goes with `expect: later` or `lower`, and only with them")
    elif claim.than is not None:
        yield from _check_name("than", claim.than, declared)
        other = study.experiments.get(claim.than)
        if other and not study.experiments[claim.experiment].pair_with(other, claim.where):
            yield Problem("than", f"{other.name} has no runs at the same swept values")
