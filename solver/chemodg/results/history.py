"""A run's history, as an xarray dataset and as a file."""

import json
import platform
from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache, partial
from importlib import metadata
from pathlib import Path

import numpy as np
import xarray as xr
import yaml

from chemodg.config.case import Case
from chemodg.config.variables import variables_of
from chemodg.conventions import described
from chemodg.engines.table import ENGINES, Needs
from chemodg.errors import InputError, Problem
from chemodg.files import atomic

HISTORY = "history.nc"
FORMAT_VERSION = 2
DIED_OUT = 1e-9  # of its greatest height: what is left of a density below that may be rounding
_LIBRARIES = (
    "chemodg dolfinx-solver-real fenics-dolfinx fenics-ffcx fenics-ufl gmsh mpi4py numba numpy "
    "petsc4py scipy snakemake xarray"
)
VARIABLES = variables_of("uvw")


def make_history(columns: Mapping[str, Sequence[float]], case: Case) -> xr.Dataset:
    meanings = variables_of(case.model.fields, case.quantities)
    variables = {name: ("time", np.array(columns[name])) for name in meanings if name in columns}
    attributes = {
        "format_version": FORMAT_VERSION,
        "case": case.to_yaml(),
        "engine": case.engine,
        "density": case.model.fields[0],
        "versions": _versions_text(),
    }
    history = xr.Dataset(variables, {"time": np.array(columns["time"])}, attributes)
    for name in case.quantities.keys() & variables.keys():
        history[name].attrs["formula"] = case.quantities[name]
    return described(history, meanings | {"time": "time"})


@cache
def _versions_text() -> str:
    return json.dumps(versions())


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for library in _LIBRARIES.split():
        for distribution in metadata.distributions(name=library):
            found.setdefault(library, distribution.version)
    return found


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Classic NetCDF needs no HDF5, and so no file locks, which fail on NFS and on open files."""
    # A copy, because Python 3.12.1 can crash on collecting a view that a traceback holds.
    content = bytes(dataset.to_netcdf(engine="scipy", format="NETCDF3_64BIT"))
    with atomic(path) as draft:
        draft.write_bytes(content)


def read_netcdf(path: Path) -> xr.Dataset:
    """A history or a collection of them, read whole."""
    return read_with(partial(xr.load_dataset, engine="scipy"), path)


def read_with(load: Callable[[Path], xr.Dataset], path: Path) -> xr.Dataset:
    """Refuse a file that is missing, damaged or of a later format."""
    if not path.is_file():
        raise InputError(Problem("", "there is no such file"), source=str(path))
    try:
        dataset = load(path)
    except (TypeError, ValueError, IndexError):
        raise InputError(Problem("", "it is not a whole history"), source=str(path)) from None
    if dataset.attrs.get("format_version", 0) > FORMAT_VERSION:
        cause = "a later release of chemodg wrote it"
        raise InputError(Problem("format_version", cause), source=str(path))
    return dataset


def needs_of(history: xr.Dataset) -> Needs:
    """Those of the engine that made it."""
    return ENGINES[history.attrs["engine"]]


def density_of(history: xr.Dataset) -> str:
    """The name of its first field."""
    return str(history.attrs.get("density", "u"))


def u_max(history: xr.Dataset) -> np.ndarray:
    """The density's maximum at each time, whatever the density is called."""
    return history[f"{density_of(history)}_max"].values


def has_died_out(heights: np.ndarray) -> bool:
    return bool(abs(heights[-1]) < DIED_OUT * np.abs(heights).max())


def wavers(history: xr.Dataset) -> bool:
    """Whether the run and its coarser second one part before the end, at `converged_until`."""
    return bool(history.attrs.get("converged_until", np.inf) < history["time"].values[-1])


def case_of(history: xr.Dataset) -> Case:
    return _read_case(history.attrs["case"])


@lru_cache(maxsize=256)
def _read_case(text: str) -> Case:
    return Case.model_validate(yaml.safe_load(text))
