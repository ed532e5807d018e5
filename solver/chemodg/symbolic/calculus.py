"""Symbolic differentiation of expressions, and expansion of derivatives by the chain rule.

The spatial derivatives are `grad`, `div` and, for equations written in one dimension, `∂x` (also
`∂y` and `∂z`). The operation `along x` turns a scalar f into the vector f eₓ, so that div(along
x(f)) = ∂x(f). `∂t` is the time derivative.
"""

import math
from collections.abc import Callable, Collection
from functools import reduce

from chemodg.symbolic.evaluation import DISCONTINUOUS
from chemodg.symbolic.expressions import (
    AXES,
    ONE,
    RADIUS,
    ZERO,
    Call,
    Expression,
    Name,
    Number,
    call,
    grad,
    operations,
    pointwise_names,
    signed_sum,
    subexpressions,
    terms,
)
from chemodg.symbolic.expressions import simplified_call as _call
from chemodg.symbolic.tabulated import Table

# The operations ∂x, ∂y and ∂z, each with the index of its axis.
PARTIALS = {f"∂{axis}": n for n, axis in enumerate("xyz")}
# The operations that turn a scalar into a vector along an axis, each with the index of that axis.
ALONG = {f"along {axis}": n for n, axis in enumerate("xyz")}
DERIVATIVES = ("grad", "div", *PARTIALS)  # the operations that differentiate in space
# The derivative f′(x) of each elementary function f.
_ELEMENTARY_DERIVATIVES: dict[str, Callable[[Expression], Expression]] = {
    "exp": lambda x: call("exp", x),
    "log": lambda x: ONE / x,
    "ln": lambda x: ONE / x,
    "log10": lambda x: Number(1 / math.log(10)) / x,
    "sqrt": lambda x: Number(0.5) / call("sqrt", x),
    "abs": lambda x: call("sign", x),
    "sin": lambda x: call("cos", x),
    "cos": lambda x: -call("sin", x),
    "tan": lambda x: ONE + call("tan", x) ** 2,
    "sinh": lambda x: call("cosh", x),
    "cosh": lambda x: call("sinh", x),
    "tanh": lambda x: ONE - call("tanh", x) ** 2,
    "asin": lambda x: ONE / call("sqrt", ONE - x**2),
    "acos": lambda x: -(ONE / call("sqrt", ONE - x**2)),
    "atan": lambda x: ONE / (ONE + x**2),
    "erf": lambda x: Number(2 / math.sqrt(math.pi)) * call("exp", -(x**2)),
    "erfc": lambda x: Number(-2 / math.sqrt(math.pi)) * call("exp", -(x**2)),
}
# The signs in 2 f′(n, x) = ±f(n − 1, x) ± f(n + 1, x), for each Bessel function f of order n.
_BESSEL_SIGNS = {"besselj": (1, -1), "bessely": (1, -1), "besseli": (1, 1), "besselk": (-1, -1)}


def derivative_order(expression: Expression, fields: Collection[str]) -> float:
    """Return the highest order of a spatial derivative of any of the fields in an expression.

    The result is −inf if none of the fields occurs.
    """
    match expression:
        case Name(name) if name in fields:
            return 0
        case Call(operation, arguments):
            return (operation in DERIVATIVES) + max(derivative_order(a, fields) for a in arguments)
    return -math.inf


def is_vector(expression: Expression) -> bool:
    """Return whether an expression is vector-valued rather than scalar."""
    match expression:
        case Call("+" | "-" | "*" | "/" | "negative" | "positive", arguments):
            return any(map(is_vector, arguments))
        case Call(operation):
            return operation in ("grad", "vector", *ALONG)
    return False


def flux_terms(flux: Expression) -> list[tuple[Expression, Expression]]:
    """Split a flux into (scalar coefficient, vector) pairs whose products sum to the flux.

    For example, u (∇u − ∇v) gives (u, ∇u) and (−u, ∇v). Derivatives in the flux must already have
    been expanded by the chain rule.
    """
    match flux:
        case Call("*", (factor, vector)) if is_vector(vector):
            return [(_call("*", factor, a), b) for a, b in flux_terms(vector)]
        case Call("*" | "/" as operation, (vector, factor)):
            return [(_call(operation, a, factor), b) for a, b in flux_terms(vector)]
        case Call("+" | "-" | "negative" | "positive"):
            pairs = ((sign, pair) for sign, term in terms(flux) for pair in flux_terms(term))
            return [(a if sign > 0 else -a, b) for sign, (a, b) in pairs]
        case Call("vector", (*zeros, last)) if set(zeros) <= {ZERO} and _has_gradient(last):
            return [(a, vector_along_axis(len(zeros), b)) for a, b in _component_terms(last)]
    return [] if flux == ZERO else [(ONE, flux)]


def diffusivities(flux: Expression, field: str) -> list[Expression]:
    """Return the coefficients of the terms of an expanded flux that hold the field's gradient."""
    return [a for a, vector in flux_terms(flux) if grad(Name(field)) in subexpressions(vector)]


