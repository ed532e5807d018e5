"""`Source`, which says where a field's data are and how to read them, and their versions."""

import os
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, NamedTuple, Self

import numpy as np

from chemodg import limits
from chemodg.arrays import Array
from chemodg.data.run_folder import HISTORY
from chemodg.parsing.spelling import suggestion, to_ascii

Stamp = tuple[int, ...]
PLACEMENT_KEYS = (
    "axes",
    "lower",
    "upper",
    "centred",
    "endpoint",
)  # of an array without coordinates


class Source(NamedTuple):
    """A file or a run's folder, with the keys of `config.data.DataSource` and the data's name."""

    path: Path
    is_run: bool = False
    name: str = ""
    field: str | None = None
    time: float | Literal["end"] | None = None
    coordinates: tuple[str, ...] | None = None
    axes: tuple[str, ...] | None = None
    lower: tuple[float, ...] | None = None
    upper: tuple[float, ...] | None = None
    centred: bool | None = None
    endpoint: bool | None = None
    decimal: str | None = None
    samples_centroids: bool = False  # whether the user of the data keeps a value for each cell
    stamp: Stamp = ()  # tells the versions of the file apart, so that no cache serves an old one

    def chosen_field(self, fields: Sequence[str], default: str | None = None) -> str:
        """Return the one of `fields` that the key `field` names, or else the data's own name.

        Failing those, return `default` or the only field. Raise `ValueError` if there is none.
        """
        if (named := matching(self.field or self.name, fields)) is not None:
            return named
        if self.field is not None:
            raise ValueError(f"it has no field {self.field!r}{suggestion(self.field, fields)}")
        if default is None and len(fields) != 1:
            raise ValueError(f"it has the fields {listed(fields)}; choose one with the key `field`")
        return default or fields[0]

    def chosen_time(self, times: Sequence[float] | Array) -> float:
        """Return the one of `times` that matches the key `time` to six digits, or else the last.

        Raise `ValueError` if none matches.
        """
        distinct = np.unique(times)
        if self.time is None or self.time == "end":
            return float(distinct[-1])
        nearest = float(distinct[np.abs(distinct - self.time).argmin()])
        if abs(nearest - self.time) > 5e-6 * abs(nearest):
            there = listed([f"{time:.7g}" for time in distinct])
            raise ValueError(f"it has no snapshot at t = {self.time:.7g}, only at {there}")
        return nearest

    def current(self) -> Self:
        """Return this source with the stamp that its file or run has now."""
        return self._replace(stamp=_stamp_of(self.path / HISTORY if self.is_run else self.path))

    def refuse_keys(self, reason: str, *keys: str) -> None:
        """Raise `ValueError` if one of `keys` is given, since it has no effect for `reason`."""
        if given := [key for key in keys if getattr(self, key) is not None]:
            raise ValueError(f"{reason}, so the key `{given[0]}` does not apply")


def _stamp_of(path: Path) -> Stamp:
    """Return numbers that change whenever a file does, or none if it does not exist."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return ()
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns


def matching(wanted: str, names: Collection[str]) -> str | None:
    """Return `wanted` if it is among `names`, or else the only name that is another spelling of it.

    Spellings may differ in case, and in whether Greek letters are written out.
    """
    if wanted in names:
        return wanted
    similar = [name for name in names if to_ascii(name).lower() == to_ascii(wanted).lower()]
    return similar[0] if len(similar) == 1 else None


def listed(items: Sequence[str]) -> str:
    """Join items with commas for a message, leaving out the middle of a long list."""
    return ", ".join(items if len(items) <= 12 else [*items[:6], "…", *items[-3:]])


def shown(path: Path) -> str:
    """Return a path for a message: relative to the working folder, if it lies in that."""
    return os.path.relpath(path) if path.is_relative_to(Path.cwd()) else str(path)


@contextmanager
def reading(what: str) -> Iterator[None]:
    """Turn any error in the block into a `ValueError` that says that `what` cannot be read.

    A damaged file makes libraries raise errors of many kinds, from XML to zlib.
    """
    try:
        yield
    except Exception as error:
        cause = getattr(error, "strerror", None) or str(error) or type(error).__name__
        raise ValueError(f"{what} cannot be read: {cause}") from None


def require_few_values(count: int) -> None:
    """Raise `ValueError` if a field has more values than `limits.DATA_VALUES`."""
    if count > limits.DATA_VALUES:
        raise ValueError(f"it has {count:,} values, and the limit is {limits.DATA_VALUES:,}")
