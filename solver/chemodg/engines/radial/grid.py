"""The radial grid: shells whose width is a fixed fraction of their radius, down to a minimum."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chemodg.config.model import Model, Signal

GRADING = 0.01  # a shell's width over its radius, at refinement 1
WIDEST = 0.004  # the greatest width of a shell over the domain's radius, at refinement 1


class RadialGrid(NamedTuple):
    """A finite-volume grid of concentric shells, numbered outwards, on a disk or ball."""

    faces: NDArray[np.float64]  # radii, from 0 to the boundary
    centres: NDArray[np.float64]
    volumes: NDArray[np.float64]
    gaps: NDArray[np.float64]  # distances between neighbouring centres
    areas: NDArray[np.float64]  # of the interior faces


def attraction_rate(model: Model, u_max: float) -> float:
    """Return the relative growth rate of a density peak of value `u_max` under attraction alone.

    The rate is u_t/u at the peak, as `signal_attraction_rate` estimates it for the model's chemical
    attractant. Floating-point warnings are suppressed.
    """
    with np.errstate(all="ignore"):
        return signal_attraction_rate(model.signals[0], u_max)


def signal_attraction_rate(v: Signal, u_max: float) -> float:
    """Return the relative growth rate that the attractant `v` alone gives a peak of value `u_max`.

    The rate is χ (u+1)^(n−1) |f(u)| / diffusion, from the estimate −Δv ≈ f(u)/diffusion. Here u =
    `u_max`, and `v` supplies the sensitivity χ, the exponent n, the production rate f and the
    diffusion coefficient.
    """
    production = abs(v.production(np.array([u_max]))[0])
    return v.sensitivity * np.float64(u_max + 1) ** (v.n - 1) * production / v.diffusion


def narrowest_peak(model: Model, u_max: float) -> float:
    """Return the width at which diffusion balances attraction in a peak of density `u_max`."""
    with np.errstate(all="ignore"):
        diffusivity = model.diffusion_u * np.power(u_max + 1, model.n1 - 1)
        width_squared = diffusivity / attraction_rate(model, u_max)
    return math.sqrt(width_squared) if width_squared >= 0 else 0.0


def graded_grid(radius: float, dimension: int, width: float, refinement: float) -> RadialGrid:
    """Return a grid of shells, graded towards the origin, that resolves a peak of `width` there.

    The number of shells is proportional to `refinement`.
    """
    # Within this radius, the shells stop shrinking and are of nearly equal width.
    core = radius * min(max(width / radius, 1e-11), 1e-3)

    def shells_within(r: NDArray) -> NDArray:
        return refinement * (np.arcsinh(r / core) / GRADING + r / (WIDEST * radius))

    radii = core * np.sinh(np.linspace(0, math.asinh(radius / core), 50_000))
    shells = shells_within(radii)
    faces = np.interp(np.linspace(0, shells[-1], math.ceil(shells[-1]) + 1), shells, radii)
    centres = (faces[1:] + faces[:-1]) / 2
    unit_sphere_area = 2 * np.pi * (dimension - 1)
    volumes = unit_sphere_area * np.diff(faces**dimension) / dimension
    return RadialGrid(
        faces, centres, volumes, np.diff(centres), unit_sphere_area * faces[1:-1] ** (dimension - 1)
    )
