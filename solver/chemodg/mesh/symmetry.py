"""A mesh that stands for a domain of more dimensions, which it sweeps out as it turns."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

_SPHERES = (1, 2 * math.pi, 4 * math.pi)  # the measures of a point, a circle and a sphere
_COPIES = {1: 64, 2: 24}  # of the mesh about the z axis, by the dimensions that it does without


class Symmetry(NamedTuple):
    """The mesh lies along some `axes` of the domain. Its first coordinate is the turning radius."""

    dimension: int  # of the domain
    axes: tuple[int, ...]

    @classmethod
    def of(cls, kind: str | None, dimension: int) -> Self:
        return cls(
            dimension, {"radial": (0,), "axial": (0, 2)}.get(str(kind), (0, 1, 2)[:dimension])
        )

    @property
    def lost(self) -> int:
        """The dimensions that the mesh does without."""
        return self.dimension - len(self.axes)

    @property
    def is_a_line(self) -> bool:
        """Whether the mesh is an interval or a radius."""
        return len(self.axes) == 1

    def weight(self, radius: Any) -> Any:
        """The domain's volume for each of the mesh's. The radius is an array, or UFL."""
        return _SPHERES[self.lost] * radius**self.lost if self.lost else 1

    def embed(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """From the mesh's coordinates, in the last axis, to the domain's."""
        embedded = np.zeros((*points.shape[:-1], self.dimension))
        embedded[..., self.axes] = points
        return embedded

    def reduce(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """The mesh's points that stand for these of the domain."""
        if not self.lost:
            return points
        radii = np.linalg.norm(points[:, : self.lost + 1], axis=1)
        return np.c_[radii, points[:, self.lost + 1 :]]

    def orbit(self) -> list[tuple[NDArray[np.float64], float]]:
        """3 × 3 rotations that carry the mesh through the domain, and the share of each."""
        count = _COPIES[self.lost]
        about_z = [_turn((n + 0.5) * 2 * math.pi / count, 0, 1) for n in range(count)]
        heights, shares = np.polynomial.legendre.leggauss(count // 2 if self.lost == 2 else 1)
        return [
            (turn @ _turn(math.asin(height), 0, 2), share / 2 / count)
            for turn in about_z
            for height, share in zip(heights, shares, strict=True)
        ]

    def turns(self) -> list[NDArray[np.float64]]:
        """3 × 3 rotations whose products come near to each rotation of the symmetry."""
        return [_turn(1, 0, 1), _turn(1, 1, 2)][: self.lost]


def _turn(angle: float, start: int, towards: int) -> NDArray[np.float64]:
    """From one axis towards another."""
    turn, c, s = np.eye(3), math.cos(angle), math.sin(angle)
    turn[np.ix_((start, towards), (start, towards))] = [[c, -s], [s, c]]
    return turn
