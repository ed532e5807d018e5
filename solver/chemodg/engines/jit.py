"""Compile forms with this environment's compiler, in a cache that many jobs can share."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from chemodg.cache import cache_entry
from chemodg.fingerprint import digest
from chemodg.parallel import Comm, on_root
from chemodg.stack import search_path


@contextmanager
def form_cache(comm: Comm, form: Any = None) -> Iterator[Path]:
    """Yield the folder in which FFCx is to compile this UFL form, or to find it compiled.

    FFCx's own lock is a file that outlives a kill, and it loads a library that was cut short.
    """
    with ExitStack() as held:

        def claim() -> Path:
            name = "unnamed" if form is None else digest(form.signature())
            return held.enter_context(cache_entry("forms", name))

        folder = on_root(comm, claim)
        held.callback(os.environ.update, PATH=os.environ.get("PATH", os.defpath))
        os.environ["PATH"] = search_path()
        yield folder
