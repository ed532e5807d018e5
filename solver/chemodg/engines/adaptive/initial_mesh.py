"""The first mesh of a run, which resolves its coefficients, boundary conditions and initial data.

What the equations hold fixed in space is resolved in a new base mesh, which is never coarsened.
A narrow source would otherwise fall between the quadrature points, and a boundary condition would
end in the middle of a facet.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array, Indices, Mask
from chemodg.config.case import Case
from chemodg.config.engines import DEGREE
from chemodg.discrete.boundary import coverage, with_boundary_groups
from chemodg.discrete.capacities import Capacities
from chemodg.discrete.elements import lagrange_element
from chemodg.engines.adaptive import tuning
from chemodg.engines.adaptive.adaptation import (
    NO_MARKS,
    adapted_space,
    bisections_for_size,
    mark_for_refinement,
    refine_until_resolved,
)
from chemodg.engines.adaptive.projection import CellwiseFit, Coefficients, InitialConditions
from chemodg.engines.adaptive.tuning import Tolerances
from chemodg.fem.base import BaseMesh
from chemodg.fem.bisection import Forest
from chemodg.fem.space import FunctionSpace
from chemodg.mesh.boundary import ROUNDING, Facets
from chemodg.model.sampling import coordinate_values
from chemodg.model.system import System
from chemodg.parsing.formula import parse
from chemodg.symbolic.evaluation import evaluate_or_zero
from chemodg.symbolic.expressions import ONE, POSITION, Expression
from chemodg.symbolic.printing import InputPrinter


class Projection(NamedTuple):
    """The L² projection of functions, such as initial data, and the space refined for them."""

    space: FunctionSpace
    values: Array  # (functions, nodes)
    has_jumps: bool  # whether a discontinuity had to be smoothed
    pending: Indices  # the marks that a limit on the mesh held back, or `NO_MARKS`


def initial_projection(case: Case, system: System, base: BaseMesh) -> Projection:
    """Return the initial data, projected on a refinement of `base` that resolves them.

    The mesh also resolves the coefficients and the boundary conditions. The system must come from
    `System.expanded`, which applies the chain rule.
    """
    coefficients = Coefficients(system)
    if coefficients.expressions:
        base = _resolve_functions(coefficients, Forest.of(base), case).space.forest.as_base()
    if any(equation.boundary for equation in system.equations):
        base = _resolve_boundary(system, base, case.scheme.accuracy)
    forest = Forest.of(base)
    while (bisections := bisections_for_size(forest, case.domain.size)).max() > 0:
        forest = forest.adapted(np.where(bisections > 0, np.clip(bisections, 1, 3), 0).astype(int))
    data = InitialConditions(_with_data_for_unknowns(case, system), system, base)
    return _with_exact_contents(_resolve_functions(data, forest, case), data, case.scheme.accuracy)


def _with_data_for_unknowns(case: Case, system: System) -> Case:
    """Return the case with each field's initial data divided by its partition coefficient."""
    text = InputPrinter().text
    quotients = {
        e.field: f"({text(parse(case.data.formula(e.field)).expression)})/({text(e.partition)})"
        for e in system.equations
        if e.partition != ONE and e.field in case.model.evolving
    }
    return case.with_values("initial", **quotients) if quotients else case


def _with_exact_contents(
    projection: Projection, data: InitialConditions, accuracy: float
) -> Projection:
    """Project each field u that has a capacity c again, with the weight c, so that ∫c u is kept."""
    space, values = projection.space, projection.values.copy()
    capacities = Capacities(data.system, space)
    if not capacities.weighted:
        return projection
    tolerances = Tolerances.of(accuracy, space.element.dimension)
    plain = data.fit(space, tolerances)
    is_rough = (plain.errors > tolerances.space) & data.cells_measured_in_l1(space)
    for n, weighted in capacities.weighted.items():
        samples = plain.samples.copy()
        samples[n], is_cut = capacities.coefficients[n].homogenised(
            space.samples(plain.quadrature), samples[n], is_rough
        )
        fit = CellwiseFit(weighted, plain.quadrature, samples, tolerances)
        projected = weighted.project(fit.limited(is_rough | is_cut), fit.integrals)
        values[n] = data.with_fronts(fit, projected, tolerances)[0][n]
    return projection._replace(values=values)


