"""Write and read a run's profiles: its fields along a line, at times between its snapshots."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from chemodg.arrays import Array
from chemodg.cf_metadata import with_long_names
from chemodg.results.history import FORMAT_VERSION, read_netcdf, write_netcdf

PROFILES = "profiles.nc"
# Profiles differ in length, so they are concatenated, and `points` holds the length of each.
_DIMENSIONS = {
    "time": ("profile",),
    "row": ("profile",),
    "points": ("profile",),
    "place": ("point",),
    "fields": ("field", "point"),
}
_LONG_NAMES = {
    "time": "time of the profile",
    "row": "index of that time in the history",
    "points": "number of points in the profile",
    "place": "position along the line",
    "fields": "values of the fields",
    "field": "name of the field",
}


class Profile(NamedTuple):
    """The values of all fields at points along a line through the domain, at one time."""

    time: float
    coordinates: Array  # ascending
    values: Array  # of shape (fields, points)
    row: int = 0  # the index of `time` in the run's history


def pack(profiles: Sequence[Profile]) -> dict[str, NDArray]:
    """Concatenate profiles of different lengths into named arrays, which `unpack` splits again."""
    if not profiles:
        return {}
    times, coordinates, values, rows = zip(*profiles, strict=True)
    return {
        "time": np.array(times),
        "row": np.array(rows, np.int32),
        "points": np.array(list(map(len, coordinates)), np.int32),
        "place": np.concatenate(coordinates),
        "fields": np.concatenate(values, axis=1),
    }


def unpack(arrays: Mapping[str, ArrayLike]) -> list[Profile]:
    """Split the concatenated arrays that `pack` returns into a list of profiles."""
    if not arrays:
        return []
    times, rows, points, coordinates, values = (np.asarray(arrays[name]) for name in _DIMENSIONS)
    cuts = np.cumsum(points)[:-1]
    parts = np.split(coordinates, cuts), np.split(values, cuts, axis=1)
    return list(map(Profile, times.tolist(), *parts, rows.tolist()))


def write(run: Path, profiles: Sequence[Profile], fields: Sequence[str]) -> None:
    """Write profiles to `profiles.nc` in the folder `run`. `fields` names the rows of values."""
    variables = {name: (_DIMENSIONS[name], array) for name, array in pack(profiles).items()}
    attributes = {"format_version": FORMAT_VERSION}
    dataset = xr.Dataset(variables, {"field": list(fields)}, attributes)
    write_netcdf(with_long_names(dataset, _LONG_NAMES), run / PROFILES)


def read(run: Path) -> list[Profile]:
    """Return the profiles stored in the folder `run`, or an empty list if the run kept none."""
    if not (run / PROFILES).exists():
        return []
    stored = read_netcdf(run / PROFILES)
    return unpack({name: stored[name].values for name in _DIMENSIONS})
