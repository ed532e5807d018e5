"""The DOLFINx mesh and function spaces on which the forms are assembled for one refinement.

Creating those takes as long as a time step on a line, where the mesh may change every few steps.
Integrals over cells need no connectivity, however. So one mesh of disjoint cells can stand in for
any refinement that has no more cells, once their nodes have been moved into place.

A periodic mesh is cut open for DOLFINx, whose nodes have one position each. The assembler joins its
sides again, as it joins disjoint cells: by summing over the function space's own numbering.
"""

from typing import Any, Self

import numpy as np
from mpi4py import MPI

# isort: split
import dolfinx

from chemodg.arrays import Array, Indices
from chemodg.discrete.elements import basix_order
from chemodg.discrete.forms import Forms
from chemodg.fem import lagrange
from chemodg.fem.bisection import Forest
from chemodg.fem.periodicity import nearest_images
from chemodg.parallel import Comm


class DolfinxMesh:
    """A DOLFINx `mesh`, with the spaces of the forms' `functions` and of values `at_points`.

    `y` is the function from which the forms read the state, and `vector` receives their assembly.
    `cells` has the index among a forest's leaves of each of this rank's cells, ghosts included. The
    rank integrates over those that have the local indices `integrated`, which are the leaves
    `owned`. The mesh's input cells are the `leaves`, of which those after the first `count` are
    copies.
    """

    def __init__(self, forms: Forms, mesh: Any, leaves: Indices, count: int) -> None:
        self.mesh, self.geometry, topology = mesh, forms.geometry, mesh.topology
        self.functions = dolfinx.fem.functionspace(mesh, forms.element)
        self.at_points = dolfinx.fem.functionspace(mesh, forms.quadrature)
        self.y = dolfinx.fem.Function(self.functions)
        self.vector = dolfinx.la.vector(self.functions.dofmap.index_map, self.functions.dofmap.bs)
        self.capacity = topology.index_map(topology.dim).size_local
        self.cells = leaves[topology.original_cell_index]
        self.integrated = np.flatnonzero(topology.original_cell_index[: self.capacity] < count)
        self.owned = self.cells[self.integrated]

    @classmethod
    def connected(cls, forms: Forms, forest: Forest, comm: Comm) -> Self:
        """Create the distributed mesh of a forest's leaves, with ghost cells if forms need them."""
        leaves, vertices = np.arange(len(forest.leaves)), forest.unwrapped_cells
        coordinates = forest.coordinates
        if forms.has_interior_penalty and len(forest.seam):
            copied, their_vertices, their_coordinates = _copies_across_seam(forest)
            leaves, vertices = np.r_[leaves, copied], np.r_[vertices, their_vertices]
            coordinates = np.concatenate([coordinates, their_coordinates], axis=1)
        dofmap = lagrange.build_dofmap(vertices, forms.geometry.degree)
        points = lagrange.scatter_to_nodes(coordinates, dofmap).T
        cells = np.array_split(dofmap[:, basix_order(forms.geometry)], comm.size)[comm.rank]
        points = np.array_split(points, comm.size)[comm.rank]
        partitioner = None
        if forms.has_interior_penalty and comm.size > 1:
            ghosts = dolfinx.mesh.GhostMode.shared_facet
            partitioner = dolfinx.mesh.create_cell_partitioner(ghosts, 2)
        mesh = dolfinx.mesh.create_mesh(comm, cells, forms.geometry, points, partitioner)
        return cls(forms, mesh, leaves, len(forest.leaves))

    @classmethod
    def disjoint(cls, forms: Forms, capacity: int) -> Self:
        """Create a serial mesh of so many cells that share no nodes, for `move_to` to place."""
        reference = forms.geometry.basix_element.points
        cells = np.arange(capacity * len(reference)).reshape(capacity, -1)
        points = np.tile(reference, (capacity, 1))
        mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells, forms.geometry, points)
        return cls(forms, mesh, np.arange(capacity), capacity)

    def move_to(self, forest: Forest) -> None:
        """Move the first of the disjoint cells onto a forest's leaves, and leave out the others."""
        self.cells = self.integrated = self.owned = np.arange(len(forest.leaves))
        geometry, coordinates = self.mesh.geometry, forest.coordinates
        nodes = geometry.dofmaps[0][: len(self.cells)]
        geometry.x.T[: len(coordinates), nodes] = coordinates[..., basix_order(self.geometry)]

    def facets(self, cells: Indices, sides: Indices) -> Indices:
        """Return those of these cells' sides that this rank owns, as (cell, facet) pairs."""
        topology, owned = self.mesh.topology, self.owned
        topology.create_connectivity(topology.dim - 1, topology.dim)
        is_owned, by_origin = np.isin(cells, owned), np.argsort(owned)
        rows = by_origin[np.searchsorted(owned, cells[is_owned], sorter=by_origin)]
        # DOLFINx numbers a facet by the vertex that it faces, but the end of an interval by itself.
        facets = 1 - sides[is_owned] if topology.dim == 1 else sides[is_owned]
        return np.c_[self.integrated[rows], facets].astype(np.int32).ravel()


def _copies_across_seam(forest: Forest) -> tuple[Indices, Indices, Array]:
    """Return a copy of one cell at each facet of the periodic seam, moved next to the other cell.

    The results are the copied leaves, the copies' vertex numbers, and their nodes' coordinates. A
    copy shares only that facet with other cells, which makes it an interior facet for DOLFINx.
    """
    wrapped, unwrapped = forest.cells, forest.unwrapped_cells
    kept, copied = forest.seam.T // wrapped.shape[1]
    is_shared = wrapped[copied, :, None] == wrapped[kept, None, :]
    shared = np.take_along_axis(unwrapped[kept], is_shared.argmax(axis=2), axis=1)
    apexes = unwrapped.max() + 1 + np.arange(len(copied))[:, None]
    is_apex = np.arange(wrapped.shape[1]) == forest.seam[:, 1:] % wrapped.shape[1]
    centres = forest.centres[copied]
    shifts = nearest_images(centres, forest.centres[kept], forest.base.periods) - centres
    coordinates = forest.coordinates[:, copied] + shifts.T[..., None]
    return copied, np.where(is_apex, apexes, shared), coordinates
