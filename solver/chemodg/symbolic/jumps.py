"""Find the step functions and kinks in an expression, and replace them by smooth ones."""

import math
from collections.abc import Collection, Iterator

from chemodg.symbolic.evaluation import DISCONTINUOUS
from chemodg.symbolic.expressions import (
    ONE,
    ZERO,
    Call,
    Expression,
    Number,
    call,
    names,
    pointwise_names,
    simplified_call,
    subexpressions,
)

STEPS = DISCONTINUOUS | {"%"}  # the operations whose values can jump


def steps(expression: Expression, variables: Collection[str]) -> list[Call]:
    """Return the distinct comparisons and other step functions of some of the `variables`.

    A variable within a mean over the domain does not count.
    """
    calls = (part for part in subexpressions(expression) if isinstance(part, Call))
    return list(
        dict.fromkeys(
            part
            for part in calls
            if part.operation in STEPS and pointwise_names(part).intersection(variables)
        )
    )


def switches(expression: Expression, variables: Collection[str]) -> list[Call]:
    """Return the largest parts that are step functions of the `variables`, or choices by such.

    They are the parts that `smoothed` replaces, such as sign(u) or where(u < 0, 1, 2).
    """
    if not isinstance(expression, Call):
        return []
    test = expression.arguments[0] if expression.operation == "where" else expression
    if isinstance(test, Call) and test.operation in STEPS and names(test).intersection(variables):
        return [expression]
    return list(dict.fromkeys(s for a in expression.arguments for s in switches(a, variables)))


def smoothed(expression: Expression, variables: Collection[str], width: Expression) -> Expression:
    """Return an expression in which each jump with one of the `variables` is spread over `width`.

    For example, sign(u) becomes tanh(u/width). The result tends to the expression almost
    everywhere as the width tends to 0.
    """
    if not isinstance(expression, Call) or not names(expression).intersection(variables):
        return expression
    operation = expression.operation
    arguments = tuple(smoothed(argument, variables, width) for argument in expression.arguments)
    a, b = arguments[0], arguments[-1]
    match operation:
        case "sign":
            return call("tanh", a / width)
        case ">" | ">=":
            return (ONE + call("tanh", simplified_call("-", a, b) / width)) / 2
        case "<" | "<=":
            return (ONE - call("tanh", simplified_call("-", a, b) / width)) / 2
        case "==" | "!=":
            return ZERO if operation == "==" else ONE
        case "not":
            return simplified_call("-", ONE, a)
        case "and":
            return simplified_call("*", a, b)
        case "or":
            return a + b - a * b
        case "where" if a != expression.arguments[0]:
            jump = simplified_call("-", arguments[1], b)
            if isinstance(jump, Number) and jump.value < 0:
                return simplified_call("-", b, simplified_call("*", Number(-jump.value), a))
            return simplified_call("+", b, simplified_call("*", jump, a))
        case "floor":
            return _staircase(a, width)
        case "ceil":
            return _staircase(a, width) + 1
        case "%":
            return a - b * _staircase(a / b, width)
    return Call(operation, arguments)


def kinks(formula: Expression) -> Iterator[tuple[Call, Expression]]:
    """Yield each max, min and abs in a formula, with the x at whose zeros it has its kink."""
    for part in subexpressions(formula):
        match part:
            case Call("max" | "min", (a, b)):
                yield part, simplified_call("-", a, b)
            case Call("abs", (a,)):
                yield part, a


def rounded_off(part: Call, kink: Expression, width: Expression) -> Expression:
    """Return a max, min or abs whose kink, at the zeros of `kink`, is rounded off over `width`."""
    distance = call("sqrt", kink**2 + width**2)
    if part.operation == "abs":
        return distance
    total = simplified_call("+", *part.arguments)
    return (total + distance if part.operation == "max" else total - distance) / 2


def _staircase(x: Expression, width: Expression) -> Expression:
    """Return a smooth floor(x): the Abel sum of its Fourier series, with ratio 1/(1 + width)."""
    angle = Number(2) * math.pi * x
    sawtooth = call("atan", call("sin", angle) / (ONE + width - call("cos", angle)))
    return x - 0.5 + sawtooth / math.pi
