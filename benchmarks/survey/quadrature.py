"""Integrate and maximise functions over a problem's domain, on a grid that no solver uses."""

from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy.ndimage import maximum_filter

from survey.formulas import Array
from survey.problem import Problem

PANELS = {1: 6000, 2: 100}  # along each axis, by the dimension
# The Gauss–Lobatto rule of degree 5 on [0, 1].
LOBATTO_NODES = np.array([0, (1 - 5**-0.5) / 2, (1 + 5**-0.5) / 2, 1])
LOBATTO_WEIGHTS = np.array([1, 5, 5, 1]) / 12
CANDIDATES = 4  # the local maxima from which the search for a maximum starts
ZOOMS = 3  # of that search, each by a factor of 5


class Quadrature:
    """A tensor product of composite Gauss–Lobatto rules, in polar coordinates on a whole disk.

    `coordinates` holds the Cartesian coordinates of its points, which broadcast to the shape of
    `weights`. With radial symmetry, the points lie on the x axis and stand for their shells.
    """

    def __init__(self, problem: Problem, refinement: int = 1) -> None:
        self.problem, panels = problem, refinement * PANELS[problem.dimension]
        edges = [problem.nodes(panels)]
        if problem.dimension == 2:
            lower, upper = (0, 2 * np.pi) if problem.is_round else problem.bounds[1]
            edges.append(np.linspace(lower, upper, panels + 1))
        self.axes, weights = zip(*map(_composite_rule, edges), strict=True)
        self.coordinates = self._cartesian(*self.axes)
        self.weights = reduce(np.multiply.outer, weights)
        if problem.is_round:
            measure = 2 * np.pi * (problem.space_dimension - 1) if problem.is_radial else 1
            self.weights *= measure * np.ix_(*self.axes)[0] ** (problem.space_dimension - 1)

    @property
    def points(self) -> Array:
        """The points, with the domain's Cartesian coordinates along the last axis."""
        zeros = [0.0] * (self.problem.space_dimension - self.problem.dimension)
        return np.stack(np.broadcast_arrays(*self.coordinates, *zeros), axis=-1)

    def integral(self, values: Array | float) -> float:
        """Return the integral over the domain of a function with these values at the points."""
        return float((self.weights * values).sum())

    def norm(self, values: Array) -> float:
        """Return the L² norm of a function with these values at the points."""
        return self.integral(values**2) ** 0.5

    def maximum(self, function: Callable[..., Array]) -> float:
        """Return the maximum of a function of the coordinates, by zooming in on its peaks."""
        values = function(*self.coordinates)
        peaks = np.argwhere(values == maximum_filter(values, size=3))
        highest = peaks[np.argsort(values[tuple(peaks.T)])[-CANDIDATES:]]
        return max(self._zoom(function, index) for index in highest)

    def _zoom(self, function: Callable[..., Array], index: Array) -> float:
        """Return the function's maximum between the neighbours of the point with this index."""
        axes = self.axes
        for _ in range(ZOOMS):
            axes = tuple(
                np.linspace(axis[max(i - 1, 0)], axis[min(i + 1, len(axis) - 1)], 11)
                for axis, i in zip(axes, index, strict=True)
            )
            values = function(*self._cartesian(*axes))
            index = np.array(np.unravel_index(values.argmax(), values.shape))
        return float(values.max())

    def _cartesian(self, *axes: Array) -> tuple[Array, ...]:
        """Return the Cartesian coordinates of the tensor product of these axes."""
        if self.problem.is_round and len(axes) == 2:
            radius, angle = np.ix_(*axes)
            return radius * np.cos(angle), radius * np.sin(angle)
        return np.ix_(*axes)


def _composite_rule(edges: Array) -> tuple[Array, Array]:
    """Return the nodes and weights of the composite rule on the panels between these edges."""
    widths = np.diff(edges)[:, None]
    nodes = np.append(edges[:-1, None] + widths * LOBATTO_NODES[:-1], edges[-1])
    weights = np.append(widths * LOBATTO_WEIGHTS[:-1], 0)
    weights[3::3] += widths[:, 0] * LOBATTO_WEIGHTS[-1]
    return nodes, weights
