"""Write snapshots of a solution whose mesh changes with time, in the format of `data.frames`.

Throughout, `run` is the run's folder.
"""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from chemodg.arrays import Indices
from chemodg.data.frames import CELL_TYPES, FOLDER, INDEX, Frame, file, read, vtk_order
from chemodg.data.frames import PLOT_CELLS as PLOT_CELLS
from chemodg.fem import lagrange
from chemodg.files import atomic, write_text


def write(run: Path, index: int, frame: Frame, precision: str) -> None:
    """Write a mesh and its fields as VTK snapshot `index`, the fields in the dtype `precision`.

    Coordinates are always in double precision, since a cell can be far smaller than single
    precision resolves.
    """
    import meshio

    dimension = frame.points.shape[1]
    cells = _right_handed(frame)[:, vtk_order(dimension)].astype(np.int32)
    mesh = meshio.Mesh(
        np.pad(frame.points, ((0, 0), (0, 3 - dimension))),
        [(CELL_TYPES[dimension], cells)],
        {name: values.astype(precision) for name, values in frame.fields.items()},
    )
    with atomic(file(run, index)) as draft:
        meshio.vtu.write(draft, mesh)


def are_whole(run: Path, count: int) -> bool:
    """Return whether the first `count` snapshot files can be read and pass their zlib checksums."""
    try:
        for index in range(count):
            read(run, index)
    except Exception:  # damage raises errors of many kinds, from XML to zlib
        return False
    return True


def write_index(run: Path, times: list[float]) -> list[Path]:
    """Write ParaView's PVD index of the snapshots at `times`, and return the snapshots' paths."""
    files = [file(run, index) for index in range(len(times))]
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    series = ElementTree.SubElement(root, "Collection")
    for time, path in zip(times, files, strict=True):
        attributes = {"timestep": repr(float(time)), "file": f"{FOLDER}/{path.name}"}
        ElementTree.SubElement(series, "DataSet", attributes)
    ElementTree.indent(root)
    if times:
        write_text(run / INDEX, ElementTree.tostring(root, "unicode", xml_declaration=True))
    return files


def _right_handed(frame: Frame) -> Indices:
    """Return a frame's cells, with the nodes reordered so that each is positively oriented.

    VTK would give a negatively oriented cell a negative volume.
    """
    dimension = frame.points.shape[1]
    corners = frame.points[frame.cells[:, vtk_order(dimension)[: dimension + 1]]]
    is_negative = np.linalg.det(corners[:, 1:] - corners[:, :1]) < 0
    nodes = lagrange.lattice(dimension, 3)
    swapped = lagrange.rows_of(nodes[:, [1, 0, *range(2, dimension + 1)]])
    return np.where(is_negative[:, None], frame.cells[:, swapped], frame.cells)
