"""`Region`: what the readers of data need to know of the domain that the data must cover."""

from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from chemodg.arrays import Array, Mask
from chemodg.fem import lagrange
from chemodg.fem.base import BaseMesh
from chemodg.fem.cells import Cells
from chemodg.fem.symmetry import Symmetry

LATTICE = {1: 2001, 2: 101, 3: 21}  # by dimension: the sample points along each axis of a shape
MOST_SAMPLES = 50_000  # of a mesh
# A point this close to a curved boundary, relative to the radius or a cell, may have been meant to
# lie on it or beyond it.
ROUNDING = 1e-3


class Region(NamedTuple):
    """A box, a disk or ball, or the domain in a `file`.

    Of the last, nothing else is known until `with_mesh` adds it.
    """

    dimension: int = 0
    lower: tuple[float, ...] = ()  # the corners of the bounding box
    upper: tuple[float, ...] = ()
    periods: tuple[float, ...] = ()  # 0 along an axis that is not periodic
    is_round: bool = False
    symmetry: str | None = None
    file: Path | None = None
    cells: Cells | None = None

    def with_mesh(self, mesh: BaseMesh) -> Self:
        """Return the region of a domain from a file, with the shape that its base mesh has."""
        lower, upper = mesh.coordinates.min(axis=(1, 2)), mesh.coordinates.max(axis=(1, 2))
        return self._replace(
            dimension=mesh.dimension,
            lower=tuple(lower.tolist()),
            upper=tuple(upper.tolist()),
            cells=_cells(mesh.coordinates.tobytes(), mesh.coordinates.shape),
        )

    @property
    def is_known(self) -> bool:
        """Whether the region's shape is known, so that data can be checked against it."""
        return bool(self.lower)

    @property
    def is_a_line(self) -> bool:
        """Whether fields on the region have one coordinate: x on an interval, or r by symmetry."""
        return Symmetry.of(self.symmetry, self.dimension).is_a_line

    @property
    def diameter(self) -> float:
        """The length of the bounding box's diagonal."""
        return float(np.linalg.norm(np.subtract(self.upper, self.lower)))

    def period(self, axis: str) -> float:
        """Return the period along the coordinate with this name, or 0 if it has none."""
        return dict(zip("xyz", self.periods, strict=False)).get(axis, 0.0)

    def samples(self) -> Array:
        """Return points, (n, dimension), that are spread over the region and its boundary."""
        if self.cells is not None:
            nodes = lagrange.lattice(self.dimension, 3) / 3
            corners = self.cells.coordinates.reshape(self.dimension, -1).T
            extremes = corners[np.r_[corners.argmin(axis=0), corners.argmax(axis=0)]]
            some = self.cells.coordinates[:, :: 1 + len(self.cells) * len(nodes) // MOST_SAMPLES]
            points = lagrange.resample(some, nodes).reshape(self.dimension, -1).T
            origin = np.zeros((1, self.dimension))
            return np.r_[points, extremes, origin[self.contains(origin)]]
        lines = np.linspace(self.lower, self.upper, LATTICE[self.dimension]).T
        points = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, self.dimension)
        if self.is_round:
            radii = np.linalg.norm(points, axis=1, keepdims=True)
            return points / np.maximum(radii / self.upper[0], 1)
        # The points that are nearest to the origin and to the axes have the least radii.
        nearest = product(*zip(self.lower, np.clip(0, self.lower, self.upper), strict=True))
        return np.r_[points, list(nearest)]

    def contains(self, points: Array) -> Mask:
        """Return which points lie in the region. Those on a curved boundary do not count."""
        if self.cells is not None:
            return self.cells.locate(points, -ROUNDING)[0] >= 0
        if self.is_round:
            return np.linalg.norm(points, axis=1) < self.upper[0] * (1 - ROUNDING)
        return ((points >= self.lower) & (points <= self.upper)).all(axis=1)


@lru_cache(maxsize=4)
def _cells(coordinates: bytes, shape: tuple[int, ...]) -> Cells:
    """Return one object for equal coordinates, so that the regions of one mesh are equal."""
    return Cells(np.frombuffer(coordinates).reshape(shape), Symmetry.of(None, shape[0]))
