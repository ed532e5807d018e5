"""The scheme's stability limit on a mesh.

The diffusive velocity is explicit. Linearised about a constant, a step multiplies a perturbation
by I − Δt·D·A, where A u = −div_h {∇Π₁u} and D is the diffusivity. So Δt ≤ 2/(D·λ) is safe, for λ
the largest eigenvalue of A.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, eigs

from chemodg.compiled import kernel

ACCURACY = 0.01  # of λ
DENSE_BELOW = 50  # vertices; ARPACK needs more than it has basis vectors
MARGIN = 2  # on the rates of cells coarser than those that set λ


def local_rates(
    cells: NDArray,
    opposite: NDArray,
    couplings: NDArray,
    lumped: NDArray,
    mass: sparse.csr_array,
    stiffness: sparse.csr_array,
) -> NDArray[np.float32]:
    """A rate λ_K ≤ λ for each cell, such that Δt ≤ 2/max(D_K λ_K) is safe when D varies.

    λ's eigenvector sits where the mesh is stiffest. Elsewhere the rate falls in proportion to
    the stiffness, so a large diffusivity on coarse cells does not shorten the step needlessly.
    """
    size = len(lumped)
    diagonal = 2 * lumped / (cells.shape[1] + 1)
    full_mass, jacobi = mass + sparse.diags_array(diagonal), sparse.diags_array(1 / diagonal)

    def apply(field: NDArray) -> NDArray:
        """Π₁ of −div_h {∇field}: the same eigenvalues as A, on the smaller space."""
        load = _divergence_load(np.ravel(field), cells, opposite, couplings)
        return cg(full_mass, load, rtol=ACCURACY / 10, M=jacobi)[0]

    if size < DENSE_BELOW:
        values, vectors = np.linalg.eig(np.transpose([apply(unit) for unit in np.eye(size)]))
    else:
        start = np.random.default_rng(0).standard_normal(size)
        operator = LinearOperator((size, size), apply, dtype=float)
        values, vectors = eigs(operator, k=1, tol=ACCURACY, v0=start, ncv=16)
    largest = np.abs(values).argmax()
    vertex_stiffness = -stiffness.sum(axis=1) / lumped
    at_mode = vertex_stiffness[np.abs(vectors[:, largest]).argmax()]
    share = np.minimum(1, MARGIN * vertex_stiffness[cells].max(axis=1) / at_mode)
    return (np.abs(values[largest]) * share).astype(np.float32)


@kernel
def _divergence_load(
    field: NDArray, cells: NDArray, opposite: NDArray, couplings: NDArray
) -> NDArray:
    """(−div_h {∇field}, φ_i) for each hat function φ_i."""
    count, corners = cells.shape
    outflow = np.zeros((count, corners))  # of −∇field, as its own cell sees it, over d
    for K in range(count):
        edge = 0
        for i in range(corners):
            for j in range(i + 1, corners):
                term = couplings[K, edge] * (field[cells[K, j]] - field[cells[K, i]])
                outflow[K, i] += term
                outflow[K, j] -= term
                edge += 1
    by_side, load = outflow.ravel(), np.zeros(len(field))
    for K in range(count):
        net = 0.0
        for i in range(corners):
            net += (outflow[K, i] - by_side[opposite[K, i]]) * (corners - 1) / 2
        for i in range(corners):
            load[cells[K, i]] += net / corners
    return load
