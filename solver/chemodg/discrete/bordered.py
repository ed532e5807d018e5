"""Solves with a sparse matrix A that has a few dense rows and columns as a border:

    ⎡ A  B ⎤ ⎡ x ⎤   ⎡ b ⎤
    ⎣ C  D ⎦ ⎣ z ⎦ = ⎣ c ⎦

Block elimination needs one sparse solve for each column of B, and then only the small Schur
complement D − C A⁻¹ B. Constraints, means over the domain and mean splitting each add one row and
one column. So does the regularisation of an A that is singular without its border.
"""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from chemodg.arrays import Array, Mask
from chemodg.discrete.assembly import Assembler
from chemodg.discrete.banded import BandedSolver
from chemodg.discrete.jacobian import SparseJacobian
from chemodg.discrete.multifrontal import MultifrontalSolver
from chemodg.discrete.petsc_solvers import ILU, MUMPS, PLANAR_MUMPS, TWO_GRID, PetscSolver


class Border(NamedTuple):
    """The dense blocks B, C and D of a bordered matrix [[A, B], [C, D]], in which A is sparse.

    Each column of B and each row of C is shaped as nodal values, (fields, nodes).
    """

    columns: list[Array]
    rows: list[Array]
    corner: Array

    def extended(self, column: Array, row: Array, diagonal: float) -> "Border":
        """Return the border of [[A, B], [C, D]] with one more unknown.

        B gains `column`, and C gains `row`. D gains `diagonal`, with 0 in its other new entries.
        """
        corner = np.zeros((len(self.rows) + 1,) * 2)
        corner[:-1, :-1], corner[-1, -1] = self.corner, diagonal
        return Border([*self.columns, column], [*self.rows, row], corner)


class SparseSolver(Protocol):
    """A solver for a sparse Jacobian. Its vectors are (fields, nodes), in full on each MPI rank."""

    def factorise(
        self, jacobian: SparseJacobian, is_doubled: Mask, scales: Array, tolerance: float
    ) -> Array:
        """Prepare solves with a matrix whose diagonal entries are doubled where `is_doubled`.

        Returns the diagonal as it was before that. An iterative solver measures the unknowns in
        units of `scales`, and stops at the relative residual `tolerance`.
        """

    def solve(self, load: Array) -> Array | None:
        """Return the solution for this right-hand side, or None if the solver fails."""

    def close(self) -> None:
        """Free the solver's resources. All MPI ranks must call this together."""


def sparse_solver_for(assembler: Assembler, conserved_field: int | None) -> SparseSolver:
    """Choose the quickest sparse linear solver for the dimension, terms and number of MPI ranks.

    An iterative solver keeps the integral of the field with the index `conserved_field` exact.
    """
    forms, dimension = assembler.forms, assembler.space.element.dimension
    if dimension == 3:
        # With an elliptic field, ILU needs ten times as many iterations without a coarse grid.
        method = ILU if all(assembler.boundary.system.time_coefficients) else TWO_GRID
        return PetscSolver(assembler, method, conserved_field)
    if assembler.comm.size == 1 and dimension == 1:
        return BandedSolver(assembler)
    if assembler.comm.size == 1 and not forms.on_facets:
        return MultifrontalSolver(assembler)
    return PetscSolver(assembler, PLANAR_MUMPS)


class BorderedSolver:
    """A solver for [[A, B], [C, D]], a sparse Jacobian A with a few dense rows and columns.

    A singular system gives NaN. If a solver for A fails that does not pivot, LU factorisation with
    pivoting takes its place for good. `floating_fields` are those for which constants are in the
    null space of A, or nearly so.
    """

    def __init__(
        self, assembler: Assembler, floating_fields: Sequence[int], conserved_field: int | None
    ) -> None:
        self.assembler, self.has_failed = assembler, False
        self.sparse = sparse_solver_for(assembler, conserved_field)
        # Doubling one diagonal entry of a floating field makes A regular. The border undoes it.
        self.is_doubled = np.zeros(assembler.shape, bool)
        self.is_doubled[list(floating_fields), 0] = True

    def factorise(
        self, jacobian: SparseJacobian, border: Border, scales: Array, tolerance: float
    ) -> None:
        """Prepare solves with a sparse Jacobian that is bordered by a few dense rows and columns.

        An iterative solver measures the unknowns in units of `scales`, and stops at the relative
        residual `tolerance`.
        """
        self._arguments = jacobian, self.is_doubled, scales, tolerance
        diagonal = self.sparse.factorise(*self._arguments)
        for n in np.flatnonzero(self.is_doubled[:, 0]):
            unit = np.zeros(diagonal.shape)
            unit[n, 0] = 1
            border = border.extended(-diagonal * unit, -unit, 1)
        self._rows = np.array(border.rows)
        self._solved_columns = np.array([self._solve_sparse(b) for b in border.columns])
        if border.rows:
            products = np.tensordot(self._rows, self._solved_columns, ((1, 2), (1, 2)))
            self._schur_complement = border.corner - products

    def solve(self, b: Array, c: Array) -> tuple[Array, Array]:
        """Return the solution (x, z) of the factorised system [[A, B], [C, D]] [x; z] = [b; c].

        If `c` has fewer entries than C has rows, it is padded with 0, and z is cut to its length.
        """
        x = self._solve_sparse(b)
        if not len(self._rows):
            return x, c
        load = -np.tensordot(self._rows, x, 2)
        load[: len(c)] += c
        try:
            z = np.linalg.solve(self._schur_complement, load)
        except np.linalg.LinAlgError:
            z = np.full_like(load, np.nan)
        return x - np.tensordot(z, self._solved_columns, 1), z[: len(c)]

    def close(self) -> None:
        """Free the sparse solver's resources. All MPI ranks must call this together."""
        self.sparse.close()

    def _solve_sparse(self, load: Array) -> Array:
        if not np.isfinite(load).all():
            return np.full_like(load, np.nan)
        solution = self.sparse.solve(load)
        has_pivoted = self.has_failed or isinstance(self.sparse, BandedSolver)
        if solution is None and not has_pivoted:
            self.sparse.close()
            self.sparse, self.has_failed = PetscSolver(self.assembler, MUMPS), True
            self.sparse.factorise(*self._arguments)
            solution = self.sparse.solve(load)
        return np.full_like(load, np.nan) if solution is None else solution
