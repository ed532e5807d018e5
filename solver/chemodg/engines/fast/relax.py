"""Gauss–Seidel that revisits only the blocks whose surroundings still change.

Updating x_j by δ settles row j, and spills at most Σ_{i≠j} |a_ij| |δ| of residual into the other
rows. Each block adds up what it has spilled. When that passes its allowance, it wakes itself and
its neighbours, and starts again from 0. Once no block is awake, the 1-norm of the residual is at
most the sum of the allowances, which is tolerance · ‖b‖₁.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from chemodg.compiled import inlined, kernel
from chemodg.engines.fast.partition import Cells, Index, Numbering
from chemodg.parallel import Comm, reduce

MAX_SWEEPS = 200  # of work; then a direct or Krylov solver is quicker
MAX_PASSES = 5000
PASSES_ALONE = 16  # in each call of a kernel, if no other rank waits for their results


class Blocks(NamedTuple):
    """Blocks of unknowns. After a rank's own come all the mesh's, which stand for its ghosts."""

    starts: NDArray[Index]
    link_starts: NDArray[Index]
    links: NDArray[Index]  # the blocks that each is coupled to, itself included
    awake: NDArray[np.bool_]
    spilled: NDArray[np.float64]
    allowance: NDArray[np.float64]
    passes: int = 1


class System(NamedTuple):
    """u_K = source_K + Σ_L inflow_KL u_L: the scheme's rows, each divided by its diagonal."""

    inflow: NDArray[np.float64]  # (cells, 4), of which a triangle uses 3
    source: NDArray[np.float64]
    outflow: NDArray[np.float64]  # the flux out of each cell per unit of u, not divided
    load_norms: NDArray[np.float64]  # ∫ (u/Δt + λ u^ρ) over each block


