"""A system on one mesh: the equations M y′ = F(t, y) that a Rosenbrock step solves."""

from typing import Any

import numpy as np

from chemodg.engines.adaptive import errors
from chemodg.engines.adaptive.assembly import Assembly
from chemodg.engines.adaptive.forms import Forms
from chemodg.engines.adaptive.linear import StepSolver, method_for
from chemodg.engines.adaptive.space import Space
from chemodg.engines.interface import Forcing
from chemodg.errors import RunError
from chemodg.mesh.lagrange import Array
from chemodg.parallel import Comm

# In the matrix, a formula such as √u sees no u below this share of the mean, where it is too steep.
FLOOR = 1e-4
NEWTON_STEPS = 20
HELD = 1e60  # a shift, as of a step so short that it holds all but the elliptic fields still


class Problem:
    def __init__(
        self, forms: Forms, compiled: list[Any], space: Space, comm: Comm, forcing: Forcing | None
    ) -> None:
        self.system, self.space, self.forcing = forms.system, space, forcing
        self.inertias = np.array(self.system.inertias)
        method = method_for(self.system, space.element.dimension)
        self.assembly = Assembly(forms, compiled, space, comm, method.storage)
        self.solver = StepSolver(self.system, space, self.assembly, method)
        self.solve = self.solver.solve
        self.shift = 0.0  # of the matrix that `solve` solves with
        self.fault = ""  # where F was last not finite

    def rates(self, time: float, y: Array) -> Array:
        rates = self.assembly.rates(y) + self._forced(time)
        if np.isfinite(y).all():
            for n, node in np.argwhere(~np.isfinite(rates))[:1]:
                where = ", ".join(f"{x:.3g}" for x in self.space.points[node])
                self.fault = f"the equation for {self.system.fields[n]} is not finite at ({where})"
        return rates

    def drift(self, time: float, step: float) -> Array | float:
        instant = 1e-4 * step
        return (self._forced(time + instant) - self._forced(time - instant)) / (2 * instant)

    def inertia(self, y: Array) -> Array:
        return self.inertias[:, None] * self.space.mass_times(y)

    def linearise(self, y: Array, shift: float) -> None:
        self.shift, sizes = shift, self.space.means(np.abs(y))
        self.assembly.linearise(y, shift * self.inertias, FLOOR * sizes)
        scales = np.abs(y) + sizes[:, None]
        scales = np.where(scales > 1e-150, scales, scales.max() or 1)
        self.solver.prepare(scales, self.spreads(y).max())

    def spreads(self, y: Array) -> Array:
        """How far from level each field is, relative to its size. Elliptic ones only follow."""
        return np.ptp(y, axis=1) / (np.abs(y).max(axis=1) + 1e-200) * (self.inertias > 0)

    def is_level(self, y: Array) -> bool:
        """Whether the fields are level up to rounding, and nothing will disturb them."""
        is_undisturbed = self.system.is_homogeneous and self.forcing is None
        return is_undisturbed and bool(self.spreads(y).max() < errors.LEVEL / 1000)

    def levelled(self, y: Array) -> Array:
        """Without the rounding, which an instability would take for a seed."""
        return self.space.means(y)[:, None] + np.zeros_like(y)

    def settled(self, y: Array) -> Array:
        """With the elliptic fields solved for, by Newton's method, at t = 0."""
        is_elliptic = (self.inertias == 0)[:, None]
        for _ in range(NEWTON_STEPS * is_elliptic.any()):
            load = self._finite_rates(y)
            self.linearise(y, HELD)
            change = is_elliptic * self.solve(is_elliptic * load)
            y = y + change
            if (np.abs(change).max(axis=1) <= 1e-8 * np.abs(y).max(axis=1)).all():
                break
        return self.levelled(y) if self.is_level(y) else y

    def pace(self, y: Array, tolerances: errors.Tolerances) -> float:
        """Roughly, the greatest rate at which a field changes, on the scale of its errors."""
        space, spreads = self.space, self.spreads(y)
        # A level field has no scale of its own yet, unless all are level.
        counts = (self.inertias > 0) & y.any(axis=1) & (spreads >= 1e-3 * spreads.max())
        if not counts.any():
            return 0.0
        rates = self._finite_rates(y)[counts] / self.inertias[counts, None]
        means = rates.sum(axis=1, keepdims=True) / space.volume
        speeds = means + (rates - means * space.integrals) / space.mass_diagonal
        scales = errors.scales(space, space.on_cells(y[counts]), tolerances)
        return errors.in_time(space, speeds, y[counts], scales)

    def _finite_rates(self, y: Array) -> Array:
        if not np.isfinite(rates := self.rates(0.0, y)).all():
            raise RunError(self.fault)
        return rates

    def _forced(self, time: float) -> Array | float:
        if self.forcing is None:
            return 0.0
        values = [self.forcing(name, self.space.points, time) for name in self.system.fields]
        return self.space.mass_times(np.array(values))
