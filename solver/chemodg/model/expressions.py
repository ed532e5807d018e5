"""Expressions as trees, which NumPy, UFL and the printer each read in their own way."""

from __future__ import annotations

from collections.abc import Mapping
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

    def __pow__(self, other: Expression | float) -> Expression:
        return call("^", self, other)

    def __neg__(self) -> Expression:
        return call("negative", self)


@dataclass(frozen=True)
class Number(Expression):
    value: float


@dataclass(frozen=True)
class Name(Expression):
    """A field, a parameter or a coordinate."""

    name: str


@dataclass(frozen=True)
class Call(Expression):
    """One of `arithmetic.OPERATIONS`, or `grad` of a field."""

    operation: str
    arguments: tuple[Expression, ...]


ZERO, ONE = Number(0.0), Number(1.0)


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


def substitute(expression: Expression, values: Mapping[str, float]) -> Expression:
    """Put numbers in place of names, and drop the terms and factors that then do nothing."""
    match expression:
        case Name(name) if name in values:
            return Number(values[name])
        case Call(operation, arguments):
            return _simplified(Call(operation, tuple(substitute(a, values) for a in arguments)))
    return expression


def _simplified(expression: Call) -> Expression:
    spelt: tuple[Any, ...] = expression.operation, *expression.arguments
    match spelt:
        case ("*", Number(0), _) | ("*", _, Number(0)) | ("negative", Number(0)):
            return ZERO
        case "^", _, Number(0):
            return ONE
        case "-", Number(a), Number(b):
            return Number(a - b)
        case "-", Number(0), other:
            return call("negative", other)
        case ("+", Number(0), other) | ("*", Number(1), other):
            return other
        case ("+" | "-", other, Number(0)) | ("*" | "^", other, Number(1)):
            return other
    return expression
