"""The arithmetic of a step on the shells, compiled: a search takes some 100,000 of them.

A field's `levels` are its last values, newest first. A signal's last entry is a constant, to be
added to the others.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chemodg.compiled import inlined, kernel
from chemodg.engines.elementary import power
from chemodg.engines.radial.grid import Grid
from chemodg.engines.radial.kernels import solve_cells, solve_signal

# A signal's loss over its diffusion across the domain: below this, its mean would drown its slopes
# and is kept apart; and less than this is lost in rounding.
NEARLY_SINGULAR, LEAST_LOSS = 1e-2, 1e-12


class Constants(NamedTuple):
    """The model's, under the paper's symbols. The arrays have an entry for each signal."""

    diffusion_u: float
    n1: float
    lambda_: float
    rho: float
    mu: float
    k: float
    c: float
    gamma: float
    tau: float
    end: float
    diffusion: NDArray
    decay: NDArray
    sensitivity: NDArray
    n: NDArray


@inlined
def _start(levels: NDArray, i: int, ratio: float) -> float:
    """The value from which BDF2 starts, for this ratio of the step to the one before."""
    return levels[0, i] + ratio**2 / (1 + 2 * ratio) * (levels[0, i] - levels[1, i])


@kernel
def predict(
    volumes: NDArray, u: NDArray, steps: NDArray, step: float, guess: NDArray, scale: NDArray
) -> tuple[float, float]:
    """Fill in u extrapolated, and the `scale` of its errors. Returns the steps' ratio, and max u.

    The `guess` is the parabola through the last three values, where that is positive. A ratio of 0
    makes the step one of backward Euler, which always is.
    """
    last, previous, top, mass, volume = steps[0], steps[1], 0.0, 0.0, 0.0
    ratio, is_positive = step / last if last else 0.0, True
    for i in range(len(volumes)):
        slope = (u[0, i] - u[1, i]) / last if last else 0.0
        bend = (slope - (u[1, i] - u[2, i]) / previous) / (last + previous) if previous else 0.0
        guess[i] = max(u[0, i] + step * (slope + (step + last) * bend), 0)
        top, mass, volume = max(top, u[0, i]), mass + volumes[i] * u[0, i], volume + volumes[i]
        is_positive &= _start(u, i, ratio) >= 0
    for i in range(len(volumes)):
        scale[i] = u[0, i] + mass / volume + 1e-300
    return ratio * is_positive, top


@kernel
def signal_stage(
    grid: Grid, m: Constants, n: int, inertia: float, source: NDArray, level: float, s: NDArray
) -> None:
    """(inertia + decay) s − diffusion Δs = source + inertia · level, for signal n."""
    volumes, size, loss = grid.volumes, len(source), inertia + m.decay[n]
    spreading = m.diffusion[n] / grid.faces[-1] ** 2
    is_apart = m.tau / m.end + m.decay[n] <= NEARLY_SINGULAR * spreading
    mean = _mean(volumes, source) if is_apart else 0.0
    for i in range(size):
        source[i] = (source[i] - mean) / m.diffusion[n]
    shift = max(loss, LEAST_LOSS * spreading * is_apart) / m.diffusion[n]
    found = solve_signal(grid, shift, source)
    offset = _mean(volumes, found) if is_apart else 0.0
    for i in range(size):
        s[i] = found[i] - offset
    s[size] = (inertia * level + mean) / loss if is_apart and loss else 0


@kernel
def _mean(volumes: NDArray, values: NDArray) -> float:
    total = volume = 0.0
    for i in range(len(volumes)):
        total, volume = total + volumes[i] * values[i], volume + volumes[i]
    return total / volume


@kernel
def stage(
    grid: Grid,
    m: Constants,
    u_levels: NDArray,
    s_levels: NDArray,
    step: float,
    ratio: float,
    guess: NDArray,
    sources: NDArray,
    accuracy: float,
) -> tuple[NDArray, NDArray, float]:
    """u, the signals, and the bound on the mass, which is NaN if the solve for u failed.

    BDF2 is a shorter backward Euler step, from a start pushed along the trend. `sources` holds any
    forcing of u, and then the signals' productions. It is overwritten.
    """
    size, length = len(guess), step * (1 + ratio) / (1 + 2 * ratio)
    s, velocity = np.empty((len(s_levels), size + 1)), np.zeros(size - 1)
    between, rate, source = np.empty(size - 1), np.empty(size), sources[0]
    for f in range(size - 1):
        between[f] = (guess[f + 1] + guess[f]) / 2 + 1
    for n in range(len(s)):
        for i in range(size):
            sources[n + 1, i] += m.tau / length * _start(s_levels[n], i, ratio)
        level = _start(s_levels[n], size, ratio)
        signal_stage(grid, m, n, m.tau / length, sources[n + 1], level, s[n])
        mobility = power(between, m.n[n] - 1)
        for f in range(size - 1):
            velocity[f] += m.sensitivity[n] * mobility[f] * (s[n, f + 1] - s[n, f]) / grid.gaps[f]
    diffusivity = power(between, m.n1 - 1)
    for f in range(size - 1):
        diffusivity[f] *= m.diffusion_u
    death, growth, supply = power(guess, m.k - 1), power(guess, m.rho), 0.0
    for i in range(size):
        rate[i] = 1 / length + (m.mu * death[i] if m.mu else 0)
        source[i] += _start(u_levels, i, ratio) / length + m.lambda_ * growth[i]
        supply += grid.volumes[i] * source[i]
    u, converged = solve_cells(
        grid, diffusivity, velocity, rate, source, m.c, m.gamma, guess, accuracy
    )
    return u, s, length * supply if converged else np.nan


@kernel
def distance(u: NDArray, guess: NDArray, scale: NDArray) -> float:
    """The root of the mean square."""
    total = 0.0
    for i in range(len(u)):
        total += ((u[i] - guess[i]) / scale[i]) ** 2
    return np.sqrt(total / len(u))


@kernel
def measure(grid: Grid, u_levels: NDArray, s_levels: NDArray, row: NDArray) -> None:
    """Fill in `row` with the values of `engine.MEASURED`, and each signal's max and min."""
    u, centres, faces = u_levels[0], grid.centres, grid.faces
    top, least, on_faces, jump, mass = u[0], u[0], max(u[0], u[-1]), 0.0, 0.0
    for i in range(len(u)):
        top, least, jump = max(top, u[i]), min(least, u[i]), max(jump, abs(u[i] - u_levels[1, i]))
        mass += grid.volumes[i] * u[i]
    width = flanks = peak_mass = 0.0
    for i in range(len(u)):
        if u[i] >= top / 2:
            width, peak_mass = width + faces[i + 1] - faces[i], peak_mass + grid.volumes[i] * u[i]
        if i:
            slope = (u[i] - u[i - 1]) / grid.gaps[i - 1]
            on_faces = max(on_faces, u[i - 1] + slope * (faces[i] - centres[i - 1]))
            flanks += grid.gaps[i - 1] * ((u[i] >= top / 2) != (u[i - 1] >= top / 2))
    row[0], row[1], row[2], row[3], row[4] = top, least, mass, on_faces, jump / (top or 1.0)
    row[5], row[6] = 2 * width / flanks if flanks else len(u), peak_mass / (mass or 1.0)
    for n in range(len(s_levels)):
        s, high, low = s_levels[n, 0], -np.inf, np.inf
        for i in range(len(u)):
            high, low = max(high, s[i]), min(low, s[i])
        row[7 + 2 * n], row[8 + 2 * n] = high + s[-1], low + s[-1]
