"""The test for a periodic solution, by the returns of its whole state to a Poincaré section.

The section is the upward crossing of its mid-range by the value at one point, where the fields vary
most. A cycle may cross it several times, as after a period doubling.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array, Indices
from chemodg.run.behaviour.probes import STENCIL
from chemodg.run.behaviour.sampled_run import CONTRACTION, Behaviour, SampledRun, has_converged
from chemodg.study.system import system_of

# Of the amplitude: by how much the steps and the meshes may make cycles differ at random, and by
# how much their errors may add up.
SCATTER, NOISE = 0.006, 0.002
# The same for an even trend of a free oscillation. A limit cycle has none, since it attracts.
TREND = 2e-4
# Of a field's size. A smaller oscillation is far below any tolerance, and may be noise.
LEAST_AMPLITUDE = 1e-6
# A cycle of several crossings must repeat this many times better than any shorter one. The near
# returns of a quasi-periodic solution improve more gradually.
CLARITY = 20
MOST_CROSSINGS = 64  # of one cycle
SUBDIVISIONS = 32  # of a step, in which a crossing or an extremum is sought


class _Returns(NamedTuple):
    """The crossings of the section, the latest first, and what the solution did before each."""

    times: Array
    # For each, all fields over their amplitudes, and the extremes since the crossing before it.
    states: Array

    def defects(self, crossings: int, end: float) -> tuple[Array, Array]:
        """Return the times of returns so many `crossings` apart, and their distances to the last.

        They cover the last quarter of a run that has this `end`, and at least two cycles.
        """
        times, states = self.times[::crossings], self.states[::crossings]
        count = max(int(np.count_nonzero(times >= times[0] - end / 4)), 3)
        times, distances = times[:count], np.abs(states[:count] - states[0]).max(axis=1)
        periods = -np.diff(times)
        distances[1:] = np.maximum(distances[1:], np.abs(periods / periods[0] - 1))
        return times, distances

    def has_trend(self, crossings: int, count: int) -> bool:
        """Return whether the last `count` returns, so many `crossings` apart, move on evenly."""
        half = (count - 1) // 2 * crossings
        last, middle, first = self.states[[0, half, 2 * half], :-2]
        return bool(2 * np.abs(last - 2 * middle + first).max() < np.abs(last - first).max())


def periodic(run: SampledRun) -> Behaviour | None:
    """Return the behaviour `periodic`, with the period, if a run has it, and else None."""
    first, quarter = run.states.first_dense, max(run.eighths[2], run.states.first_dense)
    if len(run.values) - quarter < STENCIL:
        return None
    late = run.values[quarter:]
    amplitudes = np.ptp(late, axis=0).max(axis=1)
    field = (amplitudes / (run.sizes + run.rounding)).argmax()
    if amplitudes[field] <= max(LEAST_AMPLITUDE * run.sizes[field], run.rounding[field]):
        return None
    scales, point = run.scales(amplitudes), late[:, field].var(axis=0).argmax()
    middle = (late[:, field, point].max() + late[:, field, point].min()) / 2
    signal = (run.values[first:, field, point] - middle) / scales[field]
    returns = _returns(run.states.times[first:], signal, run.values[first:], scales)
    if not (crossings := _crossings_of_a_cycle(returns, run.end)):
        return None
    times, distances = returns.defects(crossings, run.end)
    later = distances[: len(distances) // 2 + 1].max()
    # A few random distances may well ascend.
    noise = NOISE if len(distances) > 4 and (np.diff(distances) > 0).all() else SCATTER
    if system_of(run.case).is_autonomous and returns.has_trend(crossings, len(times)):
        noise = TREND
    # Fewer cycles than fill the last quarter are extrapolated to it.
    stretch = max(run.end / 4 / (times[0] - times[-1]), 1)
    if first > run.eighths[2]:  # the history has the earlier cycles
        envelopes = [run.by_eighths(run.highs), run.by_eighths(run.lows, np.minimum)]
        changes = (np.abs(np.diff(envelopes, axis=1)) / scales).max(axis=(0, 2))
        if not (has_converged(changes[-2], changes[-1], NOISE) and distances.max() <= noise):
            return None
    elif not has_converged(distances.max() - later, later, noise):
        return None

    periods = -np.diff(times)
    recent, before = (half.mean() for half in np.array_split(periods, 2))
    drift = max(np.ptp(periods), stretch * abs(recent - before) / (1 - CONTRACTION))
    return Behaviour("periodic", float(times[-1]), float(recent), float(drift))


def _crossings_of_a_cycle(returns: _Returns, end: float) -> int:
    """Return how often the cycle that repeats best crosses the section, or 0 if there is none."""
    best, least = 0, np.inf
    for crossings in range(1, min((len(returns.times) - 1) // 2, MOST_CROSSINGS) + 1):
        defect = returns.defects(crossings, end)[1].max()
        if CLARITY * defect < least:
            best = crossings
        if (least := min(least, defect)) < NOISE / 2:
            break
    return best


def _returns(times: Array, signal: Array, values: Array, scales: Array) -> _Returns:
    """Return the states at which a `signal` rises through 0, from `values` at the same `times`."""
    steps = np.flatnonzero((signal[:-1] < 0) & (signal[1:] >= 0))
    crossings, states = [], []
    for before, step in pairwise([0, *steps]):
        if before == step:
            continue
        fine = np.linspace(times[step], times[step + 1], SUBDIVISIONS)
        rows, weights = _cubic(times, step, fine)
        time = np.interp(0, np.maximum.accumulate(weights @ signal[rows]), fine)
        state = np.tensordot(_cubic(times, step, np.array([time]))[1][0], values[rows], 1)
        extremes = [_maximum(times, sign * signal, before, step) for sign in (1, -1)]
        crossings.append(time)
        states.append(np.r_[(state / scales[:, None]).ravel(), extremes])
    if len(states) > 1 and steps[0]:  # the cycle before the first crossing is incomplete
        alike = min(states[1:], key=lambda state: np.abs(state - states[0])[:-2].max())
        states[0][-2:] = alike[-2:]
    return _Returns(np.array(crossings[::-1]), np.array(states[::-1]))


def _maximum(times: Array, signal: Array, first: int, last: int) -> float:
    """Return the interpolated maximum of a signal between two of its rows."""
    row = first + int(signal[first : last + 1].argmax())
    step = row if signal[row + 1] > signal[row - 1] or not row else row - 1
    rows, weights = _cubic(times, step, np.linspace(times[step], times[step + 1], SUBDIVISIONS))
    return float((weights @ signal[rows]).max())


def _cubic(times: Array, step: int, targets: Array) -> tuple[Indices, Array]:
    """Return the rows about a `step`, and their weights in cubic interpolation to each target."""
    rows = np.arange(STENCIL) + np.clip(step - 1, 0, len(times) - STENCIL)
    known, wanted = ((x - times[step]) / np.ptp(times[rows]) for x in (times[rows], targets))
    return rows, np.vander(wanted, STENCIL) @ np.linalg.inv(np.vander(known))
