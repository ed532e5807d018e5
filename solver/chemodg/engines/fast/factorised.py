"""A sparse direct solver that solves for elliptic signals with the same matrix in one pass.

A solve costs what it takes to read the factor from memory, and PETSc reads it once for each
right-hand side. Here the two chemical signals, v and w, are elements of one SIMD vector. This
serves a single MPI rank. Several ranks use PETSc's parallel solvers.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from chemodg.compiled import inlined, kernel
from chemodg.engines.fast.partition import Index, MeshPart
from chemodg.engines.fast.simd import LANES, Vec4, load_row, prefetch, store_row, vec4
from chemodg.petsc import nested_dissection

PANEL = 4  # the number of columns of the factor L that are applied at once
PREFETCH_DISTANCE = 64  # the prefetch distance, in rows of a panel


class Factorisation:
    """A sparse factorisation L D Lᵀ of the P1 matrix stiffness + shift · lumped mass.

    D has 4×4 blocks, and L is stored in panels of four columns, which mostly share their nonzero
    rows. With a shift of 0, the solutions have zero mean.
    """

    def __init__(self, part: MeshPart, stiffness_diagonal: NDArray, shift: float) -> None:
        rows = part.rows
        self.zero_mean = shift == 0
        self.lumped = rows.lumped
        diagonal = stiffness_diagonal + shift * rows.lumped
        if self.zero_mean:
            # Doubling one diagonal entry removes the constants from the null space. For a load of
            # zero mean, the result still solves the singular system.
            diagonal[0] *= 2
        matrix = part.vertex_numbering.matrix(rows.starts, rows.columns, rows.stiffness, diagonal)
        order = nested_dissection(matrix)
        ordered = sparse.csc_array(matrix.getValuesCSR()[::-1])[order][:, order]
        lu = splu(ordered, "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
        self.order = order[np.argsort(lu.perm_c)].astype(Index)
        padding = -len(order) % PANEL
        lower = sparse.block_diag([lu.L, sparse.eye_array(padding)], format="coo")
        self.factor = _panels(lower, np.r_[lu.U.diagonal(), np.ones(padding)])

    def solve(self, loads: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return the solution for each column of `loads`. Both have the shape (vertices, 4)."""
        solutions = np.empty((len(loads), LANES))
        _substitute(*self.factor, self.order, self.lumped, self.zero_mean, loads, solutions)
        return solutions


def _panels(lower: sparse.coo_array, pivots: NDArray) -> tuple[NDArray, ...]:
    """Convert a factorisation L D Lᵀ with scalar `pivots` into one with 4×4 blocks in D.

    `lower` is L. Return (starts, rows, entries, inverse_d). The first three hold the new L in
    compressed column form, with four columns to a panel. The last holds the blocks of D⁻¹, stacked
    into shape (unknowns, 4).
    """
    row, column, data = lower.row, lower.col, lower.data
    inside = row // PANEL == column // PANEL
    diagonal_blocks = np.zeros((len(pivots) // PANEL, PANEL, PANEL))
    diagonal_blocks[row[inside] // PANEL, row[inside] % PANEL, column[inside] % PANEL] = data[
        inside
    ]
    inverses = np.linalg.inv(diagonal_blocks)
    below = sparse.csr_array((data[~inside], (column[~inside], row[~inside])), lower.shape)
    panels = below.tobsr((PANEL, 1))
    entries = np.einsum(
        "ni,nij->nj", panels.data[..., 0], inverses.repeat(np.diff(panels.indptr), 0)
    )
    inverse_d = np.einsum("nki,nk,nkj->nij", inverses, 1 / pivots.reshape(-1, PANEL), inverses)
    indices = panels.indptr.astype(Index), panels.indices.astype(Index)
    return (
        *indices,
        np.ascontiguousarray(entries),
        np.ascontiguousarray(inverse_d).reshape(-1, PANEL),
    )


@inlined
def _dot(rows: NDArray, n: int, a: Vec4, b: Vec4, c: Vec4, d: Vec4) -> Vec4:
    """Return the sum of the SIMD vectors a, b, c and d, with the four weights `rows[n]`."""
    return rows[n, 0] * a + rows[n, 1] * b + rows[n, 2] * c + rows[n, 3] * d


@kernel
def _substitute(
    starts: NDArray,
    rows: NDArray,
    entries: NDArray,
    inverse_d: NDArray,
    order: NDArray,
    lumped: NDArray,
    zero_mean: bool,
    loads: NDArray,
    solutions: NDArray,
) -> None:
    """Solve L D Lᵀ x = b by substitution for the four columns of `loads`, into `solutions`.

    The first four arguments are the factors from `_panels`, and `order` is the elimination order.
    If `zero_mean`, the loads and the solutions lose their means, as weighted by the lumped mass.
    """
    per_volume = 1 / lumped.sum() if zero_mean else 0.0
    x, total = np.zeros((len(inverse_d), LANES)), vec4(0, 0, 0, 0)
    for i in range(len(order)):
        total = total + load_row(loads, i)
    for j in range(len(order)):
        store_row(x, j, load_row(loads, order[j]) - per_volume * lumped[order[j]] * total)

    # Forward substitution with L, and multiplication by D⁻¹.
    for panel in range(len(starts) - 1):
        j = PANEL * panel
        a, b, c, d = load_row(x, j), load_row(x, j + 1), load_row(x, j + 2), load_row(x, j + 3)
        for n in range(starts[panel], starts[panel + 1]):
            prefetch(entries, np.int64(n) + PREFETCH_DISTANCE)
            store_row(x, rows[n], load_row(x, rows[n]) - _dot(entries, n, a, b, c, d))
        for i in range(j, j + PANEL):
            store_row(x, i, _dot(inverse_d, i, a, b, c, d))
    # Back substitution with Lᵀ. The entries are read in one descending stream, for the prefetcher.
    for panel in range(len(starts) - 2, -1, -1):
        j = PANEL * panel
        a, b, c, d = load_row(x, j), load_row(x, j + 1), load_row(x, j + 2), load_row(x, j + 3)
        for back in range(starts[panel + 1] - starts[panel]):
            m = np.uint64(starts[panel + 1] - 1 - back)
            prefetch(entries, np.int64(m) - PREFETCH_DISTANCE)
            known = load_row(x, rows[m])
            a, b = a - entries[m, 0] * known, b - entries[m, 1] * known
            c, d = c - entries[m, 2] * known, d - entries[m, 3] * known
        for i, value in enumerate((a, b, c, d)):
            store_row(x, j + i, value)

    total = vec4(0, 0, 0, 0)
    for j in range(len(order)):
        total = total + lumped[order[j]] * load_row(x, j)
    for j in range(len(order)):
        store_row(solutions, order[j], load_row(x, j) - per_volume * total)
