"""gmsh's physical groups of facets."""

from types import ModuleType

import numpy as np

from chemodg.arrays import Array, Indices, Mask


def groups_on(gmsh: ModuleType, vertices: Array, cells: Indices) -> dict[str, Mask]:
    """For each group of gmsh's mesh, by its name and by its number: the sides that it holds.

    These cells are gmsh's, in any order. A side faces the corner of the same number.
    """
    from scipy.spatial import KDTree

    dimension, model = cells.shape[1] - 1, gmsh.model
    corners = vertices[cells]
    middles = (corners.sum(axis=1, keepdims=True) - corners) / dimension
    found: dict[str, Mask] = {}
    for _, group in model.getPhysicalGroups(dimension - 1):
        theirs = [np.empty((0, dimension))]
        for entity in model.getEntitiesForPhysicalGroup(dimension - 1, group):
            for kind in model.mesh.getElementTypes(dimension - 1, entity):
                centres = model.mesh.getBarycenters(kind, entity, fast=False, primary=True)
                theirs.append(centres.reshape(-1, 3)[:, :dimension])
        reach = 1e-9 * np.ptp(vertices, axis=0).max()
        gaps, _ = KDTree(np.concatenate(theirs)).query(middles, distance_upper_bound=reach)
        for name in filter(None, (model.getPhysicalName(dimension - 1, group), str(group))):
            found[name] = found.get(name, False) | np.isfinite(gaps)
    return found
