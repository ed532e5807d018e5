"""Whether a mesh file is whole. gmsh and meshio read some that are cut short, or never return."""

import gzip
import re
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from chemodg.mesh.simplices import unusable

# What the last lines hold, in formats whose readers do not miss it.
_ENDS = {
    (".bdf",): rb"ENDDATA",
    (".mdpa",): rb"End \w+\s*$",
    (".post", ".dato", ".post.gz", ".dato.gz"): rb"\$FIN",
    (".stl",): rb"endsolid|\x00",  # or it is binary, and counts its cells
    (".unv",): rb"\n\s*-1\s*$",
    (".wkt",): rb"\)\s*\)\s*\)",
}
_MSH_END = rb"\$End(?!MeshFormat|Nodes|Nod\b|Entities|PhysicalNames)\w+\s*$"
_UNMARKED = (".inp", ".obj", ".f3grid")  # these neither count their cells nor mark their end
SECONDS, SECONDS_PER_MB = 3, 5  # of the processor, which is many times what meshio needs


def check_msh(file: Path) -> None:
    with file.open("rb") as stream:  # gmsh would run any other text as a script
        if not stream.read(64).startswith((b"$MeshFormat", b"$Comments", b"$NOD")):
            raise unusable(f"{file.name} is not a gmsh mesh: it does not start with $MeshFormat")
    _require_end(file, _MSH_END)


def check_end(file: Path) -> None:
    for suffixes, end in _ENDS.items():
        if file.name.lower().endswith(suffixes):
            _require_end(file, end)


def check_count(file: Path, cells: int) -> None:
    """Of all dimensions, against what a .vtk announces."""
    if file.suffix.lower() == ".vtk":
        for count in re.findall(rb"\nCELL_TYPES +(\d+)", file.read_bytes()):
            if cells < int(count):
                raise unusable(
                    f"{file.name} is truncated: it has {cells:,} of {int(count):,} cells"
                )


def doubts(file: Path, mesh: Any) -> Iterator[str]:
    """Nodes come before cells, so they outlast them in what meshio reads."""
    if file.suffix.lower() in _UNMARKED:
        used = np.unique(np.concatenate([block.data.ravel() for block in mesh.cells]))
        if spare := len(mesh.points) - len(used):
            yield f"{spare:,} nodes are in no cell; if {file.name} was cut short, so is the domain"


@contextmanager
def time_limit(*parts: Path) -> Iterator[None]:
    """Raises `TimeoutError` in a reader that waits for more at the end of these files."""

    def give_up(*_: object) -> None:
        raise TimeoutError("it ends too soon")

    before = signal.signal(signal.SIGVTALRM, give_up)
    signal.setitimer(signal.ITIMER_VIRTUAL, SECONDS + SECONDS_PER_MB * sum(map(_megabytes, parts)))
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)


def _megabytes(file: Path) -> float:
    return file.stat().st_size / 1e6 * (10 if file.suffix == ".gz" else 1)


def _require_end(file: Path, end: bytes) -> None:
    with gzip.open(file) if file.suffix == ".gz" else file.open("rb") as stream:
        stream.seek(max(0, stream.seek(0, 2) - 256))
        if not re.search(end, stream.read(), re.IGNORECASE):
            raise unusable(f"{file.name} is truncated: it ends before its elements do")
