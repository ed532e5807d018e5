"""Just-in-time compilation of UFL forms with this environment's compiler, in a shared cache."""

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
    """Yield the locked cache folder in which FFCx is to compile a UFL form, or find it compiled.

    All ranks of `comm` must enter the block, in which this environment's compiler is first on PATH.
    FFCx's own cache is unsafe: its lock is a file that outlives a killed process, and it loads a
    library that was only partly written.
    """
    with ExitStack() as cleanup:

        def claim() -> Path:
            name = "unnamed" if form is None else digest(form.signature())
            return cleanup.enter_context(cache_entry("forms", name))

        folder = on_root(comm, claim)
        cleanup.callback(os.environ.update, PATH=os.environ.get("PATH", os.defpath))
        os.environ["PATH"] = search_path()
        yield folder
