"""One implicit stage on the shells. Face f lies between shells f and f+1."""

import numpy as np
from numpy.typing import NDArray

from chemodg.compiled import inlined, kernel
from chemodg.engines.elementary import exp, power
from chemodg.engines.radial.grid import Grid

MAX_ITERATIONS = 40


@inlined
def _eliminate(sums: NDArray, out: NDArray, back: NDArray, load: NDArray, x: NDArray) -> bool:
    """Solve a tridiagonal system with column `sums`, −out below the diagonal and −back above it.

    The pivots are built from the sums, not by subtraction, so no digits are lost on shells that
    differ by ten orders of magnitude. They are all positive exactly for an M-matrix, and then
    x ≥ 0 if load ≥ 0. If the sums all vanish, the solution with x = 0 in the last shell is taken.
    """
    size = len(load)
    inverse = np.empty(size)
    excess, carried = sums[0], load[0]
    for f in range(size - 1):
        if not excess + out[f] > 0:
            return False
        inverse[f], x[f] = 1 / (excess + out[f]), carried
        excess = sums[f + 1] + back[f] * inverse[f] * excess
        carried = load[f + 1] + out[f] * inverse[f] * carried
    x[size - 1] = carried / excess if excess != 0 else 0.0
    for f in range(size - 2, -1, -1):
        x[f] = x[f] * inverse[f] + back[f] * inverse[f] * x[f + 1]
    return excess >= 0


@kernel
def solve_signal(grid: Grid, shift: float, source: NDArray) -> NDArray:
    """shift · s − Δs = source"""
    conductance, s = grid.areas / grid.gaps, np.empty(len(source))
    _eliminate(shift * grid.volumes, conductance, conductance, grid.volumes * source, s)
    return s


@inlined
def _bernoulli(x: float) -> float:
    """x/(eˣ − 1), for x ≥ 0."""
    y = x * x
    series = 1 - x / 2 + y / 12 * (1 - y / 60 * (1 - y / 42 * (1 - y / 40)))
    return series if x < 0.1 else x / (exp(x) - 1)


@kernel
def solve_cells(
    grid: Grid,
    diffusivity: NDArray,
    velocity: NDArray,
    rate: NDArray,
    source: NDArray,
    c: float,
    gamma: float,
    guess: NDArray,
    accuracy: float,
) -> tuple[NDArray, bool]:
    """rate · u + ∇·(velocity u − diffusivity ∇u) + c |∇u|^γ = source, and whether it converged."""
    size = len(source)
    outward, inward = np.empty(size - 1), np.empty(size - 1)
    for f in range(size - 1):
        # Scharfetter–Gummel: the flux, outward·u_f − inward·u_f+1, is exact for a steady profile.
        peclet = velocity[f] * grid.gaps[f] / diffusivity[f]
        against = _bernoulli(abs(peclet))
        conductance = grid.areas[f] * diffusivity[f] / grid.gaps[f]
        outward[f] = conductance * (against + max(peclet, 0.0))
        inward[f] = conductance * (against + max(-peclet, 0.0))

    u = guess
    for _ in range(MAX_ITERATIONS):
        sums, load = grid.volumes * rate, grid.volumes * source
        out, back = outward.copy(), inward.copy()
        if c > 0:
            _add_damping(grid, c, gamma, u, sums, out, back, load)
        last, u = u, np.empty(size)
        if not _eliminate(sums, out, back, load, u):
            break
        top = moved = gained = supply = 0.0
        for i in range(size):
            top, moved = max(top, u[i]), max(moved, abs(u[i] - last[i]))
            gained += grid.volumes[i] * (rate[i] * u[i] - source[i])
            supply += grid.volumes[i] * source[i]
        if c == 0 or (moved <= accuracy * top and gained <= 1e-13 * supply):
            return u, True
    return u, False


@inlined
def _add_damping(
    grid: Grid,
    c: float,
    gamma: float,
    u: NDArray,
    sums: NDArray,
    out: NDArray,
    back: NDArray,
    load: NDArray,
) -> None:
    """Newton's linearisation about `u` of c |∇u|^γ, between each pair of centres.

    The two shells share the loss equally, which is second order, unless that would give the lower
    one a positive off-diagonal entry. Then the higher one takes more, as in upwinding.
    """
    gradients = np.empty(len(out))
    for f in range(len(out)):
        gradients[f] = abs(u[f] - u[f + 1]) / grid.gaps[f]
    factors = power(gradients, gamma - 1)
    for f in range(len(out)):
        drop = abs(u[f] - u[f + 1])
        if drop > 0:
            high, low = (f, f + 1) if u[f] > u[f + 1] else (f + 1, f)
            downhill, uphill = (out[f], back[f]) if high == f else (back[f], out[f])
            slope = gamma * c * grid.areas[f] * factors[f]
            to_low = min(slope / 2, downhill)
            downhill, uphill = downhill - to_low, uphill + (slope - to_low)
            out[f], back[f] = (downhill, uphill) if high == f else (uphill, downhill)
            sums[high] += slope
            sums[low] -= slope
            load[low] += (1 - 1 / gamma) * drop * to_low
            load[high] += (1 - 1 / gamma) * drop * (slope - to_low)
