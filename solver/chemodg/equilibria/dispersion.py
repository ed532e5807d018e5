"""The dispersion relation of a system linearised about its uniform steady state.

Let φ be an eigenfunction of the Laplacian, −Δφ = k²φ. The amplitudes x(t), one for each field, of a
perturbation x·φ obey

    M x′ = (J − k²D) x.

M is the diagonal matrix of the factors of the time derivatives, J the Jacobian of the sources with
respect to the fields, and D that of the fluxes with respect to the gradients of the fields.

In a box, the equations may also single out a direction. For the wave vector k, the term k²D is then
kᵀDk − i k·A, where D is a tensor of diffusivities and A holds the velocities of advection. That
keeps the modes apart if the equations are symmetric under reflection of each axis with a boundary.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple, Self

import numpy as np

from chemodg.arrays import Array, Mask
from chemodg.equilibria.derivatives import (
    analysis_error,
    derivative_wrt_field,
    derivative_wrt_gradient,
    jacobian_at_state,
    time_factors_at,
    values_at,
)
from chemodg.equilibria.uniform_state import (
    count_invariants,
    finite_eigenvalues,
    steady_residuals,
    uniform_steady_state,
)
from chemodg.model.system import System
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import POSITION, ZERO, names, operations

# A growth rate counts as 0 below this fraction of a reference rate: the mode's frequency, plus the
# least nonzero rate at which a field would change if it were not coupled to the others.
ROUNDING = 1e-9
DIRECTIONS = 4  # the search for the fastest direction tries wave vectors of integers up to this


class Transport(NamedTuple):
    """The linearised terms with derivatives, in equations that single out a direction."""

    diffusion: Array  # ∂(flux i)/∂(∇ field j), as (i, j, axis of the gradient, axis of the flux)
    advection: Array  # the factor of ∇(field j) in equation i, as (i, j, axis)

    def symbol(self, k: Array) -> np.ndarray:
        """Return the matrices i k·A − kᵀDk by which the terms act on waves with the vectors k."""
        damping = np.einsum("ijab,ka,kb->kij", self.diffusion, k, k)
        return 1j * np.einsum("ija,ka->kij", self.advection, k) - damping


@dataclass(frozen=True)
class Dispersion:
    """The linearisation M x′ = (J − k²D) x about a uniform steady state, for wavenumbers k.

    x holds the amplitude of the perturbation of each field. M is the diagonal matrix of the factors
    of the time derivatives, J the Jacobian of the sources, and D the matrix of diffusion and
    cross-diffusion coefficients. Each has shape (fields, fields).
    """

    state: dict[str, float]  # the steady value of each field
    time_coefficients: Array  # the diagonal of M
    reaction: Array  # J, the Jacobian of the sources with respect to the fields
    diffusion: Array  # D, the Jacobian of the fluxes with respect to the gradients
    uniform_mode_jacobian: (
        Array  # J for k = 0, where a perturbation also changes the means over the domain
    )
    invariant_count: int  # the number of zero eigenvalues at k = 0 due to conservation, as of mass
    is_dirichlet: bool  # whether the modes satisfy Dirichlet rather than Neumann conditions
    transport: Transport | None = None  # in place of D, if the equations single out a direction

    @classmethod
    def of(
        cls,
        system: System,
        means: Mapping[str, float],
        dimension: int,
        is_near: bool = False,
        bounded_axes: Collection[int] | None = None,
    ) -> Self:
        """Find the uniform steady state of a system, and return the linearisation about it.

        Derivatives in `system` must already have been expanded by the chain rule. The search starts
        from `means`, the means of the initial data, and `is_near` asserts that they are close to
        the state. For a box, `bounded_axes` are those that are not periodic. Raises `InputError`,
        with the reason, if the analysis does not apply.
        """
        if not system.is_autonomous or any(names(f) & POSITION for f in system.formulas):
            where = "the position" if system.is_autonomous else "the time"
            raise analysis_error(
                f"the problem depends on {where}, so it has no uniform steady state"
            )
        boundary_values = _dirichlet_values(system)
        state = uniform_steady_state(system, means, boundary_values, is_near)
        reaction = jacobian_at_state(
            [e.source for e in system.equations], system, state, vary_means=False
        )
        uniform = jacobian_at_state(steady_residuals(system), system, state, vary_means=True)
        diffusion, transport = _transport(system, values_at(system, state), dimension, bounded_axes)
        if not np.isfinite([reaction, uniform, diffusion]).all():
            raise analysis_error("the equations have no derivative at the uniform steady state")
        time_factors = time_factors_at(system, state)
        if (np.sign(time_factors) != np.sign(system.time_coefficients)).any():
            raise analysis_error("a capacity is not positive at the uniform steady state")
        steady_values = dict(zip(system.fields, (state + 0.0).tolist(), strict=True))
        return cls(
            steady_values,
            time_factors,
            reaction,
            diffusion,
            uniform,
            count_invariants(system, state),
            bool(boundary_values),
            transport,
        )

    def leading_eigenvalues(self, wavenumbers: Array) -> np.ndarray:
        """Return the linearised system's eigenvalue of greatest real part for each wavenumber.

        The real part is the growth rate, and is exactly 0 for a mode that is neutral up to
        rounding. The imaginary part is the angular frequency, taken as nonnegative. Where the
        direction of a wave matters, the result is that of the fastest among many directions.
        """
        k = np.ravel(wavenumbers)
        if self.transport is None:
            return self._leading(-(k[:, None, None] ** 2) * self.diffusion, k == 0)
        dimension = self.transport.advection.shape[2]
        steps = np.array(list(product(range(-DIRECTIONS, DIRECTIONS + 1), repeat=dimension)))
        steps = steps[len(steps) // 2 :]  # the opposite wave has the conjugate eigenvalues
        steps = steps[np.gcd.reduce(np.abs(steps), axis=1) == 1]
        rates = np.array([self.of_waves(np.outer(k, x / np.linalg.norm(x))) for x in steps])
        return rates[rates.real.argmax(axis=0), np.arange(len(k))]

    def of_waves(self, wave_vectors: Array) -> np.ndarray:
        """Return the `leading_eigenvalues` of waves with these vectors, (waves, dimension)."""
        if self.transport is None:
            return self.leading_eigenvalues(np.linalg.norm(wave_vectors, axis=1))
        return self._leading(self.transport.symbol(wave_vectors), ~wave_vectors.any(axis=1))

    def _leading(self, symbols: np.ndarray, is_uniform: Mask) -> np.ndarray:
        """Return each mode's leading eigenvalue, given the matrix of its terms with derivatives."""
        matrices = self.reaction + symbols
        matrices[is_uniform] = self.uniform_mode_jacobian
        try:
            spectra = finite_eigenvalues(matrices, self.time_coefficients).astype(complex)
        except np.linalg.LinAlgError:
            raise analysis_error(
                "at the uniform steady state, an elliptic equation is singular"
            ) from None
        for row in np.flatnonzero(is_uniform):
            spectra[row, np.argsort(np.abs(spectra[row]))[: self.invariant_count]] = 0
        leading = spectra[np.arange(len(spectra)), spectra.real.argmax(axis=1)]
        evolving = np.flatnonzero(self.time_coefficients)
        # The rate at which each evolving field would change if it were not coupled to the others.
        field_rates = np.abs(matrices[:, evolving, evolving]) / self.time_coefficients[evolving]
        slowest = np.nan_to_num(np.where(field_rates, field_rates, np.inf).min(axis=1), posinf=0)
        is_neutral = np.abs(leading.real) <= ROUNDING * (slowest + np.abs(leading.imag))
        return np.where(is_neutral, 0, leading.real) + 1j * np.abs(leading.imag)

    @property
    def characteristic_wavenumber(self) -> float:
        """The greatest wavenumber k at which linearised diffusion and reaction are equally strong.

        With the reaction Jacobian J and the diffusion matrix D, k² is the greatest finite magnitude
        among the ratios J[i, i]/D[i, i] and the eigenvalues λ of J x = λ D x.
        """
        from scipy.linalg import eigvals

        with np.errstate(all="ignore"):
            uncoupled = np.diag(self.reaction) / np.diag(self.diffusion)
            squares = np.abs(np.r_[uncoupled, eigvals(self.reaction, self.diffusion)])
        return float(np.sqrt(squares[np.isfinite(squares)].max(initial=0)))


