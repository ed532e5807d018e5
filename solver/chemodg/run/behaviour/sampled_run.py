"""A finished run as the tests of behaviour see it, and their criterion of convergence in time."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array
from chemodg.config.case import Case
from chemodg.results.behaviour import TOLERANCE
from chemodg.results.history import DIED_OUT
from chemodg.results.magnitudes import NEAR_ZERO
from chemodg.run.behaviour.trajectory import States

EIGHTHS = np.arange(4, 9) / 8  # the bounds of the parts of a run that are compared
# The largest ratio of the changes in successive eighths that shows convergence. An approach as 1/t,
# which may be the passage of a saddle-node, has 0.75.
CONTRACTION = 0.7
GROWTH = 1.01  # the least ratio of the sizes in successive eighths that shows growth
ROUNDING = 1e-12  # of a field's magnitude: no growth is sought below this


class Behaviour(NamedTuple):
    """What a run has settled into, as far as that one run shows."""

    word: str
    since: float = math.nan  # the time from which it was seen
    rate: float = math.nan  # the period, or the speed
    drift: float = math.nan  # by which that may yet change
    velocity: tuple[float, ...] = ()  # of a wave that does not move along an axis
    detail: str = ""  # a few words that qualify it, such as "still growing"
    change: Array | None = None  # of the fields in the last quarter, if a pattern drifts slightly


class SampledRun:
    """A run's fields on a grid, and their exact extremes at each row of its history."""

    def __init__(self, case: Case, states: States, columns: Mapping[str, Sequence[float]]) -> None:
        self.case, self.states, self.columns = case, states, columns
        self.times, self.end = np.array(columns["time"]), states.times[-1]
        self.highs, self.lows = (
            np.array([columns[f"{name}_{extreme}"] for name in case.model.fields])
            for extreme in ("max", "min")
        )
        self.is_inside = np.isfinite(states.values[:, 0]).all(axis=0)
        self.values = (
            states.values[..., self.is_inside] if not self.is_inside.all() else states.values
        )
        if case.traits.has_cellwise_density and self.is_inside.any():
            # That scheme leaves differences from cell to cell, which its projection averages out.
            self.highs[0] = np.interp(self.times, states.times, self.values[:, 0].max(axis=1))
            self.lows[0] = np.interp(self.times, states.times, self.values[:, 0].min(axis=1))
        self.ranges, self.magnitudes = self.highs - self.lows, np.maximum(self.highs, -self.lows)
        self.sizes = self.magnitudes.max(axis=1)  # of each field over the whole run
        self.is_evolving = np.isin(case.model.fields, case.model.evolving)
        # What is left of a field below this may be rounding error, its own or that of the others.
        self.rounding = np.maximum(DIED_OUT * self.sizes, ROUNDING * self.sizes.max()) + 1e-300
        self.eighths = [states.nearest(fraction * self.end) for fraction in EIGHTHS]
        self.durations = np.diff(states.times[self.eighths])  # which long steps make unequal

    @property
    def is_sampled(self) -> bool:
        """Whether each eighth of the second half has a state, and the grid points in the domain."""
        return len(set(self.eighths)) == len(self.eighths) and bool(self.is_inside.any())

    def by_eighths(self, series: Array, reduce: np.ufunc = np.maximum) -> Array:
        """Reduce a series, (..., rows), over each eighth of the second half, to (4, ...)."""
        rows = np.searchsorted(self.times, self.states.times[self.eighths])
        return np.array([reduce.reduce(series[..., a : b + 1], -1) for a, b in pairwise(rows)])

    def variation(self, series: Array) -> Array:
        """Return the range of a series, (..., rows), in each eighth of the second half."""
        return self.by_eighths(series) - self.by_eighths(series, np.minimum)

    def scales(self, amplitudes: Array) -> Array:
        """Return the fields' `amplitudes`, but for a field that hardly takes part its own size."""
        takes_part = amplitudes / (self.sizes + self.rounding)
        is_leading = takes_part == takes_part.max()
        return np.maximum(amplitudes, NEAR_ZERO * self.sizes * ~is_leading) + self.rounding

    def keeps_growing(self, sizes: Array, factor: float = GROWTH) -> bool:
        """Return whether `sizes`, (eighths, fields), grow throughout for a field, however small."""
        grows = (sizes[1:] > factor * sizes[:-1]).all(axis=0) & self.is_evolving
        return bool((grows & (sizes[-1] > ROUNDING * self.magnitudes[:, -1])).any())


def has_converged(earlier: float, later: float, noise: float) -> bool:
    """Return whether a state has converged, given its relative changes in the last two eighths.

    It has if those are only `noise`. Otherwise they must contract, and both they and the rest of
    their geometric series must be within the tolerance.
    """
    if earlier + later <= noise:
        return True
    contracts = later <= CONTRACTION * earlier and later**2 <= TOLERANCE * (earlier - later)
    return bool(contracts and earlier + later <= TOLERANCE)
