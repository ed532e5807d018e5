"""The decorators through which this package compiles functions with Numba."""

from collections.abc import Callable
from typing import Any

import numba
from numba.core import config
from numba.extending import register_jitable

from chemodg.cache import cache_entry
from chemodg.fingerprint import module_digest, modules

# LLVM's fast-math flags. Sums may be reordered, so that they vectorise. NaN and inf keep their
# meaning, because the checks of a solution rely on them.
_FLAGS = {"contract", "reassoc", "nsz", "arcp"}


def kernel(function: Callable[..., Any]) -> Any:
    """Decorate a function so that Numba compiles it on first use and caches it on disk."""
    dispatcher = numba.njit(function, fastmath=_FLAGS, error_model="numpy")
    compile_unguarded = dispatcher.compile
    # Numba notices an edit only in the kernel's own file. So the cache has a folder for each
    # version of that file and of all that it imports. This also works if the package is read-only.
    version = module_digest(function.__module__ if function.__module__ in modules() else __name__)
    name = f"{function.__module__}.{function.__name__}"

    def compile_under_lock(signature: Any) -> Any:
        # Two processes that add to Numba's index at once can mix up each other's machine code.
        with cache_entry(f"kernels/{version}", name) as folder:
            previous_folder = config.CACHE_DIR
            config.CACHE_DIR = str(folder)
            try:
                dispatcher.enable_caching()  # only under the lock, since it writes to the folder
            finally:
                config.CACHE_DIR = previous_folder
            return compile_unguarded(signature)

    dispatcher.compile = compile_under_lock
    return dispatcher


def inlined(function: Callable[..., Any]) -> Any:
    """Decorate a function to be inlined into each Numba kernel that calls it.

    Unlike a kernel's, its arithmetic keeps the order written, apart from fused multiply-adds.
    """
    return register_jitable(fastmath={"contract"}, error_model="numpy", forceinline=True)(function)
