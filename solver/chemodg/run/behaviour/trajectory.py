"""A run's fields at fixed points over time, from which `behaviour` tells what it settles into."""

from collections import deque
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array, Indices
from chemodg.config.case import Case
from chemodg.run.behaviour.probes import ProbeGrid
from chemodg.run.measurement import Measurement, NodalFields
from chemodg.study.system import system_of

PARTS = 32  # of the time interval, in each of which the first step is kept
MOST_VALUES = 2_000_000  # of the latest steps, which are all kept
# A first-order scheme takes far shorter steps than interpolation needs. So only one in this many
# is sampled, and at most so many in the whole time interval.
STRIDE, MOST_SAMPLES = 4, 512
INNER = (0.25, 0.5, 0.75)  # the fractions of a step at which an oscillation is sampled too
LEAST_OSCILLATION = 1e-3  # the least relative range of a maximum that oscillates
# A density this many times above its peak in the run's first half has not settled, so its steps are
# not kept. That spares the many steps and meshes of a blow-up.
RISE = 2


class States(NamedTuple):
    """The fields at the points of a grid, at ascending times."""

    grid: ProbeGrid
    times: Array
    values: Array  # (times, fields, points), with NaN outside the domain
    first_dense: int  # the index from which the states follow each other closely

    def nearest(self, time: float) -> int:
        """Return the index of the state that is nearest to a time."""
        return int(np.abs(self.times - time).argmin())


class _FirstHalf(NamedTuple):
    """What the density's maximum has done in the first half of a run."""

    peak: float
    oscillates: bool


def oscillates(series: Array) -> bool:
    """Return whether a series crosses its mean several times, and varies by more than noise."""
    if not len(series) or np.ptp(series) <= LEAST_OSCILLATION * np.abs(series).max():
        return False
    return bool(np.count_nonzero(np.diff(series > series.mean())) > 2)


def starts_a_part(times: Sequence[float], end: float) -> bool:
    """Return whether the last of some `times` is the first in its part of the run up to `end`."""
    return len(times) == 1 or int(times[-1] / end * PARTS) > int(times[-2] / end * PARTS)


class Trajectory:
    """The fields on a `ProbeGrid`: at evenly spread times, and at the last steps of a run.

    All MPI ranks must call `note`, and all hold the result.
    """

    def __init__(self, case: Case) -> None:
        self.case, self.is_forced = case, not system_of(case).is_autonomous
        self.maximum = f"{case.model.fields[0]}_max"
        self.box = np.zeros((2, 0))  # the lowest and the highest corner of the mesh
        self.sparse: dict[float, Array] = {}
        self.dense: deque[tuple[float, Array]] = deque()
        self._first_half: _FirstHalf | None = None
        self._located: tuple[Indices, Indices, Array] | None = None

    def inner_fractions(
        self, columns: Mapping[str, Sequence[float]], step: float
    ) -> Sequence[float]:
        """Return the fractions of a `step` at which to `note` the dense output.

        An oscillation may take only four steps to a cycle, too few to interpolate. That is so if it
        follows a forcing, or has so few cycles that its errors do not add up.
        """
        if not self.dense:
            return ()
        is_long = step > self.case.time.end / MOST_SAMPLES
        return INNER if self.is_forced or (is_long and self._early(columns).oscillates) else ()

    def note(
        self, measurement: Measurement, columns: Mapping[str, Sequence[float]], now: float
    ) -> None:
        """Sample the solution at the time `now`, if that is due. `columns` is the history."""
        end = self.case.time.end
        is_sparse = starts_a_part([*self.sparse, now], end)
        is_late = now >= end / 2
        if is_late and columns[self.maximum][-1] > RISE * self._early(columns).peak:
            self.dense.clear()
            is_late = False
        if is_late and self.dense and not self.case.traits.controls_accuracy and now < end:
            earliest = min(columns["time"][-STRIDE:][0], now - end / MOST_SAMPLES)
            is_late = self.dense[-1][0] < earliest
        if not (is_sparse or is_late):
            return
        self.box, values = measurement.read_nodal(self._sampled)
        if is_sparse:
            self.sparse[now] = values
        if is_late and not (self.dense and self.dense[-1][0] >= now):
            self.dense.append((now, values))
            if len(self.dense) * values.size > MOST_VALUES:
                self.dense.popleft()

    def _early(self, columns: Mapping[str, Sequence[float]]) -> _FirstHalf:
        """Return what the history `columns` show of the run's first half, which must be over."""
        if self._first_half is None:
            times, end = np.array(columns["time"]), self.case.time.end
            early = np.array(columns[self.maximum])[times <= end / 2]
            later = early[np.searchsorted(times, end / 8) :]
            self._first_half = _FirstHalf(np.abs(early).max(), oscillates(later))
        return self._first_half

    def _sampled(self, solution: NodalFields) -> tuple[Array, Array]:
        """Return the mesh's bounding box, and the fields at the grid's points."""
        points, nodes, fields = solution
        box = self.box if self.box.size else np.array([points.min(axis=0), points.max(axis=0)])
        if self._located is None or self._located[0] is not nodes:
            grid = ProbeGrid.of(box, self.case.domain.periods)
            self._located = nodes, *grid.located(points, nodes)
        _, indices, weights = self._located
        sampled = [np.einsum("np,np->p", field[indices], weights) for field in fields]
        return box, np.array(sampled)

    def states(self) -> States:
        """Return all that has been kept."""
        start = self.dense[0][0] if self.dense else np.inf
        kept = self.sparse | dict(self.dense)
        times, grid = np.array(sorted(kept)), ProbeGrid.of(self.box, self.case.domain.periods)
        values = np.array([kept[time] for time in times])
        return States(grid, times, values, int(np.searchsorted(times, start)))

    def state(self) -> dict[str, Array]:
        """Return the arrays of a checkpoint."""
        kept = [*self.sparse.items(), *self.dense]
        times, values = map(np.array, zip(*kept, strict=True))
        sparse = np.array(len(self.sparse))
        return {"box": self.box, "times": times, "values": values, "sparse": sparse}

    def restore(self, stored: Mapping[str, Array]) -> None:
        """Continue from the arrays of a checkpoint, which `state` gave."""
        kept = list(zip(stored["times"].tolist(), stored["values"], strict=True))
        self.box, count = stored["box"], int(stored["sparse"])
        self.sparse, self.dense = dict(kept[:count]), deque(kept[count:])
