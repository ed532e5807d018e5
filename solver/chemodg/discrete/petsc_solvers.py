"""Direct and iterative solves with the sparse Jacobian in PETSc, which the ranks share."""

from typing import Any, NamedTuple

import numpy as np

from chemodg.arrays import Array, Mask
from chemodg.discrete.assembly import Assembler
from chemodg.discrete.jacobian import SparseJacobian
from chemodg.discrete.petsc_matrices import PetscMatrices
from chemodg.petsc import make_solver


class Method(NamedTuple):
    """The PETSc options of a linear solver, and the type of matrix that it takes."""

    options: dict[str, Any]
    storage: str = "baij"  # a block for each pair of nodes is the quickest

    def options_for(self, ranks: int) -> dict[str, Any]:
        """Return the PETSc options for so many MPI ranks: on one, ILU replaces additive Schwarz."""
        if ranks > 1:
            return self.options
        return {
            key.replace("sub_pc", "pc"): "ilu" if value == "asm" else value
            for key, value in self.options.items()
        }


_GMRES = {"ksp_type": "gmres", "ksp_gmres_restart": 100, "ksp_max_it": 300}
_LU = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
MUMPS = Method({"ksp_type": "preonly", **_LU, "mat_mumps_icntl_14": 50})  # 50% room for pivoting
PLANAR_MUMPS = Method(MUMPS.options | {"mat_mumps_icntl_7": 2})  # ordered by minimum fill
# In the order of one-way dissection, ILU needs a third fewer iterations than in that of DOLFINx.
_SCHWARZ = {"pc_type": "asm", "sub_pc_factor_mat_ordering_type": "1wd"}
ILU = Method(_GMRES | _SCHWARZ)
# ILU as the smoother, and a direct solve for the piecewise linear fields on the same mesh.
TWO_GRID = Method(
    _GMRES
    | {"pc_type": "mg", "pc_mg_galerkin": "both"}
    | {"mg_levels_ksp_type": "richardson", "mg_levels_ksp_max_it": 1}
    | {f"mg_levels_{key}": value for key, value in _SCHWARZ.items()}
    | {f"mg_coarse_{key}": value for key, value in _LU.items()},
    storage="aij",
)


class PetscSolver:
    """A `bordered.SparseSolver` that solves the system in scaled unknowns, by one `Method`.

    An iteration's residual would change the integral of a field. For `conserved_field`, the
    solution is corrected so that the residuals of that field's equations sum to 0.
    """

    def __init__(
        self, assembler: Assembler, method: Method, conserved_field: int | None = None
    ) -> None:
        self.matrices = PetscMatrices(assembler)
        self.method, self.conserved_field = method, conserved_field
        self.matrix = self.matrices.create(method.storage)
        self.solution, self.load = self.matrix.createVecs()
        self.ksp: Any = None
        self.interpolation: Any = None
        if method is TWO_GRID:
            self.interpolation = self.matrices.interpolation_from_linear()

    def factorise(
        self, jacobian: SparseJacobian, is_doubled: Mask, scales: Array, tolerance: float
    ) -> Array:
        """Assemble the Jacobian for later solves, and return its original diagonal.

        The diagonal is then doubled where `is_doubled`. Unknowns are measured in units of `scales`,
        and an iteration stops at the relative residual `tolerance`.
        """
        matrices, owned = self.matrices, self.matrices.owned
        self.scales, self.tolerance = scales, tolerance
        matrices.fill(self.matrix, jacobian)
        self.solution.array, self.load.array = owned(scales), owned(1 / scales)
        self.matrix.diagonalScale(self.load, self.solution)
        if self.method is TWO_GRID:
            self._destroy_ksp()  # its transfers hold the last scales
        self.row_sum = self._sum_of_conserved_rows(jacobian)
        self.matrix.getDiagonal(self.load)
        diagonal = matrices.gather(self.load.array)
        if is_doubled.any():
            self.load.array *= owned(np.where(is_doubled, 2.0, 1.0))
            self.matrix.setDiagonal(self.load)
        return diagonal

    def solve(self, load: Array) -> Array | None:
        """Return the solution for this right-hand side, or None if PETSc reports a failure."""
        if self.ksp is None:
            set_up = self._set_up_two_grids if self.method is TWO_GRID else None
            options = self.method.options_for(self.matrices.comm.size)
            self.ksp = make_solver(self.matrix, self.matrix, options, set_up)
        self.load.array = self.matrices.owned(load / self.scales)
        self.ksp.setTolerances(rtol=self.tolerance)
        self.ksp.solve(self.load, self.solution)
        if self.ksp.getConvergedReason() < 0:
            self._destroy_ksp()
            return None
        x, n = self.matrices.gather(self.solution.array) * self.scales, self.conserved_field
        if self.row_sum is not None and (effect := self.row_sum[n] @ np.abs(x[n])):
            residual_sum = load[n].sum() - np.vdot(self.row_sum, x)
            x[n] += residual_sum / effect * np.abs(x[n])
        return x

    def close(self) -> None:
        """Free the PETSc objects on all ranks together, which the garbage collector cannot do."""
        for created in (self.ksp, self.interpolation, self.solution, self.load, self.matrix):
            if created is not None:
                created.destroy()

    def _sum_of_conserved_rows(self, jacobian: SparseJacobian) -> Array | None:
        """Return the sum of the unscaled matrix's rows for the field whose integral is conserved.

        Returns None if there is no such field, or if it has a constrained (Dirichlet) value.
        """
        n = self.conserved_field
        if n is None or jacobian.is_constrained[n].any():
            return None
        self.load.array = self.matrices.owned(np.eye(len(self.scales))[n, :, None] * self.scales)
        self.matrix.multTranspose(self.load, self.solution)
        return self.matrices.gather(self.solution.array) / self.scales

    def _set_up_two_grids(self, preconditioner: Any) -> None:
        """Give a multigrid preconditioner its interpolation and restriction, in scaled unknowns."""
        preconditioner.setType("mg")
        preconditioner.setMGLevels(2)
        for power, set_transfer in (
            (-1, preconditioner.setMGInterpolation),
            (1, preconditioner.setMGRestriction),
        ):
            transfer = self.interpolation.copy()
            self.load.array = self.matrices.owned(self.scales**power)
            transfer.diagonalScale(self.load)
            set_transfer(1, transfer if power < 0 else transfer.transpose())
            transfer.destroy()  # the preconditioner holds its own reference

    def _destroy_ksp(self) -> None:
        if self.ksp is not None:
            self.ksp.destroy()
        self.ksp = None
