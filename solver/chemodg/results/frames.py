"""Snapshots that carry their own mesh: a VTK file of Lagrange cells for each time, and an index."""

import math
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from chemodg.arrays import Array, Indices
from chemodg.files import atomic, write_text
from chemodg.mesh import lagrange

FOLDER, INDEX = "snapshots", "snapshots.pvd"
_CELL_TYPES = {1: "VTK_LAGRANGE_CURVE", 2: "VTK_LAGRANGE_TRIANGLE", 3: "VTK_LAGRANGE_TETRAHEDRON"}
FLAT_CELLS = 300_000  # about as many as a picture can show


class Frame(NamedTuple):
    """Continuous piecewise polynomials, by their values at the points."""

    points: Array
    cells: Indices  # each cell's points, in the order of `lagrange.lattice`
    fields: dict[str, Array]

    def mirrored(self) -> "Frame":
        """Together with its image in the plane x = 0."""
        image = self.points * np.where(np.arange(self.points.shape[1]), 1, -1)
        fields = {name: np.tile(values, 2) for name, values in self.fields.items()}
        return Frame(np.r_[self.points, image], np.r_[self.cells, self.cells + len(image)], fields)

    def flattened(self, most: int = FLAT_CELLS) -> "Frame":
        """On simplices so small that straight lines between their corners show no facets."""
        dimension = self.points.shape[1]
        finest = 12 if dimension > 1 else 30
        fineness = int(np.clip((most / len(self.cells)) ** (1 / dimension), 3, finest))
        samples = lagrange.lattice(dimension, fineness) / fineness
        numbers = lagrange.number_nodes(
            self.cells[:, _vtk_order(dimension)[: dimension + 1]], fineness
        )

        def finer(values: Array) -> Array:
            return lagrange.on_nodes(lagrange.resample(values[..., self.cells], samples), numbers)

        cells = numbers[:, lagrange.pieces(dimension, fineness)].reshape(-1, dimension + 1)
        return Frame(finer(self.points.T).T, cells, {k: finer(x) for k, x in self.fields.items()})


def file(run: Path, index: int) -> Path:
    return run / FOLDER / f"{index:04}.vtu"


def write(run: Path, index: int, frame: Frame, precision: str) -> None:
    """Points are always double: a cell can be far smaller than a single's precision."""
    import meshio

    dimension = frame.points.shape[1]
    cells = _right_handed(frame)[:, _vtk_order(dimension)].astype(np.int32)
    mesh = meshio.Mesh(
        np.pad(frame.points, ((0, 0), (0, 3 - dimension))),
        [(_CELL_TYPES[dimension], cells)],
        {name: values.astype(precision) for name, values in frame.fields.items()},
    )
    with atomic(file(run, index)) as draft:
        meshio.vtu.write(draft, mesh)


def read(run: Path, index: int) -> Frame:
    import meshio

    mesh = meshio.vtu.read(file(run, index))
    [block] = mesh.cells
    [dimension] = (d for d, kind in _CELL_TYPES.items() if kind == block.type)
    cells = block.data[:, np.argsort(_vtk_order(dimension))]
    fields = {name: values.astype(float) for name, values in mesh.point_data.items()}
    return Frame(mesh.points[:, :dimension], cells, fields)


def are_whole(run: Path, count: int) -> bool:
    """Whether the first `count` snapshots pass the checksums of their compression."""
    try:
        for index in range(count):
            read(run, index)
    except Exception:  # damage raises errors of many kinds, from XML to zlib
        return False
    return True


def write_index(run: Path, times: list[float]) -> list[Path]:
    """Write ParaView's list of the snapshots at these times, and return the files that it needs."""
    files = [file(run, index) for index in range(len(times))]
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    series = ElementTree.SubElement(root, "Collection")
    for time, path in zip(times, files, strict=True):
        place = {"timestep": repr(float(time)), "file": f"{FOLDER}/{path.name}"}
        ElementTree.SubElement(series, "DataSet", place)
    ElementTree.indent(root)
    if times:
        write_text(run / INDEX, ElementTree.tostring(root, "unicode", xml_declaration=True))
    return files


def times(run: Path) -> list[float]:
    return [float(t.attrib["timestep"]) for t in ElementTree.parse(run / INDEX).iter("DataSet")]


def _right_handed(frame: Frame) -> Indices:
    """VTK takes the volume of a mirrored cell for negative."""
    dimension = frame.points.shape[1]
    corners = frame.points[frame.cells[:, _vtk_order(dimension)[: dimension + 1]]]
    is_mirrored = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
    nodes = lagrange.lattice(dimension, 3)
    swapped = lagrange.rows_of(nodes[:, [1, 0, *range(2, dimension + 1)]])
    return np.where(is_mirrored[:, None], frame.cells[:, swapped], frame.cells)


@cache
def _vtk_order(dimension: int) -> Indices:
    """A cubic cell's nodes as VTK lists them: the corners, along the edges, and on the faces."""
    unit = np.eye(dimension + 1, dtype=int)
    edges = [*pairwise((0, 1, 2, 0)), (0, 3), (1, 3), (2, 3)][: math.comb(dimension + 1, 2)]
    faces = {1: [], 2: [(0, 1, 2)], 3: [(0, 1, 3), (1, 2, 3), (0, 2, 3), (0, 1, 2)]}[dimension]
    nodes = [(i, i, i) for i in range(dimension + 1)]
    nodes += [node for i, j in edges for node in ((i, i, j), (i, j, j))]
    return lagrange.rows_of(unit[nodes + faces].sum(axis=1))
