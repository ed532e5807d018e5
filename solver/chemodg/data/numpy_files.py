"""Read a field from NumPy's .npy and .npz files. Pickled objects in them are never loaded."""

import math
import zipfile
from typing import IO

import numpy as np

from chemodg.arrays import Array
from chemodg.data.plain_arrays import as_columns, begins_with_coordinates, placed, refuse_placement
from chemodg.data.region import Region
from chemodg.data.source import Source, reading, require_few_values
from chemodg.data.values import (
    Gridded,
    Scattered,
    Values,
    coordinate_names,
    time_name,
    time_to_read,
)


def read_npy(source: Source, region: Region, notices: list[str]) -> Values:
    """Return the array in a .npy file: values alone, or columns of coordinates and values."""
    source.refuse_keys("it is a single array", "field", "time", "coordinates")
    with source.path.open("rb") as file:
        return _without_names(_read_array(file), source, region, notices)


def read_npz(source: Source, region: Region, notices: list[str]) -> Values:
    """Return a field of a .npz file, with the coordinates in its arrays x, y, z or r, if any.

    Those are either the lines of a grid, or have the field's shape. An array `time` or `t` belongs
    to the field's first axis.
    """
    with reading("the archive"):
        archive = zipfile.ZipFile(source.path)
    with archive:
        names = [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]

        def shape(name: str) -> tuple[int, ...]:
            with archive.open(f"{name}.npy") as file:
                return _read_header(file)[0]

        def read(name: str) -> Array:
            with archive.open(f"{name}.npy") as file:
                return _read_array(file)

        axes, time = coordinate_names(source, names), time_name(source, names)
        fields = [name for name in names if name not in (*axes.values(), time) and shape(name)]
        if not fields and len(axes) > 1:  # as in z = f(x, y)
            fields = [axes.pop(list(axes)[-1])]
        if not fields:
            raise ValueError("it has no array of values")
        values = read(source.chosen_field(fields))
        coordinates = {axis: read(name).squeeze() for axis, name in axes.items()}
        times = np.ravel(read(time)) if time else None
    if times is None:
        source.refuse_keys("it has no array `time`", "time")
    elif len(times) == 1 or len(times) == len(values):
        chosen = time_to_read(source, times, notices)
        values = values[np.argmax(times == chosen)] if len(times) > 1 else values
    else:
        raise ValueError(f"its {len(times)} times do not match the first axis of {values.shape}")
    if not coordinates:
        return _without_names(values, source, region, notices)
    return _with_coordinates(values.squeeze(), coordinates, source, region, notices)


def _without_names(values: Array, source: Source, region: Region, notices: list[str]) -> Values:
    """Return an array as a list of points with values if it looks like one, or else as a grid."""
    is_table = values.shape[1:] == (region.dimension + 1,) and source.axes is None
    if is_table and (region.dimension != 2 or begins_with_coordinates(values, region)):
        return as_columns(values, region, notices)
    return placed(values, source, region, notices)


def _with_coordinates(
    values: Array, coordinates: dict[str, Array], source: Source, region: Region, notices: list[str]
) -> Values:
    """Match values with their coordinates, by the arrays' shapes and the key `axes`."""
    refuse_placement(source, region)
    if all(x.shape == values.shape for x in coordinates.values()):
        return Scattered({axis: x.ravel() for axis, x in coordinates.items()}, values.ravel())
    backwards = tuple(sorted(coordinates, reverse=True))
    fitting = [
        order
        for order in ([source.axes] if source.axes else [backwards, backwards[::-1]])
        if [np.shape(coordinates.get(axis, 0)) for axis in order] == [(n,) for n in values.shape]
    ]
    if not fitting:
        shapes = ", ".join(f"{axis} {x.shape}" for axis, x in coordinates.items())
        raise ValueError(
            f"the values' shape {values.shape} does not match the coordinates: {shapes}"
        )
    if len(fitting) > 1:
        notices.append(
            f"the shape leaves the order of its axes open. It is read with "
            f"`axes: [{', '.join(backwards)}]`; give that key to confirm or change it"
        )
    return Gridded({axis: coordinates[axis] for axis in fitting[0]}, values)


def _read_header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    """Return the shape and the type of the array in an open .npy file."""
    with reading("the array"):
        is_first_version = np.lib.format.read_magic(file) == (1, 0)
        formats = np.lib.format
        read = formats.read_array_header_1_0 if is_first_version else formats.read_array_header_2_0
        shape, _, dtype = read(file)
    return shape, dtype


def _read_array(file: IO[bytes]) -> Array:
    """Return the array in an open .npy file, once its header shows that it is usable."""
    shape, dtype = _read_header(file)
    if dtype.kind not in "biuf":
        raise ValueError(f"it must hold real numbers, and not the type {dtype}")
    require_few_values(math.prod(shape))
    file.seek(0)
    with reading("the array"):
        return np.lib.format.read_array(file, allow_pickle=False).astype(float)
