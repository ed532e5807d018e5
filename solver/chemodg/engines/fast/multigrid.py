"""Conjugate gradients with algebraic multigrid, for elliptic signals on large meshes.

PETSc's smoothed aggregation builds the hierarchy. A V-cycle costs what it takes to read the
matrices from memory, which this cycle does twice and PETSc's five times. Two signals with the same
matrix are solved together, as the complex vector v + iw.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI

# isort: split
from dolfinx import common, la
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import splu

from chemodg.arrays import Array
from chemodg.compiled import inlined, kernel
from chemodg.engines.fast.partition import Index, MeshPart
from chemodg.engines.linear_solvers import MAX_ITERATIONS, aggregation_hierarchy
from chemodg.parallel import Comm, allreduce


class Csr(NamedTuple):
    """A sparse matrix in compressed sparse row form, as Numba kernels accept it."""

    starts: NDArray[Index]
    columns: NDArray[Index]
    entries: Array


class SplitMatrix(NamedTuple):
    """An MPI rank's rows of a matrix, split into lower, diagonal and upper parts for Gauss–Seidel.

    The columns of ghost unknowns belong to the upper part.
    """

    lower: Csr
    diagonal: Array
    upper: Csr


class MultigridLevel:
    """One multigrid level: its matrix, right-hand side `b`, solution `x` and interpolation.

    In each vector, the ghost unknowns follow those that this MPI rank owns.
    """

    def __init__(
        self, comm: Comm, dtype: Any, matrix: sparse.csr_array, to_finer: sparse.csr_array
    ) -> None:
        """Set up a multigrid level from its `matrix` and its interpolation to the next finer level.

        Both hold this rank's rows, with global column indices. `dtype` is that of the vectors.
        """
        ends = np.cumsum(comm.allgather(matrix.shape[0]))
        self.size = matrix.shape[0]
        self.ids = slice(ends[comm.rank] - self.size, ends[comm.rank])
        is_ghost = np.zeros(ends[-1], bool)
        is_ghost[matrix.indices] = is_ghost[to_finer.indices] = True
        is_ghost[self.ids] = False
        ghosts = np.flatnonzero(is_ghost)
        owners = np.searchsorted(ends, ghosts, side="right").astype(np.int32)
        self.map = common.IndexMap(comm, self.size, ghosts, owners, 1)
        self.x, self.b = (la.vector(self.map, dtype=dtype) for _ in range(2))
        matrix, to_finer = (m[:, np.r_[self.ids, ghosts]] for m in (matrix, to_finer))
        lower, upper = sparse.tril(matrix, -1, "csr"), sparse.triu(matrix, 1, "csr")
        self.matrix = SplitMatrix(_csr(lower), matrix.diagonal(), _csr(upper))
        self.to_finer = _csr(to_finer)


class Multigrid:
    """Multigrid-preconditioned conjugate gradients for (stiffness + shift · lumped mass) x = b.

    It solves for one or two `signals` at once. With a shift of 0, the solutions have zero mean.
    """

    def __init__(
        self, part: MeshPart, stiffness_diagonal: Array, shift: float, signals: int
    ) -> None:
        rows = part.rows
        self.comm = part.comm
        self.zero_mean = shift == 0
        self.lumped = rows.lumped
        self.volume = self.comm.allreduce(rows.lumped.sum())
        diagonal = stiffness_diagonal + shift * rows.lumped
        matrix = part.vertex_numbering.matrix(rows.starts, rows.columns, rows.stiffness, diagonal)
        levels = aggregation_hierarchy(matrix)
        dtype = np.complex128 if signals == 2 else np.float64
        matrix.destroy()
        self.grids = [MultigridLevel(self.comm, dtype, *level) for level in levels]
        self.direction = la.vector(self.grids[0].map, dtype=dtype)
        coarsest = sparse.vstack(self.comm.allgather(levels[-1][0]), "lil", dtype)
        if self.zero_mean:
            # Raising one diagonal entry removes the constants from the null space. For a load of
            # zero mean, the result still solves the singular system.
            coarsest[0, 0] += allreduce(self.comm, MPI.MAX, diagonal.max(initial=0))[0]
        self.coarsest = splu(coarsest.tocsc())

    def improve(self, guesses: Sequence[Array], loads: Sequence[Array], tolerance: float) -> bool:
        """Solve for each of `loads`, overwriting `guesses`, to a relative residual of `tolerance`.

        Return whether the iteration converged. If it did not, the guesses are unchanged.
        """
        fine = self.grids[0]
        x, b = np.empty((2, fine.size), fine.x.array.dtype)
        norms = [self._dot(load, load) ** 0.5 or 1 for load in loads]
        for packed, signals in ((x, guesses), (b, loads)):
            for part, signal, norm in zip((packed.real, packed.imag), signals, norms, strict=False):
                np.multiply(signal, 1 / norm, out=part)
        if not (np.isfinite(norms).all() and self._iterate(x, b, tolerance)):
            return False
        for part, guess, norm in zip((x.real, x.imag), guesses, norms, strict=False):
            np.multiply(part, norm, out=guess)
        return True

    def _iterate(self, x: NDArray, b: NDArray, tolerance: float) -> bool:
        """Run preconditioned conjugate gradients on `x` in place, until ‖b − Ax‖₂ ≤ `tolerance`.

        Return whether that took fewer than `MAX_ITERATIONS` iterations.
        """
        fine = self.grids[0]
        r, z, p = (vector.array[: fine.size] for vector in (fine.b, fine.x, self.direction))
        p[:] = x
        np.subtract(b, self._matrix_times_direction(), out=r)
        if self.zero_mean:
            r -= self._sum_over_volume(r.sum()) * self.lumped
        rz = np.inf
        for _ in range(MAX_ITERATIONS):
            if self._dot(r, r) <= tolerance**2:
                if self.zero_mean:
                    x -= self._sum_over_volume((self.lumped * x).sum())
                return True
            self._cycle(0)
            previous_rz, rz = rz, self._dot(r, z)
            _add(p, z, rz / previous_rz, p)
            Ap = self._matrix_times_direction()
            alpha = rz / self._dot(p, Ap)
            _add(x, x, alpha, p)
            _add(r, r, -alpha, Ap)
        return False

    def _cycle(self, level: int) -> None:
        """Apply a V-cycle to a multigrid level's right-hand side `b`, with the result in its `x`.

        The smoother is one forward Gauss–Seidel sweep before the coarse correction, and one
        backward sweep after it. The coarsest level is solved directly.
        """
        grid = self.grids[level]
        x, b = grid.x, grid.b
        if grid is self.grids[-1]:
            gathered = np.concatenate(self.comm.allgather(b.array[: grid.size]))
            x.array[: grid.size] = self.coarsest.solve(gathered)[grid.ids]
            return
        coarse = self.grids[level + 1]
        _sweep_from_zero(grid.matrix, b.array, x.array)
        x.scatter_forward()
        _restrict(grid.matrix.upper, x.array, coarse.to_finer, coarse.b.array)
        coarse.b.scatter_reverse(la.InsertMode.add)
        self._cycle(level + 1)
        coarse.x.scatter_forward()
        _prolong(coarse.to_finer, coarse.x.array, x.array)
        x.scatter_forward()
        _sweep_back(grid.matrix, b.array, x.array)

    def _matrix_times_direction(self) -> NDArray:
        """Return the finest matrix times the search direction of conjugate gradients."""
        self.direction.scatter_forward()
        return _multiply(self.grids[0].matrix, self.direction.array)

    def _dot(self, a: NDArray, b: NDArray) -> float:
        """Return the real part of the inner product of two distributed vectors."""
        return np.float64(allreduce(self.comm, MPI.SUM, np.vdot(a, b).real)[0])

    def _sum_over_volume(self, total: complex) -> complex:
        """Return the sum of `total` over the MPI ranks, divided by the domain's volume."""
        return self.comm.allreduce(total) / self.volume


