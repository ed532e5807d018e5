"""Adaptive meshes by longest-edge bisection, and the transfer of polynomials between them.

A mesh is the set of leaves of a forest of binary trees, whose roots are the cells of a base mesh.
Any two meshes of one base are nested, so a transfer needs no search for points and keeps integrals.
A mesh does not depend on the number of MPI ranks, since each rank holds all of it.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from chemodg.arrays import Array, Indices, Mask
from chemodg.fem import lagrange
from chemodg.fem.base import BaseMesh
from chemodg.fem.element import Element
from chemodg.fem.periodicity import nearest_images, shortest, windings
from chemodg.fem.topology import edges_of, paired_sides

# Edges are measured in a slightly skewed metric, so that no two of a cell are equally long.
_SKEW = np.array([[1.0, 3.1e-4, 1.7e-4], [0.0, 1.0007, 4.3e-4], [0.0, 0.0, 1.0019]])


@dataclass(frozen=True)
class Forest:
    """The cells of a mesh, which are its leaves, together with all their ancestors.

    The base mesh's cells come first, and the two children of a cell are consecutive.
    """

    base: BaseMesh
    vertices: Array  # (vertices, d), as if the base's cells were straight, and up to periods
    corners: Indices  # (cells, d+1) vertex numbers
    parent: Indices  # −1 for a cell of the base
    half: Indices  # which child it is: 2·(the bisected edge) + (the end moved to the midpoint)
    depth: Indices  # the number of bisections since the base

    ARRAYS = ("vertices", "corners", "parent", "half", "depth")  # which a checkpoint stores

    @classmethod
    def of(cls, base: BaseMesh) -> Forest:
        """Return the unrefined forest, whose leaves are the cells of the base mesh."""
        zeros = np.zeros(len(base.cells), int)
        return cls(base, base.vertices, base.cells.astype(int), zeros - 1, zeros, zeros)

    @cached_property
    def first_child(self) -> Indices:
        """The index of each cell's first child, or −1 for a leaf."""
        first_child = np.full(len(self.parent), -1)
        children = np.flatnonzero(self.parent >= 0)[::2]
        first_child[self.parent[children]] = children
        return first_child

    @cached_property
    def leaves(self) -> Indices:
        """The indices of the cells that have no children, and so make up the mesh."""
        return np.flatnonzero(self.first_child < 0)

    @cached_property
    def cells(self) -> Indices:
        """The vertex numbers of the leaves, (leaves, d+1)."""
        return self.corners[self.leaves]

    @cached_property
    def diameters(self) -> Array:
        """The length of each leaf's longest edge."""
        i, j = np.transpose(edges_of(self.base.dimension + 1))
        edges = self.vertices[self.cells[:, i]] - self.vertices[self.cells[:, j]]
        return np.linalg.norm(shortest(edges, self.base.periods), axis=2).max(axis=1)

    @cached_property
    def unwrapped_cells(self) -> Indices:
        """The leaves' vertex numbers in the mesh cut open, with two sides to each periodic seam."""
        if not any(periods := self.base.periods):
            return self.cells
        corners = lagrange.resample(self.coordinates, np.eye(len(periods) + 1))
        images = windings(np.moveaxis(corners, 0, -1) - self.vertices[self.cells], periods)
        keys = 3 ** len(periods) * self.cells + images @ 3 ** np.arange(len(periods))
        return np.unique(keys, return_inverse=True)[1].reshape(self.cells.shape)

    @cached_property
    def seam(self) -> Indices:
        """The pairs of cells' sides, (facets, 2), that are one facet only through periodicity.

        Sides are numbered as in `topology.paired_sides`.
        """
        if not any(self.base.periods):
            return np.empty((0, 2), int)
        opposite = paired_sides(self.cells)
        is_cut = opposite != paired_sides(self.unwrapped_cells)
        sides = np.flatnonzero(is_cut.ravel() & (np.arange(opposite.size) < opposite.ravel()))
        return np.c_[sides, opposite.ravel()[sides]]

    @cached_property
    def coordinates(self) -> Array:
        """The coordinates of the geometric nodes of the leaves, (d, leaves, nodes)."""
        roots = np.arange(len(self.base.cells))
        return self._restrict_to_leaves(roots, self.base.coordinates)

    @cached_property
    def centres(self) -> Array:
        """The approximate centre of each leaf, in the coordinates of the domain."""
        return self.base.symmetry.embed(self.coordinates.mean(axis=2).T)

    @cached_property
    def roots(self) -> Indices:
        """The index of the base mesh's cell in which each leaf lies."""
        cells = self.leaves
        while (has_parent := self.parent[cells] >= 0).any():
            cells = np.where(has_parent, self.parent[cells], cells)
        return cells

    def group(self, name: str) -> Mask:
        """Return a mask, (leaves, d+1), of the mesh's cell sides in a named group of facets."""
        is_member = np.zeros(self.corners.shape, bool)
        is_member[: len(self.base.cells)] = self.base.groups[name]
        ends = np.array(edges_of(self.base.dimension + 1))
        for cells in self._generations:
            is_member[cells] = is_member[self.parent[cells]]
            # The new facet between two children faces the end that did not move.
            is_member[cells, ends.ravel()[self.half[cells] ^ 1]] = False
        return is_member[self.leaves]

    def position(self, leaf: int, point: Array) -> Array:
        """Return the coordinates of the point of a leaf that has these barycentric coordinates."""
        nodes = self.coordinates[:, leaf]
        if nodes.shape[1] == len(point):  # the nodes of a straight cell are its corners
            return nodes @ (lagrange.lattice(len(nodes), 1) @ point)
        return nodes @ lagrange.basis(lagrange.degree_of(*nodes.shape), point)

    def patch_maximum(self, values: Array) -> Array:
        """Return, for each leaf, the greatest value on the leaves that share a vertex with it."""
        corners, at_vertices = self._vertices_by_corner, np.full(len(self.vertices), -np.inf)
        for vertices in corners:
            np.maximum.at(at_vertices, vertices, values)
        return at_vertices[corners].max(axis=0)

    def with_neighbours(self, is_chosen: Mask) -> Mask:
        """Extend a mask over the leaves to those that share a vertex with a chosen one."""
        return self.patch_maximum(is_chosen.astype(float)) > 0

    def as_base(self) -> BaseMesh:
        """Return this mesh as a base mesh: its cells become roots, which are never coarsened."""
        groups = {name: self.group(name) for name in self.base.groups}
        return self.base._replace(cells=self.cells, coordinates=self.coordinates, groups=groups)

    def adapted(self, bisections: Indices) -> Forest:
        """Return the coarsest conforming mesh that bisects each leaf at least this many times.

        A negative count allows that many of the leaf's earlier bisections to be undone.
        """
        depths = np.zeros(len(self.depth), int)
        depths[self.leaves] = self.depth[self.leaves] + bisections
        for cells in reversed(self._generations):
            depths[self.parent[cells[::2]]] = np.maximum(depths[cells[::2]], depths[cells[1::2]])
        refinement = _Refinement(self, depths)
        while (is_marked := refinement.marked()).any():
            refinement.bisect(is_marked)
        return refinement.forest()

    def transfer(self, polynomials: Array, source: Forest, element: Element) -> Array:
        """Transfer polynomials, (fields, leaves, nodes), from the leaves of `source` to this mesh.

        A finer cell takes their restriction, and a coarser one their L² projection.
        """
        projections = _projections(element)
        on_source = np.zeros((len(source.depth), *polynomials.shape[::2]))
        on_source[source.leaves] = polynomials.swapaxes(0, 1)
        for cells in reversed(source._generations):
            projected = on_source[cells] @ projections[source.half[cells]]
            on_source[source.parent[cells[::2]]] = projected[::2] + projected[1::2]

        # The index of each cell in the source, or −1 if the source does not have that cell.
        in_source = np.where(self.parent < 0, np.arange(len(self.depth)), -1)
        for cells in self._generations:
            parents = in_source[self.parent[cells]]
            first = np.where(parents < 0, -1, source.first_child[parents])
            in_source[cells] = np.where(first < 0, -1, first + self.half[cells] % 2)
        common = np.flatnonzero(in_source >= 0)
        return self._restrict_to_leaves(common, on_source[in_source[common]].swapaxes(0, 1))

    @cached_property
    def _vertices_by_corner(self) -> Indices:
        """The transpose of `cells`, in an array of its own, along whose rows NumPy is quick."""
        return self.cells.T.copy()

    @cached_property
    def _generations(self) -> Sequence[Indices]:
        """The indices of the cells of depth 1, of depth 2, and so on."""
        order = np.argsort(self.depth, kind="stable")
        return np.split(order, np.cumsum(np.bincount(self.depth))[:-1])[1:]

    def _restrict_to_leaves(self, known: Indices, polynomials: Array) -> Array:
        """Give each leaf the polynomials of its nearest ancestor among the `known` cells."""
        restrictions = _restrictions(self.base.dimension, polynomials.shape[-1])
        on_all = np.empty((len(self.depth), *polynomials.shape[::2]))
        on_all[known] = polynomials.swapaxes(0, 1)
        is_known = np.zeros(len(self.depth), bool)
        is_known[known] = True
        for generation in self._generations:
            cells = generation[~is_known[generation]]
            on_all[cells] = on_all[self.parent[cells]] @ restrictions[self.half[cells]]
        return np.ascontiguousarray(on_all[self.leaves].swapaxes(0, 1))


