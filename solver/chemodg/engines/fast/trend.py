"""The last few values of a field, extrapolated in time to start each linear solve."""

import math
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chemodg.compiled import kernel
from chemodg.engines.fast.partition import Numbering
from chemodg.parallel import Field


class Trend:
    """Ghosted vectors, newest first. The oldest makes room for the next, so nothing is copied."""

    def __init__(self, numbering: Numbering, depth: int, floor: float = -np.inf) -> None:
        self.numbering, self.floor = numbering, floor
        self.vectors = [numbering.vector() for _ in range(depth)]
        self.steps = np.zeros(depth)  # that led to each vector; 0 if it is no solution yet

    @property
    def vector(self) -> Any:
        return self.vectors[0]

    @property
    def now(self) -> NDArray[np.float64]:
        return self.vectors[0].array

    @property
    def before(self) -> NDArray[np.float64]:
        return self.vectors[1].array

    def predict(self, step: float) -> None:
        """Make `now` the value after `step` of the polynomial through the known solutions."""
        known = max(1, int(np.count_nonzero(self.steps)))
        ages = list(accumulate([step, *self.steps[: known - 1].tolist()]))
        weights = [math.prod((b / (b - a) for b in ages if b != a), start=1.0) for a in ages]
        weights += [0.0] * (len(self.vectors) - known)
        _combine(tuple(weights), tuple(vector.array for vector in self.vectors), self.floor)
        self.vectors.insert(0, self.vectors.pop())
        self.steps[:] = step, *self.steps[:-1]

    def state(self, name: str) -> dict[str, Field]:
        owned = self.numbering.owned
        fields = [Field(v.array[:owned], self.numbering.ids[:owned]) for v in self.vectors]
        return {f"{name}_steps": Field(self.steps)} | {
            f"{name}{n}": f for n, f in enumerate(fields)
        }

    def update_ghosts(self) -> None:
        for vector in self.vectors:
            vector.scatter_forward()


@kernel
def _combine(weights: tuple[float, ...], arrays: tuple[NDArray, ...], floor: float) -> None:
    """Overwrite the last array with the weighted sum. `floor` bounds a guess, never a result."""
    last = arrays[-1]
    for i in range(len(last)):
        total = weights[-1] * last[i]
        for n in range(len(weights) - 1):
            total += weights[n] * arrays[n][i]
        last[i] = total if total > floor else floor
