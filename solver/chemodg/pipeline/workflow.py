"""The Snakefile's interface to a study: its plan, and the rules' inputs and resources.

Workflows that earlier releases copied with `chemodg init` call this module too.
"""

import atexit
import json
import math
import os
import sys
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from snakemake.io import ancient
from snakemake.logging import logger
from snakemake.settings.types import ConfigSettings, DeploymentMethod

from chemodg.config.engines import REFERENCE_RUNS, VERIFY
from chemodg.errors import InputError, Problem, exit_on_error
from chemodg.files import remove, write_text
from chemodg.fingerprint import digest
from chemodg.forking import fork_server
from chemodg.launcher import forget_launch
from chemodg.locks import locked
from chemodg.pipeline import frozen, template
from chemodg.pipeline.batches import Batches, gates_of
from chemodg.pipeline.closing import closing_lines
from chemodg.pipeline.logger import PLANNED
from chemodg.pipeline.plan import BATCH, RUN_RULES, Job, Plan
from chemodg.pipeline.ranks import note_allocation
from chemodg.pipeline.records import Outdated, adopt_orphans, remove_finished_markers
from chemodg.results.layout import Layout
from chemodg.stack import search_path
from chemodg.study.load import load_study, name_in

DEFAULT_STUDY = "config/config.yaml"
STATE = Path(".snakemake/chemodg")  # holds the copies of studies that jobs read, and `TRIGGER`
# An input of every job. It is touched whenever a study is planned, and ignored by the jobs that are
# up to date. So a job reruns exactly if its fingerprint has changed, whether or not Snakemake's own
# records survive.
TRIGGER = STATE / "settings-or-code-changed"


