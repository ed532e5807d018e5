"""What `chemodg check` prints: the equations, the theory, and the jobs with their sizes."""

from collections.abc import Collection, Iterator
from pathlib import Path

from chemodg import theory
from chemodg.config.case import Case
from chemodg.config.load import load
from chemodg.config.spelling import symbol
from chemodg.config.study import Study
from chemodg.config.sweep import path_of
from chemodg.equations import conditions, parameters, shown
from chemodg.mesh.survey import survey
from chemodg.model.printing import Style
from chemodg.pipeline import resources
from chemodg.pipeline.plan import Plan


def describe(path: Path) -> str:
    found = load(path)
    lines = _study(found) if isinstance(found, Study) else _case(found)
    return "\n".join([f"{path} is valid.", *lines])


def _case(case: Case) -> Iterator[str]:
    notices = [f"notice: {notice}" for notice in survey(case.domain).notices]
    yield from ("", *_problem(case), *notices, "", "1 job:", *(f"  {line}" for line in _run(case)))


def _study(study: Study) -> Iterator[str]:
    for experiment in study.experiments.values():
        swept = [path_of(key).removeprefix("model.") for key in experiment.sweep]
        yield from ("", f"Experiment {experiment.name}:")
        yield from (f"  {line}" for line in _problem(experiment.base, swept))
        for key, values in experiment.sweep.items():
            yield f"  {key} in {', '.join(map(_short, values))}"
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
    mass = float(found.weights @ case.data.sample(case.model.fields[0], found.points))
    findings = theory.findings(case, found.dimension, found.weights.sum(), mass)
    if "theorem" in findings:
        yield f"the theorem on boundedness {findings['theorem']}"
    if "mass_bound" in findings:
        yield f"the mass stays below about {findings['mass_bound']:.3g}"
    if "blow_up_criterion" in findings:
        yield f"the criterion for blow-up {findings['blow_up_criterion']}"


def _short(value: float | str) -> str:
    return value if isinstance(value, str) else f"{value:g}"
