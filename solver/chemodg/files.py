"""Files that appear whole or not at all, and the user's cache."""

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
    """Yield a path to write a file or folder at, which replaces `target` once the block ends.

    Renaming also leaves a reader of the old file undisturbed.
    """
    draft = target.with_name(f".draft-{uuid.uuid4().hex[:8]}-{target.name}")
    try:
        with explaining(target):
            target.parent.mkdir(parents=True, exist_ok=True)
            yield draft
            if draft.is_dir():
                remove(target)
            draft.replace(target)
    finally:
        remove(draft)


@contextmanager
def explaining(target: Path) -> Iterator[None]:
    """Name the file in an error such as a full disk, which otherwise names none."""
    try:
        yield
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else f"{error}; is the disk full?"
        raise RunError(f"cannot write {target}: {cause}") from error


def write_text(target: Path, text: str) -> None:
    with atomic(target) as draft:
        draft.write_text(text, encoding="utf-8")


def remove(path: Path) -> None:
    """Delete a file or a folder, if it is there."""
    if path.is_dir():
        shutil.rmtree(path)
    elif path.exists():
        path.unlink(missing_ok=True)


def cache_folder(name: str) -> Path:
    """A folder for what can be made again, under $CHEMODG_CACHE or the user's cache."""
    folder = Path(os.environ.get("CHEMODG_CACHE") or platformdirs.user_cache_dir("chemodg")) / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder
