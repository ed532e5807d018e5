"""Count the distinct local maxima of the density, by their prominence.

The prominence of a maximum is its height above the highest pass that leads to a higher one, and the
highest maximum has the field's whole range. A ripple of the discretisation has little, also on a
plateau or a ridge, which so counts once. The passes are found in the graph of the mesh's nodes, by
merging the basins of the maxima from the top down (0-dimensional persistent homology).
"""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import combinations

import numpy as np

from chemodg.arrays import Array, Indices
from chemodg.config.case import Case
from chemodg.fem import lagrange
from chemodg.results.history import DIED_OUT
from chemodg.run.behaviour.trajectory import starts_a_part
from chemodg.run.measurement import Measurement, NodalFields
from chemodg.run.profiles import LARGEST_CHANGE
from chemodg.study.system import system_of
from chemodg.symbolic.expressions import ONE

# A peak's prominence exceeds all of these. The first is a fraction of its height above the minimum,
# by the mesh's dimension: a path through the nodes cannot keep to the crest of a ridge. The others
# are above the undershoots beside a resolved peak, and above the errors of linear solves.
OF_ELEVATION = {1: 0.01, 2: 0.05, 3: 0.05}
OF_RANGE, OF_MAGNITUDE = 0.002, 1e-6
# The last for a density that is constant on each cell. The paper's scheme leaves perturbations of a
# quarter of this in the projection of a uniform state.
CELLWISE_PERTURBATION = 1e-3
DOUBT = 2  # a maximum within this factor of that least prominence may or may not be a peak
STRIDE = 8  # rows of the history, in only one of which a change of the density is looked into
CHUNK = 100_000  # the cells whose edges are listed at once


class PeakCounter:
    """The number of the density's peaks over one run. All MPI ranks must call `note`."""

    def __init__(self, case: Case) -> None:
        self.case, self.density = case, case.model.fields[0]
        self.may_jump = any(e.partition != ONE for e in system_of(case).equations)
        self.count = self.error = 0
        self.change = 0.0  # of the density since it was counted, over its range
        self.size = 0.0  # the largest magnitude of the density so far
        self._graph: tuple[Indices, Indices, Indices | None] | None = None

    def note(
        self, measurement: Measurement, columns: Mapping[str, Sequence[float]], is_output: bool
    ) -> None:
        """Bring `count` and its uncertainty `error` up to the last row of the history `columns`.

        The peaks are counted anew if that row `is_output`, or if much time has passed or the
        density has changed much.
        """
        high, low = (columns[f"{self.density}_{extreme}"][-1] for extreme in ("max", "min"))
        self.size = max(self.size, high, -low)
        amplitude = max(high - low, self._least(high, low)) or 1
        self.change += columns["change"][-1] * abs(high) / amplitude
        is_due = self.change > LARGEST_CHANGE and len(columns["time"]) % STRIDE == 0
        is_due |= self.change > OF_RANGE and starts_a_part(columns["time"], self.case.time.end)
        if is_output or is_due or len(columns["time"]) == 1:
            ratios = measurement.read_nodal(self._relative_prominences)
            most, count, fewest = (int(np.count_nonzero(ratios > x)) for x in (1 / DOUBT, 1, DOUBT))
            self.count, self.error, self.change = count, max(most - count, count - fewest), 0.0

    def _least(self, high: float, low: float) -> float:
        """Return the prominence that any peak needs, in a density with these extremes."""
        of_magnitude = (
            CELLWISE_PERTURBATION if self.case.traits.has_cellwise_density else OF_MAGNITUDE
        )
        return max(OF_RANGE * (high - low), of_magnitude * max(high, -low), DIED_OUT * self.size)

    def _relative_prominences(self, solution: NodalFields) -> Array:
        """Return the prominence of each maximum, over the least that makes it a peak."""
        points, nodes, (values, *_) = solution
        if self._graph is None or self._graph[0] is not nodes:
            periods = self.case.domain.periods
            representatives = (
                coincident_nodes(points, periods) if any(periods) or self.may_jump else None
            )
            edges = edges_of(
                nodes if representatives is None else representatives[nodes], points.shape[1]
            )
            self._graph = nodes, edges, representatives
        _, edges, representatives = self._graph
        if representatives is not None:
            values, separate = np.full_like(values, values.min()), values
            np.maximum.at(values, representatives, separate)
        high, low = values.max(), values.min()
        least = self._least(high, low)
        elevations, prominence = prominences(values - low, edges, least / DOUBT)
        return prominence / np.maximum(OF_ELEVATION[points.shape[1]] * elevations, least)

    def state(self) -> dict[str, Array]:
        """Return the arrays of a checkpoint."""
        return {"peaks": np.array([self.count, self.error, self.change, self.size])}

    def restore(self, stored: Mapping[str, Array]) -> None:
        """Continue from the arrays of a checkpoint, which `state` gave."""
        count, error, self.change, self.size = stored["peaks"].tolist()
        self.count, self.error = int(count), int(error)


