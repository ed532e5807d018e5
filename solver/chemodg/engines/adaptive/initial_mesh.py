"""The first mesh of a run, which resolves its coefficients, boundary conditions and initial data.

What the equations hold fixed in space is resolved in a new base mesh, which is never coarsened.
A narrow source would otherwise fall between the quadrature points, and a boundary condition would
end in the middle of a facet.
"""

from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array, Indices, Mask
from chemodg.config.case import Case
from chemodg.config.engines import DEGREE
from chemodg.discrete.boundary import coverage, with_boundary_groups
from chemodg.discrete.capacities import Capacities
from chemodg.discrete.elements import lagrange_element
from chemodg.discrete.partitions import Partitions
from chemodg.engines.adaptive import tuning
from chemodg.engines.adaptive.adaptation import (
    adapted_space,
    bisections_for_size,
    mark_for_refinement,
)
from chemodg.engines.adaptive.given import (
    GivenFunction,
    equation_functions,
    initial_formula,
    initial_functions,
    initial_label,
)
from chemodg.engines.adaptive.projection import (
    CellwiseFit,
    InitialConditions,
    lifted_to_nonnegative,
)
from chemodg.engines.adaptive.resolution import (
    SMALLEST_CELL,
    Notice,
    Resolver,
    allowed_error,
    notice,
    refinable,
)
from chemodg.engines.adaptive.tuning import Tolerances
from chemodg.engines.interface import BudgetExhausted
from chemodg.fem.base import BaseMesh
from chemodg.fem.bisection import Forest
from chemodg.fem.space import FunctionSpace
from chemodg.mesh.boundary import Facets
from chemodg.model.system import System
from chemodg.symbolic.expressions import Expression
from chemodg.symbolic.printing import Printer
from chemodg.symbolic.tabulated import finest_spacing, stored_integral, tables


class Projection(NamedTuple):
    """The L² projection of the initial data, and the space that is refined for them."""

    space: FunctionSpace
    values: Array  # (fields, nodes)
    smoothed: Mask  # the cells over which jumps in the data are smoothed
    functions_of_time: list[GivenFunction]  # which are left for each step to resolve
    unresolved: list[Notice]  # on the formulas that a limit left unresolved
    exhausted: str  # why the run can take no step, if a formula needs too many unknowns


def initial_projection(case: Case, system: System, base: BaseMesh) -> Projection:
    """Return the initial data, projected on a refinement of `base` that resolves them.

    The mesh also resolves the coefficients and the boundary conditions. The system must come from
    `System.expanded`, which applies the chain rule.
    """
    functions, mesh = equation_functions(case, system, base), _Mesh(case, system, base)
    if any(equation.boundary for equation in system.equations):
        mesh.resolve_boundary_edges()
    mesh.resolve([function for function in functions if not function.varies_in_time])
    forest = mesh.space.forest
    forest = Forest.of(forest.as_base()) if forest.depth.any() else forest
    while (bisections := bisections_for_size(forest, case.domain.size)).max() > 0:
        forest = forest.adapted(np.where(bisections > 0, np.clip(bisections, 1, 3), 0).astype(int))
    mesh.move_to(forest)
    mesh.resolve(initial_functions(case, system, base))
    data = InitialConditions(case, system, base)
    values, smoothed = mesh.project(data)
    values = _with_exact_contents(mesh.space, values, data, case.scheme.accuracy)
    values = _faithful_to_outside_data(case, mesh.space, values, data)
    of_time = [function for function in functions if function.varies_in_time]
    unresolved = list(dict.fromkeys(mesh.unresolved))
    return Projection(mesh.space, values, smoothed, of_time, unresolved, mesh.exhausted)


def _with_exact_contents(
    space: FunctionSpace, values: Array, data: InitialConditions, accuracy: float
) -> Array:
    """Project each field u that has a capacity c again, with the weight c, so that ∫c u is kept."""
    values = values.copy()
    capacities = Capacities(data.system, space)
    if not capacities.weighted:
        return values
    tolerances = Tolerances.of(accuracy, space.element.dimension)
    plain = data.fit(space, tolerances)
    is_rough = (plain.errors.max(axis=0) > tolerances.space) & data.cells_at_jumps(space)
    for n, weighted in capacities.weighted.items():
        samples = plain.samples.copy()
        samples[n], is_cut = capacities.coefficients[n].homogenised(
            space.samples(plain.quadrature), samples[n], is_rough
        )
        fit = CellwiseFit(weighted, plain.quadrature, samples, plain.scales)
        projected = weighted.project(fit.limited(is_rough | is_cut), fit.integrals)
        values[n] = data.with_fronts(fit, projected, tolerances)[0][n]
    return values


def _faithful_to_outside_data(
    case: Case, space: FunctionSpace, values: Array, data: InitialConditions
) -> Array:
    """Remove the undershoots of nonnegative data from outside, and restore a restart's mass."""
    system, partitions, values = data.system, Partitions(data.system, space), values.copy()
    for n in np.flatnonzero(data.evolves).tolist():
        formula = initial_formula(case.data, system.fields[n])
        if tables(formula):
            K, samples = partitions.coefficients.get(n), space.samples(space.element.quadrature)
            mean = np.average(K.at(samples), weights=space.weights) if K else 1
            integrals, mass = mean * partitions.integrals(n), stored_integral(formula)
            mass = values[n] @ integrals if mass is None else mass
            if data.is_nonnegative(n, space):
                values[n] = lifted_to_nonnegative(space, values[n])
            shape = np.abs(values[n])
            values[n] += (mass - values[n] @ integrals) * shape / (shape @ integrals or 1)
    return values


