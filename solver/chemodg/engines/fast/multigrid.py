"""Elliptic signals on a large mesh, by conjugate gradients with multigrid.

PETSc's smoothed aggregation makes the grids. A cycle costs what it takes to read their matrices,
which this one does twice and PETSc's five times. Two signals with one matrix are read together,
as v + iw.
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
from chemodg.engines.fast.partition import Index, Part
from chemodg.engines.petsc import MAX_ITERATIONS, aggregated
from chemodg.parallel import Comm, reduce


class Csr(NamedTuple):
    starts: NDArray[Index]
    columns: NDArray[Index]
    entries: Array


class Split(NamedTuple):
    """A rank's rows. The columns of its ghosts count as upper ones."""

    lower: Csr
    diagonal: Array
    upper: Csr


class Grid:
    """One level, with its load b and its solution x. Ghosts follow the owned unknowns."""

    def __init__(
        self, comm: Comm, kind: Any, matrix: sparse.csr_array, to_finer: sparse.csr_array
    ) -> None:
        """Both matrices hold this rank's rows, with global columns."""
        ends = np.cumsum(comm.allgather(matrix.shape[0]))
        self.size = matrix.shape[0]
        self.ids = slice(ends[comm.rank] - self.size, ends[comm.rank])
        is_ghost = np.zeros(ends[-1], bool)
        is_ghost[matrix.indices] = is_ghost[to_finer.indices] = True
        is_ghost[self.ids] = False
        ghosts = np.flatnonzero(is_ghost)
        owners = np.searchsorted(ends, ghosts, side="right").astype(np.int32)
        self.map = common.IndexMap(comm, self.size, ghosts, owners, 1)
        self.x, self.b = (la.vector(self.map, dtype=kind) for _ in range(2))
        matrix, to_finer = (m[:, np.r_[self.ids, ghosts]] for m in (matrix, to_finer))
        lower, upper = sparse.tril(matrix, -1, "csr"), sparse.triu(matrix, 1, "csr")
        self.matrix = Split(_csr(lower), matrix.diagonal(), _csr(upper))
        self.to_finer = _csr(to_finer)


class Multigrid:
    """For stiffness + shift · lumped mass. With no shift, solutions have zero mean."""

    def __init__(self, part: Part, stiffness_diagonal: Array, shift: float, signals: int) -> None:
        rows, self.comm = part.rows, part.comm
        self.zero_mean, self.lumped = shift == 0, rows.lumped
        self.volume = self.comm.allreduce(rows.lumped.sum())
        diagonal = stiffness_diagonal + shift * rows.lumped
        matrix = part.vertex_numbers.matrix(rows.starts, rows.columns, rows.stiffness, diagonal)
        levels, kind = aggregated(matrix), np.complex128 if signals == 2 else np.float64
        matrix.destroy()
        self.grids = [Grid(self.comm, kind, *level) for level in levels]
        self.direction = la.vector(self.grids[0].map, dtype=kind)
        coarsest = sparse.vstack(self.comm.allgather(levels[-1][0]), "lil", kind)
        if self.zero_mean:  # an anchor, which changes no solution for a load of zero mean
            coarsest[0, 0] += reduce(self.comm, MPI.MAX, diagonal.max(initial=0))[0]
        self.coarsest = splu(coarsest.tocsc())

    def improve(self, guesses: Sequence[Array], loads: Sequence[Array], tolerance: float) -> bool:
        """Until each residual is `tolerance` of its load. If that fails, the guesses stay."""
        fine = self.grids[0]
        x, b = np.empty((2, fine.size), fine.x.array.dtype)
        norms = [self._dot(load, load) ** 0.5 or 1 for load in loads]
        for whole, signals in ((x, guesses), (b, loads)):
            for part, signal, norm in zip((whole.real, whole.imag), signals, norms, strict=False):
                np.multiply(signal, 1 / norm, out=part)
        if not (np.isfinite(norms).all() and self._iterate(x, b, tolerance)):
            return False
        for part, guess, norm in zip((x.real, x.imag), guesses, norms, strict=False):
            np.multiply(part, norm, out=guess)
        return True

    def _iterate(self, x: NDArray, b: NDArray, allowed: float) -> bool:
        fine = self.grids[0]
        r, z, p = (vector.array[: fine.size] for vector in (fine.b, fine.x, self.direction))
        p[:] = x
        np.subtract(b, self._image(), out=r)
        if self.zero_mean:
            r -= self._over_volume(r.sum()) * self.lumped
        rz = np.inf
        for _ in range(MAX_ITERATIONS):
            if self._dot(r, r) <= allowed**2:
                if self.zero_mean:
                    x -= self._over_volume((self.lumped * x).sum())
                return True
            self._cycle(0)
            last, rz = rz, self._dot(r, z)
            _add(p, z, rz / last, p)
            image = self._image()
            length = rz / self._dot(p, image)
            _add(x, x, length, p)
            _add(r, r, -length, image)
        return False

    def _cycle(self, level: int) -> None:
        """From the grid's b to its x: a Gauss–Seidel sweep on the way down, and one back."""
        grid = self.grids[level]
        x, b = grid.x, grid.b
        if grid is self.grids[-1]:
            whole = np.concatenate(self.comm.allgather(b.array[: grid.size]))
            x.array[: grid.size] = self.coarsest.solve(whole)[grid.ids]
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

    def _image(self) -> NDArray:
        """Of the direction."""
        self.direction.scatter_forward()
        return _multiply(self.grids[0].matrix, self.direction.array)

    def _dot(self, a: NDArray, b: NDArray) -> float:
        return np.float64(reduce(self.comm, MPI.SUM, np.vdot(a, b).real)[0])

    def _over_volume(self, total: complex) -> complex:
        return self.comm.allreduce(total) / self.volume


