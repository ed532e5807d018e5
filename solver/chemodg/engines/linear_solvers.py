"""Linear solvers that use PETSc. PETSc does not raise when it fails, so each solve is checked."""

from typing import Any

from mpi4py import MPI  # noqa: F401 - loads the MPI library that PETSc links to

# isort: split
from petsc4py import PETSc
from scipy import sparse

from chemodg.errors import RunError
from chemodg.petsc import NESTED_DISSECTION, make_solver

MAX_ITERATIONS = 1000  # of conjugate gradients, in one solve
# By dimension, the number of unknowns below which a factorisation is faster than multigrid.
DIRECT_BELOW = {2: 2_000_000, 3: 5_000}
# Options for algebraic multigrid: keep all edges of the graph, and do not coarsen aggressively.
MULTIGRID = {"pc_gamg_threshold": -1, "pc_gamg_aggressive_coarsening": 0}


def _solve(ksp: Any, load: Any, solution: Any, unknown: str) -> None:
    """Solve with a PETSc KSP, and raise a `RunError` that names the `unknown` on failure."""
    ksp.solve(load, solution)
    if (reason := ksp.getConvergedReason()) < 0:
        name = next(
            key for key, value in vars(PETSc.KSP.ConvergedReason).items() if value == reason
        )
        raise RunError(f"the linear solve for {unknown} did not converge ({name})")


class SymmetricSolver:
    """Preconditioned conjugate gradients for (stiffness + shift · lumped mass) x = b.

    If the shift dominates, the preconditioner is Jacobi's. Otherwise it is a Cholesky
    factorisation, or algebraic multigrid for a large matrix. It is kept until the shift has doubled
    or halved. `what` names the unknown in error messages.
    """

    def __init__(self, stiffness: Any, lumped: Any, dimension: int, what: str) -> None:
        self.stiffness, self.lumped, self.dimension, self.what = stiffness, lumped, dimension, what
        self.matrix = stiffness.duplicate(copy=True)
        self.ksp: Any = None
        self.shift = self.prepared_shift = -1.0

    def solve(self, shift: float, load: Any, solution: Any, tolerance: float) -> None:
        """Solve in place, from the guess in `solution`, to a relative residual of `tolerance`.

        `load` and `solution` are PETSc vectors. With a shift of 0, constants are in the matrix's
        null space, so the mean is subtracted from both.
        """
        self._set_shift(shift)
        self.ksp.setTolerances(rtol=0, atol=tolerance * load.norm() or 1e-300, divtol=1e300)
        if shift == 0:
            load.axpy(-load.sum() / self.lumped.sum(), self.lumped)
        _solve(self.ksp, load, solution, self.what)
        if shift == 0:
            solution.shift(-solution.dot(self.lumped) / self.lumped.sum())

    def _set_shift(self, shift: float) -> None:
        """Set the matrix to stiffness + shift · lumped mass, and renew a stale preconditioner."""
        if shift == self.shift:
            return
        self.shift = shift
        diagonal = self.stiffness.getDiagonal()
        self.matrix.setDiagonal(diagonal + shift * self.lumped)
        if not self.prepared_shift / 2 <= shift <= self.prepared_shift * 2:
            self.prepared_shift = shift
            self._prepare(dominated=diagonal.sum() < 20 * shift * self.lumped.sum())

    def _prepare(self, dominated: bool) -> None:
        """Build the Krylov solver and its preconditioner for the current matrix.

        `dominated` says that the mass term outweighs the stiffness enough for Jacobi's to suffice.
        """
        options: dict[str, Any] = {
            "ksp_type": "cg",
            "ksp_norm_type": "unpreconditioned",
            "ksp_initial_guess_nonzero": True,
            "ksp_max_it": MAX_ITERATIONS,
        }
        if dominated:
            options |= {"pc_type": "jacobi"}
        elif self.matrix.size[0] >= DIRECT_BELOW[self.dimension]:
            options |= {"pc_type": "gamg", **MULTIGRID}
        elif self.matrix.comm.size > 1:
            options |= {"pc_type": "cholesky", "pc_factor_mat_solver_type": "mumps"}
        else:
            options |= {"pc_type": "cholesky", "pc_factor_mat_ordering_type": NESTED_DISSECTION}
        definite = self.matrix.copy()
        if self.shift == 0:
            # Doubling one diagonal entry removes the constants from the null space. For a load of
            # zero mean, the result still solves the singular system.
            self.matrix.setNullSpace(PETSc.NullSpace().create(constant=True, comm=definite.comm))
            diagonal = definite.getDiagonal()
            if diagonal.owner_range[0] == 0:
                diagonal.array[:1] *= 2
            definite.setDiagonal(diagonal)
        definite.setOption(PETSc.Mat.Option.SPD, True)
        self.ksp = make_solver(self.matrix, definite, options)


def aggregation_hierarchy(matrix: Any) -> list[tuple[sparse.csr_array, sparse.csr_array]]:
    """Return the smoothed-aggregation multigrid hierarchy of a PETSc SPD matrix, finest first.

    Each level is a pair: this rank's rows of the level's matrix, and of the interpolation from that
    level to the next finer one. The finest level's interpolation has no rows.
    """
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    no_smoothers = {
        f"mg_{at}_{key}_type": "none" for at in ("levels", "coarse") for key in ("ksp", "pc")
    }
    ksp = make_solver(matrix, matrix, {"pc_type": "gamg", **MULTIGRID, **no_smoothers})
    pc, levels = ksp.getPC(), []

    def rows(petsc_matrix: Any) -> sparse.csr_array:
        shape = petsc_matrix.local_size[0], petsc_matrix.size[1]
        return sparse.csr_array(petsc_matrix.getValuesCSR()[::-1], shape)

    to_finer = sparse.csr_array((0, matrix.size[1]))
    for level in reversed(range(pc.getMGLevels())):
        levels.append((rows(pc.getMGSmoother(level).getOperators()[0]), to_finer))
        to_finer = rows(pc.getMGInterpolation(level)) if level else to_finer
    ksp.destroy()
    return levels


def solve_m_matrix(matrix: Any, load: Any, solution: Any) -> None:
    """Solve the system for u by LU factorisation, for a step so long that Gauss–Seidel stalls.

    Without pivoting, an M-matrix has factors that are M-matrices, so u ≥ 0 holds exactly.
    """
    options = {
        "ksp_type": "preonly",
        "pc_type": "lu",
        "pc_factor_mat_solver_type": "mumps",
        "mat_mumps_cntl_1": 0,  # no pivoting
        "mat_mumps_icntl_6": 0,  # no permutation of columns
    }
    ksp = make_solver(matrix, matrix, options)
    _solve(ksp, load, solution, "u")
    ksp.destroy()


def mass_solver(matrix: Any, tolerance: float) -> Any:
    """Return a function (load, solution) that solves with the P1 mass matrix, for an L² projection.

    It runs conjugate gradients in place, from the guess in `solution`, to the relative `tolerance`.
    """
    options = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_initial_guess_nonzero": True}
    ksp = make_solver(matrix, matrix, options | {"ksp_rtol": tolerance, "ksp_divtol": 1e300})
    return lambda load, solution: _solve(ksp, load, solution, "Π₁ log(u + ε)")
