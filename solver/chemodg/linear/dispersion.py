"""A system linearised about its level steady state.

A mode with −Δφ = k²φ changes as inertia·x′ = (J − k²D)·x. J holds the derivatives of the sources
by the fields, and D those of the fluxes by their gradients.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from typing import Self

import numpy as np

from chemodg.arrays import Array
from chemodg.linear.level import conserved, level_state, rates, sources_of
from chemodg.linear.slopes import by_level, by_slope, by_value, no_answer, values_at
from chemodg.model.arithmetic import evaluate
from chemodg.model.expressions import PLACE, ZERO, names, operations
from chemodg.model.system import System

ROUNDING = 1e-9  # of a growth, relative to its frequency and to the pace of the slowest field


@dataclass(frozen=True)
class Dispersion:
    state: dict[str, float]
    inertias: Array
    reaction: Array  # J
    diffusion: Array  # D
    uniform: Array  # J for k = 0, which also changes the means over the domain
    conserved: int  # of the rates at k = 0, so many only say that a sum such as the mass stays
    is_held: bool  # the modes vanish on the boundary; or else their slopes do

    @classmethod
    def of(
        cls, system: System, means: Mapping[str, float], dimension: int, is_near: bool = False
    ) -> Self:
        """`system` is expanded, and `means` are its data's. Raises `InputError` to say why not."""
        if not system.is_autonomous or any(names(f) & PLACE for f in system.formulas):
            where = "the place" if system.is_autonomous else "the time"
            raise no_answer(f"the problem depends on {where}, so it has no level steady state")
        held = _held(system)
        state = level_state(system, means, held, is_near)
        reaction = by_level([e.source for e in system.equations], system, state, means=False)
        uniform = by_level(sources_of(system), system, state, means=True)
        diffusion = _diffusion(system, values_at(system, state), dimension)
        if not np.isfinite([reaction, uniform, diffusion]).all():
            raise no_answer("the equations have no derivative at the level steady state")
        levels = dict(zip(system.fields, (state + 0.0).tolist(), strict=True))
        return cls(
            levels,
            np.array(system.inertias),
            reaction,
            diffusion,
            uniform,
            conserved(system, state),
            bool(held),
        )

    def rates(self, wavenumbers: Array) -> np.ndarray:
        """The λ of greatest real part for each k. That part is exactly 0 for a neutral mode."""
        k = np.reshape(wavenumbers, (-1, 1, 1))
        matrices = np.where(k, self.reaction - k**2 * self.diffusion, self.uniform)
        try:
            found = rates(matrices, self.inertias).astype(complex)
        except np.linalg.LinAlgError:
            raise no_answer("at the level steady state, an elliptic equation is singular") from None
        for row in np.flatnonzero(k == 0):
            found[row, np.argsort(np.abs(found[row]))[: self.conserved]] = 0
        leading = found[np.arange(len(found)), found.real.argmax(axis=1)]
        live = np.flatnonzero(self.inertias)
        own = np.abs(matrices[:, live, live]) / self.inertias[live]  # each field's own pace
        slowest = np.nan_to_num(np.where(own, own, np.inf).min(axis=1), posinf=0)
        is_neutral = np.abs(leading.real) <= ROUNDING * (slowest + np.abs(leading.imag))
        return np.where(is_neutral, 0, leading.real) + 1j * np.abs(leading.imag)

    @property
    def own_wavenumber(self) -> float:
        """The greatest k at which diffusion balances reaction, in a field or in all together."""
        from scipy.linalg import eigvals

        with np.errstate(all="ignore"):
            alone = np.diag(self.reaction) / np.diag(self.diffusion)
            squares = np.abs(np.r_[alone, eigvals(self.reaction, self.diffusion)])
        return float(np.sqrt(squares[np.isfinite(squares)].max(initial=0)))


def _held(system: System) -> dict[str, float]:
    """The values on the boundary. Only if all fields have one, or none has, do they share modes."""
    found = {}
    for equation in system.equations:
        rules = [r for r in equation.boundary if (r.kind, r.formula) != ("flux", ZERO)]
        if [(rule.kind, rule.where) for rule in equation.boundary] == [("value", None)]:
            found[equation.field] = float(evaluate(rules[0].formula, system.parameters))
        elif rules:
            raise no_answer(f"{equation.field} has a flux rule, or a value in only some places")
    if found and any(e.flux != ZERO and e.field not in found for e in system.equations):
        raise no_answer("only some fields have a value on the boundary, so they share no modes")
    if found and any("mean" in operations(formula) for formula in system.formulas):
        raise no_answer("with values on the boundary, a mean couples the modes")
    return found


def _diffusion(system: System, values: Mapping[str, float], dimension: int) -> Array:
    """D, which has NaN where a formula has a kink. It must be the same along each axis."""
    count = len(system.fields)
    of_flux, of_source = np.zeros((count, count, dimension, 3)), np.zeros((count, count, dimension))
    drifts = [evaluate(equation.flux, values) for equation in system.equations]
    for (i, equation), (j, field) in product(enumerate(system.equations), enumerate(system.fields)):
        drifts.append(by_value(equation.flux, field, values))
        for axis in range(dimension):
            of_flux[i, j, axis] = by_slope(equation.flux, field, axis, values).ravel()
            of_source[i, j, axis] = by_slope(equation.source, field, axis, values).item()
    if not (np.isfinite(of_flux).all() and np.isfinite(of_source).all()):
        return np.full((count, count), np.nan)
    diffusion = of_flux[:, :, 0, 0]
    is_isotropic = np.allclose(of_flux, diffusion[..., None, None] * np.eye(dimension, 3), atol=0)
    if not is_isotropic or any(np.nan_to_num(drift).any() for drift in (*drifts, of_source)):
        raise no_answer("the equations single out a direction, so they mix the domain's modes")
    return diffusion
