"""The profiles that a run keeps between its snapshots, as arrays and as a file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

from chemodg.arrays import Array
from chemodg.conventions import described
from chemodg.results.history import FORMAT_VERSION, read_netcdf, write_netcdf

PROFILES = "profiles.nc"
# Profiles differ in length, so they lie end to end, and `points` counts each one's share.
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
    """The fields along a line, at one time."""

    time: float
    places: Array  # ascending
    values: Array  # (fields, places)
    row: int = 0  # of the history


def pack(profiles: Sequence[Profile]) -> dict[str, NDArray]:
    if not profiles:
        return {}
    times, places, values, rows = zip(*profiles, strict=True)
    return {
        "time": np.array(times),
        "row": np.array(rows, np.int32),
        "points": np.array(list(map(len, places)), np.int32),
        "place": np.concatenate(places),
        "fields": np.concatenate(values, axis=1),
    }


def unpack(arrays: Mapping[str, ArrayLike]) -> list[Profile]:
    if not arrays:
        return []
    times, rows, points, places, values = (np.asarray(arrays[name]) for name in _DIMENSIONS)
    cuts = np.cumsum(points)[:-1]
    parts = np.split(places, cuts), np.split(values, cuts, axis=1)
    return list(map(Profile, times.tolist(), *parts, rows.tolist()))


def write(run: Path, profiles: Sequence[Profile], fields: Sequence[str]) -> None:
    variables = {name: (_DIMENSIONS[name], array) for name, array in pack(profiles).items()}
    facts = {"format_version": FORMAT_VERSION}
    dataset = xr.Dataset(variables, {"field": list(fields)}, facts)
    write_netcdf(described(dataset, _LONG_NAMES), run / PROFILES)


def read(run: Path) -> list[Profile]:
    """None, if the run kept none."""
    if not (run / PROFILES).exists():
        return []
    stored = read_netcdf(run / PROFILES)
    return unpack({name: stored[name].values for name in _DIMENSIONS})
