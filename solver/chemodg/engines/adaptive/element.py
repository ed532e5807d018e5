"""The reference cell: its nodes, its quadrature, and the matrices that all cells share."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import basix
import numpy as np

from chemodg.arrays import Array
from chemodg.mesh import lagrange

SHAPES = {1: "interval", 2: "triangle", 3: "tetrahedron"}


@dataclass(frozen=True)
class Element:
    """Polynomials are rows of values at the nodes, so matrices act on them from the right."""

    dimension: int
    degree: int
    exactness: int  # the degree of the quadrature, which is exact for the mass matrix
    points: Array
    weights: Array

    @staticmethod
    @cache
    def of(dimension: int, degree: int) -> Element:
        exactness = 2 * degree + 4 * (dimension == 1)  # also with a weight r², and at no cost
        points, weights = basix.make_quadrature(basix.CellType[SHAPES[dimension]], exactness)
        points = lagrange.barycentric(np.asarray(points))
        return Element(dimension, degree, exactness, points, np.asarray(weights))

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
