"""When a new mesh is due, and the state on it."""

import numpy as np

from chemodg.arrays import Array, Indices
from chemodg.config.case import Case
from chemodg.engines.adaptive import errors
from chemodg.engines.adaptive.fronts import Fronts
from chemodg.engines.adaptive.space import Space
from chemodg.engines.adaptive.start import too_large
from chemodg.engines.interface import Exhausted
from chemodg.engines.table import DEGREE
from chemodg.model.system import System

SPARE = 0.3  # the share of the cells whose removal is worth a new mesh
FINEST = 1e-12  # of the domain's extent: smaller cells drown in the rounding of their corners


def planned(space: Space, excess: Array, before: Array, after: Array, case: Case) -> Indices:
    """How often to halve each cell after a step; or nothing, if this mesh will do for another."""
    forest = space.forest
    least = np.maximum(np.ceil(too_large(forest, case.domain.size)), -forest.depth[forest.leaves])
    margins = errors.margins(space.on_cells(before), space.on_cells(after))
    wanted = np.maximum(errors.halvings(space.element, margins * excess), least).astype(int)
    is_due = bool(excess.max() > 1)
    if not is_due and np.mean(2.0**wanted) < 1 - SPARE:
        is_due = len(forest.adapted(wanted).leaves) < (1 - SPARE) * len(wanted)
    return wanted if is_due else wanted[:0]


def adapted(
    old: Space, y: Array, halvings: Indices, system: System, time: float, case: Case
) -> tuple[Space, Array]:
    """The new space and the state in it, with the same integrals. Raises `Exhausted`."""
    space, limit = Space(old.forest.adapted(halvings), DEGREE), case.scheme.max_unknowns
    if (unknowns := len(y) * space.size) > limit:
        raise Exhausted(f"it needs {unknowns:,} unknowns, and scheme.max_unknowns is {limit:,}")
    if space.forest.diameters.min() < FINEST * space.forest.base.extent:
        raise Exhausted(f"it needs cells smaller than {FINEST:g} of the domain")
    carried = space.forest.carry(old.on_cells(y), old.forest)
    projected = space.project(carried, y @ old.integrals)
    return space, Fronts(system, space, projected, time, case.time.end).cleaned(carried)
