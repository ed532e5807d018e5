"""Boundary conditions on one mesh: where each holds, and the nodal values of Dirichlet conditions.

Neumann and Robin conditions are integrals in `forms`, and need only their facets from here.
"""

from collections.abc import Mapping

import numpy as np

from chemodg.arrays import Array, Mask
from chemodg.fem import lagrange
from chemodg.fem.base import BaseMesh
from chemodg.fem.space import FunctionSpace
from chemodg.mesh.boundary import Facets
from chemodg.model.sampling import coordinate_values
from chemodg.model.system import Equation, System
from chemodg.symbolic.evaluation import DISCONTINUOUS, evaluate
from chemodg.symbolic.expressions import TIME, Expression, operations
from chemodg.symbolic.intervals import Interval, bounding_boxes, may_jump


def coverage(equation: Equation, facets: Facets, parameters: Mapping[str, float]) -> Array:
    """Return the fraction of each boundary facet on which each of a field's conditions holds.

    Row 0 is for the default of no flux, and row k + 1 for condition k.
    """
    chosen = facets.condition_indices(equation.boundary, parameters)
    return np.array([(chosen == k).mean(axis=1) for k in range(-1, len(equation.boundary))])


def with_boundary_groups(system: System, facets: Facets) -> BaseMesh:
    """Return the facets' mesh, with a group of facets for each of a system's boundary conditions.

    A facet takes the condition that covers most of it. These groups replace the mesh's own.
    """
    groups = {}
    for n, equation in enumerate(system.equations):
        chosen = coverage(equation, facets, system.parameters).argmax(axis=0) - 1
        for k in range(len(equation.boundary)):
            groups[group_name(n, k)] = sides = np.zeros(facets.base.cells.shape, bool)
            sides[facets.cells, facets.sides] = chosen == k
    return facets.base._replace(groups=groups)


class BoundaryConditions:
    """A system's boundary conditions, in a space on a mesh from `with_boundary_groups`.

    A condition is identified by a pair (n, k), for condition k of field n.
    """

    def __init__(self, system: System, space: FunctionSpace) -> None:
        self.system, self.space = system, space
        # The cells and their sides on which each condition holds.
        self.facets = {
            (n, k): np.nonzero(space.forest.group(group_name(n, k)))
            for n, equation in enumerate(system.equations)
            for k in range(len(equation.boundary))
        }
        # The nodes of each facet, for the Dirichlet conditions alone.
        self.dirichlet_nodes = {
            (n, k): space.facet_nodes(*facets)
            for (n, k), facets in self.facets.items()
            if system.equations[n].boundary[k].kind == "value"
        }
        self._points = {key: space.facet_points(*self.facets[key]) for key in self.dirichlet_nodes}
        self.is_dirichlet = np.zeros((len(system.equations), space.size), bool)
        for (n, _), nodes in self.dirichlet_nodes.items():
            self.is_dirichlet[n, nodes] = True
        # The bounding boxes of those facets, for the conditions whose formulas have steps.
        self._boxes = {
            key: bounding_boxes(points, system.parameters)
            for key, points in self._points.items()
            if operations(self._formula(*key)) & {"%", *DISCONTINUOUS}
        }

    def dirichlet_values(self, time: float) -> Array:
        """Return nodal values, (fields, nodes), that hold the Dirichlet data and are else 0."""
        return self._interpolate(time)[0]

    def cells_at_jumps(self, time: float) -> Mask:
        """Return the cells that have a facet on which the Dirichlet data are discontinuous."""
        return self._interpolate(time)[1]

    def impose_dirichlet(self, values: Array, time: float) -> Array:
        """Return nodal values that meet the Dirichlet conditions at this time.

        The change at a boundary vertex extends into its cells, and falls off there as a cubic.
        """
        if not self.dirichlet_nodes:
            return values
        space, data = self.space, self.dirichlet_values(time)
        changes = space.linear_interpolant(self.is_dirichlet * (data - values))
        nearness = space.linear_interpolant(1.0 * self.is_dirichlet)
        extension = lagrange.scatter_to_nodes(changes * nearness**2, space.dofmap)
        return np.where(self.is_dirichlet, data, values + extension)

    def _interpolate(self, time: float) -> tuple[Array, Mask]:
        """Return the Dirichlet data as nodal values, and the cells in which those data jump.

        A node of several conditions takes their average. On a facet with a jump, the data are made
        linear between the vertices, so that they do not overshoot.
        """
        space, on_facets = self.space, {}
        sums, counts = np.zeros((2, *self.is_dirichlet.shape))
        for (n, k), nodes in self.dirichlet_nodes.items():
            position = coordinate_values(self._points[n, k].reshape(nodes.size, -1), time)
            data = evaluate(self._formula(n, k), self.system.parameters | position)
            on_facets[n, k] = np.broadcast_to(data, nodes.size).reshape(nodes.shape)
            np.add.at(sums[n], nodes, on_facets[n, k])
            np.add.at(counts[n], nodes, 1)
        values, at_jumps = sums / np.maximum(counts, 1), np.zeros(len(space.dofmap), bool)
        for (n, k), nodes in self.dirichlet_nodes.items():
            gaps = np.abs(values[n, nodes] - on_facets[n, k]).max(axis=1, initial=0)
            jumps = gaps > 1e-9 * np.abs(values[n]).max()
            if boxes := self._boxes.get((n, k)):
                jumps |= may_jump(self._formula(n, k), boxes | {TIME: Interval.hull(time)})
            cells, sides = (index[jumps] for index in self.facets[n, k])
            linear = space.linear_interpolant(values[n])
            values[n, nodes[jumps]] = linear[cells[:, None], space.element.facet_nodes[sides]]
            at_jumps[cells] = True
        return values, at_jumps

    def _formula(self, n: int, k: int) -> Expression:
        return self.system.equations[n].boundary[k].formula


def group_name(field: int, condition: int) -> str:
    """Return the name of the group of facets on which a field's boundary condition holds."""
    return f"condition {condition} of field {field}"