def coincident_nodes(points: Array, periods: Sequence[float]) -> Indices:
    """Return for each point the index of the first at the same place, or a period away from it."""
    lower, sides = points.min(axis=0), np.ptp(points, axis=0)
    places = np.rint((points - lower) / sides * 2.0**42)
    if any(periods):
        places[(places == 2.0**42) & (np.array(periods) > 0)] = 0
    order = np.lexsort(places.T)
    is_first = np.r_[True, np.diff(places[order], axis=0).any(axis=1)]
    representatives = np.empty_like(order)
    representatives[order] = order[is_first][np.cumsum(is_first) - 1]
    return representatives


def edges_of(nodes: Indices, dimension: int) -> Indices:
    """Return the pairs of neighbouring nodes, (2, edges), of cells with these Lagrange `nodes`.

    The lower number is in the first row.
    """
    pairs, keys = _pairs_in_a_cell(dimension, nodes.shape[1]), []
    for start in range(0, len(nodes), CHUNK):
        one, other = (nodes[start : start + CHUNK, end].astype(np.int64) for end in pairs)
        chunk = np.sort(np.minimum(one, other) << 32 | np.maximum(one, other), axis=None)
        keys.append(chunk[np.r_[True, chunk[1:] != chunk[:-1]]])
    return np.array(np.divmod(np.concatenate(keys), 1 << 32))


@cache
def _pairs_in_a_cell(dimension: int, nodes: int) -> Indices:
    """Return the local numbers, (2, edges), of neighbours among the nodes of a Lagrange cell."""
    simplices = lagrange.sub_simplices(dimension, lagrange.degree_of(dimension, nodes))
    return np.array(sorted({p for s in simplices for p in combinations(sorted(s), 2)})).T


def prominences(values: Array, edges: Indices, floor: float) -> tuple[Array, Array]:
    """Return the values and the prominences of the local maxima of nonnegative values on a graph.

    `edges` are as `edges_of` gives them. Maxima and passes no higher than `floor` count as 0.
    """
    low, high = np.where(values[edges[0]] <= values[edges[1]], edges, edges[::-1])
    basins = np.arange(len(values))
    basins[low] = high  # any path that ascends will do
    while not np.array_equal(farther := basins[basins], basins):
        basins = farther
    maxima = np.flatnonzero((basins == np.arange(len(values))) & (values > floor))
    prominence = dict(zip(maxima.tolist(), values[maxima].tolist(), strict=True))
    if len(maxima) > 1:
        passes = np.flatnonzero((basins[low] != basins[high]) & (values[low] > floor))
        passes = passes[np.argsort(-values[low[passes]], kind="stable")]
        ends = np.sort([basins[low[passes]], basins[high[passes]]], axis=0)
        highest = np.sort(np.unique(ends[0] << 32 | ends[1], return_index=True)[1])
        higher: dict[int, int] = {}  # the maximum into whose basin each has merged

        def top(maximum: int) -> int:
            while maximum in higher:
                higher[maximum] = higher.get(higher[maximum], higher[maximum])
                maximum = higher[maximum]
            return maximum

        saddles = values[low[passes[highest]]].tolist()
        for pair, mean in zip(ends.T[highest].tolist(), saddles, strict=True):
            lesser, greater = sorted(map(top, pair), key=prominence.__getitem__)
            if lesser != greater:
                higher[lesser] = greater
                prominence[lesser] -= mean
    return values[maxima], np.array(list(prominence.values()))
