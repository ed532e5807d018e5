"""The fineness of composite quadrature rules, for functions that are rough within a cell."""

import numpy as np

from chemodg.arrays import Indices
from chemodg.fem import lagrange
from chemodg.fem.cells import Cells
from chemodg.fem.element import Quadrature

MOST_PARTS = 8  # along a cell's edge, for a function whose finest scale is not known
MOST_SAMPLES = 1e6  # in the whole mesh
SAMPLES_PER_DATUM = 4  # the number of quadrature points for each value of data on a grid


def affordable_composite(rule: Quadrature, cells: int, parts: int = MOST_PARTS) -> Quadrature:
    """Return a composite rule for so many cells, with each edge cut into at most `parts`."""
    affordable = (MOST_SAMPLES / (cells * len(rule.weights))) ** (1 / (rule.points.shape[1] - 1))
    return rule.composite(int(np.clip(affordable, 1, parts)))


def parts_for_data(cells: Cells, rule: Quadrature, spacing: float) -> Indices:
    """Return into how many parts to cut each cell's edges, for `rule` to see data of this spacing.

    A spacing of 0 stands for a smooth function, which needs no composite rule.
    """
    if not spacing:
        return np.ones(len(cells), int)
    centre = np.full((1, cells.dimension + 1), 1 / (cells.dimension + 1))
    sizes = np.abs(lagrange.jacobian_determinant(cells.coordinates, centre))[:, 0]
    wanted = SAMPLES_PER_DATUM * sizes * rule.weights.sum() / spacing**cells.dimension
    wanted /= max(wanted.sum() / MOST_SAMPLES, 1)
    return np.ceil((wanted / len(rule.weights)) ** (1 / cells.dimension)).astype(int)
