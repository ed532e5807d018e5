"""Functions of position that are given by data, and not by a formula."""

from collections.abc import Sequence
from typing import Any, Protocol, Self

import numpy as np

from chemodg.arrays import Array
from chemodg.symbolic.expressions import Call, Expression, operations


class Interpolant(Protocol):
    """A continuous, piecewise smooth function on the domain, which interpolates data.

    It is hashable and can be pickled, and two interpolants of the same data are equal. It may put
    off reading its data until it is first evaluated. Points have the shape (n, dimension), in the
    domain's Cartesian coordinates, also under a symmetry.
    """

    def values(self, points: Array) -> Array:
        """Return the function's values at these points, (n,)."""

    def gradients(self, points: Array) -> Array:
        """Return the function's gradient at these points, (n, dimension)."""

    def bounds(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Return a lower and an upper bound of the function on each box with these corners."""

    @property
    def spacing(self) -> float:
        """A typical distance between the data's points, or 0 if they are smooth at that scale."""

    @property
    def integral(self) -> float | None:
        """The integral over the domain that a projection must keep, or None if there is none.

        It is the mass of an earlier run's field, if that run had the same domain.
        """


class Table(str):
    """The operation that evaluates named data at the coordinates that are its arguments.

    With an `axis`, it gives their derivative along that axis. It is a string, as every operation
    is, so code that rewrites a tree carries the data along without knowing of them.
    """

    name: str
    interpolant: Interpolant
    axis: int | None

    def __new__(cls, name: str, interpolant: Interpolant, axis: int | None = None) -> Self:
        table = super().__new__(cls, f"data {name}" if axis is None else f"data {name} {axis}")
        table.name, table.interpolant, table.axis = name, interpolant, axis
        return table

    def __reduce__(self) -> tuple[Any, ...]:
        return Table, (self.name, self.interpolant, self.axis)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Table)
            and str.__eq__(self, other)
            and self.interpolant == other.interpolant
        )

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash((self.name, self.axis, self.interpolant))

    def __call__(self, *coordinates: Any) -> Array:
        """Return the values at points, given each coordinate as a scalar or an array."""
        points, shape = _as_points(coordinates)
        if self.axis is None:
            return self.interpolant.values(points).reshape(shape)
        return self.interpolant.gradients(points)[:, self.axis].reshape(shape)

    def bounds(self, *sides: tuple[Any, Any]) -> tuple[Any, Any]:
        """Return a lower and an upper bound on boxes, given the range of each coordinate.

        Those of a derivative are infinite.
        """
        if self.axis is not None:
            return np.float64(-np.inf), np.float64(np.inf)
        corners, shape = _as_points([end for side in sides for end in side])
        low, high = self.interpolant.bounds(corners[:, ::2], corners[:, 1::2])
        return low.reshape(shape), high.reshape(shape)

    def derivative(self, axis: int) -> "Table":
        """Return the derivative along an axis. Raises `ValueError` if this is one already."""
        if self.axis is not None:
            raise ValueError(
                f"it needs a second derivative of {self.name}, but data are interpolated with "
                f"kinks. Keep their gradient inside a divergence, as in div(u*grad({self.name}))"
            )
        return Table(self.name, self.interpolant, axis)


def tabulated(name: str, interpolant: Interpolant, coordinates: Sequence[Expression]) -> Expression:
    """Return the expression for named data, at `coordinates`, one for each axis of the domain."""
    return Call(Table(name, interpolant), tuple(coordinates))


def tables(expression: Expression) -> list[Table]:
    """Return the data, and the derivatives of data, that occur in an expression."""
    return sorted(part for part in operations(expression) if isinstance(part, Table))


def stored_integral(expression: Expression) -> float | None:
    """Return the integral that a projection must keep, if an expression is data that have one."""
    if isinstance(expression, Call) and isinstance(expression.operation, Table):
        return expression.operation.interpolant.integral
    return None


def finest_spacing(*expressions: Expression) -> float:
    """Return the least positive spacing of the data in some expressions, or 0 if there is none."""
    spacings = (table.interpolant.spacing for e in expressions for table in tables(e))
    return min(filter(None, spacings), default=0.0)


def _as_points(coordinates: Sequence[Any]) -> tuple[Array, tuple[int, ...]]:
    """Broadcast coordinates, and return them as (points, coordinates), with their common shape."""
    stacked = np.stack(np.broadcast_arrays(*coordinates), axis=-1, dtype=float)
    return stacked.reshape(-1, len(coordinates)), stacked.shape[:-1]
