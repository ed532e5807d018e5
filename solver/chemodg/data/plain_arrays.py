"""Give coordinates to an array that has none.

By default its last axis is x, as in `numpy.meshgrid` and in a plot, and its values lie at evenly
spaced nodes that include the boundary of the domain's bounding box.
"""

import numpy as np

from chemodg.arrays import Array, Indices
from chemodg.data.region import Region
from chemodg.data.source import Source
from chemodg.data.values import Gridded, Scattered


def placed(
    values: Array,
    source: Source,
    region: Region,
    notices: list[str],
    line_numbers: Indices | None = None,
) -> Gridded:
    """Return an array on the grid that the source's keys describe, or else on the default one.

    Add a notice that describes the grid, unless `axes` is given. Raise `ValueError` if the array's
    shape does not suit the region or the keys.
    """
    axes = source.axes or default_axes(region, values.squeeze().ndim)
    if values.ndim != len(axes):
        shape, values = values.shape, values.squeeze()
        if values.ndim != len(axes):
            hint = "; for a function of the radius, give `axes: [r]`" if values.ndim == 1 else ""
            raise ValueError(f"its shape is {shape}, but its axes should be {_listed(axes)}{hint}")
    if not values.size:
        raise ValueError("it has no values")
    line_numbers = None if line_numbers is None else line_numbers.reshape(values.shape)
    names = [axis.lstrip("-") for axis in axes]
    lines, descriptions = {}, []
    for n, (name, count) in enumerate(zip(names, values.shape, strict=True)):
        low, high = _ends(name, sorted(names), source, region)
        if source.centred or count == 1:
            line = low + (high - low) * (np.arange(count) + 0.5) / count
        else:
            has_end = source.endpoint is not False
            if source.endpoint is None and np.isclose(region.period(name), high - low, 1e-9, 0):
                has_end = _repeats_its_start(np.moveaxis(values, n, 0), name, notices)
            line = np.linspace(low, high, count, endpoint=has_end)
        lines[name] = line = line[::-1] if axes[n].startswith("-") else line
        descriptions.append(f"{count} values of {name} from {line[0]:.4g} to {line[-1]:.4g}")
    if source.axes is None:
        notices.append(
            f"it has no coordinates, and is read as {' by '.join(descriptions)}. Confirm that with "
            f"`axes: {_listed(axes)}`, or change it with `axes`, `centred`, `lower` and `upper`"
        )
    for n, name in enumerate(names):
        if len(lines[name]) == 1:  # the field is constant along this axis
            lines[name] = np.array(_ends(name, sorted(names), source, region))
            values, line_numbers = values.repeat(2, n), None
    return Gridded(lines, values, line_numbers)


def _repeats_its_start(values: Array, axis: str, notices: list[str]) -> bool:
    """Return whether an array that fills one period along its first axis has both ends of it.

    Equal ends show that, unless the values are flat there. A notice then states the assumption.
    """
    rounding = 1e-6 * np.ptp(values)
    if np.abs(values[0] - values[-1]).max() > rounding:
        return False
    if np.abs(values[[1, -2]] - values[0]).max() > 100 * rounding:
        return True
    if np.ptp(values, axis=0).max() > rounding:
        notices.append(
            f"its last {axis} is taken to be one spacing short of the period, as on the grid of an "
            "FFT. Confirm that with `endpoint: false`, or else give `endpoint: true`"
        )
    return False


def refuse_placement(source: Source, region: Region) -> None:
    """Raise `ValueError` if data that have coordinates are given a key that would place them.

    On a domain from a file, `lower` and `upper` are always set; see `DataSource.within`.
    """
    corners = () if region.file else ("lower", "upper")
    source.refuse_keys("it has its own coordinates", "centred", "endpoint", *corners)


def default_axes(region: Region, count: int) -> tuple[str, ...]:
    """Return the coordinates along an array's axes, if it has `count` of them and names none."""
    if region.symmetry and region.is_a_line and count == 1:
        return ("r",)
    if region.symmetry == "axial" and count == 2:
        return ("z", "r")
    return tuple("xyz"[: region.dimension][::-1])


def as_columns(
    table: Array, region: Region, notices: list[str], line_numbers: Indices | None = None
) -> Scattered:
    """Return a table whose columns are the coordinates and then the values, and add a notice."""
    names = default_axes(region, table.shape[1] - 1)[::-1]
    if len(names) > 1:
        notices.append(f"it has no header, and its columns are read as {', '.join(names)}, value")
    return Scattered(dict(zip(names, table.T, strict=False)), table[:, -1], line_numbers)


def begins_with_coordinates(table: Array, region: Region) -> bool:
    """Return whether a long table's first columns range over the region, as coordinates would."""
    columns = table[:, : region.dimension]
    if len(table) < 2 * table.shape[1] or table.shape[1] <= region.dimension:
        return False
    margin = 0.15 * np.subtract(region.upper, region.lower)
    reaches = (columns.min(axis=0) <= region.lower + margin) & (
        columns.max(axis=0) >= region.upper - margin
    )
    # The neighbouring columns of a matrix are much alike, and coordinates are not.
    are_alike = region.dimension > 1 and np.ptp(np.diff(columns)) < np.ptp(columns) / 2
    return bool(reaches.all() and not are_alike)


def _ends(name: str, names: list[str], source: Source, region: Region) -> tuple[float, float]:
    """Return the range of the coordinate `name`, one of the sorted `names`, that an array fills."""
    ends = []
    for key, given, corner in (
        ("lower", source.lower, region.lower),
        ("upper", source.upper, region.upper),
    ):
        if given is not None and len(given) == len(names):
            ends.append(given[names.index(name)])
        elif given is not None and not (region.file and given == corner):
            raise ValueError(f"`{key}` needs a number for each of {', '.join(names)}")
        elif name == "r":
            rotated = np.abs([region.lower, region.upper])[:, : region.dimension + 1 - len(names)]
            radius = region.upper[0] if region.is_round else np.linalg.norm(rotated.max(axis=0))
            ends.append(0.0 if key == "lower" else float(radius))
        elif "xyz".index(name) < region.dimension:
            ends.append(corner["xyz".index(name)])
        else:
            raise ValueError(f"`axes` has {name}, but the domain is in {region.dimension}D")
    if ends[0] >= ends[1]:
        raise ValueError(
            f"`upper` must exceed `lower`, but {name} runs from {ends[0]:g} to {ends[1]:g}"
        )
    return ends[0], ends[1]


def _listed(axes: tuple[str, ...]) -> str:
    return f"[{', '.join(axes)}]"
