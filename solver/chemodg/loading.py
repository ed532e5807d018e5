"""Load MPI and DOLFINx, with advice for the user if either is missing or unsuitable."""

from chemodg import hdf5, stack
from chemodg.errors import RunError


def load_mpi() -> None:
    """Import mpi4py's MPI module, or raise `RunError` with advice on installing it."""
    _raise_if_fault(stack.mpi_fault())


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
