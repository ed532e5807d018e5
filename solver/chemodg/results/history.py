"""Create, write, read and query a run's history: its scalar diagnostics at every time step.

A history is an xarray dataset along `time`, with variables such as the mass and each field's
maximum. Its attributes hold the case (the run's configuration) and the run's outcome.
"""

import json
import platform
from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache, partial
from importlib import metadata
from pathlib import Path

import numpy as np
import xarray as xr
import yaml

from chemodg import limits
from chemodg.cf_metadata import with_long_names
from chemodg.config.case import Case
from chemodg.config.engines import ENGINES, EngineTraits
from chemodg.config.variables import variables_of
from chemodg.data.run_folder import HISTORY as HISTORY
from chemodg.errors import InputError, Problem
from chemodg.files import atomic

FORMAT_VERSION = 2
# Below this fraction of its maximum over time, what is left of a density may be rounding error.
DIED_OUT = 1e-9
_LIBRARIES = (
    "chemodg dolfinx-solver-real fenics-dolfinx fenics-ffcx fenics-ufl gmsh mpi4py numba numpy "
    "petsc4py scipy snakemake xarray"
)
VARIABLES = variables_of("uvw")
_SAFE_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)  # LibYAML's is seven times as quick


def make_history(columns: Mapping[str, Sequence[float]], case: Case) -> xr.Dataset:
    """Build a history dataset from the time series that a run recorded, given by name.

    The dataset's attributes record the case and the versions of the libraries.
    """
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
    return with_long_names(history, meanings | {"time": "time"})


@cache
def _versions_text() -> str:
    """Return the versions of Python and of the installed libraries, as JSON."""
    return json.dumps(versions())


def versions() -> dict[str, str]:
    """Return the versions of Python and of those of the main libraries that are installed."""
    installed = {"python": platform.python_version()}
    for library in _LIBRARIES.split():
        for distribution in metadata.distributions(name=library):
            installed.setdefault(library, distribution.version)
    return installed


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Write a dataset atomically as classic NetCDF.

    That format needs no HDF5, and so no file locks, which fail on NFS and on open files.
    """
    # A copy, because Python 3.12.1 can crash on collecting a view that a traceback holds.
    content = bytes(dataset.to_netcdf(engine="scipy", format="NETCDF3_64BIT"))
    with atomic(path) as draft:
        draft.write_bytes(content)


def read_netcdf(path: Path) -> xr.Dataset:
    """Load a NetCDF result file into memory. Raise `InputError` if the file is unusable."""
    return read_with(partial(xr.load_dataset, engine="scipy"), path)


def read_with(load: Callable[[Path], xr.Dataset], path: Path) -> xr.Dataset:
    """Read a result file with the function `load`, and return its dataset.

    Raise `InputError` if the file is missing, damaged or in the format of a later release.
    """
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


def traits_of(history: xr.Dataset) -> EngineTraits:
    """Return the properties of the engine (the solver) that computed a history."""
    return ENGINES[history.attrs["engine"]]


def density_of(history: xr.Dataset) -> str:
    """Return the name of the cell density in a history, which is the model's first field."""
    return str(history.attrs.get("density", "u"))


def u_max(history: xr.Dataset) -> np.ndarray:
    """Return the maximum of the cell density at each time, whatever that field is called."""
    return history[f"{density_of(history)}_max"].values


def has_died_out(heights: np.ndarray) -> bool:
    """Return whether a field has decayed to nearly 0, given its maximum `heights` over time.

    It has if the last value is below `DIED_OUT` times the largest magnitude in the series.
    """
    return bool(abs(heights[-1]) < DIED_OUT * np.abs(heights).max())


def disagrees_with_coarser_run(history: xr.Dataset) -> bool:
    """Return whether a run stops agreeing with its coarser repetition before the final time.

    The repetition serves to estimate the error. The two agree up to the time `converged_until`.
    """
    return bool(history.attrs.get("converged_until", np.inf) < history["time"].values[-1])


def case_of(history: xr.Dataset) -> Case:
    """Return the case (the run's configuration) that is stored in a history's attributes."""
    return _read_case(history.attrs["case"])


@lru_cache(maxsize=3 * limits.RUNS)  # every run of a study, with its reference runs
def _read_case(text: str) -> Case:
    """Parse and validate a run's configuration from YAML text."""
    return Case.model_validate(yaml.load(text, _SAFE_LOADER))
