"""The errors with which chemodg stops, and the exit status of each."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

from chemodg.console import say

if TYPE_CHECKING:
    import xarray as xr

INTERRUPTED = "interrupted"  # printed after Ctrl-C, and looked for in the logs of failed jobs


class Problem(NamedTuple):
    """One mistake in the input: a dotted `key`, such as `time.step`, and the `cause` in words."""

    key: str
    cause: str

    def __str__(self) -> str:
        return f"{self.key}: {self.cause}" if self.key else self.cause


def format_point(point: Iterable[float]) -> str:
    """Format a point's coordinates for a message, to three significant digits: "(0.5, 1)"."""
    return f"({', '.join(f'{x:.3g}' for x in point)})"


class InputError(ValueError):
    """The error for invalid input. Under MPI, every rank raises it.

    `problems` lists the mistakes, and `source` names the file that has them, if there is one.
    """

    status = 2  # the exit status of the `chemodg` command

    def __init__(self, *problems: Problem, source: str = "") -> None:
        super().__init__(*problems)
        self.problems = problems
        self.source = source

    def __str__(self) -> str:
        prefix = f"{self.source}: " if self.source else ""
        return "\n".join(f"{prefix}{problem}" for problem in self.problems)


class RunError(RuntimeError):
    """The error for a run that could not continue. Under MPI, every rank raises it.

    If time stepping had begun, `history` holds the run's history up to the failure.
    """

    status = 1  # the exit status of the `chemodg` command
    history: xr.Dataset | None = None


@contextmanager
def exit_on_error() -> Iterator[None]:
    """Turn the errors that users can act on into a short message and an exit status."""
    try:
        yield
    except (InputError, RunError) as error:
        mpi = sys.modules.get("mpi4py.MPI")
        if mpi is None or mpi.COMM_WORLD.rank == 0:
            say(f"error: {error}")
        raise SystemExit(error.status) from None
    except OSError as error:
        say(f"error: {error}")
        raise SystemExit(RunError.status) from None
    except ModuleNotFoundError as error:
        if error.name not in ("dolfinx", "mpi4py", "petsc4py"):
            raise
        advice = "Get fenics-dolfinx from conda-forge, as ./run does in a clone."
        say(f"error: {error}. chemodg needs DOLFINx 0.11. {advice}")
        raise SystemExit(RunError.status) from None
    except KeyboardInterrupt:
        say(INTERRUPTED)
        raise SystemExit(130) from None
