"""The reference Lagrange element: its nodes, its quadrature, and the matrices that cells share."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array, Indices
from chemodg.fem import lagrange


class Quadrature(NamedTuple):
    """A quadrature rule on the reference simplex."""

    degree: int  # of the polynomials that it integrates exactly
    points: Array  # (points, d+1) barycentric coordinates
    weights: Array

    def composite(self, parts: int) -> "Quadrature":
        """Return this rule, repeated on the subcells that cutting each edge into `parts` makes."""
        dimension = self.points.shape[1] - 1
        corners = lagrange.lattice(dimension, parts)[lagrange.sub_simplices(dimension, parts)]
        points = (self.points @ corners / parts).reshape(-1, dimension + 1)
        return Quadrature(self.degree, points, np.tile(self.weights / len(corners), len(corners)))


@dataclass(frozen=True, eq=False)
class Element:
    """A Lagrange element, with a quadrature rule that is exact at least for its mass matrix.

    A polynomial is a row of nodal values, so the matrices here multiply it from the right.
    """

    dimension: int
    degree: int
    quadrature: Quadrature

    @cached_property
    def nodes(self) -> Array:
        """The barycentric coordinates of the nodes, (nodes, d+1)."""
        return lagrange.lattice(self.dimension, self.degree) / self.degree

    @cached_property
    def facet_nodes(self) -> Indices:
        """The local numbers of the nodes on each side of a cell, (d+1, nodes of a facet)."""
        return np.array([np.flatnonzero(column == 0) for column in self.nodes.T])

    @cached_property
    def basis(self) -> Array:
        """The basis functions at the quadrature points, (nodes, points)."""
        return lagrange.basis(self.degree, self.quadrature.points).T

    @cached_property
    def fine_basis(self) -> Array:
        """The basis at the nodes of the element of twice the degree, (points, basis functions)."""
        fineness = 2 * self.degree
        return lagrange.basis(self.degree, lagrange.lattice(self.dimension, fineness) / fineness)

    @cached_property
    def mass(self) -> Array:
        """The mass matrix of the reference cell."""
        return self.basis * self.quadrature.weights @ self.basis.T

    @cached_property
    def highest_modes(self) -> Array:
        """The matrix of I − Π, where Π is the L² projection onto one polynomial degree less."""
        lower = lagrange.basis(self.degree - 1, self.nodes).T
        projection = self.mass @ lower.T @ np.linalg.solve(lower @ self.mass @ lower.T, lower)
        return np.eye(len(self.mass)) - projection
