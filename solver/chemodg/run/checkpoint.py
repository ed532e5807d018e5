"""A checkpoint: a zip of arrays in the prepared mesh's order, for any number of ranks."""

import json
import zipfile
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chemodg.files import explaining
from chemodg.parallel import Comm, Field, on_root

FORMAT_VERSION = 1
_HEADER = "header.json"


def save(path: Path, comm: Comm, header: dict[str, Any], fields: dict[str, Field]) -> None:
    """Rank 0 holds one array at a time. The last checkpoint stays until this one is whole."""
    draft = path.with_suffix(".draft")

    def begin() -> None:
        with explaining(path), zipfile.ZipFile(draft, "w") as archive:
            archive.writestr(_HEADER, json.dumps(header | {"format_version": FORMAT_VERSION}))

    def add(name: str, values: NDArray) -> None:
        with (
            explaining(path),
            zipfile.ZipFile(draft, "a") as archive,
            archive.open(f"{name}.npy", "w", force_zip64=True) as member,
        ):
            np.save(member, values)

    on_root(comm, begin)
    for name, field in fields.items():
        on_root(comm, partial(add, name, field.gather(comm)))
    on_root(comm, lambda: draft.replace(path))


def read_header(path: Path) -> dict[str, Any] | None:
    """The header, or None unless every array in the file passes its checksum."""
    try:
        with zipfile.ZipFile(path) as archive:
            header = dict(json.loads(archive.read(_HEADER)))
            names = {name.removesuffix(".npy") for name in archive.namelist()}
            is_whole = archive.testzip() is None and names >= set(header["arrays"])
    except Exception:  # damage to a zip file raises errors of many kinds
        return None
    return header if is_whole and header["format_version"] == FORMAT_VERSION else None
