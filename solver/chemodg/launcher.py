"""What a launcher tells its ranks through the environment, and which processes it is meant for.

MPI reads these variables as it loads, so this module must not load it.
"""

import os
import re
from collections.abc import Mapping
from pathlib import Path

# Those of MPICH, PMIx, Open MPI and srun that describe one launch, and not a user's settings.
_OF_A_LAUNCH = re.compile(
    r"""CHEMODG_RANKS | SLURM_STEP.* | MPI_LOCAL(NRANKS|RANKID) | PRTE_LAUNCHED
    | PMI_(FD|PORT|ID|RANK|SIZE|JOBID|KVSNAME|HOSTNAME|SPAWNED|(LOCAL|UNIVERSE|CONTROL)_.*)
    | PMIX_(?!MCA_|INSTALL_PREFIX).*
    | OMPI_((COMM_WORLD|WORLD|UNIVERSE|APP_CTX|NUM_APP|FIRST)_.*|MCA_(pmix|ess|ess_base_.*))
    | OMPI_MCA_orte_(launch|ess_.*|.*_uri|.*_session_dir|precondition_transports)""",
    re.VERBOSE,
)
_SIZES = ("CHEMODG_RANKS", "PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")


def announced_size() -> tuple[str, str]:
    """The variable that gives the number of ranks launched, and its value."""
    return next(((name, os.environ[name]) for name in _SIZES if name in os.environ), ("", "1"))


def unlaunched() -> dict[str, str]:
    """The environment for a child process, which is no rank of this one's launch."""
    return {name: value for name, value in os.environ.items() if not _OF_A_LAUNCH.fullmatch(name)}


def forget_launch() -> None:
    for name in _launch(os.environ):
        del os.environ[name]


def forget_inherited_launch() -> None:
    """Keep MPI from joining a launch of which only an ancestor of this process is a rank."""
    if _is_typed_in_a_step():
        forget_launch()
    elif "PMI_FD" in os.environ and not Path("/dev/fd", os.environ["PMI_FD"]).is_socket():
        del os.environ["PMI_FD"]  # the size stays, so that serial copies are still found


def _launch(environment: Mapping[str, str]) -> dict[str, str]:
    return {name: value for name, value in environment.items() if _OF_A_LAUNCH.fullmatch(name)}


def _is_typed_in_a_step() -> bool:
    """Whether the shell of `srun --pty` started this process, with no launcher in between."""
    task = os.environ.get("SLURM_TASK_PID", "")
    if "SLURM_PTY_PORT" not in os.environ or task == str(os.getpid()):
        return False
    try:
        has_terminal = Path("/proc", task, "fd/0").readlink().is_relative_to("/dev/pts")
        entries = os.fsdecode(Path("/proc", task, "environ").read_bytes()).split("\0")
    except OSError:  # the shell is out of sight, so only its own variables can be told apart
        return all(name.startswith("SLURM_") for name in _launch(os.environ))
    shell = dict(entry.partition("=")[::2] for entry in entries)
    asked = {"CHEMODG_RANKS": "1"}  # that many ranks are what a shell gives anyway
    return has_terminal and asked | _launch(shell) == asked | _launch(os.environ)
