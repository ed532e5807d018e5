"""Read a source of data when it is first needed, and keep its interpolant."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache

from chemodg import limits
from chemodg.arrays import Array
from chemodg.data import given_arrays
from chemodg.data.embedding import COORDINATES, Embedded
from chemodg.data.images import read_image
from chemodg.data.interpolation import interpolated
from chemodg.data.netcdf import read_netcdf
from chemodg.data.numpy_files import read_npy, read_npz
from chemodg.data.region import Region
from chemodg.data.runs import run_field, snapshot_files
from chemodg.data.source import Source, shown
from chemodg.data.tables import read_table
from chemodg.data.values import Values
from chemodg.errors import InputError, Problem
from chemodg.fingerprint import digest, file_digest

# The reader for each suffix of a file's name. A file with another is read as a table.
READERS: dict[str, Callable[[Source, Region, list[str]], Values]] = {
    ".npy": read_npy,
    ".npz": read_npz,
    **dict.fromkeys((".csv", ".tsv", ".txt", ".dat"), read_table),
    **dict.fromkeys((".nc", ".nc4", ".cdf", ".h5", ".hdf5"), read_netcdf),
    **dict.fromkeys((".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif"), read_image),
    **dict.fromkeys((".webp", ".pbm", ".pgm", ".ppm"), read_image),
}
SPREADSHEETS = (".xlsx", ".xls", ".ods")
KEPT = 16  # fields that a process keeps in memory, which is more than a model has


@lru_cache(maxsize=KEPT)
def load(source: Source, region: Region) -> tuple[Embedded, tuple[str, ...]]:
    """Return the interpolant of a source's data on a region, and notices for the user.

    Raise `ValueError`, with the file's name and the cause, if the data are unusable. That they
    cover a domain from a file is checked only if the region has its mesh.
    """
    with _naming(source) as label:
        if source.is_run:
            field, notices = run_field(source, region)
        else:
            field, notices = _file_field(source, region)
    return field, tuple(f"{label}: {notice}" for notice in notices)


def _file_field(source: Source, region: Region) -> tuple[Embedded, list[str]]:
    """Return the interpolant of a file's data on a region, and notices for the user."""
    _require_file(source)
    checks = region.is_known
    if not checks:
        if source.lower is None or source.upper is None:
            raise ValueError("on a domain from a file, it needs the keys `lower` and `upper`")
        region = region._replace(
            dimension=len(source.lower), lower=source.lower, upper=source.upper
        )
    read, notices = READERS.get(source.path.suffix.lower(), read_table), list[str]()
    if read is not read_table:
        source.refuse_keys("it is not a text file", "decimal")
    if source.coordinates and not source.axes and len(source.coordinates) < region.dimension:
        source = source._replace(axes=_fewer_axes(source.coordinates, region, notices))
    values = read(source, region, notices)
    try:
        return interpolated(values, region, notices, checks, bool(source.axes)), notices
    except ValueError as error:  # the cause may be an assumption about the file's layout
        raise ValueError(". Note: ".join([str(error), *notices])) from None


def _fewer_axes(names: tuple[str, ...], region: Region, notices: list[str]) -> tuple[str, ...]:
    """Return the axes that a file's coordinates stand for, if it has fewer than the region.

    Names such as y stand for themselves. Others take the first axes, and a notice says so.
    """
    axes = tuple(name.lower() for name in names)
    if "".join(sorted(axes)) in COORDINATES:
        return axes
    axes = tuple("xyz"[: len(names)])
    if not region.symmetry:
        notices.append(f"it is read as a function of {' and '.join(axes)} alone; see `axes`")
    return axes


@lru_cache(maxsize=limits.RUNS)
def content_digest(source: Source) -> str:
    """Return a hash of a file, or of a run's snapshot. Raise `ValueError` if there is none."""
    with _naming(source):
        if source.is_run:
            return digest([file_digest(path) for path in snapshot_files(source)])
        _require_file(source)
        return digest(source.path.suffix.lower(), file_digest(source.path))


def _require_file(source: Source) -> None:
    """Raise `ValueError` unless a source's path is a file of a kind that can be read."""
    if source.path.is_dir():
        raise ValueError("it is a folder; give a run's folder under the key `run`")
    if not source.path.is_file():
        is_array = source.path.parent.name == given_arrays.FOLDER
        raise ValueError("its copy in the cache is gone" if is_array else "there is no such file")
    if source.path.suffix.lower() in SPREADSHEETS:
        raise ValueError("a spreadsheet cannot be read; save its sheet as CSV")


@contextmanager
def _naming(source: Source) -> Iterator[str]:
    """Yield the name of a source's file, and put it before the message of an error in the block."""
    is_array = source.path.parent.name == given_arrays.FOLDER
    label = "the array" if is_array else shown(source.path)
    try:
        yield label
    except (ValueError, OSError) as error:
        raise ValueError(f"{label}: {getattr(error, 'strerror', None) or error}") from None


@dataclass(frozen=True)
class DataField:
    """The `Interpolant` of a source's data on a region, which reads them when it is first used.

    It holds no data, so it is cheap to compare and to pickle. Its methods raise `InputError` if the
    data are unusable. Points may have further coordinates, all 0, beyond the domain's.
    """

    source: Source
    region: Region

    def values(self, points: Array) -> Array:
        """Return the field's values at points, (n, dimension)."""
        return self._loaded().values(points)

    def gradients(self, points: Array) -> Array:
        """Return the field's gradients at points, (n, dimension)."""
        return self._loaded().gradients(points)

    def bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Return a lower and an upper bound of the field on each box with these corners."""
        return self._loaded().bounds(lower, upper)

    @property
    def spacing(self) -> float:
        """A typical distance between the data's points, or 0 for a run on a graded mesh."""
        return self._loaded().spacing

    @property
    def integral(self) -> float | None:
        """The mass of an earlier run's field, if that run had the same domain, and else None."""
        return self._loaded().integral if self.source.is_run else None

    def _loaded(self) -> Embedded:
        # A run in a study may not have existed when this field was made.
        source = self.source if self.source.stamp else self.source.current()
        try:
            return load(source, self.region)[0]
        except ValueError as error:
            raise InputError(Problem(f"data.{source.name}".rstrip("."), str(error))) from None