def _csr(matrix: sparse.csr_array) -> Csr:
    return Csr(matrix.indptr.astype(Index), matrix.indices.astype(Index), matrix.data)


@inlined
def _times(a: float, x: complex) -> complex:
    """Return a · x for a real `a`, without Numba's costly conversion of `a` to a complex number."""
    if isinstance(x, complex):
        return complex(a * x.real, a * x.imag)
    return a * x


@inlined
def _row(matrix: Csr, i: int, x: NDArray) -> complex:
    """Return entry `i` of the product of `matrix` and `x`."""
    total = x.dtype.type(0)
    for n in range(matrix.starts[i], matrix.starts[i + 1]):
        total += _times(matrix.entries[n], x[matrix.columns[n]])
    return total


@kernel
def _sweep_from_zero(matrix: SplitMatrix, b: NDArray, x: NDArray) -> None:
    """Write into `x` the result of one forward Gauss–Seidel sweep for A x = b, started from 0."""
    for i in range(len(matrix.diagonal)):
        x[i] = _times(1 / matrix.diagonal[i], b[i] - _row(matrix.lower, i, x))


@kernel
def _restrict(upper: Csr, x: NDArray, to_finer: Csr, b: NDArray) -> None:
    """Restrict the residual of a forward Gauss–Seidel sweep from 0 into the coarse load `b`.

    That residual is −upper · x, where `upper` is the matrix's strictly upper part and `x` the
    sweep's result. The restriction is the transpose of the interpolation `to_finer`.
    """
    b[:] = 0
    for i in range(len(upper.starts) - 1):
        minus_residual = _row(upper, i, x)
        for n in range(to_finer.starts[i], to_finer.starts[i + 1]):
            b[to_finer.columns[n]] -= _times(to_finer.entries[n], minus_residual)


@kernel
def _prolong(to_finer: Csr, coarse: NDArray, x: NDArray) -> None:
    """Interpolate the correction `coarse` by `to_finer`, and add it to the fine solution `x`."""
    for i in range(len(to_finer.starts) - 1):
        x[i] += _row(to_finer, i, coarse)


@kernel
def _sweep_back(matrix: SplitMatrix, b: NDArray, x: NDArray) -> None:
    """Apply one backward Gauss–Seidel sweep for A x = b to `x`, in place."""
    for i in range(len(matrix.diagonal) - 1, -1, -1):
        off_diagonal = _row(matrix.lower, i, x) + _row(matrix.upper, i, x)
        x[i] = _times(1 / matrix.diagonal[i], b[i] - off_diagonal)


@kernel
def _multiply(matrix: SplitMatrix, x: NDArray) -> NDArray:
    """Return this rank's entries of the product of `matrix` and `x`, which includes its ghosts."""
    product = np.empty(len(matrix.diagonal), x.dtype)
    for i in range(len(product)):
        off_diagonal = _row(matrix.lower, i, x) + _row(matrix.upper, i, x)
        product[i] = _times(matrix.diagonal[i], x[i]) + off_diagonal
    return product


@kernel
def _add(out: NDArray, x: NDArray, a: float, y: NDArray) -> None:
    """Write x + a · y into `out`, which may be `x` or `y` itself."""
    for i in range(len(out)):
        out[i] = x[i] + _times(a, y[i])
