"""Multifrontal LU factorisation of a sum of cells' matrices, in two dimensions and on one rank.

Each patch of the assembly tree sums its children's matrices into a dense front [[A, B], [C, D]],
with the fully summed unknowns first. It passes the Schur complement D − C A⁻¹B on to its parent.
There is no pivoting, so the fields' units do not matter.

MUMPS works in the same way, but in a plane most fronts are so small that its bookkeeping takes
half of its time. `benchmarks/solvers.py` compares this solver with each LU that PETSc offers.
"""

import numpy as np
from numpy.typing import NDArray

from chemodg.arrays import Array, Mask
from chemodg.compiled import kernel
from chemodg.discrete.assembly import Assembler
from chemodg.discrete.assembly_tree import AssemblyTree, assembly_tree
from chemodg.discrete.jacobian import SparseJacobian

PANEL = 32  # unknowns that are eliminated at once
PIVOT_GROWTH = 1e6  # of a pivot over its diagonal entry, beyond which pivoting is needed


class MultifrontalSolver:
    """A direct `bordered.SparseSolver`, for a Jacobian that has no terms on facets."""

    def __init__(self, assembler: Assembler) -> None:
        dofmap, fields = assembler.dofmap, assembler.shape[0]
        self.tree = assembly_tree(dofmap[:, : assembler.space.element.dimension + 1], dofmap)
        eliminated, sizes = fields * self.tree.eliminated, fields * np.diff(self.tree.starts)
        self.factors = np.empty(eliminated @ (2 * sizes - eliminated))
        self.is_stable = False

    def factorise(
        self, jacobian: SparseJacobian, is_doubled: Mask, scales: Array, tolerance: float
    ) -> Array:
        """Factorise the Jacobian, with its diagonal entries doubled where `is_doubled`.

        Returns the original diagonal. A direct solver needs neither `scales` nor `tolerance`.
        """
        cells, nodes = jacobian.cell_matrices(), jacobian.dofmap.ravel()
        diagonal = np.array([np.bincount(nodes, d.ravel()) for d in np.einsum("iicaa->ica", cells)])
        diagonal += jacobian.is_constrained
        added = jacobian.is_constrained + is_doubled * diagonal
        bounds = PIVOT_GROWTH * np.abs(diagonal)
        self.is_stable = _factorise(self.tree, cells, added, bounds, self.factors)
        return diagonal

    def solve(self, load: Array) -> Array | None:
        """Return the solution for this right-hand side, or None if the matrix needed pivoting."""
        if not self.is_stable:
            return None
        solution = load.copy()
        _substitute(self.tree, self.factors, solution)
        return solution

    def close(self) -> None:
        """Do nothing, since this solver holds only NumPy arrays."""


