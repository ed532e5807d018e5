"""What is done before MPI or DOLFINx is imported."""

from chemodg import hdf5, stack
from chemodg.errors import RunError


def load_mpi() -> None:
    _refuse(stack.mpi_fault())


def load_dolfinx(with_forms: bool = False) -> None:
    """After an engine with forms, a script could import no other HDF5, as `to_netcdf` does."""
    _refuse(stack.dolfinx_fault())
    for name in ("h5py", "netCDF4") if with_forms else ():
        hdf5.load(name)


def _refuse(fault: str | None) -> None:
    if fault:
        raise RunError(f"{fault}. {stack.ADVICE}")
