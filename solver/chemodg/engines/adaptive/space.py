"""Continuous piecewise polynomials on a forest's leaves. A state is an array (fields, nodes)."""

from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from chemodg.arrays import Array
from chemodg.engines.adaptive.element import Element
from chemodg.engines.adaptive.forest import Forest
from chemodg.mesh import lagrange


class Space:
    def __init__(self, forest: Forest, degree: int) -> None:
        self.forest, self.element = forest, Element.of(forest.base.dimension, degree)
        self.numbers = lagrange.number_nodes(forest.cells, degree)  # (cells, nodes of a cell)
        self.size, self.symmetry = int(self.numbers.max()) + 1, forest.base.symmetry

    @cached_property
    def weights(self) -> Array:
        """The volume that each quadrature point of each cell stands for."""
        return self.weights_of(self.element)

    def weights_of(self, rule: Element) -> Array:
        stretch = np.abs(lagrange.stretch(self.forest.places, rule.points))
        radii = lagrange.resample(self.forest.places[0], rule.points)
        return stretch * rule.weights * self.symmetry.weight(radii)

    def places(self, points: Array) -> Array:
        """Where these points of each cell are in the domain, (cells, points, its dimension)."""
        return self.symmetry.embed(
            np.moveaxis(lagrange.resample(self.forest.places, points), 0, -1)
        )

    @cached_property
    def integrals(self) -> Array:
        """Of each node's function, so that a field's integral is its product with this."""
        return self._gather(self.weights @ self.element.at_points.T)

    @cached_property
    def mass_diagonal(self) -> Array:
        return self._gather(self.weights @ self.element.at_points.T**2)

    @cached_property
    def volumes(self) -> Array:
        return self.weights.sum(axis=1)

    @cached_property
    def volume(self) -> float:
        return float(self.weights.sum())

    @cached_property
    def points(self) -> Array:
        """Where the nodes are in the mesh, (nodes, d)."""
        places = lagrange.resample(self.forest.places, self.element.nodes)
        return lagrange.on_nodes(places, self.numbers).T

    def on_cells(self, state: Array) -> Array:
        return state.take(self.numbers, axis=-1)

    def linear(self, state: Array) -> Array:
        """On each cell, the linear function with the state's values at its corners."""
        nodes = self.element.nodes
        return self.on_cells(state)[..., nodes.argmax(axis=0)] @ nodes.T

    def means(self, state: Array) -> Array:
        return state @ self.integrals / self.volume

    def mass_times(self, state: Array) -> Array:
        return np.array([self._load(self.on_cells(field)) for field in state])

    def averaged(self, polynomials: Array) -> Array:
        """A state from polynomials on the cells. The smallest cell at a node counts most."""
        trust = np.broadcast_to(1 / self.volumes[:, None], self.numbers.shape)
        return np.array([self._gather(trust * p) for p in polynomials]) / self._gather(trust)

    def project(self, polynomials: Array, integrals: Array) -> Array:
        """The L² projection of polynomials on the cells, which need not agree on their facets.

        A factor near 1 makes up what the iteration and the quadrature leave of the `integrals`.
        """
        scaling = self.mass_diagonal**-0.5
        mass = LinearOperator(
            (self.size,) * 2,
            lambda x: scaling * self._load(self.on_cells(scaling * x)),
            dtype=float,
        )
        state = self.averaged(polynomials)
        for field, wanted in zip(state, polynomials, strict=True):
            misfit = scaling * self._load(wanted - self.on_cells(field))
            field += scaling * cg(mass, misfit, rtol=1e-6, maxiter=200)[0]
        shares = (integrals - state @ self.integrals) / (np.abs(state) @ self.integrals + 1e-300)
        return state + shares[:, None] * np.abs(state)

    def _load(self, polynomials: Array) -> Array:
        at_points = self.element.at_points
        return self._gather(polynomials @ at_points * self.weights @ at_points.T)

    def _gather(self, on_cells: Array) -> Array:
        return np.bincount(self.numbers.ravel(), on_cells.ravel(), self.size)
