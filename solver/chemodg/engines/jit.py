"""Compile forms in a cache that many jobs can share."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock

from chemodg.files import cache_folder
from chemodg.parallel import Comm, on_root


@contextmanager
def form_cache(comm: Comm) -> Iterator[Path]:
    """FFCx locks by leaving a file, which outlives a kill. This lock ends with its process."""
    folder = cache_folder("forms")
    lock = FileLock(folder / "lock")

    def claim() -> None:
        lock.acquire()
        for source in folder.glob("*.c"):
            if not source.with_suffix(".c.cached").exists():
                source.unlink()

    on_root(comm, claim)
    try:
        yield folder
    finally:
        lock.release()
