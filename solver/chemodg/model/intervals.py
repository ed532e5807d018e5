"""Bounds on an expression over boxes. They show a spike that falls between any samples."""

from collections.abc import Mapping
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from chemodg.model.arithmetic import OPERATIONS, STEPS
from chemodg.model.expressions import AXES, RADIUS, Call, Expression, Name, Number, call, parts

_MONOTONE = "+ positive exp log ln log10 sqrt sign floor ceil sinh tanh asin atan min max"
_DOMAINS = dict.fromkeys(("log", "ln", "log10", "sqrt"), (0, np.inf))
_DOMAINS |= dict.fromkeys(("asin", "acos"), (-1, 1))


class Interval(NamedTuple):
    low: Any
    high: Any

    @classmethod
    def around(cls, *values: Any) -> "Interval":
        return cls(reduce(np.fmin, values), reduce(np.fmax, values))

    def holds(self, value: Any) -> Any:
        return (self.low <= value) & (value <= self.high)

    def widened(self, where: Any, low: Any = -np.inf, high: Any = np.inf) -> "Interval":
        return Interval(np.where(where, low, self.low), np.where(where, high, self.high))

    @property
    def size(self) -> "Interval":
        ends = Interval.around(np.abs(self.low), np.abs(self.high))
        return ends.widened(self.holds(0), 0, ends.high)

    @property
    def truth(self) -> "Interval":
        return Interval(1.0 * (self.size.low > 0), 1.0 * (self.size.high > 0))


def bounds(expression: Expression, boxes: Mapping[str, Interval]) -> Interval:
    """Up to rounding, the expression lies within them wherever it is defined."""
    match expression:
        case Name(name):
            return boxes[name]
        case Call(operation, arguments):
            with np.errstate(all="ignore"):
                return _apply(operation, *(bounds(argument, boxes) for argument in arguments))
    assert isinstance(expression, Number)
    return Interval(np.float64(expression.value), np.float64(expression.value))


def boxes_about(points: Any, constants: Mapping[str, float]) -> dict[str, Interval]:
    """The constants, and the coordinates' ranges in each group of (groups, points, dimension)."""
    sides = [Interval(x.min(axis=1), x.max(axis=1)) for x in np.moveaxis(points, 2, 0)]
    boxes = dict.fromkeys(AXES, Interval(0.0, 0.0)) | dict(zip(AXES, sides, strict=False))
    boxes[RADIUS] = Interval(*np.linalg.norm([side.size for side in sides], axis=0))
    return boxes | {name: Interval.around(np.float64(x)) for name, x in constants.items()}


def may_jump(expression: Expression, boxes: Mapping[str, Interval]) -> Any:
    """Whether a comparison, or another function with steps, changes its value within each box."""
    found = np.False_
    for part in parts(expression):
        match part:
            case Call("%", (x, period)):
                found = found | may_jump(call("floor", call("/", x, period)), boxes)
            case Call(operation) if operation in STEPS:
                found = found | np.not_equal(*bounds(part, boxes))
    return found


def _apply(operation: str, a: Interval, *others: Interval) -> Interval:
    f, b = OPERATIONS[operation], others[0] if others else a
    if operation in _DOMAINS:
        a = Interval(*(np.clip(end, *_DOMAINS[operation]) for end in a))
    if operation in _MONOTONE.split():
        return Interval(*(f(*ends) for ends in zip(a, *others, strict=True)))
    match operation:
        case "negative" | "acos":
            return Interval(f(a.high), f(a.low))
        case "-" | "*" | "<" | "<=" | ">" | ">=":
            return Interval.around(*(f(x, y) for x in a for y in b))
        case "/":
            return Interval.around(*(f(x, y) for x in a for y in b)).widened(b.holds(0))
        case "^":
            bases = (*a, np.clip(0, *a))
            has_pole = a.holds(0) & (b.low < 0)
            return Interval.around(*(f(x, y) for x in bases for y in b)).widened(has_pole)
        case "abs":
            return a.size
        case "cosh":
            return Interval(*map(f, a.size))
        case "sin" | "cos":
            ends, crest = Interval.around(*map(f, a)), np.pi / 2 * (operation == "sin")
            low = np.where(_meets(a, crest + np.pi, 2 * np.pi), -1, ends.low)
            return Interval(low, np.where(_meets(a, crest, 2 * np.pi), 1, ends.high))
        case "tan":
            return Interval(*map(f, a)).widened(_meets(a, np.pi / 2, np.pi))
        case "atan2":
            corners = Interval.around(*(f(y, x) for y in a for x in b))
            return corners.widened(a.holds(0) & (b.low <= 0), -np.pi, np.pi)
        case "%":
            wraps = (b.low != b.high) | (a.low // b.low != a.high // b.low)
            return Interval(f(a.low, b.low), f(a.high, b.low)).widened(
                wraps, *Interval.around(0, *b)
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
            either = Interval.around(*yes, *no)
            return either.widened(a.truth.low > 0, *yes).widened(a.truth.high == 0, *no)
    raise NotImplementedError(f"{operation} has no rule for its bounds")


def _meets(a: Interval, point: float, period: float) -> Any:
    return np.floor((a.high - point) / period) >= np.ceil((a.low - point) / period)
