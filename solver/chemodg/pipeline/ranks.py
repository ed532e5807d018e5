"""How a job of the workflow gets its ranks."""

import os
import shlex
import sys

from chemodg.errors import RunError
from chemodg.launcher import announced_size
from chemodg.pipeline.plan import Job
from chemodg.stack import search_path

_SHARED = "CHEMODG_SHARED_ALLOCATION"  # the Slurm job that Snakemake itself runs in, if any


def note_allocation() -> None:
    os.environ[_SHARED] = os.environ.get("SLURM_JOB_ID", "")


def _was_submitted() -> bool:
    allocation = os.environ.get("SLURM_JOB_ID", "")
    return allocation not in ("", os.environ.get(_SHARED, allocation))


def relaunch(job: Job, cores: int) -> None:
    """Become the MPI launcher, unless the job has one rank or this process is one of them.

    A submitted job has an allocation for all its ranks. Any other has Snakemake's `cores`.
    """
    ranks = job.ranks if _was_submitted() else min(job.ranks, cores)
    if ranks == 1 or announced_size()[1] != "1":
        return
    default = "srun --mpi=pmi2" if _was_submitted() else "mpiexec"
    launcher = os.environ.get("CHEMODG_LAUNCHER", "").strip() or default
    each = [sys.executable, "-m", "chemodg", "job", job.rule, job.name]
    os.environ["CHEMODG_RANKS"] = str(ranks)
    os.environ["PATH"] = search_path()  # a job's script may have put another mpiexec first
    # mpiexec too calls srun in an allocation, which would wait for the CPUs of Snakemake's shell.
    os.environ.setdefault("SLURM_OVERLAP", "1")
    try:
        command = [*shlex.split(launcher), "-n", str(ranks), *each]
        os.execvp(command[0], command)
    except (OSError, ValueError) as error:
        raise RunError(f"cannot start {launcher}: {error}. Set CHEMODG_LAUNCHER") from None
