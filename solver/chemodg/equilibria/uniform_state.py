"""Find the spatially uniform steady state that belongs to a case's initial data.

Uniform fields x obey the kinetics M x′ = f(x), where M is the diagonal matrix of the factors of the
time derivatives and f holds the sources. The root of f that is chosen is, in order of preference:

- one near the means of the data, whether it is stable or not;
- the one that the kinetics approach from those means;
- any that Newton's method finds from the means, or from averages of the trajectory.

All are found by pseudo-transient continuation: linearly implicit Euler steps (M/Δt − f′(x)) δx =
f(x), which become Newton's method as Δt grows. Unlike Newton's method, these steps preserve linear
invariants such as the mass, which make f′ singular.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from chemodg.arrays import Array
from chemodg.equilibria.derivatives import (
    analysis_error,
    evaluate_at_state,
    jacobian_at_state,
    time_factors_at,
)
from chemodg.model.system import System
from chemodg.symbolic.evaluation import TINY
from chemodg.symbolic.expressions import Expression, Name, terms

NEAR = 0.1  # a state is near the data if it differs from their means by at most this fraction
STEPS = 200  # the limit on pseudo-time steps, and on the reductions of the length of one step
RESIDUAL_TOLERANCE = (
    1e-10  # the tolerance on a source at a steady state, relative to its largest term
)
ZERO_THRESHOLD = (
    1e-9  # a field is tried at 0 once it falls below this fraction of its greatest magnitude
)


def uniform_steady_state(
    system: System,
    means: Mapping[str, float],
    boundary_values: Mapping[str, float],
    is_near: bool = False,
) -> Array:
    """Return a spatially uniform steady state of a system, as one value for each field.

    `means` holds the spatial means of the initial data. A state near them is preferred, and
    otherwise the one that the uniform dynamics approach from them. `is_near` asserts that the means
    are a good guess, so the first state found is accepted. Fields in `boundary_values` are fixed at
    those Dirichlet values. Raises `InputError` if no state is found.
    """
    data = np.array([{**means, **boundary_values}.get(name, np.nan) for name in system.fields])
    start = np.nan_to_num(data, nan=1.0)
    is_given = np.nan_to_num(data) != 0
    kinetics = Kinetics(system, boundary_values, is_given)
    with np.errstate(all="ignore"):
        state, _ = kinetics.find_steady_state(start, follows_dynamics=False)
        is_far = state is None or (np.abs(state - start) > NEAR * np.abs(start))[is_given].any()
        if is_far and not is_near:
            reached, path = kinetics.find_steady_state(start, follows_dynamics=True)
            state = _state_near_path(path, kinetics, state) if reached is None else reached
    if state is None:
        cause = "the equations have no uniform steady state within reach of the data"
        raise analysis_error(f"{cause}. If you know one, start near it")
    if not is_steady(steady_residuals(system), system, state):
        raise analysis_error("the values on the boundary are no steady state")
    return state


def _state_near_path(path: list[Array], kinetics: Kinetics, known: Array | None) -> Array | None:
    """Return a steady state that a nonconvergent trajectory circles or leaves, or else None.

    `path` is the trajectory of the ODEs `kinetics`, and Newton's method starts from averages of it.
    Of the results and `known`, a steady state found earlier, the one whose signs best match the
    start of the path is chosen, so that if possible no field has died out.
    """
    guesses = [np.mean(path[:count], axis=0) for count in (2, 4, 8, 16, 32, 64, STEPS)]
    states = [
        known,
        *(
            kinetics.find_steady_state(x, follows_dynamics=False, is_unrestricted=True)[0]
            for x in guesses
        ),
    ]
    converged = [state for state in states if state is not None]
    return max(converged, key=lambda state: np.sign(state) @ np.sign(path[0]), default=None)


def count_invariants(system: System, state: Array) -> int:
    """Return the number of linear combinations of the fields that the sources conserve.

    For example, it is 1 if only the mass is conserved. It is computed as the rank deficiency of the
    sources of the evolving fields, sampled at random uniform states around `state`.
    """
    sources = [
        e.source for e, m in zip(system.equations, system.time_coefficients, strict=True) if m
    ]
    factors = np.random.default_rng(0).uniform(0.5, 2, (2 * len(state), len(state)))
    samples = np.nan_to_num(
        [evaluate_at_state(sources, system, x) for x in factors * np.where(state, state, 1)]
    )
    magnitudes = np.abs(samples).max(axis=0)
    return len(sources) - int(
        np.linalg.matrix_rank(samples / np.where(magnitudes, magnitudes, 1), tol=1e-9)
    )


def steady_residuals(system: System) -> list[Expression]:
    """Return, for each field, the expression that must vanish at a uniform steady state.

    That is the source, or −field if the field is constrained to have mean 0 and so must be 0.
    """
    return [-Name(e.field) if e.zero_mean else e.source for e in system.equations]


def is_steady(sources: list[Expression], system: System, state: Array) -> bool:
    """Return whether all the sources vanish at a uniform state, up to rounding errors.

    The tolerance allows for rounding both in each source's terms and in the values of the fields.
    """
    largest_terms = [
        np.abs(evaluate_at_state([t for _, t in terms(f)], system, state)).max(initial=0)
        for f in sources
    ]
    jacobian = np.nan_to_num(
        jacobian_at_state(sources, system, state, vary_means=True), posinf=0, neginf=0
    )
    tolerance = RESIDUAL_TOLERANCE * (largest_terms + np.abs(jacobian) @ np.abs(state))
    return bool(
        (np.abs(evaluate_at_state(sources, system, state)) <= tolerance).all()
        and np.isfinite(tolerance).all()
    )


def finite_eigenvalues(matrices: Array, time_coefficients: Array) -> np.ndarray:
    """Return the finite eigenvalues λ of A x = λ M x, where M = diag(time_coefficients).

    `matrices` holds one or more A, with shape (..., fields, fields). Elliptic fields, whose time
    coefficient is 0, are eliminated by a Schur complement, so the result has shape (..., evolving
    fields).
    """
    evolving = np.flatnonzero(time_coefficients)
    elliptic = np.flatnonzero(time_coefficients == 0)

    def block(rows: np.ndarray, columns: np.ndarray) -> Array:
        return matrices[..., rows[:, None], columns]

    elimination = np.linalg.solve(block(elliptic, elliptic), block(elliptic, evolving))
    schur = block(evolving, evolving) - block(evolving, elliptic) @ elimination
    schur /= time_coefficients[evolving, None]
    # Ordering the fields from fastest to slowest keeps the small eigenvalues accurate.
    order = np.argsort(
        -np.abs(np.diagonal(schur, 0, -2, -1)).reshape(-1, len(evolving)).mean(axis=0)
    )
    return np.linalg.eigvals(schur[..., order[:, None], order])


class Kinetics:
    """The ODEs or DAEs M x′ = source(x) that spatially uniform fields x obey.

    M is the diagonal matrix of the factors of the time derivatives. Fields in `boundary_values` are
    fixed at those Dirichlet values. `is_given` marks the fields whose initial or boundary data give
    a nonzero starting value.
    """

    def __init__(
        self, system: System, boundary_values: Mapping[str, float], is_given: np.ndarray
    ) -> None:
        self.system = system
        self.time_coefficients = np.array(system.time_coefficients)
        self.is_given = is_given
        self.sources = [
            -Name(name) + boundary_values[name] if name in boundary_values else source
            for name, source in zip(system.fields, steady_residuals(system), strict=True)
        ]

    def find_steady_state(
        self, start: Array, follows_dynamics: bool, is_unrestricted: bool = False
    ) -> tuple[Array | None, list[Array]]:
        """Seek a steady state by pseudo-transient continuation, and return it with all iterates.

        The state is None if the iteration fails. The implicit steps conserve what the equations
        conserve, and long ones amount to Newton's method. With `follows_dynamics`, steps are kept
        too short to converge to an unstable state. Unless `is_unrestricted`, a step changes a field
        with nonzero initial data by at most about half its value.
        """
        path = [start]
        max_magnitude = np.abs(start)
        for count in range(STEPS):
            state = path[-1]
            max_magnitude = np.maximum(max_magnitude, np.abs(state))
            for candidate in (
                np.where(np.abs(state) < ZERO_THRESHOLD * max_magnitude, 0, state),
                state,
            ):
                if is_steady(self.sources, self.system, candidate):
                    return candidate, path
            max_change = np.where(
                self.is_given & (not is_unrestricted),
                np.abs(state) / 2 + 1e-3 * np.abs(start),
                np.inf,
            )
            try:
                path.append(self._step(state, max_change, 1e-5 / 1.1**count, follows_dynamics))
            except np.linalg.LinAlgError:
                break
        return None, path

    def _step(
        self, state: Array, max_change: Array, min_shift: float, follows_dynamics: bool
    ) -> Array:
        """Return the state x + δx after one linearly implicit Euler step of M x′ = f(x).

        The step solves (M/Δt − f′(x)) δx = f(x). The shift 1/Δt starts at `min_shift` times the
        spectral radius of the linearised system or, with `follows_dynamics`, at no less than twice
        its greatest growth rate. It is quadrupled until |δx| ≤ `max_change` and f is finite. Raises
        `LinAlgError` if no step succeeds.
        """
        sources = evaluate_at_state(self.sources, self.system, state)
        jacobian = jacobian_at_state(self.sources, self.system, state, vary_means=True)
        time_factors = time_factors_at(self.system, state)
        spectrum = finite_eigenvalues(jacobian, time_factors)
        growth_bound = 2 * spectrum.real.max() if follows_dynamics else 0.0
        shift = max(min_shift * np.abs(spectrum).max(), growth_bound) or min_shift
        for _ in range(STEPS):
            change = np.linalg.solve(shift * np.diag(time_factors) - jacobian, sources)
            change = self._keeping_contents(state, change)
            is_finite = np.isfinite(
                evaluate_at_state(self.sources, self.system, state + change)
            ).all()
            if is_finite and (np.abs(change) <= max_change).all():
                return np.asarray(state + change)
            shift *= 4
        raise np.linalg.LinAlgError

    def _keeping_contents(self, state: Array, change: Array) -> Array:
        """Return the change δ with ∫ M dx = M(state)·`change`, along the path from the state.

        A step conserves combinations of M(state)·`change`, and the kinetics those of ∫ M dx. The
        two differ if a capacity depends on the fields. The ODE for δ is solved numerically.
        """
        if not any(equation.weights for equation in self.system.equations):
            return change
        from scipy.integrate import solve_ivp

        evolves, first = self.time_coefficients != 0, time_factors_at(self.system, state)

        def rate(_: float, delta: Array) -> Array:
            factors = time_factors_at(self.system, state + delta)
            return change * np.where(evolves, first / factors, 1)

        tolerance = RESIDUAL_TOLERANCE * np.abs(change) + TINY
        path = solve_ivp(rate, (0, 1), 0 * change, rtol=RESIDUAL_TOLERANCE, atol=tolerance)
        return np.asarray(path.y[:, -1]) if path.success else np.full_like(change, np.nan)
