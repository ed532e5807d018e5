"""The poles of a system: the values of its fields at which a term is divided by 0."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from chemodg.model.system import System
from chemodg.symbolic.calculus import is_vector
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import (
    REDUCTIONS,
    Call,
    Expression,
    Name,
    call,
    grad,
    names,
    operations,
    subexpressions,
    terms,
)
from chemodg.symbolic.intervals import Interval, bounds


class Pole(NamedTuple):
    """A term of an equation, and a function of the fields that it divides by, which may vanish."""

    equation: int
    condition: int | None  # the index of the boundary condition that holds the term, if one does
    term: Expression  # a scalar: a term of a flux is given by its norm
    divisor: Expression


def poles_of(system: System) -> list[Pole]:
    """Return the poles that a system's fields may reach, given that some stay nonnegative.

    The system must come from `System.expanded`. A divisor with a gradient or a mean is left out. So
    is a singular diffusivity, since the solution goes on after its field has reached 0.
    """
    return [pole for pole in _all_poles(system) if not _is_in_diffusivity(pole, system)]


def with_singular_diffusion(system: System) -> list[int]:
    """Return the nonnegative fields whose diffusivity is infinite where they are 0, as in Δ√u."""
    return [pole.equation for pole in _all_poles(system) if _is_in_diffusivity(pole, system)]


def _is_in_diffusivity(pole: Pole, system: System) -> bool:
    """Return whether a pole is that of a nonnegative field's own diffusion, where it is 0."""
    equation = system.equations[pole.equation]
    field = Name(equation.field)
    is_flux = any(pole.term == call("norm", term) for _, term in terms(equation.flux))
    diffuses = is_flux and grad(field) in subexpressions(pole.term)
    return equation.nonnegative and pole.divisor == field and diffuses


def _all_poles(system: System) -> list[Pole]:
    ranges = {name: Interval.hull(np.float64(x)) for name, x in system.parameters.items()}
    ranges |= {e.field: Interval(np.float64(0), np.inf) for e in system.equations if e.nonnegative}

    def may_vanish(divisor: Expression) -> bool:
        if operations(divisor) & {"grad", "vector", *REDUCTIONS}:
            return False
        boxes = dict.fromkeys(names(divisor), Interval(-np.inf, np.inf)) | ranges
        low, high = bounds(divisor, boxes)
        return bool(names(divisor) & set(system.fields)) and not (low > 0 or high < 0)

    return [
        Pole(n, k - 2 if k > 1 else None, call("norm", term) if is_vector(term) else term, divisor)
        for n, equation in enumerate(system.equations)
        for k, formula in enumerate(equation.formulas)
        for _, term in terms(formula)
        for divisor in dict.fromkeys(_divisors(term, system.parameters, False))
        if may_vanish(divisor)
    ]


def _divisors(
    expression: Expression, parameters: dict[str, float], divides: bool
) -> Iterator[Expression]:
    """Yield the factors of the denominators in an expression, which is one if it `divides`."""
    match expression:
        case Call("*" | "abs" | "sqrt" | "negative" | "positive", arguments):
            for argument in arguments:
                yield from _divisors(argument, parameters, divides)
        case Call("/", (numerator, denominator)):
            yield from _divisors(numerator, parameters, divides)
            yield from _divisors(denominator, parameters, not divides)
        case Call("^", (base, exponent)) if names(exponent) <= parameters.keys():
            if power := float(evaluate(exponent, parameters)):
                yield from _divisors(base, parameters, divides != (power < 0))
        case _:
            if divides:
                yield expression
            if isinstance(expression, Call) and expression.operation not in REDUCTIONS:
                for argument in expression.arguments:
                    yield from _divisors(argument, parameters, False)
