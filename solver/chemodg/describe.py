"""What `chemodg check` prints: the equations, their stability, the theory, and the jobs."""

from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path

from chemodg import theory
from chemodg.config.case import Case
from chemodg.config.figures import StabilityFigure
from chemodg.config.keys import why_not_a_number
from chemodg.config.load import load
from chemodg.config.spelling import plain, symbol
from chemodg.config.study import Experiment, Study
from chemodg.config.sweep import path_of
from chemodg.equations import conditions, parameters, shown
from chemodg.errors import InputError, Problem
from chemodg.linear import summary
from chemodg.mesh.means import mean_of, volume_of
from chemodg.mesh.survey import survey
from chemodg.model.printing import Style
from chemodg.pipeline import resources
from chemodg.pipeline.plan import Plan
from chemodg.results.words import settings

MOST_LINEARISED = 50  # of an experiment's runs


def describe(path: Path, vary: Collection[str] = ()) -> str:
    """`vary` names the parameters whose critical values are wanted."""
    found, vary = load(path), list(map(plain, vary))
    cases = [e.base for e in found.experiments.values()] if isinstance(found, Study) else [found]
    for key in vary:
        if all(causes := [why_not_a_number(case, key) for case in cases]):
            raise InputError(Problem("--vary", causes[0]), source=str(path))
    lines = _study(found, vary) if isinstance(found, Study) else _case(found, vary)
    return "\n".join([f"{path} is valid.", *lines])


def _case(case: Case, vary: list[str]) -> Iterator[str]:
    notices = [f"notice: {notice}" for notice in survey(case.domain).notices]
    yield from ("", *_problem(case), *notices)
    yield from summary.sentences(summary.linearised({"": case}), summary.keys_to_vary(case, vary))
    yield from ("", "1 job:", *(f"  {line}" for line in _run(case)))


def _study(study: Study, vary: list[str]) -> Iterator[str]:
    for experiment in study.experiments.values():
        swept = [path_of(key).removeprefix("model.") for key in experiment.sweep]
        yield from ("", f"Experiment {experiment.name}:")
        yield from (f"  {line}" for line in _problem(experiment.base, swept))
        for key, values in experiment.sweep.items():
            yield f"  {key} in {', '.join(map(_short, values))}"
        yield from (f"  {line}" for line in _stability(experiment, study, vary))
        for label, case in experiment.runs.items():
            first, *rest = _run(case, experiment.ranks)
            yield from (f"  {experiment.name}/{label}: {first}", *(f"    {line}" for line in rest))
    plan = Plan(study)
    counts = ", ".join(f"{len(jobs)} {rule}" for rule, jobs in plan.jobs.items() if jobs)
    yield from ("", f"Jobs: {counts}.", f"Figures: {', '.join(study.figures)}.")
    yield f"Results go to {plan.layout.root}/."


def _problem(case: Case, swept: Collection[str] = ()) -> Iterator[str]:
    style = Style(shown(case, swept), symbol)
    yield from map(style.equation, style.system.equations)
    yield from (" ".join(condition).rstrip() for condition in conditions(case, style))
    for name in case.model.evolving:
        yield f"{symbol(name)}(0) = {_short(case.data.formula(name))}"
    yield from (f"with {values}" for values in [parameters(case.model, swept)] if values)
    domain = case.domain.file or f"the {case.domain.shape}"
    symmetry = f" with {case.domain.symmetry} symmetry" if case.domain.symmetry else ""
    step = "auto" if "time.step" in case.unused else _short(case.time.step)
    yield f"on {domain}{symmetry}, with outward normal ν, until t = {case.time.end:g}; step {step}"


def _run(case: Case, ranks: int = 1) -> Iterator[str]:
    found = survey(case.domain)
    fineness = {
        "prepared": f"about {float(f'{found.cells:.2g}'):,.0f} cells, ",
        "base": f"accuracy {case.scheme.accuracy:g}, ",
    }.get(case.needs.mesh, "")
    yield f"{case.engine} engine, {fineness}{resources.solve_mb(case, ranks):,} MB of memory"
    volume = volume_of(case.domain)
    mass = volume * mean_of(case, case.model.fields[0])
    findings = theory.findings(case, found.dimension, volume, mass)
    yield from theory.statements(case, found.dimension, findings)


def _stability(experiment: Experiment, study: Study, vary: list[str]) -> Iterator[str]:
    """With the critical values that its figures ask for, too."""
    figures = (f for f in study.figures.values() if isinstance(f, StabilityFigure))
    asked = [*vary, *(f.vary for f in figures if f.vary and f.experiment == experiment.name)]
    runs = islice(experiment.runs.items(), MOST_LINEARISED)
    found = summary.linearised({settings(experiment.values_of(k)): case for k, case in runs})
    return summary.sentences(found, summary.keys_to_vary(experiment.base, asked, experiment.sweep))


def _short(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:g}"
