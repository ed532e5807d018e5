"""Write and verify checkpoint files: zip archives of a JSON header and NumPy arrays.

The arrays are whole, in the mesh's global order, so a run can resume on any number of MPI ranks.
"""

import json
import zipfile
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chemodg.files import explaining_write_errors
from chemodg.parallel import Comm, DistributedVector, on_root

FORMAT_VERSION = 1
_HEADER = "header.json"


def save(
    path: Path, comm: Comm, header: dict[str, Any], fields: dict[str, DistributedVector]
) -> None:
    """Write a header and distributed fields to the checkpoint file `path`. All ranks must call.

    Rank 0 gathers and writes one array at a time. The previous checkpoint is replaced only once the
    new one is complete.
    """
    draft = path.with_suffix(".draft")
    archive: zipfile.ZipFile

    def begin() -> None:
        nonlocal archive
        with explaining_write_errors(path):
            archive = zipfile.ZipFile(draft, "w")
            stack.callback(abandon)
            archive.writestr(_HEADER, json.dumps(header | {"format_version": FORMAT_VERSION}))

    def add(name: str, values: NDArray) -> None:
        with (
            explaining_write_errors(path),
            archive.open(f"{name}.npy", "w", force_zip64=True) as member,
        ):
            np.save(member, values)

    def end() -> None:
        with explaining_write_errors(path):
            archive.close()
        draft.replace(path)

    def abandon() -> None:
        """Close the archive if an error has left it open, and let that error be the one raised."""
        with suppress(OSError, ValueError):
            archive.close()

    with ExitStack() as stack:
        on_root(comm, begin)
        for name, field in fields.items():
            on_root(comm, partial(add, name, field.gather(comm)))
        on_root(comm, end)


def read_header(path: Path) -> dict[str, Any] | None:
    """Return a checkpoint's header, or None if the file is damaged or of another format version.

    Every array that the header lists must be present and pass its checksum.
    """
    try:
        with zipfile.ZipFile(path) as archive:
            header = dict(json.loads(archive.read(_HEADER)))
            names = {name.removesuffix(".npy") for name in archive.namelist()}
            is_intact = archive.testzip() is None and names >= set(header["arrays"])
    except Exception:  # damage to a zip file raises errors of many kinds
        return None
    return header if is_intact and header["format_version"] == FORMAT_VERSION else None
