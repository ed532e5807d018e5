"""A rank's part of a prepared mesh: the blocks that it owns, and a layer of ghosts."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from mpi4py import MPI

# isort: split
from dolfinx import common, graph, la
from numpy.typing import NDArray
from petsc4py import PETSc
from scipy import sparse

from chemodg.mesh.store import Mesh
from chemodg.parallel import Comm, on_root

Index = np.uint32  # unsigned, so that kernels need not look for negative indices


class Numbering:
    """A rank's cells, or its vertices: first those it owns, block by block, then its ghosts."""

    def __init__(self, comm: Comm, starts: NDArray, owners: NDArray) -> None:
        self._comm, self._starts, self._owners = comm, starts, owners
        self._sizes = np.diff(starts)
        self._is_mine = np.repeat(owners == comm.rank, self._sizes)
        self.ids = np.flatnonzero(self._is_mine).astype(np.int32)  # in the prepared mesh
        self.owned = len(self.ids)
        self.block_starts = np.r_[0, np.cumsum(self._sizes[owners == comm.rank])].astype(Index)

    def add_ghosts(self, *needed: NDArray) -> NDArray[Index]:
        """Take what is `needed` and not owned as ghosts. Returns a table from ids to local ones."""
        ghosts = np.unique(np.concatenate([ids[~self._is_mine[ids]] for ids in needed]))
        block = np.searchsorted(self._starts, ghosts, side="right") - 1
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


@dataclass(frozen=True)
class Part:
    """The arrays that `mesh.store.Mesh` lists, in a rank's own numbers."""

    comm: Comm
    cells: Numbering
    vertices: Numbering
    corners: NDArray[Index]  # of owned and ghost cells, as are the next two
    volumes: NDArray[np.float64]
    couplings: NDArray[np.float64]
    neighbours: NDArray[Index]  # of owned cells; a cell is its own across the boundary
    facing: NDArray[np.uint8]  # the number of the shared facet in the neighbour
    lumped: NDArray[np.float64]  # this and the rest: the rows of owned vertices
    row_starts: NDArray[Index]
    columns: NDArray[Index]
    mass: NDArray[np.float64]
    stiffness: NDArray[np.float64]


def read_part(mesh: Mesh, comm: Comm) -> Part:
    owners = on_root(comm, lambda: _block_owners(mesh, comm.size))
    cells = Numbering(comm, mesh["cell_starts"], owners)
    vertices = Numbering(comm, mesh["vertex_starts"], owners)

    neighbours, facing = np.divmod(mesh["opposite"].take(cells.ids, axis=0), mesh.dimension + 1)
    local_cell = cells.add_ghosts(neighbours)

    lengths = np.diff(mesh["row_starts"])
    is_mine = np.zeros(mesh.vertices, bool)
    is_mine[vertices.ids] = True
    entries = np.repeat(is_mine, lengths)
    columns, corners = mesh["columns"][entries], mesh["cells"].take(cells.ids, axis=0)
    local_vertex = vertices.add_ghosts(columns, corners)
    return Part(
        comm,
        cells,
        vertices,
        corners=local_vertex[corners],
        volumes=mesh["volumes"][cells.ids],
        couplings=mesh["couplings"].take(cells.ids, axis=0),
        neighbours=local_cell[neighbours],
        facing=facing.astype(np.uint8),
        lumped=mesh["lumped"][is_mine],
        row_starts=np.r_[0, np.cumsum(lengths[is_mine])].astype(Index),
        columns=local_vertex[columns],
        mass=mesh["mass"][entries],
        stiffness=mesh["stiffness"][entries],
    )


def _block_owners(mesh: Mesh, ranks: int) -> NDArray[np.int32]:
    """Partition the graph of blocks. It is a thousandth of the mesh, so this takes no time."""
    starts = mesh["block_starts"].astype(np.int32)
    blocks = len(starts) - 1
    if ranks == 1 or blocks < 8 * ranks:
        return (np.arange(blocks) * ranks // blocks).astype(np.int32)
    links = graph.adjacencylist(mesh["block_neighbours"].astype(np.int64), starts)
    owners = graph.partitioner()(MPI.COMM_SELF, ranks, links._cpp_object, False)
    return np.array(owners.array, dtype=np.int32)
