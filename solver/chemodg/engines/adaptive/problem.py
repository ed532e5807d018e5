"""A system on one mesh: the equations M y′ = F(t, y) that a Rosenbrock step solves."""

from typing import Any

import numpy as np

from chemodg.engines.adaptive import errors
from chemodg.engines.adaptive.assembly import Assembly
from chemodg.engines.adaptive.forms import Forms
from chemodg.engines.adaptive.linear import StepSolver
from chemodg.engines.adaptive.space import Space
from chemodg.engines.interface import Forcing
from chemodg.errors import RunError
from chemodg.mesh.lagrange import Array
from chemodg.parallel import Comm

# In the matrix, a formula such as √u sees no u below this share of the mean, where it is too steep.
FLOOR = 1e-4
NEWTON_STEPS = 20


class Problem:
    def __init__(
        self, forms: Forms, compiled: list[Any], space: Space, comm: Comm, forcing: Forcing | None
    ) -> None:
        self.system, self.space, self.forcing = forms.system, space, forcing
        self.inertias = np.array(self.system.inertias)
        self.assembly = Assembly(forms, compiled, space, comm)
        self.solver = StepSolver(self.system, space, self.assembly)
        self.solve = self.solver.solve
        self.shift = 0.0  # of the matrix that `solve` solves with

    def rates(self, time: float, y: Array) -> Array:
        return self.assembly.rates(y) + self._forced(time)

    def drift(self, time: float, step: float) -> Array | float:
        instant = 1e-4 * step
        return (self._forced(time + instant) - self._forced(time - instant)) / (2 * instant)

    def inertia(self, y: Array) -> Array:
        return self.inertias[:, None] * self.space.mass_times(y)

    def linearise(self, y: Array, shift: float) -> None:
        self.shift, sizes = shift, self.space.means(np.abs(y))
        self.assembly.linearise(y, shift * self.inertias, FLOOR * sizes)
        scales = np.abs(y) + sizes[:, None]
        self.solver.prepare(np.where(scales > 1e-150, scales, scales.max() or 1))

    def settled(self, y: Array) -> Array:
        """With the elliptic fields solved for, by Newton's method, at t = 0."""
        is_elliptic = (self.inertias == 0)[:, None]
        for _ in range(NEWTON_STEPS * is_elliptic.any()):
            load = self._finite(self.rates(0.0, y))
            self.linearise(y, 1e30 * (self.pace(y) or 1))  # so short a step holds the others still
            change = is_elliptic * self.solve(is_elliptic * load)
            y = y + change
            if (np.abs(change).max(axis=1) <= 1e-8 * np.abs(y).max(axis=1)).all():
                break
        return y

    def pace(self, y: Array) -> float:
        """Roughly, the greatest rate at which a field changes, on the scale of its errors."""
        space, sizes = self.space, np.abs(y).max(axis=1)
        spreads = np.ptp(y, axis=1) / (sizes + 1e-200) * (self.inertias > 0)
        # A level field has no scale of its own yet, unless all are level.
        counts = (self.inertias * sizes > 0) & (spreads >= 1e-3 * spreads.max())
        if not counts.any():
            return 0.0
        rates = self._finite(self.rates(0.0, y))[counts] / self.inertias[counts, None]
        means = rates.sum(axis=1, keepdims=True) / space.volume
        speeds = means + (rates - means * space.integrals) / space.mass_diagonal
        return errors.in_time(
            space, speeds, y[counts], errors.scales(space, space.on_cells(y[counts]))
        )

    def _finite(self, rates: Array) -> Array:
        for name, values in zip(self.system.fields, rates, strict=True):
            for place in self.space.points[~np.isfinite(values)][:1]:
                where = ", ".join(f"{x:.3g}" for x in place)
                raise RunError(f"the equation for {name} is not finite at ({where})")
        return rates

    def _forced(self, time: float) -> Array | float:
        if self.forcing is None:
            return 0.0
        values = [self.forcing(name, self.space.points, time) for name in self.system.fields]
        return self.space.mass_times(np.array(values))
