"""Write radial derivatives, such as u_r and (r u_r)_r/r, in terms of gradients and divergences.

A first derivative is f_r = ∇r·∇f on any domain. With radial symmetry in d dimensions, also

    a F_r = ∇·(a F ∇r) − (a_r + (d − 1) a/r) F.

In a textbook's radial form, the last term vanishes or cancels against others. To see that, the
equation is multiplied out into monomials. What remains is the Cartesian form, with the same flux.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from chemodg.model.polynomials import Monomial, Polynomial, added, constant, multiplied, raised
from chemodg.model.system import Equation
from chemodg.symbolic.calculus import DERIVATIVES, derivative_order
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import (
    AXES,
    ONE,
    POSITION,
    RADIUS,
    Call,
    Expression,
    Name,
    Number,
    call,
    factors,
    grad,
    is_polynomial,
    names,
    norm,
    operations,
    pointwise_names,
    product_of,
    signed_sum,
    simplified_call,
    subexpressions,
    terms,
)

RADIAL = "∂r"  # the operation, which no tree holds once it has been read
R = Name(RADIUS)


def pointwise(expression: Expression, is_radial: bool = False) -> Expression:
    """Return an expression with each f_r written as ∇r·∇f.

    With radial symmetry, f_r² and |f_r| become ∇f·∇f and |∇f|, which are defined at the centre.
    """
    match expression:
        case Call("^", (Call("∂r", (inner,)), Number(2))) if is_radial:
            return call("dot", *[grad(pointwise(inner, is_radial))] * 2)
        case Call("abs", (Call("∂r", (inner,)),)) if is_radial:
            return norm(grad(pointwise(inner, is_radial)))
        case Call("∂r", (inner,)):
            return call("dot", grad(R), grad(pointwise(inner, is_radial)))
        case Call(operation, arguments):
            return Call(operation, tuple(pointwise(a, is_radial) for a in arguments))
    return expression


def in_cartesian_form(residual: Expression, fields: Collection[str], dimension: int) -> Expression:
    """Return the difference of an equation's sides as divergences and sources, without any f_r.

    `dimension` is that of a domain with radial symmetry, or else 0. Raises `ValueError` for a
    second radial derivative of the `fields` without that symmetry.
    """
    if dimension:
        return _RadialForm(fields, dimension).cartesian(residual)
    radial = (p for p in subexpressions(residual) if isinstance(p, Call) and p.operation == RADIAL)
    if any(derivative_order(pointwise(part), fields) > 1 for part in radial):
        raise ValueError(
            "a second derivative in r needs a disk or a ball with `symmetry: radial`. Without "
            "that, write laplace, div and grad"
        )
    return pointwise(residual)


def without_cancelled_terms(equation: Equation, parameters: Mapping[str, float]) -> Equation:
    """Return an equation without the sources that cancel for these parameters' values.

    In a ball, u_rr + (n − 1) u_r/r leaves the source (n − 3) u_r/r, and conserves mass if n = 3.
    """

    def vanishes(term: Expression) -> bool:
        sums = (f for power, f in factors(term) if power > 0 and len(terms(f)) > 1)
        constants = (f for f in sums if names(f) <= parameters.keys() and is_polynomial(f))
        return any(evaluate(f, parameters) == 0 for f in constants)

    kept = [(sign, term) for sign, term in terms(equation.source) if not vanishes(term)]
    is_changed = len(kept) < len(terms(equation.source))
    return replace(equation, source=signed_sum(kept)) if is_changed else equation


class _RadialForm:
    """The algebra of polynomials in r, in functions of r, and in their radial derivatives."""

    def __init__(self, fields: Collection[str], dimension: int) -> None:
        self.fields, self.dimension = fields, dimension
        self.position = call("vector", *map(Name, AXES[:dimension]))

    def cartesian(self, residual: Expression) -> Expression:
        """Return a sum with radial derivatives as a sum of divergences and sources.

        An equation that was multiplied by r^(d−1), as r u_t = (r u_r)_r is, is divided by it.
        """
        whole = self._polynomial(residual)
        flux, rest = self._split(whole)
        divided = self._split(multiplied(whole, raised(R, 1 - self.dimension)))
        rates = [m for m in divided[1] if any("∂t" in operations(factor) for factor, _ in m)]
        if len(divided[1]) < len(rest) and all(map(_is_regular, [*divided[0], *rates])):
            flux, rest = divided
        divergences = [
            (sign, call("div", self._vector(coefficient, monomial)))
            for sign, coefficient, monomial in self._collected(flux)
        ]
        sources = [(sign, self._scalar(c, m)) for sign, c, m in self._collected(rest)]
        return signed_sum([*divergences, *sources])

    def _split(self, whole: Polynomial) -> tuple[Polynomial, Polynomial]:
        """Return the radial component F of a flux, and the rest, of whole = ∇·(F ∇r) + rest.

        Second derivatives go first, since what they leave may cancel a first derivative.
        """
        flux: Polynomial = {}
        rest = whole
        for is_second in (True, False):
            for monomial in list(rest):
                for factor, power in sorted(monomial, key=repr):
                    inner = _operand(factor)
                    if inner and power == 1 and monomial in rest:
                        a = {monomial - {(factor, power)}: rest[monomial]}
                        if is_second == bool(operations(inner) & {RADIAL, *DERIVATIVES}):
                            flux, rest = self._moved(a, inner, flux, rest)
        return flux, self._released(rest)

    def _moved(
        self, a: Polynomial, inner: Expression, flux: Polynomial, rest: Polynomial
    ) -> tuple[Polynomial, Polynomial]:
        """Return the flux and the rest, with the term a·inner_r moved to the flux if it belongs.

        A second derivative of a field always does. Another term does if it is written as a
        divergence, as (r u)_r/r and (u b)_r + u b/r are.
        """
        [factors_of_a] = a
        weight = added(
            self._derivative(a), multiplied(a, raised(R, -1), constant(self.dimension - 1))
        )
        varying = [factor for factor, _ in factors_of_a if not self._is_uniform(factor)]
        is_weight = all(map(_is_power_of_r, varying)) and not (
            varying and _is_regular(factors_of_a)
        )
        term = multiplied(a, self._polynomial(call(RADIAL, inner)), constant(-1))
        parts = self._released(self._polynomial(inner))
        flux_terms, left_over = [flux], [rest, term]
        for monomial, coefficient in parts.items():
            part = {monomial: coefficient}
            correction = multiplied(weight, part, constant(-1))
            is_divergence = is_weight and (
                bool(varying) or correction.keys() <= rest.keys() or _operand(inner) is not None
            )
            is_divergence &= all(map(_is_regular, multiplied(a, part)))
            order = derivative_order(pointwise(self._expression(monomial)), self.fields)
            if order > 0 or (is_divergence and not isinstance(inner, Name)):
                flux_terms.append(multiplied(a, part))
                left_over.append(correction)
            else:
                left_over.append(multiplied(a, self._differentiated(part)))
        return added(*flux_terms), added(*left_over)

    def _polynomial(self, expression: Expression) -> Polynomial:
        """Multiply an expression out, as far as is needed to collect its derivatives."""
        return added(
            *(
                multiplied(constant(sign), *(self._factor(f, power) for power, f in factors(term)))
                for sign, term in terms(expression)
            )
        )

    def _factor(self, factor: Expression, power: float) -> Polynomial:
        """Return a power of one factor of a product as a polynomial."""
        match factor:
            case Number(value) if value:
                return constant(value**power)
            case Call("∂r", (inner,)):
                derivative = self._differentiated(self._polynomial(inner))
                return derivative if power == 1 else raised(factor, power)
            case Call("^", (base, exponent)) if base == R and self._is_uniform(exponent):
                return multiplied(
                    *(
                        raised(simplified_call("^", R, self._expression(monomial)), k * power)
                        for monomial, k in self._polynomial(exponent).items()
                    )
                )
            case Call("^", (Name() | Call("∂r") as base, Number(2 | 3 as exponent))):
                return self._factor(base, exponent * power)
            case Call("+" | "-" | "positive") if power == 1 and (
                RADIAL in operations(factor) or self._is_uniform(factor)
            ):
                return self._polynomial(factor)
        return raised(factor, power)

    def _differentiated(self, polynomial: Polynomial) -> Polynomial:
        """Return the radial derivative, with that of each monomial's varying part as one factor."""
        derivatives = []
        for monomial, coefficient in polynomial.items():
            uniform = frozenset(pair for pair in monomial if self._is_uniform(pair[0]))
            varying = monomial - uniform
            if all(_is_power_of_r(factor) for factor, _ in varying):
                derivatives.append(self._derivative({monomial: coefficient}))
            else:
                factor = call(RADIAL, self._expression(varying))
                derivatives.append({uniform | {(factor, 1)}: coefficient})
        return added(*derivatives)

    def _derivative(self, polynomial: Polynomial) -> Polynomial:
        """Return the radial derivative of a polynomial, by the product rule."""
        derivatives = []
        for monomial, coefficient in polynomial.items():
            for factor, power in sorted(monomial, key=repr):
                if _is_power_of_r(factor):
                    exponent = factor.arguments[1] if isinstance(factor, Call) else ONE
                    ratio = multiplied(self._polynomial(exponent), raised(R, -1))
                elif self._is_uniform(factor):
                    continue
                else:
                    ratio = multiplied(raised(call(RADIAL, factor), 1), raised(factor, -1))
                derivatives.append(multiplied({monomial: coefficient * power}, ratio))
        return added(*derivatives)

    def _released(self, polynomial: Polynomial) -> Polynomial:
        """Return a polynomial with the powers of r taken out of each derivative: u + r u_r."""

        def released(factor: Expression, power: float) -> Polynomial:
            inner = _operand(factor)
            parts = self._polynomial(inner) if inner and power == 1 else {}
            if len(parts) != 1:
                return raised(factor, power)
            [(monomial, coefficient)] = parts.items()
            of_r = frozenset(pair for pair in monomial if _is_power_of_r(pair[0]))
            weight, other = {of_r: coefficient}, {monomial - of_r: 1.0}
            return added(
                multiplied(self._derivative(weight), other),
                multiplied(weight, self._differentiated(other)),
            )

        return added(
            *(
                multiplied(constant(c), *(released(*pair) for pair in sorted(monomial, key=repr)))
                for monomial, c in polynomial.items()
            )
        )

    def _collected(self, polynomial: Polynomial) -> Iterable[tuple[int, Expression, Monomial]]:
        """Yield a sign, a coefficient that is uniform in space, and the monomial that varies."""
        coefficients: dict[Monomial, list[tuple[int, Expression]]] = {}
        for monomial, number in polynomial.items():
            uniform = frozenset(pair for pair in monomial if self._is_uniform(pair[0]))
            term = simplified_call("*", Number(abs(number)), self._expression(uniform))
            coefficients.setdefault(monomial - uniform, []).append((1 if number > 0 else -1, term))
        for monomial, signed in coefficients.items():
            sign = signed[0][0]
            yield sign, signed_sum((sign * own, term) for own, term in signed), monomial

    def _vector(self, coefficient: Expression, monomial: Monomial) -> Expression:
        """Return the vector whose radial component is a coefficient times a monomial."""
        vector, rest = self._direction(monomial)
        return simplified_call("*", pointwise(self._expression(rest, coefficient), True), vector)

    def _scalar(self, coefficient: Expression, monomial: Monomial) -> Expression:
        """Return a coefficient times a monomial, with u_r v_r as ∇u·∇v and r u_r as x·∇u."""
        if any(_operand(factor) and power >= 1 for factor, power in monomial):
            first, monomial = self._direction(monomial)
            second, monomial = self._direction(monomial)
            monomial |= {(call("dot", second, first), 1)}
        return pointwise(self._expression(monomial, coefficient), True)

    def _direction(self, monomial: Monomial) -> tuple[Expression, Monomial]:
        """Write monomial·∇r as a vector times a monomial. The vector is a gradient if possible."""
        for factor, power in sorted(monomial, key=self._rank, reverse=True):
            inner = _operand(factor)
            if power >= 1 and (inner or factor == R):
                [rest] = multiplied({monomial: 1.0}, raised(factor, -1))
                return grad(pointwise(inner, True)) if inner else self.position, rest
        return grad(R), monomial

    def _expression(self, monomial: Monomial, coefficient: Expression = ONE) -> Expression:
        """Return the product of a coefficient and a monomial's factors, in a fixed order."""
        powers = [
            (1 if power > 0 else -1, simplified_call("^", factor, Number(float(abs(power)))))
            for factor, power in sorted(monomial, key=self._rank)
        ]
        return product_of([(1, coefficient), *powers])

    def _rank(self, pair: tuple[Expression, float]) -> tuple[bool, float, str]:
        """Return a key that sorts a product's numerators first, and its derivatives last."""
        factor, power = pair
        order = derivative_order(pointwise(factor), self.fields)
        return power < 0, order + ("∂t" in operations(factor)), repr(factor)

    def _is_uniform(self, expression: Expression) -> bool:
        return not pointwise_names(expression) & {*self.fields, *POSITION}


def _operand(factor: Expression) -> Expression | None:
    """Return f if a factor is f_r, or else None."""
    return factor.arguments[0] if isinstance(factor, Call) and factor.operation == RADIAL else None


def _is_power_of_r(factor: Expression) -> bool:
    """Return whether a factor is r, or r to a power that has no coordinate."""
    match factor:
        case Call("^", (base, exponent)):
            return base == R and not names(exponent) & POSITION
    return factor == R


def _is_regular(monomial: Monomial) -> bool:
    """Return whether a monomial has no negative power of r."""
    return all(power > 0 for factor, power in monomial if _is_power_of_r(factor))
