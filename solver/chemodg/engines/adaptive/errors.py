"""How large the errors of a state are, and the mesh that would make them small enough.

An error is measured against the field's size nearby plus its mean size. It is measured against the
field's spread if that is smaller, because a small ripple on a level state can be all that matters.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array, Indices
from chemodg.engines.adaptive.element import Element
from chemodg.engines.adaptive.forest import Forest
from chemodg.engines.adaptive.space import Space
from chemodg.engines.table import DEGREE
from chemodg.mesh.lagrange import greatest

LEVEL = 1e-8  # a spread below this share of a field's size is rounding
LENIENCE = 8  # the most by which errors count less, far below the highest peak
SIGNAL_LENIENCE = 2  # and the least, in the fields that are `System.signals`
AT_A_PEAK = {1: 0.002, 2: 0.012, 3: 0.02}  # the tolerance in space, at an accuracy of 1%
COARSEST = 0.1  # the tolerance in space beyond which a mesh no longer sees its own errors
# A new mesh aims this far below the tolerance, so that it lasts: in still cells, and in busy ones.
STILL, BUSY = 1.3, 2.5


class Tolerances(NamedTuple):
    """Each follows the order of the error that it controls, so that error is proportional to the
    accuracy. docs/adaptive.md has the errors that the factors give."""

    space: float  # for a cell's highest modes: of the order h^p, they stand for an error of h^(p+1)
    time: float  # for the error of a step
    share: float  # of the whole run, that a step may take
    phase: float  # the greatest |λ|·step, for a mode that grows as exp(λt)
    thin: float  # the share of a field's mass that may diffuse as if it were denser

    @classmethod
    def of(cls, accuracy: float, dimension: int) -> "Tolerances":
        ratio = accuracy / 1e-2
        space = min(AT_A_PEAK[dimension] * ratio ** (DEGREE / (DEGREE + 1)), COARSEST)
        return cls(
            space, 0.003 * ratio, 0.04 * ratio ** (1 / 3), 0.6 * ratio ** (1 / 3), 0.1 * accuracy
        )


def nearby(forest: Forest, values: Array) -> Array:
    """The greatest of the values on the cells that share a vertex with each."""
    at_vertices = np.full(len(forest.vertices), -np.inf)
    np.maximum.at(at_vertices, forest.cells.ravel(), values.repeat(forest.cells.shape[1]))
    return greatest(at_vertices[forest.cells])


def scales(
    space: Space, values: Array, tolerances: Tolerances, signals: Collection[int] = ()
) -> Array:
    """What errors are measured against, (fields, cells), from values (fields, cells, points)."""
    found, lenience = [], np.clip(COARSEST / tolerances.space, 1, LENIENCE)
    for n, field in enumerate(values):
        heights, mean = greatest(np.abs(field)), np.mean(space.volumes @ np.abs(field))
        local = nearby(space.forest, heights) + mean / space.volume
        least = min(SIGNAL_LENIENCE, lenience) if n in signals else 1
        local *= np.clip((heights.max() / (local + 1e-200)) ** 0.75, least, lenience)
        found.append(np.minimum(local, np.ptp(field) + LEVEL * heights.max()))
    return np.maximum(found, 1e-200)


def in_space(element: Element, polynomials: Array, scales: Array) -> Array:
    """For each cell, the greatest size of a field's highest modes."""
    ripples = (polynomials - polynomials[..., :1]) @ element.highest_modes
    return (greatest(np.abs(ripples)) / scales).max(axis=0)


def in_time(space: Space, error: Array, sizes: Array, scales: Array) -> float:
    """The size of a step's error. Its mean does not disturb a ripple, and counts against the
    field's mean size."""
    means = space.means(error)
    ripples = greatest(np.abs(space.on_cells(error - means[:, None]))) / scales
    return float(max(ripples.max(), (np.abs(means) / (sizes + 1e-200)).max()))


def margins(before: Array, after: Array) -> Array:
    """How far below the tolerance each cell should aim, given its polynomials around a step."""
    changes = greatest(np.abs(after - before)) / (greatest(np.abs(after)) + 1e-200)
    return np.minimum(STILL + 10 * changes.max(axis=0), BUSY)


def halvings(element: Element, excess: Array) -> Indices:
    """How often to halve each cell, given its error over its aim. d halvings halve h."""
    d = element.dimension
    wanted = np.log2(np.maximum(excess, 1e-30)) * d / element.degree
    # A cell's size may change by a factor of 2 at a time. Merging cells waits for a margin.
    wanted = np.where(wanted > 0, wanted, np.minimum(wanted + 0.5, 0))
    return np.clip(np.ceil(wanted), -d, d).astype(int)
