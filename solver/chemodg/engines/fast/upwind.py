"""The linear system for u: the upwind forms, growth, death and gradient damping.

Each velocity is β = strength · (u+1)^(n−1) ∇p for a potential p in P1: Π₁log(u+ε), v or w. These
three are the lanes of a quad. Through the facet opposite corner i, a cell's own ∇p has the flux
−d Σ_j S_ij (p_j − p_i), where S is the cell's stiffness matrix. So ∫_e {β}·n is the difference of
two half fluxes, one from each of the facet's cells, and needs neither coordinates nor normals.

A simplex has d+1 neighbours, so a row of the system is a row of a dense array.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chemodg.compiled import inlined, kernel
from chemodg.engines.elementary import exp, log
from chemodg.engines.fast.partition import Cells
from chemodg.engines.fast.quad import Quad, lane, lane_sums, load, positive_part, quad, store
from chemodg.engines.fast.relax import System, with_halo


class Reaction(NamedTuple):
    """λ u^ρ − μ u^k − c |∇u|^γ"""

    lambda_: float
    rho: float
    mu: float
    k: float
    c: float
    gamma: float


@kernel
def assemble(
    cells: Cells,
    potentials: NDArray,
    strengths: tuple[float, float, float],
    exponents: tuple[float, float, float],
    reaction: Reaction,
    u: NDArray,
    forcing: NDArray,
    step: float,
    system: System,
) -> None:
    """Fill in `system` for a step from `u`, block by block. `forcing` may be empty."""
    sides = len(cells.facets)
    near_u, energies, gain, loss = np.empty((4, cells.most_near))
    fluxes = np.empty((sides * cells.most_near, 4))
    mobilities = np.empty((cells.most_near, 4))
    factor = (1 - sides) / 2  # −d, and a half for the average
    for K in range(cells.most_near):
        store(mobilities, K, factor * quad(strengths[0], strengths[1], strengths[2], 0))
    for block in range(len(system.load_norms)):
        first, last = cells.starts[block], cells.starts[block + 1]
        if exponents != (1.0, 1.0, 1.0):
            count = with_halo(cells, block, u, near_u)
            for field in range(len(exponents)):
                column = mobilities[:count, field]
                _mobility(near_u[:count], factor * strengths[field], exponents[field], gain, column)
        _own_half_fluxes(cells, first, last, potentials, mobilities, fluxes, energies)
        _halo_half_fluxes(cells, block, potentials, mobilities, fluxes)
        _react(reaction, u[first:last], cells.volumes[first:last], energies, step, gain, loss)
        total = 0.0
        for K in range(last - first):
            if len(forcing):
                gain[K] += cells.volumes[first + K] * forcing[first + K]
            total += gain[K]
        system.load_norms[block] = total
        _upwind(cells, first, last, fluxes, gain, loss, system)


@inlined
def _mobility(u: NDArray, factor: float, n: float, spare: NDArray, out: NDArray) -> None:
    """factor · (u+1)^(n−1). `out` is strided, so `spare` lets the arithmetic vectorise."""
    if n != 1:
        for K in range(len(u)):
            spare[K] = (n - 1) * log(u[K] + 1)
        for K in range(len(u)):
            spare[K] = factor * exp(spare[K])
        for K in range(len(u)):
            out[K] = spare[K]


@inlined
def _own_half_fluxes(
    cells: Cells,
    first: int,
    last: int,
    p: NDArray,
    mobilities: NDArray,
    fluxes: NDArray,
    energies: NDArray,
) -> None:
    """mobility · Σ_j S_ij (p_j − p_i) for each corner i, and |K| |∇Π₁log(u+ε)|²."""
    sides = len(cells.facets)
    corners, S = cells.corners[first:last], cells.couplings[first:last]
    for K in range(len(corners)):
        p0, mobility = load(p, corners[K, 0]), load(mobilities, K)
        d1, d2 = load(p, corners[K, 1]) - p0, load(p, corners[K, 2]) - p0
        if sides == 3:
            d3 = q3 = quad(0, 0, 0, 0)
            t12 = S[K, 2] * (d2 - d1)
            q1, q2 = t12 - S[K, 0] * d1, q3 - t12 - S[K, 1] * d2
        else:
            d3 = load(p, corners[K, 3]) - p0
            t12, t31, t23 = S[K, 3] * (d2 - d1), S[K, 4] * (d1 - d3), S[K, 5] * (d3 - d2)
            q1 = t12 - t31 - S[K, 0] * d1
            q2 = t23 - t12 - S[K, 1] * d2
            q3 = t31 - t23 - S[K, 2] * d3
            store(fluxes, sides * K + 3, mobility * q3)
        store(fluxes, sides * K + 2, mobility * q2)
        store(fluxes, sides * K + 1, mobility * q1)
        store(fluxes, sides * K, -1.0 * mobility * (q1 + q2 + q3))
        energies[K] = lane(q1 * d1 + q2 * d2 + q3 * d3, 0)


@inlined
def _halo_half_fluxes(
    cells: Cells, block: int, p: NDArray, mobilities: NDArray, fluxes: NDArray
) -> None:
    """The same for the far sides of the block's surface. This is quicker than storing them."""
    sides, own = len(cells.facets), np.int64(cells.starts[block + 1] - cells.starts[block])
    first, last = cells.halo_starts[block], cells.halo_starts[block + 1]
    corners, S = cells.halo_corners[first:last], cells.halo_couplings[first:last]
    for n in range(len(corners)):
        apex, q = load(p, corners[n, 0]), quad(0, 0, 0, 0)
        for j in range(1, sides):
            q = q + S[n, j - 1] * (load(p, corners[n, j]) - apex)
        store(fluxes, sides * own + n, load(mobilities, own + n) * q)


