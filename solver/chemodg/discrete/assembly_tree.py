"""The assembly tree for multifrontal factorisation of a matrix that is a sum over cells.

Each node of the tree is a patch of cells, and the leaves are the cells themselves. The mesh's
vertices are visited in a fill-reducing order, and each merges the patches around it. A finite
element node is fully summed, and can be eliminated, once a patch holds all of its cells. The
patch's other nodes are its interface.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chemodg.arrays import Indices
from chemodg.compiled import kernel
from chemodg.petsc import fill_reducing_order

# Amalgamation: a patch is merged into its parent if it would eliminate fewer nodes than this, or
# than this fraction of its interface.
FEWEST_ELIMINATED = 3
LEAST_FRACTION = 0.1


class AssemblyTree(NamedTuple):
    """The elimination tree of a multifrontal factorisation, whose entries are patches of cells.

    They are in the order of elimination: first the single cells, then each after its children.
    """

    starts: Indices  # where each patch's list in `nodes` begins
    nodes: Indices  # of each patch: first those that it eliminates, and then its interface
    eliminated: Indices  # how many nodes each patch eliminates; none for a cell
    first_child: Indices  # −1 for a cell
    next_sibling: Indices  # −1 for the last child of a patch


def assembly_tree(corners: Indices, dofmap: Indices) -> AssemblyTree:
    """Build the assembly tree of a mesh from each cell's vertices and each cell's nodes."""
    vertices, corners = np.unique(corners, return_inverse=True)
    pairs = np.unique(corners[:, :, None] * len(vertices) + corners[:, None, :])
    rows, columns = np.divmod(pairs, len(vertices))
    order = fill_reducing_order(np.searchsorted(rows, np.arange(len(vertices) + 1)), columns)
    positions = np.argsort(order)[corners].ravel()
    by_position = np.argsort(positions, kind="stable")
    is_last = np.diff(positions[by_position], append=-1) != 0
    stars, most_patches = by_position // corners.shape[1], len(dofmap) + len(vertices)

    capacity, count, valences = 4 * dofmap.size, 0, np.bincount(dofmap.ravel())
    while not count:
        nodes, cells_held = np.resize(dofmap, capacity), np.ones(capacity, int)
        starts, links = (
            dofmap.shape[1] * np.arange(most_patches + 1),
            np.full((2, most_patches), -1),
        )
        tree = AssemblyTree(starts, nodes, np.zeros(most_patches, int), *links)
        count = _merge_patches(tree, len(dofmap), cells_held, valences, stars, is_last)
        capacity *= 2
    return tree._replace(starts=starts[: count + 1], eliminated=tree.eliminated[:count])


@kernel
def _merge_patches(
    tree: AssemblyTree,
    count: int,
    cells_held: NDArray,
    valences: NDArray,
    stars: NDArray,
    is_last: NDArray,
) -> int:
    """Complete an elimination tree in place, by merging the patches of cells around each vertex.

    The tree starts with `count` single cells. Returns its final number of patches, or 0 if
    `tree.nodes` is too short. `stars` lists the cells around one vertex after another, and
    `is_last` ends each such list. A node belongs to `valences` cells. `cells_held` says, for each
    entry of `tree.nodes`, how many of those the patch holds.
    """
    starts, nodes, eliminated, first_child, next_sibling = tree
    # Patches wait in linked lists for their parent. Union–find leads each to the head of its list.
    head, tail = np.arange(len(eliminated)), np.arange(len(eliminated))
    held, seen = np.zeros(len(valences), np.int64), np.zeros(len(valences) + 1, np.int64)
    first = -1
    for entry in range(len(stars)):
        child = stars[entry]
        while head[child] != child:
            head[child] = child = head[head[child]]
        if first < 0:
            first = child
        elif child != first:
            head[child], next_sibling[tail[first]], tail[first] = first, child, tail[child]
        if not is_last[entry]:
            continue

        size, summed, child = 0, 0, first
        while child >= 0:
            for n in range(starts[child] + eliminated[child], starts[child + 1]):
                seen[size] = node = nodes[n]
                size += held[node] == 0
                held[node] += cells_held[n]
                summed += held[node] == valences[node]
            child = next_sibling[child]
        is_worthwhile = summed >= max(FEWEST_ELIMINATED, LEAST_FRACTION * (size - summed))
        inside, outside = starts[count], starts[count] + summed
        if inside + size > len(nodes):
            return 0
        for n in range(size):
            node = seen[n]
            if held[node] == valences[node]:
                nodes[inside], inside = node, inside + 1
            else:
                nodes[outside], cells_held[outside], outside = node, held[node], outside + 1
            held[node] = 0
        if is_worthwhile or summed == size > 0:
            head[first], first_child[count], eliminated[count] = count, first, summed
            count += 1
            starts[count] = outside
        first = -1
    return count
