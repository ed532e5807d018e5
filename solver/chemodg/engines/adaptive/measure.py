"""A row of the history. Extremes are those of the polynomials, not only of their nodes."""

from functools import cache
from itertools import product

import numpy as np

from chemodg.arrays import Array
from chemodg.engines.adaptive.space import Space
from chemodg.mesh import lagrange
from chemodg.mesh.cells import evaluated

CANDIDATES = 8  # cells in which an extreme is sought between the samples
ZOOMS = 10


def history_row(names: list[str], space: Space, y: Array, before: Array) -> dict[str, float]:
    """The first field is the density."""
    highs, places = summits(space, np.r_[y, -y])
    masses, element = y @ space.integrals, space.element
    row = dict(zip(("peak_x", "peak_y", "peak_z"), space.symmetry.embed(places[0]), strict=False))
    for n, name in enumerate(names):
        row |= {
            f"{name}_max": highs[n],
            f"{name}_min": -highs[len(y) + n],
            f"{name}_mass": masses[n],
        }
    density = space.on_cells(y[0]) @ element.at_points
    in_peak = density >= highs[0] / 2
    return row | {
        "mass": masses[0],
        "u_lumped_max": highs[0],  # a continuous density needs no lumping
        "peak_cells": (in_peak @ element.weights).sum() ** (1 / element.dimension),
        "peak_mass": (density * space.weights)[in_peak].sum() / (masses[0] or 1),
        "change": np.abs(y[0] - before[0]).max() / (abs(highs[0]) or 1),
        "unknowns": y.size,
    }


def summits(space: Space, state: Array) -> tuple[Array, Array]:
    """Each field's greatest value and where it is, by a pattern search from the best samples."""
    dimension, degree = space.element.dimension, space.element.degree
    samples, at_samples, moves = _pattern(dimension, degree)
    polynomials, fields = space.on_cells(state), np.arange(len(state))[:, None]
    highest = np.array([(at_samples @ field.T).max(axis=0) for field in polynomials])
    cells = np.argsort(-highest, axis=1, kind="stable")[:, :CANDIDATES]
    polynomials = polynomials[fields, cells]
    best = samples[(polynomials @ at_samples.T).argmax(axis=2)]  # (fields, cells, d+1)
    for zoom in range(1, ZOOMS + 1):
        trials = np.maximum(best[..., None, :] + 0.6**zoom * moves, 0)
        trials /= trials.sum(axis=-1, keepdims=True)
        found = (lagrange.basis(degree, trials) @ polynomials[..., None])[..., 0]
        best = trials[fields, np.arange(cells.shape[1]), found.argmax(axis=2)]
    winners = fields[:, 0], found.max(axis=2).argmax(axis=1)
    places = evaluated(space.forest.places[:, cells[winners]], best[winners])
    return found.max(axis=(1, 2)), places.T


@cache
def _pattern(dimension: int, degree: int) -> tuple[Array, Array, Array]:
    """The first samples, the nodes' polynomials there, and the moves to a sample's neighbours."""
    samples = lagrange.lattice(dimension, 2 * degree) / (2 * degree)
    moves = np.array([(-sum(move), *move) for move in product((0, -1, 1), repeat=dimension)])
    return samples, lagrange.basis(degree, samples), moves / (2 * degree)
