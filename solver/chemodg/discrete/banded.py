"""LU factorisation of the sparse Jacobian on a line, as a band matrix with partial pivoting.

A general sparse solver spends most of its time on bookkeeping for so small a matrix.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg.lapack import dgbtrf, dgbtrs

from chemodg.arrays import Array, Mask
from chemodg.discrete.assembly import Assembler
from chemodg.discrete.jacobian import SparseJacobian


class BandedSolver:
    """A direct `bordered.SparseSolver` for one dimension and one MPI rank."""

    def __init__(self, assembler: Assembler) -> None:
        self.assembler, fields = assembler, assembler.shape[0]
        # The unknowns are numbered node by node along the line, and then field by field.
        ranks = np.argsort(np.argsort(assembler.space.points[:, 0]))
        self.numbers = fields * ranks + np.arange(fields)[:, None]
        in_cells = self.numbers[:, assembler.dofmap]
        pairs = np.broadcast_arrays(in_cells[:, None, :, :, None], in_cells[None, :, :, None, :])
        self.rows, self.columns = (numbers.ravel() for numbers in pairs)  # of the cells' entries

    def factorise(
        self, jacobian: SparseJacobian, is_doubled: Mask, scales: Array, tolerance: float
    ) -> Array:
        """Factorise the Jacobian, with its diagonal entries doubled where `is_doubled`.

        Returns the original diagonal. The choice of pivots must not depend on the fields' units. So
        the unknowns are measured in their `scales`, and each row is divided by its 1-norm.
        """
        rows, columns, entries = self.rows, self.columns, jacobian.cell_matrices().ravel()
        for *indices, on_facets in self.assembler.facet_entries(jacobian):
            more_rows, more_columns = self.numbers.take(indices)
            rows, columns = np.r_[rows, more_rows], np.r_[columns, more_columns]
            entries = np.r_[entries, on_facets]
        width, size = int(np.abs(rows - columns).max()), self.numbers.size
        # LAPACK's band storage, transposed: the entry (i, j) is at [j, 2·width + i − j].
        positions = columns * (3 * width + 1) + 2 * width + rows - columns
        band = np.bincount(positions, entries, size * (3 * width + 1)).reshape(size, -1)
        diagonal = band[self.numbers, 2 * width] + jacobian.is_constrained
        band[self.numbers, 2 * width] = diagonal * (1 + is_doubled)

        self.width, self.scales = width, scales
        sums = np.bincount(rows, np.abs(entries) * self._ordered(scales)[columns], size)
        self.row_scales = np.where(sums[self.numbers], sums[self.numbers], scales)
        band *= self._ordered(scales)[:, None]
        padded = np.pad(self._ordered(self.row_scales), (2 * width, width), constant_values=1)
        band /= sliding_window_view(padded, 3 * width + 1)
        self.factors, self.pivots, self.info = dgbtrf(band.T, width, width, overwrite_ab=True)
        return diagonal

    def solve(self, load: Array) -> Array | None:
        """Return the solution for this right-hand side, or None if the matrix is singular."""
        if self.info:
            return None
        ordered = self._ordered(load / self.row_scales)
        x, _ = dgbtrs(self.factors, self.width, self.width, ordered, self.pivots)
        return x[self.numbers] * self.scales

    def _ordered(self, values: Array) -> Array:
        """Return nodal values, (fields, nodes), as a vector in the order of the band matrix."""
        ordered = np.empty(values.size)
        ordered[self.numbers] = values
        return ordered

    def close(self) -> None:
        """Do nothing, since this solver holds only NumPy arrays."""
