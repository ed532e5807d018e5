"""A base mesh's boundary, and which of a field's rules holds where on it."""

from collections.abc import Mapping, Sequence

import numpy as np

from chemodg.arrays import Array, Indices, Mask
from chemodg.mesh import lagrange
from chemodg.mesh.base import Base
from chemodg.mesh.simplices import boundary_sides
from chemodg.model.arithmetic import evaluate
from chemodg.model.expressions import PLACE, RADIUS, Expression, pieces_in
from chemodg.model.probes import place
from chemodg.model.system import Rule

SAMPLES = 30_000  # on the whole boundary
# A coordinate this close to a condition's number, in the domain's extent, counts as equal to it.
# Arcs only come near to a circle.
ROUNDING, OFF_A_CIRCLE = 1e-9, 3e-4


class Facets:
    """Each is a cell's side, which faces one of its corners. A symmetry's axis has none."""

    def __init__(self, base: Base) -> None:
        (cells, sides), dimension = np.nonzero(boundary_sides(base.cells)), base.dimension
        fineness = int(np.clip((SAMPLES / len(cells)) ** (1 / max(dimension - 1, 1)), 2, 2000))
        inside = lagrange.lattice(dimension - 1, fineness).astype(float) + 0.5
        inside /= inside.sum(axis=1, keepdims=True)
        points, normals = np.empty((2, len(cells), len(inside), dimension))
        for side in range(dimension + 1):
            places = base.places[:, cells[sides == side]]
            on_side = np.insert(inside, side, 0, axis=1)
            points[sides == side] = np.moveaxis(lagrange.resample(places, on_side), 0, -1)
            normals[sides == side] = _normals(places, on_side, side)
        is_axis = np.abs(points[..., 0]).max(axis=1) < ROUNDING * base.extent
        is_axis &= base.symmetry.lost > 0
        self.base, self.cells, self.sides = base, cells[~is_axis], sides[~is_axis]
        self.points = base.symmetry.embed(points[~is_axis])  # (facets, samples, dimension)
        self.normals, self._inside = base.symmetry.embed(normals[~is_axis]), inside
        # Roughly: their lengths or areas.
        self.sizes = np.linalg.norm(np.ptp(self.points, axis=1), axis=1) ** (dimension - 1)

    def misfits(self, values: Array, degree: int) -> Array:
        """How far a function's samples on each facet are from a polynomial, at most."""
        basis = lagrange.basis(degree, self._inside)
        return np.abs(values - values @ np.linalg.pinv(basis).T @ basis.T).max(axis=1)

    def choices(self, rules: Sequence[Rule], parameters: Mapping[str, float]) -> Indices:
        """The rule that holds at each sample, or −1. Of two that match, it is the later."""
        chosen = np.full(self.points.shape[:2], -1)
        for number, rule in sorted(enumerate(rules), key=lambda pair: pair[1].where is not None):
            chosen = np.where(self.matches(rule.where, parameters), number, chosen)
        return chosen

    def matches(self, where: Expression | str | None, parameters: Mapping[str, float]) -> Mask:
        if isinstance(where, str):
            return self.base.groups[where][self.cells, self.sides, None]
        if where is None:
            return np.array(True)
        values = place(self.points.reshape(-1, self.points.shape[2]))
        for piece in pieces_in(where, set(parameters)):
            number = abs(evaluate(piece, parameters))
            for name in PLACE:
                slack = OFF_A_CIRCLE if name == RADIUS else ROUNDING
                values[name] = _snapped(values[name], number, slack * self.base.extent)
        found = evaluate(where, {**parameters, **values}) != 0
        return np.broadcast_to(found, self.points[..., 0].size).reshape(self.points.shape[:2])


def _normals(places: Array, points: Array, side: int) -> Array:
    """Outward: the barycentric coordinate of the corner that a side faces grows inward."""
    corner = np.eye(len(places) + 1)[side]
    inverses = np.linalg.inv(np.moveaxis(lagrange.slopes(places, points), 0, -2))
    normals = (corner[0] - corner[1:]) @ inverses
    return normals / np.linalg.norm(normals, axis=-1, keepdims=True)


def _snapped(values: Array, number: float, slack: float) -> Array:
    return np.where(np.abs(np.abs(values) - number) < slack, np.copysign(number, values), values)
