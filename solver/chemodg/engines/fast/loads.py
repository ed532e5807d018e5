"""One pass over the new u: the right-hand sides on the vertices, and the history's numbers."""

import numpy as np
from numpy.typing import NDArray

from chemodg.compiled import kernel
from chemodg.engines.elementary import log
from chemodg.engines.fast.partition import Cells
from chemodg.engines.fast.quad import load, quad, store
from chemodg.engines.fast.relax import with_halo

LOG_U, U = 0, 3  # columns of the loads; between them are f₁(u) and f₂(u)


@kernel
def gather_loads(
    cells: Cells,
    epsilon: float,
    u: NDArray,
    f1: NDArray,
    f2: NDArray,
    previous: NDArray,
    loads: NDArray,
    block_max: NDArray,
) -> tuple[float, float, float]:
    """loads = (g, φ) for g = log(u + ε), f₁(u), f₂(u) and u.

    Also fills in max u by block, and returns min u, ∫u and max |u − previous|.
    """
    sides, logarithm = len(cells.facets), np.empty(cells.most_near)
    loads[:] = 0
    least, mass, jump = np.inf, 0.0, 0.0
    for block in range(len(block_max)):
        here = slice(cells.starts[block], cells.starts[block + 1])
        own, corners, volumes = u[here], cells.corners[here], cells.volumes[here]
        own_f1, own_f2, before = f1[here], f2[here], previous[here]
        for K in range(len(own)):
            logarithm[K] = log(own[K] + epsilon)
        most, block_mass = -np.inf, 0.0
        for K in range(len(own)):
            value = own[K]
            most, least = max(most, value), min(least, value)
            jump = max(jump, abs(value - before[K]))
            block_mass += volumes[K] * value
            share = volumes[K] / sides * quad(logarithm[K], own_f1[K], own_f2[K], value)
            for i in range(sides):
                store(loads, corners[K, i], load(loads, corners[K, i]) + share)
        block_max[block] = most
        mass += block_mass
    return least, mass, jump


@kernel
def count_above(
    cells: Cells, block_max: NDArray, u: NDArray, level: float
) -> tuple[int, int, float]:
    """The number of cells with u ≥ level, of their facets to cells below it, and their mass."""
    count, facets, mass, x = 0, 0, 0.0, np.empty(cells.most_near)
    for block in range(len(block_max)):
        if block_max[block] >= level:
            with_halo(cells, block, u, x)
            near = cells.near[cells.starts[block] : cells.starts[block + 1]]
            for K in range(len(near)):
                if x[K] >= level:
                    count += 1
                    mass += cells.volumes[cells.starts[block] + K] * x[K]
                    for i in range(len(cells.facets)):
                        facets += x[near[K, i]] < level
    return count, facets, mass