@inlined
def _upwind(
    cells: Cells,
    first: int,
    last: int,
    fluxes: NDArray,
    gain: NDArray,
    loss: NDArray,
    system: System,
) -> None:
    """a_upw for each velocity on its own, and then each row divided by its diagonal."""
    sides, across = len(cells.facets), cells.across[first:last]
    inflow, source = system.inflow[first:last], system.source[first:last]
    outflow = system.outflow[first:last]
    for K in range(len(across)):
        in0, out0 = _split(fluxes, sides * K, across[K, 0])
        in1, out1 = _split(fluxes, sides * K + 1, across[K, 1])
        in2, out2 = _split(fluxes, sides * K + 2, across[K, 2])
        in3 = out3 = quad(0, 0, 0, 0)
        if sides == 4:
            in3, out3 = _split(fluxes, sides * K + 3, across[K, 3])
        out = out0 + out1 + out2 + out3
        outflow[K] = leaving = lane(out, 0) + lane(out, 1) + lane(out, 2)
        scale = 1 / (loss[K] + leaving)
        store(inflow, K, scale * lane_sums(in0, in1, in2, in3))
        source[K] = scale * gain[K]


@inlined
def _split(fluxes: NDArray, mine: int, theirs: int) -> tuple[Quad, Quad]:
    """∫_e ({β}·n)₋ and ∫_e ({β}·n)₊. On the boundary, `theirs` is `mine` and both vanish."""
    flux = load(fluxes, mine) - load(fluxes, theirs)
    leaving = positive_part(flux)
    return leaving - flux, leaving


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
    log_u, log_damping = gain, energies  # until they are overwritten, and once they are read
    for K in range(len(u)):
        log_u[K] = log(u[K])
        loss[K] = 1 / step
    if mu > 0:
        for K in range(len(u)):
            loss[K] += mu * exp((k - 1) * log_u[K])
    if c > 0:
        for K in range(len(u)):
            log_damping[K] = (gamma - 1) * log_u[K] + gamma / 2 * log(energies[K] / volumes[K])
        for K in range(len(u)):
            loss[K] += c * exp(log_damping[K])
    if rho == 1 or lambda_ == 0:
        for K in range(len(u)):
            gain[K] = (1 / step + lambda_) * u[K]
    else:
        for K in range(len(u)):
            gain[K] = u[K] / step + lambda_ * exp(rho * log_u[K])
    for K in range(len(u)):
        gain[K] *= volumes[K]
        loss[K] *= volumes[K]
