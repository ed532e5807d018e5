"""The stepper: one step of ROS34PW2 (Rang and Angermann, BIT 45, 2005) for M y′ = F(t, y).

It has order 3, with an embedded method of order 2, and needs four solves with one matrix and no
Newton iteration. It is L-stable and stiffly accurate, so M may be singular. As a W-method, it keeps
its order if the matrix holds only an approximation to the Jacobian. Still, each step makes its own:
the last step's matrix costs more in errors than it saves.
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
# The stages are those combinations of the usual ones for which no product with J is needed.
_INVERSE = np.linalg.inv(_GAMMAS)


class DifferentialAlgebraicSystem(Protocol):
    """What a step needs of M y′ = F(t, y). `discrete.problem.SemiDiscreteProblem` provides it."""

    def rhs(self, time: float, y: Array) -> Array:
        """Return the right-hand side F(t, y) of M y′ = F(t, y)."""

    def time_derivative(self, time: float, y: Array, scale: float) -> Array | float:
        """Return ∂F/∂t of the right-hand side F. The time `scale` sizes a finite difference."""

    def mass(self, y: Array) -> Array:
        """Return M y, the product of the mass matrix and a state."""

    def linearise(self, time: float, y: Array, shift: float) -> None:
        """Prepare solves with shift·M − J, for the mass matrix M and the Jacobian J at y."""

    def solve(self, load: Array) -> Array:
        """Return x with (shift·M − J) x = load, for the matrix of the last `linearise`.

        M is the mass matrix, and J the Jacobian.
        """


def rosenbrock_step(
    problem: DifferentialAlgebraicSystem, time: float, y: Array, step: float, margin: float = 0
) -> tuple[Array, Array]:
    """Return the state of M y′ = F(t, y) one step later, and an estimate of its local error.

    F is evaluated `margin` inside the step's ends, at which it may be discontinuous. That margin is
    cut to a quarter of the step.
    """
    margin = min(margin, step / 4)
    time, span = time + margin, step - 2 * margin
    problem.linearise(time, y, 1 / (GAMMA * step))
    time_derivative, stages = problem.time_derivative(time, y, step), np.zeros((4, len(y)))
    for i in range(4):
        load = problem.rhs(time + _ALPHA[i].sum() * span, y + _ALPHA[i] @ _INVERSE @ stages)
        load += _GAMMAS[i].sum() * step * time_derivative
        if i:
            load -= problem.mass(_INVERSE[i] @ stages) / step
        stages[i] = problem.solve(load)
    # The embedded method does not damp stiff modes. A further solve takes them out of the estimate.
    difference = (_WEIGHTS - _EMBEDDED) @ _INVERSE @ stages
    error = problem.solve(problem.mass(difference) / (GAMMA * step))
    return y + _WEIGHTS @ _INVERSE @ stages, error
