"""Write a run's snapshots, its fields at the times `time.snapshots`, for `Snapshots` to read.

`data.snapshots` describes the files. Throughout, `run` is the run's folder.
"""

import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from chemodg import hdf5
from chemodg.data.snapshots import INDEX, Geometry, hdf5_file, open_hdf5
from chemodg.data.snapshots import Snapshots as Snapshots
from chemodg.files import atomic, write_text
from chemodg.results import frames

if TYPE_CHECKING:
    import h5py
else:
    h5py = hdf5.load("h5py")

FOLDER = frames.FOLDER
INDEXES = (INDEX, frames.INDEX)
FORMAT_VERSION = 1
_TOPOLOGIES = {2: "Polyline", 3: "Triangle", 4: "Tetrahedron"}


def _write(path: Path, arrays: dict[str, NDArray], attributes: dict, **filters: Any) -> None:
    # HDF5 recovers badly from a full disk, so it writes to memory.
    """Write arrays and attributes atomically to an HDF5 file, with checksums.

    `filters` are h5py's options for each dataset, such as compression.
    """
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        file.attrs.update(attributes, format_version=FORMAT_VERSION)
        for name, array in arrays.items():
            file.create_dataset(name, data=array, fletcher32=True, **filters)
    with atomic(path) as draft:
        # A copy, because Python 3.12.1 can crash on collecting a memoryview.
        draft.write_bytes(content.getvalue())


def write_geometry(run: Path, points: NDArray, cells: NDArray) -> None:
    # XDMF has no one-dimensional geometry, so an interval gets y = 0.
    """Write the fixed mesh that all snapshots in the folder `run` share."""
    points = np.pad(points, ((0, 0), (0, max(0, 2 - points.shape[1]))))
    arrays = {"points": points, "cells": cells.astype(np.int32)}
    _write(hdf5_file(run), arrays, {}, compression="gzip", compression_opts=1, shuffle=True)


def write_fields(
    run: Path, index: int, time: float, fields: dict[str, NDArray], precision: str
) -> None:
    """Write the fields at `time` as snapshot number `index`, in the dtype `precision`."""
    arrays = {name: values.astype(precision) for name, values in fields.items()}
    _write(hdf5_file(run, index), arrays, {"time": time})


def has_foreign_files(run: Path) -> bool:
    """Return whether files that chemodg did not write occupy the paths of a run's snapshots."""
    folder = run / FOLDER
    names = [path.name for path in folder.glob("[!.]*")]
    # Other programs write numbered VTK files too, so ours count only beside a run's own files.
    is_run = (run / "case.yaml").exists() or (run / ".partial").exists()
    ours = r"(mesh|\d+)\.h5|\d+\.vtu" if is_run else r"(mesh|\d+)\.h5"
    has_other_index = (run / frames.INDEX).exists() and not is_run
    return folder.is_file() or has_other_index or not all(re.fullmatch(ours, n) for n in names)


def are_whole(run: Path, count: int) -> bool:
    """Return whether the files of the mesh and the first `count` snapshots pass their checksums."""
    if not count:
        return True
    try:
        for index in (None, *range(count)):
            with open_hdf5(hdf5_file(run, index)) as file:
                for dataset in file.values():
                    dataset[()]  # reading verifies the checksum
    except (OSError, KeyError, RuntimeError, TypeError):
        return False
    return True


def write_index(run: Path, count: int) -> list[Path]:
    """Write the XDMF file that lists the first `count` snapshots for ParaView.

    Return the paths of the HDF5 files that it refers to.
    """
    if not count:
        return []
    add = ElementTree.SubElement

    def refer(parent: ElementTree.Element, dataset: h5py.Dataset) -> None:
        """Add an XDMF DataItem to `parent` that points to an HDF5 dataset."""
        add(
            parent,
            "DataItem",
            DataType="Int" if dataset.dtype.kind == "i" else "Float",
            Precision=str(dataset.dtype.itemsize),
            Dimensions=" ".join(map(str, dataset.shape)),
            Format="HDF",
        ).text = f"{FOLDER}/{Path(dataset.file.filename).name}:{dataset.name}"

    root = ElementTree.Element("Xdmf", Version="3.0")
    series = add(add(root, "Domain"), "Grid", GridType="Collection", CollectionType="Temporal")
    for index in range(count):
        with open_hdf5(hdf5_file(run)) as mesh, open_hdf5(hdf5_file(run, index)) as fields:
            grid = add(series, "Grid", Name="mesh", GridType="Uniform")
            add(grid, "Time", Value=repr(float(fields.attrs["time"])))
            cells, corners = mesh["cells"].shape
            counts = {"NumberOfElements": str(cells), "NodesPerElement": str(corners)}
            refer(add(grid, "Topology", counts, TopologyType=_TOPOLOGIES[corners]), mesh["cells"])
            axes = "XYZ"[: mesh["points"].shape[1]]
            refer(add(grid, "Geometry", GeometryType=axes), mesh["points"])
            for name, dataset in fields.items():
                centre = "Cell" if name == "u" else "Node"
                refer(
                    add(grid, "Attribute", Name=name, AttributeType="Scalar", Center=centre),
                    dataset,
                )
    ElementTree.indent(root)
    write_text(run / INDEX, ElementTree.tostring(root, "unicode", xml_declaration=True))
    return [hdf5_file(run, index) for index in (None, *range(count))]


@dataclass(frozen=True)
class FixedMeshWriter:
    """Writes the snapshots of a run on a fixed mesh, as HDF5 files with an XDMF index."""

    run: Path

    def write(
        self,
        times: list[float],
        geometry: Callable[[], Geometry],
        fields: dict[str, NDArray],
        precision: str,
    ) -> None:
        """Write the fields as the snapshot at `times[-1]`, and with the first snapshot the mesh.

        `times` lists all snapshots so far, and `geometry` returns the mesh's points and cells.
        """
        if len(times) == 1:
            write_geometry(self.run, *geometry())
        write_fields(self.run, len(times) - 1, times[-1], fields, precision)

    def are_whole(self, times: list[float]) -> bool:
        """Return whether the files of the mesh and of the snapshots at `times` are undamaged."""
        return are_whole(self.run, len(times))

    def write_index(self, times: list[float]) -> list[Path]:
        """Write the XDMF index of the snapshots at `times`, and return the files it refers to."""
        return write_index(self.run, len(times))


@dataclass(frozen=True)
class ChangingMeshWriter:
    """Writes the snapshots of a run whose mesh changes, as VTK files that each hold their mesh."""

    run: Path

    def write(
        self,
        times: list[float],
        geometry: Callable[[], Geometry],
        fields: dict[str, NDArray],
        precision: str,
    ) -> None:
        """Write the fields and the current mesh as the snapshot at `times[-1]`.

        `times` lists all snapshots so far, and `geometry` returns the mesh's points and cells.
        """
        frames.write(self.run, len(times) - 1, frames.Frame(*geometry(), fields), precision)

    def are_whole(self, times: list[float]) -> bool:
        """Return whether the files of the snapshots at `times` are undamaged."""
        return frames.are_whole(self.run, len(times))

    def write_index(self, times: list[float]) -> list[Path]:
        """Write the PVD index of the snapshots at `times`, and return the files it refers to."""
        return frames.write_index(self.run, times)


SnapshotWriter = FixedMeshWriter | ChangingMeshWriter
