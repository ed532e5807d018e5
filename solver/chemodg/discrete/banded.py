"""LU factorisation of the sparse Jacobian on a line, as a band matrix with partial pivoting.

A general sparse solver spends most of its time on bookkeeping for so small a matrix.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs

from chemodg.arrays import Array, Indices, Mask
from chemodg.discrete.assembly import Assembler
from chemodg.discrete.jacobian import SparseJacobian


class _BandPattern(NamedTuple):
    """The rows and columns of a list of entries, and their positions in LAPACK's band storage."""

    rows: Indices
    columns: Indices
    width: int  # the number of diagonals on each side of the main one
    positions: Indices  # in the flattened transpose, where (i, j) is at [j, 2·width + i − j]

    @classmethod
    def of(cls, rows: Indices, columns: Indices) -> Self:
        """Return the pattern of the narrowest band that holds these entries."""
        width = int(np.abs(rows - columns).max())
        return cls(rows, columns, width, columns * 3 * width + 2 * width + rows)


class BandedSolver:
    """A direct `bordered.SparseSolver` for one dimension and one MPI rank."""

    def __init__(self, assembler: Assembler) -> None:
        self.assembler, fields = assembler, assembler.shape[0]
        # The unknowns are numbered node by node along the line, and then field by field.
        ranks = np.argsort(np.argsort(assembler.space.points[:, 0]))
        if any(assembler.space.forest.base.periods):  # a ring is folded flat, so as to keep a band
            ranks = np.minimum(2 * ranks, 2 * (len(ranks) - ranks) - 1)
        self.numbers = fields * ranks + np.arange(fields)[:, None]
        self.order = np.argsort(self.numbers, axis=None)  # of the flattened nodal values
        in_cells = self.numbers[:, assembler.dofmap]
        pairs = np.broadcast_arrays(in_cells[:, None, :, :, None], in_cells[None, :, :, None, :])
        self.pattern = _BandPattern.of(*(numbers.ravel() for numbers in pairs))

    def factorise(
        self, jacobian: SparseJacobian, is_doubled: Mask, scales: Array, tolerance: float
    ) -> Array:
        """Factorise the Jacobian, with its diagonal entries doubled where `is_doubled`.

        Returns the original diagonal. The choice of pivots must not depend on the fields' units. So
        each row is divided by its 1-norm, with the unknowns measured in their `scales`.
        """
        pattern, entries = self.pattern, jacobian.cell_matrices().ravel()
        for *indices, on_facets in self.assembler.facet_entries(jacobian):
            pattern = _BandPattern.of(*np.c_[pattern[:2], self.numbers.take(indices)])
            entries = np.r_[entries, on_facets]
        (rows, columns, self.width, positions), size = pattern, scales.size
        scales, is_constrained = scales.take(self.order), jacobian.is_constrained.take(self.order)
        norms = np.bincount(rows, np.abs(entries) * scales[columns], size)
        self.row_scales = np.where(norms, norms, scales)
        scaled = entries / self.row_scales[rows]
        band = np.bincount(positions, scaled, size * (3 * self.width + 1)).reshape(size, -1)
        diagonal = band[:, 2 * self.width] + is_constrained / self.row_scales
        band[:, 2 * self.width] = diagonal * (1 + is_doubled.take(self.order))
        self.factors, self.pivots, self.info = dgbtrf(
            band.T, self.width, self.width, overwrite_ab=True
        )
        return (diagonal * self.row_scales)[self.numbers]

    def solve(self, load: Array) -> Array | None:
        """Return the solution for this right-hand side, or None if the matrix is singular."""
        if self.info:
            return None
        ordered = load.take(self.order) / self.row_scales
        x, _ = dgbtrs(self.factors, self.width, self.width, ordered, self.pivots, overwrite_b=True)
        return x[self.numbers]

    def close(self) -> None:
        """Do nothing, since this solver holds only NumPy arrays."""
