"""Functions of position that are given by data, and not by a formula."""

from typing import Protocol

from chemodg.arrays import Array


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
    def integral(self) -> float | None:
        """The integral over the domain that a projection must keep, or None if there is none.

        It is the mass of an earlier run's field, if that run had the same domain.
        """
