"""The maximum of a function on a mesh, which may lie between any samples.

The function is sampled on a lattice in every cell. In the cells with the greatest samples, a
pattern search then tries the neighbours of the best point at ever shorter distances. Cubics on a
line need no search.
"""

from collections.abc import Callable, Iterable
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array, Indices
from chemodg.fem import lagrange

CANDIDATES = 8  # cells in which the search is made
ITERATIONS = 10
CONTRACTION = 0.6  # of the pattern in each iteration


class Maxima(NamedTuple):
    """The greatest value of each of several functions, and where it is attained."""

    values: Array
    cells: Indices
    points: Array  # (functions, d+1) barycentric coordinates in those cells


def maximise(
    samples: Iterable[Array],
    evaluate: Callable[[Indices, Array], Array],
    dimension: int,
    iterations: int = ITERATIONS,
) -> Maxima:
    """Find the maxima of several functions at once.

    `samples` gives each one's values on a Lagrange lattice of any degree, (points, cells).
    `evaluate` takes cells (functions, candidates) and barycentric points (functions, candidates,
    trials, d+1), and returns each function's values at its own points.
    """
    selected = list(map(_best_cells, samples))
    cells = np.array([best_cells for best_cells, _ in selected])
    values = np.array([best_samples for _, best_samples in selected])
    lattice, moves = _pattern(dimension, values.shape[2])
    functions, candidates = np.arange(len(cells))[:, None], np.arange(cells.shape[1])
    best = lattice[values.argmax(axis=2)]
    for iteration in range(1, iterations + 1):
        trials = np.maximum(best[..., None, :] + CONTRACTION**iteration * moves, 0)
        trials /= trials.sum(axis=-1, keepdims=True)
        values = evaluate(cells, trials)
        best = trials[functions, candidates, values.argmax(axis=2)]
    winners = functions[:, 0], values.max(axis=2).argmax(axis=1)
    return Maxima(values.max(axis=(1, 2)), cells[winners], best[winners])


def maximise_cubics(cubics: Array) -> Maxima:
    """Find the maxima of piecewise cubics on a line, (functions, cells, nodes), in closed form.

    Each is at an end of a cell, or at a root of the derivative c + 2bx + 3ax².
    """
    _, c, b, a = np.moveaxis((cubics - cubics[..., :1]) @ _to_monomials(), -1, 0)[..., None]
    with np.errstate(all="ignore"):
        # This form of the roots does not cancel, and holds for a = 0 too.
        q = -b - np.copysign(np.sqrt(b * b - 3 * a * c), b)
        roots = np.concatenate([q / (3 * a), c / q], axis=-1)
    x = np.concatenate([np.zeros_like(a), np.ones_like(a), np.fmin(np.fmax(roots, 0), 1)], axis=-1)
    values = cubics[..., :1] + x * (c + x * (b + x * a))
    functions = np.arange(len(cubics))
    cells, best = np.divmod(values.reshape(len(cubics), -1).argmax(axis=1), x.shape[2])
    points = np.stack([1 - x[functions, cells, best], x[functions, cells, best]], axis=1)
    maxima = (lagrange.basis(3, points) * cubics[functions, cells]).sum(axis=1)
    return Maxima(maxima, cells, points)


@cache
def _to_monomials() -> Array:
    """Return the matrix that maps a cubic's nodal values to its coefficients of 1, x, x² and x³."""
    return np.linalg.inv(np.vander(lagrange.lattice(1, 3)[:, 1] / 3, increasing=True)).T


def _best_cells(samples: Array) -> tuple[Indices, Array]:
    """Return the indices of the few cells with the greatest samples, and those cells' samples.

    `samples` is (points, cells), and the samples returned are (chosen cells, points).
    """
    greatest = samples.max(axis=0)
    greatest[np.isnan(greatest)] = np.inf  # where a function is undefined, so is its maximum
    cells = np.argsort(-greatest, kind="stable")[:CANDIDATES]
    return cells, samples[:, cells].T


@cache
def _pattern(dimension: int, nodes: int) -> tuple[Array, Array]:
    """Return the starting points and the moves of a pattern search, in barycentric coordinates.

    The points are the `nodes` equispaced nodes of a simplex. The moves are 0 and the offsets from a
    node to its neighbours.
    """
    degree = lagrange.degree_of(dimension, nodes)
    moves = np.array([(-sum(move), *move) for move in product((0, -1, 1), repeat=dimension)])
    return lagrange.lattice(dimension, degree) / degree, moves / degree
