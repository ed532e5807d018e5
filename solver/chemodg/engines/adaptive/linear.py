"""Solves with the matrix of a step."""

from typing import Any, NamedTuple

import numpy as np

from chemodg.engines.adaptive.assembly import Assembly
from chemodg.engines.adaptive.lift import lifts_of
from chemodg.engines.adaptive.space import Space
from chemodg.engines.petsc import make_solver
from chemodg.mesh.lagrange import Array
from chemodg.model.system import System

ITERATED = 1e-4  # the relative residual at which GMRES stops


class Method(NamedTuple):
    options: dict[str, Any]
    storage: str = "baij"  # a block for each pair of nodes is the quickest


_GMRES = {"ksp_type": "gmres", "ksp_gmres_restart": 100, "ksp_max_it": 300}
_MUMPS = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
# With half as much memory again, for pivoting.
ELIMINATION = Method({"ksp_type": "preonly", **_MUMPS, "mat_mumps_icntl_14": 50})
PLANAR_ELIMINATION = Method(ELIMINATION.options | {"mat_mumps_icntl_7": 2})  # by minimum fill
ILU = Method(_GMRES | {"pc_type": "asm"})
TWO_LEVELS = Method(
    _GMRES
    | {"pc_type": "mg", "pc_mg_galerkin": "both"}
    | {"mg_levels_ksp_type": "richardson", "mg_levels_ksp_max_it": 1, "mg_levels_pc_type": "asm"}
    | {f"mg_coarse_{key}": value for key, value in _MUMPS.items()},
    storage="aij",
)


def method_for(system: System, dimension: int) -> Method:
    """ILU alone needs ten times the iterations if a field is elliptic. A correction in the
    piecewise linear fields mends that."""
    if dimension < 3:
        return PLANAR_ELIMINATION
    return ILU if all(system.inertias) else TWO_LEVELS


class StepSolver:
    """An iteration that stalls gives way to elimination, and a singular matrix gives NaN."""

    def __init__(self, system: System, space: Space, assembly: Assembly, method: Method) -> None:
        self.space, self.assembly, self.matrix = space, assembly, assembly.matrix
        self.zero_mean = [n for n, equation in enumerate(system.equations) if equation.zero_mean]
        self.tied = [*self.zero_mean, *np.flatnonzero(lifts_of(system)).tolist()]
        self.method = method
        self.has_mass = bool(system.inertias[0]) and not assembly.is_fixed[0].any()
        self.ksp: Any = None
        self.from_linear: Any = assembly.from_linear() if method is TWO_LEVELS else None
        self.solution, self.load = self.matrix.createVecs()

    @property
    def is_iterative(self) -> bool:
        return self.method in (ILU, TWO_LEVELS)

    def prepare(self, scales: Array, spread: float, mean_shifts: Array) -> None:
        """Take the assembly's new matrix. Unknowns are measured in `scales`, (fields, nodes).

        An iteration's error must also be small beside the fields' relative `spread`.
        A field's mean is shifted further, by its entry in `mean_shifts`.
        """
        part, self.scales = self.assembly.part, scales
        self.tolerance = max(ITERATED * min(spread, 1), 1e-13)
        self.solution.array, self.load.array = part(scales), part(1 / scales)
        self.matrix.diagonalScale(self.load, self.solution)
        if self.method is TWO_LEVELS:
            self._forget_solver()  # its transfers hold the last scales
        if self.is_iterative:
            self.load.array = part(np.eye(len(scales))[:, :1] * scales)
            self.matrix.multTranspose(self.load, self.solution)
            self.density_sums = self.assembly.whole(self.solution.array) / scales  # of its rows
        # The whole matrix differs from this one by terms load ⊗ probe, or has them as borders.
        terms = [(load, probe, 1) for load, probe in self.assembly.through_means()]
        for n in np.flatnonzero(mean_shifts).tolist():
            terms.append(
                (-mean_shifts[n] * self._constant(n), self._constant(n) / self.space.volume, 1)
            )
        if self.tied:
            terms += self._tie()
        self.probes = np.array([probe for _, probe, _ in terms])
        self.responses = np.array([self._solve(load) for load, _, _ in terms])
        if terms:
            effects = np.tensordot(self.probes, self.responses, ((1, 2), (1, 2)))
            self.capacitance = np.diag([own for _, _, own in terms]) - effects

    def _tie(self) -> list[tuple[Array, Array, int]]:
        """Doubling its first diagonal entry makes a nearly singular field regular. One term undoes
        that. For a zero mean, a border takes from its source the constant for which that stays."""
        part, fields = self.assembly.part, np.eye(len(self.scales))[self.tied, :, None]
        ties = fields * (np.arange(self.space.size) == 0)
        self.matrix.getDiagonal(self.load)
        diagonal = self.assembly.whole(self.load.array)
        self.load.array *= part(1 + ties.sum(axis=0))
        self.matrix.setDiagonal(self.load)
        borders = [(constant, constant, 0) for constant in map(self._constant, self.zero_mean)]
        return [(diagonal * tie, tie, 1) for tie in ties] + borders

    def _constant(self, n: int) -> Array:
        """The load of a source of 1 in one field."""
        return np.eye(len(self.scales))[n, :, None] * self.space.integrals

    def solve(self, load: Array) -> Array:
        """By Woodbury's formula."""
        found = self._solve(load)
        if len(self.responses):
            try:
                weights = np.linalg.solve(self.capacitance, np.tensordot(self.probes, found, 2))
            except np.linalg.LinAlgError:
                return np.full_like(load, np.nan)
            found += np.tensordot(weights, self.responses, 1)
        return found

    def close(self) -> None:
        """PETSc frees its objects together on all ranks, which the garbage collector cannot."""
        for made in (self.ksp, self.from_linear, self.solution, self.load, self.matrix):
            if made is not None:
                made.destroy()

    def _solve(self, load: Array) -> Array:
        if not np.isfinite(load).all():
            return np.full_like(load, np.nan)
        if self.ksp is None:
            set_up = self._add_levels if self.method is TWO_LEVELS else None
            self.ksp = make_solver(self.matrix, self.matrix, self.method.options, set_up)
        self.load.array = self.assembly.part(load / self.scales)
        self.ksp.setTolerances(rtol=self.tolerance)
        self.ksp.solve(self.load, self.solution)
        if self.ksp.getConvergedReason() < 0:
            self._forget_solver()
            if not self.is_iterative:
                return np.full_like(load, np.nan)
            self.method = ELIMINATION
            return self._solve(load)
        found = self.assembly.whole(self.solution.array) * self.scales
        needs_mending = self.is_iterative and self.has_mass
        if needs_mending and (effect := self.density_sums[0] @ np.abs(found[0])):
            # The density keeps its mass only if its residuals sum to 0.
            gap = load[0].sum() - np.vdot(self.density_sums, found)
            found[0] += gap / effect * np.abs(found[0])
        return found

    def _add_levels(self, preconditioner: Any) -> None:
        preconditioner.setType("mg")
        preconditioner.setMGLevels(2)
        for power, use in (
            (-1, preconditioner.setMGInterpolation),
            (1, preconditioner.setMGRestriction),
        ):
            transfer = self.from_linear.copy()
            self.load.array = self.assembly.part(self.scales**power)
            transfer.diagonalScale(self.load)
            use(1, transfer if power < 0 else transfer.transpose())
            transfer.destroy()  # the preconditioner holds its own reference

    def _forget_solver(self) -> None:
        if self.ksp is not None:
            self.ksp.destroy()
        self.ksp = None
