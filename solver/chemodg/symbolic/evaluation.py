"""Numerical evaluation of expressions: on NumPy arrays, or correctly rounded for constants."""

import math
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from chemodg.symbolic.expressions import REDUCTIONS, Call, Expression, Name, Number
from chemodg.symbolic.overflow import without_overflow
from chemodg.symbolic.special import SPECIAL_FUNCTIONS
from chemodg.symbolic.tabulated import Table

_UNARY_FUNCTIONS = "exp log log10 sqrt abs sign floor ceil sin cos tan sinh cosh tanh"
# The functions that formulas may call, each with its NumPy implementation and its number of
# arguments. None means two or more.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (getattr(np, name), 1) for name in _UNARY_FUNCTIONS.split()},
    "ln": (np.log, 1),
    "asin": (np.arcsin, 1),
    "acos": (np.arccos, 1),
    "atan": (np.arctan, 1),
    "atan2": (np.arctan2, 2),
    "min": (lambda *terms: reduce(np.minimum, terms), None),
    "max": (lambda *terms: reduce(np.maximum, terms), None),
    "where": (np.where, 3),
    **SPECIAL_FUNCTIONS,
}
TINY = 1e-100  # replaces 0 where a formula, or its derivative, is undefined at 0
HUGE = 1e70  # a value above this threshold indicates a division by TINY
# The operations whose values are piecewise constant.
DISCONTINUOUS = frozenset(
    ("<", "<=", ">", ">=", "==", "!=", "not", "and", "or", "sign", "floor", "ceil")
)
# The operations whose rounding varies with the processor and the library. IEEE 754 fixes the
# results of all others.
_INEXACT = {"^", *FUNCTIONS} - DISCONTINUOUS - {"sqrt", "abs", "min", "max", "where"}


def _power(base: Any, exponent: Any) -> Any:
    return base if np.isscalar(exponent) and exponent == 1 else np.power(base, exponent)


def _indicator(test: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a Boolean NumPy function so that it returns 1.0 for true and 0.0 for false."""
    return lambda *terms: test(*terms).astype(float)


def _vector(*components: Any) -> Any:
    """Stack up to three components into an array of shape (3, points), padded with zeros."""
    padded = np.atleast_1d(*components, *(0.0,) * (3 - len(components)))
    return np.array(np.broadcast_arrays(*padded))


# The NumPy implementation of every operation except the derivatives.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "%": np.mod,
    "^": _power,
    "negative": np.negative,
    "positive": np.positive,
    "vector": _vector,
    "dot": lambda a, b: np.sum(a * b, axis=0),
    "norm": lambda a: np.linalg.norm(a, axis=0),
    **dict.fromkeys(REDUCTIONS, lambda value, *_: value),
    "<": _indicator(np.less),
    "<=": _indicator(np.less_equal),
    ">": _indicator(np.greater),
    ">=": _indicator(np.greater_equal),
    "==": _indicator(np.equal),
    "!=": _indicator(np.not_equal),
    "not": _indicator(np.logical_not),
    "and": _indicator(np.logical_and),
    "or": _indicator(np.logical_or),
    **{name: function for name, (function, _) in FUNCTIONS.items()},
}


def evaluate(expression: Expression, values: Mapping[str, ArrayLike]) -> Any:
    """Evaluate an expression in floating point, given a scalar or an array for each variable.

    A vector has shape (3, points). The gradient of a field u is `values["∇u"]`, or 0 if that is
    missing. Each point is treated as a spatially uniform state, so a mean over the domain returns
    its argument. A result that overflows is inf, without a warning, and callers must check for it.
    Exponentials that overflow on the way to a finite result, as in exp(a)/(1 + exp(a)), do no harm.
    """
    try:
        with np.errstate(all="ignore", over="raise", invalid="raise"):
            return _value_of(expression, values)
    except FloatingPointError:
        with np.errstate(all="ignore"):
            return _value_of(without_overflow(expression), values)


def _value_of(part: Expression, values: Mapping[str, ArrayLike]) -> Any:
    """Evaluate an expression recursively, given the values of its variables.

    This function is not nested in `evaluate`, because a recursive closure is a reference cycle,
    which would keep the arrays alive until the next garbage collection.
    """
    match part:
        case Number(value):
            return np.float64(value)
        case Name(name):
            return values[name]
        case Call("grad", (Name(name),)):
            return values.get(f"∇{name}", np.zeros((3, 1)))
        case Call(operation, arguments):
            function = operation if isinstance(operation, Table) else OPERATIONS[operation]
            return function(*[_value_of(argument, values) for argument in arguments])


def evaluate_or_zero(expression: Expression, values: Mapping[str, ArrayLike], count: int) -> Any:
    """Evaluate a scalar expression at `count` points, and replace NaN and ±inf by 0.

    Such values arise, for example, in the branch of a `where` that does not apply at a point.
    """
    return np.nan_to_num(np.broadcast_to(evaluate(expression, values), count), posinf=0, neginf=0)


def evaluate_exactly(expression: Expression, values: Mapping[str, float]) -> float:
    """Evaluate a scalar expression with every operation correctly rounded.

    The result is therefore the same on every processor.
    """
    match expression:
        case Call(operation, arguments):
            expression = constant_folded(
                operation, *(Number(evaluate_exactly(a, values)) for a in arguments)
            )
    return float(evaluate(expression, values))


def constant_folded(operation: str, *arguments: Expression) -> Expression:
    """Return the node for an operation or, if all arguments are numbers, its constant value.

    The value is correctly rounded. It must be the same on every processor, because the names of
    simulation runs are derived from it.
    """
    numbers = [argument.value for argument in arguments if isinstance(argument, Number)]
    if len(numbers) < len(arguments):
        return Call(operation, arguments)
    value = float(evaluate(Call(operation, arguments), {}))
    if operation in _INEXACT and all(x and math.isfinite(x) for x in (value, *numbers)):
        import mpmath

        function = operator.pow if operation == "^" else getattr(mpmath, operation)
        with mpmath.workprec(200):
            value = float(mpmath.re(function(*map(mpmath.mpf, numbers))))
    return Number(value)
