"""Eigenvalues of the linearised problem, λ M x = J x, by shift-and-invert Arnoldi iteration.

The operator (σM − J)⁻¹M has the eigenvalues 1/(σ − λ). So a few iterations find the λ that are
nearest to the shift σ, with no factorisation but the one that the problem already has.
"""

import numpy as np
from numpy.typing import NDArray

from chemodg.arrays import Array
from chemodg.discrete.problem import SemiDiscreteProblem


def ritz_values(
    problem: SemiDiscreteProblem, start: Array, iterations: int, tolerance: float
) -> NDArray[np.inexact]:
    """Return Arnoldi's approximations to the eigenvalues of λ M x = J x that are near a shift.

    M is the mass matrix. The Jacobian J and the shift are those of the last `problem.linearise`.
    The Krylov space is built from the state `start`. Only the Ritz values whose relative residual
    is below `tolerance` are returned, so there may be none.
    """
    layout, scales = problem.layout, problem.layout.state(problem.scales)
    weights = layout.state((problem.time_coefficients > 0)[:, None] / problem.scales)
    vectors = np.zeros((iterations + 1, layout.size))
    hessenberg = np.zeros((iterations + 1, iterations))
    vectors[0] = weights * start / np.linalg.norm(weights * start)
    for k in range(iterations):
        image = weights * problem.solve(problem.mass(scales * vectors[k]))
        for _ in range(2):  # a single pass of Gram–Schmidt leaves too much rounding
            overlaps = vectors @ image
            image -= overlaps @ vectors
            hessenberg[:, k] += overlaps
        hessenberg[k + 1, k] = np.linalg.norm(image)
        vectors[k + 1] = image / hessenberg[k + 1, k]
    if not np.isfinite(hessenberg).all():  # as when the start is 0
        return np.empty(0)
    values, combinations = np.linalg.eig(hessenberg[:-1])
    has_converged = np.abs(hessenberg[-1, -1] * combinations[-1]) < tolerance * np.abs(values)
    return problem.shift - 1 / values[has_converged]
