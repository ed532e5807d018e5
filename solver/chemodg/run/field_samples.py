"""Samples of a run's fields, from which the next run finds its L² distance to that run.

Two runs have different meshes and steps. So each keeps its fields at the points of a quadrature
rule, at the output times and at a few of its own steps. The next run evaluates its dense output at
the same points and times, and keeps its maxima, masses and quantities at those times too.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array
from chemodg.fem.lagrange import resample
from chemodg.fem.piecewise import GAUSS_POINTS, Piecewise

MOST_POINTS = 1000  # of a sample's quadrature rule
# Besides those at the output times, a short run keeps up to this many samples. A longer one keeps
# one in as many steps, so that they cost little, and never more than the second number.
FEW_SAMPLES, MOST_SAMPLES = 16, 128
OUTSIDE = 0.01  # of a cell's size: how far the curved boundaries of two meshes may be apart


class FieldSample(NamedTuple):
    """The fields at one time, at the points of a quadrature rule for the mean over the domain."""

    time: float
    step: int  # the number of the step that ends at that time, or 0 at an output time
    points: Array  # (points, dimension)
    weights: Array
    values: Array  # (fields, points)

    @classmethod
    def of(cls, solution: Piecewise, time: float, step: int) -> "FieldSample":
        """Sample a solution at some of its cells' Gauss points.

        They are drawn systematically, half by volume and half by number, so that both wide regions
        and narrow peaks get points. Each weight is divided by the chance of drawing its point.
        """
        gauss = solution.cells.gauss(GAUSS_POINTS[solution.cells.dimension])
        weights = gauss.weights.ravel() / gauss.weights.sum()
        chances = np.minimum(MOST_POINTS * (weights + 1 / len(weights)) / 2, 1)
        drawn = np.flatnonzero(np.diff(np.floor(np.cumsum(chances)), prepend=0))
        points = gauss.coordinates[: gauss.symmetry.dimension].reshape(-1, len(weights)).T[drawn]
        values = [resample(field, gauss.points).take(drawn) for field in solution.fields.values()]
        return cls(time, step, points, weights[drawn] / chances[drawn], np.array(values))

    def distances(self, solution: Piecewise) -> Array:
        """Return the root mean squares, (2, fields), of a solution and of it minus this one."""
        values = solution.sample(list(solution.fields), self.points, OUTSIDE)
        parts = np.nan_to_num([values, values - self.values])
        sizes = np.abs(parts).max(axis=2, keepdims=True) + np.finfo(float).tiny
        return sizes[..., 0] * np.sqrt((parts / sizes) ** 2 @ self.weights)


class FieldSamples:
    """One run's samples, and its distances to the samples of the `earlier` run so far."""

    def __init__(self, earlier: Sequence[FieldSample] = ()) -> None:
        self.earlier = earlier
        self.own: list[FieldSample] = []
        self.distances: list[Array] = []  # one for each of the earlier samples, in their order
        self.series: list[list[float]] = []  # the maxima, masses and quantities at those times
        self.steps = 0  # that the run has taken

    @property
    def next_time(self) -> float:
        """The time of the earlier run's next sample, or inf if none is left."""
        done = len(self.distances)
        return self.earlier[done].time if done < len(self.earlier) else np.inf

    @property
    def compared_times(self) -> Array:
        """The times of those of the earlier run's samples that this run has reached."""
        return np.array([sample.time for sample in self.earlier[: len(self.distances)]])

    def compare(self, solution: Piecewise) -> Array:
        """Return the distances of a solution at `next_time` to the earlier run's sample there."""
        return self.earlier[len(self.distances)].distances(solution)

    def count_step(self) -> bool:
        """Count a step, and return whether a sample is due at its end.

        Every n-th step has one. As the run grows long, n is doubled and samples are dropped.
        """
        self.steps += 1
        sparse, dense = (1 << (self.steps // n).bit_length() for n in (FEW_SAMPLES, MOST_SAMPLES))
        stride = max(min(sparse, FEW_SAMPLES), dense)
        self.own = [sample for sample in self.own if sample.step % stride == 0]
        return self.steps % stride == 0

    def state(self) -> dict[str, Array]:
        """Return the arrays of a checkpoint."""
        arrays = {"steps": np.array(self.steps), "distances": np.array(self.distances)}
        arrays["series"] = np.array(self.series)
        if not self.own:
            return arrays
        labels = [(sample.time, sample.step, len(sample.weights)) for sample in self.own]
        rules = [np.c_[sample.weights, sample.points] for sample in self.own]
        values = np.hstack([sample.values for sample in self.own])
        return arrays | {"labels": np.array(labels), "rules": np.vstack(rules), "values": values}

    def restore(self, stored: Mapping[str, Array]) -> None:
        """Continue from the arrays of a checkpoint, which `state` gave."""
        self.steps, self.distances, self.own = int(stored["steps"]), list(stored["distances"]), []
        self.series, first = stored["series"].tolist(), 0
        for time, step, count in stored.get("labels", ()):
            part = slice(first, first := first + int(count))
            rule, values = stored["rules"][part], stored["values"][:, part]
            self.own.append(FieldSample(float(time), int(step), rule[:, 1:], rule[:, 0], values))
