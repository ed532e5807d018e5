"""Read a run's snapshots, which `results.snapshots` writes.

On a fixed mesh, one HDF5 file holds the mesh and one more holds each snapshot, and an XDMF file
lists them as a time series for ParaView. On a changing mesh, each snapshot is one of
`data.frames`, with its own mesh. Throughout, `run` is the run's folder.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from chemodg import hdf5
from chemodg.data import frames

if TYPE_CHECKING:
    import h5py

INDEX = "snapshots.xdmf"
Geometry = tuple[NDArray[np.float64], NDArray[np.integer]]  # points and cells


def hdf5_file(run: Path, index: int | None = None) -> Path:
    """Return the path of the HDF5 file of snapshot number `index`, or of the mesh for None."""
    return run / frames.FOLDER / ("mesh.h5" if index is None else f"{index:04}.h5")


def open_hdf5(path: Path) -> "h5py.File":
    """Open an HDF5 file for reading, without a lock."""
    return hdf5.load("h5py").File(path, locking=False)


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
        with open_hdf5(hdf5_file(self.run)) as file:
            return file["points"][()], file["cells"][()]

    def frame(self, time: float) -> frames.Frame:
        """Read the mesh and fields of the snapshot at `time`, for a run whose mesh changes."""
        return frames.read(self.run, self.times.index(time))

    def files(self, time: float) -> list[Path]:
        """Return the paths of the files that hold the snapshot at `time` and its mesh."""
        index = self.times.index(time)
        if self.has_frames:
            return [frames.file(self.run, index)]
        return [hdf5_file(self.run), hdf5_file(self.run, index)]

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
        with open_hdf5(hdf5_file(self.run, self.times.index(time))) as file:
            return file[name][()].astype(float)