def _resolve_functions(functions: Coefficients, forest: Forest, case: Case) -> Projection:
    """Project initial data or coefficients on a mesh that is refined to the case's accuracy.

    If a limit on the mesh ends the refinement early, the result holds the marks that are pending.
    """
    dimension, accuracy = forest.base.dimension, case.scheme.accuracy
    tolerances = Tolerances.of(accuracy, dimension)

    def estimate_and_mark(space: FunctionSpace, is_last: bool) -> tuple[Projection, Indices]:
        fit = functions.fit(space, tolerances)
        errors, suspects = (
            fit.errors / tolerances.space,
            functions.suspect_cells(fit, tolerances.space),
        )
        # No mesh makes the error at a jump small, except in L¹.
        is_rough = (errors > 1) & (is_last or functions.cells_measured_in_l1(space))
        if fit.relative_l1_error(is_rough) < tuning.JUMP_ERROR[dimension] * accuracy**0.5:
            errors[is_rough] = 0
        values = space.project(fit.limited(is_rough), fit.integrals)
        values, in_tails = functions.with_fronts(fit, values, tolerances)
        errors, marks = np.maximum(errors, in_tails), NO_MARKS
        if errors.max() > 1 or len(suspects):
            marks = mark_for_refinement(space.element, errors)
            marks[suspects] = dimension
        return Projection(space, values, bool(is_rough.any()), NO_MARKS), marks

    space = FunctionSpace(forest, lagrange_element(dimension, DEGREE))
    fields, limit = len(functions.system.fields), case.scheme.max_unknowns
    refine = partial(adapted_space, fields=fields, max_unknowns=limit)
    _, projection, pending = refine_until_resolved(
        space, estimate_and_mark, refine, functions.rounds
    )
    return projection._replace(pending=pending)


def _resolve_boundary(system: System, base: BaseMesh, accuracy: float) -> BaseMesh:
    """Refine a mesh at the edges of the boundary conditions, and where their formulas vary."""
    ratio = accuracy / tuning.REFERENCE_ACCURACY
    allowed = tuning.STRADDLING[base.dimension] * ratio ** (1 / max(base.dimension - 1, 1))

    def estimate_and_mark(forest: Forest, is_last: bool) -> tuple[Facets, Indices]:
        facets, marks = Facets(forest.as_base()), np.zeros(len(forest.leaves), int)
        for equation in system.equations:
            fractions = coverage(equation, facets, system.parameters)[1:]
            for condition, covered in zip(equation.boundary, fractions, strict=True):
                is_marked = _unresolved_facets(
                    system, condition.formula, facets, covered > 0, allowed
                )
                straddles = (covered > 0) & (covered < 1)
                if facets.sizes @ straddles > allowed * (facets.sizes @ covered):
                    is_marked |= straddles
                marks[facets.cells[is_marked]] = base.dimension
        return facets, marks

    forest, rounds = Forest.of(base), tuning.BOUNDARY_ROUNDS
    facets = refine_until_resolved(forest, estimate_and_mark, Forest.adapted, rounds).result
    return with_boundary_groups(system, facets)


def _unresolved_facets(
    system: System, formula: Expression, facets: Facets, applies: Mask, allowed: float
) -> Mask:
    """Return the facets that fit a boundary formula worst, if its relative L¹ error is too large.

    The formula `applies` on some facets, and `allowed` is the bound on that error.
    """
    is_marked, points = np.zeros_like(applies), facets.points.reshape(-1, facets.points.shape[2])
    for function in system.coefficients([formula], POSITION):
        samples = evaluate_or_zero(
            function, system.parameters | coordinate_values(points), len(points)
        )
        samples = applies[:, None] * samples.reshape(len(applies), -1)
        misfits, norm = (
            facets.fit_residuals(samples, DEGREE),
            facets.sizes @ np.abs(samples).mean(axis=1),
        )
        if facets.sizes @ misfits > (allowed + ROUNDING) * norm:
            is_marked |= misfits > tuning.ROUGHEST_FACETS * misfits.max()
    return is_marked
