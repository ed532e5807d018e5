"""Check that the capacities and partition coefficients of typed equations can be solved for."""

from collections.abc import Collection, Iterator

import numpy as np

from chemodg.arrays import Array
from chemodg.config.case import Case
from chemodg.errors import Problem, format_point
from chemodg.mesh.base import base_mesh
from chemodg.mesh.boundary import Facets
from chemodg.mesh.survey import survey
from chemodg.model.capacity import split_capacity
from chemodg.model.partition import differentiated_operands
from chemodg.model.sampling import Values, coordinate_values
from chemodg.model.system import Equation, System
from chemodg.study.initial_state import at_start, initial_state
from chemodg.study.suggestions import quoted, small_parameter
from chemodg.symbolic.calculus import derivative_order, expanded
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import ONE, POSITION, TIME, ZERO, Expression, names
from chemodg.symbolic.jumps import smoothed, steps, switches


def check_partitions(case: Case, system: System) -> Iterator[Problem]:
    """Yield a mistake for each partition coefficient that is not positive, or not used throughout.

    The system must be in its continuous unknowns. A field that jumps has no gradient, so each
    derivative must be of its quotient by the same coefficient.
    """
    points = survey(case.domain).points
    values = system.parameters | coordinate_values(points)
    for equation in system.equations:
        u, K = equation.field, equation.partition
        if K == ONE:
            continue
        if place := _where_not_positive(K, values, points):
            cause = (
                f"the partition coefficient {quoted(K)} must be positive and finite, but {place}"
            )
            yield Problem(f"model.equations.{u}", f"{cause}. Use a small value for 0")
        for other in system.equations:
            operands = differentiated_operands(other.formulas)
            if any(u in names(operand) and steps(operand, POSITION) for operand in operands):
                cause = (
                    f"{u} jumps with K = {quoted(K)}, so only {u}/K may be differentiated. Write "
                    f"transport as div({u}*velocity), or {_smoothing(K, POSITION, system)}"
                )
                yield Problem(f"model.equations.{other.field}", cause)


def check_capacities(case: Case, system: System) -> Iterator[Problem]:
    """Yield a mistake for each capacity that is not positive, or that jumps where it must not."""
    continuous = system.in_continuous_unknowns()
    for equation, solved, evolves in zip(
        system.equations, continuous.equations, system.time_coefficients, strict=True
    ):
        if evolves and equation.capacity != ONE:
            cause = _irregularity(equation, solved, system) or _wrong_sign(case, equation, system)
            if cause:
                subject = f"the factor {quoted(equation.capacity)} of {equation.field}_t"
                yield Problem(f"model.equations.{equation.field}", f"{subject} {cause}")


def _irregularity(equation: Equation, solved: Equation, system: System) -> str:
    """Return why an equation cannot be divided by the evolving part of its capacity, or else "".

    `solved` is the same equation in the continuous unknowns.
    """
    capacity, fields = equation.capacity, system.fields
    if steps(capacity, fields):
        return (
            "may jump with a field, as at a melting front. Write min, max or abs for a kink, or "
            f"{_smoothing(capacity, fields, system)}"
        )
    if equation.flux == ZERO:
        return ""
    _, divisor = split_capacity(solved.capacity, fields)
    if derivative_order(divisor, fields) > 0:
        return "may hold a field's gradient only in an equation with no flux"
    if steps(divisor, POSITION):
        jumping = capacity if steps(capacity, POSITION) else solved.partition
        jumping = divisor if jumping == ONE else jumping
        return (
            "jumps in space, and also changes with t or a field. Write it as a function of "
            f"position times a continuous factor, or {_smoothing(jumping, POSITION, system)}"
        )
    return ""


def _wrong_sign(case: Case, equation: Equation, system: System) -> str:
    """Return where a capacity is not positive, with advice, or "" if no sample shows that.

    A factor that depends on position alone may vanish on the boundary. One that depends on the
    fields is tested at the initial data and the Dirichlet values.
    """
    dimension = survey(case.domain).dimension
    fixed, divisor = split_capacity(equation.capacity, system.fields)
    divisor, inside = expanded(divisor, system.fields, dimension), survey(case.domain).points
    place = _where_not_positive(fixed, system.parameters | coordinate_values(inside), inside)
    used = names(divisor).intersection(system.fields)
    if divisor != ONE and used <= set(case.model.evolving):
        times = np.zeros(1) if used else np.linspace(0, case.time.end, len(inside))
        at_first = initial_state(case, system, inside)
        states = [(inside, at_first | {TIME: times}), (inside, at_first)]
        if case.domain.has_boundary:
            facets = Facets(base_mesh(case.domain))
            states.append(
                (facets.points.reshape(-1, dimension), _boundary_state(case, system, facets))
            )
        for points, values in states:
            place = place or _where_not_positive(at_start(case, system, divisor), values, points)
    if not place:
        return ""
    epsilon = small_parameter("epsilon", system)
    return (
        f"must be positive, but {place}. If it is negative, check the signs. If it only reaches "
        f"0, use {quoted(equation.capacity + epsilon)} with a small parameter {quoted(epsilon)}"
    )


def _boundary_state(case: Case, system: System, facets: Facets) -> Values:
    """Return the variables' values on the boundary at t = 0, with the Dirichlet values imposed."""
    values = initial_state(case, system, facets.points.reshape(-1, facets.points.shape[2]))
    for equation in system.equations:
        chosen = facets.condition_indices(equation.boundary, system.parameters).ravel()
        for k, condition in enumerate(equation.boundary):
            if condition.kind == "value":
                given = evaluate(condition.formula, values)
                values[equation.field] = np.where(chosen == k, given, values[equation.field])
    return values


def _where_not_positive(formula: Expression, values: Values, points: Array) -> str:
    """Return words such as "is −1 at (0.5)" for the least sample, or "" if all are positive."""
    samples = np.broadcast_to(evaluate(formula, values), len(points))
    is_bad = ~((samples > 0) & np.isfinite(samples))
    if not is_bad.any():
        return ""
    n = np.flatnonzero(is_bad)[samples[is_bad].argmin()]
    time = np.broadcast_to(values[TIME], len(points))[n]
    when = f" and t = {time:.3g}" if TIME in names(formula) else ""
    return f"is {samples[n]:.3g} at {format_point(points[n])}{when}"


def _smoothing(formula: Expression, variables: Collection[str], system: System) -> str:
    """Return the advice to smooth a formula's jumps with the `variables`."""
    width = small_parameter("delta", system)
    choices = switches(formula, variables)
    pairs = (f"{quoted(old)} by {quoted(smoothed(old, variables, width))}" for old in choices)
    return f"smooth the jump: replace {' and '.join(pairs)}, with a small parameter {quoted(width)}"
