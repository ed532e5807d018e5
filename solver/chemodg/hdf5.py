"""Import h5py or netCDF4 so that it uses its own HDF5, and not that of the DOLFINx wheel.

`dolfinx.fem.petsc` makes the symbols of its HDF5 global. A library that loads later would bind to
them, and fail with "Not a datatype" or "HDF error".
"""

import ctypes
import os
import sys
from importlib import import_module
from types import ModuleType


def load(name: str) -> ModuleType:
    """Import and return the module `name`, h5py or netCDF4, bound to its own HDF5 library."""
    flags = sys.getdlopenflags()
    # Bind deeply only if another HDF5 is global, since that also bypasses a preloaded malloc.
    if hasattr(ctypes.CDLL(None), "H5open"):
        sys.setdlopenflags(flags | getattr(os, "RTLD_DEEPBIND", 0))
    try:
        return import_module(name)
    finally:
        sys.setdlopenflags(flags)
