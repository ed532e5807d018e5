"""`FunctionSpace`, the space of continuous piecewise polynomials on a mesh.

Functions in it are arrays of nodal `values`, (fields, nodes). Their `polynomials` on the cells,
which may also be discontinuous, are arrays (fields, cells, nodes of a cell).
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from chemodg.arrays import Array, Indices, Mask
from chemodg.fem import lagrange
from chemodg.fem.bisection import Forest
from chemodg.fem.cells import Cells, Samples
from chemodg.fem.element import Element, Quadrature
from chemodg.fem.maximum import extrema_of_cubics, maximise, may_hold_maximum
from chemodg.fem.periodicity import nearest_images


class FunctionSpace:
    """Continuous Lagrange elements on an adaptively bisected mesh, a `Forest`.

    Integrals are over the domain, so under axial or radial symmetry they have a weight such as 2πr.
    """

    def __init__(self, forest: Forest, element: Element) -> None:
        self.forest, self.element, self.symmetry = forest, element, forest.base.symmetry
        self.dofmap = lagrange.build_dofmap(forest.cells, element.degree)
        self.size = int(self.dofmap.max()) + 1

    def adapted(self, bisections: Indices) -> FunctionSpace:
        """Return this space on a mesh with each cell bisected so many times; negatives coarsen."""
        return FunctionSpace(self.forest.adapted(bisections), self.element)

    def samples(self, quadrature: Quadrature) -> Samples:
        """Return the points of a quadrature rule in all cells, with their geometry."""
        cells = Cells(self.forest.coordinates, self.symmetry)
        return Samples(cells, quadrature.points, quadrature.weights)

    @cached_property
    def weights(self) -> Array:
        """The element's quadrature weights in each cell, times |det J|, (cells, points)."""
        return self.samples(self.element.quadrature).weights

    @cached_property
    def integrals(self) -> Array:
        """The integral of each basis function, so that `values @ integrals` integrates a field."""
        return self._assemble(self.weights @ self.element.basis.T)

    @cached_property
    def mass_diagonal(self) -> Array:
        """The diagonal of the mass matrix."""
        return self._assemble(self.weights @ self.element.basis.T**2)

    @cached_property
    def cell_volumes(self) -> Array:
        return self.weights.sum(axis=1)

    @cached_property
    def volume(self) -> float:
        """The volume of the whole domain."""
        return float(self.weights.sum())

    @cached_property
    def points(self) -> Array:
        """The coordinates of the nodes along the axes of the mesh, (nodes, d)."""
        return lagrange.scatter_to_nodes(np.moveaxis(self.cell_points, -1, 0), self.dofmap).T

    @property
    def cell_points(self) -> Array:
        """The coordinates of each cell's nodes, (cells, nodes, d).

        A node on a periodic seam is on each cell's own side here, and on either side in `points`.
        """
        return np.moveaxis(lagrange.resample(self.forest.coordinates, self.element.nodes), 0, -1)

    def facet_nodes(self, cells: Indices, sides: Indices) -> Indices:
        """Return the global numbers of the nodes on one side of each of these cells."""
        return self.dofmap[cells[:, None], self.element.facet_nodes[sides]]

    def facet_points(self, cells: Indices, sides: Indices) -> Array:
        """Return the domain's coordinates of the nodes on one side of each of these cells."""
        nodes = self.element.nodes[self.element.facet_nodes[sides]]
        points = lagrange.resample(self.forest.coordinates[:, cells], nodes)
        return self.symmetry.embed(np.moveaxis(points, 0, -1))

    def jumps_at_seam(self, function: Callable[[Array], Array]) -> Mask:
        """Return the cells at a periodic seam across which a function of position jumps."""
        forest, has_jump = self.forest, np.zeros(len(self.dofmap), bool)
        if not len(forest.seam):
            return has_jump
        cells, sides = np.divmod(forest.seam, self.element.dimension + 1)
        points = self.facet_points(cells[:, 0], sides[:, 0])
        images = nearest_images(points, forest.centres[cells[:, 1], None], forest.base.periods)
        one, other = (function(np.concatenate(x)).reshape(len(cells), -1) for x in (points, images))
        rounding = 1e-9 * np.abs(function(forest.centres)).max()
        has_jump[cells[(np.abs(one - other) > rounding).any(axis=1)]] = True
        return has_jump

    def on_cells(self, values: Array) -> Array:
        """Return the polynomials of functions on each cell, (..., cells, nodes of a cell)."""
        return values.take(self.dofmap, axis=-1)

    def linear_interpolant(self, values: Array) -> Array:
        """Return, on each cell, the linear polynomial with a function's values at the vertices."""
        nodes = self.element.nodes
        return self.on_cells(values)[..., nodes.argmax(axis=0)] @ nodes.T

    def means(self, values: Array) -> Array:
        """Return the mean of each field over the domain."""
        return values @ self.integrals / self.volume

    def extrema(self, values: Array) -> tuple[Array, Array, Array]:
        """Return each field's maximum and minimum, also between the nodes.

        The third result is the position of the first field's maximum, in the mesh's coordinates.
        """
        dimension, degree = self.element.dimension, self.element.degree
        polynomials, count = self.on_cells(values), len(values)
        if (dimension, degree) == (1, 3):
            maxima, minima, cell, point = extrema_of_cubics(polynomials)
            return maxima, minima, self.forest.position(cell, point)
        signed = np.concatenate([polynomials, -polynomials])
        # The nodal values rule out most cells, and only the others are sampled more finely.
        candidates = np.flatnonzero(may_hold_maximum(signed, dimension).any(axis=0))
        signed = signed[:, candidates]

        def evaluate(fields: Indices, cells: Indices, points: Array) -> Array:
            return lagrange.resample(signed[fields, cells], points)

        maxima, cells, points = maximise(signed @ self.element.fine_basis.T, evaluate, dimension)
        position = self.forest.position(candidates[cells[0]], points[0])
        return maxima[:count], -maxima[count:], position

    def mass_times(self, values: Array) -> Array:
        """Multiply each field by the mass matrix, without forming that matrix."""
        return self._load_vectors(self.on_cells(values))

    def stiffness_and_mass(self) -> tuple[sparse.csc_array, sparse.csc_array]:
        """Return the matrices of ∫ ∇φᵢ·∇φⱼ and of ∫ φᵢ φⱼ over the domain."""
        samples, basis = self.samples(self.element.quadrature), self.element.basis
        gradients = samples.gradients(np.eye(len(basis))[:, None])  # (3, nodes, cells, points)
        on_cells = (
            np.einsum("aicp,ajcp,cp->cij", gradients, gradients, self.weights, optimize=True),
            np.einsum("ip,jp,cp->cij", basis, basis, self.weights, optimize=True),
        )
        rows, columns = self.dofmap.repeat(len(basis)), np.tile(self.dofmap, len(basis)).ravel()
        stiffness, mass = (sparse.csc_array((x.ravel(), (rows, columns))) for x in on_cells)
        return stiffness, mass

    def averaged(self, polynomials: Array) -> Array:
        """Make polynomials continuous by averaging at each node, weighted by 1/(cell volume)."""
        weights = np.broadcast_to(1 / self.cell_volumes[:, None], self.dofmap.shape)
        return self._assemble(weights * polynomials) / self._assemble(weights)

    def project(self, polynomials: Array, integrals: Array) -> Array:
        """Return the nodal values of the L² projection of discontinuous fields into this space.

        Conjugate gradients find the small difference between the projection and `averaged`, to
        three digits. A factor near 1 then corrects each field, so that its integral over the domain
        is exactly its entry of `integrals`.
        """
        values, scaling = self.averaged(polynomials), self.mass_diagonal**-0.5
        residuals = scaling * self._load_vectors(polynomials - self.on_cells(values))
        sizes = np.abs(residuals).max(axis=1, keepdims=True) + 1e-300  # so that all fields count

        def times(x: Array) -> Array:
            return (scaling * self.mass_times(scaling * x.reshape(values.shape))).ravel()

        mass = LinearOperator((values.size,) * 2, times, dtype=float)
        corrections, _ = cg(mass, (residuals / sizes).ravel(), rtol=1e-3, maxiter=200)
        values += scaling * sizes * corrections.reshape(values.shape)
        deficits = integrals - values @ self.integrals
        factors = deficits / (np.abs(values) @ self.integrals + 1e-300)
        return values + factors[:, None] * np.abs(values)

    def transfer(self, values: Array, source: FunctionSpace) -> Array:
        """Return the L² projection of functions from another mesh of the same base mesh."""
        polynomials = self.forest.transfer(source.on_cells(values), source.forest, self.element)
        return self.project(polynomials, values @ source.integrals)

    def _load_vectors(self, polynomials: Array) -> Array:
        """Return the integral of each piecewise polynomial times each basis function."""
        basis = self.element.basis
        return self._assemble(polynomials @ basis * self.weights @ basis.T)

    def _assemble(self, on_cells: Array) -> Array:
        """Sum the cells' contributions, (..., cells, nodes of a cell), into global vectors."""
        nodes = self.dofmap.ravel()
        sums = [np.bincount(nodes, part, self.size) for part in on_cells.reshape(-1, len(nodes))]
        return np.array(sums).reshape(*on_cells.shape[:-2], self.size)


