"""Load MPI and DOLFINx, with advice for the user if either is missing or unsuitable."""

import os
import re
import shutil
import subprocess

from chemodg import hdf5, stack
from chemodg.errors import RunError
from chemodg.launcher import spans_nodes

_NETWORK_VARIABLE = "MPIR_CVAR_CH4_NETMOD"  # selects MPICH's network module


def load_mpi() -> None:
    """Import mpi4py's MPI module, or raise `RunError` with advice on installing it."""
    if spans_nodes() and _NETWORK_VARIABLE not in os.environ:
        _prefer_libfabric()
    _raise_if_fault(stack.mpi_fault())


def _prefer_libfabric() -> None:
    """Have MPICH connect nodes through libfabric (OFI) instead of UCX, if it was built with both.

    With UCX, MPICH 5.0.1 and 5.0.2 may never complete a receive from `MPI_ANY_SOURCE` of a message
    from another node. PETSc assembles its matrices with such receives, and would hang.
    """
    if program := shutil.which("mpichversion", path=stack.search_path()):
        build = subprocess.run([program], capture_output=True, text=True).stdout
        if re.search(r"Device:\s*ch4:ucx\W+ofi", build):
            os.environ[_NETWORK_VARIABLE] = "ofi"
            # MPICH would choose this deprecated provider, whose own thread polls, rather than TCP.
            os.environ.setdefault("FI_PROVIDER", "^sockets")


def load_dolfinx(with_forms: bool = False) -> None:
    """Import DOLFINx, or raise `RunError` with advice if it is missing or unsuitable.

    An engine that assembles UFL forms passes `with_forms`, to import h5py and netCDF4 first. Once
    such an engine has loaded, a script could no longer import them, as xarray's `to_netcdf` does,
    because they would bind to DOLFINx's HDF5.
    """
    _raise_if_fault(stack.dolfinx_fault())
    if with_forms:
        hdf5.load("h5py")
        hdf5.load("netCDF4")


def _raise_if_fault(fault: str | None) -> None:
    """Raise `RunError` with the text of `fault` and advice on installing, unless it is None."""
    if fault:
        raise RunError(f"{fault}. {stack.ADVICE}")
