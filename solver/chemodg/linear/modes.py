"""A domain's own modes: −Δφ = k²φ, with no slope or else no value on the boundary."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array, Indices
from chemodg.config.case import Domain
from chemodg.linear.elements import lowest_wavenumbers
from chemodg.mesh.means import is_small, volume_of
from chemodg.mesh.survey import survey
from chemodg.mesh.symmetry import Symmetry

FEWEST = 24
MOST = {"box": 20_000, "file": 96}
ROUND_REACH = 128  # the greatest k times the radius


class Modes(NamedTuple):
    """By rising k. Of those on a disk or a ball that are turned copies of each other, one."""

    wavenumbers: Array
    # Half waves along each axis of a box; or nodal diameters (in a ball, the degree of the
    # harmonic) and nodal circles; or for a file the mode's number.
    numbers: Indices
    reach: float  # no mode below this k is missing


def modes_of(domain: Domain, is_held: bool, reach: float) -> Modes:
    """The first few, and those up to k = `reach` as far as they can be listed."""
    if domain.file:
        return _of_file(domain, is_held, reach)
    if domain.is_round:
        wanted = 2 ** math.ceil(math.log2(np.clip(reach * domain.radius, 16, ROUND_REACH)))
        is_radial = Symmetry.of(domain.symmetry, domain.dimension).is_a_line
        found = _of_unit_ball(domain.dimension, is_held, is_radial, wanted)
        return Modes(found.wavenumbers / domain.radius, found.numbers, found.reach / domain.radius)
    return _of_box(np.ptp(domain.corners, axis=0), is_held, reach)


def _sorted(wavenumbers: Array, numbers: Indices, reach: float) -> Modes:
    order = np.argsort(wavenumbers, kind="stable")
    order = order[wavenumbers[order] <= reach]
    return Modes(wavenumbers[order], numbers[order], reach)


def _of_box(lengths: Array, is_held: bool, reach: float) -> Modes:
    """Products of cosines, or of sines."""
    first = np.linalg.norm(np.pi * is_held / lengths)
    few = FEWEST ** (1 / len(lengths)) * 1.5 * np.pi / lengths.max()
    reach = max(reach, math.hypot(first, few))
    while np.prod(reach * lengths / np.pi + 1) > MOST["box"]:
        reach *= 0.9
    axes = [np.arange(int(is_held), reach * length / np.pi + 1).astype(int) for length in lengths]
    numbers = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(lengths))
    return _sorted(np.linalg.norm(np.pi * numbers / lengths, axis=1), numbers, reach)


@lru_cache(maxsize=32)
def _of_unit_ball(dimension: int, is_held: bool, is_radial: bool, reach: float) -> Modes:
    """r^(1 − d/2) J_ν(kr) times a harmonic of degree l, with ν = l + d/2 − 1."""
    from scipy.optimize.elementwise import find_root
    from scipy.special import jv

    def at_the_rim(k: Array, degree: Array) -> Array:
        nu = degree + dimension / 2 - 1
        return np.asarray(jv(nu, k) if is_held else degree * jv(nu, k) - k * jv(nu + 1, k))

    degrees, k = np.meshgrid(
        np.arange(0.0, 1 if is_radial else reach), np.arange(1.0, reach + 1), indexing="ij"
    )
    values = at_the_rim(k, degrees)  # its zeros are above l, and more than 1 apart
    has_zero = (values[:, :-1] * values[:, 1:] < 0) & (k[:, 1:] > degrees[:, 1:])
    lows, own = k[:, :-1][has_zero], degrees[:, :-1][has_zero]
    circles = (np.cumsum(has_zero, axis=1)[has_zero] - 1) + ((own == 0) & (not is_held))
    wavenumbers = find_root(at_the_rim, (lows, lows + 1), args=(own,)).x
    numbers = np.c_[own, circles].astype(int)
    if not is_held:
        wavenumbers, numbers = np.r_[0, wavenumbers], np.r_[[[0, 0]], numbers]
    return _sorted(wavenumbers, numbers, reach)


def _of_file(domain: Domain, is_held: bool, reach: float) -> Modes:
    if not is_small(domain):
        first = np.pi / volume_of(domain) ** (1 / survey(domain).dimension)
        return Modes(np.zeros(1 - is_held), np.zeros((1 - is_held, 1), int), float(first))
    wavenumbers = lowest_wavenumbers(domain, is_held, FEWEST)
    if wavenumbers[-1] < reach:
        wavenumbers = lowest_wavenumbers(domain, is_held, MOST["file"])
    return Modes(wavenumbers, np.arange(len(wavenumbers))[:, None] + is_held, wavenumbers[-1])
