"""Start the MPI ranks of a workflow's job, with mpiexec or with Slurm's srun."""

import os
import shlex
import subprocess
import sys
from contextlib import suppress

from chemodg.errors import RunError
from chemodg.launcher import rank_count_variable
from chemodg.pipeline.plan import Job
from chemodg.stack import search_path

# The environment variable with the id of the Slurm job that Snakemake itself runs in, if any.
_ALLOCATION_VARIABLE = "CHEMODG_SHARED_ALLOCATION"


def note_allocation() -> None:
    """Record in the environment which Slurm allocation Snakemake itself runs in, if any."""
    os.environ[_ALLOCATION_VARIABLE] = os.environ.get("SLURM_JOB_ID", "")


def _was_submitted() -> bool:
    """Return whether this job runs in a Slurm allocation of its own, and not in Snakemake's."""
    allocation = os.environ.get("SLURM_JOB_ID", "")
    return allocation not in ("", os.environ.get(_ALLOCATION_VARIABLE, allocation))


def relaunch(job: Job, cores: int) -> None:
    """Replace this process by an MPI launcher that runs the job again on several ranks.

    Return instead if the job gets one rank, or if this process is already one of its ranks. A job
    with its own Slurm allocation gets all the ranks that it asks for, and any other at most
    `cores`. Raises `RunError` if the launcher cannot be started.
    """
    ranks = job.ranks if _was_submitted() else min(job.ranks, cores)
    if ranks == 1 or rank_count_variable()[1] != "1":
        return
    default = "srun --mpi=pmi2" if _was_submitted() else "mpiexec"
    launcher = os.environ.get("CHEMODG_LAUNCHER", "").strip() or default
    rank_command = [sys.executable, "-m", "chemodg", "job", job.rule, job.name]
    os.environ["CHEMODG_RANKS"] = str(ranks)
    os.environ["PATH"] = search_path()  # a job's script may have put another mpiexec first
    # mpiexec too calls srun in an allocation, which would wait for the CPUs of Snakemake's shell.
    os.environ.setdefault("SLURM_OVERLAP", "1")
    if _was_submitted():
        _skip_earlier_steps()
    try:
        command = [*shlex.split(launcher), "-n", str(ranks), *rank_command]
        os.execvp(command[0], command)
    except (OSError, ValueError) as error:
        raise RunError(f"cannot start {launcher}: {error}. Set CHEMODG_LAUNCHER") from None


def _skip_earlier_steps() -> None:
    """Use up the step ids under which earlier starts of a requeued Slurm job ran their ranks.

    A requeued job keeps its id, and numbers its steps from 0 again. MPICH names its shared memory
    after these two numbers, so the new ranks would attach to the memory that killed ranks left.
    """
    # Snakemake removes SLURM_RESTART_COUNT from a job's environment.
    query = ["squeue", "--noheader", "--Format=RestartCnt", "--jobs", os.environ["SLURM_JOB_ID"]]
    with suppress(FileNotFoundError):  # with a launcher of the user's, Slurm's tools may be missing
        counts = subprocess.run(query, stdout=subprocess.PIPE).stdout.split()
        for _ in range(max(map(int, counts), default=0)):
            subprocess.run(["srun", "--mpi=none", "--nodes=1", "--ntasks=1", "true"])
