"""The Laplacian's eigenmodes on a domain: −Δφ = k²φ, with a Neumann or Dirichlet condition.

Boxes, disks and balls have closed forms. A mesh from a file needs finite elements.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array, Indices
from chemodg.config.case import Domain
from chemodg.equilibria.laplace_fem import lowest_wavenumbers
from chemodg.fem.symmetry import Symmetry
from chemodg.mesh.means import is_small, volume_of
from chemodg.mesh.survey import dimension_of

MIN_MODES = 24  # about the least number of modes that are listed for a box or a mesh file
MAX_MODES = {
    "box": 20_000,
    "file": 96,
}  # the greatest number of modes listed for each kind of domain
MAX_BESSEL_ARGUMENT = (
    128  # the greatest value of k times the radius that is listed for a disk or a ball
)


class Modes(NamedTuple):
    """Eigenmodes of the Laplacian on a domain, in order of increasing wavenumber k.

    Modes that are rotated or translated copies of each other are listed once.
    """

    wavenumbers: Array
    # One row of indices for each mode. For a box, they count the half waves along each axis, or
    # the whole waves along a periodic one. For a disk, they count nodal diameters (for a ball, the
    # degree of the spherical harmonic) and nodal circles. For a mesh file, the one index is the
    # position of the mode in the spectrum.
    numbers: Indices
    cutoff: float  # the wavenumber up to which the list is complete


def modes_of(domain: Domain, is_dirichlet: bool, cutoff: float, signed: bool = False) -> Modes:
    """Return the Laplacian's Dirichlet or Neumann eigenmodes with wavenumbers up to `cutoff`.

    The wavenumber is the k in −Δφ = k²φ. The lowest few modes are included even if they exceed the
    cutoff. If there are too many to list, the list stops early, and the result's own `cutoff` says
    up to which wavenumber it is complete. If `signed`, waves such as (1, 2) and (1, −2), which are
    mirror images on a periodic domain, are both listed.
    """
    if domain.file:
        return _of_file(domain, is_dirichlet, cutoff)
    if domain.is_round:
        scaled_cutoff = 2 ** math.ceil(
            math.log2(np.clip(cutoff * domain.radius, 16, MAX_BESSEL_ARGUMENT))
        )
        is_radial = Symmetry.of(domain.symmetry, domain.dimension).is_a_line
        modes = _of_unit_ball(domain.dimension, is_dirichlet, is_radial, scaled_cutoff)
        return Modes(modes.wavenumbers / domain.radius, modes.numbers, modes.cutoff / domain.radius)
    return _of_box(domain, is_dirichlet, cutoff, signed)


def wavenumber_spacings(domain: Domain) -> Array:
    """Return the spacing of the components of a box's wave vectors: π/L, or 2π/L if periodic."""
    return np.where(domain.periods, 2 * np.pi, np.pi) / np.ptp(domain.corners, axis=0)


def _sorted(wavenumbers: Array, numbers: Indices, cutoff: float) -> Modes:
    """Return the Laplacian's eigenmodes with wavenumbers up to `cutoff`, sorted by wavenumber.

    Each mode is given by its wavenumber and by a row of `numbers`, its integer indices.
    """
    order = np.argsort(wavenumbers, kind="stable")
    order = order[wavenumbers[order] <= cutoff]
    return Modes(wavenumbers[order], numbers[order], cutoff)