def _dirichlet_values(system: System) -> dict[str, float]:
    """Return the Dirichlet value of each field, or {} if all fields have zero boundary flux.

    Raises `InputError` for other boundary conditions. The fields share the eigenfunctions of the
    Laplacian only if all that have a flux satisfy a Dirichlet condition everywhere, or none does.
    """
    values = {}
    for equation in system.equations:
        conditions = [c for c in equation.boundary if (c.kind, c.formula) != ("flux", ZERO)]
        if [(c.kind, c.where) for c in equation.boundary] == [("value", None)]:
            values[equation.field] = float(evaluate(conditions[0].formula, system.parameters))
        elif conditions:
            raise analysis_error(
                f"{equation.field} has a nonzero Neumann or Robin condition, or a Dirichlet "
                "condition on only part of the boundary"
            )
    if values and any(e.flux != ZERO and e.field not in values for e in system.equations):
        raise analysis_error(
            "only some fields have a value on the boundary, so they share no modes"
        )
    if values and any("mean" in operations(formula) for formula in system.formulas):
        raise analysis_error("with values on the boundary, a mean couples the modes")
    return values


def _transport(
    system: System,
    values: Mapping[str, float],
    dimension: int,
    bounded_axes: Collection[int] | None,
) -> tuple[Array, Transport | None]:
    """Return the diffusion matrix D[i, j] = ∂(flux i)/∂(∇ field j) along x, at a uniform state.

    If the linearised equations are anisotropic or contain advection, all their terms with
    derivatives are returned too. D is all NaN if a formula is not differentiable at zero gradient.
    Raises `InputError` if those terms mix the modes: along one of a box's `bounded_axes`, or in a
    domain that is no box, for which that argument is None.
    """
    count = len(system.fields)
    tensor = np.zeros((count, count, dimension, dimension))
    by_field, by_gradient = np.zeros((2, count, count, dimension))

    def components(vector: Array) -> Array:
        return np.broadcast_to(np.ravel(vector), 3)[:dimension]

    for (i, equation), (j, field) in product(enumerate(system.equations), enumerate(system.fields)):
        flux, source = equation.flux, equation.source
        by_field[i, j] = np.nan_to_num(components(derivative_wrt_field(flux, field, values)))
        for axis in range(dimension):
            tensor[i, j, axis] = components(derivative_wrt_gradient(flux, field, axis, values))
            by_gradient[i, j, axis] = derivative_wrt_gradient(source, field, axis, values).item()
    if not (np.isfinite(tensor).all() and np.isfinite(by_gradient).all()):
        return np.full((count, count), np.nan), None
    diffusion = tensor[:, :, 0, 0]
    fluxes = np.nan_to_num([components(evaluate(e.flux, values)) for e in system.equations])
    has_drift = by_field.any(axis=(0, 1)) | by_gradient.any(axis=(0, 1)) | fluxes.any(axis=0)
    is_isotropic = np.allclose(tensor, diffusion[..., None, None] * np.eye(dimension), atol=0)
    if is_isotropic and not has_drift.any():
        return diffusion, None
    is_coupled = tensor.any(axis=(0, 1)) & ~np.eye(dimension, dtype=bool)
    is_directed = has_drift | is_coupled.any(axis=0) | is_coupled.any(axis=1)
    if bounded_axes is None or is_directed[list(bounded_axes)].any():
        raise analysis_error("the equations single out a direction, so they mix the domain's modes")
    return diffusion, Transport(tensor, by_field + by_gradient)
