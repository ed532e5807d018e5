"""Read a source of data when it is first needed, and keep its interpolant."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from chemodg.arrays import Array
from chemodg.data.grid import GridField
from chemodg.data.region import Region
from chemodg.data.source import Source, shown
from chemodg.errors import InputError, Problem
from chemodg.symbolic.tabulated import Interpolant


@lru_cache(maxsize=32)
def load(source: Source, region: Region) -> tuple[Interpolant, tuple[str, ...]]:
    """Return the interpolant of a source's data on a region, and notices for the user."""
    try:
        values = np.load(source.path).astype(float).T
    except OSError as error:
        raise ValueError(f"{shown(source.path)}: {error.strerror}") from None
    lines = list(map(np.linspace, region.lower, region.upper, values.shape))
    return GridField(lines, values), ()


@dataclass(frozen=True)
class DataField:
    """The `Interpolant` of a source's data on a region, which reads them when it is first used.

    It holds no data, so it is cheap to compare and to pickle. Its methods raise `InputError` if the
    data are unusable.
    """

    source: Source
    region: Region

    def values(self, points: Array) -> Array:
        """Return the field's values at points, (n, dimension)."""
        return self._loaded(points.shape[1]).values(points)

    def gradients(self, points: Array) -> Array:
        """Return the field's gradients at points, (n, dimension)."""
        return self._loaded(points.shape[1]).gradients(points)

    def bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Return a lower and an upper bound of the field on each box with these corners."""
        return self._loaded(lower.shape[1]).bounds(lower, upper)

    @property
    def integral(self) -> float | None:
        """The mass of an earlier run's field, if that run had the same domain, and else None."""
        return self._loaded(0).integral if self.source.is_run else None

    @property
    def spacing(self) -> float:
        """A typical distance between the data's points."""
        return self._loaded(0).spacing

    def _loaded(self, dimension: int) -> Interpolant:
        """Return the interpolant. `dimension` is needed only for a domain from a file."""
        region = self.region._replace(dimension=self.region.dimension or dimension)
        try:
            return load(self.source, region)[0]
        except ValueError as error:
            raise InputError(Problem(f"data.{self.source.name}", str(error))) from None
