"""Piecewise polynomial fields, and the integral and the maximum of any function of them."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from chemodg.arrays import Array, Indices
from chemodg.fem.cells import Cells, Samples, evaluated, split
from chemodg.fem.lagrange import resample
from chemodg.fem.maximum import maximise
from chemodg.fem.symmetry import Symmetry

FEWEST_CELLS = 1000  # on fewer, a narrow weight in an integral could fall between the points
GAUSS_POINTS = {1: 5, 2: 5, 3: 4}  # along each axis, by the dimension
ROUNDS = 10  # of subdivision in adaptive quadrature
SEARCH_ROUNDS = 14  # of the search for a maximum, whose last moves are 1/5000 of a cell
MOST_PIECES = 2000  # the subcells that one such round may make
SAMPLED_DEGREE = 4  # of the lattice from which the search for a maximum starts
BATCH = 20_000  # points that are located at once

# A function of the fields and the position. It returns its values at the samples, (cells, points).
Function = Callable[["Piecewise", Samples], Array]


class Piecewise(NamedTuple):
    """Named fields on cells. Each is an array (cells, nodes), and may have its own degree."""

    cells: Cells
    fields: dict[str, Array]

    @classmethod
    def of(
        cls, points: Array, nodes: Indices, fields: Mapping[str, Array], symmetry: Symmetry
    ) -> Self:
        """Build piecewise polynomial fields from their values at a mesh's nodes.

        `points` holds the nodes' coordinates, and `nodes` each cell's node numbers.
        """
        return cls(Cells(points.T[:, nodes], symmetry), {}).holding(fields, nodes)

    def holding(self, fields: Mapping[str, Array], nodes: Indices) -> Self:
        """Return the same cells with other fields, given by their values at the global nodes.

        `nodes` holds each cell's node numbers. A field `u` that comes with a field `u_lumped`, its
        continuous projection, is given by one constant for each cell instead.
        """
        return self._replace(
            fields={
                name: values[:, None] if f"{name}_lumped" in fields else values[nodes]
                for name, values in fields.items()
            }
        )

    @property
    def volume(self) -> float:
        """The volume of the domain."""
        return float(self.cells.gauss(1 if self.cells.is_straight else 4).weights.sum())

    def smooth(self, name: str) -> Array:
        """Return a field; or its continuous projection, if the field is constant on each cell."""
        return self.fields.get(f"{name}_lumped", self.fields[name])

    def signed(self, name: str) -> Array:
        """Return a field's nodal values on each cell, negated if `name` has a minus, as in "−u".

        A field that is constant on each cell is replaced by its continuous projection.
        """
        return -self.smooth(name[1:]) if name.startswith("−") else self.smooth(name)

    def peak(self, name: str) -> tuple[float, Array]:
        """Return a field's maximum and its position. The `name` "−u" asks for the maximum of −u."""
        alone = self._replace(fields={"": self.signed(name)})
        value, point = alone.maximum(lambda part, at: resample(part.fields[""], at.points))
        return value, point[: self.cells.symmetry.dimension]

    def restricted(self, chosen: Indices | slice) -> Self:
        """Return the fields on the chosen cells alone."""
        cells = Cells(self.cells.coordinates[:, chosen], self.cells.symmetry)
        return type(self)(cells, {name: values[chosen] for name, values in self.fields.items()})

    def halved(self, chosen: Indices | slice = slice(None)) -> Self:
        """Return the fields on the chosen cells, subdivided into cells of half the diameter."""
        cells, fields = self.restricted(chosen)
        fields = {name: split(values, cells.dimension) for name, values in fields.items()}
        return type(self)(Cells(split(cells.coordinates, cells.dimension), cells.symmetry), fields)

    def fine(self) -> Self:
        """Return the same fields, on cells subdivided until they number at least `FEWEST_CELLS`."""
        return self if len(self.cells) >= FEWEST_CELLS else self.halved().fine()

    def sample(self, names: Sequence[str], points: Array, slack: float) -> Array:
        """Evaluate the named fields at points of the domain, as (fields, points).

        A point that is outside every cell by more than `slack` of the cell's size gives NaN.
        """
        sampled = np.full((len(names), len(points)), np.nan)
        points = self.cells.symmetry.reduce(points)
        finite = np.flatnonzero(np.isfinite(points).all(axis=1))
        for start in range(0, len(finite), BATCH):
            rows = finite[start : start + BATCH]
            owners, inside = self.cells.locate(points[rows], slack)
            values = [evaluated(self.fields[name][owners], inside) for name in names]
            sampled[:, rows] = np.where(owners < 0, np.nan, values)
        return sampled

    def on_cells(self, function: Function, points: int) -> Array:
        """Integrate a function over each cell, with this many Gauss points along each axis."""
        samples = self.cells.gauss(points)
        return (function(self, samples) * samples.weights).sum(axis=1)

    def integral(self, function: Function, tolerance: float) -> float:
        """Integrate a function over the domain by adaptive quadrature, to a relative tolerance.

        Cells on which two Gauss rules disagree, as they do at a jump, are subdivided.
        """
        part, points = self, GAUSS_POINTS[self.cells.dimension]
        total = magnitude = 0.0  # the integrals of f and of |f| over the cells that are finished
        for remaining in reversed(range(ROUNDS)):
            rough, fine = part.on_cells(function, points - 1), part.on_cells(function, points)
            errors, allowed = np.abs(fine - rough), tolerance * (magnitude + np.abs(fine).sum())
            if not (remaining and errors.sum() > allowed):
                break
            worst = np.argsort(-errors)[: MOST_PIECES >> self.cells.dimension]
            worst = worst[errors[worst] > allowed / len(errors)]
            finished = np.delete(fine, worst)
            total, magnitude = total + finished.sum(), magnitude + np.abs(finished).sum()
            part = part.halved(worst)
        return float(total + fine.sum())

    def maximum(self, function: Function, rounds: int = SEARCH_ROUNDS) -> tuple[float, Array]:
        """Return the maximum over the domain of a function of the fields, and its (x, y, z).

        The best samples are improved by `rounds` iterations of a pattern search.
        """

        def evaluate(_: Indices, cells: Indices, points: Array) -> Array:
            part = self.restricted(cells)
            return function(part, Samples(part.cells, points, np.zeros(points.shape[1])))

        samples = function(self, self.cells.lattice(SAMPLED_DEGREE))
        [value], cells, points = maximise(samples[None], evaluate, self.cells.dimension, rounds)
        location = Samples(self.restricted(cells).cells, points, np.zeros(1)).coordinates
        return float(value), location[:, 0, 0]
