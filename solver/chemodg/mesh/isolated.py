"""Call a function in a process of its own.

gmsh can crash on a damaged file, and holds on to gigabytes after a large one.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any

from chemodg.errors import InputError, Problem, RunError
from chemodg.launcher import unlaunched


def isolated[T](function: Callable[..., T], *arguments: Any) -> T:
    child = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=pickle.dumps((function, arguments)),
        stdout=subprocess.PIPE,
        env=unlaunched(),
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
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # libraries that print must not garble the answer
    function, arguments = pickle.load(sys.stdin.buffer)
    try:
        outcome = function(*arguments)
    except (InputError, RunError, OSError) as error:
        outcome = error
    with answer:
        pickle.dump(outcome, answer)


if __name__ == "__main__":
    _serve()
