"""Atomic writing of files, which appear whole or not at all, and the location of the cache."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs

from chemodg.errors import RunError


@contextmanager
def atomic(target: Path) -> Iterator[Path]:
    """Yield a temporary path for a file or folder, and rename it to `target` after the block.

    If the block raises, `target` is unchanged. A process that is reading the old file is not
    disturbed by the renaming.
    """
    draft = target.with_name(f".draft-{uuid.uuid4().hex[:8]}-{target.name}")
    try:
        with explaining_write_errors(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            yield draft
            if draft.is_dir():
                remove(target)
            draft.replace(target)
    finally:
        remove(draft)


@contextmanager
def explaining_write_errors(target: Path) -> Iterator[None]:
    """Turn an `OSError` in the block into a `RunError` that says `target` cannot be written.

    An error such as a full disk would otherwise name no file.
    """
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else f"{error}; is the disk full?"
        raise RunError(f"cannot write {target}: {cause}") from error


def write_text(target: Path, text: str) -> None:
    """Write a UTF-8 text file atomically, creating its folder if necessary."""
    with atomic(target) as draft:
        draft.write_text(text, encoding="utf-8")


def remove(path: Path) -> None:
    """Delete a file, or a folder with its contents. Do nothing if the path does not exist."""
    if path.is_dir():
        shutil.rmtree(path)
    elif path.exists():
        path.unlink(missing_ok=True)


def cache_folder(name: str) -> Path:
    """Create and return the folder `name` in $CHEMODG_CACHE, or else in the user's cache folder.

    It is meant for files that can be rebuilt.
    """
    folder = Path(os.environ.get("CHEMODG_CACHE") or platformdirs.user_cache_dir("chemodg")) / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder
