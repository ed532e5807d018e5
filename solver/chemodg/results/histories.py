"""An experiment's collected histories as a file, through the NetCDF library.

The format is the classic one, which SciPy reads too. It has no HDF5, and so no file locks.
"""

from pathlib import Path

import xarray as xr
from scipy.io import netcdf_file
from xarray.backends import NetCDF4DataStore

from chemodg import hdf5
from chemodg.files import atomic
from chemodg.results.history import read_with

netCDF4 = hdf5.load("netCDF4")


def write_histories(histories: xr.Dataset, path: Path) -> None:
    # In memory, so that a full disk is an ordinary error and the library keeps no file open.
    file = netCDF4.Dataset(path.name, "w", format="NETCDF3_64BIT_OFFSET", memory=0)
    histories.dump_to_store(NetCDF4DataStore(file))
    content = bytes(file.close())  # Python 3.12.1 can crash on collecting a view
    with atomic(path) as draft:
        draft.write_bytes(content)


def read_histories(path: Path) -> xr.Dataset:
    return read_with(_load, path)


def _load(path: Path) -> xr.Dataset:
    # SciPy checks the length. The library would read zeros past the end of a file cut short.
    with path.open("rb") as file:
        netcdf_file(file, mmap=True).close()
    return xr.load_dataset(path, engine="netcdf4")
