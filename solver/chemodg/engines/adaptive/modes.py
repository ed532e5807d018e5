"""Find growing modes that a long implicit step would damp without a trace in its error estimate.

A standing peak can start to oscillate, or lose its symmetry, from a seed far below any tolerance.
"""

import numpy as np

from chemodg.arrays import Array
from chemodg.engines.adaptive.problem import Problem

VECTORS = 10
CONVERGED = 0.05  # a Ritz pair's residual, relative to its value


def fastest_unstable(problem: Problem, seed: Array, time_left: float) -> float:
    """The greatest |λ| among the modes of M y′ = F′y that have time to grow e-fold, or 0.

    Arnoldi's method on (shift·M − F′)⁻¹M, with the matrix of the last step, finds the modes that
    are not much faster than that step. So this must be asked again as the steps grow.
    """
    weights = (problem.inertias > 0)[:, None] / problem.solver.scales
    vectors, hessenberg = np.zeros((VECTORS + 1, seed.size)), np.zeros((VECTORS + 1, VECTORS))
    vectors[0] = (weights * seed).ravel() / np.linalg.norm(weights * seed)
    for k in range(VECTORS):
        mode = vectors[k].reshape(seed.shape) * problem.solver.scales
        image = (weights * problem.solve(problem.inertia(mode))).ravel()
        for _ in range(2):  # once leaves too much rounding
            overlaps = vectors @ image
            image -= overlaps @ vectors
            hessenberg[:, k] += overlaps
        hessenberg[k + 1, k] = np.linalg.norm(image)
        vectors[k + 1] = image / hessenberg[k + 1, k]
    if not np.isfinite(hessenberg).all():  # as for a state that does not change at all
        return 0.0
    values, combinations = np.linalg.eig(hessenberg[:-1])
    is_mode = np.abs(hessenberg[-1, -1] * combinations[-1]) < CONVERGED * np.abs(values)
    rates = problem.shift - 1 / values[is_mode]
    return float(np.abs(rates[rates.real * time_left > 1]).max(initial=0))