class WeightedSpace(FunctionSpace):
    """A space's functions, with a positive weight in all integrals and so in the L² projection.

    The weight is `density`, a function that gives its values at sample points, divided by its mean
    over the domain.
    """

    def __init__(self, space: FunctionSpace, density: Callable[[Samples], Array]) -> None:
        self.forest, self.element, self.symmetry = space.forest, space.element, space.symmetry
        self.dofmap, self.size, self.density = space.dofmap, space.size, density
        values = density(space.samples(space.element.quadrature))
        self.mean_density = float(np.average(values, weights=space.weights))
        self.weights = space.weights * values / self.mean_density

    def samples(self, quadrature: Quadrature) -> Samples:
        """Return the points of a quadrature rule in all cells, with the weight in their weights."""
        samples = super().samples(quadrature)
        samples.weights = samples.weights * self.density(samples) / self.mean_density
        return samples


class UnwrappedSpace(FunctionSpace):
    """A periodic space's functions, on the mesh cut open, where each node has one position."""

    def __init__(self, space: FunctionSpace) -> None:
        self.forest, self.element, self.symmetry = space.forest, space.element, space.symmetry
        self.dofmap = lagrange.build_dofmap(self.forest.unwrapped_cells, self.element.degree)
        self.size, self.weights = int(self.dofmap.max()) + 1, space.weights


class PiecewiseSpace(FunctionSpace):
    """A space's functions, made free to jump between cells that lie in different `pieces`.

    `pieces` numbers each cell's piece. A node where pieces meet is duplicated for each of them.
    """

    def __init__(self, space: FunctionSpace, pieces: Indices) -> None:
        self.forest, self.element, self.symmetry = space.forest, space.element, space.symmetry
        keys, nodes = np.unique(space.dofmap + space.size * pieces[:, None], return_inverse=True)
        self.dofmap, self.size = nodes.reshape(space.dofmap.shape), len(keys)
