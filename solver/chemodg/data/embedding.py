"""`Embedded`: a function of the data's own coordinates, as a function on the domain."""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Protocol

import numpy as np

from chemodg.arrays import Array

# The sets of coordinates in which data may be given. r is the distance from the origin, or, beside
# z, from the z axis.
COORDINATES = ("x", "y", "z", "xy", "xz", "yz", "xyz", "r", "rz")
# The values at so few points are remembered, since each case of a sweep is checked at the same.
FEW_POINTS = 50_000


class Function(Protocol):
    """The methods of an `Interpolant`, for points in the data's own coordinates."""

    def values(self, points: Array) -> Array: ...
    def gradients(self, points: Array) -> Array: ...
    def bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]: ...


def reduced(points: Array, axes: str) -> Array:
    """Return the coordinates named in `axes`, one of `COORDINATES`, of Cartesian points."""
    if "r" not in axes:
        return points[:, _columns(axes)]
    if axes == "r":
        return np.linalg.norm(points, axis=1, keepdims=True)
    return np.c_[np.linalg.norm(points[:, :2], axis=1), points[:, 2]]


def _columns(axes: str) -> list[int]:
    return list(map("xyz".index, axes))


class Embedded:
    """The `Interpolant` that is a function of the coordinates `axes`, one of `COORDINATES`.

    `build` returns that function, and is called when it is first needed. Points may have further
    Cartesian coordinates, all 0, beyond the domain's.
    """

    def __init__(
        self,
        axes: str,
        build: Callable[[], Function],
        spacing: float,
        integral: float | None = None,
    ) -> None:
        self.axes, self._build, self.spacing, self.integral = axes, build, spacing, integral
        self._remembered = lru_cache(maxsize=8)(self._values_at)

    @cached_property
    def _function(self) -> Function:
        return self._build()

    def values(self, points: Array) -> Array:
        """Return the values at Cartesian points."""
        own = reduced(points, self.axes).astype(float)
        if len(own) > FEW_POINTS:
            return self._function.values(own)
        return self._remembered(own.tobytes()).copy()

    def _values_at(self, points: bytes) -> Array:
        return self._function.values(np.frombuffer(points).reshape(-1, len(self.axes)))

    def gradients(self, points: Array) -> Array:
        """Return the gradients at Cartesian points. They have no radial part where r = 0."""
        own = reduced(points, self.axes)
        partials = self._function.gradients(own)
        if "r" not in self.axes:
            return partials @ np.eye(points.shape[1])[_columns(self.axes)]
        rotated = points[:, : points.shape[1] + 1 - len(self.axes)]
        directions = rotated / np.where(own[:, :1] > 0, own[:, :1], 1)
        return np.c_[partials[:, :1] * directions, partials[:, 1:]]

    def bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Return a lower and an upper bound on each Cartesian box with these corners."""
        if "r" not in self.axes:
            return self._function.bounds(reduced(lower, self.axes), reduced(upper, self.axes))
        nearest, farthest = np.clip(0, lower, upper), np.maximum(-lower, upper)
        if self.axes == "rz":
            nearest[:, 2], farthest[:, 2] = lower[:, 2], upper[:, 2]
        return self._function.bounds(reduced(nearest, self.axes), reduced(farthest, self.axes))