class Relaxation:
    """Solves systems that share a sparsity pattern."""

    def __init__(
        self, comm: Comm, unknowns: Numbering, reads: NDArray, read_starts: NDArray, sizes: NDArray
    ) -> None:
        """`reads` lists, block by block, the unknowns in its rows. `sizes` are their volumes."""
        self.comm, starts = comm, unknowns.block_starts
        count, self.own, self.total = len(starts) - 1, unknowns.blocks, unknowns.all_blocks
        block_of = np.r_[
            np.repeat(np.arange(count), np.diff(starts)), count + unknowns.ghost_blocks
        ]
        awake, (spilled, allowance) = np.zeros(count + self.total, bool), np.zeros((2, count))
        link_starts, links = _link(read_starts, reads, block_of, len(awake))
        passes = PASSES_ALONE if comm.size == 1 else 1
        self.blocks = Blocks(starts, link_starts, links, awake, spilled, allowance, passes)
        self.share = block_norms(starts, sizes)
        self.share /= reduce(comm, MPI.SUM, self.share.sum())[0]
        self.sweeps = 0.0  # the work so far, for the benchmarks

    def solve(
        self, sweep: Callable[[Blocks], int], x: Any, load_norms: NDArray, tolerance: float
    ) -> bool:
        """Improve the ghosted vector `x`. `load_norms` are ‖b‖₁ by block. False if it stalls."""
        blocks = self.blocks
        [norm] = reduce(self.comm, MPI.SUM, load_norms.sum())
        # Half goes by load and half by volume, so neither small cells nor small values lose out.
        blocks.allowance[:] = tolerance / 2 * (load_norms + norm * self.share)
        mine, others = np.split(blocks.awake, [len(self.own)])
        mine[:], blocks.spilled[:] = True, 0
        work = 0.0
        for _ in range(MAX_PASSES // blocks.passes):
            others[:] = False
            own = sweep(blocks)
            if self.comm.size > 1:
                x.scatter_forward()
                self.comm.Allreduce(MPI.IN_PLACE, others, MPI.LOR)
                mine |= others[self.own]
            swept, awake = reduce(self.comm, MPI.SUM, own, bool(mine.any()))
            work += swept / self.total
            if not awake or work > MAX_SWEEPS:
                break
        self.sweeps += work
        return not awake


@inlined
def _account(blocks: Blocks, block: int, spill: float) -> None:
    blocks.awake[block] = False
    blocks.spilled[block] += spill
    if blocks.spilled[block] > blocks.allowance[block]:
        blocks.spilled[block] = 0
        for link in range(blocks.link_starts[block], blocks.link_starts[block + 1]):
            blocks.awake[blocks.links[link]] = True


@inlined
def with_halo(cells: Cells, block: int, u: NDArray, out: NDArray) -> int:
    """Copy u on a block and its halo to `out`, which `cells.near` indexes. Returns the count."""
    own = u[cells.starts[block] : cells.starts[block + 1]]
    halo = cells.halo_cells[cells.halo_starts[block] : cells.halo_starts[block + 1]]
    beyond = out[len(own) :]
    for n in range(len(own)):
        out[n] = own[n]
    for n in range(len(halo)):
        beyond[n] = u[halo[n]]
    return len(own) + len(halo)


@kernel
def sweep_cells(blocks: Blocks, cells: Cells, system: System, u: NDArray) -> int:
    """Every term of an update is nonnegative, so every iterate is."""
    swept, x = 0, np.empty(cells.most_near)
    for _, block in np.ndindex(blocks.passes, len(blocks.spilled)):
        if blocks.awake[block]:
            here = slice(blocks.starts[block], blocks.starts[block + 1])
            near, inflow, own = cells.near[here], system.inflow[here], u[here]
            source, outflow = system.source[here], system.outflow[here]
            with_halo(cells, block, u, x)
            spill = 0.0
            for K in range(len(own)):
                new = source[K]
                for i in range(len(cells.facets)):
                    new += inflow[K, i] * x[near[K, i]]
                spill += outflow[K] * abs(new - x[K])
                own[K] = x[K] = new
            _account(blocks, block, spill)
            swept += 1
    return swept


@inlined
def _row_times(columns: NDArray, entries: NDArray, first: int, last: int, x: NDArray) -> float:
    """Two entries at a time, with unsigned indices. A row is too short for the vector unit."""
    one, two, n, even, odd = np.uint64(1), np.uint64(2), np.uint64(first), 0.0, 0.0
    while n + one < last:
        even += entries[n] * x[columns[n]]
        odd += entries[n + one] * x[columns[n + one]]
        n += two
    return even + (odd + entries[n] * x[columns[n]] if n < last else odd)


@kernel
def sweep_vertices(
    blocks: Blocks,
    row_starts: NDArray,
    columns: NDArray,
    entries: NDArray,
    entry_norms: NDArray,
    diagonal: NDArray,
    load: NDArray,
    x: NDArray,
) -> int:
    """For a symmetric matrix, whose off-diagonal `entries` have these 1-norms by row."""
    swept = 0
    for _, block in np.ndindex(blocks.passes, len(blocks.spilled)):
        if blocks.awake[block]:
            spill = 0.0
            for i in range(blocks.starts[block], blocks.starts[block + 1]):
                known = _row_times(columns, entries, row_starts[i], row_starts[i + 1], x)
                new = (load[i] - known) / diagonal[i]
                spill += entry_norms[i] * abs(new - x[i])
                x[i] = new
            _account(blocks, block, spill)
            swept += 1
    return swept


@kernel
def block_norms(starts: NDArray, values: NDArray) -> NDArray:
    """The 1-norm of each stretch of `values`."""
    norms = np.empty(len(starts) - 1)
    for block in range(len(norms)):
        total = 0.0
        for i in range(starts[block], starts[block + 1]):
            total += abs(values[i])
        norms[block] = total
    return norms


@kernel
def _link(
    entry_starts: NDArray, columns: NDArray, block_of: NDArray, total: int
) -> tuple[NDArray, NDArray]:
    count = len(entry_starts) - 1
    seen_by = np.full(total, -1)
    starts, links = np.zeros(count + 1, Index), []
    for block in range(count):
        seen_by[block] = block
        links.append(block)
        for entry in range(entry_starts[block], entry_starts[block + 1]):
            other = block_of[columns[entry]]
            if seen_by[other] != block:
                seen_by[other] = block
                links.append(other)
        starts[block + 1] = len(links)
    return starts, np.array(links).astype(Index)
