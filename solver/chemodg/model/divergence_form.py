"""Rearrange an equation that a user typed into divergence form.

time_coefficient · capacity · ∂ₜ(field) = ∇·flux + source
"""

from collections.abc import Collection
from typing import NamedTuple

from chemodg.model.system import Equation
from chemodg.symbolic.calculus import (
    ALONG,
    DERIVATIVES,
    PARTIALS,
    derivative_order,
    partial_derivative,
)
from chemodg.symbolic.expressions import (
    ONE,
    POSITION,
    TIME,
    Call,
    Expression,
    Name,
    Number,
    call,
    factors,
    grad,
    names,
    operations,
    pointwise_names,
    product_of,
    signed_sum,
    simplified,
    terms,
)

# The advice that ends the message about an equation with no divergence form.
_FORM = "Write it as div(flux) + source, where both use only the fields and their gradients"


class _Term(NamedTuple):
    """A signed term of one of the three parts of an equation m ∂ₜu = ∇·flux + source.

    `role` names the part: the time coefficient m, the flux or the source.
    """

    role: str  # "time_coefficient", "flux" or "source"
    sign: int
    formula: Expression


def divergence_form(
    field: str, left: Expression, right: Expression, fields: Collection[str]
) -> Equation:
    """Rearrange left = right into time_coefficient · capacity · ∂ₜ(field) = ∇·flux + source.

    `fields` names all the unknowns. Raises `ValueError` if the equation has no such form.
    """
    if (highest := derivative_order(left - right, fields)) > 2:
        raise ValueError(
            f"it has a derivative of order {highest}, and the limit is 2. Give the inner "
            "derivative a field of its own, as in `w: 0 = laplace(u) - w`"
        )
    classified = _Sorter(field, fields).sort(right - left)
    time_factor, flux, source = (
        signed_sum((term.sign * sign, term.formula) for term in classified if term.role == role)
        for role, sign in (("time_coefficient", -1), ("flux", 1), ("source", 1))
    )
    time_coefficient, capacity = _constant_and_rest(time_factor, {*fields, *POSITION, TIME})
    return Equation(field, time_coefficient, flux, source, capacity=capacity)


def _constant_and_rest(factor: Expression, variables: set[str]) -> tuple[Expression, Expression]:
    """Split the factor of a time derivative into a constant, and a part with the `variables`.

    The constant takes a minus sign that all the terms have.
    """
    if not names(factor) & variables:
        return factor, ONE
    signed = [
        (-sign, Number(-term.value))
        if isinstance(term, Number) and term.value < 0
        else (sign, term)
        for sign, term in terms(factor)
    ]
    sign = max(sign for sign, _ in signed)
    parts = factors(signed_sum((sign * own, term) for own, term in signed))
    constant = product_of(part for part in parts if not names(part[1]) & variables)
    rest = product_of(part for part in parts if names(part[1]) & variables)
    return signed_sum([(sign, constant)]), rest


class _Sorter:
    """A classifier of the terms of one field's equation as time derivative, flux or source."""

    def __init__(self, field: str, fields: Collection[str]) -> None:
        self.field, self.fields = field, fields

    def sort(self, expression: Expression) -> list[_Term]:
        """Return a sum's terms, each put in m, flux or source in m ∂ₜu = ∇·flux + source."""
        return [
            part._replace(sign=sign * part.sign)
            for sign, term in terms(expression)
            for part in self._sort_term(term)
        ]

    def _sort_term(self, term: Expression) -> list[_Term]:
        """Return what a term of a PDE adds to m, flux and source in m ∂ₜu = ∇·flux + source.

        Raises `ValueError` if the term does not fit that form.
        """
        match term:
            case Call("∂t", (Name(name),)) if name == self.field:
                return [_Term("time_coefficient", 1, ONE)]
            case Call("∂t", (content,)) if self._is_function_of_field(content):
                return [
                    _Term("time_coefficient", 1, partial_derivative(content, self.field)),
                    _Term("source", 1, partial_derivative(content, TIME)),
                ]
            case Call("div", (flux,)) if "∂t" not in operations(flux):
                return [_Term("flux", sign, part) for sign, part in terms(flux)]
            case Call(operation, (Call() as inner,)) if operation in PARTIALS:
                if "∂t" not in operations(inner):
                    return [_Term("flux", 1, call(f"along {operation[1]}", inner))]
            case Call("*", (factor, rest)) if self._is_coefficient(factor, rest):
                return self._scaled(rest, "*", factor)
            case Call("*" | "/" as operation, (rest, factor)) if self._is_coefficient(factor, rest):
                return self._scaled(rest, operation, factor)
        if "∂t" in operations(term):
            raise ValueError(
                f"its only time derivative may be {self.field}_t, times a factor. Replace that "
                f"of another field by its right-hand side; for {self.field}_tt, add a field"
            )
        if not self._is_source(term):
            raise ValueError(f"it is not linear in its second derivatives. {_FORM}")
        return [_Term("source", 1, term)]

    def _is_source(self, expression: Expression) -> bool:
        """Return whether an expression has no time derivative and no second spatial derivative."""
        return derivative_order(expression, self.fields) < 2 and "∂t" not in operations(expression)

    def _is_function_of_field(self, expression: Expression) -> bool:
        """Return whether an expression depends on this field's local value, and on no other's."""
        is_local = not operations(expression) & {"∂t", "mean", *DERIVATIVES}
        return is_local and names(expression).intersection(self.fields) == {self.field}

    def _is_uniform(self, expression: Expression) -> bool:
        """Return whether an expression is constant in space: no field or coordinate enters it.

        Fields and coordinates within a mean over the domain do not count.
        """
        return not pointwise_names(expression) & {*self.fields, *POSITION}

    def _is_coefficient(self, factor: Expression, rest: Expression) -> bool:
        """Return whether the product factor × rest is a coefficient times a derivative term.

        It is if `rest` has a time derivative or a second derivative and `factor` has neither, as in
        D Δu. It also is if `rest` has a first-order divergence and `factor` is constant in space,
        as in 2 ∂x(u²).
        """
        if not self._is_source(rest):
            return self._is_source(factor)
        return self._is_uniform(factor) and bool(operations(rest) & {"div", *PARTIALS})

    def _scaled(self, rest: Expression, operation: str, factor: Expression) -> list[_Term]:
        """Return the terms of rest × factor or rest / factor, as `operation` is "*" or "/".

        Each is assigned to m, flux or source in m ∂ₜu = ∇·flux + source. A variable factor moves
        inside a divergence by the product rule, a ∇·F = ∇·(a F) − ∇a·F.
        """

        def times(formula: Expression) -> Expression:
            pair = (factor, formula) if operation == "*" else (formula, factor)
            return simplified(call(operation, *pair))

        scaled = []
        for role, sign, formula in self.sort(rest):
            correction: Expression
            if isinstance(formula, Call) and formula.operation in ALONG:
                [length] = formula.arguments
                scaled.append(_Term(role, sign, call(formula.operation, times(length))))
                correction = call(f"∂{formula.operation[-1]}", times(ONE)) * length
            else:
                scaled.append(_Term(role, sign, times(formula)))
                correction = call("dot", grad(times(ONE)), formula)
            if role == "flux" and not self._is_uniform(factor):
                if derivative_order(factor, self.fields) > 0:
                    raise ValueError(f"a second derivative has a factor with a gradient. {_FORM}")
                scaled.append(_Term("source", -sign, correction))
        return scaled
