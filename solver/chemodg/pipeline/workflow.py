"""The Snakefile's view of a study: find it, freeze it, and answer the rules' questions."""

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

from chemodg.config.load import load_study, name_in
from chemodg.engines.table import TWINS, VERIFY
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
from chemodg.pipeline.records import Outdated, acknowledge, adopt_orphans
from chemodg.stack import search_path

DEFAULT_STUDY = "config/config.yaml"
STATE = Path(".snakemake/chemodg")
# Touched whenever a study is planned, and ignored by the jobs whose stamps are current. So a job
# reruns exactly if its fingerprint has changed, whether or not Snakemake's own records survive.
TRIGGER = STATE / "settings-or-code-changed"


class Workflow:
    def __init__(self, snakemake: Any) -> None:
        """`snakemake` is the Snakefile's `workflow` object."""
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
        self.study, self.layout = self.plan.study, self.plan.layout
        self.started = time.time()
        self._rules: set[str] = set()
        self._running = ExitStack()
        logger.info("", extra={"event": PLANNED, "plan": self.plan})  # only our logger reads it

    def environment(self, file: str) -> str | None:
        """The rules' `conda:` directive: the file that lists their software, for the record.

        Snakemake is not given it to build, since that environment would lack chemodg itself.
        """
        return None if self._deploys_conda else file

    def job(self, rule: str, wildcards: Any) -> Job:
        name = "/".join(wildcards)
        if name not in self.plan.jobs[rule]:
            known = ", ".join(list(self.plan.jobs[rule])[:30])
            with exit_on_error():
                cause = f"the study has no {rule} job {name!r}; it has: {known}"
                raise InputError(Problem("", cause), source=str(self.study.source))
        return self.plan.jobs[rule][name]

    def needs(self, rule: str) -> Callable[[Any], list[Any]]:
        """A rule's input. A mesh that is merely made again does not outdate its runs."""

        def paths(wildcards: Any) -> list[Any]:
            job = self.job(rule, wildcards)
            if any(need.rule == VERIFY.key for need in job.needs):
                self._require_verify()
            mark = ancient if rule == "solve" and job.is_current else str
            return [mark(str(need.output)) for need in job.needs]

        return paths

    def _require_verify(self) -> None:
        """A workflow that an earlier release copied lacks this rule."""
        if VERIFY.key not in self._rules:
            with exit_on_error():
                cause = "this workflow has no rule verify; take it from a new `chemodg init`"
                raise InputError(Problem(VERIFY.key, cause), source=str(self.study.source))

    def trigger(self, rule: str) -> Callable[[Any], Any]:
        """An input that is newer than the output only if the job's fingerprint has changed."""
        self._rules.add(rule)
        return lambda w: ancient(str(TRIGGER)) if self.job(rule, w).is_current else str(TRIGGER)

    def memory(self, rule: str) -> Callable[[Any, int], int]:
        return lambda wildcards, attempt: self.job(rule, wildcards).mem_mb * attempt

    def memory_per_rank(self, rule: str) -> Callable[[Any, int], int | None]:
        """Slurm takes this before `memory`, which it would ask of each of the job's nodes."""

        def share(wildcards: Any, attempt: int) -> int | None:
            ranks = self.ranks(wildcards, rule)
            return math.ceil(self.memory(rule)(wildcards, attempt) / ranks) if ranks > 1 else None

        return share

    def minutes(self, rule: str) -> Callable[[Any, int], int]:
        return lambda wildcards, attempt: self.job(rule, wildcards).minutes * 2 ** (attempt - 1)

    def ranks(self, wildcards: Any, rule_name: str = "solve") -> int:
        return self.job(rule_name, wildcards).ranks

    def mpi(self, wildcards: Any, rule_name: str = "solve") -> str | None:
        """Slurm's plugin refuses this resource for a job of one rank."""
        return "srun" if self.ranks(wildcards, rule_name) > 1 else None

    def notebook(self, rule: str) -> str:
        return str(template.find(f"report/{rule}.ipynb"))

    def outputs(self, *rules: str) -> list[str]:
        return [str(job.output) for rule in rules for job in self.plan.jobs[rule].values()]

    def shortcuts(self) -> dict[str, list[str]]:
        """Targets that are easy to type, and the files that they stand for."""
        prefixes = {rule: f"{rule}/" for rule in ("mesh", *TWINS, "threshold")}
        found = {
            prefixes.get(rule, "") + name: [str(job.output)]
            for rule in ("figure", "collect", "solve", *prefixes)
            for name, job in self.plan.jobs[rule].items()
        }
        return found | {"figures": self.outputs("figure"), "meshes": self.outputs("mesh")}

    def start(self) -> None:
        """Claim the results. Unlike Snakemake's lock, this one ends with its process."""
        with exit_on_error():
            try:
                self._running.enter_context(locked(self.plan.lock, wait=False))
            except TimeoutError:
                cause = f"another Snakemake is running in {self.layout.root}"
                raise InputError(Problem("name", cause), source=str(self.study.source)) from None
            write_text(self.layout.root / ".source", os.path.relpath(self.study.source))
        self._running.callback(acknowledge, self.plan)
        self._outdated = Outdated(self.plan)
        for stamp in (self.layout.root / ".stamps" / "figure").glob("*.txt"):
            if stamp.stem not in self.study.figures:
                for file in (*(self.layout.figure(stamp.stem, s) for s in ("png", "pdf")), stamp):
                    remove(file)

    def succeed(self) -> None:
        for draft in list(self.layout.root.rglob(".draft-*")):  # left by jobs that were killed
            remove(draft)
        self._outdated.stamp_touched()
        self._running.close()
        self._close()

    def fail(self) -> None:
        self._running.close()
        self._close(self.started)

    def _close(self, failures_since: float | None = None) -> None:
        """Have the last word, after Snakemake and its logger."""
        if lines := closing_lines(self.plan, failures_since):
            atexit.register(print, "\n".join(lines), file=sys.stderr)


def _plan(settings: ConfigSettings) -> Plan:
    """A given file replaces the default study. Snakemake's own reading of it is not used."""
    given = json.loads(os.environ.get("CHEMODG_STUDIES", "[]")) or settings.configfiles
    paths = [Path(os.path.relpath(path)) for path in given or [template.find(DEFAULT_STUDY)]]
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
    record, study = plan.layout.root / ".source", plan.study
    other = Path(record.read_text(encoding="utf-8")) if record.exists() else study.source
    if other.is_file() and not other.samefile(study.source) and name_in(other) == study.name:
        cause = (
            f"{other} has the name {study.name!r} too, and its results are in {plan.layout.root}"
        )
        raise InputError(Problem("name", f"{cause}; choose another"), source=str(study.source))