class _Mesh:
    """The first mesh under construction, with what its limits have left unresolved so far."""

    def __init__(self, case: Case, system: System, base: BaseMesh) -> None:
        self.case, self.system, self.dimension = case, system, base.dimension
        self.space = FunctionSpace(Forest.of(base), lagrange_element(base.dimension, DEGREE))
        self.unresolved: list[Notice] = []
        self.exhausted = ""

    def move_to(self, forest: Forest) -> None:
        """Replace the mesh."""
        if forest is not self.space.forest:
            self.space = FunctionSpace(forest, self.space.element)

    def resolve(self, functions: list[GivenFunction]) -> None:
        """Refine the mesh for given functions of position.

        If they need too many unknowns, the run will take no step, and so the mesh stays as it is.
        """
        resolver = Resolver(functions, self.case, self.space.forest)
        try:
            self.space = self.space if self.exhausted else resolver.refined(self.space)
        except BudgetExhausted as reason:
            self.exhausted = str(reason)
        self.unresolved += resolver.notices

    def resolve_boundary_edges(self) -> None:
        """Refine the mesh where boundary conditions end, and give each its group of facets."""
        allowed = allowed_error(self.case.scheme.accuracy, self.dimension, on_boundary=True)
        while True:
            facets = Facets(self.space.forest.as_base())
            marks, label = np.zeros(len(facets.base.cells), int), ""
            for equation in self.system.equations:
                fractions = coverage(equation, facets, self.system.parameters)[1:]
                for condition, covered in zip(equation.boundary, fractions, strict=True):
                    straddles = (covered > 0) & (covered < 1)
                    if facets.sizes @ straddles > allowed * (facets.sizes @ covered):
                        marks[facets.cells[straddles]] = self.dimension
                        if isinstance(condition.where, Expression):
                            where = Printer().text(condition.where)
                            label = f"{where} in a boundary condition for {equation.field}"
            if not self._refine(marks, label):
                return self.move_to(Forest.of(with_boundary_groups(self.system, facets)))

    def project(self, data: InitialConditions) -> tuple[Array, Mask]:
        """Refine the mesh for the initial data's L² projection, and return its nodal values.

        Also returns the cells over which jumps are smoothed.
        """
        accuracy = self.case.scheme.accuracy
        tolerances = Tolerances.of(accuracy, self.dimension)
        allowed = allowed_error(accuracy, self.dimension, in_data=True)
        edge_width = tuning.EDGE_WIDTH * finest_spacing(*data.expressions)
        while True:
            space, fit = self.space, data.fit(self.space, tolerances)
            is_noise = fit.misfits < data.noise_floors(space)
            at_edges = data.cells_at_jumps(space) & (edge_width > 0)
            if at_edges @ space.cell_volumes < space.volume / 2:  # else they are strong noise
                is_noise &= ~at_edges
            errors = np.where(is_noise, 0, fit.errors / tolerances.space)
            is_abrupt = fit.abrupt_cells() & (space.forest.diameters > edge_width)
            # No mesh makes the error at a jump small, except in L¹.
            at_jumps = data.cells_at_jumps(space, edges=False) | (at_edges & is_abrupt)
            is_rough = (errors.max(axis=0) > 1) & (at_jumps | (refinable(space.forest) == 0))
            if fit.relative_l1_error(is_rough) < allowed:
                errors[:, is_rough] = 0
            values = space.project(fit.limited(is_rough), fit.integrals)
            values, in_tails = data.with_fronts(fit, values, tolerances)
            label = initial_label(self.case, self.system.fields[(errors > 1).sum(axis=1).argmax()])
            errors = np.maximum(errors.max(axis=0), in_tails)
            marks = mark_for_refinement(space.element, errors)
            # With one bisection at a time, a tighter tolerance always gives a jump smaller cells.
            marks[is_rough] = np.minimum(marks[is_rough], 1)
            can_fall = (errors * refinable(space.forest)).max() > 1
            if not self._refine(marks * (can_fall | (errors > 1)), label):
                break
        overshoots = is_abrupt & (is_noise & fit.overshoots(values)).any(axis=0)
        if (is_limited := is_rough | overshoots).any():
            fit = data.fit(space, tolerances, jumps=True)
            values = space.project(fit.limited(is_limited), fit.integrals)
            values, _ = data.with_fronts(fit, values, tolerances)
        return values, is_limited

    def _refine(self, marks: Indices, label: str) -> bool:
        """Bisect each cell `marks` times for the formula `label`, and return whether any was.

        A limit that prevents it is recorded.
        """
        if self.exhausted or not marks.any():
            return False
        if not (marks := marks * refinable(self.space.forest)).any():
            self.unresolved.append(notice(label, SMALLEST_CELL))
            return False
        fields, limit = len(self.system.fields), self.case.scheme.max_unknowns
        try:
            self.space = adapted_space(self.space, marks, fields, limit)
        except BudgetExhausted as reason:
            self.exhausted = f"to resolve {label}, {reason}"
        return not self.exhausted
