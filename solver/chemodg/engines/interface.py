"""What the time loop asks of an engine."""

from collections.abc import Callable, Mapping
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from chemodg.parallel import Field

# An extra source in the equation for "u", "v" or "w", at points and a time. Verification by
# manufactured solutions needs it.
Forcing = Callable[[str, NDArray[np.float64], float], NDArray[np.float64]]
STOP_FACTOR = 1e7  # of max u₀: where an engine that can follow a blow-up stops by default


class Rejected(Exception):
    """The step was not taken. Try again, within the engine's new `step_limit`."""


class Exhausted(Exception):
    """Going on would pass a limit on the run's size. The run ends here, and has not failed."""


class Engine(Protocol):
    """Every method is collective, and returns the same numbers on every rank."""

    def advance(self, time: float, step: float) -> float:
        """Take a step that ends at `time`, and return the scheme's bound on the new mass.

        Raises `Rejected`, `Exhausted`, or `RunError` if a linear solve does not converge.
        """

    def measure(self) -> dict[str, float]:
        """The current row of the history; `results.history.VARIABLES` explains its keys."""

    def step_limit(self) -> float:
        """The longest next step that the method can be trusted with."""

    def fields(self) -> dict[str, Field]:
        """A snapshot, on the present `geometry`."""

    def geometry(self) -> tuple[NDArray[np.float64], NDArray[np.integer]]:
        """Points, and each cell's nodes among them: its corners, or its `mesh.lagrange.lattice`.

        Only rank 0 calls this.
        """

    def state(self) -> dict[str, Field]:
        """All that later steps depend on, for a checkpoint."""

    def restore(self, stored: Mapping[str, NDArray]) -> None:
        """Go on from the whole arrays of an earlier `state`, which may be of other sizes."""

    def facts(self) -> dict[str, float]:
        """The present mesh's dimension, cells, longest_edge and volume."""

    def close(self) -> None:
        """Free what the ranks must free together."""


class FixedState:
    """For an engine whose `state` gives views of arrays that keep their size."""

    def restore(self, stored: Mapping[str, NDArray]) -> None:
        for name, field in self.state().items():
            field.fill(stored[name])
        self.refresh()

    def state(self) -> dict[str, Field]:
        raise NotImplementedError

    def refresh(self) -> None:
        """Bring what is derived from the state up to date, after it was filled."""

    def close(self) -> None:
        """It frees nothing before the run ends."""
