"""A prepared mesh on disk: a folder of arrays that a rank can read its own part of."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

FACTS = "mesh.json"


@dataclass(frozen=True)
class Mesh:
    """A prepared mesh's folder, and the facts about it.

    Cells and vertices are numbered block by block, and a block is a compact patch. The arrays:

    points       (vertices, d)
    cells        (cells, d+1)        corners, positively oriented
    volumes      (cells,)            |K|
    couplings    (cells, edges)      |K| ∇λ_i·∇λ_j for the barycentric coordinates λ
    rates        (cells,)            see `stability.local_rates`
    lumped       (vertices,)         the lumped mass matrix
    pieces       (vertices,)         the connected piece of the domain that each is in
    row_starts, columns, mass, stiffness    the P1 matrices' off-diagonal entries, as CSR
    cell_starts, vertex_starts       where each block begins

    A block's halo lists the far side of each facet that it shares with another block:

    halo_starts                      where each block's halo begins
    halo_cells      (halo,)          the far cell
    halo_corners    (halo, d+1)      its corners, from the one opposite the facet
    halo_couplings  (halo, d)        the couplings of that corner to the others
    near         (cells, d+1)        the neighbours, counted through the block and then its halo
    across       (cells, d+1)        likewise their sides, of which the block has d+1 a cell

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
    components: int
    notices: list[str]

    @classmethod
    def open(cls, folder: Path) -> "Mesh":
        return cls(folder, **json.loads((folder / FACTS).read_text()))

    def save(self, arrays: dict[str, NDArray]) -> None:
        self.folder.mkdir()
        for name, array in arrays.items():
            np.save(self.folder / f"{name}.npy", array)
        facts = {key: value for key, value in asdict(self).items() if key != "folder"}
        (self.folder / FACTS).write_text(json.dumps(facts, indent=2))

    def __getitem__(self, name: str) -> NDArray:
        """An array, mapped and not yet read."""
        return np.asarray(np.load(self.folder / f"{name}.npy", mmap_mode="r"))
