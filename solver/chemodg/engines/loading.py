"""What an engine does before it imports DOLFINx."""

from chemodg import hdf5, stack
from chemodg.errors import RunError


def require(fault: str | None) -> None:
    """Raise what `chemodg.stack` found, if anything."""
    if fault:
        raise RunError(f"{fault}. {stack.ADVICE}")


def load_dolfinx() -> None:
    require(stack.dolfinx_fault())
    # A script may go on to call `history.to_netcdf`, which imports netCDF4 with no such care.
    for name in ("h5py", "netCDF4"):
        hdf5.load(name)
