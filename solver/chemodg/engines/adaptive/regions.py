"""Two kinds of region in which the size of an error does not tell how much it matters."""

import math

import numpy as np

from chemodg.engines.adaptive.errors import Tolerances, nearby
from chemodg.engines.adaptive.space import Space
from chemodg.mesh.lagrange import Array, Mask
from chemodg.mesh.simplices import opposite_sides
from chemodg.model.system import System

THIN = 1e-2  # a tail is below this share of its field's height
NEGLIGIBLE = 1e-5  # of that height, if a trace cannot grow past it by the end
TAIL_MODES = 1e-3  # the highest modes of exp(−x) in a cell of size 1, relative to its height


def ahead_of_fronts(
    system: System, space: Space, state: Array, time_left: float, tolerances: Tolerances
) -> tuple[Array, float]:
    """Where a trace of a field multiplies: each cell's error over the tolerance, and a step limit.

    An invasion front is pulled along by its thin tail, in which errors grow as fast as the field.
    So cells must resolve the tail's length √(D/growth), as far out as it can grow to matter, and
    steps must resolve its growth.
    """
    excess, step, means = np.zeros(len(space.numbers)), math.inf, space.means(state).tolist()
    for n, equation in enumerate(system.equations):
        if not (equation.nonnegative and system.inertias[n]):
            continue
        growth, diffusivity = system.near_vacuum(equation, means)
        if not (growth * time_left > 1 and diffusivity > 0):
            continue
        field = space.on_cells(np.abs(state[n]))
        least = NEGLIGIBLE * field.max() * math.exp(-growth * time_left)
        is_tail = field.min(axis=1) < THIN * field.max()
        is_tail &= nearby(space.forest, field.max(axis=1)) > least
        sizes = space.forest.diameters / math.sqrt(diffusivity / growth)
        modes = is_tail * TAIL_MODES * sizes**space.element.degree
        excess = np.maximum(excess, modes / tolerances.space)
        if is_tail.any():
            step = min(step, tolerances.phase / (3 * growth))
    return excess, step


def in_initial_layers(
    system: System, space: Space, state: Array, time: float, is_rough: bool
) -> Mask:
    """The cells that may hold a layer still far thinner than they are, and need not follow it.

    Data with a flux through the boundary start such a layer there, and a jump starts one anywhere.
    Diffusion widens it, and wipes out its early errors.
    """
    cells, means = space.forest.cells, space.means(state).tolist()
    evolving = [e for e, inertia in zip(system.equations, system.inertias, strict=True) if inertia]
    diffusivity = min(system.near_vacuum(equation, means)[1] for equation in evolving)
    on_boundary = (opposite_sides(cells) == np.arange(cells.size).reshape(cells.shape)).any(axis=1)
    is_young = space.forest.diameters**2 > 10 * diffusivity * time
    return is_young & (is_rough | (nearby(space.forest, 1.0 * on_boundary) > 0))
