"""The Numba kernels for a BDF2 step of the radial engine.

They are compiled because a threshold search takes some 100,000 steps. A field is stored at its
latest time levels, newest first: u with shape (3, shells), and the signals with shape (signals, 2,
shells + 1). A signal's extra last entry is its split-off mean, to be added to the other entries;
see `engines.mean_splitting`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chemodg.compiled import inlined, kernel
from chemodg.engines.elementary import power
from chemodg.engines.mean_splitting import matrix_shift, next_mean, should_split
from chemodg.engines.radial.grid import RadialGrid
from chemodg.engines.radial.kernels import solve_density, solve_signal

# Thresholds for a signal's τ/Δt + decay, as fractions of diffusion/R² for the domain's radius R.
NEARLY_SINGULAR = 1e-2  # up to this, the mean is split off: see `engines.mean_splitting`
LEAST_SHIFT = 1e-12  # a smaller value would be lost in rounding, so it is raised to this


class Constants(NamedTuple):
    """The chemotaxis model's coefficients and exponents, in a form that Numba kernels accept.

    The scalars are named as in the equations of `chemodg.config.model`, and `end` is the run's
    final time. The arrays have an entry for each signal.
    """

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
def _bdf2_start(levels: NDArray, i: int, ratio: float) -> float:
    """Return entry `i` of y_n + r²/(1 + 2r) · (y_n − y_(n−1)), the start value of a BDF2 step.

    BDF2 equals a shortened backward Euler step from that value. `levels` holds the time levels y_n
    and y_(n−1), and r = `ratio` is the new step over the last.
    """
    return levels[0, i] + ratio**2 / (1 + 2 * ratio) * (levels[0, i] - levels[1, i])


@kernel
def predict(
    volumes: NDArray, u: NDArray, steps: NDArray, step: float, guess: NDArray, scale: NDArray
) -> tuple[float, float]:
    """Extrapolate u over a time `step` into `guess`, and write the error weights into `scale`.

    `u` holds the last three time levels, and `steps` the two steps between them, newest first. The
    guess is the parabola through them, cut off at 0. The scale is u plus its mean.

    Return the ratio of the new step to the last one, and max u. The ratio is 0, which selects
    backward Euler, on the first step and whenever BDF2 would start from a negative value.
    """
    last_step, step_before, u_max, mass, volume = steps[0], steps[1], 0.0, 0.0, 0.0
    ratio, is_positive = step / last_step if last_step else 0.0, True
    for i in range(len(volumes)):  # Newton's divided differences
        first_difference = (u[0, i] - u[1, i]) / last_step if last_step else 0.0
        second_difference = (
            (first_difference - (u[1, i] - u[2, i]) / step_before) / (last_step + step_before)
            if step_before
            else 0.0
        )
        guess[i] = max(
            u[0, i] + step * (first_difference + (step + last_step) * second_difference), 0
        )
        u_max, mass, volume = max(u_max, u[0, i]), mass + volumes[i] * u[0, i], volume + volumes[i]
        is_positive &= _bdf2_start(u, i, ratio) >= 0
    for i in range(len(volumes)):
        scale[i] = u[0, i] + mass / volume + 1e-300
    return ratio * is_positive, u_max


@kernel
def signal_stage(
    grid: RadialGrid,
    m: Constants,
    n: int,
    inertia: float,
    source: NDArray,
    level: float,
    s: NDArray,
) -> None:
    """Take an implicit step for signal number `n` on the radial grid, and write it to `s`.

    The equation is (inertia + decay) s − diffusion Δs = source + inertia · level. `m` holds the
    model's parameters, and `inertia` is τ/Δt for the term τ s_t. A slowly decaying signal's mean is
    split off and stored apart: `level` is that mean for the old signal, or else 0. `s` gets a value
    for each shell, and then the new split-off mean. `source` is overwritten.
    """
    volumes, size = grid.volumes, len(source)
    diffusion_rate = m.diffusion[n] / grid.faces[-1] ** 2
    is_split = should_split(m.tau, m.decay[n], m.end, NEARLY_SINGULAR * diffusion_rate)
    source_mean = _mean(volumes, source) if is_split else 0.0
    for i in range(size):
        source[i] = (source[i] - source_mean) / m.diffusion[n]
    floor = LEAST_SHIFT * diffusion_rate if is_split else 0.0
    solution = solve_signal(grid, matrix_shift(inertia, m.decay[n], m.diffusion[n], floor), source)
    offset = _mean(volumes, solution) if is_split else 0.0
    for i in range(size):
        s[i] = solution[i] - offset
    s[size] = next_mean(inertia, m.decay[n], level, source_mean) if is_split else 0.0


@kernel
def _mean(volumes: NDArray, values: NDArray) -> float:
    """Return the volume-weighted mean of `values`."""
    total = volume = 0.0
    for i in range(len(volumes)):
        total, volume = total + volumes[i] * values[i], volume + volumes[i]
    return total / volume


@kernel
def stage(
    grid: RadialGrid,
    m: Constants,
    u_levels: NDArray,
    s_levels: NDArray,
    step: float,
    ratio: float,
    guess: NDArray,
    sources: NDArray,
    accuracy: float,
) -> tuple[NDArray, NDArray, float]:
    """Solve one BDF2 step on the radial grid, with the nonlinear coefficients taken at `guess`.

    Return the new u, the new signals, and an upper bound on the new mass, which is NaN if the solve
    for u failed.

    `m` holds the model's parameters, `u_levels` and `s_levels` the earlier time levels of the
    density u and the signals, and `ratio` is `step` over the last step. BDF2 is computed as a
    shorter backward Euler step from an extrapolated start. Row 0 of `sources` is any forcing of u,
    and the other rows are the signals' productions. `sources` is overwritten.
    """
    size, euler_step = len(guess), step * (1 + ratio) / (1 + 2 * ratio)
    s, velocity = np.empty((len(s_levels), size + 1)), np.zeros(size - 1)
    u_plus_one, rate, source = np.empty(size - 1), np.empty(size), sources[0]
    for f in range(size - 1):  # on the interior faces
        u_plus_one[f] = (guess[f + 1] + guess[f]) / 2 + 1
    for n in range(len(s)):
        for i in range(size):
            sources[n + 1, i] += m.tau / euler_step * _bdf2_start(s_levels[n], i, ratio)
        old_mean = _bdf2_start(s_levels[n], size, ratio)
        signal_stage(grid, m, n, m.tau / euler_step, sources[n + 1], old_mean, s[n])
        mobility = power(u_plus_one, m.n[n] - 1)
        for f in range(size - 1):
            velocity[f] += m.sensitivity[n] * mobility[f] * (s[n, f + 1] - s[n, f]) / grid.gaps[f]
    diffusivity = power(u_plus_one, m.n1 - 1)
    for f in range(size - 1):
        diffusivity[f] *= m.diffusion_u
    death, growth, supply = power(guess, m.k - 1), power(guess, m.rho), 0.0
    for i in range(size):
        rate[i] = 1 / euler_step + (m.mu * death[i] if m.mu else 0)
        source[i] += _bdf2_start(u_levels, i, ratio) / euler_step + m.lambda_ * growth[i]
        supply += grid.volumes[i] * source[i]
    u, converged = solve_density(
        grid, diffusivity, velocity, rate, source, m.c, m.gamma, guess, accuracy
    )
    return u, s, euler_step * supply if converged else np.nan


@kernel
def distance(u: NDArray, guess: NDArray, scale: NDArray) -> float:
    """Return the root mean square of (u − guess)/scale."""
    total = 0.0
    for i in range(len(u)):
        total += ((u[i] - guess[i]) / scale[i]) ** 2
    return np.sqrt(total / len(u))


@kernel
def measure(grid: RadialGrid, u_levels: NDArray, s_levels: NDArray, row: NDArray) -> None:
    """Write the diagnostics of the newest radial solution, such as max u and the mass, into `row`.

    `u_levels` and `s_levels` hold the time levels of the density u and the signals, newest first.
    The diagnostics are those that `engine.MEASURED` names, followed by each signal's maximum and
    minimum.
    """
    u, centres, faces = u_levels[0], grid.centres, grid.faces
    u_max, u_min, face_max, change, mass = u[0], u[0], max(u[0], u[-1]), 0.0, 0.0
    for i in range(len(u)):
        u_max, u_min, change = (
            max(u_max, u[i]),
            min(u_min, u[i]),
            max(change, abs(u[i] - u_levels[1, i])),
        )
        mass += grid.volumes[i] * u[i]
    # The peak is where u ≥ max u/2. Its width in cells is measured by the grid at its edges.
    width = edge_gaps = peak_mass = 0.0
    for i in range(len(u)):
        if u[i] >= u_max / 2:
            width, peak_mass = width + faces[i + 1] - faces[i], peak_mass + grid.volumes[i] * u[i]
        if i:
            gradient = (u[i] - u[i - 1]) / grid.gaps[i - 1]
            face_max = max(face_max, u[i - 1] + gradient * (faces[i] - centres[i - 1]))
            edge_gaps += grid.gaps[i - 1] * ((u[i] >= u_max / 2) != (u[i - 1] >= u_max / 2))
    row[0], row[1], row[2], row[3], row[4] = u_max, u_min, mass, face_max, change / (u_max or 1.0)
    row[5], row[6] = 2 * width / edge_gaps if edge_gaps else len(u), peak_mass / (mass or 1.0)
    for n in range(len(s_levels)):
        s, s_max, s_min = s_levels[n, 0], -np.inf, np.inf
        for i in range(len(u)):
            s_max, s_min = max(s_max, s[i]), min(s_min, s[i])
        row[7 + 2 * n], row[8 + 2 * n] = s_max + s[-1], s_min + s[-1]
