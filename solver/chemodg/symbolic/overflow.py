"""Rewrite steep switches, such as exp(a)/(1 + exp(a)), so that their parts do not overflow.

A formula that holds exponentials is written as m·exp(s), with a moderate mantissa m. Products add
the exponents s, quotients subtract them, and a sum takes out its largest, as the log-sum-exp trick
does. Large exponents thus cancel before exp is applied, and only a result that is itself too large
overflows. Each step is an identity, so the derivatives of the result are right and finite too.
"""

import math
from functools import lru_cache, partial, reduce
from typing import NamedTuple

from chemodg.symbolic.expressions import (
    ONE,
    REDUCTIONS,
    ZERO,
    Call,
    Expression,
    Number,
    call,
    signed_sum,
    simplified_call,
    terms,
)

SATURATED = 1e100  # exp, tanh and atan cannot tell an argument of this size from an infinite one
_LOGARITHMS = {"log": ONE, "ln": ONE, "log10": Number(math.log(10))}  # each with ln of its base
_OPAQUE = ("grad", *REDUCTIONS)  # the operations whose values are looked up by their arguments


class _Scaled(NamedTuple):
    """The value mantissa · exp(exponent). The mantissa may be a vector."""

    mantissa: Expression
    exponent: Expression = ZERO

    def times_exp(self, exponent: Expression) -> Expression:
        """Return the mantissa times exp(`exponent`)."""
        return (
            self.mantissa
            if exponent == ZERO
            else simplified_call("*", self.mantissa, _exp(exponent))
        )


@lru_cache(maxsize=4096)
def without_overflow(expression: Expression) -> Expression:
    """Return an equal expression in which exponentials cancel before they can overflow.

    The parts in which nothing can cancel are left as they are.
    """
    if not isinstance(expression, Call) or expression.operation in _OPAQUE:
        return expression
    operation = expression.operation
    grows = [_scaled(argument).exponent != ZERO for argument in expression.arguments]
    match operation, grows:
        case ("/", [_, True]) | ("*" | "dot", [True, True]) | ("^" | "sqrt" | "norm", [True, *_]):
            scaled = _scaled(expression)
            return scaled.times_exp(scaled.exponent)
        case _, [True] if operation in _LOGARITHMS:
            mantissa, exponent = _scaled(expression.arguments[0])
            return call(operation, mantissa) + simplified_call(
                "/", exponent, _LOGARITHMS[operation]
            )
    arguments = tuple(map(without_overflow, expression.arguments))
    if any(grows) and operation in ("exp", "tanh", "atan"):
        return call(operation, _saturated(*arguments))
    if any(grows) and operation in ("min", "max"):
        return reduce(partial(_choice, "<=" if operation == "min" else ">="), arguments)
    return Call(operation, arguments)


@lru_cache(maxsize=4096)
def _scaled(expression: Expression) -> _Scaled:
    """Return an expression as mantissa · exp(exponent). Most have the exponent 0."""
    match expression:
        case Call("exp", (argument,)):
            return _Scaled(ONE, _saturated(without_overflow(argument)))
        case Call("^", (Number(base), power)) if base > 0 and not isinstance(power, Number):
            return _scaled(_exp(simplified_call("*", Number(math.log(base)), power)))
        case Call("cosh" | "sinh" as operation, (argument,)):
            a = _saturated(without_overflow(argument))
            # Near 0 the function itself is kept, since a difference would lose the digits of sinh.
            is_small = call("<", call("abs", a), ONE)
            tail = _exp(Number(-2) * call("abs", a))
            twice = ONE + tail if operation == "cosh" else call("sign", a) * (ONE - tail)
            mantissa = call("where", is_small, call(operation, a), twice / 2)
            return _Scaled(mantissa, call("where", is_small, ZERO, call("abs", a)))
        case Call(operation, arguments) if operation not in _OPAQUE:
            parts = list(map(_scaled, arguments))
            if any(part.exponent != ZERO for part in parts) and (
                combined := _combined(expression, parts)
            ):
                return combined
    return _Scaled(without_overflow(expression))


def _combined(expression: Call, parts: list[_Scaled]) -> _Scaled | None:
    """Return an operation's scaled result from its scaled arguments, or None if it has no rule."""
    operation, (m, s), (n, t) = expression.operation, parts[0], parts[-1]
    match operation:
        case "*" | "dot":
            return _Scaled(simplified_call(operation, m, n), simplified_call("+", s, t))
        case "/":
            return _Scaled(simplified_call("/", m, n), simplified_call("-", s, t))
        case "negative" | "positive" | "abs" | "norm":
            return _Scaled(call(operation, m), s)
        case "sqrt":
            return _Scaled(call(operation, m), s / 2)
        case "^" if s != ZERO:
            power = without_overflow(expression.arguments[1])
            return _Scaled(m**power, simplified_call("*", power, s))
        case "+" | "-":
            signed = [(sign, _scaled(term)) for sign, term in terms(expression)]
            exponents = list(dict.fromkeys(term.exponent for _, term in signed)) or [ZERO]
            largest = reduce(lambda a, b: call("max", a, b), exponents)
            mantissa = signed_sum(
                (sign, term.times_exp(simplified_call("-", term.exponent, largest)))
                for sign, term in signed
            )
            return _Scaled(mantissa, largest)
    return None


def _saturated(argument: Expression) -> Expression:
    """Return the argument clipped to ±`SATURATED`, so that inf − inf cannot arise. NaN is kept."""
    is_beyond = call(">", call("abs", argument), SATURATED)
    return call("where", is_beyond, call("sign", argument) * SATURATED, argument)


def _choice(test: str, a: Expression, b: Expression) -> Expression:
    """Return min(a, b) for the test "<=", or max(a, b) for ">=", and NaN if either is NaN.

    The derivative of this choice, unlike UFL's of min or max, ignores what is not chosen.
    """
    return call("where", call(test, a, b), a, call("where", call(test, b, a), b, a + b))


def _exp(argument: Expression) -> Expression:
    return call("exp", argument)
