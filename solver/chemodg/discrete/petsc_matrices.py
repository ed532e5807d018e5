"""The sparse Jacobian as a PETSc matrix, whose rows the ranks share.

Rows and sparsity follow the function space's own numbering of the nodes. Several of DOLFINx's
degrees of freedom may stand for one node, on disjoint cells or on the two sides of a periodic seam.
The matrix's local-to-global map adds up their entries.
"""

from typing import Any

import numpy as np
from mpi4py import MPI  # noqa: F401 - loads the MPI library that PETSc links to

# isort: split
from petsc4py import PETSc
from scipy import sparse

from chemodg.arrays import Array, Indices, Mask
from chemodg.discrete.assembly import Assembler
from chemodg.discrete.jacobian import SparseJacobian
from chemodg.fem.topology import paired_sides

BATCH = 2**19  # entries of the cells' matrices that are made at once, so that they stay in cache


class PetscMatrices:
    """A maker of PETSc matrices for one assembler, with a block of rows for each node.

    The nodes are in DOLFINx's order, which keeps neighbours close together and on one rank. All
    methods are collective.
    """

    def __init__(self, assembler: Assembler) -> None:
        self.assembler, self.comm, self.fields = assembler, assembler.comm, assembler.shape[0]
        by_rank = self.comm.allgather(assembler.owned_nodes)
        listed = np.concatenate(by_rank)
        firsts = np.sort(np.unique(listed, return_index=True)[1])
        self._nodes = listed[firsts]  # the node of each block of rows
        self._rows = np.argsort(self._nodes)  # and the block of each node
        starts = np.searchsorted(firsts, np.cumsum([0, *map(len, by_rank)]))
        self._own = slice(*starts[self.comm.rank :][:2])

    def create(self, storage: str) -> Any:
        """Return an empty matrix of a type such as "aij", with room for the Jacobian's entries."""
        pattern, fields = self._pattern(), self.fields
        in_diagonal = np.diff(pattern[:, self._own].indptr)
        counts = [in_diagonal, np.diff(pattern.indptr) - in_diagonal]
        if storage == "aij":  # which counts single entries, and not blocks
            counts = [fields * blocks.repeat(fields) for blocks in counts]
        matrix = PETSc.Mat().create(self.comm)
        matrix.setSizes([(fields * len(in_diagonal), None)] * 2, fields)
        matrix.setType(storage)
        matrix.setPreallocationNNZ([x.astype(PETSc.IntType) for x in counts])
        rows = self._rows[self.assembler.nodes].astype(PETSc.IntType)
        local_to_global = PETSc.LGMap().create(rows, fields, self.comm)
        matrix.setLGMap(local_to_global, local_to_global)
        local_to_global.destroy()  # the matrix holds its own reference
        # Preallocation sets this only on ranks that have rows, and the others would wait for ever.
        matrix.setOption(matrix.Option.NEW_NONZERO_ALLOCATION_ERR, True)
        matrix.setOption(matrix.Option.KEEP_NONZERO_PATTERN, True)
        return matrix

    def fill(self, matrix: Any, jacobian: SparseJacobian) -> None:
        """Assemble a sparse Jacobian into a matrix from `create`."""
        matrix.zeroEntries()
        fields, nodes = self.fields, jacobian.dofmap.shape[1]
        count = BATCH // (fields * nodes) ** 2 + 1
        for first in range(0, len(jacobian.dofmap), count):
            chosen = slice(first, first + count)
            rows = self._rows[jacobian.dofmap[chosen]].astype(PETSc.IntType)
            by_field = jacobian.cell_matrices(chosen)
            by_node = np.empty((len(rows), nodes, fields, nodes, fields))
            for n, m in np.ndindex(fields, fields):  # several times as quick as a transposition
                by_node[:, :, n, :, m] = by_field[n, m]
            matrix.setValuesBlockedRCV(rows, rows, by_node.reshape(len(rows), -1), True)
        self.assembler.add_facet_terms(matrix, jacobian)
        matrix.assemble()
        if jacobian.is_constrained.any():
            rows = np.flatnonzero(self.owned(jacobian.is_constrained))
            matrix.zeroRows((matrix.getOwnershipRange()[0] + rows).astype(PETSc.IntType))

    def in_scipy(self, jacobian: SparseJacobian) -> sparse.csr_array:
        """Return all of a sparse Jacobian on every rank, ordered as the flattened nodal values."""
        matrix = self.create("aij")
        self.fill(matrix, jacobian)
        rows = sparse.csr_array(matrix.getValuesCSR()[::-1], (matrix.local_size[0], matrix.size[1]))
        matrix.destroy()
        order = (self.fields * self._rows + np.arange(self.fields)[:, None]).ravel()
        return sparse.vstack(self.comm.allgather(rows), "csr")[order][:, order]

    def interpolation_from_linear(self) -> Any:
        """Return the matrix that interpolates piecewise linear fields into the space."""
        space, fields = self.assembler.space, self.fields
        rows, hats = self._rows[space.dofmap], space.element.nodes
        vertices, columns = np.unique(rows[:, hats.argmax(axis=0)], return_inverse=True)
        cells, nodes = np.divmod(np.unique(rows, return_index=True)[1][self._own], len(hats))
        starts = hats.shape[1] * np.arange(len(cells) + 1)
        entries = hats[nodes].ravel(), columns[cells].ravel(), starts
        of_one_field = sparse.csr_array(entries, (len(cells), len(vertices)))
        of_one_field.eliminate_zeros()
        own = sparse.kron(of_one_field, sparse.eye_array(fields), "csr")
        own_vertices = np.ptp(np.searchsorted(vertices, [self._own.start, self._own.stop]))
        sizes = (own.shape[0], None), (fields * own_vertices, None)
        csr = own.indptr.astype(PETSc.IntType), own.indices.astype(PETSc.IntType), own.data
        return PETSc.Mat().createAIJ(sizes, fields, csr=csr, comm=self.comm)

    def owned(self, values: Array | Mask) -> Array | Mask:
        """Return this rank's entries of nodal values, (fields, nodes), in the order of its rows."""
        return values.T[self._nodes[self._own]].ravel()

    def gather(self, owned: Array) -> Array:
        """Return whole nodal values on every rank, given the entries in each rank's rows."""
        entries = owned if self.comm.size == 1 else np.concatenate(self.comm.allgather(owned))
        return np.ascontiguousarray(entries.reshape(-1, self.fields)[self._rows].T)

    def _pattern(self) -> sparse.csr_array:
        """Return a matrix with an entry for each block of the Jacobian in this rank's rows.

        The nodes of one cell are coupled, and by an interior penalty those of two neighbours.
        """
        space = self.assembler.space
        patches: Indices = self._rows[space.dofmap]
        if self.assembler.forms.has_interior_penalty:
            opposite = paired_sides(space.forest.cells)
            sides = np.flatnonzero(np.arange(opposite.size) <= opposite.ravel())
            pairs = np.c_[sides, opposite.ravel()[sides]] // opposite.shape[1]
            patches = patches[pairs].reshape(len(pairs), -1)
        starts = patches.shape[1] * np.arange(len(patches) + 1)
        incidence = sparse.csr_array((np.ones(patches.size, bool), patches.ravel(), starts))
        return incidence.T.tocsr()[self._own] @ incidence
