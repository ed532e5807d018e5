"""Compute the Laplacian's lowest eigenvalues on a mesh read from a file, by Lagrange elements."""

import math
from functools import lru_cache

import numpy as np

from chemodg.arrays import Array
from chemodg.config.domain import Domain
from chemodg.fem.base import BaseMesh
from chemodg.fem.cells import gauss_rule
from chemodg.fem.element import Element, Quadrature
from chemodg.fem.topology import boundary_sides
from chemodg.mesh.base import base_mesh
from chemodg.mesh.build import mesh_fingerprint

NODES = 5_000  # the target number of nodes, so a finer mesh gets elements of a lower degree


def lowest_wavenumbers(domain: Domain, is_dirichlet: bool, count: int) -> Array:
    """Return the square roots k of the `count` lowest eigenvalues of −Δφ = k²φ on a domain.

    The boundary condition is φ = 0 if `is_dirichlet`, and otherwise homogeneous Neumann.
    """
    return _lowest(domain, mesh_fingerprint(domain), is_dirichlet, count)


@lru_cache(maxsize=16)
def _lowest(domain: Domain, fingerprint: str, is_dirichlet: bool, count: int) -> Array:
    """Return the square roots of the Laplacian's `count` lowest eigenvalues, by finite elements.

    `fingerprint` serves only to renew the cache when the mesh file changes.
    """
    # SciPy's sparse solvers are slow to load, and most domains do without them.
    from scipy.sparse.linalg import eigsh

    from chemodg.fem.bisection import Forest
    from chemodg.fem.space import FunctionSpace

    base = base_mesh(domain)
    element, bisections = _discretisation(base)
    space = FunctionSpace(Forest.of(base).adapted(np.full(len(base.cells), bisections)), element)
    is_free = np.ones(space.size, bool)
    if is_dirichlet:
        is_free[space.facet_nodes(*np.nonzero(boundary_sides(space.forest.cells)))] = False
    stiffness, mass = (matrix[is_free][:, is_free] for matrix in space.stiffness_and_mass())
    start, shift = np.random.default_rng(0).random(is_free.sum()), -1 / base.extent**2
    squares = np.sort(eigsh(stiffness, count, mass, shift, v0=start, return_eigenvectors=False))
    if not is_dirichlet:
        squares[0] = 0  # the eigenvalue of the constant mode, which is 0 but for rounding
    return np.asarray(np.sqrt(np.abs(squares)))


def _discretisation(base: BaseMesh) -> tuple[Element, int]:
    """Return a Lagrange element, and the number of times to bisect each cell of the mesh `base`.

    They are chosen so that the finite element space has about `NODES` degrees of freedom.
    """
    d = base.dimension
    nodes_per_edge = math.ceil((NODES * math.factorial(d) / len(base.cells)) ** (1 / d))
    degree = min(nodes_per_edge, 3)
    quadrature = Quadrature(2 * degree + 1, *gauss_rule(d, degree + 1))
    return Element(d, degree, quadrature), int(d * math.log2(nodes_per_edge / degree))
