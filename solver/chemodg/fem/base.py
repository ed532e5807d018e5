"""`BaseMesh`, the coarse simplicial mesh from which refinement starts. Its cells may be curved."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array, Indices, Mask
from chemodg.fem import lagrange
from chemodg.fem.symmetry import Symmetry


class BaseMesh(NamedTuple):
    """The mesh from which refinement starts. Its topology is `cells`, its geometry `coordinates`.

    Each cell is the image of the reference simplex under a polynomial map, which its descendants
    inherit. So a refined boundary stays curved.

    On a periodic domain, vertices that are a period apart share one number, while each cell keeps
    its own coordinates. Every edge must then be shorter than half a period along each axis.
    """

    cells: Indices  # (cells, d+1) vertex numbers
    coordinates: Array  # (d, cells, nodes) of each cell's nodes, in the order of `lagrange.lattice`
    notices: tuple[str, ...] = ()  # for the user, from reading the mesh
    groups: Mapping[str, Mask] = {}  # named sets of facets, as masks over the (cells, d+1) sides
    stands_for: Symmetry | None = None  # if the mesh is a section of a symmetric domain
    periods: tuple[float, ...] = ()  # as `periodicity` has them

    @property
    def dimension(self) -> int:
        """The dimension of the mesh: less than the domain's under radial or axial symmetry."""
        return len(self.coordinates)

    @property
    def symmetry(self) -> Symmetry:
        """The symmetry (radial, axial or none) by which the mesh represents the domain."""
        return self.stands_for or Symmetry.of(None, self.dimension)

    @property
    def vertices(self) -> Array:
        """The coordinates of the vertices, (vertices, d), with any one of a periodic pair."""
        corners = lagrange.resample(self.coordinates, np.eye(self.dimension + 1))
        return lagrange.scatter_to_nodes(corners, self.cells).T

    @property
    def extent(self) -> float:
        """The longest side of the mesh's bounding box."""
        return float(np.ptp(self.coordinates, axis=(1, 2)).max())
