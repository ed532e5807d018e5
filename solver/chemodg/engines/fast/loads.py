"""One pass over the new u: the right-hand sides on the vertices, and the history's numbers."""

import numpy as np
from numpy.typing import NDArray

from chemodg.compiled import kernel
from chemodg.engines.fast.elementary import log


@kernel
def gather_loads(
    starts: NDArray,
    facets: tuple[int, ...],
    corners: NDArray,
    volumes: NDArray,
    epsilon: float,
    densities: tuple[NDArray, ...],
    previous: NDArray,
    loads: NDArray,
    block_max: NDArray,
) -> tuple[float, float, float]:
    """loads[:, 0] = (log(u + ε), φ) and loads[:, 1 + n] = (densities[n], φ); u is the first.

    Fills in max u by block, and returns min u, ∫u and max |u − previous|.
    """
    u, width = densities[0], 1 + len(densities)
    logarithm = np.empty(np.diff(starts).max() if len(block_max) else 0)
    loads[:] = 0
    least, mass, jump = np.inf, 0.0, 0.0
    for block in range(len(block_max)):
        first, last = starts[block], starts[block + 1]
        here = u[first:last]
        for n in range(len(here)):
            logarithm[n] = log(here[n] + epsilon)
        most, block_mass = -np.inf, 0.0
        for K in range(first, last):
            value, weight = u[K], volumes[K] / len(facets)
            most, least = max(most, value), min(least, value)
            jump = max(jump, abs(value - previous[K]))
            block_mass += volumes[K] * value
            log_part, u_part = weight * logarithm[K - first], weight * value
            for i in range(len(facets)):
                row = np.uint64(corners[K, i] * width)
                loads[row] += log_part
                loads[row + np.uint64(1)] += u_part
                for n in range(1, len(densities)):
                    loads[row + np.uint64(1 + n)] += weight * densities[n][K]
        block_max[block] = most
        mass += block_mass
    return least, mass, jump


@kernel
def count_above(
    starts: NDArray, block_max: NDArray, neighbours: NDArray, u: NDArray, level: float
) -> tuple[int, int]:
    """The number of cells with u ≥ level, and of their facets to cells below it."""
    cells = facets = 0
    for block in range(len(block_max)):
        if block_max[block] >= level:
            for K in range(starts[block], starts[block + 1]):
                if u[K] >= level:
                    cells += 1
                    for i in range(neighbours.shape[1]):
                        facets += u[neighbours[K, i]] < level
    return cells, facets
