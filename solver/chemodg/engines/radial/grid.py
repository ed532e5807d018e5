"""Shells whose width is a fixed fraction of their radius, down to the narrowest possible peak."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chemodg.config.model import Model, Signal

GRADING = 0.01  # a shell's width over its radius, at refinement 1
WIDEST = 0.004  # a shell's width over the domain's radius


class Grid(NamedTuple):
    faces: NDArray[np.float64]  # radii, from 0 to the boundary
    centres: NDArray[np.float64]
    volumes: NDArray[np.float64]
    gaps: NDArray[np.float64]  # between neighbouring centres
    areas: NDArray[np.float64]  # of the faces between them


def attraction_rate(model: Model, height: float) -> float:
    """The rate at which a peak of this height would grow, if nothing held it back."""
    with np.errstate(all="ignore"):
        return pull(model.signals[0], height)


def pull(v: Signal, height: float) -> float:
    """Likewise, from the attractant alone."""
    production = abs(v.production(np.array([height]))[0])
    return v.sensitivity * np.float64(height + 1) ** (v.n - 1) * production / v.diffusion


def narrowest_peak(model: Model, height: float) -> float:
    """The width at which diffusion balances attraction in a peak of this height."""
    with np.errstate(all="ignore"):
        diffusivity = model.diffusion_u * np.power(height + 1, model.n1 - 1)
        balance = diffusivity / attraction_rate(model, height)
    return math.sqrt(balance) if balance >= 0 else 0.0


def graded_grid(radius: float, dimension: int, width: float, refinement: float) -> Grid:
    """A grid that resolves a peak of this `width` at the origin."""
    core = radius * min(max(width / radius, 1e-11), 1e-3)

    def shells_within(r: NDArray) -> NDArray:
        return refinement * (np.arcsinh(r / core) / GRADING + r / (WIDEST * radius))

    table = core * np.sinh(np.linspace(0, math.asinh(radius / core), 50_000))
    shells = shells_within(table)
    faces = np.interp(np.linspace(0, shells[-1], math.ceil(shells[-1]) + 1), shells, table)
    centres = (faces[1:] + faces[:-1]) / 2
    sphere = 2 * np.pi * (dimension - 1)
    volumes = sphere * np.diff(faces**dimension) / dimension
    return Grid(faces, centres, volumes, np.diff(centres), sphere * faces[1:-1] ** (dimension - 1))
