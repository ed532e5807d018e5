"""The environment variables by which an MPI launcher, such as mpiexec, identifies its ranks.

Child processes inherit these variables although they are not ranks, so they must be removed there.
MPI reads them as it loads, so this module must not load MPI.
"""

import os
import re
from collections.abc import Mapping
from pathlib import Path

# The variables of MPICH, PMIx, Open MPI and srun that describe one launch, but no user's settings.
_LAUNCH_VARIABLE = re.compile(
    r"""CHEMODG_RANKS | SLURM_STEP.* | MPI_LOCAL(NRANKS|RANKID) | PRTE_LAUNCHED
    | PMI_(FD|PORT|ID|RANK|SIZE|JOBID|KVSNAME|HOSTNAME|SPAWNED|(LOCAL|UNIVERSE|CONTROL)_.*)
    | PMIX_(?!MCA_|INSTALL_PREFIX).*
    | OMPI_((COMM_WORLD|WORLD|UNIVERSE|APP_CTX|NUM_APP|FIRST)_.*|MCA_(pmix|ess|ess_base_.*))
    | OMPI_MCA_orte_(launch|ess_.*|.*_uri|.*_session_dir|precondition_transports)""",
    re.VERBOSE,
)
# The variables that can give the number of ranks launched, in order of precedence.
_SIZE_VARIABLES = ("CHEMODG_RANKS", "PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")


def rank_count_variable() -> tuple[str, str]:
    """Return the name and value of the environment variable that gives the number of MPI ranks.

    Without a launcher, the result is ("", "1").
    """
    return next(
        ((name, os.environ[name]) for name in _SIZE_VARIABLES if name in os.environ), ("", "1")
    )


def spans_nodes() -> bool:
    """Return whether MPICH's mpiexec or Slurm's srun has launched ranks on several nodes."""
    ranks = rank_count_variable()[1]
    if ranks_here := os.environ.get("MPI_LOCALNRANKS"):
        return ranks not in ("1", ranks_here)
    return "1" not in (ranks, os.environ.get("SLURM_STEP_NUM_NODES", "1"))


def environment_without_launcher() -> dict[str, str]:
    """Return the environment without the MPI launcher's variables, for a child that is no rank."""
    return {
        name: value for name, value in os.environ.items() if not _LAUNCH_VARIABLE.fullmatch(name)
    }


def forget_launch() -> None:
    """Remove the MPI launcher's variables from this process's environment."""
    for name in _launch_variables(os.environ):
        del os.environ[name]


def forget_inherited_launch() -> None:
    """Remove the MPI launcher's variables if they were meant for an ancestor of this process.

    Otherwise MPI would try to join a launch in which this process is not a rank.
    """
    if _is_started_by_srun_shell():
        forget_launch()
    elif "PMI_FD" in os.environ and not Path("/dev/fd", os.environ["PMI_FD"]).is_socket():
        del os.environ["PMI_FD"]  # PMI_SIZE stays, so that serial copies are still detected


def _launch_variables(environment: Mapping[str, str]) -> dict[str, str]:
    """Return the variables of an environment that describe one MPI launch."""
    return {name: value for name, value in environment.items() if _LAUNCH_VARIABLE.fullmatch(name)}


def _is_started_by_srun_shell() -> bool:
    """Return whether the shell of `srun --pty` started this process, with no launcher between."""
    task = os.environ.get("SLURM_TASK_PID", "")
    if "SLURM_PTY_PORT" not in os.environ or task == str(os.getpid()):
        return False
    try:
        has_terminal = Path("/proc", task, "fd/0").readlink().is_relative_to("/dev/pts")
        entries = os.fsdecode(Path("/proc", task, "environ").read_bytes()).split("\0")
    except OSError:  # the shell cannot be inspected, so look for variables that are not Slurm's
        return all(name.startswith("SLURM_") for name in _launch_variables(os.environ))
    shell = dict(entry.partition("=")[::2] for entry in entries)
    default = {"CHEMODG_RANKS": "1"}  # asking for one rank is no sign of a launcher
    is_same_launch = default | _launch_variables(shell) == default | _launch_variables(os.environ)
    return has_terminal and is_same_launch
