"""Normalise the equations that a user typed: fix their signs, and detect singular ones.

An elliptic equation is singular if it determines its field only up to a constant.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import replace

from chemodg.errors import InputError, Problem
from chemodg.model.sampling import RandomStates
from chemodg.model.system import BoundaryCondition, Equation, System
from chemodg.symbolic.expressions import (
    POSITION,
    Call,
    Expression,
    names,
    pointwise_names,
    signed_sum,
    terms,
)


def normalised(system: System, samples: RandomStates, varying: Collection[str] = ()) -> System:
    """Return the system with standard signs, and with zero mean imposed on singular equations.

    An equation m ∂ₜu = ∇·flux + source is negated if m < 0, or if m = 0 and its diffusivity is
    negative. Then flux·n, with the outward normal n, is the inflow. An elliptic equation is
    singular if it determines its field only up to a constant, whatever the values of the `varying`
    parameters.

    `samples` holds random states of the same system with its derivatives expanded. Raises
    `InputError` for ill-posed equations, such as backward diffusion.
    """
    pairs = zip(samples.system.equations, system.time_coefficients, strict=True)
    subsystem = replace(samples.system, equations=tuple(e for e, m in pairs if not m))
    numeric = subsystem.substitute_parameters(system.parameters.keys() - set(varying))
    elliptic = {e.field: e for e in numeric.equations}
    equations = []
    problems = []
    for n, (equation, time_coefficient) in enumerate(
        zip(system.equations, system.time_coefficients, strict=True)
    ):
        field = equation.field
        orientation = samples.diffusivity_sign(samples.system.equations[n])
        key = f"model.equations.{field}"
        if not math.isfinite(time_coefficient):
            problems.append(Problem(key, f"the factor of {field}_t is not finite"))
        if time_coefficient * orientation < 0:
            cause = f"{field} diffuses backwards in time, which has no solution; check the signs"
            problems.append(Problem(key, cause))
        if field in elliptic and not any(field in names(f) for f in elliptic[field].formulas[:2]):
            problems.append(
                Problem(key, f"it is under the name {field}, but does not hold {field}")
            )
        if (time_coefficient or orientation) < 0:
            equation = _negated(equation)
        if field in elliptic and _is_singular(field, elliptic):
            equation = _of_zero_mean(equation, system.fields)
        equations.append(equation)
    if len(elliptic) == len(equations):
        cause = f"at least one needs a time derivative, such as {system.fields[0]}_t"
        problems.append(Problem("model.equations", cause))
    if problems:
        raise InputError(*problems)
    return replace(system, equations=tuple(equations))


def fixes_constant(field: str, conditions: Iterable[BoundaryCondition]) -> bool:
    """Return whether a Dirichlet or Robin condition determines the field's additive constant."""
    return any(
        condition.kind == "value" or field in undifferentiated_names(condition.formula)
        for condition in conditions
    )


def undifferentiated_names(expression: Expression) -> set[str]:
    """Return the variables whose values enter an expression, and not only their gradients."""
    match expression:
        case Call("grad", (inner,)) if not isinstance(inner, Call):
            return set()
        case Call(_, arguments):
            return set().union(*map(undifferentiated_names, arguments))
    return names(expression)


def _is_singular(field: str, elliptic: dict[str, Equation]) -> bool:
    """Return whether constants are in the null space of a field's elliptic operator.

    They are unless the field has a Dirichlet or Robin condition, or its value enters its source,
    either directly or through the other `elliptic` equations.
    """
    dependencies = set().union(*map(undifferentiated_names, elliptic[field].formulas[1:]))
    for _ in elliptic:
        others = (elliptic[name] for name in dependencies & elliptic.keys())
        dependencies = dependencies.union(
            *(undifferentiated_names(formula) for e in others for formula in e.formulas)
        )
    return field not in dependencies and not fixes_constant(field, elliptic[field].boundary)


def _of_zero_mean(equation: Equation, fields: list[str]) -> Equation:
    """Return an elliptic equation marked so that its field and its source are given mean 0.

    Source terms that are constant in space are dropped, since subtracting the mean of the source
    would cancel them anyway. `fields` names all the unknowns.
    """
    nonuniform = (
        pair for pair in terms(equation.source) if pointwise_names(pair[1]) & {*fields, *POSITION}
    )
    return replace(equation, source=signed_sum(nonuniform), zero_mean=True)


def _negated(equation: Equation) -> Equation:
    """Return the equation multiplied by −1, with its boundary conditions unchanged."""
    time_coefficient, flux, source = (
        signed_sum(terms(part, -1))
        for part in (equation.time_coefficient, equation.flux, equation.source)
    )
    return replace(equation, time_coefficient=time_coefficient, flux=flux, source=source)
