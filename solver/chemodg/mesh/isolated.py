"""Call a function in a subprocess, to shield the caller from gmsh.

gmsh can crash on a damaged file, and does not release gigabytes of memory after a large one.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any

from chemodg.errors import InputError, Problem, RunError
from chemodg.launcher import environment_without_launcher


def isolated[T](function: Callable[..., T], *arguments: Any) -> T:
    """Return `function(*arguments)`, computed in a new Python process.

    The function, its arguments and its result must be picklable. An `InputError`, `RunError` or
    `OSError` is raised again here. A crash becomes an `InputError`, and other failures a
    `RunError`.
    """
    child = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=pickle.dumps((function, arguments)),
        stdout=subprocess.PIPE,
        env=environment_without_launcher(),
        check=False,
    )
    if child.returncode in (-11, -6):  # a segmentation fault or an abort
        raise InputError(Problem("domain", "gmsh crashed on it; a mesh file may be damaged"))
    if child.returncode != 0:
        raise RunError(
            f"meshing ended with status {child.returncode}; -9 is often a lack of memory"
        )
    if not child.stdout:
        raise InputError(
            Problem("domain.file", "a file that it includes ends gmsh: remove its Exit")
        )
    outcome = pickle.loads(child.stdout)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _serve() -> None:
    """Read a pickled function call from stdin, and write its pickled result or error to stdout."""
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what libraries print goes to stderr, so it cannot corrupt the pickle
    function, arguments = pickle.load(sys.stdin.buffer)
    try:
        outcome = function(*arguments)
    except (InputError, RunError, OSError) as error:
        outcome = error
    with answer:
        pickle.dump(outcome, answer)


if __name__ == "__main__":
    _serve()
