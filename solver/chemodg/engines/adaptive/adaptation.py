"""Mesh adaptation: the marking of cells, and the mesh that their marks ask for.

Cells are marked by equidistribution. The indicator of elements of degree p is O(h^p), and d
bisections halve h in d dimensions. So a cell whose indicator is r times its target is marked for

    ⌈(d/p) log₂ r⌉

bisections, which are negative if it may be coarsened, and at most d either way. The target is the
tolerance over a margin, so that a new mesh lasts for some steps.
"""

import numpy as np

from chemodg.arrays import Array, Indices
from chemodg.engines.adaptive import tuning
from chemodg.engines.interface import BudgetExhausted
from chemodg.fem.bisection import Forest
from chemodg.fem.element import Element
from chemodg.fem.space import FunctionSpace
from chemodg.parsing.formula import at_points

NO_MARKS = np.zeros(0, int)  # stands for a mesh that need not change


def mark_cells(element: Element, ratios: Array) -> Indices:
    """Return how often to bisect each cell, given its error indicator divided by its target.

    A negative count allows coarsening.
    """
    d = element.dimension
    bisections = np.log2(np.maximum(ratios, 1e-30)) * d / element.degree
    return np.ceil(bisections).clip(-d, d).astype(int)


def mark_for_refinement(element: Element, errors: Array) -> Indices:
    """Return how often to bisect each cell, at least 0, given its error indicator / tolerance."""
    return np.maximum(mark_cells(element, tuning.MARGIN * errors), 0)


def mark_after_step(space: FunctionSpace, errors: Array, size: float | str | None) -> Indices:
    """Return how often to bisect each cell after a time step.

    A negative count allows coarsening. `errors` are the error indicators divided by the tolerance,
    and `size` is the user's bound on diameters. Returns the empty `NO_MARKS`, which keeps the mesh,
    unless an error is too large or many cells can be spared.
    """
    forest, marks = space.forest, mark_cells(space.element, tuning.MARGIN * errors)
    least = np.maximum(np.ceil(bisections_for_size(forest, size)), -forest.depth[forest.leaves])
    marks = np.maximum(marks, least).astype(int)
    if errors.max() > 1:
        return _graded(forest, marks) if forest.base.dimension == 1 else marks
    most = (1 - tuning.WORTH_COARSENING) * len(marks)
    is_worthwhile = np.sum(2.0**marks) < most and len(forest.adapted(marks).leaves) < most
    return marks if is_worthwhile else NO_MARKS


def _graded(forest: Forest, marks: Indices) -> Indices:
    """Also mark the cells that are over three times as large as a neighbour that is marked.

    Such a cell reflects a wave that leaves the small one, whose error no bisection of its own would
    then reduce. It is bisected up to three times, so as to catch up with the small one. In two and
    three dimensions, conformity grades the mesh.
    """
    smallest = -forest.patch_maximum(np.where(marks > 0, -forest.diameters, -np.inf))
    needed = sum(forest.diameters > 3 * 2**n * smallest for n in range(3))
    return np.where(needed, np.maximum(marks, needed), marks)


def bisections_for_size(forest: Forest, size: float | str | None) -> Array:
    """Return the real number of bisections that would give each cell the diameter `size`."""
    if size is None:
        return np.full(len(forest.leaves), -np.inf)
    sizes = at_points(size, forest.centres)
    with np.errstate(all="ignore"):
        return np.where(
            sizes > 0, forest.base.dimension * np.log2(forest.diameters / sizes), -np.inf
        )


def adapted_space(
    space: FunctionSpace, marks: Indices, fields: int, max_unknowns: int
) -> FunctionSpace:
    """Return the space on the mesh with each cell bisected `marks` times; negative marks coarsen.

    Raises `BudgetExhausted` if so many `fields` would exceed `max_unknowns`, or a cell is too
    small.
    """
    adapted = space.adapted(marks)
    if (unknowns := fields * adapted.size) > max_unknowns:
        limit = f"scheme.max_unknowns is {max_unknowns:,}"
        raise BudgetExhausted(f"it needs {unknowns:,} unknowns, and {limit}")
    if adapted.forest.diameters.min() < tuning.SMALLEST_CELL * adapted.forest.base.extent:
        raise BudgetExhausted(f"it needs cells smaller than {tuning.SMALLEST_CELL:g} of the domain")
    return adapted
