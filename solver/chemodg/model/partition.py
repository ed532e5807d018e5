"""The change of unknown for a field with a partition coefficient that jumps.

In u_t = Δ(u/K), a jump in K(x) makes u jump too, while w = u/K is continuous. So w is solved for:

    K w_t = Δw,    u = K w.

K is read off each product under a derivative that holds a field's power and a factor that jumps:
a(x) uᵐ gives K = a^(−1/m).
"""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from chemodg.symbolic.calculus import DERIVATIVES
from chemodg.symbolic.expressions import (
    ONE,
    POSITION,
    Call,
    Expression,
    Name,
    call,
    factors,
    names,
    product_of,
    subexpressions,
)
from chemodg.symbolic.jumps import steps

Factors = list[tuple[int, Expression]]  # (±1, factor) pairs


class _Product(NamedTuple):
    """A product, read as (field/partition)ᵐ times other factors."""

    field: str
    partition: Expression
    power: tuple[int, Expression]  # the factor fieldᵐ
    others: Factors


class ChangeOfUnknowns:
    """The substitution u = K w for each field u that has a partition coefficient K with a jump.

    `formulas` holds, by field, the formulas of its equation. `partitions` holds each K by field.
    """

    def __init__(
        self, formulas: Mapping[str, Collection[Expression]], parameters: Collection[str]
    ) -> None:
        self.fields, self.parameters = set(formulas), set(parameters)
        self.partitions: dict[str, Expression] = {}
        for field, own in formulas.items():
            for part in _differentiated(own):
                # In a product of several fields, the one whose equation it is takes the jump.
                readings = sorted(self._readings(part), key=lambda r: r.field != field)
                if readings and not any(map(self._is_known, readings)):
                    self.partitions.setdefault(readings[0].field, readings[0].partition)

    def apply(self, expression: Expression) -> Expression:
        """Return a formula in the unknowns w, which keep the fields' names, with K cancelled."""
        if isinstance(expression, Name) and expression.name in self.partitions:
            return self.partitions[expression.name] * expression
        if not isinstance(expression, Call):
            return expression
        if reading := next(filter(self._is_known, self._readings(expression)), None):
            return product_of([reading.power, (1, self.apply(product_of(reading.others)))])
        return Call(expression.operation, tuple(map(self.apply, expression.arguments)))

    def _is_known(self, reading: _Product) -> bool:
        return self.partitions.get(reading.field) == reading.partition

    def _readings(self, product: Expression) -> Iterator[_Product]:
        """Yield each way to read a product as a power of field/K times factors with no jump."""
        parts = self._factors(product)
        jumping = [part for part in parts if self._is_given_jump(part[1])]
        continuous = [part for part in parts if part not in jumping]
        for n, (sign, factor) in enumerate(continuous if jumping else ()):
            base, exponent = _base_and_exponent(factor)
            is_field = isinstance(base, Name) and base.name in self.fields
            if is_field and names(exponent) <= self.parameters:
                [field] = names(base)
                K = product_of((-sign * power, jump) for power, jump in jumping)
                K = K if exponent == ONE else K ** (ONE / exponent)
                yield _Product(field, K, (sign, factor), continuous[:n] + continuous[n + 1 :])

    def _factors(self, product: Expression) -> Factors:
        """Return a product's factors, with where(c, a u, b u) split into u and where(c, a, b)."""
        parts: Factors = []
        for power, factor in factors(product):
            match factor:
                case Call("where", (test, yes, no)):
                    one, other, common = self._factors(yes), self._factors(no), []
                    for part in [part for part in one if names(part[1]) & self.fields]:
                        if part in other:
                            one.remove(part)
                            other.remove(part)
                            common.append((power * part[0], part[1]))
                    choice = call("where", test, product_of(one), product_of(other))
                    parts += [*common, (power, choice if common else factor)]
                case _:
                    parts.append((power, factor))
        return parts

    def _is_given_jump(self, factor: Expression) -> bool:
        """Return whether a factor is a given function of position alone, and may jump."""
        return names(factor) <= POSITION | self.parameters and bool(steps(factor, POSITION))


def differentiated_operands(formulas: Collection[Expression]) -> Iterator[Expression]:
    """Yield the operand of each spatial derivative in the formulas."""
    for formula in formulas:
        for part in subexpressions(formula):
            if isinstance(part, Call) and part.operation in DERIVATIVES:
                yield part.arguments[0]


def _differentiated(formulas: Collection[Expression]) -> Iterator[Expression]:
    """Yield each subexpression under a spatial derivative, and each before its own parts."""
    for operand in differentiated_operands(formulas):
        yield from subexpressions(operand)


def _base_and_exponent(factor: Expression) -> tuple[Expression, Expression]:
    match factor:
        case Call("^", (base, exponent)):
            return base, exponent
    return factor, ONE
