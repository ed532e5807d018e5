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


def extrema_of_cubics(cubics: Array) -> tuple[Array, Array, int, Array]:
    """Find the extrema of piecewise cubics on a line, (functions, cells, nodes), in closed form.

    Each is at an end of a cell, or at a root of the derivative c + 2bx + 3ax². Returns the maxima,
    the minima, and the cell and the barycentric coordinates of the first function's maximum.
    """
    nodal = cubics.reshape(-1, 4).T
    c, b, a = _to_monomials() @ (nodal - nodal[0])
    x = np.zeros(nodal.shape)
    with np.errstate(all="ignore"):
        # This form of the roots does not cancel, and holds for a = 0 too.
        q = -b - np.copysign(np.sqrt(b * b - 3 * a * c), b)
        x[1], x[2], x[3] = 1, q / (3 * a), c / q
    # A root that is complex or outside the cell counts as the cell's start.
    x[2:] = np.where((x[2:] > 0) & (x[2:] < 1), x[2:], 0)
    values = nodal[0] + x * (c + x * (b + x * a))
    values[1] = nodal[-1]  # which keeps an exact value, such as a Dirichlet value of 0
    values = values.reshape(4, *cubics.shape[:2])
    cell, best = divmod(int(values[:, 0].T.argmax()), 4)
    point = np.array([1 - x[best, cell], x[best, cell]])
    return values.max(axis=(0, 2)), values.min(axis=(0, 2)), cell, point


@cache
def _to_monomials() -> Array:
    """Return the matrix that maps a cubic's nodal values to its coefficients of x, x² and x³."""
    return np.linalg.inv(np.vander(lagrange.lattice(1, 3)[:, 1] / 3, increasing=True))[1:]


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