class Workflow:
    """A planned study, from which the Snakefile's rules take their inputs and resources."""

    def __init__(self, snakemake: Any) -> None:
        """Load the study that Snakemake was given, plan its jobs, and prepare their environment.

        `snakemake` is the Snakefile's `workflow` object. An invalid study ends the process.
        """
        # Jobs use this environment's chemodg and mpiexec, and are no ranks of Snakemake's launch.
        os.environ["PATH"] = search_path()
        forget_launch()
        os.environ[template.VARIABLE] = str(Path(snakemake.main_snakefile).parent)
        methods = snakemake.deployment_settings.deployment_method
        self._deploys_conda = DeploymentMethod.CONDA in methods
        if self._deploys_conda:
            logger.warning(
                "notice: chemodg's rules do not need --software-deployment-method conda. Their "
                f"jobs run in the environment of this Snakemake, {sys.prefix}, which has chemodg "
                "and its solvers. Leave the option out, unless rules of your own need it."
            )
        self._snakemake = snakemake
        with exit_on_error():
            plan = _plan(snakemake.config_settings)
        # Snakemake runs itself again within a submitted job. That plans only the job itself.
        self._is_in_job = plan is None
        if plan:
            self.plan = plan
        self.study = plan.study if plan else frozen.thaw()
        self.layout = Layout.of(self.study.name)
        self.started = time.time()
        self._outputs: dict[str, dict[str, str]] = json.loads(_outputs_file().read_text())
        self._plan_for = cache(frozen.plan_for)
        self._batches = Batches(STATE / "sweeps" / self.study.name)
        self._rules: set[str] = set()  # the rules that the Snakefile has defined
        self._with_needs: set[str] = set()  # those of them that have the input `needs`
        self._running = ExitStack()
        if plan:  # only our logger reads this
            logger.info("", extra={"event": PLANNED, "plan": plan, "batches": self._batches})

    @cached_property
    def plan(self) -> Plan:
        """All jobs of the study. Within a submitted job, they are planned only if this is used."""
        return Plan(self.study)

    def environment(self, file: str) -> str | None:
        """Return the value for the rules' `conda:` directive: `file`, or None if conda is in use.

        The file lists the rules' software for the record. Snakemake must not build an environment
        from it, since that would lack chemodg itself.
        """
        return None if self._deploys_conda else file

    def job(self, rule: str, wildcards: Any) -> Job:
        """Return the job that a rule's wildcards name, or exit with a message if there is none."""
        name = "/".join(wildcards)
        if rule == BATCH:
            return self._batches.job(name)
        if name not in self._outputs[rule]:
            known = ", ".join(list(self._outputs[rule])[:30])
            with exit_on_error():
                cause = f"the study has no {rule} job {name!r}; it has: {known}"
                raise InputError(Problem("", cause), source=str(self.study.source))
        return (self._plan_for(rule, name) if self._is_in_job else self.plan).jobs[rule][name]

    def needs(self, rule: str) -> Callable[[Any], list[Any]]:
        """Return a Snakemake input function that lists the outputs of a job's upstream jobs.

        A mesh that is merely rebuilt, with the same fingerprint, does not outdate its runs. In a
        workflow that has batches, a gate stands for the histories of a large sweep.
        """
        self._with_needs.add(rule)

        def paths(wildcards: Any) -> list[Any]:
            job = self.job(rule, wildcards)
            if any(need.rule == VERIFY.key for need in job.needs):
                self._require_verify()
            meshes = {need.output for need in job.needs if need.rule == "mesh"}
            old = meshes if rule == "solve" and job.is_current else ()
            gates = gates_of(job) if BATCH in self._rules else {}
            gated = {run.output for runs in gates.values() for run in runs}
            files = [need.output for need in job.needs if need.output not in gated]
            files += map(self._batches.gate, gates)
            return [ancient(str(file)) if file in old else str(file) for file in files]

        return paths

    def use_batches(self) -> Batches:
        """Write the study's gates, and return the object that has the batch rules' paths."""
        if not self._is_in_job:
            with exit_on_error():
                self._batches.write_gates(self.plan)
        return self._batches

    def behind_gate(self, wildcards: Any) -> list[str]:
        """Return the inputs of a gate's job: the batch jobs or the histories of its due runs."""
        runs = self._batches.gates.get(wildcards.name, [])
        if self._snakemake.execution_settings is None:  # as with --delete-all-output or --summary
            return [str(run.output) for run in runs]
        due = [run.output for run in runs if run.output in self._due]
        if not due:
            # Snakemake would rerun the job, because its inputs are no longer those of the last
            # call. Given an input that cannot be made, it takes the gate as a plain file instead.
            return [str(self._batches.folder / "nothing-is-due")]
        if self._batches.planned is None:
            self._batches.plan(self.plan, self._shareable(), self._local_cores())
        return [*map(str, self._batches.makers(due)), str(TRIGGER)]

    @cached_property
    def _due(self) -> set[Path]:
        """The histories of the runs that are missing, outdated, forced or older than an origin."""
        settings, due = self._snakemake.dag_settings, set[Path]()
        for rule in RUN_RULES:
            is_forced = settings.forceall or rule in settings.forcerun
            for run in self.plan.jobs[rule].values():  # each comes after its origins
                origins = [origin.output for origin in run.origins.values()]
                if (
                    is_forced
                    or run.output in self._forced
                    or not run.is_done
                    or any(file in due or _is_newer(file, run.output) for file in origins)
                ):
                    due.add(run.output)
        return due

    @cached_property
    def _forced(self) -> set[Path]:
        """The outputs that `--force` or `--forcerun` names, by their paths or by short names."""
        settings = self._snakemake.dag_settings
        targets = settings.targets if settings.forcetargets else ()
        return self._files_of([*settings.forcerun, *targets])

    def _files_of(self, targets: Iterable[str]) -> set[Path]:
        """Return the files that targets on the command line stand for, relative to this folder."""
        shortcuts = self.shortcuts()
        return {Path(os.path.relpath(f)) for name in targets for f in shortcuts.get(name, [name])}

    def _shareable(self) -> set[Path]:
        """Return the histories of the due runs that need no job of their own.

        A run that the command line names needs one. So do all runs under `--touch`, under
        `--no-hooks`, which would write no queues, and if an option selects jobs by a run's rule.
        """
        snakemake, settings = self._snakemake, self._snakemake.dag_settings
        selects_runs = not {*settings.until, *settings.omit_from}.isdisjoint(RUN_RULES)
        if snakemake.touch or snakemake.execution_settings.no_hooks or selects_runs:
            return set()
        return self._due - self._files_of([*settings.targets, *settings.forcerun])

    def _local_cores(self) -> int | None:
        """Return the number of cores that the jobs share, or None if they go to a cluster."""
        snakemake = self._snakemake
        return None if snakemake.non_local_exec else snakemake.resource_settings.cores or 1

    def _require_verify(self) -> None:
        """Exit with advice if the Snakefile lacks the rule `verify`, which cross-checks runs.

        A Snakefile that was copied from chemodg's first release has no such rule.
        """
        if VERIFY.key not in self._rules:
            with exit_on_error():
                cause = "this workflow has no rule verify; take it from a new `chemodg init`"
                raise InputError(Problem(VERIFY.key, cause), source=str(self.study.source))

    def trigger(self, rule: str) -> Callable[[Any], Any]:
        """Return a Snakemake input function that makes a job rerun if its fingerprint changed.

        The input is a file that is newer than every output. For jobs that are up to date, and not
        forced by a short name, it is marked `ancient`, so that Snakemake ignores its time.

        In a workflow of an earlier release, only `solve` has an input for the runs from which a job
        takes data. Its other rules get them here.
        """
        self._rules.add(rule)

        def path(wildcards: Any) -> Any:
            job = self.job(rule, wildcards)
            is_due = not job.is_current or job.output in self._forced
            trigger = str(TRIGGER) if is_due else ancient(str(TRIGGER))
            if job.origins and rule not in self._with_needs:
                return [trigger, *(str(need.output) for need in job.needs)]
            return trigger

        return path

    def memory(self, rule: str) -> Callable[[Any, int], int]:
        """Return a Snakemake resource function that gives the memory in MB for a job of `rule`.

        The nth attempt at a job asks for n times the estimate.
        """
        return lambda wildcards, attempt: self.job(rule, wildcards).mem_mb * attempt

    def memory_per_rank(self, rule: str) -> Callable[[Any, int], int | None]:
        """Return a Snakemake resource function for the MB of each MPI rank, or None for one rank.

        Slurm prefers this to the total memory, which it would request on each of the job's nodes.
        """

        def per_rank(wildcards: Any, attempt: int) -> int | None:
            ranks = self.ranks(wildcards, rule)
            return math.ceil(self.memory(rule)(wildcards, attempt) / ranks) if ranks > 1 else None

        return per_rank

    def minutes(self, rule: str) -> Callable[[Any, int], int]:
        """Return a Snakemake resource function for a job's time limit, doubled at each retry."""
        return lambda wildcards, attempt: self.job(rule, wildcards).minutes * 2 ** (attempt - 1)

    def ranks(self, wildcards: Any, rule_name: str = "solve") -> int:
        """Return the number of MPI ranks that a rule's job asks for."""
        return self.job(rule_name, wildcards).ranks

    def mpi(self, wildcards: Any, rule_name: str = "solve") -> str | None:
        """Return a job's `mpi` resource for Slurm: "srun" for several ranks, and None for one.

        Snakemake's Slurm plugin refuses this resource for a job of one rank.
        """
        return "srun" if self.ranks(wildcards, rule_name) > 1 else None

    def notebook(self, rule: str) -> str:
        """Return the path of the notebook that the rule `figure` or `report` executes."""
        return str(template.find(f"report/{rule}.ipynb"))

    def outputs(self, *rules: str) -> list[str]:
        """Return the paths of the main outputs of all jobs of the given rules."""
        return [output for rule in rules for output in self._outputs[rule].values()]

    def shortcuts(self) -> dict[str, list[str]]:
        """Return short names of targets, such as `mesh/disk-0.01`, each with its files.

        A submitted job has no use for those of runs, and gets none.
        """
        prefixes = {rule: f"{rule}/" for rule in ("mesh", *REFERENCE_RUNS, "threshold")}
        targets = {
            prefixes.get(rule, "") + name: [output]
            for rule in ("figure", "collect", "solve", *prefixes)
            if not (self._is_in_job and rule in RUN_RULES)
            for name, output in self._outputs[rule].items()
        }
        return targets | {"figures": self.outputs("figure"), "meshes": self.outputs("mesh")}

    def start(self, fork_jobs: bool = False) -> None:
        """Lock the study's results before any job runs, and write the queues of its batches.

        Figures that the study no longer lists are deleted. Exit with a message if another Snakemake
        holds the lock. Unlike Snakemake's own lock, this one ends with its process.

        With `fork_jobs`, a fork server starts the jobs, unless they are submitted to a cluster.
        Snakemake's `benchmark` directive cannot measure the memory of such jobs.
        """
        with exit_on_error():
            try:
                self._running.enter_context(locked(self.plan.lock, wait=False))
            except TimeoutError:
                cause = f"another Snakemake is running in {self.layout.root}"
                raise InputError(Problem("name", cause), source=str(self.study.source)) from None
            write_text(self.layout.root / ".source", os.path.relpath(self.study.source))
            jobs = self._snakemake.dag.needrun_jobs()
            self._batches.enqueue({Path(file) for job in jobs for file in job.output})
        self._running.callback(self._batches.clear_queues)
        self._running.callback(remove_finished_markers, self.plan)
        self._outdated = Outdated(self.plan)
        if fork_jobs and self._snakemake.local_exec:
            command = sys.executable, "-P", "-m", "chemodg", "fork-server"
            self._running.enter_context(fork_server(*command))
        for stamp in (self.layout.root / ".stamps" / "figure").glob("*.txt"):
            if stamp.stem not in self.study.figures:
                for file in (*(self.layout.figure(stamp.stem, s) for s in ("png", "pdf")), stamp):
                    remove(file)

    def succeed(self) -> None:
        """End a successful workflow: tidy up, release the lock, and print the results at exit."""
        for draft in list(self.layout.root.rglob(".draft-*")):  # left by jobs that were killed
            remove(draft)
        _remove_earlier_archives()
        self._outdated.stamp_touched()
        self._running.close()
        self._print_summary_at_exit()

    def fail(self) -> None:
        """End a failed workflow: release the lock, and print the results and failures at exit."""
        self._running.close()
        self._print_summary_at_exit(self.started)

    def _print_summary_at_exit(self, failures_since: float | None = None) -> None:
        """Print the study's summary when the process exits, after all of Snakemake's own output.

        The summary lists the jobs that have failed since the Unix time `failures_since`, if given.
        """
        if lines := closing_lines(self.plan, failures_since):
            atexit.register(print, "\n".join(lines), file=sys.stderr)


