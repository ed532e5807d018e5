"""Polynomial extrapolation in time, which gives each iterative solve its initial guess."""

import math
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chemodg.compiled import kernel
from chemodg.engines.fast.partition import Numbering
from chemodg.parallel import DistributedVector


class Predictor:
    """A field's last `depth` solutions, from which the next is extrapolated as an initial guess.

    They are distributed vectors with ghost entries, newest first. The oldest is reused for the
    next, so nothing is copied. A guess is never below `floor`.
    """

    def __init__(self, numbering: Numbering, depth: int, floor: float = -np.inf) -> None:
        self.numbering, self.floor = numbering, floor
        self.vectors = [numbering.vector() for _ in range(depth)]
        self.steps = np.zeros(depth)  # the time step that led to each vector, or 0 if none did

    @property
    def vector(self) -> Any:
        """The newest solution, as a distributed DOLFINx vector."""
        return self.vectors[0]

    @property
    def current(self) -> NDArray[np.float64]:
        """The values of the newest solution on this rank, ghosts included."""
        return self.vectors[0].array

    @property
    def previous(self) -> NDArray[np.float64]:
        """The values of the second newest solution on this rank, ghosts included."""
        return self.vectors[1].array

    def predict(self, step: float) -> None:
        """Start a new time level `step` later, by extrapolating the stored solutions to it."""
        known = max(1, int(np.count_nonzero(self.steps)))
        ages = list(accumulate([step, *self.steps[: known - 1].tolist()]))
        # The Lagrange basis polynomials, evaluated at the new time.
        weights = [math.prod((b / (b - a) for b in ages if b != a), start=1.0) for a in ages]
        weights += [0.0] * (len(self.vectors) - known)
        _combine(tuple(weights), tuple(vector.array for vector in self.vectors), self.floor)
        self.vectors.insert(0, self.vectors.pop())
        self.steps[:] = step, *self.steps[:-1]

    def state(self, name: str) -> dict[str, DistributedVector]:
        """Return views of the solutions and steps for a checkpoint, with the key prefix `name`."""
        owned = self.numbering.owned
        fields = [
            DistributedVector(v.array[:owned], self.numbering.ids[:owned]) for v in self.vectors
        ]
        return {f"{name}_steps": DistributedVector(self.steps)} | {
            f"{name}{n}": f for n, f in enumerate(fields)
        }

    def update_ghosts(self) -> None:
        """Copy the ghost entries of every stored solution from the ranks that own them."""
        for vector in self.vectors:
            vector.scatter_forward()


@kernel
def _combine(weights: tuple[float, ...], arrays: tuple[NDArray, ...], floor: float) -> None:
    """Overwrite the last of `arrays` with the weighted sum of them all, raised to at least `floor`.

    The sum is only an initial guess, so the floor never clips a solution.
    """
    last = arrays[-1]
    for i in range(len(last)):
        total = weights[-1] * last[i]
        for n in range(len(weights) - 1):
            total += weights[n] * arrays[n][i]
        last[i] = total if total > floor else floor
