"""The output of `chemodg check`: the equations, linear stability, known theory, and the jobs."""

from collections.abc import Collection, Iterator, Mapping
from itertools import islice
from pathlib import Path

from chemodg import theory
from chemodg.config.case import Case
from chemodg.config.keys import why_not_a_number
from chemodg.equations import conditions, equations, parameters, printable_system
from chemodg.equilibria import summary
from chemodg.errors import InputError, Problem
from chemodg.mesh.means import mean_of, volume_of
from chemodg.mesh.survey import dimension_of, survey
from chemodg.model.printing import SystemPrinter
from chemodg.parsing.spelling import symbol, to_ascii
from chemodg.pipeline import resources
from chemodg.pipeline.plan import Plan
from chemodg.results.words import settings
from chemodg.study.experiments import Experiment, Study
from chemodg.study.figures import StabilityFigure
from chemodg.study.load import load
from chemodg.study.sweep import path_of

MOST_LINEARISED = 50  # the most runs of one experiment whose linear stability is analysed


def describe(path: Path, vary: Collection[str] = ()) -> str:
    """Validate the case or study in a YAML file, and return a description of what would run.

    `vary` names the parameters whose critical values for linear stability are wanted. Raises
    `InputError` if the file is invalid, or if no case in it has such a parameter.
    """
    loaded = load(path)
    vary = list(map(to_ascii, vary))
    cases = [e.base for e in loaded.experiments.values()] if isinstance(loaded, Study) else [loaded]
    for key in vary:
        causes = [why_not_a_number(case, key) for case in cases]
        if all(causes):
            raise InputError(Problem("--vary", causes[0]), source=str(path))
    lines = _study(loaded, vary) if isinstance(loaded, Study) else _case(loaded, vary)
    return "\n".join([f"{path} is valid.", *lines])


def _case(case: Case, vary: list[str]) -> Iterator[str]:
    """Yield the lines that describe a single case: its problem, linear stability and one job."""
    notices = [f"notice: {notice}" for notice in survey(case.domain).notices]
    yield from ("", *_problem(case), *notices)
    yield from summary.sentences(
        summary.stability_of_cases({"": case}), summary.keys_to_vary(case, vary)
    )
    yield from ("", "1 job:", *(f"  {line}" for line in _run(case)))


def _study(study: Study, vary: list[str]) -> Iterator[str]:
    """Yield the lines that describe each experiment of a study, and then its jobs and figures."""
    for experiment in study.experiments.values():
        swept = [path_of(key).removeprefix("model.") for key in experiment.sweep]
        yield from ("", f"Experiment {experiment.name}:")
        problem = _problem(experiment.base, swept, has_data=experiment.base_origins is None)
        yield from (f"  {line}" for line in problem)
        for key, values in experiment.sweep.items():
            yield f"  {key} in {', '.join(map(_short, values))}"
        if chain := experiment.chain:
            formulas = "".join(f", with {symbol(k)}(0) = {x}" for k, x in chain.initial.items())
            yield f"  along {chain.along}, each run starts from the end of the one before{formulas}"
        yield from (f"  {line}" for line in _stability(experiment, study, vary))
        for label, case in experiment.runs.items():
            first, *rest = _run(case, experiment.ranks, experiment.origins.get(label))
            yield from (f"  {experiment.name}/{label}: {first}", *(f"    {line}" for line in rest))
    plan = Plan(study)
    counts = ", ".join(f"{len(jobs)} {rule}" for rule, jobs in plan.jobs.items() if jobs)
    yield from ("", f"Jobs: {counts}.", f"Figures: {', '.join(study.figures)}.")
    yield f"Results go to {plan.layout.root}/."


def _problem(case: Case, swept: Collection[str] = (), has_data: bool = True) -> Iterator[str]:
    """Yield lines with a case's equations, boundary and initial conditions, domain and times.

    The parameters in `swept` appear as symbols, since their values differ between runs. Unless the
    case `has_data` yet, the conditions are left out, since their standard form depends on those.
    """
    if has_data:
        style = SystemPrinter(printable_system(case, swept), symbol)
        yield from map(style.equation, style.system.equations)
        yield from (" ".join(condition).rstrip() for condition in conditions(case, style))
    else:
        yield from equations(case.model, swept)
        yield "with data from other runs, which are checked when its own jobs start"
    for name in case.model.evolving:
        yield f"{symbol(name)}(0) = {_short(case.data.formula(name))}"
    if values := parameters(case.model, swept):
        yield f"with {values}"
    domain = case.domain.file or f"the {case.domain.shape}"
    normal = ", with outward normal ν" if case.domain.has_boundary else ""
    step = "auto" if "time.step" in case.unused else _short(case.time.step)
    end = case.formulas.get("time.end") or _short(case.time.end)
    yield f"on {domain}{case.domain.qualifier}{normal}, until t = {end}; step {step}"


def _run(case: Case, ranks: int = 1, origins: Mapping[str, str] | None = None) -> Iterator[str]:
    """Yield a line with a run's engine, resolution and memory, and then what theorems predict.

    For a run that takes data from others, its `origins` are named in place of the predictions.
    """
    dimension, resolution = dimension_of(case.domain), ""
    if case.traits.has_prepared_mesh:
        resolution = f"about {float(f'{survey(case.domain).cells:.2g}'):,.0f} cells, "
    elif case.traits.controls_accuracy:
        resolution = f"accuracy {case.scheme.accuracy:g}, "
    yield f"{case.engine} engine, {resolution}{resources.solve_mb(case, ranks):,} MB of memory"
    if origins:
        yield f"from {', '.join(dict.fromkeys(origins.values()))}"
        return
    volume = volume_of(case.domain)
    mass = volume * mean_of(case, case.model.fields[0])
    findings = theory.findings(case, dimension, volume, mass)
    yield from theory.statements(case, dimension, findings)


def _stability(experiment: Experiment, study: Study, vary: list[str]) -> Iterator[str]:
    """Return sentences on the linear stability of an experiment's uniform steady states.

    An experiment is a group of runs in the `study`. The sentences include the critical values of
    the parameters in `vary`, and of those that the study's stability figures ask for.
    """
    figures = (f for f in study.figures.values() if isinstance(f, StabilityFigure))
    asked = [*vary, *(f.vary for f in figures if f.vary and f.experiment == experiment.name)]
    with_data = (run for run in experiment.runs.items() if run[0] not in experiment.origins)
    runs = islice(with_data, MOST_LINEARISED)
    analyses = summary.stability_of_cases(
        {settings(experiment.values_of(k)): case for k, case in runs}
    )
    return summary.sentences(
        analyses, summary.keys_to_vary(experiment.base, asked, experiment.sweep)
    )


def _short(value: float | str) -> str:
    """Return a number as text with at most six significant digits, or a formula unchanged."""
    return value if isinstance(value, str) else f"{value:g}"
