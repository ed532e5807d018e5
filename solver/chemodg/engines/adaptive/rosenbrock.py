"""One step of ROS34PW2 (Rang and Angermann, BIT 45, 2005) for M y′ = F(t, y).

It has order 3, with an embedded method of order 2, and needs four solves with one matrix and no
Newton iteration. It is L-stable and stiffly accurate, so M may be singular. As a W-method, it keeps
its order if the matrix holds only an approximation to F′. Still, each step makes its own: the last
step's matrix costs more in errors than it saves.
"""

from typing import Protocol

import numpy as np

from chemodg.arrays import Array

GAMMA = 0.435866521508459
_ALPHA = np.array([
    [0, 0, 0, 0],
    [0.87173304301691801, 0, 0, 0],
    [0.84457060015369423, -0.11299064236484185, 0, 0],
    [0, 0, 1, 0],
])  # fmt: skip
_GAMMAS = np.array([
    [GAMMA, 0, 0, 0],
    [-0.87173304301691801, GAMMA, 0, 0],
    [-0.90338057013044082, 0.054180672388095326, GAMMA, 0],
    [0.24212380706095346, -1.2232505839045147, 0.54526025533510214, GAMMA],
])  # fmt: skip
_WEIGHTS = (_ALPHA + _GAMMAS)[-1]
_EMBEDDED = np.array([0.37810903145369372, -0.096042292212423178, 0.5, 0.2179332607542295])
# The stages are those combinations of the usual ones for which no product with F′ is needed.
_INVERSE = np.linalg.inv(_GAMMAS)


class Problem(Protocol):
    def rates(self, time: float, y: Array) -> Array:
        """F(t, y)"""

    def drift(self, time: float, y: Array, step: float) -> Array | float:
        """∂F/∂t"""

    def inertia(self, y: Array) -> Array:
        """M y"""

    def linearise(self, time: float, y: Array, shift: float) -> None:
        """Prepare solves with shift·M − F′(y)."""

    def solve(self, load: Array) -> Array: ...


def rosenbrock(
    problem: Problem, time: float, y: Array, step: float, margin: float = 0
) -> tuple[Array, Array]:
    """The state a step later, and an estimate of its error.

    F is read a `margin` inside the step's ends, at which it may jump.
    """
    margin = min(margin, step / 4)
    time, span = time + margin, step - 2 * margin
    problem.linearise(time, y, 1 / (GAMMA * step))
    drift, stages = problem.drift(time, y, step), np.zeros((4, *y.shape))

    def combined(weights: Array) -> Array:
        return (weights @ stages.reshape(4, -1)).reshape(y.shape)

    for i in range(4):
        load = problem.rates(time + _ALPHA[i].sum() * span, y + combined(_ALPHA[i] @ _INVERSE))
        load += _GAMMAS[i].sum() * step * drift
        if i:
            load -= problem.inertia(combined(_INVERSE[i])) / step
        stages[i] = problem.solve(load)
    # The embedded method does not damp stiff modes. A further solve takes them out of the estimate.
    difference = combined((_WEIGHTS - _EMBEDDED) @ _INVERSE)
    error = problem.solve(problem.inertia(difference) / (GAMMA * step))
    return y + combined(_WEIGHTS @ _INVERSE), error
