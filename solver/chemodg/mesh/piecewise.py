"""Fields that are polynomials on cells, and the integral and maximum of any function of them."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from chemodg.arrays import Array, Indices
from chemodg.mesh.cells import Cells, Samples, evaluated, split
from chemodg.mesh.lagrange import resample
from chemodg.mesh.symmetry import Symmetry

FEWEST_CELLS = 1000  # on fewer, a narrow weight in an integral could fall between the points
GAUSS_POINTS = {1: 5, 2: 5, 3: 4}  # along each axis
ROUNDS = 10  # each halves the cells that it picks
MOST_PIECES = 2000  # that a round makes for an integral
CANDIDATES = 8  # cells that a round picks for a maximum
BATCH = 20_000  # points that are located at once

Function = Callable[["Piecewise", Samples], Array]  # its values are (cells, points)


class Piecewise(NamedTuple):
    """Each field is (cells, nodes), and has a degree of its own."""

    cells: Cells
    fields: dict[str, Array]

    @classmethod
    def of(
        cls, points: Array, nodes: Indices, fields: Mapping[str, Array], symmetry: Symmetry
    ) -> Self:
        """From an engine's geometry and fields, or from a snapshot."""
        return cls(Cells(points.T[:, nodes], symmetry), {}).holding(fields, nodes)

    def holding(self, fields: Mapping[str, Array], nodes: Indices) -> Self:
        """Other fields on the same cells. A u with a lumped twin is constant on each."""
        return self._replace(
            fields={
                name: values[:, None] if f"{name}_lumped" in fields else values[nodes]
                for name, values in fields.items()
            }
        )

    @property
    def volume(self) -> float:
        return float(self.cells.gauss(1 if self.cells.is_straight else 4).weights.sum())

    def smooth(self, name: str) -> Array:
        """The field, or the continuous one that stands for it."""
        return self.fields.get(f"{name}_lumped", self.fields[name])

    def signed(self, name: str) -> Array:
        """Likewise, and the name may be one such as −u."""
        return -self.smooth(name[1:]) if name.startswith("−") else self.smooth(name)

    def peak(self, name: str) -> tuple[float, Array]:
        """The greatest value of `signed`, and its place in the domain."""
        own = self._replace(fields={"": self.signed(name)})
        top, place = own.summit(lambda part, at: resample(part.fields[""], at.points))
        return top, place[: self.cells.symmetry.dimension]

    def halved(self, chosen: Indices | slice = slice(None)) -> Self:
        """Only the chosen cells, in pieces of half their size."""
        cells, dimension = self.cells, self.cells.dimension
        fields = {name: split(values[chosen], dimension) for name, values in self.fields.items()}
        return type(self)(Cells(split(cells.places[:, chosen], dimension), cells.symmetry), fields)

    def fine(self) -> Self:
        return self if len(self.cells) >= FEWEST_CELLS else self.halved().fine()

    def sample(self, names: Sequence[str], points: Array, slack: float) -> Array:
        """(fields, points of the domain). NaN at those that are not within `slack` of a cell."""
        found, points = (
            np.full((len(names), len(points)), np.nan),
            self.cells.symmetry.reduce(points),
        )
        finite = np.flatnonzero(np.isfinite(points).all(axis=1))
        for start in range(0, len(finite), BATCH):
            rows = finite[start : start + BATCH]
            owners, inside = self.cells.locate(points[rows], slack)
            values = [evaluated(self.fields[name][owners], inside) for name in names]
            found[:, rows] = np.where(owners < 0, np.nan, values)
        return found

    def on_cells(self, function: Function, points: int) -> Array:
        """Its integral over each cell, by a rule with so many points along each axis."""
        samples = self.cells.gauss(points)
        return (function(self, samples) * samples.weights).sum(axis=1)

    def integral(self, function: Function, tolerance: float) -> float:
        """Cells on which two rules disagree, as at a jump, are halved. `tolerance` is relative."""
        part, points, total, size = self, GAUSS_POINTS[self.cells.dimension], 0.0, 0.0
        for left in reversed(range(ROUNDS)):
            rough, fine = part.on_cells(function, points - 1), part.on_cells(function, points)
            misfits, room = np.abs(fine - rough), tolerance * (size + np.abs(fine).sum())
            if not (left and misfits.sum() > room):
                break
            worst = np.argsort(-misfits)[: MOST_PIECES >> self.cells.dimension]
            worst = worst[misfits[worst] > room / len(misfits)]
            kept = np.delete(fine, worst)
            part, total, size = part.halved(worst), total + kept.sum(), size + np.abs(kept).sum()
        return float(total + fine.sum())

    def summit(self, function: Function, rounds: int = ROUNDS) -> tuple[float, Array]:
        """Its greatest value and where that is, from ever finer samples of the best cells."""
        samples = self.cells.lattice(4 if rounds else 1)
        values = function(self, samples)
        if rounds and np.isfinite(values.max()):
            best = np.argsort(-values.max(axis=1), kind="stable")[:CANDIDATES]
            return self.halved(best).summit(function, rounds - 1)
        cell, point = np.unravel_index(values.argmax(), values.shape)
        return float(values[cell, point]), samples.places[:, cell, point]
