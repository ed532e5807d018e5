"""Reduce each capacity to a function of position, so that the mass matrix is constant in time.

A capacity is a product c(x) g, where g holds the factors that depend on t or on the fields. The
factor c weights the mass matrix. The equation is divided by g, and by the product rule

    τ c u_t = ∇·(flux/g) + (source + ∇g·flux/g)/g,

with each boundary flux divided by g too. That is the same equation, if g is continuous in space.
"""

from collections.abc import Collection
from dataclasses import replace

from chemodg.model.system import Equation, System
from chemodg.symbolic.expressions import (
    ONE,
    TIME,
    Expression,
    factors,
    grad,
    names,
    product_of,
    simplified_call,
)


def split_capacity(capacity: Expression, fields: Collection[str]) -> tuple[Expression, Expression]:
    """Return the factor of a capacity that depends on position alone, and the one that evolves."""
    parts, evolving = factors(capacity), {*fields, TIME}
    return (
        product_of(part for part in parts if not names(part[1]) & evolving),
        product_of(part for part in parts if names(part[1]) & evolving),
    )


def with_constant_mass_matrix(system: System) -> System:
    """Return an equivalent system, in continuous unknowns, whose capacities are constant in time.

    An elliptic equation loses its capacity, which has no effect.
    """
    system = system.in_continuous_unknowns()
    equations = (
        _divided(equation, system.fields) if evolves else replace(equation, capacity=ONE)
        for equation, evolves in zip(system.equations, system.time_coefficients, strict=True)
    )
    return replace(system, equations=tuple(equations))


def _divided(equation: Equation, fields: Collection[str]) -> Equation:
    """Return an equation divided by the factor of its capacity that depends on t or the fields."""
    fixed, divisor = split_capacity(equation.capacity, fields)
    if divisor == ONE:
        return equation

    def divided(formula: Expression) -> Expression:
        return simplified_call("/", formula, divisor)

    flux = divided(equation.flux)
    source = simplified_call("+", equation.source, simplified_call("dot", grad(divisor), flux))
    conditions = tuple(
        replace(c, formula=divided(c.formula)) if c.kind == "flux" else c for c in equation.boundary
    )
    return replace(equation, capacity=fixed, flux=flux, source=divided(source), boundary=conditions)
