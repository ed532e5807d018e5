"""A run's snapshots. On a fixed mesh they are an XDMF time series for ParaView, over one HDF5 file
for the mesh and one a time. Those of a changing mesh are `frames`."""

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
    return run / FOLDER / ("mesh.h5" if index is None else f"{index:04}.h5")


def _open(path: Path) -> h5py.File:
    return h5py.File(path, locking=False)


def _write(path: Path, arrays: dict[str, NDArray], attributes: dict, **filters: Any) -> None:
    # HDF5 recovers badly from a full disk, so it writes to memory.
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        file.attrs.update(attributes, format_version=FORMAT_VERSION)
        for name, array in arrays.items():
            file.create_dataset(name, data=array, fletcher32=True, **filters)
    with atomic(path) as draft:
        draft.write_bytes(content.getvalue())  # Python 3.12.1 can crash on collecting a view


def write_geometry(run: Path, points: NDArray, cells: NDArray) -> None:
    points = np.pad(points, ((0, 0), (0, max(0, 2 - points.shape[1]))))  # XDMF has no X alone
    arrays = {"points": points, "cells": cells.astype(np.int32)}
    _write(_file(run), arrays, {}, compression="gzip", compression_opts=1, shuffle=True)


def write_fields(
    run: Path, index: int, time: float, fields: dict[str, NDArray], precision: str
) -> None:
    arrays = {name: values.astype(precision) for name, values in fields.items()}
    _write(_file(run, index), arrays, {"time": time})


def is_foreign(run: Path) -> bool:
    """Whether something else than snapshots has their folder's name."""
    folder = run / FOLDER
    names = [path.name for path in folder.glob("[!.]*")]
    # Other programs write numbered VTK files too, so ours count only beside a run's own files.
    is_run = (run / "case.yaml").exists() or (run / ".partial").exists()
    ours = r"(mesh|\d+)\.h5" + r"|\d+\.vtu" * is_run
    has_other_index = (run / frames.INDEX).exists() and not is_run
    return folder.is_file() or has_other_index or not all(re.fullmatch(ours, n) for n in names)


def are_whole(run: Path, count: int) -> bool:
    """Whether the mesh and the first `count` snapshots pass their checksums."""
    try:
        for index in (None, *range(count)) if count else ():
            with _open(_file(run, index)) as file:
                for dataset in file.values():
                    dataset[()]
    except (OSError, KeyError, RuntimeError, TypeError):
        return False
    return True


def write_index(run: Path, count: int) -> list[Path]:
    """Write the XDMF file for the first `count` snapshots, and return the files that it needs."""
    if not count:
        return []
    add = ElementTree.SubElement

    def refer(parent: ElementTree.Element, dataset: h5py.Dataset) -> None:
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
class OneMesh:
    """Writes the snapshots of a fixed mesh."""

    run: Path

    def write(
        self,
        times: list[float],
        geometry: Callable[[], Geometry],
        fields: dict[str, NDArray],
        precision: str,
    ) -> None:
        """The snapshot at the last of the times."""
        if len(times) == 1:
            write_geometry(self.run, *geometry())
        write_fields(self.run, len(times) - 1, times[-1], fields, precision)

    def are_whole(self, times: list[float]) -> bool:
        return are_whole(self.run, len(times))

    def write_index(self, times: list[float]) -> list[Path]:
        return write_index(self.run, len(times))


@dataclass(frozen=True)
class OwnMeshes:
    """Likewise those of a mesh that changes."""

    run: Path

    def write(
        self,
        times: list[float],
        geometry: Callable[[], Geometry],
        fields: dict[str, NDArray],
        precision: str,
    ) -> None:
        frames.write(self.run, len(times) - 1, frames.Frame(*geometry(), fields), precision)

    def are_whole(self, times: list[float]) -> bool:
        return frames.are_whole(self.run, len(times))

    def write_index(self, times: list[float]) -> list[Path]:
        return frames.write_index(self.run, times)


Series = OneMesh | OwnMeshes


@dataclass(frozen=True)
class Snapshots:
    """The snapshots in a run's folder, read on demand."""

    run: Path

    @cached_property
    def has_frames(self) -> bool:
        """Whether each has its own mesh, and all its fields are polynomials on that."""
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
        """Points and cells. Of frames, those of the last."""
        if self.has_frames:
            return self.frame(self.times[-1])[:2]
        with _open(_file(self.run)) as file:
            return file["points"][()], file["cells"][()]

    def frame(self, time: float) -> frames.Frame:
        return frames.read(self.run, self.times.index(time))

    def stored_as(self, name: str) -> str:
        """In a frame, u needs no lumping."""
        return name.removesuffix("_lumped") if self.has_frames else name

    def read(self, name: str, time: float) -> NDArray[np.float64]:
        """u on the cells, or u_lumped, v or w on the vertices, at one of `times`.

        In a frame all fields are on its points.
        """
        if self.has_frames:
            return self.frame(time).fields[self.stored_as(name)]
        with _open(_file(self.run, self.times.index(time))) as file:
            return file[name][()].astype(float)
