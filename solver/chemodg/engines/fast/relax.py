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
from chemodg.engines.fast.partition import Index, Numbering
from chemodg.parallel import Comm, reduce

MAX_SWEEPS = 200  # of work; then a direct or Krylov solver is quicker
MAX_PASSES = 5000


class Blocks(NamedTuple):
    """Blocks of unknowns. The one after the last stands for all ghosts."""

    starts: NDArray[Index]
    link_starts: NDArray[Index]
    links: NDArray[Index]  # the blocks that each is coupled to, itself included
    awake: NDArray[np.bool_]
    spilled: NDArray[np.float64]
    allowance: NDArray[np.float64]


class Relaxation:
    """Solves systems that share a sparsity pattern."""

    def __init__(
        self, comm: Comm, unknowns: Numbering, row_starts: NDArray, columns: NDArray, sizes: NDArray
    ) -> None:
        """`sizes` are the volumes that the unknowns stand for."""
        self.comm, starts = comm, unknowns.block_starts
        count = len(starts) - 1
        block_of = np.repeat(np.arange(count + 1), np.diff([*starts, len(unknowns.ids)]))
        link_starts, links = _link(row_starts[starts].astype(Index), columns, block_of)
        self.blocks = Blocks(starts, link_starts, links, np.ones(count + 1, bool), *np.zeros((2, count)))
        self.beside_ghosts = np.repeat(np.arange(count), np.diff(link_starts))[links == count]
        self.share = block_norms(starts, sizes)
        self.share /= reduce(comm, MPI.SUM, self.share.sum())[0]
        [self.total] = reduce(comm, MPI.SUM, count)
        self.sweeps = 0.0  # the work so far, for the benchmarks

    def solve(
        self, sweep: Callable[[Blocks], int], x: Any, load_norms: NDArray, tolerance: float
    ) -> bool:
        """Improve the ghosted vector `x`. `load_norms` are ‖b‖₁ by block. False if it stalls."""
        blocks = self.blocks
        [norm] = reduce(self.comm, MPI.SUM, load_norms.sum())
        # Half goes by load and half by volume, so neither small cells nor small values lose out.
        blocks.allowance[:] = tolerance / 2 * (load_norms + norm * self.share)
        blocks.awake[:], blocks.spilled[:] = True, 0
        work = 0.0
        for _ in range(MAX_PASSES):
            blocks.awake[-1] = False
            swept = sweep(blocks)
            x.scatter_forward()
            swept, awake, across = reduce(
                self.comm, MPI.SUM, swept, blocks.awake.any(), blocks.awake[-1]
            )
            work += swept / self.total
            if not awake or work > MAX_SWEEPS:
                break
            if across:
                blocks.awake[self.beside_ghosts] = True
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


@kernel
def sweep_cells(
    blocks: Blocks,
    facets: tuple[int, ...],
    neighbours: NDArray,
    inflow: NDArray,
    outflow: NDArray,
    source: NDArray,
    u: NDArray,
) -> int:
    """u_K ← source_K + Σ inflow_KL u_L. Every term is nonnegative, so every iterate is."""
    swept = 0
    for block in range(len(blocks.spilled)):
        if blocks.awake[block]:
            spill = 0.0
            for K in range(blocks.starts[block], blocks.starts[block + 1]):
                new = source[K]
                for i in range(len(facets)):
                    new += inflow[K, i] * u[neighbours[K, i]]
                spill += outflow[K] * abs(new - u[K])
                u[K] = new
            _account(blocks, block, spill)
            swept += 1
    return swept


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
    for block in range(len(blocks.spilled)):
        if blocks.awake[block]:
            spill = 0.0
            for i in range(blocks.starts[block], blocks.starts[block + 1]):
                rest = load[i]
                for entry in range(row_starts[i], row_starts[i + 1]):
                    rest -= entries[entry] * x[columns[entry]]
                new = rest / diagonal[i]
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
def _link(entry_starts: NDArray, columns: NDArray, block_of: NDArray) -> tuple[NDArray, NDArray]:
    count = len(entry_starts) - 1
    seen_by = np.full(count + 1, -1)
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
