"""An order of elimination for a matrix that is a sum over cells, as a tree of patches.

The mesh's vertices are taken in an order of little fill, and each joins the patches about it. A
node can be eliminated once a patch holds all its cells. The patch's other nodes are its rim.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chemodg.arrays import Indices
from chemodg.compiled import kernel
from chemodg.engines.petsc import little_fill

# A patch with fewer inner nodes than this, or than this share of its rim, leaves them to the next.
FEWEST, LEAST_SHARE = 3, 0.1


class Patches(NamedTuple):
    """Each cell is a patch, with no inner nodes. The others follow, each after its parts."""

    starts: Indices  # of each patch's nodes
    nodes: Indices  # first its inner ones, and then its rim
    inner: Indices  # how many those are
    first_part: Indices  # −1 for a cell
    next_part: Indices  # of the same larger patch; −1 for the last


def patches_of(corners: Indices, numbers: Indices) -> Patches:
    """From each cell's vertices, and all its nodes."""
    vertices, corners = np.unique(corners, return_inverse=True)
    pairs = np.unique(corners[:, :, None] * len(vertices) + corners[:, None, :])
    rows, columns = np.divmod(pairs, len(vertices))
    order = little_fill(np.searchsorted(rows, np.arange(len(vertices) + 1)), columns)
    turns = np.argsort(order)[corners].ravel()
    by_turn = np.argsort(turns, kind="stable")
    is_last = np.diff(turns[by_turn], append=-1) != 0
    around, most = by_turn // corners.shape[1], len(numbers) + len(vertices)

    room, count = 4 * numbers.size, 0
    while not count:
        nodes, shares = np.resize(numbers, room), np.ones(room, int)
        starts, links = numbers.shape[1] * np.arange(most + 1), np.full((2, most), -1)
        found = Patches(starts, nodes, np.zeros(most, int), *links)
        count = _join(found, len(numbers), shares, np.bincount(numbers.ravel()), around, is_last)
        room *= 2
    return found._replace(starts=starts[: count + 1], inner=found.inner[:count])


@kernel
def _join(
    patches: Patches,
    count: int,
    shares: NDArray,
    valences: NDArray,
    around: NDArray,
    is_last: NDArray,
) -> int:
    """Add to the first `count` patches. Returns how many there are then, or 0 if room runs out.

    `around` lists the cells about one vertex after another, up to each that `is_last`. Of a node's
    `valences` cells, a patch holds its `shares`.
    """
    starts, nodes, inner, first_part, next_part = patches
    # Parts wait in a chain for the patch that takes them. Each leads to the first of its chain.
    leader, last = np.arange(len(inner)), np.arange(len(inner))
    held, met = np.zeros(len(valences), np.int64), np.zeros(len(valences) + 1, np.int64)
    first = -1
    for turn in range(len(around)):
        part = around[turn]
        while leader[part] != part:
            leader[part] = part = leader[leader[part]]
        if first < 0:
            first = part
        elif part != first:
            leader[part], next_part[last[first]], last[first] = first, part, last[part]
        if not is_last[turn]:
            continue

        size, whole, part = 0, 0, first
        while part >= 0:
            for n in range(starts[part] + inner[part], starts[part + 1]):
                met[size] = node = nodes[n]
                size += held[node] == 0
                held[node] += shares[n]
                whole += held[node] == valences[node]
            part = next_part[part]
        is_due = whole == size > 0 or whole >= max(FEWEST, LEAST_SHARE * (size - whole))
        inside, outside = starts[count], starts[count] + whole
        if inside + size > len(nodes):
            return 0
        for n in range(size):
            node = met[n]
            if held[node] == valences[node]:
                nodes[inside], inside = node, inside + 1
            else:
                nodes[outside], shares[outside], outside = node, held[node], outside + 1
            held[node] = 0
        if is_due:
            leader[first], first_part[count], inner[count] = count, first, whole
            count += 1
            starts[count] = outside
        first = -1
    return count
