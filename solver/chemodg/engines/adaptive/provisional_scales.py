"""Provisional scales for the errors of a field that is uniform or zero, and so has no scale yet.

On the scale of its own change, no step from such a state is accurate, however short: a boundary
layer or a power of t looks the same in all. So errors are measured against a multiple of the change
in the first step that is tried and is short enough for the other fields. That step may still be far
too long, and its change far from the truth. So the scale is bounded by the accepted step's, and
fades as 1/t² from the time at which the first one ends. An abrupt end would make the mesh chase the
errors that the scale has let pass.
"""

from typing import NamedTuple, Self

import numpy as np

from chemodg.arrays import Array
from chemodg.engines.adaptive import tuning


class ProvisionalScales(NamedTuple):
    """Lower bounds on the scales by which errors are divided, and the times from which they fade.

    Both are (2, fields). Row 0 is for a field's deviation from its mean, and row 1 for that mean.
    """

    bounds: Array
    fades_from: Array

    @classmethod
    def none(cls, fields: int) -> Self:
        """Return the scales at the start of a run with so many fields."""
        return cls(*np.zeros((2, 2, fields)))

    def at(self, time: float) -> Array:
        """Return the bounds that hold at this time."""
        return self.bounds * np.minimum(self.fades_from / time, 1) ** 2

    def with_step(self, old: Array, new: Array, time: float, tried: Self) -> Self:
        """Return the scales for a step from `old` to `new` nodal values, which ends at `time`.

        `tried` are the scales for the last step that was tried, whether it was accepted or not.
        """
        (ranges, magnitudes), scales = _sizes(old), tuning.FIRST_CHANGE_FACTOR * _sizes(new - old)
        was_uniform = ranges <= tuning.UNIFORM * (magnitudes + scales[0])
        was_zero = magnitudes <= tuning.UNIFORM * scales[1]
        if not (was_uniform | was_zero).any():
            return self
        bounds = np.clip(tried.at(time), scales, tuning.FIRST_TRY_FACTOR * scales)
        renewed = bounds, np.maximum(tried.fades_from, time)
        return type(self)(*np.where([was_uniform, was_zero], renewed, self))

    def after_rejection(self, errors: Array, accepted: Self) -> Self:
        """Return the scales to keep from a rejected step, given each field's error over its limit.

        They are those of the last `accepted` step if a field that has a scale of its own failed.
        """
        has_own_scale = (self.fades_from == accepted.fades_from).all(axis=0)
        return accepted if (errors[has_own_scale] > 1).any() else self


def _sizes(values: Array) -> Array:
    """Return max u − min u and max |u| for the nodal values of each field u, as (2, fields)."""
    maxima, minima = values.max(axis=1), values.min(axis=1)
    return np.array([maxima - minima, np.maximum(maxima, -minima)])
