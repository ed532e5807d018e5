"""A rank's part of a prepared mesh: the blocks that it owns, and a layer of ghosts."""

from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI  # noqa: F401 - loads the MPI library that DOLFINx links to

# isort: split
from dolfinx import common, la
from numpy.typing import NDArray
from petsc4py import PETSc
from scipy import sparse

from chemodg.mesh.store import Mesh
from chemodg.parallel import Comm

Index = np.uint32  # unsigned, so that kernels need not look for negative indices


class Numbering:
    """A rank's cells, or its vertices: first those it owns, block by block, then its ghosts."""

    def __init__(self, comm: Comm, starts: NDArray, owners: NDArray) -> None:
        self._comm, self._starts, self._owners = comm, starts, owners
        self._sizes = np.diff(starts)
        self._is_mine = np.repeat(owners == comm.rank, self._sizes)
        self.ids = np.flatnonzero(self._is_mine).astype(np.int32)  # in the prepared mesh
        self.owned = len(self.ids)
        self.all_blocks, self.blocks = len(owners), np.flatnonzero(owners == comm.rank)
        self.block_starts = _starts(self._sizes[owners == comm.rank])

    def add_ghosts(self, *needed: NDArray) -> NDArray[Index]:
        """Take what is `needed` and not owned as ghosts. Returns a table from ids to local ones."""
        ghosts = np.unique(np.concatenate([ids[~self._is_mine[ids]] for ids in needed]))
        self.ghost_blocks = block = np.searchsorted(self._starts, ghosts, side="right") - 1
        # DOLFINx numbers rank by rank.
        by_rank = np.argsort(self._owners, kind="stable")
        offsets = np.empty(len(by_rank), np.int64)
        offsets[by_rank] = np.cumsum(self._sizes[by_rank]) - self._sizes[by_rank]
        numbers = offsets[block] + ghosts - self._starts[block]
        self.map = common.IndexMap(self._comm, self.owned, numbers, self._owners[block], 1)
        self.ids = np.r_[self.ids, ghosts]
        local = np.zeros(len(self._is_mine), Index)
        local[self.ids] = np.arange(len(self.ids))
        del self._is_mine
        return local

    def vector(self, width: int = 1) -> Any:
        return la.vector(self.map, width)

    def matrix(self, row_starts: NDArray, columns: NDArray, entries: NDArray, diagonal: Any) -> Any:
        """A PETSc matrix, from the owned rows' off-diagonal entries in local numbers."""
        numbers = self.map.local_to_global(np.arange(len(self.ids), dtype=np.int32))
        shape = self.owned, self.map.size_global
        rows = sparse.coo_array(
            (
                np.r_[entries, np.broadcast_to(diagonal, self.owned)],
                (
                    np.r_[np.repeat(np.arange(self.owned), np.diff(row_starts)), 0 : self.owned],
                    np.r_[numbers[columns], numbers[: self.owned]],
                ),
            ),
            shape,
        ).tocsr()
        csr = rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data
        return PETSc.Mat().createAIJ((shape, shape), csr=csr, comm=self._comm)

    def view(self, values: NDArray[np.float64]) -> Any:
        """A PETSc vector that shares the owned values."""
        sizes = self.owned, self.map.size_global
        return PETSc.Vec().createWithArray(values[: self.owned], sizes, comm=self._comm)


class Cells(NamedTuple):
    """A rank's cells, as `mesh.store.Mesh` describes them, in its own numbers."""

    facets: tuple[int, ...]  # its length, d+1, is a constant to the compiler
    most_near: int  # the most cells in a block and its halo
    starts: NDArray[Index]
    corners: NDArray[Index]
    volumes: NDArray[np.float64]
    couplings: NDArray[np.float64]
    near: NDArray[np.uint16]
    across: NDArray[np.uint16]
    halo_starts: NDArray[Index]
    halo_cells: NDArray[Index]
    halo_corners: NDArray[Index]
    halo_couplings: NDArray[np.float64]

    def neighbours(self) -> NDArray[np.int64]:
        """`near`, counted through the whole rank."""
        sizes = np.diff(self.starts)
        first, size, halo = (
            np.repeat(a, sizes)[:, None] for a in (self.starts[:-1], sizes, self.halo_starts[:-1])
        )
        found = self.near.astype(np.int64) + first
        outside = self.near >= size
        found[outside] = self.halo_cells[(halo + self.near - size)[outside]]
        return found


class Rows(NamedTuple):
    """The rows of the P1 matrices for a rank's vertices."""

    starts: NDArray[Index]
    columns: NDArray[Index]
    mass: NDArray[np.float64]
    stiffness: NDArray[np.float64]
    lumped: NDArray[np.float64]


class Part:
    """Reads only what this rank needs."""

    def __init__(self, mesh: Mesh, comm: Comm) -> None:
        self.comm = comm
        # Blocks follow a k-d tree, so any stretch of them is compact.
        blocks = len(mesh["cell_starts"]) - 1
        owners = (np.arange(blocks) * comm.size // blocks).astype(np.int32)
        mine = owners == comm.rank
        self.cell_numbers = cells = Numbering(comm, mesh["cell_starts"], owners)
        self.vertex_numbers = vertices = Numbering(comm, mesh["vertex_starts"], owners)

        def read(starts: NDArray, *names: str) -> list[NDArray]:
            """The owned blocks' stretches of some arrays."""
            runs = starts[np.flatnonzero(np.diff(np.r_[False, mine, False]))].reshape(-1, 2)
            arrays = (mesh[name] for name in names)
            return [np.concatenate([a[:0], *(a[i:j] for i, j in runs)]) for a in arrays]

        corners, volumes, couplings, near, across = read(
            mesh["cell_starts"], "cells", "volumes", "couplings", "near", "across"
        )
        halo_cells, halo_corners, halo_couplings = read(
            mesh["halo_starts"], "halo_cells", "halo_corners", "halo_couplings"
        )
        row_starts = mesh["row_starts"]
        columns, mass, stiffness = read(
            row_starts[mesh["vertex_starts"]], "columns", "mass", "stiffness"
        )
        owned = vertices.ids
        self.pieces = mesh["pieces"][owned]
        local_cell = cells.add_ghosts(halo_cells)
        local_vertex = vertices.add_ghosts(columns, corners, halo_corners)

        halo_sizes = np.diff(mesh["halo_starts"])[mine]
        self.cells = Cells(
            tuple(range(mesh.dimension + 1)),
            int((np.diff(cells.block_starts) + halo_sizes).max(initial=0)),
            cells.block_starts,
            local_vertex[corners],
            volumes,
            couplings,
            near,
            across,
            _starts(halo_sizes),
            local_cell[halo_cells],
            local_vertex[halo_corners],
            halo_couplings,
        )
        self.rows = Rows(
            _starts(np.diff(row_starts)[owned]),
            local_vertex[columns],
            mass,
            stiffness,
            mesh["lumped"][owned],
        )


def _starts(sizes: NDArray) -> NDArray[Index]:
    return np.r_[0, np.cumsum(sizes)].astype(Index)