@kernel
def _factorise(
    tree: AssemblyTree, cells: NDArray, added: NDArray, bounds: NDArray, factors: NDArray
) -> bool:
    """Write the multifrontal LU factors of a sum of cell matrices and a diagonal into `factors`.

    `cells` holds those matrices, and `added` the diagonal. Returns False if a pivot is 0 or exceeds
    its entry of `bounds`. A front's unknowns are ordered node by node, and are eliminated in
    panels. With the panel first in the front [[A, B], [C, D]], A⁻¹, C and A⁻¹B are stored.
    """
    starts, nodes, eliminated, first_child, next_sibling = tree
    fields, count, offset = len(cells), cells.shape[2], 0
    position, targets = np.empty(added.shape[1], np.int64), np.empty(added.size, np.uint64)
    empty = np.empty((0, 0))
    updates = [empty for _ in range(len(eliminated))]
    for patch in range(count, len(eliminated)):
        local, size = nodes[starts[patch] :], fields * (starts[patch + 1] - starts[patch])
        front, child = np.zeros((size, size)), first_child[patch]
        for n in range(size // fields):
            position[local[n]] = fields * n
        while child >= 0:
            interface = nodes[starts[child] + eliminated[child] : starts[child + 1]]
            if child < count:
                for j in range(fields):
                    for b in range(len(interface)):
                        targets[b] = position[interface[b]] + j
                    for i in range(fields):
                        for a in range(len(interface)):
                            row = np.uint64(position[interface[a]] + i)
                            for b in range(len(interface)):
                                front[row, targets[b]] += cells[i, j, child, a, b]
            else:
                update, updates[child] = updates[child], empty
                for b in range(len(update)):
                    targets[b] = position[interface[b // fields]] + b % fields
                for a in range(len(update)):
                    row = targets[a]
                    for b in range(len(update)):
                        front[row, targets[b]] += update[a, b]
            child = next_sibling[child]
        for a in range(fields * eliminated[patch]):
            front[a, a] += added[a % fields, local[a // fields]]
        for done in range(0, fields * eliminated[patch], PANEL):
            k = min(PANEL, fields * eliminated[patch] - done)
            front, pivots = _eliminate(front, k, factors[offset:])
            offset += k * (k + 2 * len(front))
            for a in range(done, done + k):
                if not 0 < abs(pivots[a - done]) <= bounds[a % fields, local[a // fields]]:
                    return False
        updates[patch] = front
    return True


@kernel
def _eliminate(front: NDArray, k: int, factors: NDArray) -> tuple[NDArray, NDArray]:
    """Eliminate a front's first k unknowns, and return the Schur complement and the pivots.

    For the dense `front` [[A, B], [C, D]], with A of size k, `factors` receives A⁻¹, C and A⁻¹B.
    """
    m = len(front) - k
    inverse = factors[: k * k].reshape(k, k)
    C = factors[k * k : k * (k + m)].reshape(m, k)
    B, update, pivots = np.empty((k, m)), np.empty((m, m)), np.empty(k)
    A, row = np.zeros((k, PANEL)), np.empty(PANEL)  # padded, so that its loops unroll
    for a in range(k + m):
        left, right = A[a] if a < k else C[a - k], front[a, k:]
        for b in range(k):
            left[b] = front[a, b]
        for b in range(m if a < k else 0):
            B[a, b] = right[b]
    for p in range(k):  # Gauss–Jordan, in place
        pivots[p], scale = A[p, p], 1 / A[p, p]
        for b in range(PANEL):
            row[b] = scale * A[p, b]
        for a in range(k):
            factor = A[a, p]
            for b in range(PANEL):
                A[a, b] = row[b] if a == p else A[a, b] - factor * row[b]
            A[a, p] = scale if a == p else -factor * scale
    for a in range(k):
        for b in range(k):
            inverse[a, b] = A[a, b]
    if m:
        np.dot(C, np.dot(inverse, B, factors[k * (k + m) : k * (k + 2 * m)].reshape(k, m)), update)
    for a in range(m):
        right = front[k + a, k:]
        for b in range(m):
            update[a, b] = right[b] - update[a, b]
    return update, pivots


@kernel
def _substitute(tree: AssemblyTree, factors: NDArray, x: NDArray) -> None:
    """Overwrite the right-hand side `x` with the solution, by forward and back substitution."""
    starts, nodes, eliminated, _, _ = tree
    fields, local, load, offset = len(x), np.empty(x.size), np.empty(PANEL), 0
    for visit in range(2 * len(eliminated)):
        is_forward, patch = visit < len(eliminated), min(visit, 2 * len(eliminated) - 1 - visit)
        if not eliminated[patch]:
            continue
        count, panels = starts[patch + 1] - starts[patch], -(-fields * eliminated[patch] // PANEL)
        for n in range(count):
            for i in range(fields):
                local[fields * n + i] = x[i, nodes[starts[patch] + n]]
        for panel in range(panels):
            done = PANEL * (panel if is_forward else panels - 1 - panel)
            k = min(PANEL, fields * eliminated[patch] - done)
            pivoted, others = local[done : done + k], local[done + k : fields * count]
            if is_forward:
                for a in range(k):
                    load[a], pivoted[a] = -pivoted[a], 0
                _subtract(factors[offset:], load[:k], pivoted)
                _subtract(factors[offset + k * k :], pivoted, others)
                offset += k * (k + 2 * len(others))
            else:
                _subtract(factors[offset - k * len(others) :], others, pivoted)
                offset -= k * (k + 2 * len(others))
        for n in range(count):
            for i in range(fields):
                x[i, nodes[starts[patch] + n]] = local[fields * n + i]


@kernel
def _subtract(rows: NDArray, x: NDArray, y: NDArray) -> None:
    """Subtract A x from y in place. The first len(y)·len(x) entries of `rows` are A, row by row."""
    for a in range(len(y)):
        total, row = 0.0, rows[a * len(x) :]
        for b in range(len(x)):
            total += row[b] * x[b]
        y[a] -= total
