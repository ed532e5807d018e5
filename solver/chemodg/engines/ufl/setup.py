"""The set-up of the UFL engine: building the DOLFINx mesh, and compiling forms."""

from typing import Any

import numpy as np
from mpi4py import MPI  # noqa: F401 - loads the MPI library that DOLFINx links to

# isort: split
import basix.ufl
import dolfinx
import ufl

from chemodg.jit import form_cache
from chemodg.mesh.store import Mesh
from chemodg.parallel import Comm


def dolfinx_mesh(mesh: Mesh, comm: Comm) -> Any:
    """Return a distributed DOLFINx mesh with the points and cells of `mesh`.

    Each rank reads a slice. DOLFINx then partitions the mesh, with the ghost cells that integrals
    over interior facets need.
    """
    cells, points = (
        np.array_split(mesh[name], comm.size)[comm.rank] for name in ("cells", "points")
    )
    shape = {2: "triangle", 3: "tetrahedron"}[mesh.dimension]
    element = ufl.Mesh(basix.ufl.element("Lagrange", shape, 1, shape=(mesh.dimension,)))
    ghosts = dolfinx.mesh.GhostMode.shared_facet
    partitioner = dolfinx.mesh.create_cell_partitioner(ghosts, 2) if comm.size > 1 else None
    return dolfinx.mesh.create_mesh(comm, np.array(cells), element, np.array(points), partitioner)


def compile_form(form: Any, comm: Comm) -> Any:
    """Compile a UFL form for DOLFINx, or load it from the cache of compiled forms."""
    with form_cache(comm, form) as folder:
        return dolfinx.fem.form(form, jit_options={"cache_dir": folder})
