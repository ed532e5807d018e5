"""Compile forms in a cache that many jobs can share."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from chemodg.files import cache_folder
from chemodg.locks import locked
from chemodg.parallel import Comm, on_root


@contextmanager
def form_cache(comm: Comm) -> Iterator[Path]:
    """FFCx locks by leaving a file, which outlives a kill. This lock ends with its process."""
    folder = cache_folder("forms")

    def claim() -> None:
        held.enter_context(locked(folder / "lock"))
        for source in folder.glob("*.c"):
            if not source.with_suffix(".c.cached").exists():
                source.unlink()

    with ExitStack() as held:
        on_root(comm, claim)
        yield folder
