"""Immutable expression trees, and the functions that inspect and rewrite them.

The same tree is evaluated with NumPy, translated to UFL, and printed.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any


class Expression:
    """A node of an expression tree: a `Number`, a `Name` or a `Call`.

    Python's arithmetic operators build trees, so that a model can be written as it is printed.
    """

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
    """A numerical constant in an expression."""

    value: float


@dataclass(frozen=True)
class Name(Expression):
    """A variable: a field, a parameter or, if its name starts with @, a coordinate or the time."""

    name: str


@dataclass(frozen=True)
class Call(Expression):
    """An operation applied to arguments, such as a + b, exp(a) or grad(u).

    `operation` is a key of `evaluation.OPERATIONS`, a derivative that `calculus` defines, or a
    `tabulated.Table` of data.
    """

    operation: str
    arguments: tuple[Expression, ...]


ZERO = Number(0.0)  # stands for both the scalar 0 and the zero vector
ONE = Number(1.0)
# Users may call a field z or a parameter r, so the independent variables are marked with @.
AXES = ("@x", "@y", "@z")  # the Cartesian coordinates
RADIUS = "@r"  # the distance from the origin
TIME = "@t"
POSITION = frozenset((*AXES, RADIUS))  # all names that vary in space
# Operations that reduce a function on the domain to one number. Equations may use only the mean.
REDUCTIONS = frozenset(("mean", "integral", "maximum", "at"))


def call(operation: str, *arguments: Expression | float) -> Call:
    """Return the node that applies an operation to arguments, wrapping floats in `Number`."""
    return Call(operation, tuple(a if isinstance(a, Expression) else Number(a) for a in arguments))


def grad(field: Expression) -> Expression:
    """Return an expression node that stands for ∇(field), with the derivative left unevaluated."""
    return call("grad", field)


def norm(vector: Expression) -> Expression:
    """Return the expression for the Euclidean norm of a vector."""
    return call("norm", vector)


def subexpressions(expression: Expression) -> list[Expression]:
    """Return every node of an expression tree, each parent before its children."""
    arguments = expression.arguments if isinstance(expression, Call) else ()
    return [expression, *(part for argument in arguments for part in subexpressions(argument))]


def names(expression: Expression) -> set[str]:
    """Return the names of all the variables that occur in an expression."""
    return {part.name for part in subexpressions(expression) if isinstance(part, Name)}


def operations(expression: Expression) -> set[str]:
    """Return the names of all the operations that occur in an expression, such as "+" or "exp"."""
    return {part.operation for part in subexpressions(expression) if isinstance(part, Call)}


def pointwise_names(expression: Expression) -> set[str]:
    """Return the variables that occur outside every mean, integral or maximum over the domain."""
    match expression:
        case Call(operation, arguments):
            return set().union(*map(pointwise_names, () if operation in REDUCTIONS else arguments))
    return names(expression)


def is_polynomial(expression: Expression) -> bool:
    """Return whether an expression is a polynomial in all of its variables."""
    match expression:
        case Call("+" | "-" | "*" | "negative" | "positive", arguments):
            return all(map(is_polynomial, arguments))
        case Call("/", (numerator, denominator)) if not names(denominator):
            return is_polynomial(numerator)
        case Call("^", (base, Number(power))) if power >= 0 and power % 1 == 0:
            return is_polynomial(base)
    return not isinstance(expression, Call) or not names(expression)


def maximal_subexpressions(expression: Expression, allowed: set[str]) -> list[Expression]:
    """Return the largest subtrees whose variables are all `allowed` and that contain no mean(…).

    For example, sin(x) u gives [sin(x)] if only x is allowed.
    """
    if names(expression) <= allowed and "mean" not in operations(expression):
        return [expression]
    arguments = expression.arguments if isinstance(expression, Call) else ()
    return [piece for argument in arguments for piece in maximal_subexpressions(argument, allowed)]


def terms(expression: Expression, sign: int = 1) -> list[tuple[int, Expression]]:
    """Split a sum into (±1, term) pairs, so that a − b gives [(1, a), (−1, b)].

    Each sign is multiplied by `sign`. Terms that are 0 are omitted.
    """
    match expression:
        case Call("+" | "-" as operation, (left, right)):
            return terms(left, sign) + terms(right, sign if operation == "+" else -sign)
        case Call("negative" | "positive" as operation, (term,)):
            return terms(term, sign if operation == "positive" else -sign)
    return [] if expression == ZERO else [_signed(expression, sign)]


def _signed(product: Expression, sign: int) -> tuple[int, Expression]:
    """Return (sign, product), with any minus on the product's first factor moved into the sign.

    For example, the product (−a) b with the sign 1 gives (−1, a b).
    """
    match product:
        case Call("negative", (factor,)):
            return _signed(factor, -sign)
        case Call("*" | "/" | "dot" as operation, (left, right)):
            sign, left = _signed(left, sign)
            return sign, call(operation, left, right)
    return sign, product


def signed_sum(signed: Iterable[tuple[int, Expression]]) -> Expression:
    """Return the sum of (±1, term) pairs as one expression, which is 0 if there are none."""
    total: Expression = ZERO
    for sign, term in signed:
        total = simplified(call("+" if sign > 0 else "-", total, term))
    return total


def factors(expression: Expression) -> list[tuple[int, Expression]]:
    """Split a product into (±1, factor) pairs, so that a/b gives [(1, a), (−1, b)].

    A minus sign gives the factor −1. Factors that are 1 are omitted.
    """
    match expression:
        case Call("*", (left, right)):
            return factors(left) + factors(right)
        case Call("/", (left, right)):
            return factors(left) + [(-power, factor) for power, factor in factors(right)]
        case Call("negative", (factor,)):
            return [(1, Number(-1.0)), *factors(factor)]
    return [] if expression == ONE else [(1, expression)]


def product_of(powers: Iterable[tuple[int, Expression]]) -> Expression:
    """Return the product of (±1, factor) pairs as one expression, which is 1 if there are none."""
    total: Expression = ONE
    for power, factor in powers:
        total = simplified_call("*" if power > 0 else "/", total, factor)
    return total


def substitute(expression: Expression, values: Mapping[str, float]) -> Expression:
    """Return an expression with each variable named in `values` replaced by its number.

    The result is simplified by identities such as x + 0 = x and 1·x = x.
    """
    return replaced(expression, {Name(name): Number(x) for name, x in values.items()})


def replaced(expression: Expression, changes: Mapping[Expression, Expression]) -> Expression:
    """Return an expression with each subtree that is a key of `changes` replaced by its value.

    Every operation that is kept is simplified by identities such as x + 0 = x.
    """
    if isinstance(expression, Call) and expression not in changes:
        arguments = tuple(replaced(argument, changes) for argument in expression.arguments)
        return simplified(Call(expression.operation, arguments))
    return changes.get(expression, expression)


def simplified_call(operation: str, *arguments: Expression) -> Expression:
    """Return the node that applies an operation, simplified by identities such as x + 0 = x."""
    return simplified(call(operation, *arguments))


def simplified(expression: Call) -> Expression:
    """Apply identities such as x + 0 = x, 1·x = x and 0·x = 0 at the root of a tree only."""
    node: tuple[Any, ...] = expression.operation, *expression.arguments
    match node:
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
