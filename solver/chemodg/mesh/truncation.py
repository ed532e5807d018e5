"""Detect truncated mesh files, which gmsh and meshio may accept silently or read for ever."""

import gzip
import re
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from chemodg.mesh.simplices import mesh_file_error

# By suffix: the marker at the end of a complete file, for formats whose readers do not check it.
_ENDS = {
    (".bdf",): rb"ENDDATA",
    (".mdpa",): rb"End \w+\s*$",
    (".post", ".dato", ".post.gz", ".dato.gz"): rb"\$FIN",
    (".stl",): rb"endsolid|\x00",  # a binary file has no marker, but states its cell count
    (".unv",): rb"\n\s*-1\s*$",
    (".wkt",): rb"\)\s*\)\s*\)",
}
# A complete .msh ends with the close of a section other than those that precede the elements.
_MSH_END = rb"\$End(?!MeshFormat|Nodes|Nod\b|Entities|PhysicalNames)\w+\s*$"
_UNMARKED = (".inp", ".obj", ".f3grid")  # formats with neither a cell count nor an end marker
SECONDS = 3  # the processor time allowed for reading any file
SECONDS_PER_MB = 5  # the further time allowed for each megabyte, many times what meshio needs


def check_msh(file: Path) -> None:
    """Check that a .msh file starts and ends like a complete gmsh mesh, or raise `InputError`."""
    with file.open("rb") as stream:  # gmsh would run any other text as a script
        if not stream.read(64).startswith((b"$MeshFormat", b"$Comments", b"$NOD")):
            raise mesh_file_error(
                f"{file.name} is not a gmsh mesh: it does not start with $MeshFormat"
            )
    _require_end(file, _MSH_END)


def check_end(file: Path) -> None:
    """Check that a mesh file has the end marker of its format, if any, or raise `InputError`."""
    for suffixes, end in _ENDS.items():
        if file.name.lower().endswith(suffixes):
            _require_end(file, end)


def check_count(file: Path, cells: int) -> None:
    """Check that as many cells were read as a .vtk file declares, or raise `InputError`.

    `cells` counts the cells of all dimensions. Files of other formats always pass.
    """
    if file.suffix.lower() == ".vtk":
        for count in re.findall(rb"\nCELL_TYPES +(\d+)", file.read_bytes()):
            if cells < int(count):
                raise mesh_file_error(
                    f"{file.name} is truncated: it has {cells:,} of {int(count):,} cells"
                )


def truncation_notices(file: Path, mesh: Any) -> Iterator[str]:
    """Yield a warning that `file` may be truncated, if its meshio `mesh` has nodes in no cell.

    Only formats with neither a cell count nor an end marker are checked. They list nodes before
    cells, so a file that was cut short has unused nodes.
    """
    if file.suffix.lower() in _UNMARKED:
        used = np.unique(np.concatenate([block.data.ravel() for block in mesh.cells]))
        if unused := len(mesh.points) - len(used):
            yield f"{unused:,} nodes are in no cell; if {file.name} was cut short, so is the domain"


@contextmanager
def time_limit(*parts: Path) -> Iterator[None]:
    """Raise `TimeoutError` in the block if reading these files takes too much processor time.

    Some of meshio's readers loop for ever at the end of a truncated file.
    """

    def give_up(*_: object) -> None:
        raise TimeoutError("it ends too soon")

    previous_handler = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, SECONDS + SECONDS_PER_MB * sum(map(_megabytes, parts)))
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, previous_handler)


def _megabytes(file: Path) -> float:
    """Return a file's size in megabytes, taking a gzipped file to expand tenfold."""
    return file.stat().st_size / 1e6 * (10 if file.suffix == ".gz" else 1)


def _require_end(file: Path, end: bytes) -> None:
    """Check that the pattern `end` occurs in a file's last 256 bytes, or raise `InputError`."""
    with gzip.open(file) if file.suffix == ".gz" else file.open("rb") as stream:
        stream.seek(max(0, stream.seek(0, 2) - 256))
        if not re.search(end, stream.read(), re.IGNORECASE):
            raise mesh_file_error(f"{file.name} is truncated: it ends before its elements do")
