"""The first mesh, and the initial data on it."""

from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array, Indices
from chemodg.config.case import Case
from chemodg.config.formula import at_points
from chemodg.engines.adaptive import errors
from chemodg.engines.adaptive.data import Coefficients, Data
from chemodg.engines.adaptive.forest import Forest
from chemodg.engines.adaptive.space import Space
from chemodg.engines.table import DEGREE
from chemodg.mesh.base import Base
from chemodg.model.system import System

# The error in L¹ at which a jump is fine enough, over the root of the accuracy.
JUMP_ERROR = {1: 0.003, 2: 0.2, 3: 0.8}


class Start(NamedTuple):
    space: Space
    state: Array  # elliptic fields are 0
    is_rough: bool  # whether a jump had to be smoothed
    halvings: Indices  # of each cell, that the limit on the unknowns held back; or none


def start(case: Case, system: System, base: Base) -> Start:
    return resolve(Data(case, system, base), bounded(Forest.of(base), case.domain.size), case)


def resolve(data: Coefficients, forest: Forest, case: Case) -> Start:
    """Refine until the data are resolved, or until a further round would need too many unknowns."""
    base, accuracy, space = forest.base, case.scheme.accuracy, Space(forest, DEGREE)
    tolerances = errors.Tolerances.of(accuracy, base.dimension)
    for left in reversed(range(data.rounds)):
        fit = data.fit(space, tolerances)
        excess = fit.misfits / tolerances.space
        suspects = data.suspects(space, fit, tolerances.space)
        # No mesh makes the error at a jump small, except in L¹.
        is_rough = (excess > 1) & (data.may_jump(space) if left else True)
        if fit.missed(is_rough) < JUMP_ERROR[base.dimension] * accuracy**0.5:
            excess[is_rough] = 0
        state = space.project(fit.smoothed(is_rough), fit.integrals)
        state, in_tails = data.finished(fit, state, tolerances)
        excess = np.maximum(excess, in_tails)
        if not left or (excess.max() <= 1 and not len(suspects)):
            break
        wanted = np.maximum(errors.halvings(space.element, errors.BUSY * excess), 0)
        wanted[suspects] = base.dimension
        finer = Space(space.forest.adapted(wanted), DEGREE)
        if finer.size * len(data.system.fields) > case.scheme.max_unknowns:
            return Start(space, state, is_rough.any(), wanted)
        space = finer
    return Start(space, state, is_rough.any(), np.zeros(0, int))


def too_large(forest: Forest, size: float | str | None) -> Array:
    """The least number of halvings that `size` asks of each cell, which is mostly negative."""
    if size is None:
        return np.full(len(forest.leaves), -np.inf)
    sizes = at_points(size, forest.centres)
    with np.errstate(all="ignore"):
        return np.where(
            sizes > 0, forest.base.dimension * np.log2(forest.diameters / sizes), -np.inf
        )


def bounded(forest: Forest, size: float | str | None) -> Forest:
    """Refined until no cell is larger than `size`."""
    while (excess := too_large(forest, size)).max() > 0:
        forest = forest.adapted(np.where(excess > 0, np.clip(excess, 1, 3), 0).astype(int))
    return forest
