"""A system on one mesh: the equations M y′ = F(t, y) that a Rosenbrock step solves."""

from typing import Any

import numpy as np

from chemodg.arrays import Array
from chemodg.engines.adaptive import errors, regions
from chemodg.engines.adaptive.assembly import Assembly
from chemodg.engines.adaptive.forms import Forms
from chemodg.engines.adaptive.lift import lifts_of
from chemodg.engines.adaptive.linear import StepSolver
from chemodg.engines.adaptive.space import Space
from chemodg.engines.adaptive.walls import Walls
from chemodg.engines.interface import Forcing
from chemodg.errors import RunError, shown_point
from chemodg.model.arithmetic import HUGE, TINY
from chemodg.parallel import Comm

# In the matrix, a formula such as √u sees no u below this share of the mean, where it is too steep.
FLOOR = 1e-4
NEWTON_STEPS, SETTLED = 60, 1e-8
HELD = 1e60  # a shift, as of a step so short that it holds all but the elliptic fields still


class Problem:
    """At a node with a fixed value g, the equation is 0 = g − y."""

    def __init__(
        self,
        forms: Forms,
        compiled: list[Any],
        space: Space,
        comm: Comm,
        forcing: Forcing | None,
        thin_share: float = 0,
        units: Array | None = None,
    ) -> None:
        self.system, self.space, self.forcing = forms.system, space, forcing
        self.thin_share = thin_share  # see regions.thin_level
        self.inertias, self.walls = np.array(self.system.inertias), Walls(self.system, space)
        self.lifts = lifts_of(self.system)
        # Each field's ordinary size, or 0 if that is not known.
        self.units = np.zeros(len(self.inertias)) if units is None else units
        self.assembly = Assembly(forms, compiled, self.walls, comm)
        self.solver = StepSolver(self.assembly)
        self.solve = self.solver.solve
        self.shift = 0.0  # of the matrix that `solve` solves with
        self.fault = ""  # where F was last not finite

    def rates(self, time: float, y: Array) -> Array:
        rates = self.assembly.rates(time, y) + self._forced(time)
        if self.walls.valued:
            rates = np.where(self.walls.is_fixed, self.walls.values(time)[0] - y, rates)
        if np.isfinite(y).all():
            for n, node in np.argwhere(~(np.abs(rates) < HUGE))[:1]:
                where = shown_point(self.space.symmetry.embed(self.space.points[node]))
                what = "boundary value" if self.walls.is_fixed[n, node] else "equation"
                self.fault = f"the {what} for {self.system.fields[n]} is not finite at {where}"
        return rates

    def drift(self, time: float, y: Array, step: float) -> Array | float:
        if self.system.is_autonomous and self.forcing is None:
            return 0.0
        later = time + 1e-5 * step
        return (self.rates(later, y) - self.rates(time, y)) / (later - time or np.inf)

    def fields(self, y: Array) -> Array:
        """Those that the unknowns stand for; see `lift`."""
        return y + (self.lifts * self.space.means(y))[:, None]

    def inertia(self, y: Array) -> Array:
        masses = self.space.mass_times(self.fields(y))
        return self.inertias[:, None] * ~self.walls.is_fixed * masses

    def linearise(self, time: float, y: Array, shift: float) -> None:
        self.shift, sizes = shift, self.space.means(np.abs(y))
        for n in self.assembly.forms.degenerate:
            self.assembly.thin[n] = max(regions.thin_level(self.space, y[n], self.thin_share), TINY)
        self.assembly.linearise(time, y, shift * self.inertias, FLOOR * sizes)
        scales = np.abs(y) + sizes[:, None]
        scales = np.where(scales > 1e-150, scales, self.sizes(y)[:, None] + 1e-150)
        self.solver.prepare(scales, self.spreads(y).max(), shift * self.inertias * self.lifts)

    def sizes(self, y: Array) -> Array:
        """Each field's, also while it is blank. With no units, it must borrow the others'."""
        heights = np.abs(y).max(axis=1)
        return np.where(self.units, np.maximum(heights, self.units), heights.max() or 1)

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

    def settled(self, y: Array, time: float = 0.0) -> Array:
        """With the boundary values, and the elliptic fields solved for by Newton's method."""
        is_elliptic = (self.inertias == 0)[:, None]
        # At 0 a nonnegative field may make the equations singular, as in u/v.
        is_blank = is_elliptic & ~y.any(axis=1, keepdims=True)
        is_blank &= [[equation.nonnegative] for equation in self.system.equations]
        y = self.walls.imposed(np.where(is_blank, self.sizes(y)[:, None], y), time)
        rates, earlier = self._finite_rates(time, y), np.inf
        for _ in range(NEWTON_STEPS):
            if not is_elliptic.any():
                break
            self.linearise(time, y, HELD)
            change = is_elliptic * self.solve(is_elliptic * rates)
            y, rates = self._damped(time, y, change)
            # A field may be 0 but for the rounding of its sources.
            sizes, heights = np.abs(change).max(axis=1), np.abs(y).max(axis=1)
            if (sizes <= SETTLED * np.where(sizes > earlier / 2, self.sizes(y), heights)).all():
                break
            earlier = sizes
        else:
            names = ", ".join(np.array(self.system.fields)[is_elliptic[:, 0]])
            raise RunError(f"Newton's method finds no {names} that fits the other fields")
        return self.levelled(y) if self.is_level(y) else y

    def _damped(self, time: float, y: Array, change: Array) -> tuple[Array, Array]:
        """The state after a Newton step, and its rates. The next step must come out no longer."""
        is_elliptic, sizes = (self.inertias == 0)[:, None], self.sizes(y)[:, None]
        for share in 0.5 ** np.arange(30):
            rates = self.rates(time, trial := y + share * change)
            following = np.abs(is_elliptic * self.solve(is_elliptic * rates) / sizes).max()
            if following <= max(np.abs(change / sizes).max(), SETTLED):
                return trial, rates
        raise RunError(self.fault or "the elliptic equations are singular")

    def pace(self, time: float, y: Array, tolerances: errors.Tolerances) -> float:
        """Roughly, the greatest rate at which a field changes, on the scale of its errors."""
        space, spreads = self.space, self.spreads(y)
        # A level field has no scale of its own yet, unless all are level.
        counts = (self.inertias > 0) & y.any(axis=1) & (spreads >= 1e-3 * spreads.max())
        if not counts.any():
            return 0.0
        rates = self._finite_rates(time, y)[counts] / self.inertias[counts, None]
        means = rates.sum(axis=1, keepdims=True) / space.volume
        speeds = (
            means / (1 + self.lifts[counts, None])
            + (rates - means * space.integrals) / space.mass_diagonal
        )
        scales = errors.scales(space, space.on_cells(y[counts]), tolerances)
        is_level = spreads[counts, None] < errors.LEVEL
        scales = np.where(is_level, np.abs(y[counts]).max(axis=1, keepdims=True), scales)
        return errors.in_time(space, speeds, space.means(np.abs(y[counts])), scales)

    def _finite_rates(self, time: float, y: Array) -> Array:
        if not np.isfinite(rates := self.rates(time, y)).all():
            raise RunError(self.fault)
        return rates

    def _forced(self, time: float) -> Array | float:
        if self.forcing is None:
            return 0.0
        values = [self.forcing(name, self.space.points, time) for name in self.system.fields]
        return self.space.mass_times(np.array(values))