def _is_newer(file: Path, other: Path) -> bool:
    return file.stat().st_mtime > other.stat().st_mtime


def _outputs_file() -> Path:
    """Return the path of the JSON file that lists the frozen study's outputs, by rule and job."""
    return Path(os.environ[frozen.VARIABLE]).with_suffix(".outputs")


def _remove_earlier_archives() -> None:
    """Delete the bulky parts of the copies that were frozen before the study was last edited."""
    copy = Path(os.environ[frozen.VARIABLE])
    for file in copy.parent.glob(f"{copy.stem.partition('-')[0]}-*"):
        if file.stem != copy.stem and file.suffix != ".json":
            remove(file)


def _plan(settings: ConfigSettings) -> Plan | None:
    """Load the study that Snakemake's settings name, save a copy for the jobs, and plan them.

    A `--configfile` replaces the default study. The file is read here, and what Snakemake parsed
    from it is not used. Within a job of that same study, return None.
    """
    files = json.loads(os.environ.get("CHEMODG_STUDIES", "[]")) or settings.configfiles
    paths = [Path(os.path.relpath(path)) for path in files or [template.find(DEFAULT_STUDY)]]
    copies = STATE / digest(list(map(str, paths)), repr(dict(settings.config)))
    if frozen.is_inherited(copies):
        return None
    plan = Plan(load_study(*paths, overrides=settings.config))
    _refuse_another_study(plan)
    version = digest(plan.study.data, str(paths[0]))
    frozen.freeze(plan.study, copies / f"{digest(plan.study.name)}-{version}.json", plan)
    outputs = {
        rule: {name: str(job.output) for name, job in jobs.items()}
        for rule, jobs in plan.jobs.items()
    }
    write_text(_outputs_file(), json.dumps(outputs))
    write_text(TRIGGER, str(time.time_ns()))
    note_allocation()
    adopt_orphans(plan)
    return plan


def _refuse_another_study(plan: Plan) -> None:
    """Raise `InputError` if the results folder belongs to another study file of the same name."""
    study = plan.study
    record = plan.layout.root / ".source"
    other = Path(record.read_text(encoding="utf-8")) if record.exists() else study.source
    if other.is_file() and not other.samefile(study.source) and name_in(other) == study.name:
        cause = (
            f"{other} has the name {study.name!r} too, and its results are in {plan.layout.root}"
        )
        raise InputError(Problem("name", f"{cause}; choose another"), source=str(study.source))
