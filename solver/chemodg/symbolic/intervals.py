"""Interval arithmetic: bounds on an expression while its variables range over boxes.

Unlike sampling, the bounds reveal a narrow spike wherever it lies in a box.
"""

from collections.abc import Mapping
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from chemodg.symbolic.calculus import partial_derivative
from chemodg.symbolic.evaluation import DISCONTINUOUS, OPERATIONS, evaluate
from chemodg.symbolic.expressions import (
    AXES,
    RADIUS,
    Call,
    Expression,
    Name,
    Number,
    call,
    is_polynomial,
    names,
    replaced,
    subexpressions,
)
from chemodg.symbolic.special import BESSEL, bessel_bounds
from chemodg.symbolic.tabulated import Table

# The operations that are nondecreasing in every argument.
_MONOTONE = "+ positive exp log ln log10 sqrt sign floor ceil sinh tanh asin atan erf min max"
# The interval on which a function is defined, where that is not the whole real line.
_DOMAINS = dict.fromkeys(("log", "ln", "log10", "sqrt"), (0, np.inf))
_DOMAINS |= dict.fromkeys(("asin", "acos"), (-1, 1))


class Interval(NamedTuple):
    """A closed interval [low, high], or many of them if the endpoints are arrays."""

    low: Any
    high: Any

    @classmethod
    def hull(cls, *values: Any) -> "Interval":
        """Return the smallest interval that contains all the values, elementwise, ignoring NaN."""
        return cls(reduce(np.fmin, values), reduce(np.fmax, values))

    def contains(self, value: Any) -> Any:
        """Return whether low ≤ value ≤ high, elementwise."""
        return (self.low <= value) & (value <= self.high)

    def replaced_where(self, where: Any, low: Any = -np.inf, high: Any = np.inf) -> "Interval":
        """Return a copy of these intervals, set to [low, high] where the mask `where` is true."""
        return Interval(np.where(where, low, self.low), np.where(where, high, self.high))

    @property
    def absolute(self) -> "Interval":
        """The range of |x| for x in the interval."""
        ends = Interval.hull(np.abs(self.low), np.abs(self.high))
        return ends.replaced_where(self.contains(0), 0, ends.high)

    @property
    def truth(self) -> "Interval":
        """The range of the truth value of x in the interval: 0 for x = 0, and otherwise 1."""
        return Interval(1.0 * (self.absolute.low > 0), 1.0 * (self.absolute.high > 0))


def bounds(expression: Expression, boxes: Mapping[str, Interval]) -> Interval:
    """Return an interval that encloses an expression, given an interval for each variable.

    The enclosure holds up to rounding, wherever the expression is defined.
    """
    match expression:
        case Name(name):
            return boxes[name]
        case Call(operation, arguments):
            with np.errstate(all="ignore"):
                return _apply(operation, *(bounds(argument, boxes) for argument in arguments))
    assert isinstance(expression, Number)
    return Interval(np.float64(expression.value), np.float64(expression.value))


def tight_bounds(expression: Expression, boxes: Mapping[str, Interval]) -> Interval:
    """Return `bounds`, narrowed by the mean value form of the polynomials in the expression.

    If a variable occurs twice, as in x² − 2x + 1, the plain bounds are too wide by O(h) on a box of
    size h. Those of the mean value form p(c) ± |∇p|·h/2, about the centre c, are so by O(h²).
    """
    outer, polynomials = _polynomials_with_repeats(expression)
    boxes = dict(boxes)
    for name, (polynomial, gradient) in polynomials.items():
        centre = evaluate(polynomial, {x: (boxes[x].low + boxes[x].high) / 2 for x in gradient})
        radius = sum(
            bounds(derivative, boxes).absolute.high * (boxes[x].high - boxes[x].low) / 2
            for x, derivative in gradient.items()
        )
        low, high = bounds(polynomial, boxes)
        boxes[name] = Interval(np.fmax(low, centre - radius), np.fmin(high, centre + radius))
    return bounds(outer, boxes)


@lru_cache(maxsize=256)
def _polynomials_with_repeats(
    expression: Expression,
) -> tuple[Expression, dict[str, tuple[Expression, dict[str, Expression]]]]:
    """Replace each largest polynomial in which a variable occurs twice by a new variable.

    Also returns, by the name of that variable, the polynomial and its partial derivatives.
    """
    variables: dict[Expression, Expression] = {}
    polynomials: dict[str, tuple[Expression, dict[str, Expression]]] = {}
    pending = [expression]
    while pending:
        part = pending.pop()
        if not is_polynomial(part):
            pending += part.arguments if isinstance(part, Call) else ()
        elif sum(isinstance(p, Name) for p in subexpressions(part)) > len(names(part)):
            variables[part] = Name(name := f"polynomial {len(polynomials)}")
            polynomials[name] = part, {x: partial_derivative(part, x) for x in sorted(names(part))}
    return replaced(expression, variables), polynomials


