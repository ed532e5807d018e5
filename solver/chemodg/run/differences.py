"""The relative differences between two runs of one case, in all that `scheme.accuracy` covers.

At an output time, values are compared as they are. At the other times of the earlier run's samples,
a series is compared as a curve: its difference is ε if the later run comes within ε of its value,
within ε of its time. So an abrupt event must be right in its time. On the way to a blow-up, maxima
and masses count only at the output times. In the last twentieth of its time, only that time and its
place count.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array
from chemodg.config.case import Case
from chemodg.config.variables import controlled_variables
from chemodg.fem.periodicity import shortest
from chemodg.results.magnitudes import NEAR_ZERO
from chemodg.run.field_samples import FieldSamples
from chemodg.run.outcome import Outcome

BEFORE_BLOW_UP = 1 / 20  # the last part of a blow-up's time, in which values do not count
START_UP = 1 / 3  # of the rows, after which values count, within the bounds of `end_of_start_up`
ROUNDING = 1e-10  # of the largest field: a smaller one on which two runs disagree is rounding


class Curve(NamedTuple):
    """A function of time, by its values at ascending times."""

    times: Array
    values: Array

    @property
    def largest(self) -> float:
        return float(self.values.max(initial=0))

    def until(self, time: float) -> "Curve":
        """Return the part of the curve up to this time."""
        return Curve(*(x[self.times <= time] for x in self))

    def crossing(self, level: float) -> float:
        """Return the interpolated time at which the values first reach a level, or inf."""
        if not (self.values >= level).any():
            return np.inf
        n = int((self.values >= level).argmax())
        pair = slice(max(n - 1, 0), n + 1)
        return float(np.interp(level, self.values[pair], self.times[pair]))

    def within_until(self, bound: float) -> float:
        """Return the last time before the values first exceed a bound; or inf if they never do."""
        exceeds = self.values > bound
        if not exceeds.any():
            return np.inf
        return float(self.times[self.times < self.times[exceeds.argmax()]].max(initial=0))


class Differences(NamedTuple):
    """The relative differences between a run and an earlier one at a looser tolerance."""

    series: dict[str, Curve]  # of each maximum, mass and quantity
    of_series: dict[str, float]  # the largest of each that counts
    fields: Curve  # the largest of the fields' differences in L², at the output times
    fields_throughout: Curve  # and at all the times of the earlier run's samples
    ending: float  # of a blow-up's time and place; 0 if both runs finish, and else 1
    common_time: float  # until which both runs have values that count

    @property
    def largest(self) -> float:
        """The largest difference in anything that the accuracy covers."""
        return max(self.ending, self.fields.largest, *self.of_series.values())

    def within_until(self, bound: float) -> float:
        """Return the time until which all series, and the fields throughout, are within a bound."""
        curves = self.fields_throughout, *self.series.values()
        return min(self.common_time, *(curve.within_until(bound) for curve in curves))


def differences(
    case: Case, earlier: Outcome, later: Outcome, samples: FieldSamples, volume: float, start: float
) -> Differences:
    """Compare two runs from the time `start` on. `samples` are those of the `later` run.

    `volume` is that of the domain.
    """
    ends = [run.columns["time"][-1] for run in (earlier, later)]
    has_stopped = "stopped" in (earlier.status, later.status)
    stop = min(ends) * (1 - BEFORE_BLOW_UP * has_stopped)
    throughout = field_differences(case, samples, start, stop)
    outputs = case.time.output_times
    fields = Curve(*(x[np.isin(throughout.times, outputs)] for x in throughout))

    series, of_series, magnitudes = {}, {}, _magnitudes(case, later, stop, volume)
    times = samples.compared_times
    counts = (start <= times) & (times <= stop)
    for n, name in enumerate(controlled_variables(case.model.fields, case.quantities)):
        sampled = Curve(times[counts], np.array([row[n] for row in samples.series])[counts])
        one, other = (
            Curve(*(np.array(r.columns[k]) for k in ("time", name))) for r in (earlier, later)
        )
        comparison = _SeriesComparison(one, other, stop, magnitudes[name], case.scheme.accuracy)
        series[name] = comparison.differences(sampled, outputs)
        if name.endswith("_max") and name not in case.quantities and not has_stopped:
            series[name] = _merged(series[name], comparison.of_peaks(start))
        is_counted = (
            np.isin(series[name].times, outputs) | (name in case.quantities) | (not has_stopped)
        )
        of_series[name] = float(series[name].values[is_counted].max(initial=0))

    ending = 0.0 if earlier.status == later.status == "finished" else 1.0
    if earlier.status == later.status == "stopped":
        ending = abs(ends[0] / ends[1] - 1)
        if earlier.peak_location and later.peak_location:
            offset = np.subtract(earlier.peak_location, later.peak_location)
            distance = np.linalg.norm(shortest(offset, case.domain.periods))
            in_place = distance / volume ** (1 / len(later.peak_location))
            # Of two equal peaks, either may be the first to blow up. The fields then still agree.
            in_fields = BEFORE_BLOW_UP * throughout.values[-1:].max(initial=0)
            ending = max(ending, min(float(in_place), in_fields))
    return Differences(series, of_series, fields, throughout, ending, stop)


def _merged(*curves: Curve) -> Curve:
    """Return the curve that has the points of all these."""
    times, values = map(np.concatenate, zip(*curves, strict=True))
    order = np.argsort(times, kind="stable")
    return Curve(times[order], values[order])


def end_of_start_up(case: Case, run: Outcome) -> float:
    """Return the time from which values count, given the first run that was complete.

    A jump in the data, or a source that starts at once, makes a layer that is infinitely thin at
    t = 0. No tolerance resolves its first instants, which take a short time and few of the steps.
    """
    times = run.columns["time"]
    latest = NEAR_ZERO * min(case.time.next_output(0.0), times[-1])
    return float(np.clip(times[int(START_UP * len(times))], latest / 10, latest))


def field_differences(
    case: Case, samples: FieldSamples, start: float = 0.0, stop: float = np.inf
) -> Curve:
    """Return the fields' largest relative difference in L², at each sample in a span of time.

    The `samples` are those of the later run, which may still be under way.
    """
    times = samples.compared_times
    counts = (start <= times) & (times <= stop)
    pairs = np.reshape(samples.distances, (-1, 2, len(case.model.fields)))[counts]
    norms, distances = pairs.swapaxes(0, 1)
    sizes = norms.max(axis=0, initial=0)
    is_rounding = _is_zero(sizes, distances.max(axis=0, initial=0), ROUNDING * sizes.max())
    scales = np.where(is_rounding | (sizes == 0), np.inf, np.maximum(norms, NEAR_ZERO * sizes))
    return Curve(times[counts], (distances / scales).max(axis=1, initial=0))


def _is_zero(size: Array | float, difference: Array | float, negligible: float) -> Array:
    """Return whether a `size` is `negligible`, and is no more than the runs' `difference` in it."""
    return np.logical_and(size <= negligible, size <= 2 * difference)