def _component_terms(component: Expression) -> list[tuple[Expression, Expression]]:
    """Split a component of a flux, such as u² ∂ₓu, into pairs of a coefficient and a derivative."""
    match component:
        case Call("dot", (vector, axis)) if not _has_gradient(axis):
            return [(a, call("dot", b, axis)) for a, b in flux_terms(vector)]
        case Call("*", (factor, rest)) if not _has_gradient(factor):
            return [(_call("*", factor, a), b) for a, b in _component_terms(rest)]
        case Call("*" | "/" as operation, (rest, factor)) if not _has_gradient(factor):
            return [(_call(operation, a, factor), b) for a, b in _component_terms(rest)]
        case Call("+" | "-" | "negative" | "positive"):
            pairs = ((sign, p) for sign, term in terms(component) for p in _component_terms(term))
            return [(a if sign > 0 else -a, b) for sign, (a, b) in pairs]
    return [(ONE, component)]


def _has_gradient(expression: Expression) -> bool:
    return "grad" in operations(expression)


def expanded(expression: Expression, fields: Collection[str], dimension: int) -> Expression:
    """Return an expression with the chain rule applied, leaving no derivatives but ∇(field).

    For example, ∇(u v) becomes v ∇u + u ∇v. `fields` names the unknown functions, of which the
    expression may contain at most first derivatives. `dimension` is that of space.
    """
    gradients: dict[str, Expression] = {name: grad(Name(name)) for name in fields}
    gradients |= {axis: vector_along_axis(n, ONE) for n, axis in enumerate(AXES[:dimension])}
    gradients[RADIUS] = call("vector", *map(Name, AXES[:dimension])) / Name(RADIUS)

    def chain(product: str, inner: Expression) -> Expression:
        """Return ∇(inner) if `product` is "*", or ∇·(inner) if it is "dot", by the chain rule.

        The result is the sum over fields and coordinates s of the products of ∂inner/∂s and ∇s.
        """
        used = pointwise_names(inner)
        return signed_sum(
            (1, _call(product, partial_derivative(inner, name), gradient))
            for name, gradient in gradients.items()
            if name in used
        )

    def expand(part: Expression) -> Expression:
        match part:
            case Call("grad", (inner,)):
                return chain("*", expand(inner))
            case Call("div", (inner,)):
                return chain("dot", expand(inner))
            case Call(operation, (inner,)) if operation in PARTIALS:
                return _call(
                    "dot", chain("*", expand(inner)), vector_along_axis(PARTIALS[operation], ONE)
                )
            case Call(operation, (inner,)) if operation in ALONG:
                return vector_along_axis(ALONG[operation], expand(inner))
            case Call(operation, arguments):
                return _call(operation, *map(expand, arguments))
        return part

    return expand(expression)


def partial_derivative(expression: Expression, name: str) -> Expression:
    """Return the partial derivative of an expression with respect to the variable `name`.

    All other variables, all gradients and all means over the domain are held fixed. Raises
    `ValueError` if the expression may be discontinuous in the variable.
    """
    if name not in pointwise_names(expression):
        return ZERO
    if not isinstance(expression, Call):
        return ONE
    operation, arguments = expression.operation, expression.arguments
    if operation in (*DISCONTINUOUS, "%") or (
        operation == "where" and name in pointwise_names(arguments[0])
    ):
        raise ValueError(
            "it needs the derivative of a formula that may jump. Write min, max or abs for a "
            "kink, or smooth the jump with tanh. If a jumps in u_t = a*laplace(u), write "
            "u_t/a = laplace(u); with a inside the divergence, it would be another equation"
        )
    a, b = arguments[0], arguments[-1]
    derivatives = [partial_derivative(argument, name) for argument in arguments]
    da, db = derivatives[0], derivatives[-1]
    match operation:
        case Table():
            return signed_sum(
                (1, _call("*", Call(operation.derivative(axis), arguments), inner))
                for axis, inner in enumerate(derivatives)
            )
        case "grad":
            return ZERO
        case "+" | "-" | "negative" | "positive" | "vector":
            return _call(operation, *derivatives)
        case "*" | "dot":
            return _call("+", _call(operation, da, b), _call(operation, a, db))
        case "/":
            return _call("-", _call("/", da, b), _call("/", _call("*", a, db), b**2))
        case "^":
            of_base = _call("*", _call("*", b, _call("^", a, _call("-", b, ONE))), da)
            return _call("+", of_base, _call("*", expression * call("log", a), db))
        case "norm":
            return _call("/", _call("dot", a, da), expression)
        case "atan2":
            return _call("-", _call("*", b, da), _call("*", a, db)) / (a**2 + b**2)
        case "where":
            return call("where", a, *derivatives[1:])
        case _ if operation in _BESSEL_SIGNS:
            if da != ZERO:
                raise ValueError(f"the order of {operation} must be a constant")
            neighbours = (call(operation, _call("-", a, Number(k)), b) for k in (1, -1))
            twice = signed_sum(zip(_BESSEL_SIGNS[operation], neighbours, strict=True))
            return _call("*", twice / 2, db)
        case "min" | "max":
            return reduce(
                lambda rest, pair: call("where", call("==", pair[0], expression), pair[1], rest),
                zip(arguments[1:], derivatives[1:], strict=True),
                da,
            )
    return _call("*", _ELEMENTARY_DERIVATIVES[operation](a), da)


def vector_along_axis(axis: int, length: Expression) -> Expression:
    """Return the vector whose component number `axis` is `length`, and whose others are 0.

    Trailing components are omitted, since the missing components of a vector count as 0.
    """
    return call("vector", *(ZERO,) * axis, length)
