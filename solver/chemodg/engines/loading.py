"""What is done before MPI or DOLFINx is imported."""

from chemodg import hdf5, stack
from chemodg.errors import RunError


def load_mpi() -> None:
    _refuse(stack.mpi_fault())


def load_dolfinx() -> None:
    _refuse(stack.dolfinx_fault())
    # A script may go on to call `history.to_netcdf`, which imports netCDF4 with no such care.
    for name in ("h5py", "netCDF4"):
        hdf5.load(name)


def _refuse(fault: str | None) -> None:
    if fault:
        raise RunError(f"{fault}. {stack.ADVICE}")
