"""Locked, checksummed folders in the user's disk cache, which concurrent jobs can share."""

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
    """Lock the cache entry `kind`/`name`, and yield its folder, which need not exist yet.

    The folder holds only files that an earlier `with` block finished, with the checksums that they
    had then. Files left by a killed process are deleted. So is the whole entry if any file has
    changed, as after a crash or on a full disk. The caller creates whatever files are missing.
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
    """Return the files listed in `record` if all still match their checksums, and else none."""
    try:
        checksums = json.loads(record.read_text())
        is_intact = all(_checksum(folder / file) == value for file, value in checksums.items())
    except (FileNotFoundError, ValueError):
        return set()
    return set(checksums) if is_intact else set()


def _modification_times(folder: Path) -> dict[str, int]:
    """Return the modification time in ns of every file under a folder, by its relative path."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {str(path.relative_to(folder)): path.stat().st_mtime_ns for path in files}


def _checksum(path: Path) -> int:
    """Return a file's CRC-32, which takes under a second for a mesh of a gigabyte."""
    value = 0
    with path.open("rb") as file:
        for block in iter(partial(file.read, 2**20), b""):
            value = zlib.crc32(block, value)
    return value
