"""How fast a domain's modes grow about a level steady state."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
import xarray as xr

from chemodg.config.case import Case
from chemodg.config.system import system_of
from chemodg.conventions import described
from chemodg.linear.dispersion import Dispersion
from chemodg.linear.modes import Modes, modes_of
from chemodg.linear.slopes import no_answer
from chemodg.mesh.means import mean_of
from chemodg.mesh.survey import survey
from chemodg.model.system import System

DENSE = 2_000  # wavenumbers that stand for the modes that are too many to list


class Stability:
    """Raises `InputError`, which says why, for a case with no level steady state."""

    dispersion: Dispersion

    def __init__(
        self, case: Case, system: System | None = None, near: Stability | None = None
    ) -> None:
        """With `near`, the state is the one that continues that of a similar case."""
        found = survey(case.domain)
        if found.components > 1:
            raise no_answer("the domain is in several pieces")
        system = system or system_of(case).expanded(found.dimension)
        self.means = start = {name: mean_of(case, name) for name in case.model.evolving}
        if near:  # what is conserved changes as the data do
            start = self.means | {
                name: x + (self.means.get(name, 0) - near.means.get(name, 0))
                for name, x in near.dispersion.state.items()
            }
        self.case, self.dispersion = case, Dispersion.of(system, start, found.dimension, bool(near))
        self.extent = float(np.ptp(found.points, axis=0).max())

    @cached_property
    def reach(self) -> float:
        """A k beyond all that grow, and beyond the fastest."""
        span = max(1e3, 30 * self.dispersion.own_wavenumber * self.extent)
        k = np.geomspace(1, span, round(100 * math.log10(span))) / self.extent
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
        is_conserved = (self.modes.wavenumbers == 0) & (self.rates == 0)
        is_conserved &= self.dispersion.conserved > 0
        return int(np.where(is_conserved, -np.inf, self.rates.real).argmax())

    @property
    def growth(self) -> float:
        return float(self.rates[self.fastest].real)

    def label(self, row: int) -> str:
        numbers = self.modes.numbers[row].tolist()
        return "" if numbers[0] < 0 else str(tuple(numbers) if len(numbers) > 1 else numbers[0])

    def dataset(self) -> xr.Dataset:
        wavenumbers = self.modes.wavenumbers
        facts: dict[str, float | str] = {f"{k}_level": x for k, x in self.dispersion.state.items()}
        facts |= {"fastest_growth": self.growth, "fastest_mode": self.label(self.fastest)}
        facts["fastest_wavenumber"] = float(wavenumbers[self.fastest])
        dataset = xr.Dataset(
            {"growth": ("mode", self.rates.real), "frequency": ("mode", self.rates.imag)},
            {
                "wavenumber": ("mode", wavenumbers),
                "numbers": ("mode", [self.label(row) for row in range(len(wavenumbers))]),
            },
            facts,
        )
        long_names = {
            "growth": "growth rate, the real part of the leading eigenvalue",
            "frequency": "angular frequency, the imaginary part of the leading eigenvalue",
            "wavenumber": "wavenumber of the mode",
            "numbers": "indices of the mode",
        }
        return described(dataset, long_names)
