"""Solves with a step's matrix in PETSc, which the ranks share."""

from typing import Any, NamedTuple

import numpy as np

from chemodg.arrays import Array, Mask
from chemodg.engines.adaptive.assembly import Assembly
from chemodg.engines.petsc import make_solver


class Recipe(NamedTuple):
    options: dict[str, Any]
    storage: str = "baij"  # a block for each pair of nodes is the quickest

    def on(self, ranks: int) -> dict[str, Any]:
        """Each rank's block gets an ILU. The one block of a single rank would only be a copy."""
        return {key: "ilu" if (x, ranks) == ("asm", 1) else x for key, x in self.options.items()}


_GMRES = {"ksp_type": "gmres", "ksp_gmres_restart": 100, "ksp_max_it": 300}
_MUMPS = {"pc_type": "lu", "pc_factor_mat_solver_type": "mumps"}
# With half as much memory again, for pivoting.
ELIMINATION = Recipe({"ksp_type": "preonly", **_MUMPS, "mat_mumps_icntl_14": 50})
PLANAR_ELIMINATION = Recipe(ELIMINATION.options | {"mat_mumps_icntl_7": 2})  # by minimum fill
ILU = Recipe(_GMRES | {"pc_type": "asm"})
TWO_LEVELS = Recipe(
    _GMRES
    | {"pc_type": "mg", "pc_mg_galerkin": "both"}
    | {"mg_levels_ksp_type": "richardson", "mg_levels_ksp_max_it": 1, "mg_levels_pc_type": "asm"}
    | {f"mg_coarse_{key}": value for key, value in _MUMPS.items()},
    storage="aij",
)


class Sparse:
    """A `linear.Method`."""

    def __init__(self, assembly: Assembly, recipe: Recipe) -> None:
        self.assembly, self.recipe = assembly, recipe
        self.matrix = assembly.new_matrix(recipe.storage)
        has_mass = assembly.forms.system.inertias[0] and not assembly.is_fixed[0].any()
        self.mends_mass = bool(has_mass) and recipe in (ILU, TWO_LEVELS)
        self.ksp: Any = None
        self.from_linear: Any = assembly.from_linear() if recipe is TWO_LEVELS else None
        self.solution, self.load = self.matrix.createVecs()

    def prepare(self, scales: Array, tolerance: float, is_tied: Mask) -> Array:
        assembly, part = self.assembly, self.assembly.part
        self.scales, self.tolerance = scales, tolerance
        assembly.fill(self.matrix)
        self.solution.array, self.load.array = part(scales), part(1 / scales)
        self.matrix.diagonalScale(self.load, self.solution)
        if self.recipe is TWO_LEVELS:
            self._forget_solver()  # its transfers hold the last scales
        if self.mends_mass:
            self.load.array = part(np.eye(len(scales))[:, :1] * scales)
            self.matrix.multTranspose(self.load, self.solution)
            self.density_sums = assembly.whole(self.solution.array) / scales  # of its rows
        self.matrix.getDiagonal(self.load)
        diagonal = assembly.whole(self.load.array)
        if is_tied.any():
            self.load.array *= part(np.where(is_tied, 2.0, 1.0))
            self.matrix.setDiagonal(self.load)
        return diagonal

    def solve(self, load: Array) -> Array | None:
        if self.ksp is None:
            set_up = self._add_levels if self.recipe is TWO_LEVELS else None
            options = self.recipe.on(self.assembly.comm.size)
            self.ksp = make_solver(self.matrix, self.matrix, options, set_up)
        self.load.array = self.assembly.part(load / self.scales)
        self.ksp.setTolerances(rtol=self.tolerance)
        self.ksp.solve(self.load, self.solution)
        if self.ksp.getConvergedReason() < 0:
            self._forget_solver()
            return None
        found = self.assembly.whole(self.solution.array) * self.scales
        if self.mends_mass and (effect := self.density_sums[0] @ np.abs(found[0])):
            # The density keeps its mass only if its residuals sum to 0.
            gap = load[0].sum() - np.vdot(self.density_sums, found)
            found[0] += gap / effect * np.abs(found[0])
        return found

    def close(self) -> None:
        """PETSc frees its objects together on all ranks, which the garbage collector cannot."""
        for made in (self.ksp, self.from_linear, self.solution, self.load, self.matrix):
            if made is not None:
                made.destroy()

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
