"""A system's formulas and their derivatives, where all fields are level."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from chemodg.arrays import Array
from chemodg.errors import InputError, Problem
from chemodg.model.arithmetic import STEPS, TINY, evaluate
from chemodg.model.calculus import along, partial
from chemodg.model.expressions import (
    Call,
    Expression,
    Name,
    Number,
    grad,
    names,
    operations,
    parts,
    replaced,
)
from chemodg.model.system import System

_SLOPE = "@slope"


def no_answer(cause: str) -> InputError:
    return InputError(Problem("", f"no linear stability: {cause}"))


def by_level(formulas: list[Expression], system: System, state: Array, means: bool) -> Array:
    """[i, j] is the derivative of scalar formula i by field j. `means` says if those change too."""
    values, own = values_at(system, state), map(_bare, formulas) if means else formulas
    return np.array([[by_value(f, name, values).item() for name in system.fields] for f in own])


def by_value(formula: Expression, field: str, values: Mapping[str, float]) -> Array:
    return np.asarray(evaluate(_partial(_unjumped(formula, values), field), values))


def by_slope(formula: Expression, field: str, axis: int, values: Mapping[str, float]) -> Array:
    """Its derivative by the field's slope along an axis, at slope 0. NaN at a kink, as of |∇u|."""
    derivative = _partial(_unjumped(_sloped(formula, field, axis), values), _SLOPE)
    up, down, farther = (
        evaluate(derivative, {**values, _SLOPE: s}) for s in (TINY, -TINY, TINY**0.5)
    )
    is_vanishing = np.abs(up) < np.abs(farther) / 2  # as that of |∇u|^γ for γ > 1
    is_smooth = np.isclose(up, down, atol=0) & np.isclose(up, farther, atol=0)
    return np.where(is_vanishing, 0, np.where(is_smooth, up, np.nan))


def values_at(system: System, state: Array) -> dict[str, float]:
    return system.parameters | dict(zip(system.fields, state, strict=True))


def at_level(formulas: list[Expression], system: System, state: Array) -> Array:
    values = values_at(system, state)
    return np.array([_number(formula, values) for formula in formulas])


def _number(formula: Expression, values: Mapping[str, float]) -> float:
    return float(np.asarray(evaluate(formula, values)).item())


@lru_cache(maxsize=4096)
def _partial(formula: Expression, name: str) -> Expression:
    try:
        return partial(formula, name)
    except ValueError:
        raise no_answer(f"the equations have no derivative by {name}") from None


@lru_cache(maxsize=4096)
def _sloped(formula: Expression, field: str, axis: int) -> Expression:
    return replaced(formula, {grad(Name(field)): along(axis, Name(_SLOPE))})


def _bare(formula: Expression) -> Expression:
    """The mean of a level function is that function."""
    match formula:
        case Call("mean", (inner,)):
            return _bare(inner)
        case Call(operation, arguments):
            return Call(operation, tuple(map(_bare, arguments)))
    return formula


def _unjumped(formula: Expression, values: Mapping[str, float]) -> Expression:
    """A small change leaves each condition as it is."""
    if not operations(formula) & STEPS:
        return formula
    steps = (p for p in parts(formula) if isinstance(p, Call) and p.operation in STEPS)
    level = {**values, _SLOPE: 0.0}
    return replaced(
        formula, {p: Number(_number(p, level)) for p in steps if names(p) <= set(level)}
    )
