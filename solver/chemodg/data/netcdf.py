"""Read a variable of a NetCDF file, with the coordinates that it has by name."""

import math
from typing import Any

import numpy as np

from chemodg import hdf5
from chemodg.arrays import Array
from chemodg.data.plain_arrays import placed, refuse_placement
from chemodg.data.region import Region
from chemodg.data.source import Source, listed, reading, require_few_values
from chemodg.data.values import (
    Gridded,
    Scattered,
    Values,
    coordinate_names,
    time_name,
    time_to_read,
)


def read_netcdf(source: Source, region: Region, notices: list[str]) -> Values:
    """Return the variable that a source names, at its time, unpacked and with NaN where missing."""
    with reading("the NetCDF file"):
        dataset = hdf5.load("netCDF4").Dataset(source.path)
    with dataset:
        variables = {
            name: variable
            for name, variable in dataset.variables.items()
            if getattr(variable.dtype, "kind", "O") in "iuf"
        }
        field = variables[source.chosen_field(_fields(source, variables))]
        beside = {
            name: variable
            for name, variable in variables.items()
            if variable is not field and {*variable.dimensions} <= {*field.dimensions}
        }
        sizes = dict(zip(field.dimensions, field.shape, strict=True))
        fixed = {name: 0 for name, size in sizes.items() if size == 1}
        fixed |= _time_index(source, beside, sizes, notices)
        dimensions = [name for name in sizes if name not in fixed]
        axes = _axes(source, beside, dimensions, region)
        values = _read(field, fixed)
        if not axes or not beside.keys() & axes.values():
            named = {name: axis for axis, name in axes.items()}
            if not source.axes and named.keys() == {*dimensions}:
                source = source._replace(axes=tuple(named[name] for name in dimensions))
            return placed(values, source, region, notices)
        if bare := [name for name in axes.values() if name not in beside]:
            raise ValueError(f"its dimension {bare[0]} has no coordinates, but others have")
        refuse_placement(source, region)
        coordinates = {axis: _read(beside[name], fixed) for axis, name in axes.items()}
        along = {
            axis: [d for d in beside[name].dimensions if d not in fixed]
            for axis, name in axes.items()
        }
    if unused := [name for name in dimensions if not any(name in d for d in along.values())]:
        raise ValueError(
            f"its dimension {unused[0]} is not a coordinate; choose one value along it, or name "
            "the coordinates with the key `coordinates`"
        )
    if sorted(along.values()) == sorted([name] for name in dimensions):
        order = sorted(axes, key=lambda axis: dimensions.index(along[axis][0]))
        return Gridded({axis: coordinates[axis] for axis in order}, values)
    points = {}
    for axis, own in along.items():
        order_of_own = np.argsort([dimensions.index(name) for name in own])
        shape = [sizes[name] if name in own else 1 for name in dimensions]
        spread = coordinates[axis].transpose(*order_of_own).reshape(shape)
        points[axis] = np.broadcast_to(spread, values.shape).ravel()
    return Scattered(points, values.ravel())


def _fields(source: Source, variables: dict[str, Any]) -> list[str]:
    """Return the names of the variables that are neither coordinates nor describe any."""
    described = " ".join(
        str(getattr(variable, key, ""))
        for variable in variables.values()
        for key in ("bounds", "coordinates")
    )
    others = {*described.split(), *(d for v in variables.values() for d in v.dimensions)}
    fields = [name for name, variable in variables.items() if variable.ndim and name not in others]
    coordinates = source.coordinates or "xyzr"
    fields = [name for name in fields if name not in coordinates or name == source.field] or fields
    if not fields:
        raise ValueError("it has no variable with numbers, other than coordinates")
    return fields


def _time_index(
    source: Source, beside: dict[str, Any], sizes: dict[str, int], notices: list[str]
) -> dict[str, int]:
    """Return the index of the time to read, under the name of its dimension, if there is one."""
    name = time_name(source, [*beside, *sizes])
    if name is None or (name in beside and beside[name].ndim > 1):
        source.refuse_keys("it has no dimension `time`", "time")
        return {}
    times = np.ravel(_read(beside[name], {})) if name in beside else np.arange(float(sizes[name]))
    if not (len(times) and np.isfinite(times).all()):
        raise ValueError("its times are missing")
    index = int(np.argmax(times == time_to_read(source, times, notices)))
    return dict.fromkeys(beside[name].dimensions if name in beside else [name], index)


def _axes(
    source: Source, beside: dict[str, Any], dimensions: list[str], region: Region
) -> dict[str, str]:
    """Return the names of a field's coordinates, which are variables or dimensions, by x, y, z, r.

    Raise `ValueError` if there are coordinates, but their names do not say which is which.
    """
    names = [name for name in beside if beside[name].ndim]
    axes = coordinate_names(source, list(dict.fromkeys([*dimensions, *names])))
    labelled = [name for name in dimensions if name in beside]
    for name in labelled:  # the CF conventions mark a coordinate by an attribute
        if (axis := str(getattr(beside[name], "axis", "")).lower()) in ("x", "y", "z"):
            axes = axes if name in axes.values() else {axis: name} | axes
    if axes or not labelled:
        return axes
    if len(dimensions) == 1 and region.is_a_line:
        return {"x" if region.dimension == 1 else "r": labelled[0]}
    raise ValueError(
        f"its coordinates are called {listed(labelled)}; say which are x, y and z with the key "
        "`coordinates`"
    )


def _read(variable: Any, fixed: dict[str, int]) -> Array:
    """Return a variable's values at the `fixed` indices along some dimensions."""
    pairs = zip(variable.dimensions, variable.shape, strict=True)
    require_few_values(math.prod(size for name, size in pairs if name not in fixed))
    with reading(f"the variable {variable.name}"):
        values = variable[tuple(fixed.get(name, slice(None)) for name in variable.dimensions)]
    return np.ma.filled(np.ma.asarray(values).astype(float), np.nan)
