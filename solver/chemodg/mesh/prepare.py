"""Precompute what all runs on a fixed mesh share: the ordering, geometry and P1 matrices."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

from chemodg.fem.topology import connected_components, edges_of
from chemodg.mesh import simplices
from chemodg.mesh.simplices import Simplices
from chemodg.mesh.step_limit import local_eigenvalues
from chemodg.mesh.store import Mesh

BLOCK_CELLS = 1200  # the most cells in a block, so that its arrays fit in a core's own cache
INTERLEAVE = 16  # within a block, cells and vertices are visited with this stride
CHUNK = 200_000  # the most cells whose Jacobians are held in memory at once


def prepare(mesh: Simplices, folder: Path, fingerprint: str) -> None:
    """Renumber a mesh for locality, assemble its P1 matrices, and write both to a new `folder`.

    `fingerprint` is the hash that identifies the mesh. `store.Mesh` lists the arrays that are
    written.
    """
    points, cells, notices = simplices.clean_and_orient(mesh)
    order, cell_starts = _order_cells(simplices.centroids(points, cells))
    cells = cells[order]
    block_of = np.repeat(np.arange(len(cell_starts) - 1, dtype=np.int32), np.diff(cell_starts))
    order, vertex_starts = _order_vertices(cells, block_of)
    points, cells = points[order], np.argsort(order).astype(np.int32)[cells]

    corners = cells.shape[1]
    opposite = simplices.opposite_sides(cells)
    volumes = simplices.signed_volumes(points, cells)
    couplings = _couplings(points, cells, volumes)
    lumped = np.bincount(cells.ravel(), np.repeat(volumes / corners, corners))
    stiffness = _off_diagonal(cells, couplings)
    edge_mass = volumes[:, None] / (corners * (corners + 1))
    mass = _off_diagonal(cells, np.broadcast_to(edge_mass, couplings.shape))
    rates = local_eigenvalues(cells, opposite, couplings, lumped, mass, stiffness)
    halos = _halos(cells, couplings, opposite, cell_starts, block_of)
    components = connected_components(cells)

    Mesh(
        folder,
        fingerprint,
        dimension=corners - 1,
        cells=len(cells),
        vertices=len(points),
        volume=float(volumes.sum()),
        longest_edge=float(simplices.longest_edges(points, cells).max()),
        largest_rate=float(rates.max()),
        components=int(components.max()) + 1,
        notices=list(notices),
    ).save(
        {
            "points": points,
            "cells": cells,
            "volumes": volumes,
            "couplings": couplings,
            "rates": rates,
            "lumped": lumped,
            "pieces": components,
            "row_starts": mass.indptr,
            "columns": mass.indices,
            "mass": mass.data,
            "stiffness": stiffness.data,
            "cell_starts": cell_starts,
            "vertex_starts": vertex_starts,
            **halos,
        }
    )


def _order_cells(centroids: NDArray[np.float64]) -> tuple[NDArray, NDArray]:
    """Return a permutation that groups cells into compact blocks, and where each block starts.

    The blocks are branches of a k-d tree of the centroids. The array of starting indices has the
    number of cells as an extra last entry.
    """
    order = KDTree(centroids, leafsize=4, balanced_tree=True).indices
    starts = np.array([0, len(order)])
    while np.diff(starts).max() > BLOCK_CELLS:
        starts = np.union1d(starts, starts[:-1] + np.diff(starts) // 2)
    # Within a block, consecutive cells are far apart in space, so that the processor need not wait
    # for one update of a shared value before it starts the next.
    block_of = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    lane = np.arange(len(order)) % INTERLEAVE
    return order[np.argsort(block_of * INTERLEAVE + lane, kind="stable")], starts


def _order_vertices(cells: NDArray, block_of: NDArray) -> tuple[NDArray, NDArray]:
    """Return a permutation that groups vertices by block, and where each block's vertices start.

    A block is a compact patch of cells. `block_of` gives each cell's block, and a vertex belongs to
    the first block that touches it. Within a block, vertices are sorted by valence, so matrix rows
    of equal length stay together.
    """
    valence = np.bincount(cells.ravel())
    owner = np.full(len(valence), block_of[-1])
    np.minimum.at(owner, cells.ravel(), np.repeat(block_of, cells.shape[1]))
    order = np.lexsort((np.arange(len(owner)) % INTERLEAVE, valence, owner))
    return order, np.searchsorted(owner[order], np.arange(block_of[-1] + 2))


def _couplings(points: NDArray, cells: NDArray, volumes: NDArray) -> NDArray[np.float64]:
    """Return the off-diagonal entries of each cell's P1 stiffness matrix, as (cells, edges).

    The entry of edge (i, j) in cell K is |K| ∇λ_i·∇λ_j, for the barycentric coordinates λ.
    """
    i, j = np.transpose(edges_of(cells.shape[1]))
    products = []
    for chunk in np.array_split(cells, len(cells) // CHUNK + 1):
        gradients = np.linalg.inv(points[chunk[:, 1:]] - points[chunk[:, :1]])
        gradients = np.concatenate([-gradients.sum(axis=2, keepdims=True), gradients], axis=2)
        products.append(np.einsum("kde,kde->ke", gradients[..., i], gradients[..., j]))
    return np.ascontiguousarray(np.concatenate(products) * volumes[:, None])


def _off_diagonal(cells: NDArray, per_edge: NDArray) -> sparse.csr_array:
    """Assemble values on the cells' edges, (cells, edges), into a symmetric vertex matrix.

    The diagonal is empty. Zeros are stored, so all such matrices have the same sparsity pattern.
    """
    i, j = np.transpose(edges_of(cells.shape[1]))
    one, other = cells[:, i].ravel(), cells[:, j].ravel()
    shape = (cells.max() + 1,) * 2
    ends = np.minimum(one, other), np.maximum(one, other)
    upper = sparse.csr_array((per_edge.ravel(), ends), shape).tocoo()
    both = np.r_[upper.row, upper.col], np.r_[upper.col, upper.row]
    return sparse.csr_array((np.tile(upper.data, 2), both), shape)


def _halos(
    cells: NDArray, couplings: NDArray, opposite: NDArray, starts: NDArray, block_of: NDArray
) -> dict[str, NDArray]:
    """Return the arrays that list the halo, or adjacent outside cells, of each block of cells.

    Block b holds the cells from `starts[b]` up to `starts[b+1]`. The arrays, by name, include each
    cell's neighbours in the block's local numbering, which counts from 0 through the block and then
    its halo. `store.Mesh` describes each array.
    """
    corners = cells.shape[1]
    first, size = (a.astype(np.int32)[block_of, None] for a in (starts, np.diff(starts)))
    across = opposite - corners * first
    near = across // corners
    outside = (near < 0) | (near >= size)
    cell = np.nonzero(outside)[0]
    halo_starts = np.searchsorted(cell, starts)
    halo_index = np.arange(len(cell)) - halo_starts[block_of[cell]]
    near[outside] = size[cell, 0] + halo_index
    across[outside] = corners * size[cell, 0] + halo_index

    far_cell, apex = np.divmod(opposite[outside], corners)
    rotated = (apex[:, None] + np.arange(corners)) % corners
    edge = np.zeros((corners, corners), int)
    edge[np.triu_indices(corners, 1)] = range(couplings.shape[1])
    edge += edge.T
    return {
        "near": near.astype(np.uint16),
        "across": across.astype(np.uint16),
        "halo_starts": halo_starts,
        "halo_cells": far_cell,
        "halo_corners": cells[far_cell[:, None], rotated],
        "halo_couplings": couplings[far_cell[:, None], edge[apex[:, None], rotated[:, 1:]]],
    }
