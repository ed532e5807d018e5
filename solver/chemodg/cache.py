"""Entries of the user's cache that many jobs can share, and that are made again if damaged."""

import json
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from chemodg.files import cache_folder, write_text
from chemodg.locks import locked


@contextmanager
def cache_entry(kind: str, name: str) -> Iterator[Path]:
    """Lock one entry of the cache, and yield its folder, which need not exist yet.

    The folder holds only files that an earlier block finished, with the checksums that they had
    then. What a killed process left is deleted, and so is the whole entry if any file has changed,
    as after a crash or on a full disk. The block makes whatever it finds missing.
    """
    folder = cache_folder(kind) / name
    record = folder.with_name(f"{name}.checksums")
    with locked(folder.with_name(f"{name}.lock")):
        intact = _intact_files(folder, record)
        for file in _modification_times(folder).keys() - intact:
            (folder / file).unlink(missing_ok=True)
        before = _modification_times(folder)
        yield folder
        if (after := _modification_times(folder)) != before:
            write_text(record, json.dumps({file: _checksum(folder / file) for file in after}))


def _intact_files(folder: Path, record: Path) -> set[str]:
    """The recorded files if all of them have their checksums, and else none."""
    try:
        checksums = json.loads(record.read_text())
        is_intact = all(_checksum(folder / file) == value for file, value in checksums.items())
    except (FileNotFoundError, ValueError):
        return set()
    return set(checksums) if is_intact else set()


def _modification_times(folder: Path) -> dict[str, int]:
    """Of every file in the folder, by its relative path."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.stat().st_mtime_ns for path in files}


def _checksum(path: Path) -> int:
    """CRC-32, which reads a prepared mesh of a gigabyte in under a second."""
    value = 0
    with path.open("rb") as file:
        for block in iter(partial(file.read, 2**20), b""):
            value = zlib.crc32(block, value)
    return value
