"""Elliptic signals with one matrix, solved together from one factorisation.

Reading the factor is what a solve costs, and PETSc reads it once for each right-hand side. Here v
and w ride in the lanes of a quad. This serves one rank; several use PETSc's parallel solvers.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from chemodg.compiled import inlined, kernel
from chemodg.engines.fast.partition import Index, Part
from chemodg.engines.fast.quad import LANES, Quad, load, prefetch, quad, store
from chemodg.engines.petsc import nested_dissection

PANEL = 4  # columns of the factor that are applied at once
AHEAD = 64  # of its rows, by which the memory is asked in advance


class Factorisation:
    """stiffness + shift · lumped mass = L D Lᵀ. With no shift, solutions have zero mean.

    D has 4×4 blocks and L has panels of four columns, which mostly share their rows.
    """

    def __init__(self, part: Part, stiffness_diagonal: NDArray, shift: float) -> None:
        rows, self.zero_mean, self.lumped = part.rows, shift == 0, part.rows.lumped
        diagonal = stiffness_diagonal + shift * rows.lumped
        if self.zero_mean:
            diagonal[0] *= 2  # an anchor, which changes no solution for a load of zero mean
        matrix = part.vertex_numbers.matrix(rows.starts, rows.columns, rows.stiffness, diagonal)
        order = nested_dissection(matrix)
        ordered = sparse.csc_array(matrix.getValuesCSR()[::-1])[order][:, order]
        lu = splu(ordered, "NATURAL", diag_pivot_thresh=0, options={"SymmetricMode": True})
        self.order = order[np.argsort(lu.perm_c)].astype(Index)
        padding = -len(order) % PANEL
        lower = sparse.block_diag([lu.L, sparse.eye_array(padding)], format="coo")
        self.factor = _panels(lower, np.r_[lu.U.diagonal(), np.ones(padding)])

    def solve(self, loads: NDArray[np.float64]) -> NDArray[np.float64]:
        """Solve for each of the four columns."""
        solutions = np.empty((len(loads), LANES))
        _substitute(*self.factor, self.order, self.lumped, self.zero_mean, loads, solutions)
        return solutions


def _panels(lower: sparse.coo_array, pivots: NDArray) -> tuple[NDArray, ...]:
    """L's panels as (starts, rows, entries), and D⁻¹, from the factors of single columns."""
    row, column, data = lower.row, lower.col, lower.data
    inside = row // PANEL == column // PANEL
    corners = np.zeros((len(pivots) // PANEL, PANEL, PANEL))
    corners[row[inside] // PANEL, row[inside] % PANEL, column[inside] % PANEL] = data[inside]
    inverses = np.linalg.inv(corners)
    below = sparse.csr_array((data[~inside], (column[~inside], row[~inside])), lower.shape)
    panels = below.tobsr((PANEL, 1))
    entries = np.einsum(
        "ni,nij->nj", panels.data[..., 0], inverses.repeat(np.diff(panels.indptr), 0)
    )
    middle = np.einsum("nki,nk,nkj->nij", inverses, 1 / pivots.reshape(-1, PANEL), inverses)
    indices = panels.indptr.astype(Index), panels.indices.astype(Index)
    return *indices, np.ascontiguousarray(entries), np.ascontiguousarray(middle).reshape(-1, PANEL)


@inlined
def _dot(rows: NDArray, n: int, a: Quad, b: Quad, c: Quad, d: Quad) -> Quad:
    return rows[n, 0] * a + rows[n, 1] * b + rows[n, 2] * c + rows[n, 3] * d


@kernel
def _substitute(
    starts: NDArray,
    rows: NDArray,
    entries: NDArray,
    middle: NDArray,
    order: NDArray,
    lumped: NDArray,
    zero_mean: bool,
    loads: NDArray,
    solutions: NDArray,
) -> None:
    per_volume = 1 / lumped.sum() if zero_mean else 0.0
    x, total = np.zeros((len(middle), LANES)), quad(0, 0, 0, 0)
    for i in range(len(order)):
        total = total + load(loads, i)
    for j in range(len(order)):
        store(x, j, load(loads, order[j]) - per_volume * lumped[order[j]] * total)

    for panel in range(len(starts) - 1):
        j = PANEL * panel
        a, b, c, d = load(x, j), load(x, j + 1), load(x, j + 2), load(x, j + 3)
        for n in range(starts[panel], starts[panel + 1]):
            prefetch(entries, np.int64(n) + AHEAD)
            store(x, rows[n], load(x, rows[n]) - _dot(entries, n, a, b, c, d))
        for i in range(j, j + PANEL):
            store(x, i, _dot(middle, i, a, b, c, d))
    for panel in range(len(starts) - 2, -1, -1):
        j = PANEL * panel
        a, b, c, d = load(x, j), load(x, j + 1), load(x, j + 2), load(x, j + 3)
        for back in range(starts[panel + 1] - starts[panel]):  # one stream, for the prefetcher
            m = np.uint64(starts[panel + 1] - 1 - back)
            prefetch(entries, np.int64(m) - AHEAD)
            known = load(x, rows[m])
            a, b = a - entries[m, 0] * known, b - entries[m, 1] * known
            c, d = c - entries[m, 2] * known, d - entries[m, 3] * known
        for i, value in enumerate((a, b, c, d)):
            store(x, j + i, value)

    total = quad(0, 0, 0, 0)
    for j in range(len(order)):
        total = total + lumped[order[j]] * load(x, j)
    for j in range(len(order)):
        store(solutions, order[j], load(x, j) - per_volume * total)
