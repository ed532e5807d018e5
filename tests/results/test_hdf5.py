"""The HDF5 builds of three wheels coexist in a user's script, whichever it imports first."""

import sys

import pytest

from chemodg.results.snapshots import Snapshots
from helpers import call, case, write

SCRIPT = """
import chemodg, xarray
history = chemodg.solve("case.yaml", "out")
"""
NETCDF = """
history.to_netcdf("mine.nc", engine="netcdf4", format="NETCDF4")
assert xarray.load_dataset("mine.nc").equals(history)
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    ("first", "engine", "last"),
    [
        ("", "ufl", NETCDF),
        ("", "fast", "import sys; assert 'netCDF4' not in sys.modules" + NETCDF),
        ("from mpi4py import MPI; import dolfinx.fem.petsc", "fast", ""),
    ],
    ids=["after forms", "after kernels", "DOLFINx first"],
)
def test_a_script_solves_and_writes_hdf5(tmp_path, first, engine, last):
    write(tmp_path / "case.yaml", case(scheme={"engine": engine}, time={"snapshots": [0]}))
    call(sys.executable, "-c", first + SCRIPT + last, cwd=tmp_path)
    assert Snapshots(tmp_path / "out").read("u", 0).max() > 50
