"""Read snapshots of a solution whose mesh changes with time, which `results.frames` writes.

Each snapshot, or frame, is a VTK file of cubic Lagrange cells that holds its own mesh. A PVD file
lists the frames and their times for ParaView. Throughout, `run` is the run's folder.
"""

import math
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from chemodg.arrays import Array, Indices
from chemodg.fem import lagrange

FOLDER, INDEX = "snapshots", "snapshots.pvd"
CELL_TYPES = {1: "VTK_LAGRANGE_CURVE", 2: "VTK_LAGRANGE_TRIANGLE", 3: "VTK_LAGRANGE_TETRAHEDRON"}
PLOT_CELLS = 300_000  # about as many linear cells as a picture can show


class Frame(NamedTuple):
    """A snapshot with its own mesh: continuous piecewise polynomials, by their nodal values."""

    points: Array
    cells: Indices  # the indices of each cell's points, in the order of `lagrange.lattice`
    fields: dict[str, Array]

    def mirrored(self) -> "Frame":
        """Return the union of this mesh and its fields with their reflection in the plane x = 0."""
        image = self.points * np.where(np.arange(self.points.shape[1]), 1, -1)
        fields = {name: np.tile(values, 2) for name, values in self.fields.items()}
        return Frame(np.r_[self.points, image], np.r_[self.cells, self.cells + len(image)], fields)

    def flattened(self, most: int = PLOT_CELLS) -> "Frame":
        """Resample the cubic fields on small linear simplices, so that a plot looks smooth.

        The result has about `most` cells, but each cell's edges are divided into at least 3 parts
        and at most 12 (30 in one dimension).
        """
        dimension = self.points.shape[1]
        most_divisions = 12 if dimension > 1 else 30
        divisions = int(np.clip((most / len(self.cells)) ** (1 / dimension), 3, most_divisions))
        samples = lagrange.lattice(dimension, divisions) / divisions
        vertices = self.cells[:, vtk_order(dimension)[: dimension + 1]]
        dofmap = lagrange.build_dofmap(vertices, divisions)

        def finer(values: Array) -> Array:
            return lagrange.scatter_to_nodes(
                lagrange.resample(values[..., self.cells], samples), dofmap
            )

        cells = dofmap[:, lagrange.sub_simplices(dimension, divisions)].reshape(-1, dimension + 1)
        return Frame(finer(self.points.T).T, cells, {k: finer(x) for k, x in self.fields.items()})


def file(run: Path, index: int) -> Path:
    """Return the path of the VTK file of snapshot number `index` in the folder `run`."""
    return run / FOLDER / f"{index:04}.vtu"


def read(run: Path, index: int) -> Frame:
    """Read snapshot number `index`, with its mesh, from the folder `run`."""
    import meshio

    mesh = meshio.vtu.read(file(run, index))
    [block] = mesh.cells
    [dimension] = (d for d, kind in CELL_TYPES.items() if kind == block.type)
    cells = block.data[:, np.argsort(vtk_order(dimension))]
    fields = {name: values.astype(float) for name, values in mesh.point_data.items()}
    return Frame(mesh.points[:, :dimension], cells, fields)


def times(run: Path) -> list[float]:
    """Return the times of the snapshots that the PVD file in the folder `run` lists."""
    return [float(t.attrib["timestep"]) for t in ElementTree.parse(run / INDEX).iter("DataSet")]


@cache
def vtk_order(dimension: int) -> Indices:
    """Return the indices that take a cubic cell's nodes from `lagrange.lattice` order to VTK's.

    VTK lists the vertices first, then the nodes on the edges, and then those on the faces.
    """
    unit = np.eye(dimension + 1, dtype=int)
    edges = [*pairwise((0, 1, 2, 0)), (0, 3), (1, 3), (2, 3)][: math.comb(dimension + 1, 2)]
    faces = {1: [], 2: [(0, 1, 2)], 3: [(0, 1, 3), (1, 2, 3), (0, 2, 3), (0, 1, 2)]}[dimension]
    nodes = [(i, i, i) for i in range(dimension + 1)]
    nodes += [node for i, j in edges for node in ((i, i, j), (i, j, j))]
    return lagrange.rows_of(unit[nodes + faces].sum(axis=1))
