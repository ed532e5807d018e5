"""The value of an expression: on arrays, or for a constant, exactly."""

import math
import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from chemodg.model.expressions import REDUCTIONS, Call, Expression, Name, Number

_UNARY_FUNCTIONS = "exp log log10 sqrt abs sign floor ceil sin cos tan sinh cosh tanh"
# Each name has its NumPy function and its number of arguments; None is two or more.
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
}
TINY = 1e-100  # stands for 0 where a formula, or its derivative, has no value there
HUGE = 1e70  # a formula that divides by it comes to more
STEPS = frozenset(("<", "<=", ">", ">=", "==", "!=", "not", "and", "or", "sign", "floor", "ceil"))
# IEEE 754 fixes the results of the other operations. These vary with the processor and the library.
_INEXACT = {"^", *FUNCTIONS} - STEPS - {"sqrt", "abs", "min", "max", "where"}


def _power(base: Any, exponent: Any) -> Any:
    return base if np.isscalar(exponent) and exponent == 1 else np.power(base, exponent)


def _indicator(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *terms: test(*terms).astype(float)


def _vector(*components: Any) -> Any:
    padded = np.atleast_1d(*components, *(0.0,) * (3 - len(components)))
    return np.array(np.broadcast_arrays(*padded))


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
    **dict.fromkeys(REDUCTIONS, lambda level: level),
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
    """In floating point: overflow gives inf, and callers check for it.

    A vector is an array (3, points). A field's gradient is 0 unless it is among the values, as
    `∇u`. Each point stands for a whole domain, so a mean changes nothing.
    """
    with np.errstate(all="ignore"):
        return _value_of(expression, values)


def _value_of(part: Expression, values: Mapping[str, ArrayLike]) -> Any:
    """As a closure that calls itself, it would hold the arrays until garbage is next collected."""
    match part:
        case Number(value):
            return np.float64(value)
        case Name(name):
            return values[name]
        case Call("grad", (Name(name),)):
            return values.get(f"∇{name}", np.zeros((3, 1)))
        case Call(operation, arguments):
            return OPERATIONS[operation](*[_value_of(argument, values) for argument in arguments])


def where_defined(expression: Expression, values: Mapping[str, ArrayLike], count: int) -> Any:
    """At so many points, and 0 where it has no value, as on the other side of a `where`."""
    return np.nan_to_num(np.broadcast_to(evaluate(expression, values), count), posinf=0, neginf=0)


def exactly(expression: Expression, values: Mapping[str, float]) -> float:
    """A scalar's value, with each operation `folded`."""
    match expression:
        case Call(operation, arguments):
            expression = folded(operation, *(Number(exactly(a, values)) for a in arguments))
    return float(evaluate(expression, values))


def folded(operation: str, *arguments: Expression) -> Expression:
    """The call, or its value if all its arguments are numbers.

    That value is correctly rounded, so that it is the same on every processor: it names runs.
    """
    numbers = [argument.value for argument in arguments if isinstance(argument, Number)]
    if len(numbers) < len(arguments):
        return Call(operation, arguments)
    value = float(evaluate(Call(operation, arguments), {}))
    if operation in _INEXACT and all(x and math.isfinite(x) for x in (value, *numbers)):
        import mpmath

        function = operator.pow if operation == "^" else getattr(mpmath, operation)
        with mpmath.workprec(200):
            value = float(function(*map(mpmath.mpf, numbers)))
    return Number(value)
