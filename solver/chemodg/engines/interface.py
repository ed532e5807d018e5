"""What the time loop asks of an engine."""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from chemodg.parallel import Field

# An extra source in the equation for "u", "v" or "w", at points and a time. Verification by
# manufactured solutions needs it.
Forcing = Callable[[str, NDArray[np.float64], float], NDArray[np.float64]]


class Engine(Protocol):
    """Every method is collective, and returns the same numbers on every rank."""

    def advance(self, time: float, step: float) -> float:
        """Take a step that ends at `time`, and return the scheme's bound on the new mass.

        Raises `RunError` if a linear solve does not converge.
        """

    def measure(self) -> dict[str, float]:
        """The current row of the history; `results.history.VARIABLES` explains its keys."""

    def step_limit(self) -> float:
        """The longest next step that the method can be trusted with."""

    def fields(self) -> dict[str, Field]:
        """A snapshot: u on the cells, and Π₁ʰu and the signals on the vertices."""

    def state(self) -> dict[str, Field]:
        """Views of all that later steps depend on. A checkpoint saves them, or fills them."""

    def refresh(self) -> None:
        """Bring what is derived from the state up to date, after it was filled."""

    def geometry(self) -> tuple[NDArray[np.float64], NDArray[np.integer]]:
        """The points and cells that the fields live on. Only rank 0 calls this."""

    def facts(self) -> dict[str, float]:
        """The mesh's dimension, cells, longest_edge and volume."""
