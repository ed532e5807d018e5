"""The ways in which chemodg stops, and the exit status of each."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NamedTuple

from chemodg.console import say

if TYPE_CHECKING:
    import xarray as xr

INTERRUPTED = "interrupted"


class Problem(NamedTuple):
    """One mistake in the input: a dotted key, such as `time.step`, and what is wrong there."""

    key: str
    cause: str

    def __str__(self) -> str:
        return f"{self.key}: {self.cause}" if self.key else self.cause


def shown_point(point: Iterable[float]) -> str:
    """For a message, as (0.5, 1)."""
    return f"({', '.join(f'{x:.3g}' for x in point)})"


class InputError(ValueError):
    """The input is wrong. Under MPI, every rank raises it."""

    status = 2

    def __init__(self, *problems: Problem, source: str = "") -> None:
        super().__init__(*problems)
        self.problems = problems
        self.source = source

    def __str__(self) -> str:
        prefix = f"{self.source}: " if self.source else ""
        return "\n".join(f"{prefix}{problem}" for problem in self.problems)


class RunError(RuntimeError):
    """A run could not go on. Under MPI, every rank raises it."""

    status = 1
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
