"""A mesh as the leaves of binary trees, which halve the base's cells across their longest edges.

Two meshes of one base are nested, so a polynomial passes from one to the other with no search for
points, and keeps its integral. A mesh does not depend on the number of ranks: each has it all.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from chemodg.arrays import Array, Indices, Mask
from chemodg.engines.adaptive.element import Element
from chemodg.mesh import lagrange
from chemodg.mesh.base import Base
from chemodg.mesh.simplices import edges_of

# Edges are measured in a slightly skewed metric, so that no two of a cell are equally long.
_SKEW = np.array([[1.0, 3.1e-4, 1.7e-4], [0.0, 1.0007, 4.3e-4], [0.0, 0.0, 1.0019]])


@dataclass(frozen=True)
class Forest:
    """Its cells include those that were halved. The base's come first, and halves come in pairs."""

    base: Base
    vertices: Array  # (vertices, d), as if the base's cells were straight
    corners: Indices  # (cells, d+1)
    parent: Indices  # −1 for a cell of the base
    half: Indices  # of its parent: 2·(the edge that was halved) + (the end that moved)
    depth: Indices

    ARRAYS = ("vertices", "corners", "parent", "half", "depth")

    @classmethod
    def of(cls, base: Base) -> Forest:
        zeros = np.zeros(len(base.cells), int)
        return cls(base, base.vertices, base.cells.astype(int), zeros - 1, zeros, zeros)

    @cached_property
    def first_child(self) -> Indices:
        """−1 for a leaf."""
        found, children = np.full(len(self.parent), -1), np.flatnonzero(self.parent >= 0)[::2]
        found[self.parent[children]] = children
        return found

    @cached_property
    def leaves(self) -> Indices:
        return np.flatnonzero(self.first_child < 0)

    @cached_property
    def cells(self) -> Indices:
        """The leaves' corners."""
        return self.corners[self.leaves]

    @cached_property
    def diameters(self) -> Array:
        i, j = np.transpose(edges_of(self.base.dimension + 1))
        spans = self.vertices[self.cells[:, i]] - self.vertices[self.cells[:, j]]
        return np.linalg.norm(spans, axis=2).max(axis=1)

    @cached_property
    def places(self) -> Array:
        """(d, leaves, nodes): where the leaves' nodes are, as in `Base`."""
        roots = np.arange(len(self.base.cells))
        return self._hand_down(roots, self.base.places)

    @cached_property
    def centres(self) -> Array:
        """(leaves, the domain's dimension), roughly."""
        return self.base.symmetry.embed(self.places.mean(axis=2).T)

    def group(self, name: str) -> Mask:
        """The leaves' sides that lie in a group of the base's."""
        found = np.zeros(self.corners.shape, bool)
        ends = np.array(edges_of(self.base.dimension + 1))
        found[: len(self.base.cells)] = self.base.groups[name]
        for cells in self._generations:
            found[cells] = found[self.parent[cells]]
            # The cut between two halves faces the end that did not move.
            found[cells, ends.ravel()[self.half[cells] ^ 1]] = False
        return found[self.leaves]

    def as_base(self) -> Base:
        """This mesh, to be coarsened no more."""
        groups = {name: self.group(name) for name in self.base.groups}
        return self.base._replace(cells=self.cells, places=self.places, groups=groups)

    @cached_property
    def _generations(self) -> list[NDArray]:
        """The cells of depth 1, 2, and so on."""
        order = np.argsort(self.depth, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.depth))[:-1])[1:]

    def adapted(self, halvings: Indices) -> Forest:
        """The coarsest conforming mesh in which each leaf is halved this often; −1 undoes one."""
        wanted = np.zeros(len(self.depth), int)
        wanted[self.leaves] = self.depth[self.leaves] + halvings
        for cells in reversed(self._generations):
            wanted[self.parent[cells[::2]]] = np.maximum(wanted[cells[::2]], wanted[cells[1::2]])
        growth = _Growth(self, wanted)
        while (due := growth.due(wanted)).any():
            growth.halve(due)
        return growth.forest()

    def carry(self, values: Array, source: Forest) -> Array:
        """Polynomials on another mesh's leaves, (fields, leaves, nodes), as polynomials on these.

        A finer cell takes them as they are, and a coarser one takes their L² projection.
        """
        _, up = _transfers(self.base.dimension, values.shape[-1])
        everywhere = np.zeros((len(source.depth), *values.shape[::2]))
        everywhere[source.leaves] = values.swapaxes(0, 1)
        for cells in reversed(source._generations):
            shares = everywhere[cells] @ up[source.half[cells]]
            everywhere[source.parent[cells[::2]]] = shares[::2] + shares[1::2]
        same = np.where(self.parent < 0, np.arange(len(self.depth)), -1)  # as a cell of the source
        for cells in self._generations:
            parents = same[self.parent[cells]]
            first = np.where(parents < 0, -1, source.first_child[parents])
            same[cells] = np.where(first < 0, -1, first + self.half[cells] % 2)
        shared = np.flatnonzero(same >= 0)
        return self._hand_down(shared, everywhere[same[shared]].swapaxes(0, 1))

    def _hand_down(self, known: Indices, values: Array) -> Array:
        """From polynomials on some cells to their restrictions on the leaves."""
        down, _ = _transfers(self.base.dimension, values.shape[-1])
        everywhere = np.empty((len(self.depth), *values.shape[::2]))
        everywhere[known] = values.swapaxes(0, 1)
        is_known = np.isin(np.arange(len(self.depth)), known)
        for generation in self._generations:
            cells = generation[~is_known[generation]]
            everywhere[cells] = everywhere[self.parent[cells]] @ down[self.half[cells]]
        return np.ascontiguousarray(everywhere[self.leaves].swapaxes(0, 1))


