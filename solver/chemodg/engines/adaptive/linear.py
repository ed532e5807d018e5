"""Solves with the matrix of a step: a sparse part, and a few terms of rank one."""

from typing import Protocol

import numpy as np

from chemodg.arrays import Array, Mask
from chemodg.engines.adaptive.assembly import Assembly
from chemodg.engines.adaptive.frontal import Frontal
from chemodg.engines.adaptive.lift import lifts_of
from chemodg.engines.adaptive.sparse import ELIMINATION, ILU, PLANAR_ELIMINATION, TWO_LEVELS, Sparse

ITERATED = 1e-4  # the relative residual at which GMRES stops


class Method(Protocol):
    """Solves with the sparse part. Its arrays are whole states, (fields, nodes)."""

    def prepare(self, scales: Array, tolerance: float, is_tied: Mask) -> Array:
        """Take the assembly's new matrix, and return its diagonal. Then double that where tied.

        An iteration measures the unknowns in `scales`, and stops at the relative `tolerance`.
        """

    def solve(self, load: Array) -> Array | None:
        """None if it fails."""

    def close(self) -> None: ...


def method_for(assembly: Assembly) -> Method:
    """ILU alone needs ten times the iterations if a field is elliptic. A correction in the
    piecewise linear fields mends that."""
    forms, dimension = assembly.forms, assembly.space.element.dimension
    if dimension == 3:
        return Sparse(assembly, ILU if all(forms.system.inertias) else TWO_LEVELS)
    if dimension == 2 and assembly.comm.size == 1 and not forms.on_facets:
        return Frontal(assembly)
    return Sparse(assembly, PLANAR_ELIMINATION)


class StepSolver:
    """A method that fails gives way to elimination with pivoting. A singular matrix gives NaN."""

    def __init__(self, assembly: Assembly) -> None:
        system, self.space, self.assembly = assembly.forms.system, assembly.space, assembly
        self.zero_mean = [n for n, equation in enumerate(system.equations) if equation.zero_mean]
        self.tied = [*self.zero_mean, *np.flatnonzero(lifts_of(system)).tolist()]
        self.is_tied = np.zeros(assembly.shape, bool)
        self.is_tied[self.tied, 0] = True
        self.method, self.has_failed = method_for(assembly), False

    def prepare(self, scales: Array, spread: float, mean_shifts: Array) -> None:
        """Take the assembly's new matrix. Unknowns are measured in `scales`, (fields, nodes).

        An iteration's error must also be small beside the fields' relative `spread`.
        A field's mean is shifted further, by its entry in `mean_shifts`.
        """
        self.scales, self.tolerance = scales, max(ITERATED * min(spread, 1), 1e-13)
        diagonal = self.method.prepare(scales, self.tolerance, self.is_tied)
        # The whole matrix differs from this one by terms load ⊗ probe, or has them as borders.
        terms = [(load, probe, 1) for load, probe in self.assembly.through_means()]
        for n in np.flatnonzero(mean_shifts).tolist():
            constant = self._constant(n)
            terms.append((-mean_shifts[n] * constant, constant / self.space.volume, 1))
        # Doubling its first diagonal entry makes a nearly singular field regular. One term undoes
        # that. For a zero mean, a border takes from its source the constant for which that stays.
        ties = np.eye(len(scales))[self.tied, :, None] * self.is_tied
        terms += [(diagonal * tie, tie, 1) for tie in ties]
        terms += [(constant, constant, 0) for constant in map(self._constant, self.zero_mean)]
        self.probes = np.array([probe for _, probe, _ in terms])
        self.responses = np.array([self._solve(load) for load, _, _ in terms])
        if terms:
            effects = np.tensordot(self.probes, self.responses, ((1, 2), (1, 2)))
            self.capacitance = np.diag([own for _, _, own in terms]) - effects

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
        self.method.close()

    def _constant(self, n: int) -> Array:
        """The load of a source of 1 in one field."""
        return np.eye(len(self.scales))[n, :, None] * self.space.integrals

    def _solve(self, load: Array) -> Array:
        if not np.isfinite(load).all():
            return np.full_like(load, np.nan)
        if (found := self.method.solve(load)) is None and not self.has_failed:
            self.method.close()
            self.method, self.has_failed = Sparse(self.assembly, ELIMINATION), True
            self.method.prepare(self.scales, self.tolerance, self.is_tied)
            found = self.method.solve(load)
        return np.full_like(load, np.nan) if found is None else found
