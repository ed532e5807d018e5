"""The linear system for u: the upwind forms, growth, death and gradient damping.

Each velocity is β = strength · (u+1)^(n−1) ∇p for a potential p in P1: Π₁log(u+ε), v or w. Through
the facet opposite corner i, a cell's own ∇p has the flux −d Σ_j S_ij (p_j − p_i), where S is the
cell's stiffness matrix. So ∫_e {β}·n is half the difference of what the facet's two cells compute,
and neither coordinates nor normals are needed. A simplex has d+1 neighbours, so a row of the system
is a row of a dense array.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chemodg.compiled import inlined, kernel
from chemodg.engines.fast.elementary import exp, log
from chemodg.engines.fast.pages import Pages


class Reaction(NamedTuple):
    """λ u^ρ − μ u^k − c |∇u|^γ"""

    lambda_: float
    rho: float
    mu: float
    k: float
    c: float
    gamma: float


class System(NamedTuple):
    """u_K = source_K + Σ_L inflow_KL u_L: the scheme's rows, each divided by its diagonal."""

    inflow: NDArray[np.float64]  # (cells, d+1)
    source: NDArray[np.float64]
    outflow: NDArray[np.float64]  # the flux out of each cell per unit of u, not divided
    load_norms: NDArray[np.float64]  # ∫ (u/Δt + λ u^ρ) over each block


@kernel
def assemble(
    pages: Pages,
    facets: tuple[int, ...],
    corners: NDArray,
    couplings: NDArray,
    volumes: NDArray,
    potentials: tuple[NDArray, ...],
    strengths: tuple[float, ...],
    exponents: tuple[float, ...],
    reaction: Reaction,
    u: NDArray,
    forcing: NDArray,
    step: float,
    system: System,
) -> None:
    """Fill in `system` for a step from `u`. `forcing` may be empty."""
    starts, fluxes, across = pages.starts, pages.fluxes, pages.across
    inflow, source, outflow = system.inflow, system.source, system.outflow
    fields, sides = len(potentials), len(facets)
    mobility, gain, loss = np.empty((3, pages.size))
    for block in range(len(system.load_norms)):
        for ahead in pages.order[pages.order_starts[block] : pages.order_starts[block + 1]]:
            first, last, base = starts[ahead], starts[ahead + 1], pages.bases[ahead]
            for field in range(fields):
                _mobility(u[first:last], strengths[field] * (1 - sides) / 2, exponents[field], mobility)
                _half_fluxes(
                    facets,
                    corners[first:last],
                    couplings[first:last],
                    potentials[field],
                    mobility,
                    fluxes[field, sides * base :],
                    pages.energies[base:],
                    field == 0,
                )

        first, last, base = starts[block], starts[block + 1], pages.bases[block]
        _react(reaction, u[first:last], volumes[first:last], pages.energies[base:], step, gain, loss)
        for n, extra in enumerate(forcing[first:last]):
            gain[n] += volumes[first + n] * extra
        system.load_norms[block] = gain[: last - first].sum()
        for K in range(first, last):
            n = np.uint64(K - first)
            leaving = 0.0
            for i in range(sides):
                mine, theirs = np.uint64(sides * (base + n) + i), across[K, i]
                arriving = 0.0
                for field in range(fields):  # the velocities are upwinded one by one
                    flux = fluxes[field, mine] - fluxes[field, theirs]
                    leaving += max(flux, 0.0)
                    arriving += max(-flux, 0.0)
                inflow[K, i] = arriving
            scale = 1 / (loss[n] + leaving)
            for i in range(sides):
                inflow[K, i] *= scale
            source[K], outflow[K] = gain[n] * scale, leaving


@inlined
def _mobility(u: NDArray, factor: float, n: float, out: NDArray) -> None:
    """factor · (u+1)^(n−1)"""
    if n == 1:
        out[: len(u)] = factor
    else:
        for K in range(len(u)):
            out[K] = factor * exp((n - 1) * log(u[K] + 1))


@inlined
def _half_fluxes(
    facets: tuple[int, ...],
    corners: NDArray,
    S: NDArray,
    p: NDArray,
    mobility: NDArray,
    out: NDArray,
    energies: NDArray,
    with_energy: bool,
) -> None:
    """mobility · Σ_j S_ij (p_j − p_i) for each corner i, and the energy |K| |∇p|²."""
    for K in range(len(corners)):
        p0 = p[corners[K, 0]]
        d1, d2 = p[corners[K, 1]] - p0, p[corners[K, 2]] - p0
        if len(facets) == 3:
            d3 = q3 = 0.0
            t12 = S[K, 2] * (d2 - d1)
            q1, q2 = t12 - S[K, 0] * d1, -t12 - S[K, 1] * d2
        else:
            d3 = p[corners[K, 3]] - p0
            t12, t13, t23 = S[K, 3] * (d2 - d1), S[K, 4] * (d3 - d1), S[K, 5] * (d3 - d2)
            q1 = t12 + t13 - S[K, 0] * d1
            q2 = t23 - t12 - S[K, 1] * d2
            q3 = -t13 - t23 - S[K, 2] * d3
        m, side = mobility[K], len(facets) * K
        out[side], out[side + 1], out[side + 2] = -m * (q1 + q2 + q3), m * q1, m * q2
        if len(facets) == 4:
            out[side + 3] = m * q3
        if with_energy:
            energies[K] = q1 * d1 + q2 * d2 + q3 * d3


@inlined
def _react(
    reaction: Reaction,
    u: NDArray,
    volumes: NDArray,
    energies: NDArray,
    step: float,
    gain: NDArray,
    loss: NDArray,
) -> None:
    """gain = |K| (u/Δt + λ u^ρ) and loss = |K| (1/Δt + μ u^(k−1) + c u^(γ−1) |∇Π₁log(u+ε)|^γ)"""
    lambda_, rho, mu, k, c, gamma = reaction
    log_u = gain  # until it is overwritten
    for K in range(len(u)):
        log_u[K] = log(u[K])
        loss[K] = 1 / step
    if mu > 0:
        for K in range(len(u)):
            loss[K] += mu * exp((k - 1) * log_u[K])
    if c > 0:
        for K in range(len(u)):
            log_gradient = log(energies[K] / volumes[K]) / 2
            loss[K] += c * exp((gamma - 1) * log_u[K] + gamma * log_gradient)
    if rho == 1 or lambda_ == 0:
        for K in range(len(u)):
            gain[K] = (1 / step + lambda_) * u[K]
    else:
        for K in range(len(u)):
            gain[K] = u[K] / step + lambda_ * exp(rho * log_u[K])
    for K in range(len(u)):
        gain[K] *= volumes[K]
        loss[K] *= volumes[K]
