"""Kernels that pass over the new density u, for the P1 load vectors and the diagnostics."""

import numpy as np
from numpy.typing import NDArray

from chemodg.compiled import kernel
from chemodg.engines.elementary import log
from chemodg.engines.fast.partition import CellArrays
from chemodg.engines.fast.relax import with_halo
from chemodg.engines.fast.simd import load_row, store_row, vec4

# Columns of the load vectors. Columns 1 and 2 belong to the productions f₁(u) and f₂(u).
LOG_U = 0  # for log(u + ε)
U = 3  # for u itself


@kernel
def assemble_loads(
    cells: CellArrays,
    epsilon: float,
    u: NDArray,
    f1: NDArray,
    f2: NDArray,
    previous: NDArray,
    loads: NDArray,
    block_max: NDArray,
) -> tuple[float, float, float]:
    """Assemble the P1 load vectors (g, φ_i) for g = log(u + ε), f1, f2 and u, given on the cells.

    u is the density, `previous` its value a step earlier, and f1 and f2 are the signals' production
    rates. The vectors become the four columns of `loads`. Also write max u on each block of cells
    into `block_max`, and return min u, ∫u and max |u − previous| on this rank.
    """
    sides, logarithm = len(cells.facets), np.empty(cells.max_cells_with_halo)
    loads[:] = 0
    u_min, mass, change = np.inf, 0.0, 0.0
    for block in range(len(block_max)):
        in_block = slice(cells.starts[block], cells.starts[block + 1])
        block_u, corners, volumes = u[in_block], cells.corners[in_block], cells.volumes[in_block]
        block_f1, block_f2, before = f1[in_block], f2[in_block], previous[in_block]
        for K in range(len(block_u)):
            logarithm[K] = log(block_u[K] + epsilon)
        u_max, block_mass = -np.inf, 0.0
        for K in range(len(block_u)):
            value = block_u[K]
            u_max, u_min = max(u_max, value), min(u_min, value)
            change = max(change, abs(value - before[K]))
            block_mass += volumes[K] * value
            corner_load = volumes[K] / sides * vec4(logarithm[K], block_f1[K], block_f2[K], value)
            for i in range(sides):
                store_row(loads, corners[K, i], load_row(loads, corners[K, i]) + corner_load)
        block_max[block] = u_max
        mass += block_mass
    return u_min, mass, change


@kernel
def count_above(
    cells: CellArrays, block_max: NDArray, u: NDArray, level: float
) -> tuple[int, int, float]:
    """Measure this rank's part of the region where u ≥ `level`.

    Return its number of cells, its number of facets to cells below `level`, and its mass ∫u.
    `block_max` holds max u on each block of cells, so that most blocks can be skipped.
    """
    count, facets, mass, x = 0, 0, 0.0, np.empty(cells.max_cells_with_halo)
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
