"""Straight lines through a domain, and the values of fields along them."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Self

import numpy as np

from chemodg.arrays import Array, Indices
from chemodg.fem.cells import Cells
from chemodg.fem.lagrange import max_last_axis, resample
from chemodg.fem.piecewise import Piecewise

POINTS = 500  # about as many as a curve needs
ALIGNED = 0.02  # an offset below this fraction of the domain does not tilt a line off an axis
SLACK = 1e-3  # how far outside a cell a point may lie, relative to the cell's size


class Line(NamedTuple):
    """The points `origin + s * direction`, for distances s in the interval `span`."""

    origin: Array
    direction: Array  # of length 1
    span: tuple[float, float]

    @classmethod
    def between(cls, start: Sequence[float], end: Sequence[float]) -> Self:
        """Return the segment from one point to another."""
        chord = np.subtract(end, start, dtype=float)
        length = float(np.linalg.norm(chord))
        return cls(np.array(start, float), chord / length, (0, length))

    @classmethod
    def across(cls, origin: Array, direction: Array, box: Array) -> Self:
        """Return the part of a line that is inside a box, given by its two extreme corners."""
        direction = direction / np.linalg.norm(direction)
        moves = direction != 0
        ends = np.sort((box - origin)[:, moves] / direction[moves], axis=0)
        return cls(origin, direction, (min(ends[0].max(), 0), ends[1].min()))

    def at(self, distances: Array) -> Array:
        """Return the points at these distances from the origin, one in each row."""
        return self.origin + distances[:, None] * self.direction

    def sample(self, solution: Piecewise, names: Sequence[str], distances: Array) -> Array:
        """Evaluate fields at these distances, as (fields, points), with NaN outside the domain."""
        smooth = solution._replace(fields={name: solution.smooth(name) for name in names})
        return smooth.sample(names, self.at(distances), SLACK)

    def graded(self, solution: Piecewise) -> Array:
        """Return distances along the line at which to sample a sharp peak at its origin.

        They are 0, and then grow geometrically from 1/30 of the smallest cell to the line's end.
        """
        coordinates = solution.cells.coordinates
        finest = (max_last_axis(coordinates) + max_last_axis(-coordinates)).max(axis=0).min()
        return np.r_[0, np.geomspace(finest / 30, self.span[1], POINTS // 2)]


def box_of(solution: Piecewise) -> Array:
    """Return the lowest and the highest corner of the domain's bounding box."""
    coordinates, symmetry = solution.cells.coordinates, solution.cells.symmetry
    box = symmetry.embed(np.array([coordinates.min(axis=(1, 2)), coordinates.max(axis=(1, 2))]))
    if symmetry.suppressed_dimensions:
        box[:, : symmetry.suppressed_dimensions + 1] = np.array([[-1], [1]]) * box[1, 0]
    return box


def through(peak: Array, solution: Piecewise, is_a_box: bool = False) -> Line:
    """Return a line from a peak that starts inside the domain, along which to show its profile.

    It points to the middle of the domain if it can, or else away from it, or else along an axis.
    If the domain `is_a_box`, a peak that is away from the boundary always gets an axis.
    """
    box, name = box_of(solution), next(iter(solution.fields))
    inwards = box.mean(axis=0) - peak
    inwards *= np.abs(inwards) > ALIGNED * np.ptp(box, axis=0).max()
    inwards *= not is_a_box or (np.abs(box - peak) < ALIGNED * np.ptp(box, axis=0)).any()
    axes = np.eye(len(peak))
    directions = (inwards, -inwards, *axes, *-axes)
    lines = [Line.across(peak, direction, box) for direction in directions if direction.any()]

    def starts_inside(line: Line) -> bool:
        near = np.linspace(0.02, 0.3, 8) * line.span[1]
        is_long = line.span[1] > ALIGNED * np.ptp(box, axis=0).min()
        return bool(is_long and np.isfinite(line.sample(solution, [name], near)).all())

    return next(filter(starts_inside, lines), lines[0])


def whole(solution: Piecewise, names: Sequence[str]) -> tuple[Array, Array]:
    """Sample all of a one-dimensional mesh: return ascending positions, and the fields there."""
    points, positions, rows = _whole_mesh(solution.cells)
    return positions, np.array([resample(solution.smooth(n), points).take(rows) for n in names])


@lru_cache(maxsize=1)  # a run samples one mesh many times
def _whole_mesh(cells: Cells) -> tuple[Array, Array, Indices]:
    """Return the barycentric points at which to sample each cell of a one-dimensional mesh.

    The other results are the distinct positions of the samples, ascending, and the index of each
    among the samples of all cells.
    """
    samples = cells.lattice(1 if cells.is_straight else min(max(POINTS // len(cells), 3), 30))
    positions, rows = np.unique(samples.coordinates[0], return_index=True)
    kept = np.flatnonzero(np.diff(positions, prepend=-np.inf) > 1e-15 * np.abs(positions))
    if cells.is_straight:  # the radial engine's shells are far finer than a curve needs
        kept = kept[np.unique(np.linspace(0, len(kept) - 1, POINTS).astype(int))]
    return samples.points, positions[kept], rows[kept]
