"""Sample the boundary of a base mesh, and find which boundary condition holds at each sample."""

from collections.abc import Mapping, Sequence

import numpy as np

from chemodg.arrays import Array, Indices, Mask
from chemodg.fem import lagrange
from chemodg.fem.base import BaseMesh
from chemodg.fem.topology import boundary_sides
from chemodg.model.sampling import coordinate_values
from chemodg.model.system import BoundaryCondition
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import POSITION, RADIUS, Expression, maximal_subexpressions

SAMPLES = 30_000  # about how many points are sampled on the whole boundary
# In a `where` condition such as x >= 1, a coordinate counts as equal to the number if the two
# differ by less than this fraction of the domain's extent.
ROUNDING = 1e-9
# The same tolerance for the radius r. It is wider, as polynomial arcs only approximate a circle.
RADIUS_TOLERANCE = 3e-4


class Facets:
    """The boundary facets of a base mesh, with sample points and outward unit normals on each.

    Facet n is the side of cell `cells[n]` that is opposite its corner `sides[n]`. Facets on an axis
    of symmetry are not boundary, and are left out. A domain that is periodic along all its axes has
    no facets.
    """

    def __init__(self, base: BaseMesh) -> None:
        cells, sides = np.nonzero(boundary_sides(base.cells))
        dimension, per_facet = base.dimension, SAMPLES / max(len(cells), 1)
        fineness = int(np.clip(per_facet ** (1 / max(dimension - 1, 1)), 2, 2000))
        barycentric = lagrange.lattice(dimension - 1, fineness).astype(float) + 0.5
        barycentric /= barycentric.sum(axis=1, keepdims=True)
        points, normals = np.empty((2, len(cells), len(barycentric), dimension))
        for side in range(dimension + 1):
            coordinates = base.coordinates[:, cells[sides == side]]
            on_side = np.insert(barycentric, side, 0, axis=1)
            points[sides == side] = np.moveaxis(lagrange.resample(coordinates, on_side), 0, -1)
            normals[sides == side] = _normals(coordinates, on_side, side)
        is_axis = np.abs(points[..., 0]).max(axis=1) < ROUNDING * base.extent
        is_axis &= base.symmetry.suppressed_dimensions > 0
        self.base = base
        self.cells, self.sides = cells[~is_axis], sides[~is_axis]
        self.points = base.symmetry.embed(points[~is_axis])  # (facets, samples, dimension)
        self.normals = base.symmetry.embed(normals[~is_axis])  # outward, with the same shape
        self._barycentric = barycentric  # the samples' barycentric coordinates within a facet
        # A rough length or area of each facet, from the diagonal of its bounding box.
        self.sizes = np.linalg.norm(np.ptp(self.points, axis=1), axis=1) ** (dimension - 1)

    def fit_residuals(self, values: Array, degree: int) -> Array:
        """Return each facet's largest residual of a least-squares polynomial fit of `degree`.

        `values` holds a function at the sample points, with the shape (facets, samples).
        """
        basis = lagrange.basis(degree, self._barycentric)
        return np.abs(values - values @ np.linalg.pinv(basis).T @ basis.T).max(axis=1)

    def condition_indices(
        self, conditions: Sequence[BoundaryCondition], parameters: Mapping[str, float]
    ) -> Indices:
        """Return the index of the boundary condition at each sample point, or −1 where none holds.

        The shape is (facets, samples). Of two conditions that match, the later holds, but one
        without a `where` holds only where no other does.
        """
        chosen = np.full(self.points.shape[:2], -1)
        for number, condition in sorted(
            enumerate(conditions), key=lambda pair: pair[1].where is not None
        ):
            chosen = np.where(self.matches(condition.where, parameters), number, chosen)
        return chosen

    def matches(self, where: Expression | str | None, parameters: Mapping[str, float]) -> Mask:
        """Return which sample points lie in the part of the boundary that `where` selects.

        `where` is a condition on the coordinates, the name of a physical group, or None for the
        whole boundary. The mask broadcasts to (facets, samples).
        """
        if isinstance(where, str):
            return self.base.groups[where][self.cells, self.sides, None]
        if where is None:
            return np.array(True)
        values = coordinate_values(self.points.reshape(-1, self.points.shape[2]))
        for constant in maximal_subexpressions(where, set(parameters)):
            number = abs(evaluate(constant, parameters))
            for name in POSITION:
                tolerance = RADIUS_TOLERANCE if name == RADIUS else ROUNDING
                values[name] = _snapped(values[name], number, tolerance * self.base.extent)
        holds = evaluate(where, {**parameters, **values}) != 0
        return np.broadcast_to(holds, self.points[..., 0].size).reshape(self.points.shape[:2])


def _normals(coordinates: Array, points: Array, side: int) -> Array:
    """Return the outward unit normals, (cells, points, d), at barycentric points on a cell side.

    The normal is along −∇λ, where λ is the barycentric coordinate of the corner opposite `side`.
    `coordinates` holds the cells' nodes, (d, cells, nodes).
    """
    corner = np.eye(len(coordinates) + 1)[side]
    inverses = np.linalg.inv(np.moveaxis(lagrange.derivatives(coordinates, points), 0, -2))
    normals = (corner[0] - corner[1:]) @ inverses
    return normals / np.linalg.norm(normals, axis=-1, keepdims=True)


def _snapped(values: Array, number: float, tolerance: float) -> Array:
    """Return `values`, with each that is within `tolerance` of ±`number` set to exactly that."""
    return np.where(
        np.abs(np.abs(values) - number) < tolerance, np.copysign(number, values), values
    )
