"""The work behind each Snakemake rule, which the rule runs as `chemodg job RULE NAME`.

Each kind of job imports only the libraries that it needs.
"""

import os
from collections.abc import Callable
from contextlib import closing, nullcontext

from chemodg.config.case import Case
from chemodg.config.engines import REFERENCE_RUNS
from chemodg.console import say
from chemodg.errors import InputError, Problem, RunError
from chemodg.files import remove
from chemodg.launcher import forget_inherited_launch
from chemodg.loading import load_mpi
from chemodg.pipeline import frozen, template
from chemodg.pipeline.plan import BATCH, RUN_RULES, Job, Plan
from chemodg.pipeline.queues import Queue
from chemodg.pipeline.ranks import relaunch
from chemodg.pipeline.workers import Call, in_workers
from chemodg.results.layout import FAILED_HISTORY
from chemodg.study.cases import complete_case
from chemodg.study.load import naming_source


def run_job(rule: str, name: str, cores: int) -> None:
    """Run the job `name` of a Snakemake rule for the running study, and mark it as up to date.

    A job of several MPI ranks first restarts itself under the MPI launcher. It uses at most `cores`
    ranks, unless it has its own Slurm allocation.
    """
    if rule == BATCH:
        _batch(Queue.of(name))
        return
    plan = frozen.plan_for(rule, name)
    job = plan.jobs[rule][name]
    forget_inherited_launch()
    relaunch(job, cores)
    _carry_out(plan, job)


def _carry_out(plan: Plan, job: Job, is_own_job: bool = True) -> None:
    """Do a job's work, and mark it as up to date. `is_own_job` is false for a run in a batch."""
    # If a user's rule needs a run of a batch, both the batch and the run's own job come to it.
    if job.rule in RUN_RULES and job.is_done:
        say("another job has solved this run")
        return
    job.begin()
    if not is_own_job:
        remove(job.output)  # as Snakemake does before it starts a job
    with naming_source(plan.study.source):
        ACTIONS[job.rule](plan, job)
    job.finish(is_own_job)


def queued_run(job: Job) -> Call:
    """Return the call by which a batch job's worker solves the run of this job."""
    return Call(f"{job.rule} {job.name}", _run_in_batch, (job.rule, job.name), job.log)


def _run_in_batch(rule: str, name: str) -> None:
    """Solve one run of the running study in a worker's process."""
    plan = frozen.plan_for(rule, name)
    _carry_out(plan, plan.jobs[rule][name], is_own_job=False)


def _batch(queue: Queue) -> None:
    """Solve runs from a queue in one worker, and print how each ends.

    Raises `RunError` at the end if any has failed.
    """
    failed = 0
    with closing(in_workers(queue.take(), 1)) as outcomes:
        for call, error in outcomes:
            say(f"{call.name}: {'failed' if error else 'done'}; see {call.log}")
            if error:
                failed += 1
            else:
                queue.complete(call)
    if failed:
        raise RunError(f"{failed} of its {failed + queue.completed()} runs failed")


def _mesh(plan: Plan, job: Job) -> None:
    """Build and store the mesh of one domain, and print its number of cells and longest edge."""
    from chemodg.mesh.build import build_mesh
    from chemodg.mesh.store import Mesh

    build_mesh(plan.domains[job.name], job.output)
    mesh = Mesh.open(job.output)
    print(*mesh.notices, f"{mesh.cells:,} cells, longest edge {mesh.longest_edge:.4g}", sep="\n")


def _solve(plan: Plan, job: Job) -> None:
    """Solve one run of an experiment, or the reference run that checks it, into its folder.

    If time stepping fails, the partial history is renamed to `FAILED_HISTORY`, so that Snakemake
    does not delete it as the output of a failed job.
    """
    load_mpi()

    from chemodg.mesh.store import Mesh
    from chemodg.parallel import on_root, world
    from chemodg.pipeline.usage import recording_usage
    from chemodg.run.solve import solve_case

    experiment, label = job.name.split("/")
    case = plan.study.experiments[experiment].runs[label]
    reference = REFERENCE_RUNS.get(job.rule)
    case = case.as_reference(reference) if reference else case
    mesh = Mesh.open(job.needs[0].output) if case.traits.has_prepared_mesh else None
    _require_current_inputs(job)
    failed = job.output.with_name(FAILED_HISTORY)
    on_root(world(), lambda: remove(failed))
    try:
        if label in plan.study.experiments[experiment].origins:
            case = _with_origins(case, job, is_quiet=world().rank > 0)
        usage = recording_usage(plan.layout.benchmark(experiment, label), world())
        with nullcontext() if reference else usage:
            solve_case(case, job.output.parent, mesh)
    except RunError as error:
        if error.history is not None:
            on_root(world(), lambda: job.output.replace(failed))
        raise
    except InputError as error:
        problems = (Problem(f"experiments.{experiment}.{key}", why) for key, why in error.problems)
        raise InputError(*problems) from None


def _require_current_inputs(job: Job) -> None:
    """Raise `RunError` if a mesh or a run that a job reads is not the one that was planned."""
    for need in job.needs:
        if not need.is_current:
            what = "the mesh's file or code" if need.rule == "mesh" else f"the run {need.name}"
            raise RunError(f"{what} changed while the study ran; start it again")


def _with_origins(case: Case, job: Job, is_quiet: bool = False) -> Case:
    """Return a job's case, reading the runs from which it takes data, and checked against them."""
    folders = {name: origin.output.parent for name, origin in job.origins.items()}
    return complete_case(case, folders, is_quiet)


def _threshold(plan: Plan, job: Job) -> None:
    """Bisect for a parameter's critical value, and write the final brackets as NetCDF."""
    load_mpi()

    from chemodg.results.history import write_netcdf
    from chemodg.run.threshold import search

    threshold = plan.study.thresholds[job.name]
    experiment = plan.study.experiments[threshold.experiment]
    base = experiment.base
    if experiment.base_origins is not None:
        _require_current_inputs(job)
        base = _with_origins(base, job)
        if mistakes := list(threshold.mistakes(base)):
            raise InputError(*(Problem(f"thresholds.{job.name}.{k}", x) for k, x in mistakes))
    write_netcdf(search(threshold, base), job.output)


def _collect(plan: Plan, job: Job) -> None:
    """Gather the histories of one experiment's runs into one NetCDF file."""
    from chemodg.results.collect import collect
    from chemodg.results.histories import write_histories
    from chemodg.results.study import Results

    write_histories(collect(Results(plan.study), job.name), job.output)


def _summary(plan: Plan, job: Job) -> None:
    """Write the CSV table that has a row for each run of the study."""
    from chemodg.results.collect import summary, write_csv
    from chemodg.results.study import Results

    write_csv(summary(Results(plan.study)), job.output)


def _notebook(plan: Plan, job: Job) -> None:
    """Draw a figure or write the report, by executing the workflow's notebook for that rule."""
    from chemodg.pipeline.notebooks import execute

    is_figure = job.rule == "figure"
    parameters = {"study": os.environ[frozen.VARIABLE]} | ({"name": job.name} if is_figure else {})
    executed = plan.layout.notebook(f"figures/{job.name}" if is_figure else "report")
    execute(template.find(f"report/{job.rule}.ipynb"), executed, parameters)


# The function that does the work of each rule.
ACTIONS: dict[str, Callable[[Plan, Job], None]] = {
    "mesh": _mesh,
    "solve": _solve,
    **dict.fromkeys(REFERENCE_RUNS, _solve),
    "threshold": _threshold,
    "collect": _collect,
    "summary": _summary,
    "figure": _notebook,
    "report": _notebook,
}
