"""Typical magnitudes of the fields in the absence of a blow-up, estimated before a run.

Each field may have units of its own, and may start at 0. Its magnitude is then the uniform value at
which its losses would balance its supply.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array
from chemodg.discrete.boundary import BoundaryConditions
from chemodg.engines.adaptive.breakpoints import Breakpoints
from chemodg.engines.adaptive.local_coefficients import cell_values
from chemodg.fem.space import FunctionSpace
from chemodg.model.sampling import Values, diffusivity
from chemodg.model.system import System
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import TIME, terms

FACTORS = (1, 10, 0.1, 1000)  # on all fields, tried in turn for a supply that has a threshold
DECADES = 305.0  # a magnitude is sought between 10 to minus and plus this power


class TypicalScales(NamedTuple):
    """Each field's typical magnitude and typical variation in space, or 0 where that is unknown."""

    magnitudes: Array
    variations: Array  # across the domain, as its sources make them against its diffusion


def typical_scales(
    system: System, space: FunctionSpace, values: Array, end: float, peak_times: Sequence[float]
) -> TypicalScales:
    """Estimate the fields' scales from their initial values, Dirichlet data and sources.

    Given functions that vary in space and time are greatest at the `peak_times`.
    """
    boundary = BoundaryConditions(system, space)
    times = np.union1d(Breakpoints(system, end).representative_times(), peak_times)
    values = boundary.impose_dirichlet(values, 0.0)
    frozen, initial = cell_values(system, space, values, 0.0), space.extrema(np.abs(values))[0]
    on_boundary = (np.abs(boundary.dirichlet_values(time)).max(axis=1) for time in times)
    given = np.fmax.reduce([initial, *on_boundary])
    magnitudes, variations = given.copy(), np.zeros(len(values))
    for n in [*range(len(values))] * 2:  # twice, as a field may be fed by a later one
        budget = _budget_at_greatest_supply(boundary, n, frozen, times, end)
        magnitudes[n] = max(given[n], budget.equilibrium(magnitudes[n]))
        variations[n] = budget.variation(magnitudes[n])
        if not initial[n]:
            frozen[system.fields[n]] = magnitudes[n]
    magnitudes[0] = max(magnitudes[0], _carrying_capacity(system, space, values, magnitudes / end))
    return TypicalScales(magnitudes, variations)


class _Budget:
    """The gains and losses per volume of field n, if it were uniform in space.

    They give an estimate of its magnitude. `frozen` holds the fixed values of the other variables,
    and `end` is the run's end time.
    """

    def __init__(self, boundary: BoundaryConditions, n: int, frozen: Values, end: float) -> None:
        self.equation, self.frozen = boundary.system.equations[n], frozen
        volumes, self.extent = boundary.space.cell_volumes, boundary.space.forest.base.extent
        capacity = np.broadcast_to(evaluate(self.equation.capacity, frozen), len(volumes))
        self.storage_rate = (
            boundary.system.time_coefficients[n] * np.average(capacity, weights=volumes) / end
        )
        self.is_anchored = self.equation.zero_mean or boundary.is_dirichlet[n].any()
        # Each term of the source and of the boundary fluxes, with its weight in each cell.
        self.terms = [(term, volumes / volumes.sum()) for _, term in terms(self.equation.source)]
        for k, condition in enumerate(self.equation.boundary):
            cells, _ = boundary.facets[n, k]
            if condition.kind == "flux" and len(cells):
                fractions = np.bincount(cells, minlength=len(volumes)) / len(cells)
                self.terms.append((condition.formula, fractions / self.extent))
        self.terms_at_zero = self._terms_at(0.0)
        self.supply = float(np.nan_to_num(np.abs(self.terms_at_zero).sum(), posinf=0))

    def equilibrium(self, guess: float) -> float:
        """Return the uniform value of the field at which its losses balance its supply, or 0.

        The losses are decay, accumulation over the run, and diffusion, whose coefficient is taken
        at the value `guess`. The result is 0 if there is no supply or no balance.
        """
        if not self.supply:
            return 0.0
        rate = self.storage_rate + self.is_anchored * self._diffusion_rate(guess)
        low, high = -DECADES, DECADES
        for _ in range(40):
            middle = (low + high) / 2
            value = 10**middle
            loss = np.abs(self._terms_at(value) - self.terms_at_zero).sum() + rate * value
            low, high = (middle, high) if loss < self.supply else (low, middle)
        return value if high < DECADES else 0.0

    def variation(self, value: float) -> float:
        """Estimate how much the field varies in space at the magnitude `value`; 0 if unknown.

        That is the size of its reaction and time-derivative terms, divided by its diffusion rate.
        """
        turnover = np.abs(self._terms_at(value)).sum() + self.storage_rate * value
        variation = turnover / (self._diffusion_rate(value) or np.inf)
        return variation if np.isfinite(variation) else 0.0

    def _diffusion_rate(self, value: float) -> float:
        """Return D/L², for the diffusivity D at this value and the domain's extent L."""
        values = self.frozen | {self.equation.field: value}
        mean = np.mean(diffusivity(self.equation, values, value / self.extent or 1))
        return float(np.nan_to_num(abs(mean), posinf=0)) / self.extent**2

    def _terms_at(self, value: float) -> Array:
        """Return the field's source and boundary flux terms, (terms, cells), at a uniform `value`.

        They are weighted so that a sum over the cells estimates a rate per volume of the domain.
        """
        values = self.frozen | {self.equation.field: value}
        return np.array([np.where(w, w * evaluate(term, values), 0) for term, w in self.terms])


def _budget_at_greatest_supply(
    boundary: BoundaryConditions, n: int, frozen: Values, times: Array, end: float
) -> _Budget:
    """Return field n's gains and losses at the one of these `times` when its supply is greatest.

    The supply is the size of its sources and boundary fluxes where it is 0. `frozen` holds the
    other variables' values. If they give no supply, multiples of the fields are tried.
    """
    for factor in FACTORS:
        scaled = frozen | {name: factor * frozen[name] for name in boundary.system.fields}
        budgets = (_Budget(boundary, n, scaled | {TIME: time}, end) for time in times)
        best = max(budgets, key=lambda budget: budget.supply)
        if best.supply:
            return best
    return _Budget(boundary, n, frozen, end)


def _carrying_capacity(system: System, space: FunctionSpace, values: Array, rates: Array) -> float:
    """Estimate the carrying capacity of the density u, the first field, from its initial values.

    It is the least 10ᵏ max u at which the source of u is nowhere positive. If there is none, it is
    the last at which u, still growing exponentially, starts to change another field faster than
    that field's entry in `rates`. Returns 0 if there is neither, or if k < 3.
    """
    frozen, seed = cell_values(system, space, values, 0.0), values[0].max()

    def sources(density: float) -> list[Array]:
        return [evaluate(e.source, frozen | {system.fields[0]: density}) for e in system.equations]

    own_at_first, *others_at_first = sources(seed)
    decades, is_affected = 0, rates[1:] == 0
    for k in range(100):
        own, *others = sources(seed * 10.0**k)
        if not np.max(own) > 0:
            decades = k
            break
        changes = [np.max(np.abs(a - b)) for a, b in zip(others, others_at_first, strict=True)]
        is_new = (changes > rates[1:]) & ~is_affected
        if is_new.any() and np.max(own) < 10.0 ** (k + 1) * np.max(own_at_first):
            decades, is_affected = k, is_affected | is_new
    return float(seed * 10.0**decades) if decades >= 3 else 0.0
