"""Where the half fluxes wait until both cells of their facet have used them.

Writing them all out and reading them back would double a step's memory traffic. Instead, a block's
half fluxes are computed just before it or a neighbour needs them, into a page that is free again
once the last neighbour is done. Few pages are in use at a time, so they stay in the cache.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chemodg.engines.fast.partition import Index, Part
from chemodg.engines.fast.relax import Blocks


class Pages(NamedTuple):
    size: int  # cells on a page
    starts: NDArray[Index]  # of the owned blocks, and then of blocks of ghost cells
    order: NDArray[Index]  # the blocks, in the order in which their half fluxes are computed
    order_starts: NDArray[Index]  # the stretch of `order` that precedes each block's assembly
    bases: NDArray[Index]  # each block's first slot
    across: NDArray[Index]  # (cells, d+1): where the facet's other half flux is
    fluxes: NDArray[np.float64]  # (potentials, (d+1) · slots)
    energies: NDArray[np.float64]  # (slots,)


def plan_pages(part: Part, blocks: Blocks, potentials: int) -> Pages:
    count, sides = len(blocks.starts) - 1, part.corners.shape[1]
    size = int(np.diff(blocks.starts).max(initial=1))
    total = len(part.cells.ids)
    starts = np.r_[blocks.starts[:-1], part.cells.owned : total : size, total].astype(Index)
    ghosts = list(range(count, len(starts) - 1))

    # Ghosts come first and stay, as any block may need them.
    page_of = {block: page for page, block in enumerate(ghosts)}
    order, order_starts, free, used = ghosts, [0], [], len(ghosts)
    needs = [links[links < count].tolist() for links in np.split(blocks.links, blocks.link_starts[1:-1])]
    last_use = [max(links, default=0) for links in needs]
    for block in range(count):
        for needed in needs[block]:
            if needed not in page_of:
                if not free:
                    free.append(used)
                    used += 1
                page_of[needed] = free.pop()
                order.append(needed)
        order_starts.append(len(order))
        free += [page_of[needed] for needed in needs[block] if last_use[needed] == block]

    bases = size * np.array([page_of[block] for block in range(len(starts) - 1)], Index)
    slots = np.arange(total, dtype=Index) + np.repeat(bases - starts[:-1], np.diff(starts))
    return Pages(
        size,
        starts,
        np.array(order, Index),
        np.array(order_starts, Index),
        bases,
        across=sides * slots[part.neighbours] + part.facing,
        fluxes=np.empty((potentials, sides * size * used)),
        energies=np.empty(size * used),
    )
