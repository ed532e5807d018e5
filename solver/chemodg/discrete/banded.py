"""LU factorisation of the sparse Jacobian on a line, as a band matrix with partial pivoting.

A general sparse solver spends most of its time on bookkeeping for so small a matrix.
"""

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from chemodg.arrays import Array, Mask
from chemodg.discrete.assembly import Assembler
from chemodg.discrete.jacobian import SparseJacobian


class BandedSolver:
    """A direct `bordered.SparseSolver` on one rank, for a Jacobian that has no terms on facets."""

    def __init__(self, assembler: Assembler) -> None:
        fields, nodes = assembler.shape
        # The unknowns are numbered node by node along the line, and then field by field.
        ranks = np.argsort(np.argsort(assembler.space.points[:, 0]))
        self.numbers = fields * ranks + np.arange(fields)[:, None]
        in_cells = self.numbers[:, assembler.dofmap]
        rows, columns = in_cells[:, None, :, :, None], in_cells[None, :, :, None, :]
        self.width = int(np.abs(rows - columns).max())
        self.shape = fields * nodes, 3 * self.width + 1  # of LAPACK's band storage, transposed
        self.positions = (columns * self.shape[1] + 2 * self.width + rows - columns).ravel()
        self.row_numbers = np.broadcast_to(rows, (rows - columns).shape).ravel()

    def factorise(
        self, jacobian: SparseJacobian, is_doubled: Mask, scales: Array, tolerance: float
    ) -> Array:
        """Factorise the Jacobian, with its diagonal entries doubled where `is_doubled`.

        Returns the original diagonal. The choice of pivots must not depend on the fields' units. So
        the unknowns are measured in their `scales`, and each row is divided by its sum of magnitudes.
        """
        cells, numbers = jacobian.cell_matrices(), self.numbers
        self.scales, self.row_sums = scales, np.zeros(self.shape[0])
        entries = (cells * scales[None, :, jacobian.dofmap[:, None, :]]).ravel()
        self.row_sums[numbers] = jacobian.is_constrained * scales
        self.row_sums += np.bincount(self.row_numbers, np.abs(entries), self.shape[0])
        entries /= self.row_sums[self.row_numbers]
        band = np.bincount(self.positions, entries, np.prod(self.shape)).reshape(self.shape)
        diagonal = band[numbers, 2 * self.width] + jacobian.is_constrained
        band[numbers, 2 * self.width] = diagonal * (1 + is_doubled)
        self.factors, self.pivots, self.info = dgbtrf(
            band.T, self.width, self.width, overwrite_ab=1
        )
        return diagonal * self.row_sums[numbers] / scales

    def solve(self, load: Array) -> Array | None:
        """Return the solution for this right-hand side, or None if the matrix is singular."""
        if self.info:
            return None
        ordered = np.empty(load.size)
        ordered[self.numbers] = load
        x, _ = dgbtrs(self.factors, self.width, self.width, ordered / self.row_sums, self.pivots)
        return x[self.numbers] * self.scales

    def close(self) -> None:
        """Do nothing, since this solver holds only NumPy arrays."""
