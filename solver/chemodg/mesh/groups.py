"""Find which sides of a mesh's cells belong to each of gmsh's physical groups of facets."""

from types import ModuleType

import numpy as np

from chemodg.arrays import Array, Indices, Mask


def facet_groups(gmsh: ModuleType, vertices: Array, cells: Indices) -> dict[str, Mask]:
    """Return a (cells, d+1) mask of the cell sides in each physical group of facets.

    Each mask is listed under the group's name and under its number. Side i of a cell is opposite
    its corner i. `vertices` and `cells` are the mesh that gmsh has loaded, in any numbering, since
    facets are matched by their centroids.
    """
    from scipy.spatial import KDTree

    model = gmsh.model
    dimension = cells.shape[1] - 1
    corners = vertices[cells]
    side_centres = (corners.sum(axis=1, keepdims=True) - corners) / dimension
    masks: dict[str, Mask] = {}
    for _, group in model.getPhysicalGroups(dimension - 1):
        group_centres = [np.empty((0, dimension))]
        for entity in model.getEntitiesForPhysicalGroup(dimension - 1, group):
            for kind in model.mesh.getElementTypes(dimension - 1, entity):
                centres = model.mesh.getBarycenters(kind, entity, fast=False, primary=True)
                group_centres.append(centres.reshape(-1, 3)[:, :dimension])
        tolerance = 1e-9 * np.ptp(vertices, axis=0).max()
        distances, _ = KDTree(np.concatenate(group_centres)).query(
            side_centres, distance_upper_bound=tolerance
        )
        for name in filter(None, (model.getPhysicalName(dimension - 1, group), str(group))):
            masks[name] = masks.get(name, False) | np.isfinite(distances)
    return masks
