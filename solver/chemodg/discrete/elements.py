"""The Lagrange elements of `fem` with Basix's quadrature, and their counterparts in UFL."""

from functools import cache
from typing import Any

import basix
import basix.ufl
import numpy as np

from chemodg.arrays import Indices
from chemodg.fem import lagrange
from chemodg.fem.element import Element, Quadrature

CELL_NAMES = {1: "interval", 2: "triangle", 3: "tetrahedron"}


@cache
def quadrature_for(dimension: int, degree: int) -> Quadrature:
    """Return Basix's rule that is exact for products of two polynomials of this degree.

    On a line it is exact for four degrees more, which covers the weight r² and costs little.
    """
    exactness = 2 * degree + (4 if dimension == 1 else 0)
    points, weights = basix.make_quadrature(basix.CellType[CELL_NAMES[dimension]], exactness)
    return Quadrature(exactness, lagrange.barycentric(np.asarray(points)), np.asarray(weights))


@cache
def lagrange_element(dimension: int, degree: int) -> Element:
    """Return the Lagrange element whose quadrature points are those that the weak forms use."""
    return Element(dimension, degree, quadrature_for(dimension, degree))


def ufl_element(dimension: int, degree: int, components: int) -> Any:
    """Return the vector-valued UFL element that has the equispaced nodes of `lagrange.lattice`."""
    variant, cell = basix.LagrangeVariant.equispaced, CELL_NAMES[dimension]
    return basix.ufl.element("Lagrange", cell, degree, variant, shape=(components,))


@cache
def basix_order(element: Any) -> Indices:
    """Return the rows of `lagrange.lattice` in the order in which a UFL element has its nodes."""
    points = lagrange.barycentric(element.basix_element.points)
    return lagrange.rows_of(np.round(element.degree * points))
