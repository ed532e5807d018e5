"""The linear solves that go through PETSc. It does not raise when it fails, so each is checked."""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np
from mpi4py import MPI  # noqa: F401 - loads the MPI library that PETSc links to

# isort: split
from petsc4py import PETSc
from scipy import sparse

from chemodg.errors import RunError

MAX_ITERATIONS = 1000
DIRECT_BELOW = {2: 2_000_000, 3: 5_000}  # unknowns, by dimension; multigrid wins above
SMALL_GRAPH = 3000  # vertices
MULTIGRID = {"pc_gamg_threshold": -1, "pc_gamg_aggressive_coarsening": 0}
_ORDERING = "metisnd" if PETSc.Sys.hasExternalPackage("metis") else "nd"
_prefixes = (f"chemodg{number}_" for number in itertools.count())


def make_solver(
    matrix: Any,
    preconditioning: Any,
    options: dict[str, Any],
    set_up: Callable[[Any], None] | None = None,
) -> Any:
    """`set_up` does to the preconditioner what options cannot."""
    ksp = PETSc.KSP().create(matrix.comm)
    ksp.setOperators(matrix, preconditioning)
    ksp.setOptionsPrefix(prefix := next(_prefixes))
    database = PETSc.Options(prefix)
    for key, value in options.items():
        database[key] = value
    if set_up:
        set_up(ksp.getPC())
    ksp.setFromOptions()
    ksp.setUp()
    for key in options:
        del database[key]
    return ksp


def _solve(ksp: Any, load: Any, solution: Any, what: str) -> None:
    ksp.solve(load, solution)
    if (reason := ksp.getConvergedReason()) < 0:
        name = next(
            key for key, value in vars(PETSc.KSP.ConvergedReason).items() if value == reason
        )
        raise RunError(f"the linear solve for {what} did not converge ({name})")


class SymmetricSolver:
    """Conjugate gradients for (diffusion · stiffness + shift · lumped mass) x = b.

    A matrix that the shift dominates needs only its diagonal as a preconditioner. Otherwise it
    is factorised, or given to multigrid, once; that is kept until the shift has doubled or halved.
    """

    def __init__(self, stiffness: Any, lumped: Any, dimension: int, what: str) -> None:
        self.stiffness, self.lumped, self.dimension, self.what = stiffness, lumped, dimension, what
        self.matrix = stiffness.duplicate(copy=True)
        self.ksp: Any = None
        self.shift = self.prepared_shift = -1.0

    def solve(self, shift: float, load: Any, solution: Any, tolerance: float) -> None:
        """Improve `solution`. With no shift, take the mean off the load and off the solution."""
        self._set_shift(shift)
        self.ksp.setTolerances(rtol=0, atol=tolerance * load.norm() or 1e-300, divtol=1e300)
        if shift == 0:
            load.axpy(-load.sum() / self.lumped.sum(), self.lumped)
        _solve(self.ksp, load, solution, self.what)
        if shift == 0:
            solution.shift(-solution.dot(self.lumped) / self.lumped.sum())

    def _set_shift(self, shift: float) -> None:
        if shift == self.shift:
            return
        self.shift = shift
        diagonal = self.stiffness.getDiagonal()
        self.matrix.setDiagonal(diagonal + shift * self.lumped)
        if not self.prepared_shift / 2 <= shift <= self.prepared_shift * 2:
            self.prepared_shift = shift
            self._prepare(dominated=diagonal.sum() < 20 * shift * self.lumped.sum())

    def _prepare(self, dominated: bool) -> None:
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
            options |= {"pc_type": "cholesky", "pc_factor_mat_ordering_type": _ORDERING}
        definite = self.matrix.copy()
        if self.shift == 0:
            # Anchoring one vertex removes the constants from the kernel, and changes no
            # solution for a load of zero mean.
            self.matrix.setNullSpace(PETSc.NullSpace().create(constant=True, comm=definite.comm))
            diagonal = definite.getDiagonal()
            if diagonal.owner_range[0] == 0:
                diagonal.array[:1] *= 2
            definite.setDiagonal(diagonal)
        definite.setOption(PETSc.Mat.Option.SPD, True)
        self.ksp = make_solver(self.matrix, definite, options)


def aggregated(matrix: Any) -> list[tuple[sparse.csr_array, sparse.csr_array]]:
    """Multigrid's levels from the finest: a rank's rows of each matrix, and of the interpolation
    from it to the level before."""
    matrix.setOption(PETSc.Mat.Option.SPD, True)
    idle = {f"mg_{at}_{key}_type": "none" for at in ("levels", "coarse") for key in ("ksp", "pc")}
    ksp = make_solver(matrix, matrix, {"pc_type": "gamg", **MULTIGRID, **idle})
    pc, levels = ksp.getPC(), []

    def rows(whole: Any) -> sparse.csr_array:
        shape = whole.local_size[0], whole.size[1]
        return sparse.csr_array(whole.getValuesCSR()[::-1], shape)

    to_finer = sparse.csr_array((0, matrix.size[1]))
    for level in reversed(range(pc.getMGLevels())):
        levels.append((rows(pc.getMGSmoother(level).getOperators()[0]), to_finer))
        to_finer = rows(pc.getMGInterpolation(level)) if level else to_finer
    ksp.destroy()
    return levels


def nested_dissection(matrix: Any) -> Any:
    """An order of elimination with little fill, from METIS if this PETSc has it."""
    return np.array(matrix.getOrdering(_ORDERING)[0].array)


def little_fill(row_starts: Any, columns: Any) -> Any:
    """Likewise for a graph. Minimum degree is the better order on a small one."""
    size = len(row_starts) - 1
    csr = row_starts.astype(PETSc.IntType), columns.astype(PETSc.IntType), np.ones(len(columns))
    graph = PETSc.Mat().createAIJ((size, size), csr=csr, comm=PETSc.COMM_SELF)
    return nested_dissection(graph) if size > SMALL_GRAPH else np.array(graph.getOrdering("qmd")[0])


def solve_m_matrix(matrix: Any, load: Any, solution: Any) -> None:
    """Solve for u by elimination, when a step is so long that Gauss–Seidel stalls.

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
    """A function (load, solution) that improves a projection Π₁."""
    options = {"ksp_type": "cg", "pc_type": "jacobi", "ksp_initial_guess_nonzero": True}
    ksp = make_solver(matrix, matrix, options | {"ksp_rtol": tolerance, "ksp_divtol": 1e300})
    return lambda load, solution: _solve(ksp, load, solution, "Π₁ log(u + ε)")
