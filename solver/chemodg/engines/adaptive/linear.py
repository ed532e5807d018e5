"""Solves with the matrix of a step."""

import os
from typing import Any

import numpy as np

from chemodg.engines.adaptive.assembly import Assembly
from chemodg.engines.adaptive.space import Space
from chemodg.engines.petsc import make_solver
from chemodg.mesh.lagrange import Array
from chemodg.model.system import System

_DIRECT: dict[str, Any] = {
    "ksp_type": "preonly",
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
}
_DIRECT |= {"mat_mumps_icntl_14": 50}  # per cent of spare memory, for pivoting
_ORDERINGS = {2: {"mat_mumps_icntl_7": 2}, 3: {}}  # in 2D, minimum fill is the quickest
_ITERATIVE: dict[str, Any] = {"ksp_type": "gmres", "pc_type": "asm"}
_ITERATIVE |= {"ksp_gmres_restart": 100, "ksp_max_it": 1000}
ITERATED = 1e-4  # the relative residual at which GMRES stops


class StepSolver:
    """By elimination in 2D. In 3D by GMRES and ILU, and by elimination if that stalls.

    A singular matrix gives NaN.
    """

    def __init__(self, system: System, space: Space, assembly: Assembly) -> None:
        self.space, self.assembly, self.matrix = space, assembly, assembly.matrix
        self.zero_mean = [n for n, equation in enumerate(system.equations) if equation.zero_mean]
        self.is_iterative = space.element.dimension == 3
        self.solution, self.load = self.matrix.createVecs()
        self.ksp: Any = None

    def prepare(self, scales: Array, spread: float) -> None:
        """Take the assembly's new matrix. Unknowns are measured in `scales`, (fields, nodes).

        An iteration's error must also be small beside the fields' relative `spread`.
        """
        self.tolerance = max(ITERATED * min(spread, 1), 1e-13)
        part, self.scales = self.assembly.part, scales
        self.solution.array, self.load.array = part(scales), part(1 / scales)
        self.matrix.diagonalScale(self.load, self.solution)
        if self.zero_mean:
            # Such a field is tied to 0 at the first node. The tie changes nothing else if its
            # source loses the right constant, which is the one that leaves the tie slack.
            ties = np.ones(scales.shape)
            ties[self.zero_mean, 0] = 2
            self.matrix.getDiagonal(self.load)
            self.load.array *= part(ties)
            self.matrix.setDiagonal(self.load)
            constants = np.eye(len(scales))[self.zero_mean, :, None] * self.space.integrals
            self.responses = np.array([self._solve(constant) for constant in constants])

    def solve(self, load: Array) -> Array:
        found, tied = self._solve(load), self.zero_mean
        if tied:
            constants = np.linalg.solve(self.responses[:, tied, 0].T, found[tied, 0])
            found -= np.tensordot(constants, self.responses, 1)
            found[tied] -= self.space.means(found[tied])[:, None]
        return found

    def close(self) -> None:
        """PETSc frees its objects together on all ranks, which the garbage collector cannot."""
        for made in (self.ksp, self.solution, self.load, self.matrix):
            if made is not None:
                made.destroy()

    def _solve(self, load: Array) -> Array:
        if not np.isfinite(load).all():
            return np.full_like(load, np.nan)
        if self.ksp is None:
            direct = _DIRECT | _ORDERINGS[self.space.element.dimension]
            options = _ITERATIVE if self.is_iterative else direct
            self.ksp = make_solver(self.matrix, self.matrix, options)
        self.load.array = self.assembly.part(load / self.scales)
        self.ksp.setTolerances(rtol=self.tolerance)
        self.ksp.solve(self.load, self.solution)
        if os.environ.get("ITS"): print(self.ksp.getIterationNumber(), end=" ",flush=True)
        if self.ksp.getConvergedReason() < 0:
            self.ksp.destroy()
            self.ksp, was_iterative, self.is_iterative = None, self.is_iterative, False
            return self._solve(load) if was_iterative else np.full_like(load, np.nan)
        found = self.assembly.whole(self.solution.array) * self.scales
        return self._conserving(found, load) if self.is_iterative else found

    def _conserving(self, found: Array, load: Array) -> Array:
        """Make the density's residuals sum to 0, as they must if it is to keep its mass."""
        totals = np.zeros_like(found)
        totals[0] = self.scales[0]
        self.load.array = self.assembly.part(totals)
        self.matrix.multTranspose(self.load, self.solution)
        column_sums = self.assembly.whole(self.solution.array) / self.scales
        if effect := column_sums[0] @ np.abs(found[0]):
            found[0] += (load[0].sum() - np.vdot(column_sums, found)) / effect * np.abs(found[0])
        return found
