"""Let the cheap runs of a large sweep share processes, so that the libraries load once for many.

A job that needs many cheap runs depends on one *gate* file in place of their histories. Each call
of Snakemake puts the runs that are due into queues, and starts a few batch jobs on each queue. The
gate's own job waits for these. So the batches suit the cores and the runs that are due in this
call, while the inputs of later jobs, which Snakemake remembers, stay the same.
"""

import math
import os
import pickle
import shutil
import uuid
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from chemodg.files import atomic
from chemodg.fingerprint import digest
from chemodg.pipeline import queues, resources
from chemodg.pipeline.jobs import queued_run
from chemodg.pipeline.plan import BATCH, RUN_RULES, Job, Plan
from chemodg.pipeline.queues import Queue

LARGE_SWEEP = 20  # the fewest cheap runs of one experiment that share processes
CHEAP_SECONDS = 30  # the longest predicted duration of a cheap run
CLUSTER_SECONDS = 120  # the predicted duration of a batch job that is submitted to a cluster


def gates_of(job: Job) -> dict[str, list[Job]]:
    """Return the runs that a job needs through gates, by the gates' names.

    A gate stands for the cheap runs of one rule and experiment, if the job needs enough of them.
    """
    sweeps = defaultdict(list)
    for need in job.needs:
        if need.rule in RUN_RULES and need.ranks == 1 and need.seconds <= CHEAP_SECONDS:
            sweeps[need.rule, need.name.partition("/")[0]].append(need)
    return {
        f"{experiment}-{digest(rule, sorted(run.name for run in runs))[:8]}": runs
        for (rule, experiment), runs in sweeps.items()
        if len(runs) >= LARGE_SWEEP
    }


@dataclass(frozen=True)
class Batch:
    """Runs that are due, and the `jobs` that take them from one queue, each at most `share`."""

    runs: list[Job]
    jobs: list[Job]
    share: int


class Batches:
    """The gates and batches of a study, whose files are kept in `folder`.

    `gates` holds the runs behind each gate, by its name. `planned` holds this call's batches, or
    is None until they have been planned.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.gates: dict[str, list[Job]] = {}
        self.planned: list[Batch] | None = None
        self._needed_alone: set[Path] = set()  # the outputs that some job needs without a gate

    def gate(self, name: str) -> Path:
        """Return the path of a gate's file."""
        return self.folder / "gates" / name

    def marker(self, queue: str, number: str) -> Path:
        """Return the path of the file by which a batch job tells Snakemake that it has finished."""
        return self.folder / "batches" / queue / number

    def write_gates(self, plan: Plan) -> None:
        """Find the gates of a plan, write their files, and choose a folder for this call's queues.

        A gate's file changes with the histories behind it, and is as old as the newest. Snakemake
        therefore reruns a job whenever it would if the job's inputs were those histories.
        """
        for job in plan:
            gates = gates_of(job)
            self.gates |= gates
            gated = {run.output for runs in gates.values() for run in runs}
            self._needed_alone |= {need.output for need in job.needs} - gated
        for name, runs in self.gates.items():
            changes = [run.output.stat().st_mtime_ns if run.output.exists() else 0 for run in runs]
            with atomic(self.gate(name)) as draft:
                draft.write_text(digest(changes))
                newest = max(10**9, *changes)  # Snakemake takes the time 0 for a missing file
                os.utime(draft, ns=(newest, newest))
        os.environ[queues.VARIABLE] = str((self.folder / "queues" / uuid.uuid4().hex).resolve())

    def plan(self, plan: Plan, due: Collection[Path], cores: int | None) -> None:
        """Plan the batches for those runs behind gates whose histories are `due`.

        The runs of a batch have the same mesh and origins, and are needed by the same jobs. So a
        target gets no run that it does not need, and a failed run holds up only the jobs that need
        it. `cores` is the number of local cores, or None on a cluster.
        """
        self.planned = []
        gates = defaultdict(list)
        for name, runs in self.gates.items():
            for run in runs:
                gates[run.output].append(name)
        groups = defaultdict(list)
        for run in plan:
            if run.output in due and run.output in gates and run.output not in self._needed_alone:
                groups[*gates[run.output], *(need.output for need in run.needs)].append(run)
        for runs in groups.values():
            seconds = sum(run.seconds - resources.USUAL_SECONDS["start"] for run in runs)
            count = cores or max(2, math.ceil(seconds / CLUSTER_SECONDS))
            if count < len(runs):
                # Local jobs go on until the queue is empty, so that a slow run holds up no other.
                # A submitted job has a time limit, and so takes only its share.
                share = len(runs) if cores else math.ceil(len(runs) / count)
                queue = f"{runs[0].name.partition('/')[0]}-{len(self.planned) + 1}"
                count = cores or math.ceil(len(runs) / share)
                jobs = [
                    self._job(plan, queue, n, runs, share, seconds / count) for n in range(count)
                ]
                self.planned.append(Batch(runs, jobs, share))

    def _job(
        self, plan: Plan, queue: str, number: int, runs: list[Job], share: int, seconds: float
    ) -> Job:
        """Return a batch job that solves at most `share` of the `runs`, in about `seconds`."""
        name, marker = f"{queue}/{number}", self.marker(queue, str(number))
        minutes_per_run = max(run.minutes for run in runs) - resources.START_MINUTES
        return Job(
            BATCH,
            name,
            marker,
            fingerprint="",
            stamp=marker.with_suffix(".txt"),  # never written, since a planned batch is always due
            needs=[replace(need, needs=[], origins={}) for need in runs[0].needs],
            mem_mb=max(run.mem_mb for run in runs) + resources.SUPERVISOR_MB,
            minutes=resources.START_MINUTES + share * max(1, minutes_per_run),
            seconds=resources.USUAL_SECONDS["start"] + seconds,
            log=plan.layout.log(BATCH, name),
        )

    def makers(self, histories: list[Path]) -> list[Path]:
        """Return the files to wait for until these histories exist.

        They are the markers of the batches that have any of the runs, and the other histories.
        """
        files = dict.fromkeys(histories)
        for batch in self.planned or ():
            if batch.runs[0].output in files:  # a gate has all runs of a batch, or none
                for run in batch.runs:
                    del files[run.output]
                files |= dict.fromkeys(job.output for job in batch.jobs)
        return list(files)

    def job(self, name: str) -> Job:
        """Return the batch job of this name. Within a submitted job, it is read from its queue."""
        for batch in self.planned or ():
            if job := next((job for job in batch.jobs if job.name == name), None):
                return job
        queue = Queue.of(name)
        return pickle.loads((queue.folder / "jobs").read_bytes())[queue.number]

    def enqueue(self, markers: Collection[Path]) -> None:
        """Write the queues of the batches whose jobs have these `markers`, and drop the others.

        The queued runs are marked as outdated. The queues of earlier calls are deleted, so that a
        job which has outlived its Snakemake takes no further run.
        """
        self.clear_queues()
        self.planned = [batch for batch in self.planned or () if batch.jobs[0].output in markers]
        for batch in self.planned:
            for run in batch.runs:
                run.begin()
            queue = Queue.of(batch.jobs[0].name)
            queue.fill(map(queued_run, batch.runs), batch.share)
            with atomic(queue.folder / "jobs") as draft:
                draft.write_bytes(pickle.dumps(batch.jobs))

    def clear_queues(self) -> None:
        """Delete all of the study's queues, even while a job is taking from one."""
        shutil.rmtree(self.folder / "queues", ignore_errors=True)
