"""The maximum of a function on a mesh, which may lie between any samples.

The function is sampled on a lattice in every cell. The Bernstein coefficients of the samples'
interpolant show which cells can hold a value above the greatest sample. In each of these, a pattern
search tries the neighbours of the best point at ever shorter distances. No fixed number of cells
would do: along a ridge many have equal samples, and rounding would choose among them. Cubics on a
line need no search.
"""

from collections.abc import Callable
from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array, Indices, Mask
from chemodg.fem import lagrange
from chemodg.fem.bernstein import polynomial_bounds

ITERATIONS = 10
CONTRACTION = 0.6  # of the pattern in each iteration
ROUNDING = 1e-12  # values that differ by less than this fraction of their magnitude are equal
BATCH = 1000  # cells that are searched at once, which limits the memory


class Maxima(NamedTuple):
    """The greatest value of each of several functions, and where it is attained."""

    values: Array
    cells: Indices
    points: Array  # (functions, d+1) barycentric coordinates in those cells


def maximise(
    samples: Array,
    evaluate: Callable[[Indices, Indices, Array], Array],
    dimension: int,
    iterations: int = ITERATIONS,
) -> Maxima:
    """Find the maxima of several functions at once.

    `samples` holds their values on a Lagrange lattice of any degree, (functions, cells, points).
    `evaluate` takes n function numbers, n cells and barycentric points (n, trials, d+1), and
    returns the values there, (n, trials).
    """
    functions, cells = np.nonzero(may_hold_maximum(samples, dimension))
    lattice, moves = _pattern(dimension, samples.shape[2])
    sampled, greatest = samples[functions, cells], samples.max(axis=(1, 2))
    values, points = sampled.max(axis=1), lattice[_first_greatest(sampled)]
    for rows in np.split(np.arange(len(cells)), range(BATCH, len(cells), BATCH)):
        for iteration in range(1, iterations + 1):
            trials = np.maximum(points[rows, None] + CONTRACTION**iteration * moves, 0)
            trials /= trials.sum(axis=-1, keepdims=True)
            tried = evaluate(functions[rows], cells[rows], trials)
            values[rows] = np.maximum(values[rows], tried.max(axis=1))
            points[rows] = trials[np.arange(len(rows)), _first_greatest(tried)]
            # The later moves form a geometric series. A cell's search ends if they cannot reach the
            # greatest value so far, even at the steepest rate of change among these trials.
            with np.errstate(invalid="ignore", over="ignore"):
                np.maximum.at(greatest, functions[rows], values[rows])
                gains = np.ptp(tried, axis=1) * CONTRACTION / (1 - CONTRACTION)
                rows = rows[values[rows] + gains >= greatest[functions[rows]]]
            if not len(rows):
                break
    owned = (np.flatnonzero(functions == function) for function in range(len(samples)))
    winners = [rows[values[rows].argmax()] for rows in owned]
    return Maxima(values[winners], cells[winners], points[winners])


def may_hold_maximum(samples: Array, dimension: int) -> Mask:
    """Return the cells in which each function's maximum may lie, (functions, cells).

    `samples` is as for `maximise`. Those cells are the one with the greatest sample, and all whose
    upper bound exceeds that sample. An undefined sample counts as the greatest.
    """
    functions, flat = np.arange(len(samples)), samples.reshape(len(samples), -1)
    best = flat.argmax(axis=1)
    with np.errstate(invalid="ignore", over="ignore"):
        lower, upper = polynomial_bounds(samples, dimension)
        is_candidate = upper - flat[functions, best, None] > ROUNDING * np.maximum(upper, -lower)
    is_candidate[functions, best // samples.shape[2]] = True
    return is_candidate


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


def _first_greatest(values: Array) -> Indices:
    """Return the index of the first value in each row that is its greatest, up to rounding."""
    greatest = values.max(axis=1, keepdims=True)
    return (values >= greatest * (1 - ROUNDING * np.sign(greatest))).argmax(axis=1)


@cache
def _pattern(dimension: int, nodes: int) -> tuple[Array, Array]:
    """Return the starting points and the moves of a pattern search, in barycentric coordinates.

    The points are the `nodes` equispaced nodes of a simplex. The moves are 0 and the offsets from a
    node to its neighbours.
    """
    degree = lagrange.degree_of(dimension, nodes)
    moves = np.array([(-sum(move), *move) for move in product((0, -1, 1), repeat=dimension)])
    return lagrange.lattice(dimension, degree) / degree, moves / degree