def _csr(matrix: sparse.csr_array) -> Csr:
    return Csr(matrix.indptr.astype(Index), matrix.indices.astype(Index), matrix.data)


@inlined
def _times(a: float, x: complex) -> complex:
    """Numba would make `a` complex first."""
    if isinstance(x, complex):
        return complex(a * x.real, a * x.imag)
    return a * x


@inlined
def _row(matrix: Csr, i: int, x: NDArray) -> complex:
    total = x.dtype.type(0)
    for n in range(matrix.starts[i], matrix.starts[i + 1]):
        total += _times(matrix.entries[n], x[matrix.columns[n]])
    return total


@kernel
def _sweep_from_zero(matrix: Split, b: NDArray, x: NDArray) -> None:
    for i in range(len(matrix.diagonal)):
        x[i] = _times(1 / matrix.diagonal[i], b[i] - _row(matrix.lower, i, x))


@kernel
def _restrict(upper: Csr, x: NDArray, to_finer: Csr, b: NDArray) -> None:
    """That sweep leaves a residual only from the upper part."""
    b[:] = 0
    for i in range(len(upper.starts) - 1):
        excess = _row(upper, i, x)
        for n in range(to_finer.starts[i], to_finer.starts[i + 1]):
            b[to_finer.columns[n]] -= _times(to_finer.entries[n], excess)


@kernel
def _prolong(to_finer: Csr, coarse: NDArray, x: NDArray) -> None:
    for i in range(len(to_finer.starts) - 1):
        x[i] += _row(to_finer, i, coarse)


@kernel
def _sweep_back(matrix: Split, b: NDArray, x: NDArray) -> None:
    for i in range(len(matrix.diagonal) - 1, -1, -1):
        known = _row(matrix.lower, i, x) + _row(matrix.upper, i, x)
        x[i] = _times(1 / matrix.diagonal[i], b[i] - known)


@kernel
def _multiply(matrix: Split, x: NDArray) -> NDArray:
    image = np.empty(len(matrix.diagonal), x.dtype)
    for i in range(len(image)):
        others = _row(matrix.lower, i, x) + _row(matrix.upper, i, x)
        image[i] = _times(matrix.diagonal[i], x[i]) + others
    return image


@kernel
def _add(out: NDArray, x: NDArray, a: float, y: NDArray) -> None:
    for i in range(len(out)):
        out[i] = x[i] + _times(a, y[i])
