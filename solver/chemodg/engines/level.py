"""The mean of a signal that hardly decays, on a fixed mesh.

It grows without bound as the decay and τ go to 0, and would drown the slopes that the cells follow.
So it is kept apart from the rest of the signal, which tends to the signal of zero mean.
"""

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from chemodg.arrays import Array
from chemodg.config.model import Signal
from chemodg.parallel import Comm, reduce

# Shifts, over the stiffness matrix's diagonal: where half of the digits are lost, and nearly all.
NEARLY_SINGULAR, LEAST_SHIFT = 1e-8, 1e-14


class Level:
    """For each piece of the domain. It stays 0 for a signal that has no need of it."""

    def __init__(
        self,
        signal: Signal,
        end: float,
        pieces: NDArray[np.integer],
        lumped: Array,
        stiffness: Array,
        comm: Comm,
    ) -> None:
        """The arrays hold each owned vertex's piece, and its entries on two diagonals."""
        self.signal, self.pieces, self.lumped, self.comm = signal, pieces, lumped, comm
        self.values = np.zeros(comm.allreduce(pieces.max(initial=0), MPI.MAX) + 1)
        self.volumes = self._sums(lumped)
        self.stiffness = float(self._means(stiffness).max())
        shift = (signal.tau / end + signal.decay) / signal.diffusion
        self.is_apart = not signal.zero_mean and shift < NEARLY_SINGULAR * self.stiffness

    def advance(self, inertia: float, load: Array) -> float:
        """Take the mean out of a step's load, for τ/Δt = `inertia`. Returns the matrix's shift."""
        loss = inertia + self.signal.decay
        if not self.is_apart:
            return loss / self.signal.diffusion
        means = self._means(load)
        load -= means[self.pieces] * self.lumped
        self.values[:] = (inertia * self.values + means) / loss
        return max(loss / self.signal.diffusion, LEAST_SHIFT * self.stiffness)

    def centre(self, rest: Array) -> None:
        """Take off the mean that the rounding of a nearly singular solve leaves."""
        if self.is_apart:
            rest -= self._means(self.lumped * rest)[self.pieces]

    def added_to(self, rest: Array) -> Array:
        return rest + self.values[self.pieces] if self.is_apart else rest

    def _means(self, integrals: Array) -> Array:
        return self._sums(integrals) / self.volumes

    def _sums(self, values: Array) -> Array:
        own = np.bincount(self.pieces, values, len(self.values))
        return np.array(reduce(self.comm, MPI.SUM, *own))
