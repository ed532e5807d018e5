"""Straight lines through a domain, and the fields along them."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from chemodg.arrays import Array
from chemodg.mesh.lagrange import greatest, resample
from chemodg.mesh.piecewise import Piecewise

POINTS = 500  # about as many as a curve needs
ALIGNED = 0.02  # an offset below this share of the domain does not turn a line away from an axis
SLACK = 1e-3  # how far outside a cell a point may lie, over the cell's size


class Line(NamedTuple):
    """The points `origin + s * direction`, for s in `span`."""

    origin: Array
    direction: Array  # of length 1
    span: tuple[float, float]

    @classmethod
    def between(cls, start: Sequence[float], end: Sequence[float]) -> Self:
        chord = np.subtract(end, start, dtype=float)
        length = float(np.linalg.norm(chord))
        return cls(np.array(start, float), chord / length, (0, length))

    @classmethod
    def across(cls, origin: Array, direction: Array, box: Array) -> Self:
        """From wall to wall of a box, which is given by its lowest and highest corners."""
        direction = direction / np.linalg.norm(direction)
        moves = direction != 0
        ends = np.sort((box - origin)[:, moves] / direction[moves], axis=0)
        return cls(origin, direction, (min(ends[0].max(), 0), ends[1].min()))

    def at(self, distances: Array) -> Array:
        return self.origin + distances[:, None] * self.direction

    def sample(self, solution: Piecewise, names: Sequence[str], distances: Array) -> Array:
        """(fields, points). NaN outside the domain."""
        smooth = solution._replace(fields={name: solution.smooth(name) for name in names})
        return smooth.sample(names, self.at(distances), SLACK)

    def graded(self, solution: Piecewise) -> Array:
        """Distances from 0 to its end, which crowd towards the origin as far as the cells do."""
        places = solution.cells.places
        finest = (greatest(places) + greatest(-places)).max(axis=0).min()
        return np.r_[0, np.geomspace(finest / 30, self.span[1], POINTS // 2)]


def box_of(solution: Piecewise) -> Array:
    """The lowest and highest corners of the domain's bounding box."""
    places, symmetry = solution.cells.places, solution.cells.symmetry
    box = symmetry.embed(np.array([places.min(axis=(1, 2)), places.max(axis=(1, 2))]))
    if symmetry.lost:
        box[:, : symmetry.lost + 1] = np.array([[-1], [1]]) * box[1, 0]
    return box


def through(peak: Array, solution: Piecewise, is_a_box: bool = False) -> Line:
    """From a peak towards the middle of the domain, or if that leaves it, away or along an axis.

    If the domain `is_a_box`, an axis also serves a peak that is away from the walls.
    """
    box, name = box_of(solution), next(iter(solution.fields))
    inwards = box.mean(axis=0) - peak
    inwards *= np.abs(inwards) > ALIGNED * np.ptp(box, axis=0).max()
    inwards *= not is_a_box or (np.abs(box - peak) < ALIGNED * np.ptp(box, axis=0)).any()
    axes = np.eye(len(peak))
    lines = [Line.across(peak, way, box) for way in (inwards, -inwards, *axes, *-axes) if way.any()]

    def is_inside(line: Line) -> bool:
        near = np.linspace(0.02, 0.3, 8) * line.span[1]
        is_long = line.span[1] > ALIGNED * np.ptp(box, axis=0).min()
        return bool(is_long and np.isfinite(line.sample(solution, [name], near)).all())

    return next(filter(is_inside, lines), lines[0])


def whole(solution: Piecewise, names: Sequence[str]) -> tuple[Array, Array]:
    """Of a mesh that is itself a line: ascending places, and the fields there."""
    cells = solution.cells
    samples = cells.lattice(1 if cells.is_straight else int(np.clip(POINTS // len(cells), 3, 30)))
    places, rows = np.unique(samples.places[0], return_index=True)
    kept = np.flatnonzero(np.diff(places, prepend=-np.inf) > 1e-15 * np.abs(places))
    if cells.is_straight:  # shells are far finer than a curve needs
        kept = kept[np.unique(np.linspace(0, len(kept) - 1, POINTS).astype(int))]
    values = [resample(solution.smooth(name), samples.points).ravel() for name in names]
    return places[kept], np.array(values)[:, rows[kept]]
