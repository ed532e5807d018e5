"""Gauss–Seidel iteration that revisits only the blocks of unknowns that have not converged.

In a system A x = b, updating x_j by δ makes the residual of row j zero, and adds at most Σ_{i≠j}
|a_ij| |δ| to the 1-norm of the other rows' residuals. Each block sums these bounds over its
updates. When the sum exceeds the block's part of the tolerance, the block activates itself and its
neighbours, and resets the sum to 0. Once no block is active, the 1-norm of the residual is at most
the sum of those parts, which is tolerance · ‖b‖₁.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from chemodg.compiled import inlined, kernel
from chemodg.engines.fast.partition import CellArrays, Index, Numbering
from chemodg.parallel import Comm, allreduce

MAX_SWEEPS = 200  # the most work, in full sweeps; beyond it a direct or Krylov solver is quicker
MAX_PASSES = 5000  # over the active blocks, however few they are
SERIAL_PASSES = 16  # passes in each call of a kernel on a single rank, where no other rank waits


class Blocks(NamedTuple):
    """The state of a Gauss–Seidel iteration that sweeps only the active blocks of unknowns.

    A block is a range of consecutive unknowns, and is active until it has converged. Block indices
    cover this rank's blocks first, and then every block of the whole mesh. The latter stand for the
    ghost unknowns, and tell other ranks which blocks to activate.
    """

    starts: NDArray[Index]
    link_starts: NDArray[Index]
    links: NDArray[Index]  # the blocks that each is coupled to, itself included
    is_active: NDArray[np.bool_]  # whether each block is active, and so must be swept again
    residual_bounds: NDArray[
        np.float64
    ]  # a bound on the residual that each block's updates have caused
    tolerances: NDArray[np.float64]  # the part of the residual's tolerance that each block may use
    passes: int = 1  # over the blocks, in one call of a kernel


class DensitySystem(NamedTuple):
    """The linear system for the density, in the form u_K = source_K + Σ_L inflow_KL u_L.

    L runs over the neighbours of cell K. Each row of the scheme has been divided by its diagonal.
    """

    inflow: NDArray[np.float64]  # (cells, 4), of which a triangle uses 3
    source: NDArray[np.float64]
    outflow: NDArray[np.float64]  # the flux out of each cell per unit of u, not so divided
    load_norms: NDArray[np.float64]  # ∫ (u/Δt + λ u^ρ) over each block


class Relaxation:
    """A parallel Gauss–Seidel solver that skips converged blocks, for one sparsity pattern."""

    def __init__(
        self,
        comm: Comm,
        unknowns: Numbering,
        columns: NDArray,
        column_starts: NDArray,
        volumes: NDArray,
    ) -> None:
        """Find which blocks of unknowns are coupled, and each block's fraction of the volume.

        `columns` lists the columns that occur in each block's rows, those of block b from
        `column_starts[b]` on. `volumes` holds the volume that belongs to each unknown.
        """
        self.comm = comm
        self.owned_blocks = unknowns.blocks
        self.all_blocks = unknowns.all_blocks
        starts = unknowns.block_starts
        count = len(starts) - 1
        block_of = np.r_[
            np.repeat(np.arange(count), np.diff(starts)), count + unknowns.ghost_blocks
        ]
        is_active = np.zeros(count + self.all_blocks, bool)
        bounds, tolerances = np.zeros((2, count))
        link_starts, links = _block_graph(column_starts, columns, block_of, len(is_active))
        passes = SERIAL_PASSES if comm.size == 1 else 1
        self.blocks = Blocks(starts, link_starts, links, is_active, bounds, tolerances, passes)
        self.volume_fractions = block_norms(starts, volumes)
        self.volume_fractions /= allreduce(comm, MPI.SUM, self.volume_fractions.sum())[0]
        self.sweeps = 0.0  # the work so far in full sweeps, for the benchmarks

    def solve(
        self, sweep: Callable[[Blocks], int], x: Any, load_norms: NDArray, tolerance: float
    ) -> bool:
        """Iterate on the distributed vector `x` in place, until ‖b − Ax‖₁ ≤ tolerance · ‖b‖₁.

        `sweep` relaxes the active blocks, and returns how many it swept. `load_norms` holds ‖b‖₁
        for each block. Return whether the iteration converged within the limit on its work.
        """
        blocks = self.blocks
        [norm] = allreduce(self.comm, MPI.SUM, load_norms.sum())
        # Half of the tolerance is divided among the blocks by load and half by volume, so that
        # neither small cells nor small values get too little.
        blocks.tolerances[:] = tolerance / 2 * (load_norms + norm * self.volume_fractions)
        active_here, activated_elsewhere = np.split(blocks.is_active, [len(self.owned_blocks)])
        active_here[:] = True
        blocks.residual_bounds[:] = 0
        work = 0.0
        for _ in range(MAX_PASSES // blocks.passes):
            activated_elsewhere[:] = False
            swept_here = sweep(blocks)
            if self.comm.size > 1:
                x.scatter_forward()
                self.comm.Allreduce(MPI.IN_PLACE, activated_elsewhere, MPI.LOR)
                active_here |= activated_elsewhere[self.owned_blocks]
            swept, any_active = allreduce(self.comm, MPI.SUM, swept_here, bool(active_here.any()))
            work += swept / self.all_blocks
            if not any_active or work > MAX_SWEEPS:
                break
        self.sweeps += work
        return not any_active


@inlined
def _record_sweep(blocks: Blocks, block: int, residual: float) -> None:
    """Mark a block of unknowns as converged after a Gauss–Seidel sweep, and update its bound.

    `residual` bounds the residual that the sweep's updates caused, and is added to the block's
    running sum. If that sum exceeds the block's tolerance, reset it, and mark the block and its
    neighbours for another sweep.
    """
    blocks.is_active[block] = False
    blocks.residual_bounds[block] += residual
    if blocks.residual_bounds[block] > blocks.tolerances[block]:
        blocks.residual_bounds[block] = 0
        for link in range(blocks.link_starts[block], blocks.link_starts[block + 1]):
            blocks.is_active[blocks.links[link]] = True


@inlined
def with_halo(cells: CellArrays, block: int, u: NDArray, out: NDArray) -> int:
    """Copy u on a block of cells, and then on the cells around it, into `out`. Return the count.

    `cells.near` gives each cell's neighbours as indices into `out`.
    """
    block_u = u[cells.starts[block] : cells.starts[block + 1]]
    halo = cells.halo_cells[cells.halo_starts[block] : cells.halo_starts[block + 1]]
    halo_out = out[len(block_u) :]
    for n in range(len(block_u)):
        out[n] = block_u[n]
    for n in range(len(halo)):
        halo_out[n] = u[halo[n]]
    return len(block_u) + len(halo)


@kernel
def sweep_cells(blocks: Blocks, cells: CellArrays, system: DensitySystem, u: NDArray) -> int:
    """Apply Gauss–Seidel in place to the density `u` on the active blocks of cells.

    Return the number of block sweeps. Every term of an update is nonnegative, so u stays
    nonnegative.
    """
    swept, x = 0, np.empty(cells.max_cells_with_halo)
    for _, block in np.ndindex(blocks.passes, len(blocks.residual_bounds)):
        if blocks.is_active[block]:
            in_block = slice(blocks.starts[block], blocks.starts[block + 1])
            near, inflow, block_u = cells.near[in_block], system.inflow[in_block], u[in_block]
            source, outflow = system.source[in_block], system.outflow[in_block]
            with_halo(cells, block, u, x)
            residual = 0.0
            for K in range(len(block_u)):
                new = source[K]
                for i in range(len(cells.facets)):
                    new += inflow[K, i] * x[near[K, i]]
                residual += outflow[K] * abs(new - x[K])
                block_u[K] = x[K] = new
            _record_sweep(blocks, block, residual)
            swept += 1
    return swept


@inlined
def _row_times(columns: NDArray, entries: NDArray, first: int, last: int, x: NDArray) -> float:
    """Return the product with `x` of the CSR matrix row whose entries run from `first` to `last`.

    A row is too short for SIMD, so the loop takes two entries at a time, with unsigned indices.
    """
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
    """Apply Gauss–Seidel for A x = load in place, on the active blocks of vertices.

    A is symmetric. Its off-diagonal `entries` are in CSR form, and `entry_norms` holds their 1-norm
    in each row. Return the number of block sweeps.
    """
    swept = 0
    for _, block in np.ndindex(blocks.passes, len(blocks.residual_bounds)):
        if blocks.is_active[block]:
            residual = 0.0
            for i in range(blocks.starts[block], blocks.starts[block + 1]):
                off_diagonal = _row_times(columns, entries, row_starts[i], row_starts[i + 1], x)
                new = (load[i] - off_diagonal) / diagonal[i]
                residual += entry_norms[i] * abs(new - x[i])
                x[i] = new
            _record_sweep(blocks, block, residual)
            swept += 1
    return swept


@kernel
def block_norms(starts: NDArray, values: NDArray) -> NDArray:
    """Return the 1-norm of `values[starts[b] : starts[b + 1]]` for each block b."""
    norms = np.empty(len(starts) - 1)
    for block in range(len(norms)):
        norm = 0.0
        for i in range(starts[block], starts[block + 1]):
            norm += abs(values[i])
        norms[block] = norm
    return norms


@kernel
def _block_graph(
    entry_starts: NDArray, columns: NDArray, block_of: NDArray, block_count: int
) -> tuple[NDArray, NDArray]:
    """Return which blocks of unknowns a sparse matrix couples, as a CSR graph (starts, links).

    Each block is also linked to itself. The column indices in block b's rows are in `columns`, from
    `entry_starts[b]` on. `block_of` maps each unknown to its block, of which there are
    `block_count`.
    """
    count = len(entry_starts) - 1
    seen_by = np.full(block_count, -1)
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
