"""The error function and the Bessel functions, from SciPy, which is loaded on their first use."""

from collections.abc import Callable, Collection
from functools import partial
from typing import Any

import numpy as np

from chemodg.symbolic.expressions import Call, Expression, Number, names, subexpressions

# The Bessel functions J, Y, I and K of an order and an argument, each with its name in SciPy.
BESSEL = {"besselj": "jv", "bessely": "yv", "besseli": "iv", "besselk": "kv"}
OSCILLATING = ("besselj", "bessely")


def _scipy(name: str, *arguments: Any) -> Any:
    from scipy import special

    return getattr(special, name)(*arguments)


# Each function's implementation and its number of arguments.
SPECIAL_FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (partial(_scipy, name), 1) for name in ("erf", "erfc")},
    **{name: (partial(_scipy, in_scipy), 2) for name, in_scipy in BESSEL.items()},
}


def bessel_bounds(name: str, order: Any, low: Any, high: Any) -> tuple[Any, Any]:
    """Return a lower and an upper bound of a Bessel function, for arguments from `low` to `high`.

    I and K have at most one extremum, and so have J and Y in an interval of length 1. Without one,
    the ends give the range. With one, the slopes at the ends bound those between them.
    """
    function, derivative = (partial(_scipy, BESSEL[name] + suffix, order) for suffix in ("", "p"))
    is_real = ~np.isnan(function(-1.0))  # for negative arguments too
    low, high = (np.where(is_real, x, np.maximum(x, 0)) for x in (low, high))
    a, b, width = function(low), function(high), high - low
    da, db = (derivative(np.where(is_real, x, np.maximum(x, 1e-30))) for x in (low, high))
    margin = np.where(da * db >= 0, 0, width * np.maximum(np.abs(da), np.abs(db)))
    margin = np.where((width > 1) & (name in OSCILLATING), np.inf, margin)
    limit = np.where((name == "besselj") & ((order >= 0) | (order % 1 == 0)), 1, np.inf)
    return np.fmax(np.minimum(a, b) - margin, -limit), np.fmin(np.maximum(a, b) + margin, limit)


def check_bessel_functions(formula: Expression, fields: Collection[str]) -> None:
    """Raise `ValueError` if an equation's formula has a Bessel function that cannot be compiled.

    One of position, time and parameters is evaluated in advance. One of the fields must be in C's
    library, which has only J and Y of whole orders.
    """
    for part in subexpressions(formula):
        if isinstance(part, Call) and part.operation in BESSEL:
            order, argument = part.arguments
            is_whole = isinstance(order, Number) and order.value % 1 == 0
            is_in_c = is_whole and part.operation in OSCILLATING
            has_mean = any(getattr(p, "operation", "") == "mean" for p in subexpressions(argument))
            if (has_mean or names(part).intersection(fields)) and not is_in_c:
                raise ValueError(
                    f"this {part.operation} depends on a field or a mean. Only besselj and bessely "
                    "may, with an order that is written as a whole number. Any Bessel function "
                    "may depend on position, time and parameters"
                )
