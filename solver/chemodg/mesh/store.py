"""Store a mesh and its P1 matrices as a folder of arrays, which MPI ranks can read in parts."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

METADATA_FILE = "mesh.json"  # the file that holds the fields of `Mesh`, beside the arrays


@dataclass(frozen=True)
class Mesh:
    """A prepared mesh: its summary numbers, and the folder from which `mesh[name]` maps arrays.

    Cells and vertices are numbered block by block, and a block is a compact patch of cells. The
    arrays are:

    points       (vertices, d)
    cells        (cells, d+1)        corners, positively oriented
    volumes      (cells,)            |K|
    couplings    (cells, edges)      |K| ∇λ_i·∇λ_j for the barycentric coordinates λ
    rates        (cells,)            λ_K in the stability limit; see `step_limit.local_eigenvalues`
    lumped       (vertices,)         the lumped mass matrix
    pieces       (vertices,)         the connected component that each vertex is in
    row_starts, columns, mass, stiffness    the P1 matrices' off-diagonal entries, as CSR
    cell_starts, vertex_starts       where each block begins

    A block's halo lists the far side of each facet that it shares with another block:

    halo_starts                      where each block's halo begins
    halo_cells      (halo,)          the far cell
    halo_corners    (halo, d+1)      its corners, from the one opposite the facet
    halo_couplings  (halo, d)        the couplings of that corner to the others
    near         (cells, d+1)        the neighbouring cells, numbered through the block, then halo
    across       (cells, d+1)        the neighbours' matching sides, numbered through the block
                                     (d+1 for each cell) and then its halo (one for each entry)

    On the boundary of the domain, a cell is its own neighbour.
    """

    folder: Path
    fingerprint: str
    dimension: int
    cells: int
    vertices: int
    volume: float
    longest_edge: float
    largest_rate: float  # the largest eigenvalue of the linearised diffusion operator
    components: int  # the number of connected components
    notices: list[str]

    @classmethod
    def open(cls, folder: Path) -> "Mesh":
        """Return the prepared mesh that is stored in `folder`, without reading its arrays."""
        return cls(folder, **json.loads((folder / METADATA_FILE).read_text()))

    def save(self, arrays: dict[str, NDArray]) -> None:
        """Create the mesh's folder, and write each array as .npy and the summary as JSON."""
        self.folder.mkdir()
        for name, array in arrays.items():
            np.save(self.folder / f"{name}.npy", array)
        facts = {key: value for key, value in asdict(self).items() if key != "folder"}
        (self.folder / METADATA_FILE).write_text(json.dumps(facts, indent=2))

    def __getitem__(self, name: str) -> NDArray:
        """Return the stored array of this name, memory-mapped and read-only."""
        return np.asarray(np.load(self.folder / f"{name}.npy", mmap_mode="r"))