def _magnitudes(case: Case, run: Outcome, stop: float, volume: float) -> dict[str, float]:
    """Return, for each series, the size up to the time `stop` that it has if nothing cancels."""
    counts, magnitudes = np.array(run.columns["time"]) <= stop, dict(run.magnitudes)
    sizes = {
        name: float(np.abs([run.columns[f"{name}_{x}"] for x in ("max", "min")])[:, counts].max())
        for name in case.model.fields
    }
    for name, size in sizes.items():
        size = max(size, ROUNDING / case.scheme.accuracy * max(sizes.values()))
        magnitudes |= {f"{name}_max": size, f"{name}_mass": size * volume}
    return magnitudes


class _SeriesComparison:
    """The comparison of one series of two runs up to the time `stop`.

    `magnitude` is the size that the series would have if none of its terms cancelled.
    """

    def __init__(
        self, earlier: Curve, later: Curve, stop: float, magnitude: float, accuracy: float
    ) -> None:
        self.earlier, self.later, self.stop = earlier, later, stop
        times, values = later.until(stop)
        size = float(np.nanmax(np.abs(values), initial=0))
        gap = np.nanmax(np.abs(np.interp(times, *earlier) - values), initial=0)
        # The least denominator of a relative difference.
        self.floor = NEAR_ZERO * size
        if _is_zero(size, gap, accuracy * magnitude):
            self.floor = magnitude

    def differences(self, sampled: Curve, outputs: Sequence[float]) -> Curve:
        """Return the differences at some of the earlier run's rows, where the later is `sampled`.

        Except at the times of the `outputs`, a difference may be one of time.
        """
        points = Curve(sampled.times, np.interp(sampled.times, *self.earlier))
        scales = self._scales(sampled.values)
        exact = np.nan_to_num(np.abs(points.values - sampled.values) / scales)
        shifted = np.minimum(exact, distance_to_curve(points, self.later, scales))
        return Curve(points.times, np.where(np.isin(points.times, outputs), exact, shifted))

    def of_peaks(self, start: float) -> Curve:
        """Return the difference of the greatest values from `start` on, at the later's time."""
        peaks, times = [], np.zeros(0)
        for curve in (self.earlier, self.later):
            counts = (start <= curve.times) & (curve.times <= self.stop)
            at_start = np.interp(start, *curve)
            peaks.append(curve.values[counts].max(initial=at_start))
            times = curve.times[counts & (curve.values == peaks[-1])][:1]
        return Curve(times, np.full(len(times), abs(peaks[0] - peaks[1]) / self._scales(peaks[1])))

    def _scales(self, values: Array | float) -> Array:
        return np.maximum(np.abs(values), self.floor or np.inf)


def distance_to_curve(points: Curve, curve: Curve, scales: Array) -> Array:
    """Return for each point the least ε for which a curve comes within ε of it, or at most 1.

    Values are measured in units of the points' `scales`, and times relative to their own. The curve
    is piecewise linear. A value that is NaN has the distance 0.
    """
    times, values = points
    high = np.minimum(np.nan_to_num(np.abs(np.interp(times, *curve) - values) / scales), 1)
    low, padded = 1e-9 * high, np.r_[curve.values, 0]
    for _ in range(10):  # these bisections of log ε leave it 2% too large at most
        middle = np.sqrt(low * high)
        window = times[:, None] * (1 + middle[:, None] * [-1, 1])
        at_ends, rows = np.interp(window, *curve), np.searchsorted(curve.times, window)
        is_empty = rows[:, 0] == rows[:, 1]
        is_reached = np.ones(len(times), bool)
        for extreme, sign in ((np.maximum, 1), (np.minimum, -1)):
            inside = np.where(is_empty, at_ends[:, 0], extreme.reduceat(padded, rows.ravel())[::2])
            farthest = extreme(inside, extreme.reduce(at_ends, axis=1))
            is_reached &= sign * (values - farthest) <= middle * scales
        low, high = np.where(is_reached, low, middle), np.where(is_reached, middle, high)
    return high
