"""Expressions as trees, which NumPy, UFL and the printer each read in their own way."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any


class Expression:
    """Python's operators build the tree, so that a model is written as it is printed."""

    def __add__(self, other: Expression | float) -> Expression:
        return call("+", self, other)

    def __sub__(self, other: Expression | float) -> Expression:
        return call("-", self, other)

    def __mul__(self, other: Expression | float) -> Expression:
        return call("*", self, other)

    def __truediv__(self, other: Expression | float) -> Expression:
        return call("/", self, other)

    def __pow__(self, other: Expression | float) -> Expression:
        return call("^", self, other)

    def __neg__(self) -> Expression:
        return call("negative", self)


@dataclass(frozen=True)
class Number(Expression):
    value: float


@dataclass(frozen=True)
class Name(Expression):
    """A field or a parameter; or, after an @, a coordinate or the time."""

    name: str


@dataclass(frozen=True)
class Call(Expression):
    """One of `arithmetic.OPERATIONS`, or a derivative that `calculus` knows."""

    operation: str
    arguments: tuple[Expression, ...]


ZERO, ONE = Number(0.0), Number(1.0)  # ZERO is also the zero vector
# Users may call a field z or a parameter r, so equations mark the coordinates.
AXES, RADIUS, TIME = ("@x", "@y", "@z"), "@r", "@t"
PLACE = frozenset((*AXES, RADIUS))
# Each makes one number of a function on the domain. Equations know only the mean.
REDUCTIONS = frozenset(("mean", "integral", "maximum"))


def call(operation: str, *arguments: Expression | float) -> Call:
    return Call(operation, tuple(a if isinstance(a, Expression) else Number(a) for a in arguments))


def grad(field: Expression) -> Expression:
    return call("grad", field)


def norm(vector: Expression) -> Expression:
    return call("norm", vector)


def parts(expression: Expression) -> list[Expression]:
    """The expression and all that it is made of."""
    arguments = expression.arguments if isinstance(expression, Call) else ()
    return [expression, *(part for argument in arguments for part in parts(argument))]


def names(expression: Expression) -> set[str]:
    return {part.name for part in parts(expression) if isinstance(part, Name)}


def operations(expression: Expression) -> set[str]:
    return {part.operation for part in parts(expression) if isinstance(part, Call)}


def local_names(expression: Expression) -> set[str]:
    """Those outside any of the `REDUCTIONS`."""
    match expression:
        case Call(operation, arguments):
            return set().union(*map(local_names, () if operation in REDUCTIONS else arguments))
    return names(expression)


def pieces_in(expression: Expression, allowed: set[str]) -> list[Expression]:
    """The largest parts that have no other names, and no mean."""
    if names(expression) <= allowed and "mean" not in operations(expression):
        return [expression]
    arguments = expression.arguments if isinstance(expression, Call) else ()
    return [piece for argument in arguments for piece in pieces_in(argument, allowed)]


def terms(expression: Expression, sign: int = 1) -> list[tuple[int, Expression]]:
    """Of a sum, each with its sign."""
    match expression:
        case Call("+" | "-" as operation, (left, right)):
            return terms(left, sign) + terms(right, sign if operation == "+" else -sign)
        case Call("negative" | "positive" as operation, (term,)):
            return terms(term, sign if operation == "positive" else -sign)
    return [] if expression == ZERO else [_signed(expression, sign)]


def _signed(product: Expression, sign: int) -> tuple[int, Expression]:
    """Without the minus before its first factor."""
    match product:
        case Call("negative", (factor,)):
            return _signed(factor, -sign)
        case Call("*" | "/" | "dot" as operation, (left, right)):
            sign, left = _signed(left, sign)
            return sign, call(operation, left, right)
    return sign, product


def total(signed: Iterable[tuple[int, Expression]]) -> Expression:
    found: Expression = ZERO
    for sign, term in signed:
        found = simplified(call("+" if sign > 0 else "-", found, term))
    return found


def substitute(expression: Expression, values: Mapping[str, float]) -> Expression:
    """Put numbers in place of names, and drop the terms and factors that then do nothing."""
    return replaced(expression, {Name(name): Number(x) for name, x in values.items()})


def replaced(expression: Expression, changes: Mapping[Expression, Expression]) -> Expression:
    if isinstance(expression, Call) and expression not in changes:
        arguments = tuple(replaced(argument, changes) for argument in expression.arguments)
        return simplified(Call(expression.operation, arguments))
    return changes.get(expression, expression)


def simplified(expression: Call) -> Expression:
    spelt: tuple[Any, ...] = expression.operation, *expression.arguments
    match spelt:
        case ("*" | "/" | "dot", Number(0), _) | ("*" | "dot", _, Number(0)):
            return ZERO
        case ("negative" | "positive" | "norm" | "mean", Number(0)) | ("grad", Number()):
            return ZERO
        case "^", _, Number(0):
            return ONE
        case "-", Number(a), Number(b):
            return Number(a - b)
        case "-", Number(0), other:
            return call("negative", other)
        case ("+", Number(0), other) | ("*", Number(1), other):
            return other
        case ("+" | "-", other, Number(0)) | ("*" | "/" | "^", other, Number(1)):
            return other
    return expression
