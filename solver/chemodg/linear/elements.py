"""The Laplacian's lowest eigenvalues on a domain from a file, by Lagrange elements in SciPy."""

import math
from functools import lru_cache

import numpy as np

from chemodg.arrays import Array, Indices
from chemodg.config.case import Domain
from chemodg.mesh import lagrange
from chemodg.mesh.base import Base, base_mesh
from chemodg.mesh.build import mesh_fingerprint
from chemodg.mesh.cells import Cells, split
from chemodg.mesh.simplices import boundary_sides

NODES = 5_000  # about as many as are wanted. A finer mesh gets a lower degree


def lowest_wavenumbers(domain: Domain, is_held: bool, count: int) -> Array:
    return _lowest(domain, mesh_fingerprint(domain), is_held, count)


@lru_cache(maxsize=16)
def _lowest(domain: Domain, fingerprint: str, is_held: bool, count: int) -> Array:
    from scipy.sparse import coo_array
    from scipy.sparse.linalg import eigsh

    base = base_mesh(domain)
    d = base.dimension
    fineness = math.ceil((NODES * math.factorial(d) / len(base.cells)) ** (1 / d))
    degree, parts = min(fineness, 3), max(1, round(fineness / 3))
    nodes, is_inner = _numbered(base, degree, parts)
    samples = Cells(split(base.places, d, parts), base.symmetry).gauss(degree + 1)
    unit = np.eye(nodes.shape[1])
    values = lagrange.resample(unit, samples.points)
    slopes = np.einsum(
        "ipe,cpea->cipa", lagrange.slopes(unit, samples.points), samples.inverse_jacobians
    )
    rows, columns = np.repeat(nodes, len(unit), axis=1).ravel(), np.tile(nodes, len(unit)).ravel()
    free = np.flatnonzero(is_inner | (not is_held))
    stiffness, mass = (
        coo_array((local.ravel(), (rows, columns))).tocsc()[free][:, free]
        for local in (
            np.einsum("cipa,cjpa,cp->cij", slopes, slopes, samples.weights, optimize=True),
            np.einsum("ip,jp,cp->cij", values, values, samples.weights, optimize=True),
        )
    )
    start = np.random.default_rng(0).random(len(free))
    found = eigsh(stiffness, count, mass, -1 / base.extent**2, v0=start, return_eigenvectors=False)
    found.sort()
    found[0] *= is_held  # the constant's is 0 but for rounding
    return np.asarray(np.sqrt(np.abs(found)))


def _numbered(base: Base, degree: int, parts: int) -> tuple[Indices, np.ndarray]:
    """The nodes of the pieces that `split` makes, and which nodes are off the boundary."""
    d, fineness = base.dimension, degree * parts
    lattice, numbers = lagrange.lattice(d, fineness), lagrange.number_nodes(base.cells, fineness)
    row_of = {tuple(node): row for row, node in enumerate(lattice.tolist())}
    own = lagrange.lattice(d, degree) @ lagrange.lattice(d, parts)[lagrange.pieces(d, parts)]
    rows = [row_of[tuple(node)] for node in own.reshape(-1, d + 1).tolist()]
    is_inner = np.ones(numbers.max() + 1, bool)
    for corner, is_outer in enumerate(boundary_sides(base.cells).T):
        is_inner[numbers[is_outer][:, lattice[:, corner] == 0]] = False
    return numbers[:, rows].reshape(-1, own.shape[1]), is_inner
