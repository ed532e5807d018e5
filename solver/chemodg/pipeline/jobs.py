"""`chemodg job RULE NAME`: what each rule does. Each imports only what it needs."""

import os
from collections.abc import Callable

from chemodg.config.load import naming_source
from chemodg.engines.loading import load_mpi
from chemodg.engines.table import TWINS
from chemodg.errors import InputError, Problem, RunError
from chemodg.files import remove
from chemodg.launcher import forget_inherited_launch
from chemodg.pipeline import frozen, template
from chemodg.pipeline.plan import Job, Plan
from chemodg.pipeline.ranks import relaunch
from chemodg.results.layout import FAILED_HISTORY


def run_job(rule: str, name: str, cores: int) -> None:
    plan = Plan(frozen.thaw(), until=rule)
    job = plan.jobs[rule][name]
    forget_inherited_launch()
    relaunch(job, cores)
    job.begin()
    with naming_source(plan.study.source):
        ACTIONS[rule](plan, job)
    job.finish()


def _mesh(plan: Plan, job: Job) -> None:
    from chemodg.mesh.build import build_mesh
    from chemodg.mesh.store import Mesh

    build_mesh(plan.domains[job.name], job.output)
    mesh = Mesh.open(job.output)
    print(*mesh.notices, f"{mesh.cells:,} cells, longest edge {mesh.longest_edge:.4g}", sep="\n")


def _solve(plan: Plan, job: Job) -> None:
    load_mpi()

    from chemodg.mesh.store import Mesh
    from chemodg.parallel import on_root, world
    from chemodg.run.solve import solve_case

    experiment, label = job.name.split("/")
    case = plan.study.experiments[experiment].runs[label]
    mesh = Mesh.open(job.needs[0].output) if job.needs else None
    if not all(need.is_current for need in job.needs):
        raise RunError("the mesh's file or code changed while the study ran; start it again")
    failed = job.output.with_name(FAILED_HISTORY)
    on_root(world(), lambda: remove(failed))
    try:
        twin = TWINS.get(job.rule)
        solve_case(case.as_twin(twin) if twin else case, job.output.parent, mesh)
    except RunError as error:
        if error.history is not None:
            on_root(world(), lambda: job.output.replace(failed))
        raise
    except InputError as error:
        problems = (Problem(f"experiments.{experiment}.{key}", why) for key, why in error.problems)
        raise InputError(*problems) from None


def _threshold(plan: Plan, job: Job) -> None:
    load_mpi()

    from chemodg.results.history import write_netcdf
    from chemodg.run.threshold import search

    threshold = plan.study.thresholds[job.name]
    write_netcdf(search(threshold, plan.study.experiments[threshold.experiment].base), job.output)


def _collect(plan: Plan, job: Job) -> None:
    from chemodg.results.collect import collect
    from chemodg.results.histories import write_histories
    from chemodg.results.study import Results

    write_histories(collect(Results(plan.study), job.name), job.output)


def _summary(plan: Plan, job: Job) -> None:
    from chemodg.results.collect import summary, write_csv
    from chemodg.results.study import Results

    write_csv(summary(Results(plan.study)), job.output)


def _notebook(plan: Plan, job: Job) -> None:
    from chemodg.pipeline.notebooks import execute

    is_figure = job.rule == "figure"
    parameters = {"study": os.environ[frozen.VARIABLE]} | ({"name": job.name} if is_figure else {})
    executed = plan.layout.notebook(f"figures/{job.name}" if is_figure else "report")
    execute(template.find(f"report/{job.rule}.ipynb"), executed, parameters)


ACTIONS: dict[str, Callable[[Plan, Job], None]] = {
    "mesh": _mesh,
    "solve": _solve,
    **dict.fromkeys(TWINS, _solve),
    "threshold": _threshold,
    "collect": _collect,
    "summary": _summary,
    "figure": _notebook,
    "report": _notebook,
}
