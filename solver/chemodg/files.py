"""Files that appear whole or not at all, and the user's cache."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import platformdirs


@contextmanager
def atomic(target: Path) -> Iterator[Path]:
    """Yield a path to write a file or folder at, which replaces `target` once the block ends.

    Renaming also leaves a reader of the old file undisturbed.
    """
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".draft-{uuid.uuid4().hex[:8]}-{target.name}")
    try:
        yield draft
        if draft.is_dir():
            remove(target)
        draft.replace(target)
    except OSError as error:
        if not error.errno:
            raise
        raise OSError(f"cannot write {target}: {os.strerror(error.errno)}") from error
    finally:
        remove(draft)


def write_text(target: Path, text: str) -> None:
    with atomic(target) as draft:
        draft.write_text(text, encoding="utf-8")


def remove(path: Path) -> None:
    """Delete a file or a folder, if it is there."""
    if path.is_dir():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def cache_folder(name: str) -> Path:
    """A folder for what can be made again, under $CHEMODG_CACHE or the user's cache."""
    folder = Path(os.environ.get("CHEMODG_CACHE") or platformdirs.user_cache_dir("chemodg")) / name
    folder.mkdir(parents=True, exist_ok=True)
    return folder
