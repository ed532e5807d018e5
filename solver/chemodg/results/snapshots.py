"""Write and read a run's snapshots: its fields at the times `time.snapshots`.

On a fixed mesh, one HDF5 file holds the mesh and one more holds each snapshot, and an XDMF file
lists them as a time series for ParaView. On a changing mesh, `chemodg.results.frames` stores each
snapshot with its own mesh. Throughout, `run` is the run's folder.
"""

import io
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from chemodg import hdf5
from chemodg.files import atomic, write_text
from chemodg.results import frames

if TYPE_CHECKING:
    import h5py
else:
    h5py = hdf5.load("h5py")

FOLDER, INDEX = frames.FOLDER, "snapshots.xdmf"
INDEXES = (INDEX, frames.INDEX)
FORMAT_VERSION = 1
Geometry = tuple[NDArray[np.float64], NDArray[np.integer]]  # points and cells
_TOPOLOGIES = {2: "Polyline", 3: "Triangle", 4: "Tetrahedron"}


def _file(run: Path, index: int | None = None) -> Path:
    """Return the path of the HDF5 file of snapshot number `index`, or of the mesh for None."""
    return run / FOLDER / ("mesh.h5" if index is None else f"{index:04}.h5")


def _open(path: Path) -> h5py.File:
    return h5py.File(path, locking=False)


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
    _write(_file(run), arrays, {}, compression="gzip", compression_opts=1, shuffle=True)


def write_fields(
    run: Path, index: int, time: float, fields: dict[str, NDArray], precision: str
) -> None:
    """Write the fields at `time` as snapshot number `index`, in the dtype `precision`."""
    arrays = {name: values.astype(precision) for name, values in fields.items()}
    _write(_file(run, index), arrays, {"time": time})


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
            with _open(_file(run, index)) as file:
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
        with _open(_file(run)) as mesh, _open(_file(run, index)) as fields:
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
    return [_file(run, index) for index in (None, *range(count))]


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


@dataclass(frozen=True)
class Snapshots:
    """Reads the fields that a run saved in the folder `run`, one snapshot at a time."""

    run: Path

    @cached_property
    def has_frames(self) -> bool:
        """Whether each snapshot has its own mesh, with all fields piecewise polynomials on it."""
        return (self.run / frames.INDEX).exists()

    @cached_property
    def times(self) -> list[float]:
        if self.has_frames:
            return frames.times(self.run)
        if not (self.run / INDEX).exists():
            return []
        return [float(t.attrib["Value"]) for t in ElementTree.parse(self.run / INDEX).iter("Time")]

    @cached_property
    def geometry(self) -> Geometry:
        """The points and cells of the mesh; of the last snapshot's mesh if the mesh changes."""
        if self.has_frames:
            return self.frame(self.times[-1])[:2]
        with _open(_file(self.run)) as file:
            return file["points"][()], file["cells"][()]

    def frame(self, time: float) -> frames.Frame:
        """Read the mesh and fields of the snapshot at `time`, for a run whose mesh changes."""
        return frames.read(self.run, self.times.index(time))

    def stored_as(self, name: str) -> str:
        """Return the name under which the snapshot files hold a field.

        On a changing mesh u is already continuous, so its projection u_lumped is u itself.
        """
        return name.removesuffix("_lumped") if self.has_frames else name

    def read(self, name: str, time: float) -> NDArray[np.float64]:
        """Return the values of the named field in the snapshot at `time`.

        On a fixed mesh, the density u has a value for each cell, and its continuous projection
        u_lumped and the signals v and w have one for each vertex. On a changing mesh, every field
        has a value for each Lagrange node.
        """
        if self.has_frames:
            return self.frame(time).fields[self.stored_as(name)]
        with _open(_file(self.run, self.times.index(time))) as file:
            return file[name][()].astype(float)
