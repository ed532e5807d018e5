"""Radial and axial symmetry: a mesh of a radius or a half disk that sweeps out the domain."""

import math
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

_SPHERES = (1, 2 * math.pi, 4 * math.pi)  # the measures of a point, a unit circle and a unit sphere
_ANGLES = {1: 64, 2: 24}  # about the z axis in `Symmetry.orbit`, by the suppressed dimensions


class Symmetry(NamedTuple):
    """The way in which a mesh represents a domain that may have more dimensions.

    The mesh lies along some `axes` of the domain. If those are not all of them, then the mesh's
    first coordinate is the distance from the centre or the axis of rotation.
    """

    dimension: int  # of the domain
    axes: tuple[int, ...]

    @classmethod
    def of(cls, kind: str | None, dimension: int) -> Self:
        """Return the symmetry "radial" or "axial", or the trivial one, of a domain."""
        axes = {"radial": (0,), "axial": (0, 2)}.get(str(kind), (0, 1, 2)[:dimension])
        return cls(dimension, axes)

    @property
    def suppressed_dimensions(self) -> int:
        """The dimension of the domain minus that of the mesh."""
        return self.dimension - len(self.axes)

    @property
    def is_a_line(self) -> bool:
        """Whether the mesh is an interval or a radius."""
        return len(self.axes) == 1

    def weight(self, radius: Any) -> Any:
        """Return the weight 1, 2πr or 4πr² of integrals over the mesh, for r in NumPy or UFL."""
        power = self.suppressed_dimensions
        return _SPHERES[power] * radius**power if power else 1

    def embed(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """Convert points from the mesh's coordinates, in the last axis, to the domain's."""
        embedded = np.zeros((*points.shape[:-1], self.dimension))
        embedded[..., self.axes] = points
        return embedded

    def reduce(self, points: NDArray[np.float64]) -> NDArray[np.float64]:
        """Convert points of the domain to the points of the mesh that represent them."""
        if not self.suppressed_dimensions:
            return points
        rotated = self.suppressed_dimensions + 1
        return np.c_[np.linalg.norm(points[:, :rotated], axis=1), points[:, rotated:]]

    def orbit(self) -> list[tuple[NDArray[np.float64], float]]:
        """Return a quadrature rule for averaging over the symmetry's group of rotations.

        Each entry is a 3 × 3 rotation matrix and its weight. The weights sum to 1.
        """
        count = _ANGLES[self.suppressed_dimensions]
        about_z = [_rotation((n + 0.5) * 2 * math.pi / count, 0, 1) for n in range(count)]
        latitudes = count // 2 if self.suppressed_dimensions == 2 else 1
        sines, weights = np.polynomial.legendre.leggauss(latitudes)
        return [
            (rotation @ _rotation(math.asin(sine), 0, 2), weight / 2 / count)
            for rotation in about_z
            for sine, weight in zip(sines, weights, strict=True)
        ]

    def generators(self) -> list[NDArray[np.float64]]:
        """Return 3 × 3 rotations whose products are dense in the group of the symmetry."""
        return [_rotation(1, 0, 1), _rotation(1, 1, 2)][: self.suppressed_dimensions]


def _rotation(angle: float, start: int, towards: int) -> NDArray[np.float64]:
    """Return the 3 × 3 matrix that rotates one coordinate axis towards another by this angle."""
    rotation, c, s = np.eye(3), math.cos(angle), math.sin(angle)
    rotation[np.ix_((start, towards), (start, towards))] = [[c, -s], [s, c]]
    return rotation
