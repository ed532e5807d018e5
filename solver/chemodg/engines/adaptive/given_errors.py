"""The errors with which a mesh and a time step represent a given function.

The function is sampled at quadrature points in space and in time, and fitted by cubics. Its error
is the L¹ norm of the residual and of whatever `search` finds between the samples, relative to its
own L¹ norm. Unlike a maximum norm, that falls with the size of the cells at a jump too.
"""

from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array
from chemodg.config.engines import DEGREE
from chemodg.discrete.elements import quadrature_for
from chemodg.engines.adaptive import tuning
from chemodg.engines.adaptive.indicators import NONZERO
from chemodg.engines.adaptive.search import HALVINGS, Simplices, golden_sequence, search
from chemodg.fem import lagrange
from chemodg.fem.element import Quadrature
from chemodg.model.sampling import coordinate_values
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import TIME, Expression
from chemodg.symbolic.intervals import Interval

SURVEYED_TIMES = 64  # at which a function's height is sampled over a whole run


class Samples:
    """A function's values at the quadrature points of some simplices, from `start` to `stop`.

    The two times may be equal. Differences below `floor`, which may have a value for each simplex,
    are taken as no error. `faintest` is the least height, relative to the function's mean
    magnitude, of a feature that is sought.
    """

    def __init__(
        self,
        function: Expression,
        simplices: Simplices,
        span: tuple[float, float],
        faintest: float,
        floor: Array | float = 0.0,
    ) -> None:
        self.function, self.simplices, self.span = function, simplices, span
        start, stop = span
        self.in_space, self.in_time = _rule(simplices.dimension), _rule(int(stop > start))
        self.times = start + (stop - start) * self.in_time.points[:, -1]
        points = simplices.points(self.in_space.points)
        self.values = _values(function, points, self.times)  # (times, simplices, points)
        self.weights = simplices.measures()[:, None] * self.in_space.weights
        self.weights *= simplices.symmetry.weight(points[..., 0])
        self.volumes = self.weights.sum(axis=1)
        self.norm = self._integrals(np.abs(self.values)).sum() + NONZERO
        self.floor = np.broadcast_to(floor, len(self.volumes))
        self.slack = self.floor + faintest * self.norm / (self.volumes.sum() + NONZERO)
        self.is_in_doubt = False  # whether a search has ended without an answer

    def errors_in_space(self) -> Array:
        """Return each simplex's contribution to the function's relative L¹ error in space."""
        residuals = self.values @ _residual_matrix(self.simplices.dimension)
        seen = Interval(-lagrange.max_last_axis(-self.values), lagrange.max_last_axis(self.values))
        hidden = self._hidden(*self._at_each_time, Interval(*map(np.ravel, seen)))
        hidden = self.in_time.weights @ hidden.reshape(len(self.times), -1)
        return (self._misfits(residuals) + hidden * self.volumes) / self.norm

    @cached_property
    def misfit_in_time(self) -> float:
        """The function's relative L¹ error in time, as far as the samples show it."""
        matrix = _residual_matrix(int(len(self.times) > 1))
        return float(self._misfits(np.tensordot(matrix, self.values, (0, 0))).sum() / self.norm)

    def exceeds_in_time(self, allowed: float) -> bool:
        """Return whether the function's relative L¹ error in time is more than `allowed`."""
        if self.misfit_in_time > allowed:
            return True
        whole = np.tile(self.span, (len(self.volumes), 1))
        low, high = self.simplices.enclosure(self.function, whole)
        usual = self._widened(Interval(self.values.min(axis=(0, 2)), self.values.max(axis=(0, 2))))
        if ((low >= usual.low) & (high <= usual.high)).all():
            return False
        # What is there at a sampled time is no pulse, even if it lies between the points.
        simplices, spans = self._at_each_time
        low, high = np.reshape(simplices.enclosure(self.function, spans), (2, len(self.times), -1))
        seen = Interval(low.min(axis=0), high.max(axis=0))
        hidden = self._hidden(self.simplices, whole, seen)
        return bool(self.misfit_in_time + hidden @ self.volumes / self.norm > allowed)

    @cached_property
    def _at_each_time(self) -> tuple[Simplices, Array]:
        """A copy of the simplices for each sampled time, and those times as spans of length 0."""
        count = len(self.volumes)
        simplices = self.simplices.taken(np.tile(np.arange(count), len(self.times)))
        return simplices, np.c_[self.times, self.times].repeat(count, axis=0)

    def _integrals(self, values: Array) -> Array:
        """Return the integral over each simplex of sampled values, averaged over the time."""
        return self.in_time.weights @ np.einsum("tsp,sp->ts", values, self.weights)

    def _misfits(self, residuals: Array) -> Array:
        return self._integrals(np.maximum(np.abs(residuals) - self.floor[:, None], 0))

    def _widened(self, seen: Interval) -> Interval:
        """Return the range that a smooth function's bounds may have, given its `seen` range."""
        with np.errstate(invalid="ignore", over="ignore"):
            slack = np.resize(self.slack, len(seen.low))  # repeated, if there are several times
            margins = tuning.HIDDEN_RANGE * (seen.high - seen.low) + slack
            return Interval(seen.low - margins, seen.high + margins)

    def _hidden(self, simplices: Simplices, spans: Array, seen: Interval) -> Array:
        """Return a bound on the mean height of what is found beyond the `seen` range in each box.

        If a limited search leaves room for a feature that is higher than all the samples, it is
        repeated more widely. If that room remains, `is_in_doubt` is set.
        """
        allowed = self._widened(seen)
        heights, fractions, _, doubts = search(self.function, simplices, spans, allowed)
        hidden, scale = heights * fractions, 2 * np.abs(self.values).max(initial=0)
        if len(rows := np.flatnonzero(doubts > max(scale, heights.max(initial=0)))):
            width = max(tuning.WIDEST_SEARCH // len(rows), tuning.SEARCH_WIDTH)
            allowed = Interval(allowed.low[rows], allowed.high[rows])
            again = search(self.function, simplices.taken(rows), spans[rows], allowed, width)
            hidden[rows] = again.heights * again.fractions
            self.is_in_doubt |= bool(again.doubts.max() > scale)
        return hidden


class Survey(NamedTuple):
    """The course of a function's height max |f| over a whole run."""

    mean_height: float  # over the time, which a pulse keeps while it is off
    peak_time: float  # at which the height is about greatest
    is_instant: bool  # whether the pulse at that time is shorter than any step
    is_in_doubt: bool  # whether a pulse was neither found nor ruled out


def survey(function: Expression, simplices: Simplices, end: float) -> Survey:
    """Sample a function's height from t = 0 to `end`, more densely about its highest pulse."""
    points = simplices.points(np.full((1, simplices.dimension + 1), 1 / (simplices.dimension + 1)))
    times = np.sort(end * golden_sequence(SURVEYED_TIMES))
    sampled = np.abs(_values(function, points, times)).max()
    spans, is_in_doubt = np.tile([0.0, end], (len(points), 1)), False
    bound = simplices.enclosure(function, spans).absolute.high.max()
    # The search ends at the first value above its threshold, which may lie far down a pulse's tail.
    thresholds = [x for x in bound / 2 ** (4.0 ** np.arange(4)) if 2 * sampled < x < np.inf]
    for threshold in [*thresholds, 2 * sampled]:
        limits = np.full(len(points), threshold)
        findings = search(function, simplices, spans, Interval(-limits, limits))
        is_in_doubt = bool(findings.doubts.max() > 2 * sampled)
        if findings.heights.any():
            *point, time = findings.places[findings.heights.argmax()]
            times, points = np.r_[times, time], np.r_[points, [[point]]]
            break
    time = times[np.abs(_values(function, points, times)).max(axis=(1, 2)).argmax()]
    offsets = end / 2.0 ** np.arange(1, HALVINGS)
    times = np.unique(np.clip(np.r_[times, time - offsets, time + offsets], 0, end))
    heights = np.abs(_values(function, points, times)).max(axis=(1, 2))
    mean = np.minimum(heights[1:], heights[:-1]) @ np.diff(times) / end
    peak_time = float(times[heights.argmax()])
    is_instant = bool(peak_time > 0 and mean < tuning.INSTANT * heights.max())
    return Survey(float(mean), peak_time, is_instant, is_in_doubt)


def _values(function: Expression, points: Array, times: Array) -> Array:
    """Evaluate a function at each time and at `points`, (simplices, points, dimension).

    The result is (times, simplices, points), and is 0 where the function is not finite.
    """
    position = coordinate_values(points.reshape(-1, points.shape[2]))
    values = evaluate(function, position | {TIME: times[:, None]})
    values = np.broadcast_to(
        np.where(np.isfinite(values), values, 0), (len(times), points[..., 0].size)
    )
    return values.reshape(len(times), *points.shape[:2])


@cache
def _rule(dimension: int) -> Quadrature:
    """Return a rule on the simplex with more points than the forms', and weights that sum to 1."""
    if not dimension:
        return Quadrature(0, np.ones((1, 1)), np.ones(1))
    rule = quadrature_for(dimension, DEGREE + min(dimension, 2))
    return rule._replace(weights=rule.weights / rule.weights.sum())


@cache
def _residual_matrix(dimension: int) -> Array:
    """Return the matrix that maps a row of samples to the residuals of their L² projection."""
    rule = _rule(dimension)
    basis = lagrange.basis(DEGREE, rule.points)
    loads = basis * rule.weights[:, None]
    return np.eye(len(basis)) - loads @ np.linalg.solve(loads.T @ basis, basis.T)
