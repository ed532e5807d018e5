"""The Snakefile's interface to a study: its plan, and the rules' inputs and resources.

Workflows that earlier releases copied with `chemodg init` call this module too.
"""

import atexit
import json
import math
import os
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from snakemake.io import ancient
from snakemake.logging import logger
from snakemake.settings.types import ConfigSettings, DeploymentMethod

from chemodg.config.engines import REFERENCE_RUNS, VERIFY
from chemodg.errors import InputError, Problem, exit_on_error
from chemodg.files import remove, write_text
from chemodg.fingerprint import digest
from chemodg.launcher import forget_launch
from chemodg.locks import locked
from chemodg.pipeline import frozen, template
from chemodg.pipeline.closing import closing_lines
from chemodg.pipeline.logger import PLANNED
from chemodg.pipeline.plan import Job, Plan
from chemodg.pipeline.ranks import note_allocation
from chemodg.pipeline.records import Outdated, adopt_orphans, remove_finished_markers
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
        with exit_on_error():
            self.plan = _plan(snakemake.config_settings)
        self.study = self.plan.study
        self.layout = self.plan.layout
        self.started = time.time()
        self._rules: set[str] = set()  # the rules that the Snakefile has defined
        self._running = ExitStack()
        logger.info("", extra={"event": PLANNED, "plan": self.plan})  # only our logger reads it

    def environment(self, file: str) -> str | None:
        """Return the value for the rules' `conda:` directive: `file`, or None if conda is in use.

        The file lists the rules' software for the record. Snakemake must not build an environment
        from it, since that would lack chemodg itself.
        """
        return None if self._deploys_conda else file

    def job(self, rule: str, wildcards: Any) -> Job:
        """Return the job that a rule's wildcards name, or exit with a message if there is none."""
        name = "/".join(wildcards)
        if name not in self.plan.jobs[rule]:
            known = ", ".join(list(self.plan.jobs[rule])[:30])
            with exit_on_error():
                cause = f"the study has no {rule} job {name!r}; it has: {known}"
                raise InputError(Problem("", cause), source=str(self.study.source))
        return self.plan.jobs[rule][name]

    def needs(self, rule: str) -> Callable[[Any], list[Any]]:
        """Return a Snakemake input function that lists the outputs of a job's upstream jobs.

        A mesh that is merely rebuilt, with the same fingerprint, does not outdate its runs.
        """

        def paths(wildcards: Any) -> list[Any]:
            job = self.job(rule, wildcards)
            if any(need.rule == VERIFY.key for need in job.needs):
                self._require_verify()
            mark = ancient if rule == "solve" and job.is_current else str
            return [mark(str(need.output)) for need in job.needs]

        return paths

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

        The input is a file that is newer than every output. For jobs that are up to date, it is
        marked `ancient`, so that Snakemake ignores its time.
        """
        self._rules.add(rule)
        return lambda w: ancient(str(TRIGGER)) if self.job(rule, w).is_current else str(TRIGGER)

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
        return [str(job.output) for rule in rules for job in self.plan.jobs[rule].values()]

    def shortcuts(self) -> dict[str, list[str]]:
        """Return short names of targets, such as `mesh/disk-0.01`, each with its files."""
        prefixes = {rule: f"{rule}/" for rule in ("mesh", *REFERENCE_RUNS, "threshold")}
        targets = {
            prefixes.get(rule, "") + name: [str(job.output)]
            for rule in ("figure", "collect", "solve", *prefixes)
            for name, job in self.plan.jobs[rule].items()
        }
        return targets | {"figures": self.outputs("figure"), "meshes": self.outputs("mesh")}

    def start(self) -> None:
        """Lock the study's results before any job runs, and delete figures it no longer lists.

        Exit with a message if another Snakemake holds the lock. Unlike Snakemake's own lock, this
        one ends with its process.
        """
        with exit_on_error():
            try:
                self._running.enter_context(locked(self.plan.lock, wait=False))
            except TimeoutError:
                cause = f"another Snakemake is running in {self.layout.root}"
                raise InputError(Problem("name", cause), source=str(self.study.source)) from None
            write_text(self.layout.root / ".source", os.path.relpath(self.study.source))
        self._running.callback(remove_finished_markers, self.plan)
        self._outdated = Outdated(self.plan)
        for stamp in (self.layout.root / ".stamps" / "figure").glob("*.txt"):
            if stamp.stem not in self.study.figures:
                for file in (*(self.layout.figure(stamp.stem, s) for s in ("png", "pdf")), stamp):
                    remove(file)

    def succeed(self) -> None:
        """End a successful workflow: tidy up, release the lock, and print the results at exit."""
        for draft in list(self.layout.root.rglob(".draft-*")):  # left by jobs that were killed
            remove(draft)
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


def _plan(settings: ConfigSettings) -> Plan:
    """Load the study that Snakemake's settings name, save a copy for the jobs, and plan them.

    A `--configfile` replaces the default study. The file is read here, and what Snakemake parsed
    from it is not used.
    """
    files = json.loads(os.environ.get("CHEMODG_STUDIES", "[]")) or settings.configfiles
    paths = [Path(os.path.relpath(path)) for path in files or [template.find(DEFAULT_STUDY)]]
    # Snakemake runs itself again within a submitted job, with the same files and overrides.
    copies = STATE / digest(list(map(str, paths)), repr(dict(settings.config)))
    if frozen.is_inherited(copies):
        return Plan(frozen.thaw())
    plan = Plan(load_study(*paths, overrides=settings.config))
    _refuse_another_study(plan)
    frozen.freeze(plan.study, copies / f"{digest(plan.study.data, str(paths[0]))}.json")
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
