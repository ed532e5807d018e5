"""The one way in which this package compiles a function with Numba."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import config
from numba.extending import register_jitable

from chemodg.cache import cache_entry
from chemodg.fingerprint import code_digest

# Numba notices an edit only in the file of the kernel itself, not in one that it calls. A folder
# for each version of the code makes the cache safe, and works when the package is read-only.
_SOURCES = (
    "compiled.py",
    "mesh/*.py",
    "engines/elementary.py",
    "engines/fast/*.py",
    "engines/radial/*.py",
    "engines/adaptive/frontal.py",
    "engines/adaptive/patches.py",
)
_KERNELS = f"kernels/{code_digest(*_SOURCES)}"
# Sums may be reordered, so that they vectorise. NaN and inf keep their meaning: checks need them.
_FLAGS = {"contract", "reassoc", "nsz", "arcp"}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, and keep the machine code for later runs."""
    dispatcher = numba.njit(function, fastmath=_FLAGS, error_model="numpy")
    compile_unguarded = dispatcher.compile

    def compile_alone(signature: Any) -> Any:
        # Two processes that add to Numba's index at once can mix up each other's machine code.
        with cache_entry(_KERNELS, f"{function.__module__}.{function.__name__}") as folder:
            before, config.CACHE_DIR = config.CACHE_DIR, str(folder)
            try:
                dispatcher.enable_caching()  # only under the lock, since it writes to the folder
            finally:
                config.CACHE_DIR = before
            return compile_unguarded(signature)

    dispatcher.compile = compile_alone
    return dispatcher


def inlined(function: Callable[..., Any]) -> Any:
    """Compile into each kernel that calls it, with its arithmetic in the order written."""
    return register_jitable(fastmath={"contract"}, error_model="numpy", forceinline=True)(function)
