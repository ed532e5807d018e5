"""The distribution of a mesh over MPI ranks: each owns whole blocks, and has a layer of ghosts.

A block is a compact patch of consecutively numbered cells or vertices; see `mesh.store.Mesh`.
"""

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

Index = np.uint32  # unsigned, so that kernels need not check for negative indices


class Numbering:
    """An MPI rank's local numbering of cells or of vertices: the owned ones first, then ghosts.

    Block b of the whole mesh begins at index `starts[b]`, and belongs to rank `owners[b]`. `ids`
    maps local indices to those of the whole mesh, and `owned` counts the owned entities.
    """

    def __init__(self, comm: Comm, starts: NDArray, owners: NDArray) -> None:
        self._comm, self._starts, self._owners = comm, starts, owners
        self._sizes = np.diff(starts)
        self._is_owned = np.repeat(owners == comm.rank, self._sizes)
        self.ids = np.flatnonzero(self._is_owned).astype(np.int32)  # indices in the whole mesh
        self.owned = len(self.ids)
        self.all_blocks = len(owners)  # the number of blocks in the whole mesh
        self.blocks = np.flatnonzero(owners == comm.rank)
        self.block_starts = _starts(self._sizes[owners == comm.rank])

    def add_ghosts(self, *needed: NDArray) -> NDArray[Index]:
        """Add as ghosts the entities that are listed in `needed` and that other ranks own.

        Return an array that maps indices in the whole mesh to local ones. Call this once, on all
        ranks.
        """
        ghosts = np.unique(np.concatenate([ids[~self._is_owned[ids]] for ids in needed]))
        self.ghost_blocks = block = np.searchsorted(self._starts, ghosts, side="right") - 1
        # DOLFINx's global indices run through each rank's entities in turn.
        by_rank = np.argsort(self._owners, kind="stable")
        offsets = np.empty(len(by_rank), np.int64)
        offsets[by_rank] = np.cumsum(self._sizes[by_rank]) - self._sizes[by_rank]
        global_indices = offsets[block] + ghosts - self._starts[block]
        self.map = common.IndexMap(self._comm, self.owned, global_indices, self._owners[block], 1)
        self.ids = np.r_[self.ids, ghosts]
        local = np.zeros(len(self._is_owned), Index)
        local[self.ids] = np.arange(len(self.ids))
        del self._is_owned
        return local

    def vector(self, width: int = 1) -> Any:
        """Return a distributed vector of zeros, with `width` values per owned or ghost entity."""
        return la.vector(self.map, width)

    def matrix(self, row_starts: NDArray, columns: NDArray, entries: NDArray, diagonal: Any) -> Any:
        """Return a distributed PETSc matrix, built from the rows that this rank owns.

        The off-diagonal entries are in CSR form, with local column indices. `diagonal` is an array
        or a scalar.
        """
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
        """Return a distributed PETSc vector that shares memory with the owned part of `values`."""
        sizes = self.owned, self.map.size_global
        return PETSc.Vec().createWithArray(values[: self.owned], sizes, comm=self._comm)


class CellArrays(NamedTuple):
    """The arrays that describe an MPI rank's cells to the Numba kernels, in local indices.

    They give each cell's vertices (`corners`), volume, stiffness entries and neighbours. Cells are
    grouped in consecutive blocks, which begin at `starts`, and a block's halo is the cells just
    outside it. `mesh.store.Mesh` has the details, and calls those two arrays `cells` and
    `cell_starts`.
    """

    facets: tuple[int, ...]  # 0 to d; a tuple, so that its length is a compile-time constant
    max_cells_with_halo: int  # the most cells in a block and its halo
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
        """Return the rank-local index of the cell across each facet, with shape (cells, d+1).

        On the domain's boundary, a cell is its own neighbour.
        """
        sizes = np.diff(self.starts)
        first, size, halo = (
            np.repeat(a, sizes)[:, None] for a in (self.starts[:-1], sizes, self.halo_starts[:-1])
        )
        indices = self.near.astype(np.int64) + first
        outside = self.near >= size
        indices[outside] = self.halo_cells[(halo + self.near - size)[outside]]
        return indices


class MatrixRows(NamedTuple):
    """The rows of the P1 mass and stiffness matrices for the vertices that an MPI rank owns.

    The off-diagonal entries are in CSR form with one sparsity pattern. `lumped` is the diagonal of
    the lumped mass matrix.
    """

    starts: NDArray[Index]
    columns: NDArray[Index]
    mass: NDArray[np.float64]
    stiffness: NDArray[np.float64]
    lumped: NDArray[np.float64]


class MeshPart:
    """An MPI rank's part of a mesh: its cells, its rows of the P1 matrices, and their numberings.

    Only the data that this rank needs are read from disk.
    """

    def __init__(self, mesh: Mesh, comm: Comm) -> None:
        self.comm = comm
        # Blocks follow a k-d tree, so any consecutive range of them is compact in space.
        blocks = len(mesh["cell_starts"]) - 1
        owners = (np.arange(blocks) * comm.size // blocks).astype(np.int32)
        is_owned = owners == comm.rank
        self.cell_numbering = cells = Numbering(comm, mesh["cell_starts"], owners)
        self.vertex_numbering = vertices = Numbering(comm, mesh["vertex_starts"], owners)

        def read(starts: NDArray, *names: str) -> list[NDArray]:
            """Read the named mesh arrays, and return of each the rows that this MPI rank owns.

            A rank owns whole blocks of consecutive rows, and block b begins at row `starts[b]`.
            """
            runs = starts[np.flatnonzero(np.diff(np.r_[False, is_owned, False]))].reshape(-1, 2)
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
        self.components = mesh["pieces"][owned]
        local_cell = cells.add_ghosts(halo_cells)
        local_vertex = vertices.add_ghosts(columns, corners, halo_corners)

        halo_sizes = np.diff(mesh["halo_starts"])[is_owned]
        self.cells = CellArrays(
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
        self.rows = MatrixRows(
            _starts(np.diff(row_starts)[owned]),
            local_vertex[columns],
            mass,
            stiffness,
            mesh["lumped"][owned],
        )


def _starts(sizes: NDArray) -> NDArray[Index]:
    """Return the offsets at which consecutive segments of these sizes begin, then their total."""
    return np.r_[0, np.cumsum(sizes)].astype(Index)
