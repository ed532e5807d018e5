"""Compute what is the same for every run on a mesh: ordering, geometry and the P1 operators."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial import KDTree

from chemodg.mesh import simplices
from chemodg.mesh.simplices import Simplices, edges_of
from chemodg.mesh.stability import local_rates
from chemodg.mesh.store import Mesh

BLOCK_CELLS = 1200  # at most; a block's arrays then fit in a core's own cache
INTERLEAVE = 16
CHUNK = 200_000  # cells whose Jacobians are held at once


def prepare(bare: Simplices, folder: Path, fingerprint: str) -> None:
    """Write the arrays that `store.Mesh` lists."""
    points, cells, notices = simplices.tidy(bare)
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
    rates = local_rates(cells, opposite, couplings, lumped, mass, stiffness)
    halos = _halos(cells, couplings, opposite, cell_starts, block_of)
    pieces = simplices.pieces_of(cells)

    Mesh(
        folder,
        fingerprint,
        dimension=corners - 1,
        cells=len(cells),
        vertices=len(points),
        volume=float(volumes.sum()),
        longest_edge=float(simplices.longest_edges(points, cells).max()),
        largest_rate=float(rates.max()),
        components=int(pieces.max()) + 1,
        notices=list(notices),
    ).save(
        {
            "points": points,
            "cells": cells,
            "volumes": volumes,
            "couplings": couplings,
            "rates": rates,
            "lumped": lumped,
            "pieces": pieces,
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
    """Order cells along a k-d tree, whose branches are the blocks."""
    order = KDTree(centroids, leafsize=4, balanced_tree=True).indices
    starts = np.array([0, len(order)])
    while np.diff(starts).max() > BLOCK_CELLS:
        starts = np.union1d(starts, starts[:-1] + np.diff(starts) // 2)
    # Within a block, consecutive cells are kept apart, so that no update waits for the last.
    block_of = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    lane = np.arange(len(order)) % INTERLEAVE
    return order[np.argsort(block_of * INTERLEAVE + lane, kind="stable")], starts


def _order_vertices(cells: NDArray, block_of: NDArray) -> tuple[NDArray, NDArray]:
    """Give each vertex to the first block that has it. Rows of equal length stay together."""
    valence = np.bincount(cells.ravel())
    home = np.full(len(valence), block_of[-1])
    np.minimum.at(home, cells.ravel(), np.repeat(block_of, cells.shape[1]))
    order = np.lexsort((np.arange(len(home)) % INTERLEAVE, valence, home))
    return order, np.searchsorted(home[order], np.arange(block_of[-1] + 2))


def _couplings(points: NDArray, cells: NDArray, volumes: NDArray) -> NDArray[np.float64]:
    """|K| ∇λ_i·∇λ_j on each edge: the off-diagonal entries of the cell's stiffness matrix."""
    i, j = np.transpose(edges_of(cells.shape[1]))
    products = []
    for chunk in np.array_split(cells, len(cells) // CHUNK + 1):
        gradients = np.linalg.inv(points[chunk[:, 1:]] - points[chunk[:, :1]])
        gradients = np.concatenate([-gradients.sum(axis=2, keepdims=True), gradients], axis=2)
        products.append(np.einsum("kde,kde->ke", gradients[..., i], gradients[..., j]))
    return np.ascontiguousarray(np.concatenate(products) * volumes[:, None])


def _off_diagonal(cells: NDArray, per_edge: NDArray) -> sparse.csr_array:
    """Sum the cells' edge entries into a symmetric matrix. Zeros stay, so patterns agree."""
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
    """List the far sides of each block's surface, and number each block's surroundings from 0."""
    corners = cells.shape[1]
    first, size = (a.astype(np.int32)[block_of, None] for a in (starts, np.diff(starts)))
    across = opposite - corners * first
    near = across // corners
    outside = (near < 0) | (near >= size)
    cell = np.nonzero(outside)[0]
    halo_starts = np.searchsorted(cell, starts)
    place = np.arange(len(cell)) - halo_starts[block_of[cell]]
    near[outside], across[outside] = size[cell, 0] + place, corners * size[cell, 0] + place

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
