"""The reference cell: its nodes, its quadrature, and the matrices that all cells share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import basix
import numpy as np

from chemodg.mesh import lagrange
from chemodg.mesh.lagrange import Array

SHAPES = {2: "triangle", 3: "tetrahedron"}


@dataclass(frozen=True)
class Element:
    """Polynomials are rows of values at the nodes, so matrices act on them from the right."""

    dimension: int
    degree: int
    points: Array  # of the quadrature, which is exact for the mass matrix
    weights: Array

    @staticmethod
    @cache
    def of(dimension: int, degree: int) -> Element:
        points, weights = basix.make_quadrature(basix.CellType[SHAPES[dimension]], 2 * degree)
        return Element(
            dimension, degree, lagrange.barycentric(np.asarray(points)), np.asarray(weights)
        )

    @property
    def nodes(self) -> Array:
        return lagrange.lattice(self.dimension, self.degree) / self.degree

    @cached_property
    def at_points(self) -> Array:
        """(nodes, points)"""
        return lagrange.basis(self.degree, self.points).T

    @cached_property
    def mass(self) -> Array:
        return self.at_points * self.weights @ self.at_points.T

    @cached_property
    def highest_modes(self) -> Array:
        """Leaves of a polynomial what its L² projection onto the degree below misses."""
        lower = lagrange.basis(self.degree - 1, self.nodes).T
        projection = self.mass @ lower.T @ np.linalg.solve(lower @ self.mass @ lower.T, lower)
        return np.eye(len(self.mass)) - projection
