"""How fast a domain's modes grow about a level steady state, and where a parameter changes that."""

import math
from collections.abc import Callable, Iterator
from functools import cache, cached_property

import numpy as np
import xarray as xr

from chemodg.config.case import Case
from chemodg.config.keys import changed, numbers_of, path_of, why_not_a_number
from chemodg.config.system import system_of
from chemodg.errors import InputError, Problem
from chemodg.linear.dispersion import Dispersion
from chemodg.linear.modes import Modes, modes_of
from chemodg.linear.slopes import no_answer
from chemodg.mesh.lagrange import Array
from chemodg.mesh.means import mean_of
from chemodg.mesh.survey import survey
from chemodg.model.system import System

SHORTEST = 1e4  # the greatest k that is looked at, times the domain's extent
DENSE = 400  # wavenumbers that stand for the modes that are too many to list
FACTOR, FARTHEST = 1.5, 1e4  # of the scan for a critical value: in one step, and in all


class Stability:
    """Raises `InputError`, which says why, for a case with no level steady state."""

    def __init__(self, case: Case, system: System | None = None) -> None:
        found = survey(case.domain)
        if found.components > 1:
            raise no_answer("the domain is in several pieces")
        system = system or system_of(case).expanded(found.dimension)
        means = {name: mean_of(case, name) for name in case.model.evolving}
        self.case, self.dispersion = case, Dispersion.of(system, means, found.dimension)
        self.extent = float(np.ptp(found.points, axis=0).max())

    @cached_property
    def reach(self) -> float:
        """A k beyond all that grow, and beyond the fastest."""
        k = np.geomspace(1, SHORTEST, DENSE) / self.extent
        growth = self.dispersion.rates(k).real
        return 1.5 * float(k[max(growth.argmax(), np.flatnonzero(growth > 0).max(initial=0))])

    @cached_property
    def modes(self) -> Modes:
        """Those beyond the listed ones lie close together, and have the numbers −1."""
        listed = modes_of(self.case.domain, self.dispersion.is_held, self.reach)
        if listed.reach >= self.reach and listed.wavenumbers.any():
            return listed
        dense = np.geomspace(listed.reach, max(self.reach, 2 * listed.reach), DENSE)
        numbers = np.pad(listed.numbers, ((0, DENSE), (0, 0)), constant_values=-1)
        return Modes(np.r_[listed.wavenumbers, dense], numbers, self.reach)

    @cached_property
    def rates(self) -> np.ndarray:
        return self.dispersion.rates(self.modes.wavenumbers)

    @cached_property
    def fastest(self) -> int:
        """Its row. A uniform change that only stays, as one of the mass does, is no candidate."""
        is_conserved = (self.modes.wavenumbers == 0) & (self.rates.real == 0)
        return int(np.where(is_conserved, -np.inf, self.rates.real).argmax())

    @property
    def growth(self) -> float:
        return float(self.rates[self.fastest].real)

    def label(self, row: int) -> str:
        numbers = self.modes.numbers[row].tolist()
        return "" if numbers[0] < 0 else str(tuple(numbers) if len(numbers) > 1 else numbers[0])

    def dataset(self, vary: str | None = None) -> xr.Dataset:
        wavenumbers = self.modes.wavenumbers
        facts: dict[str, float | str] = {f"{k}_level": x for k, x in self.dispersion.state.items()}
        facts |= {"fastest_growth": self.growth, "fastest_mode": self.label(self.fastest)}
        facts["fastest_wavenumber"] = float(wavenumbers[self.fastest])
        facts |= {"vary": vary, "critical": self.critical(vary)} if vary else {}
        return xr.Dataset(
            {"growth": ("mode", self.rates.real), "frequency": ("mode", self.rates.imag)},
            {
                "wavenumber": ("mode", wavenumbers),
                "numbers": ("mode", [self.label(row) for row in range(len(wavenumbers))]),
            },
            facts,
        )

    def critical(self, vary: str) -> float:
        """The value nearest to the case's at which the state gains or loses stability, or NaN."""
        from scipy.optimize import brentq

        if cause := why_not_a_number(self.case, vary):
            raise InputError(Problem("vary", cause))
        here, growth = numbers_of(self.case)[path_of(vary)], self._growth_by(vary)
        for near, far in _outward(here):
            if growth(near) * growth(far) < 0:
                try:
                    return float(brentq(growth, near, far, xtol=1e-12 * abs(far - near), rtol=1e-8))
                except ValueError:  # there is no state somewhere between
                    continue
        return math.nan

    def _growth_by(self, vary: str) -> Callable[[float], float]:
        """Never 0, so that neutral counts as stable; and NaN where there is no state."""
        name, dimension = path_of(vary).removeprefix("model."), survey(self.case.domain).dimension
        general = system_of(self.case, [name]).expanded(dimension)

        @cache
        def growth(value: float) -> float:
            try:
                case = changed(self.case, {vary: value})
                is_alike = case.model.is_typed or case.boundary.rules
                system = System(general.equations, case.model.parameters) if is_alike else None
                return Stability(case, system).growth or -1e-100
            except InputError:
                return math.nan

        return growth


def _outward(value: float) -> Iterator[tuple[float, float]]:
    """Neighbouring values, ever farther from this one on both sides, and at last across 0."""
    steps: Array = FACTOR ** np.arange(math.log(FARTHEST, FACTOR) + 1)
    ladders = [value * steps, np.r_[value / steps, 0, -value / steps[::-2], -value * steps[::2]]]
    if not value:
        ladders = [sign * np.r_[0, steps**2 / FARTHEST] for sign in (1, -1)]
    for n in range(max(map(len, ladders)) - 1):
        yield from ((float(x[n]), float(x[n + 1])) for x in ladders if n + 1 < len(x))
