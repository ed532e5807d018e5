"""The protocol through which the time loop drives an engine, and the exceptions of a step."""

from collections.abc import Callable, Mapping
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from chemodg.parallel import DistributedVector

# A function (field name, points, time) that gives an extra source term in the equation for "u", "v"
# or "w". Verification by manufactured solutions needs it.
Forcing = Callable[[str, NDArray[np.float64], float], NDArray[np.float64]]
# By default, an engine that can follow a blow-up stops when max u is this multiple of max u₀.
STOP_FACTOR = 1e7


class StepRejected(Exception):
    """Raised when an engine rejects a time step. The caller retries with a shorter one.

    The engine's `step_limit` then gives the longest step to try.
    """


class BudgetExhausted(Exception):
    """Raised when a run would exceed a limit on its size, such as the most unknowns allowed.

    The run then ends early, and does not count as failed.
    """


class Quenching(Exception):
    """Raised when the fields reach a pole of the equations, beyond which there is no solution.

    Its arguments are the cause, in words, and the coordinates of the place.
    """


class Engine(Protocol):
    """A discretisation that holds a solution and advances it in time.

    Every method but `geometry` is collective over the MPI ranks, and returns the same numbers on
    each.
    """

    def advance(self, time: float, step: float) -> float:
        """Take a time step of length `step` that ends at `time`.

        Return the scheme's upper bound on the new mass ∫u. Raise `StepRejected`,
        `BudgetExhausted`, `Quenching`, or `RunError` if a linear solve does not converge.
        """

    def measure(self) -> dict[str, float]:
        """Return the current solution's diagnostics, such as max u and the mass, by name.

        They form one row of the run's history. `results.history.VARIABLES` explains the keys.
        """

    def step_limit(self) -> float:
        """Return the longest next time step that the method's stability or accuracy allows."""

    def fields(self) -> dict[str, DistributedVector]:
        """Return the current solution's fields by name, on the mesh that `geometry` returns."""

    def geometry(self) -> tuple[NDArray[np.float64], NDArray[np.integer]]:
        """Return the current mesh: its points' coordinates, and each cell's indices into them.

        A cell's nodes are its corners, or at a higher degree its Lagrange nodes, in the order of
        `fem.lagrange.lattice`. Only rank 0 calls this method.
        """

    def state(self) -> dict[str, DistributedVector]:
        """Return by name all the arrays that later time steps depend on, for a checkpoint."""

    def restore(self, stored: Mapping[str, NDArray]) -> None:
        """Resume from a checkpoint: the arrays of an earlier `state`, gathered from all ranks.

        The stored arrays may differ in size from the current ones.
        """

    def facts(self) -> dict[str, float]:
        """Return the current mesh's `dimension`, number of `cells`, `longest_edge` and `volume`."""

    def close(self) -> None:
        """Free the resources that all MPI ranks must free together."""


class ErrorControlledEngine(Engine, Protocol):
    """An engine that keeps its local errors within a tolerance, and has dense output."""

    @property
    def unresolved(self) -> list[tuple[float, str]]:
        """The time from which each formula is unresolved, if it is, with a sentence on that."""

    def interpolate(self, fraction: float) -> None:
        """Let `measure`, `fields` and `geometry` give the dense output, until the next step.

        That is the solution after this `fraction` of the last step. 1 gives its result again.
        """

    def cut_cells(self) -> NDArray[np.bool_]:
        """Return a mask of the cells of `geometry` within which the exact fields jump."""


class InPlaceRestore:
    """A mixin that restores checkpoints in place, for an engine whose arrays keep their size."""

    def restore(self, stored: Mapping[str, NDArray]) -> None:
        """Copy a checkpoint's arrays into the engine's own, and recompute what depends on them."""
        for name, field in self.state().items():
            field.fill(stored[name])
        self.refresh()

    def state(self) -> dict[str, DistributedVector]:
        """Return writable views, by name, of all the arrays that later time steps depend on."""
        raise NotImplementedError

    def refresh(self) -> None:
        """Recompute whatever is derived from the state arrays, after they were overwritten."""

    def close(self) -> None:
        """Do nothing, since such an engine has nothing to free before the run ends."""
