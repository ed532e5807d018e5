"""Linear stability of a uniform steady state: the growth rate of each Laplacian eigenmode."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
import xarray as xr

from chemodg.cf_metadata import with_long_names
from chemodg.config.case import Case
from chemodg.equilibria.derivatives import analysis_error
from chemodg.equilibria.dispersion import Dispersion
from chemodg.equilibria.laplace_modes import Modes, modes_of, wavenumber_spacings
from chemodg.equilibria.mixing import mixed_value
from chemodg.mesh.survey import survey
from chemodg.model.system import System
from chemodg.study.system import system_of

WAVENUMBER_SAMPLES = (
    2_000  # the number of sample wavenumbers that replace modes too numerous to list
)


class Stability:
    """The linear stability of a case's uniform steady state to each eigenmode of the Laplacian.

    The constructor raises `InputError`, with the reason, if the case has no such state or the
    analysis does not apply.
    """

    dispersion: Dispersion

    def __init__(
        self, case: Case, system: System | None = None, near: Stability | None = None
    ) -> None:
        """Find the case's uniform steady state, and linearise the equations about it.

        `system`, if given, holds the case's equations, already expanded by the chain rule. `near`,
        if given, is the analysis of a similar case, from whose steady state the search starts.
        """
        geometry = survey(case.domain)
        if geometry.components > 1:
            raise analysis_error("the domain is in several pieces")
        system = system or system_of(case).expanded(geometry.dimension)
        self.means = start = {name: mixed_value(case, system, name) for name in case.model.evolving}
        if near:  # shift by the change in the means, so that conserved quantities match the data
            start = self.means | {
                name: x + (self.means.get(name, 0) - near.means.get(name, 0))
                for name, x in near.dispersion.state.items()
            }
        self.case = case
        is_a_box = not (case.domain.file or case.domain.is_round)
        bounded = [n for n, x in enumerate(case.domain.periods) if not x] if is_a_box else None
        self.dispersion = Dispersion.of(system, start, geometry.dimension, bool(near), bounded)
        self.extent = float(np.ptp(geometry.points, axis=0).max())

    @cached_property
    def cutoff(self) -> float:
        """The wavenumber up to which eigenmodes of the Laplacian must be tested for stability.

        It exceeds the wavenumbers of all growing modes, and that of the greatest growth rate.
        """
        span = max(1e3, 30 * self.dispersion.characteristic_wavenumber * self.extent)
        k = np.geomspace(1, span, round(100 * math.log10(span))) / self.extent
        growth = self.dispersion.leading_eigenvalues(k).real
        return 1.5 * float(k[max(growth.argmax(), np.flatnonzero(growth > 0).max(initial=0))])

    @cached_property
    def modes(self) -> Modes:
        """The Laplacian's eigenmodes on the domain, up to the wavenumbers that affect stability.

        Modes too numerous to list lie close together, so they are represented by a dense sample of
        wavenumbers. These have −1 in place of the integer indices that identify a mode.
        """
        listed = self.modes_up_to(self.cutoff)
        if listed.cutoff >= self.cutoff and listed.wavenumbers.any():
            return listed
        dense = np.geomspace(listed.cutoff, max(self.cutoff, 2 * listed.cutoff), WAVENUMBER_SAMPLES)
        numbers = np.pad(listed.numbers, ((0, WAVENUMBER_SAMPLES), (0, 0)), constant_values=-1)
        return Modes(np.r_[listed.wavenumbers, dense], numbers, self.cutoff)

    @cached_property
    def leading_eigenvalues(self) -> np.ndarray:
        """The linearised system's eigenvalue of greatest real part, for each Laplacian eigenmode.

        Its real part is the growth rate, and its imaginary part the angular frequency.
        """
        return self.eigenvalues_of(self.modes)

    def modes_up_to(self, cutoff: float) -> Modes:
        """Return the domain's modes that may differ in growth, as far as they can be listed."""
        is_directed = self.dispersion.transport is not None
        return modes_of(self.case.domain, self.dispersion.is_dirichlet, cutoff, is_directed)

    def eigenvalues_of(self, modes: Modes) -> np.ndarray:
        """Return the linearised system's eigenvalue of greatest real part for each of the modes."""
        if self.dispersion.transport is None:
            return self.dispersion.leading_eigenvalues(modes.wavenumbers)
        is_listed = modes.numbers[:, 0] >= 0
        wave_vectors = modes.numbers[is_listed] * wavenumber_spacings(self.case.domain)
        rates = self.dispersion.of_waves(wave_vectors)
        if is_listed.all():
            return rates
        return np.r_[rates, self.dispersion.leading_eigenvalues(modes.wavenumbers[~is_listed])]

    @cached_property
    def fastest(self) -> int:
        """The position, in the list `modes`, of the Laplacian eigenmode that grows fastest.

        The uniform mode is excluded if it is neutral because a quantity such as mass is conserved.
        """
        is_conserved = (self.modes.wavenumbers == 0) & (self.leading_eigenvalues == 0)
        is_conserved &= self.dispersion.invariant_count > 0
        return int(np.where(is_conserved, -np.inf, self.leading_eigenvalues.real).argmax())

    @property
    def growth(self) -> float:
        """The greatest growth rate of a perturbation, positive if the steady state is unstable.

        The uniform mode is excluded if it is neutral because a quantity such as mass is conserved.
        """
        return float(self.leading_eigenvalues[self.fastest].real)

    def label(self, row: int) -> str:
        """Return the indices of the Laplacian eigenmode at position `row` as text, like "(7, 1)".

        On a box, they count half waves along each axis, or whole waves along a periodic one. The
        result is "" if that entry is only a sampled wavenumber, which has no indices.
        """
        numbers = self.modes.numbers[row].tolist()
        return "" if numbers[0] < 0 else str(tuple(numbers) if len(numbers) > 1 else numbers[0])

    def dataset(self) -> xr.Dataset:
        """Return the wavenumber, growth rate and frequency of every mode as a dataset.

        Its attributes give the steady state and the fastest-growing mode.
        """
        wavenumbers = self.modes.wavenumbers
        attributes: dict[str, float | str] = {
            f"{k}_level": x for k, x in self.dispersion.state.items()
        }
        attributes |= {"fastest_growth": self.growth, "fastest_mode": self.label(self.fastest)}
        attributes["fastest_wavenumber"] = float(wavenumbers[self.fastest])
        dataset = xr.Dataset(
            {
                "growth": ("mode", self.leading_eigenvalues.real),
                "frequency": ("mode", self.leading_eigenvalues.imag),
            },
            {
                "wavenumber": ("mode", wavenumbers),
                "numbers": ("mode", [self.label(row) for row in range(len(wavenumbers))]),
            },
            attributes,
        )
        long_names = {
            "growth": "growth rate, the real part of the leading eigenvalue",
            "frequency": "angular frequency, the imaginary part of the leading eigenvalue",
            "wavenumber": "wavenumber of the mode",
            "numbers": "indices of the mode",
        }
        return with_long_names(dataset, long_names)
