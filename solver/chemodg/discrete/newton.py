"""Newton's method for F(t, y) = 0, damped by the natural monotonicity test.

A step y + αδ, with J δ = −F(y), is accepted if the simplified Newton correction −J⁻¹F(y + αδ) is no
longer than δ. Otherwise α is halved. The test does not depend on the scaling of the equations.
"""

from collections.abc import Collection

import numpy as np

from chemodg.arrays import Array, Mask
from chemodg.discrete.problem import SemiDiscreteProblem
from chemodg.errors import RunError

MAX_ITERATIONS = 60
MAX_DAMPINGS = 30
TOLERANCE = 1e-8  # on the last correction of each field, relative to the field's magnitude


def newton(
    problem: SemiDiscreteProblem, time: float, y: Array, held: Collection[int] = ()
) -> Array:
    """Solve F(t, y) = 0 from this guess, for all fields but those whose indices are in `held`.

    Raises `RunError` if F is not finite at the guess, or if the iteration does not converge.
    """
    layout, fields = problem.layout, problem.system.fields
    is_free = np.array([n not in held for n in range(len(fields))])
    mask, residual = layout.state(is_free[:, None], 1), finite_rhs(problem, time, y)
    if not is_free.any():
        return y
    earlier = np.full(len(fields), np.inf)
    for _ in range(MAX_ITERATIONS):
        problem.linearise(time, y, 0.0, held)
        correction = mask * problem.solve(mask * residual)
        y, residual = _damped_step(problem, time, y, correction, mask)
        values, sizes = layout.fields(y), np.abs(layout.fields(correction)).max(axis=1)
        # Corrections stop shrinking in a field that is 0 but for the rounding of its sources.
        scales = np.where(
            sizes > earlier / 2, problem.magnitudes(values), np.abs(values).max(axis=1)
        )
        if (sizes <= TOLERANCE * scales).all():
            return y
        earlier = sizes
    names = ", ".join(np.array(fields)[is_free])
    raise RunError(f"Newton's method finds no {names} that fits the other fields")


def consistent_state(problem: SemiDiscreteProblem, time: float, y: Array) -> Array:
    """Initialise a DAE consistently: impose Dirichlet values, and solve for elliptic fields."""
    values, is_elliptic = problem.layout.fields(y), problem.time_coefficients == 0
    held, magnitudes = np.flatnonzero(~is_elliptic).tolist(), problem.magnitudes(values)[:, None]

    def solved(needs_guess: Mask) -> Array:
        guess = problem.boundary.impose_dirichlet(
            np.where(needs_guess[:, None], magnitudes, values), time
        )
        return newton(problem, time, problem.layout.state(guess), held)

    # At 0, a field may make the equations singular, as in u/v or Δv − v³. A field that takes both
    # signs is still best sought from there.
    is_zero = is_elliptic & ~values.any(axis=1)
    is_nonnegative = np.array([equation.nonnegative for equation in problem.system.equations])
    try:
        return solved(is_zero & is_nonnegative)
    except RunError:
        if not (is_zero & ~is_nonnegative).any():
            raise
    return solved(is_zero)


def finite_rhs(problem: SemiDiscreteProblem, time: float, y: Array) -> Array:
    """Return the right-hand side F(t, y), or raise a `RunError` saying where it is not finite."""
    rhs = problem.rhs(time, y)
    if not np.isfinite(rhs).all():
        raise RunError(problem.not_finite)
    return rhs


def _damped_step(
    problem: SemiDiscreteProblem, time: float, y: Array, correction: Array, mask: Array
) -> tuple[Array, Array]:
    """Return y + α·`correction` and its residual, for the first of α = 1, 1/2, … that is accepted.

    The natural monotonicity test accepts α if the simplified Newton correction there is no longer
    than `correction`. `mask` is 1 for the unknowns that are solved for, and 0 for those held fixed.
    """
    fields = problem.layout.fields
    magnitudes = problem.magnitudes(fields(y))[:, None]

    def norm(change: Array) -> float:
        return float(np.abs(fields(change) / magnitudes).max())

    for damping in 0.5 ** np.arange(MAX_DAMPINGS):
        trial = y + damping * correction
        residual = problem.rhs(time, trial)
        if norm(mask * problem.solve(mask * residual)) <= max(norm(correction), TOLERANCE):
            return trial, residual
    raise RunError(problem.not_finite or "the elliptic equations are singular")
