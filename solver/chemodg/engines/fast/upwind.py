"""The linear system for u: assembly of the upwind fluxes, growth, death and gradient damping.

Each velocity is β = strength · (u+1)^(n−1) ∇p for the cell density u, a model exponent n and a
potential p in P1: the L² projection Π₁log(u+ε) for diffusion, the attractant v or the repellent w.
These three are processed together, as the lanes of one SIMD vector. Through the facet opposite
corner i, a cell's own ∇p has the flux −d Σ_j S_ij (p_j − p_i), where S is the cell's stiffness
matrix and d the dimension. So the flux ∫_e {β}·n of the averaged velocity is the difference of two
half fluxes, one from each of the facet's cells, and needs neither coordinates nor normals.

A simplex has d+1 neighbours, so a row of the system is a row of a dense array.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chemodg.compiled import inlined, kernel
from chemodg.engines.elementary import exp, log
from chemodg.engines.fast.partition import CellArrays
from chemodg.engines.fast.relax import DensitySystem, with_halo
from chemodg.engines.fast.simd import (
    Vec4,
    lane,
    lane_sums,
    load_row,
    positive_part,
    store_row,
    vec4,
)


class Reaction(NamedTuple):
    """The parameters of the reaction term λ u^ρ − μ u^k − c |∇u|^γ in the equation for u."""

    lambda_: float
    rho: float
    mu: float
    k: float
    c: float
    gamma: float


@kernel
def assemble(
    cells: CellArrays,
    potentials: NDArray,
    strengths: tuple[float, float, float],
    exponents: tuple[float, float, float],
    reaction: Reaction,
    u: NDArray,
    forcing: NDArray,
    step: float,
    system: DensitySystem,
) -> None:
    """Assemble into `system` the linear upwind DG equations for the density one step after `u`.

    They include the reaction terms. Diffusion, attraction and repulsion each transport the density
    at a velocity strength · (u+1)^(exponent−1) ∇p. The columns of `potentials`, shape
    (vertices, 4), are their P1 potentials p, which are the projected log(u + ε), v and w, and then
    padding for SIMD. `forcing` is an extra source on the cells, or is empty.
    """
    sides = len(cells.facets)
    near_u, energies, gain, loss = np.empty((4, cells.max_cells_with_halo))
    fluxes = np.empty((sides * cells.max_cells_with_halo, 4))
    mobilities = np.empty((cells.max_cells_with_halo, 4))
    factor = (1 - sides) / 2  # −d from the flux's formula, times ½ from the average {β}
    for K in range(cells.max_cells_with_halo):
        store_row(mobilities, K, factor * vec4(strengths[0], strengths[1], strengths[2], 0))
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
def _mobility(u: NDArray, factor: float, n: float, scratch: NDArray, out: NDArray) -> None:
    """Write the mobility factor · (u+1)^(n−1) of each cell's density `u` into `out`.

    For n = 1 nothing is written, so `out` must already hold `factor`. `out` is strided, so the
    arithmetic is done in the contiguous `scratch`, where it vectorises.
    """
    if n != 1:
        for K in range(len(u)):
            scratch[K] = (n - 1) * log(u[K] + 1)
        for K in range(len(u)):
            scratch[K] = factor * exp(scratch[K])
        for K in range(len(u)):
            out[K] = scratch[K]


@inlined
def _own_half_fluxes(
    cells: CellArrays,
    first: int,
    last: int,
    p: NDArray,
    mobilities: NDArray,
    fluxes: NDArray,
    energies: NDArray,
) -> None:
    """Compute what each cell from `first` to `last` contributes to the fluxes through its facets.

    For the facet opposite corner i of cell K, row (d+1) K + i of `fluxes` gets
    mobility · Σ_j S_ij (p_j − p_i). Here S is the cell's stiffness matrix, and each column of `p`
    is a P1 potential. `energies` gets |K| |∇p|² for the first potential, Π₁log(u+ε).
    """
    sides = len(cells.facets)
    corners, S = cells.corners[first:last], cells.couplings[first:last]
    for K in range(len(corners)):
        p0, mobility = load_row(p, corners[K, 0]), load_row(mobilities, K)
        d1, d2 = load_row(p, corners[K, 1]) - p0, load_row(p, corners[K, 2]) - p0
        if sides == 3:
            d3 = q3 = vec4(0, 0, 0, 0)
            t12 = S[K, 2] * (d2 - d1)
            q1, q2 = t12 - S[K, 0] * d1, q3 - t12 - S[K, 1] * d2
        else:
            d3 = load_row(p, corners[K, 3]) - p0
            t12, t31, t23 = S[K, 3] * (d2 - d1), S[K, 4] * (d1 - d3), S[K, 5] * (d3 - d2)
            q1 = t12 - t31 - S[K, 0] * d1
            q2 = t23 - t12 - S[K, 1] * d2
            q3 = t31 - t23 - S[K, 2] * d3
            store_row(fluxes, sides * K + 3, mobility * q3)
        store_row(fluxes, sides * K + 2, mobility * q2)
        store_row(fluxes, sides * K + 1, mobility * q1)
        store_row(fluxes, sides * K, -1.0 * mobility * (q1 + q2 + q3))
        energies[K] = lane(q1 * d1 + q2 * d2 + q3 * d3, 0)


@inlined
def _halo_half_fluxes(
    cells: CellArrays, block: int, p: NDArray, mobilities: NDArray, fluxes: NDArray
) -> None:
    """Compute what the cells just outside a block contribute to the fluxes through its surface.

    A block is a patch of consecutively numbered cells. For the facet opposite a cell's corner i,
    the value is mobility · Σ_j S_ij (p_j − p_i), with the cell's stiffness matrix S and the P1
    potentials `p`. In `fluxes`, these values follow those of the block's own cells. Recomputing
    them is quicker than storing them.
    """
    sides, block_size = len(cells.facets), np.int64(cells.starts[block + 1] - cells.starts[block])
    first, last = cells.halo_starts[block], cells.halo_starts[block + 1]
    corners, S = cells.halo_corners[first:last], cells.halo_couplings[first:last]
    for n in range(len(corners)):
        apex, q = load_row(p, corners[n, 0]), vec4(0, 0, 0, 0)
        for j in range(1, sides):
            q = q + S[n, j - 1] * (load_row(p, corners[n, j]) - apex)
        store_row(fluxes, sides * block_size + n, load_row(mobilities, block_size + n) * q)


@inlined
def _upwind(
    cells: CellArrays,
    first: int,
    last: int,
    fluxes: NDArray,
    gain: NDArray,
    loss: NDArray,
    system: DensitySystem,
) -> None:
    """Write the rows of `system` for the cells `first` to `last`, each divided by its diagonal.

    `fluxes` holds each cell's contribution to the flux through each facet, for three velocities
    that are upwinded separately. `gain` is the right-hand side, and `loss` the diagonal without the
    outflow.
    """
    sides, across = len(cells.facets), cells.across[first:last]
    inflow, source = system.inflow[first:last], system.source[first:last]
    outflow = system.outflow[first:last]
    for K in range(len(across)):
        in0, out0 = _inflow_and_outflow(fluxes, sides * K, across[K, 0])
        in1, out1 = _inflow_and_outflow(fluxes, sides * K + 1, across[K, 1])
        in2, out2 = _inflow_and_outflow(fluxes, sides * K + 2, across[K, 2])
        in3 = out3 = vec4(0, 0, 0, 0)
        if sides == 4:
            in3, out3 = _inflow_and_outflow(fluxes, sides * K + 3, across[K, 3])
        out = out0 + out1 + out2 + out3
        outflow[K] = leaving = lane(out, 0) + lane(out, 1) + lane(out, 2)
        scale = 1 / (loss[K] + leaving)
        store_row(inflow, K, scale * lane_sums(in0, in1, in2, in3))
        source[K] = scale * gain[K]


@inlined
def _inflow_and_outflow(fluxes: NDArray, side: int, opposite_side: int) -> tuple[Vec4, Vec4]:
    """Return a facet e's inflow ∫_e ({β}·n)₋ and outflow ∫_e ({β}·n)₊, for each velocity β.

    {β} is the average across the facet, and n its normal. The net flux is the difference of the
    rows `side` and `opposite_side` of `fluxes`, one from each of the facet's cells. On the domain's
    boundary they are the same row, so both results vanish.
    """
    flux = load_row(fluxes, side) - load_row(fluxes, opposite_side)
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
    """Compute each cell's right-hand side `gain` and diagonal entry `loss`, without the transport.

        gain = |K| (u/Δt + λ u^ρ)
        loss = |K| (1/Δt + μ u^(k−1) + c u^(γ−1) |∇L|^γ)

    These discretise u_t = λ u^ρ − μ u^k − c |∇u|^γ for the density on a cell K, with the parameters
    in `reaction`. L is the P1 projection of log(u + ε). `energies` holds |K| |∇L|², and may be
    overwritten.
    """
    lambda_, rho, mu, k, c, gamma = reaction
    # Both arrays serve as scratch space: `gain` before it is set, and `energies` once it is read.
    log_u, log_damping = gain, energies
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
