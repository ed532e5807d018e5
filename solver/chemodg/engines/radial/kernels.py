"""The implicit finite-volume solves on the radial grid, which are all tridiagonal.

Face f lies between shells f and f+1. No flux crosses the boundary.
"""

import numpy as np
from numpy.typing import NDArray

from chemodg.compiled import inlined, kernel
from chemodg.engines.elementary import exp, power
from chemodg.engines.radial.grid import RadialGrid

MAX_ITERATIONS = 40  # of Newton's method for the gradient damping


@inlined
def _eliminate(sums: NDArray, lower: NDArray, upper: NDArray, load: NDArray, x: NDArray) -> bool:
    """Solve a tridiagonal system A x = load into `x`, and return whether A is an M-matrix.

    A has the column sums `sums`, the subdiagonal −`lower` and the superdiagonal −`upper`. The
    pivots are built from the sums, not by subtraction, so no digits are lost on shells that differ
    by ten orders of magnitude. They are all positive exactly for a nonsingular M-matrix, and then
    x ≥ 0 if load ≥ 0. If the sums all vanish, the solution with x = 0 in the last shell is taken.
    """
    size = len(load)
    inverse = np.empty(size)
    reduced_sum, reduced_load = sums[0], load[0]
    for f in range(size - 1):
        if not reduced_sum + lower[f] > 0:
            return False
        inverse[f], x[f] = 1 / (reduced_sum + lower[f]), reduced_load
        reduced_sum = sums[f + 1] + upper[f] * inverse[f] * reduced_sum
        reduced_load = load[f + 1] + lower[f] * inverse[f] * reduced_load
    x[size - 1] = reduced_load / reduced_sum if reduced_sum != 0 else 0.0
    for f in range(size - 2, -1, -1):
        x[f] = x[f] * inverse[f] + upper[f] * inverse[f] * x[f + 1]
    return reduced_sum >= 0


@kernel
def solve_signal(grid: RadialGrid, shift: float, source: NDArray) -> NDArray:
    """Return s on the shells, where shift · s − Δs = source with no flux through the boundary."""
    conductance, s = grid.areas / grid.gaps, np.empty(len(source))
    _eliminate(shift * grid.volumes, conductance, conductance, grid.volumes * source, s)
    return s


@inlined
def _bernoulli(x: float) -> float:
    """Return the Bernoulli function x/(eˣ − 1), for x ≥ 0."""
    y = x * x
    series = 1 - x / 2 + y / 12 * (1 - y / 60 * (1 - y / 42 * (1 - y / 40)))
    return series if x < 0.1 else x / (exp(x) - 1)


@kernel
def solve_density(
    grid: RadialGrid,
    diffusivity: NDArray,
    velocity: NDArray,
    rate: NDArray,
    source: NDArray,
    c: float,
    gamma: float,
    guess: NDArray,
    accuracy: float,
) -> tuple[NDArray, bool]:
    """Solve an implicit step for the density u on the shells. Return u, and whether it converged.

        rate · u + ∇·(velocity u − diffusivity ∇u) + c |∇u|^γ = source

    `diffusivity` and `velocity` are given on the interior faces, and the other arrays on the
    shells. The fluxes are Scharfetter–Gummel's. If c > 0, Newton's method runs from `guess` until u
    changes by at most `accuracy` times its maximum.
    """
    size = len(source)
    outward, inward = np.empty(size - 1), np.empty(size - 1)
    for f in range(size - 1):
        # Scharfetter–Gummel: the flux, outward·u_f − inward·u_f+1, is exact for a steady profile.
        peclet = velocity[f] * grid.gaps[f] / diffusivity[f]
        bernoulli = _bernoulli(abs(peclet))
        conductance = grid.areas[f] * diffusivity[f] / grid.gaps[f]
        outward[f] = conductance * (bernoulli + max(peclet, 0.0))
        inward[f] = conductance * (bernoulli + max(-peclet, 0.0))

    u = guess
    for _ in range(MAX_ITERATIONS):
        sums, load = grid.volumes * rate, grid.volumes * source
        lower, upper = outward.copy(), inward.copy()
        if c > 0:
            _add_damping(grid, c, gamma, u, sums, lower, upper, load)
        previous, u = u, np.empty(size)
        if not _eliminate(sums, lower, upper, load, u):
            break
        u_max = change = mass_excess = supply = 0.0
        for i in range(size):
            u_max, change = max(u_max, u[i]), max(change, abs(u[i] - previous[i]))
            mass_excess += grid.volumes[i] * (rate[i] * u[i] - source[i])
            supply += grid.volumes[i] * source[i]
        # The damping only removes mass, so an iterate must also respect the mass bound.
        if c == 0 or (change <= accuracy * u_max and mass_excess <= 1e-13 * supply):
            return u, True
    return u, False


@inlined
def _add_damping(
    grid: RadialGrid,
    c: float,
    gamma: float,
    u: NDArray,
    sums: NDArray,
    lower: NDArray,
    upper: NDArray,
    load: NDArray,
) -> None:
    """Add Newton's linearisation of c |∇u|^γ about `u` to a tridiagonal system, in place.

    The system has the column sums `sums`, the off-diagonals −`lower` and −`upper`, and the
    right-hand side `load`. The two shells at a face share the term equally, which is second order,
    unless that would give the one with the smaller u a positive off-diagonal entry. Then the other
    takes more, as in upwinding.
    """
    gradients = np.empty(len(lower))
    for f in range(len(lower)):
        gradients[f] = abs(u[f] - u[f + 1]) / grid.gaps[f]
    factors = power(gradients, gamma - 1)
    for f in range(len(lower)):
        difference = abs(u[f] - u[f + 1])
        if difference > 0:
            high, low = (f, f + 1) if u[f] > u[f + 1] else (f + 1, f)
            downhill, uphill = (lower[f], upper[f]) if high == f else (upper[f], lower[f])
            derivative = gamma * c * grid.areas[f] * factors[f]
            to_low = min(derivative / 2, downhill)
            downhill, uphill = downhill - to_low, uphill + (derivative - to_low)
            lower[f], upper[f] = (downhill, uphill) if high == f else (uphill, downhill)
            sums[high] += derivative
            sums[low] -= derivative
            load[low] += (1 - 1 / gamma) * difference * to_low
            load[high] += (1 - 1 / gamma) * difference * (derivative - to_low)