def _of_box(domain: Domain, is_dirichlet: bool, cutoff: float, signed: bool) -> Modes:
    """Return the wavenumbers and indices of the Laplacian's eigenmodes on a box, up to `cutoff`.

    The cutoff is raised or lowered if that gives too few or too many modes. The modes are products
    of sines under a Dirichlet condition, of cosines under a Neumann one, and of exp(ikx) along
    periodic axes. If `signed`, k takes both signs along all those axes but the first.
    """
    spacings, is_periodic = wavenumber_spacings(domain), np.array(domain.periods) > 0
    firsts = 1 * (is_dirichlet & ~is_periodic)
    least_span = MIN_MODES ** (1 / len(spacings)) * 1.5 * spacings.min()
    cutoff = max(cutoff, math.hypot(*firsts * spacings, least_span))
    while np.prod(cutoff / spacings + 1) > MAX_MODES["box"]:
        cutoff *= 0.9
    lasts = np.ceil(cutoff / spacings).astype(int)
    firsts = np.where(signed & is_periodic & (is_periodic.cumsum() > 1), -lasts, firsts)
    axes = [
        sorted(range(a, b + 1), key=lambda n: n < 0) for a, b in zip(firsts, lasts, strict=True)
    ]
    numbers = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(spacings))
    return _sorted(np.linalg.norm(numbers * spacings, axis=1), numbers, cutoff)


@lru_cache(maxsize=32)
def _of_unit_ball(dimension: int, is_dirichlet: bool, is_radial: bool, cutoff: float) -> Modes:
    """Return the Laplacian's eigenmodes on the unit disk or ball, up to the wavenumber `cutoff`.

    A mode is r^(1 − d/2) J_ν(kr) times a spherical harmonic of degree l, where d is the dimension
    and ν = l + d/2 − 1. If `is_radial`, only l = 0 is included.
    """
    from scipy.optimize.elementwise import find_root
    from scipy.special import jv

    def boundary_residual(k: Array, degree: Array) -> Array:
        """Return the function of the wavenumber k whose zeros give the unit ball's eigenmodes.

        It is the value (Dirichlet) or radial derivative (Neumann) at r = 1 of the Bessel solution
        of −Δφ = k²φ whose angular part is a spherical harmonic of the given `degree`.
        """
        nu = degree + dimension / 2 - 1
        return np.asarray(jv(nu, k) if is_dirichlet else degree * jv(nu, k) - k * jv(nu + 1, k))

    degrees, k = np.meshgrid(
        np.arange(0.0, 1 if is_radial else cutoff), np.arange(1.0, cutoff + 1), indexing="ij"
    )
    # The zeros in k lie above the degree and more than 1 apart, so unit steps bracket each of them.
    values = boundary_residual(k, degrees)
    has_zero = (values[:, :-1] * values[:, 1:] < 0) & (k[:, 1:] > degrees[:, 1:])
    lows = k[:, :-1][has_zero]
    mode_degrees = degrees[:, :-1][has_zero]
    circles = (np.cumsum(has_zero, axis=1)[has_zero] - 1) + (
        (mode_degrees == 0) & (not is_dirichlet)
    )
    wavenumbers = find_root(boundary_residual, (lows, lows + 1), args=(mode_degrees,)).x
    numbers = np.c_[mode_degrees, circles].astype(int)
    if not is_dirichlet:
        wavenumbers, numbers = np.r_[0, wavenumbers], np.r_[[[0, 0]], numbers]
    return _sorted(wavenumbers, numbers, cutoff)


def _of_file(domain: Domain, is_dirichlet: bool, cutoff: float) -> Modes:
    """Return the Laplacian's lowest eigenmodes on a mesh from a file, by finite elements.

    More are computed if the first few do not reach the wavenumber `cutoff`. For a large mesh, only
    the constant Neumann mode is listed, with an estimate of the first nonzero wavenumber.
    """
    if not is_small(domain):
        first = np.pi / volume_of(domain) ** (1 / dimension_of(domain))
        count = 0 if is_dirichlet else 1
        return Modes(np.zeros(count), np.zeros((count, 1), int), float(first))
    wavenumbers = lowest_wavenumbers(domain, is_dirichlet, MIN_MODES)
    if wavenumbers[-1] < cutoff:
        wavenumbers = lowest_wavenumbers(domain, is_dirichlet, MAX_MODES["file"])
    return Modes(wavenumbers, np.arange(len(wavenumbers))[:, None] + is_dirichlet, wavenumbers[-1])
