"""Keep an array that was given in Python as a file in the user's cache, named by its content.

A case then holds only a path, which it can pass to other processes and store with a run.
"""

import hashlib
import io
import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from chemodg.data.source import require_few_values
from chemodg.files import atomic, cache_folder
from chemodg.parsing.spelling import to_ascii

FOLDER = "given-arrays"


def is_array(given: Any) -> bool:
    """Return whether a value is an `xarray.DataArray`, a NumPy array or a list."""
    return isinstance(given, list | np.ndarray) or (
        hasattr(given, "dims") and hasattr(given, "shape")
    )


def stored(array: Any) -> Path:
    """Write an array to the cache, unless it is there, and return the file's path.

    Raise `ValueError` if it is too large, or does not hold real numbers.
    """
    is_labelled = hasattr(array, "dims")
    try:
        array = np.array(array, float) if isinstance(array, list) else array
    except (TypeError, ValueError):
        raise ValueError("the array needs rows of numbers, of equal length") from None
    if array.dtype.kind not in "biuf":
        raise ValueError(f"the array must hold real numbers, and not the type {array.dtype}")
    require_few_values(math.prod(array.shape))
    content = _as_netcdf(array) if is_labelled else _as_npy(array)
    name = hashlib.sha256(content).hexdigest()[:16] + (".nc" if is_labelled else ".npy")
    path = cache_folder(FOLDER) / name
    if not (path.is_file() and path.read_bytes() == content):
        with atomic(path) as draft:
            draft.write_bytes(content)
    return path


def _as_npy(array: np.ndarray) -> bytes:
    """Return the content of a .npy file with an array's values, and NaN for masked ones."""
    content = io.BytesIO()
    np.save(content, np.ma.filled(array.astype(float), np.nan))
    return content.getvalue()


def _as_netcdf(array: Any) -> bytes:
    """Return the content of a NetCDF file with a `DataArray`'s values and numeric coordinates."""
    import xarray as xr

    coordinates = {
        _plain(name): (tuple(map(_plain, line.dims)), line.values.astype(float))
        for name, line in array.coords.items()
        if line.dtype.kind in "iuf"
    }
    name = "values" if array.name is None or _plain(array.name) in coordinates else array.name
    values = tuple(map(_plain, array.dims)), array.values.astype(float)
    dataset = xr.Dataset({_plain(name): values}, coordinates)
    return bytes(dataset.to_netcdf(engine="scipy", format="NETCDF3_64BIT"))


def _plain(name: object) -> str:
    """Return a name in the characters that classic NetCDF allows."""
    return re.sub(r"\W", "_", to_ascii(str(name)), flags=re.ASCII)
