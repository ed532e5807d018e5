"""What a file holds, once read: values on a grid or at points, and the names of coordinates."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from chemodg.arrays import Array, Indices
from chemodg.data.source import Source, listed, matching
from chemodg.parsing.spelling import suggestion

# The usual names of each coordinate, other than its letter. ParaView numbers its points' columns.
SYNONYMS = {
    "x": r"lon|long|longitude|easting|points[:_]0",
    "y": r"lat|latitude|northing|points[:_]1",
    "z": r"points[:_]2",
    "r": r"radius",
}
ANGLE = r"(?i)theta|phi|angle|azimuth|[θφϑϕ]"
TIME_NAMES = ("time", "Time", "TIME", "t")  # T is more often a temperature


class Gridded(NamedTuple):
    """Values on a grid, with NaN where one is missing.

    `lines` has the coordinates along each axis of `values`, in their order, under x, y, z or r.
    """

    lines: dict[str, Array]
    values: Array
    line_numbers: Indices | None = None  # in a text file, of each value


class Scattered(NamedTuple):
    """Values at a list of points, whose `coordinates` are under x, y, z or r."""

    coordinates: dict[str, Array]
    values: Array
    line_numbers: Indices | None = None


Values = Gridded | Scattered


def without_unit(name: str) -> str:
    """Return a column's name without its unit, as in "x (mm)", "x [mm]", "x/mm" or "x in mm"."""
    return re.split(r"\s*[(\[/,]|\s+in\s", name.strip())[0] or name.strip()


def coordinate_names(source: Source, names: Sequence[str]) -> dict[str, str]:
    """Return those of a file's `names` that are coordinates, under x, y, z and r.

    They are the ones that the key `coordinates` lists, or else the ones that are called so. r
    counts only if there is no x. Raise `ValueError` for a listed name that is unknown.
    """
    if source.coordinates is not None:
        chosen = [matching(name, names) for name in source.coordinates]
        if None in chosen:
            name = source.coordinates[chosen.index(None)]
            raise ValueError(f"it has no coordinate {name!r}{suggestion(name, names)}")
        return dict(zip(source.axes or "xyz", map(str, chosen), strict=False))
    chosen_names = {}
    for axis, synonyms in SYNONYMS.items():
        described = rf"{axis}[\W_].*|{axis}(pos|coord).*|(pos|coord)[a-z]*[\W_]*{axis}"
        for pattern in (axis, f"(?i){axis}", f"(?i){synonyms}", f"(?i){described}"):
            matches = [n for n in names if re.fullmatch(pattern, n) and n != source.field]
            if len(matches) > 1:
                raise ValueError(
                    f"each of {listed(matches)} could be {axis}; name the coordinates with the key "
                    "`coordinates`"
                )
            if matches:
                chosen_names[axis] = matches[0]
                break
    angles = [name for name in names if re.fullmatch(ANGLE, name)]
    if "x" in chosen_names:
        chosen_names.pop("r", None)
    elif "r" in chosen_names and angles and not matching(source.field or source.name, angles):
        raise ValueError(
            f"it has the polar angle {angles[0]} beside r; convert those to x and y, or give "
            "`coordinates: [r]` if the field depends on r alone"
        )
    return chosen_names


def time_name(source: Source, names: Sequence[str]) -> str | None:
    """Return the one of a file's `names` that is the time, if there is one."""
    taken = (source.field, *(source.coordinates or ()))
    return next((name for name in TIME_NAMES if name in names and name not in taken), None)


def time_to_read(source: Source, times: Array, notices: list[str]) -> float:
    """Return the one of a file's `times` to read, and add a notice if the user did not choose."""
    time = source.chosen_time(times)
    if source.time is None and times.min() < time:
        notices.append(f"it has several times, and the last is read, t = {time:.7g}; see `time`")
    return time