def bounding_boxes(points: Any, constants: Mapping[str, float]) -> dict[str, Interval]:
    """Return the intervals of x, y, z and r over the bounding box of each group of points.

    `points` has shape (groups, points, dimension), and r is the distance from the origin. The
    result maps names to intervals, and includes each of the `constants` as an interval of zero
    width.
    """
    sides = [Interval(x.min(axis=1), x.max(axis=1)) for x in np.moveaxis(points, 2, 0)]
    boxes = dict.fromkeys(AXES, Interval(0.0, 0.0)) | dict(zip(AXES, sides, strict=False))
    boxes[RADIUS] = Interval(*np.linalg.norm([side.absolute for side in sides], axis=0))
    return boxes | {name: Interval.hull(np.float64(x)) for name, x in constants.items()}


def may_jump(expression: Expression, boxes: Mapping[str, Interval]) -> Any:
    """Return, for each box, whether the expression may be discontinuous within that box.

    `boxes` gives each variable an array of intervals, one for each box. A jump is possible if a
    comparison, or another step function such as floor, may change its value within the box.
    """
    jumps = np.False_
    for part in subexpressions(expression):
        match part:
            case Call("%", (x, period)):
                jumps = jumps | may_jump(call("floor", call("/", x, period)), boxes)
            case Call(operation) if operation in DISCONTINUOUS:
                jumps = jumps | np.not_equal(*bounds(part, boxes))
    return jumps


def may_have_cusp(expression: Expression, boxes: Mapping[str, Interval]) -> Any:
    """Return, for each box, whether it may hold a zero of a root such as √max(x, 0) or |x|^(1/3).

    The slope is infinite along the curve or surface of those zeros.
    """
    cusps = np.False_
    for part in subexpressions(expression):
        match part:
            case Call("sqrt", (Call("max" | "abs") as base,)):
                power = Interval(0.5, 0.5)
            case Call("^", (Call("max" | "abs") as base, exponent)):
                power = bounds(exponent, boxes)
            case _:
                continue
        low, high = bounds(base, boxes)
        cusps = cusps | ((low <= 0) & (high > 0) & (power.low > 0) & (power.high < 1))
    return cusps


def _apply(operation: str, a: Interval, *others: Interval) -> Interval:
    """Return an interval that encloses the result of one operation on interval arguments."""
    if isinstance(operation, Table):
        return Interval(*operation.bounds(a, *others))
    f = OPERATIONS[operation]
    b = others[0] if others else a
    if operation in _DOMAINS:
        a = Interval(*(np.clip(end, *_DOMAINS[operation]) for end in a))
    if operation in _MONOTONE.split():
        return Interval(*(f(*ends) for ends in zip(a, *others, strict=True)))
    match operation:
        case "negative" | "acos" | "erfc":
            return Interval(f(a.high), f(a.low))
        case "-" | "*" | "<" | "<=" | ">" | ">=":
            return Interval.hull(*(f(x, y) for x in a for y in b))
        case "/":
            return Interval.hull(*(f(x, y) for x in a for y in b)).replaced_where(b.contains(0))
        case "^":
            bases = (*a, np.clip(0, *a))
            has_pole = a.contains(0) & (b.low < 0)
            return Interval.hull(*(f(x, y) for x in bases for y in b)).replaced_where(has_pole)
        case "abs":
            return a.absolute
        case "cosh":
            return Interval(*map(f, a.absolute))
        case "sin" | "cos":
            ends = Interval.hull(*map(f, a))
            argmax = np.pi / 2 if operation == "sin" else 0.0
            low = np.where(_meets(a, argmax + np.pi, 2 * np.pi), -1, ends.low)
            return Interval(low, np.where(_meets(a, argmax, 2 * np.pi), 1, ends.high))
        case "tan":
            return Interval(*map(f, a)).replaced_where(_meets(a, np.pi / 2, np.pi))
        case _ if operation in BESSEL:
            return Interval(*bessel_bounds(operation, a.low, *b)).replaced_where(a.low != a.high)
        case "atan2":
            corners = Interval.hull(*(f(y, x) for y in a for x in b))
            return corners.replaced_where(a.contains(0) & (b.low <= 0), -np.pi, np.pi)
        case "%":
            wraps = (b.low != b.high) | (a.low // b.low != a.high // b.low)
            return Interval(f(a.low, b.low), f(a.high, b.low)).replaced_where(
                wraps, *Interval.hull(0, *b)
            )
        case "!=":
            return _apply("-", a, b).truth
        case "==":
            return _apply("not", _apply("-", a, b))
        case "not":
            return Interval(1 - a.truth.high, 1 - a.truth.low)
        case "and" | "or":
            return Interval(*map(f, a.truth, b.truth))
        case "where":
            yes, no = others
            either = Interval.hull(*yes, *no)
            return either.replaced_where(a.truth.low > 0, *yes).replaced_where(
                a.truth.high == 0, *no
            )
    raise NotImplementedError(f"{operation} has no rule for its bounds")


def _meets(a: Interval, point: float, period: float) -> Any:
    """Return whether the interval contains point + n·period for some integer n."""
    return np.floor((a.high - point) / period) >= np.ceil((a.low - point) / period)