class _Growth:
    """A forest on its way from the base. Each leaf knows the smallest `old` cell that holds it."""

    def __init__(self, old: Forest, wanted: Indices) -> None:
        """It starts with those of the old cells' halves that are still `wanted`."""
        self.old, self.ends = old, np.array(edges_of(old.base.dimension + 1))
        is_halved = (old.depth < wanted) & (old.first_child >= 0)
        kept = np.flatnonzero((old.parent < 0) | is_halved[old.parent])
        used, corners = np.unique(old.corners[kept], return_inverse=True)
        parent = np.where(old.parent[kept] < 0, -1, np.searchsorted(kept, old.parent[kept]))
        half, depth = old.half[kept], old.depth[kept]
        self.vertices, self.batches = old.vertices[used], [(corners, parent, half, depth)]
        self.count, self.ids = len(kept), np.flatnonzero(~is_halved[kept])
        self.holder, self.corners, self.depth = kept[self.ids], corners[self.ids], depth[self.ids]

        firsts = np.flatnonzero(parent >= 0)[::2]
        moved, other = self.ends[half[firsts] // 2].T
        keys = _keys(corners[parent[firsts], moved], corners[parent[firsts], other])
        # By the key of the edge that was halved.
        self.midpoints = dict(zip(keys.tolist(), corners[firsts, moved].tolist(), strict=True))

    def due(self, wanted: Indices) -> Mask:
        """The leaves that are too coarse, or else those with a neighbour's vertex on an edge."""
        if (due := self.depth < wanted[self.holder]).any():
            return due
        keys = _keys(self.corners[:, self.ends[:, 0]], self.corners[:, self.ends[:, 1]])
        halved = np.sort(np.fromiter([*self.midpoints, 2**62], int))
        return (halved[np.searchsorted(halved, keys)] == keys).any(axis=1)

    def halve(self, due: Mask) -> None:
        corners, rows = self.corners[due], np.arange(due.sum())
        spans = (
            self.vertices[corners[:, self.ends[:, 0]]] - self.vertices[corners[:, self.ends[:, 1]]]
        )
        # No matrix product here: two cells must get the very same length for an edge they share.
        axes = range(spans.shape[2])
        lengths = sum(sum(_SKEW[i, j] * spans[..., j] for j in axes) ** 2 for i in axes)
        edge = np.argmax(lengths, axis=1)
        middle = self._midpoints(*np.take_along_axis(corners, self.ends[edge], axis=1).T)
        children = corners.repeat(2, axis=0)
        for side in (0, 1):
            children[2 * rows + side, self.ends[edge, side]] = middle
        sides, depth = np.tile([0, 1], len(rows)), self.depth[due].repeat(2) + 1
        self.batches.append((children, self.ids[due].repeat(2), 2 * edge.repeat(2) + sides, depth))

        holder = self.holder[due].repeat(2)
        first = self.old.first_child[holder]
        self.holder = np.r_[self.holder[~due], np.where(first < 0, holder, first + sides)]
        self.ids = np.r_[self.ids[~due], self.count + np.arange(len(children))]
        self.corners, self.depth = (
            np.r_[self.corners[~due], children],
            np.r_[self.depth[~due], depth],
        )
        self.count += len(children)

    def _midpoints(self, one: Indices, other: Indices) -> Indices:
        known, before = self.midpoints, len(self.vertices)
        offset = before - len(known)
        found = np.array(
            [known.setdefault(k, offset + len(known)) for k in _keys(one, other).tolist()]
        )
        is_new = found >= before
        added = np.empty((offset + len(known) - before, self.vertices.shape[1]))
        added[found[is_new] - before] = (
            self.vertices[one[is_new]] + self.vertices[other[is_new]]
        ) / 2
        self.vertices = np.r_[self.vertices, added]
        return found

    def forest(self) -> Forest:
        return Forest(
            self.old.base, self.vertices, *map(np.concatenate, zip(*self.batches, strict=True))
        )


def _keys(one: Indices, other: Indices) -> Indices:
    return np.minimum(one, other) << 31 | np.maximum(one, other)


@cache
def _transfers(dimension: int, nodes: int) -> tuple[Array, Array]:
    """For each kind of half, the matrices that restrict to it, and that project from it."""
    element = Element.of(dimension, lagrange.degree_of(dimension, nodes))
    down = []
    for ends in edges_of(dimension + 1):
        for moved in ends:
            corners = np.eye(dimension + 1)
            corners[moved] = corners[list(ends)].mean(axis=0)
            down.append(lagrange.basis(element.degree, element.nodes @ corners).T)
    up = [element.mass @ matrix.T @ np.linalg.inv(element.mass) / 2 for matrix in down]
    return np.array(down), np.array(up)