class _Refinement:
    """A new forest under construction, which starts from the cells of an old one that it keeps.

    `depths` is the least depth that is wanted within each cell of the old forest.
    """

    def __init__(self, old: Forest, depths: Indices) -> None:
        self.old, self.depths = old, depths
        self.ends = np.array(edges_of(old.base.dimension + 1))
        stays_bisected = (old.depth < depths) & (old.first_child >= 0)
        kept = np.flatnonzero((old.parent < 0) | stays_bisected[old.parent])
        used, corners = np.unique(old.corners[kept], return_inverse=True)
        parent = np.where(old.parent[kept] < 0, -1, np.searchsorted(kept, old.parent[kept]))
        half, depth = old.half[kept], old.depth[kept]
        self.vertices = old.vertices[used]
        self.batches = [(corners, parent, half, depth)]  # the arrays of the `Forest`, in parts
        self.count = len(kept)

        # Of each present leaf: its index, corners and depth, and the smallest old cell around it.
        self.leaves = np.flatnonzero(~stays_bisected[kept])
        self.corners, self.depth = corners[self.leaves], depth[self.leaves]
        self.old_cell = kept[self.leaves]

        firsts = np.flatnonzero(parent >= 0)[::2]
        moved, other = self.ends[half[firsts] // 2].T
        keys = _edge_keys(corners[parent[firsts], moved], corners[parent[firsts], other])
        # The vertex at the midpoint of each edge that has been bisected.
        self.midpoints = dict(zip(keys.tolist(), corners[firsts, moved].tolist(), strict=True))

    def marked(self) -> Mask:
        """Return a mask of the leaves to bisect next.

        They are those that have not reached their wanted depth; or, if all have, those with a
        hanging node.
        """
        if (is_coarse := self.depth < self.depths[self.old_cell]).any():
            return is_coarse
        keys = _edge_keys(self.corners[:, self.ends[:, 0]], self.corners[:, self.ends[:, 1]])
        bisected = np.sort(np.fromiter([*self.midpoints, 2**62], int))
        return (bisected[np.searchsorted(bisected, keys)] == keys).any(axis=1)

    def bisect(self, is_marked: Mask) -> None:
        """Replace each marked leaf by its two halves, cut across its longest edge."""
        corners, rows = self.corners[is_marked], np.arange(is_marked.sum())
        starts, stops = (self.vertices[corners[:, end]] for end in self.ends.T)
        edges, axes = shortest(starts - stops, self.old.base.periods), range(starts.shape[2])
        # No matrix product here: two cells must get the very same length for an edge they share.
        lengths = sum(sum(_SKEW[i, j] * edges[..., j] for j in axes) ** 2 for i in axes)
        longest = np.argmax(lengths, axis=1)
        middle = self._midpoints(*np.take_along_axis(corners, self.ends[longest], axis=1).T)
        children = corners.repeat(2, axis=0)
        for end in (0, 1):
            children[2 * rows + end, self.ends[longest, end]] = middle
        moved, depth = np.tile([0, 1], len(rows)), self.depth[is_marked].repeat(2) + 1
        parent = self.leaves[is_marked].repeat(2)
        self.batches.append((children, parent, 2 * longest.repeat(2) + moved, depth))

        old_cell = self.old_cell[is_marked].repeat(2)
        first = self.old.first_child[old_cell]
        old_cell = np.where(first < 0, old_cell, first + moved)
        self.old_cell = np.r_[self.old_cell[~is_marked], old_cell]
        self.leaves = np.r_[self.leaves[~is_marked], self.count + np.arange(len(children))]
        self.corners = np.r_[self.corners[~is_marked], children]
        self.depth = np.r_[self.depth[~is_marked], depth]
        self.count += len(children)

    def forest(self) -> Forest:
        """Return the forest that has been built."""
        arrays = map(np.concatenate, zip(*self.batches, strict=True))
        return Forest(self.old.base, self.vertices, *arrays)

    def _midpoints(self, one: Indices, other: Indices) -> Indices:
        """Return the vertices halfway between these pairs of vertices, adding any that are new."""
        known, count = self.midpoints, len(self.vertices)
        offset, keys = count - len(known), _edge_keys(one, other).tolist()
        midpoints = np.array([known.setdefault(key, offset + len(known)) for key in keys])
        is_new = midpoints >= count
        added = np.empty((offset + len(known) - count, self.vertices.shape[1]))
        starts, stops = self.vertices[one[is_new]], self.vertices[other[is_new]]
        sums = starts + nearest_images(stops, starts, self.old.base.periods)
        added[midpoints[is_new] - count] = sums / 2
        self.vertices = np.r_[self.vertices, added]
        return midpoints


def _edge_keys(one: Indices, other: Indices) -> Indices:
    """Return an integer that identifies the edge between each pair of vertices, in either order."""
    return np.minimum(one, other) << 31 | np.maximum(one, other)


@cache
def _restrictions(dimension: int, nodes: int) -> Array:
    """Return the matrices that map a polynomial's nodal values on a cell to those on a half of it.

    There is one for each edge that can be bisected and each of its ends, indexed by `Forest.half`.
    """
    degree, matrices = lagrange.degree_of(dimension, nodes), []
    for ends in edges_of(dimension + 1):
        for moved in ends:
            corners = np.eye(dimension + 1)
            corners[moved] = corners[list(ends)].mean(axis=0)
            points = lagrange.lattice(dimension, degree) / degree @ corners
            matrices.append(lagrange.basis(degree, points).T)
    return np.array(matrices)


@cache
def _projections(element: Element) -> Array:
    """Return the matrices that map nodal values on half a cell to their L² projection on the cell.

    The polynomial is taken as 0 on the other half. There is a matrix for each edge that can be
    bisected and each of its ends, indexed by `Forest.half`.
    """
    mass, restrictions = element.mass, _restrictions(element.dimension, len(element.mass))
    return np.array([mass @ matrix.T @ np.linalg.inv(mass) / 2 for matrix in restrictions])
