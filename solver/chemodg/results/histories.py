"""Write and read the combined time series of an experiment's runs, with the netCDF4 library.

The format is classic NetCDF, which SciPy reads too. It does not use HDF5, and so takes no file
locks.
"""

from io import BytesIO
from pathlib import Path

import xarray as xr
from scipy.io import netcdf_file
from xarray.backends import NetCDF4DataStore

from chemodg import hdf5
from chemodg.files import atomic
from chemodg.results.history import read_with

netCDF4 = hdf5.load("netCDF4")


def write_histories(histories: xr.Dataset, path: Path) -> None:
    """Write the combined time series of an experiment's runs atomically, as classic NetCDF."""
    # In memory, so that a full disk is an ordinary error and the library keeps no file open.
    file = netCDF4.Dataset(path.name, "w", format="NETCDF3_64BIT_OFFSET", memory=0)
    histories.dump_to_store(NetCDF4DataStore(file))
    content = bytes(file.close())  # a copy: Python 3.12.1 can crash on collecting a memoryview
    with atomic(path) as draft:
        draft.write_bytes(_without_padding(content))


def _without_padding(content: bytes) -> bytes:
    """Return a classic NetCDF file up to the end of its data, which is as far as SciPy reads.

    netCDF4 rounds a file with a long header up to whole pages, which would hide a truncation.
    """
    ends = []

    class Watched(BytesIO):
        def read(self, size: int | None = -1) -> bytes:
            part = super().read(size)
            ends.append(self.tell())
            return part

    netcdf_file(Watched(content), mmap=False).close()
    return content[: max(ends) + -max(ends) % 4]


def read_histories(path: Path) -> xr.Dataset:
    """Read an experiment's combined time series. Raise `InputError` if the file is unusable."""
    return read_with(_load, path)


def _load(path: Path) -> xr.Dataset:
    """Load a classic NetCDF file into memory, after checking that it is not truncated."""
    # SciPy checks the length. netCDF4 would read zeros past the end of a truncated file.
    with path.open("rb") as file:
        netcdf_file(file, mmap=True).close()
    return xr.load_dataset(path, engine="netcdf4")
