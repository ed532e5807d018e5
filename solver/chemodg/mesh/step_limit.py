"""Estimate the largest stable time step of the upwind DG scheme on a fixed mesh.

The scheme treats the diffusive velocity explicitly. Linearised about a constant, a step multiplies
a perturbation by I − Δt·D·A, where D is the diffusivity and

    A u = −div_h {∇Π₁u}.

Here Π₁ is the L² projection from piecewise constants onto P1, {·} is the average across a facet,
and div_h is a cell's net outflow over its volume. So Δt ≤ 2/(D·λ) is stable, where λ is the largest
eigenvalue of A. Arnoldi's method finds λ.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, eigs

from chemodg.compiled import kernel

ACCURACY = 0.01  # the relative tolerance of the eigenvalue λ
# A mesh with fewer vertices gets a dense eigensolver: ARPACK needs more rows than basis vectors.
DENSE_BELOW = 50
MARGIN = 2  # a safety factor on λ_K in cells that are coarser than those that determine λ


def local_eigenvalues(
    cells: NDArray,
    opposite: NDArray,
    couplings: NDArray,
    lumped: NDArray,
    mass: sparse.csr_array,
    stiffness: sparse.csr_array,
) -> NDArray[np.float32]:
    """Return a rate λ_K for each cell K, such that Δt ≤ 2/max(D_K λ_K) is a stable time step.

    D_K is the cell's diffusivity. The largest λ_K is the largest eigenvalue λ of the discrete
    diffusion operator, whose eigenvector is concentrated where the mesh is stiffest. Elsewhere λ_K
    falls in proportion to the local stiffness, so a large diffusivity on coarse cells does not
    shorten the step needlessly.

    `opposite` gives the neighbour's side for each side of a cell, and `couplings` holds the
    off-diagonal entries of each cell's P1 stiffness matrix. `lumped` is the lumped mass matrix, and
    `mass` and `stiffness` hold only the off-diagonal entries of the assembled P1 matrices.
    """
    size = len(lumped)
    diagonal = 2 * lumped / (cells.shape[1] + 1)
    full_mass = mass + sparse.diags_array(diagonal)
    jacobi = sparse.diags_array(1 / diagonal)

    def apply(field: NDArray) -> NDArray:
        """Apply the discrete diffusion operator to a P1 field, and project the result onto P1.

        This map, −Π₁ div_h {∇·}, has the nonzero eigenvalues of the operator −div_h {∇Π₁·} on
        piecewise constants, but acts on a smaller space. Π₁ is the L² projection onto P1, {·} the
        average across a facet, and div_h a cell's net outflow over its volume.
        """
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
    fraction = np.minimum(1, MARGIN * vertex_stiffness[cells].max(axis=1) / at_mode)
    return (np.abs(values[largest]) * fraction).astype(np.float32)


@kernel
def _divergence_load(
    field: NDArray, cells: NDArray, opposite: NDArray, couplings: NDArray
) -> NDArray:
    """Return the load vector (−div_h {∇field}, φ_i) of a P1 field, for the hat functions φ_i.

    {∇field} is the gradient averaged across each facet, and div_h is a cell's net outflow over its
    volume. No flux crosses the boundary.
    """
    count, corners = cells.shape
    # The flux of −∇field out through each side, from the cell's own gradient, divided by d.
    outflow = np.zeros((count, corners))
    for K in range(count):
        edge = 0
        for i in range(corners):
            for j in range(i + 1, corners):
                term = couplings[K, edge] * (field[cells[K, j]] - field[cells[K, i]])
                outflow[K, i] += term
                outflow[K, j] -= term
                edge += 1
    by_side = outflow.ravel()
    load = np.zeros(len(field))
    for K in range(count):
        net = 0.0
        for i in range(corners):
            net += (outflow[K, i] - by_side[opposite[K, i]]) * (corners - 1) / 2
        for i in range(corners):
            load[cells[K, i]] += net / corners
    return load
