"""Print the equations and boundary conditions of a system in mathematical notation.

The output is Unicode text that the parser can read back.
"""

from collections.abc import Iterator

from chemodg.model.matrices import as_product
from chemodg.model.system import Equation, System
from chemodg.symbolic.calculus import ALONG
from chemodg.symbolic.expressions import (
    ONE,
    ZERO,
    Call,
    Expression,
    Name,
    call,
    names,
    operations,
    terms,
)
from chemodg.symbolic.printing import PRECEDENCE, Printer, SignedTerms, Spelling


def lines(system: System, spell: Spelling = str) -> Iterator[str]:
    """Return the text of each equation of a system. `spell` maps a name to its printed symbol."""
    return map(SystemPrinter(system, spell).equation, system.equations)


class SystemPrinter(Printer):
    """A printer of a system's equations and boundary conditions, as well as of expressions."""

    def __init__(self, system: System, spell: Spelling = str) -> None:
        super().__init__(spell)
        self.system = system

    def unbracketed(self, expression: Expression, context: int) -> str:
        """Return the text of an expression, in which a matrix stands before its vector."""
        if product := as_product(expression):
            rows, vector = product
            return self.product(
                call("vector", *(call("vector", *row) for row in rows)), vector, False
            )
        return super().unbracketed(expression, context)

    def precedence(self, expression: Expression) -> int:
        """Return the precedence of an expression's outermost operation. Greater binds tighter."""
        return PRECEDENCE["*"] if as_product(expression) else super().precedence(expression)

    def is_open_ended(self, expression: Expression) -> bool:
        """Return whether a factor printed after an expression could be misread as part of it."""
        return bool(as_product(expression)) or super().is_open_ended(expression)

    def equation(self, equation: Equation) -> str:
        """Return an equation as one line, such as "u_t = Δu − χ ∇·(u ∇v)"."""
        left, right = self.sides(equation)
        return f"{left} = {self.sum(right)}"

    def sides(self, equation: Equation) -> tuple[str, SignedTerms]:
        """Return the text of an equation's left side, and (±1, text) for each term on its right."""
        divergences = [(sign, self.divergence(term)) for sign, term in terms(equation.flux)]
        sources = [(sign, self.text(term, 2)) for sign, term in terms(equation.source)]
        if equation.zero_mean and sources:
            sources.insert(0, (-1, self.function("mean", self.sum(sources))))
        rate = call("∂t", Name(equation.field))
        time_term = _product(equation.time_coefficient, equation.capacity, rate)
        left = "0" if equation.time_coefficient == ZERO else self.text(time_term)
        return left, divergences + sources

    def conditions(self, equation: Equation) -> Iterator[tuple[str, Expression | str | None]]:
        """Yield the text of each boundary condition, with the part of the boundary it holds on.

        The part is None for the rest of the boundary, which comes last. If no condition is given
        there, a field that has a flux gets the default of zero flux.
        """
        field = self.name(equation.field)
        flux = self.sum([(sign, self.text(term, 2)) for sign, term in terms(equation.flux)])
        flux = flux if _is_gradient(equation.flux) else self.brackets(flux)
        sides = {"value": field, "flux": f"{flux}{self.SYMBOLS['dot']}{self.name('nu')}"}
        for condition in sorted(equation.boundary, key=lambda condition: condition.where is None):
            yield f"{sides[condition.kind]} = {self.text(condition.formula)}", condition.where
        if equation.flux != ZERO and all(
            condition.where is not None for condition in equation.boundary
        ):
            yield f"{sides['flux']} = 0", None

    def divergence(self, flux: Expression) -> str:
        """Return the text of the divergence of a flux term, with constant factors in front."""
        if isinstance(flux, Call) and flux.operation in ALONG:
            return self.text(call(f"∂{flux.operation[-1]}", *flux.arguments))
        constant = [f for f in _factors(flux) if self._is_constant(f)]
        rest = _product(*(f for f in _factors(flux) if f not in constant))
        is_signed = any(getattr(factor, "operation", "") == "negative" for factor in constant)
        # With a sign or a sum involved, the factored text would be read back as different terms.
        if is_signed or terms(rest) != [(1, rest)]:
            return self.text(call("div", flux))
        return self.text(_product(*constant, call("div", rest)))

    def _is_constant(self, factor: Expression) -> bool:
        """Return whether a factor is a scalar made of numbers and parameters only."""
        is_vector = operations(factor) & {"vector", "grad"}
        return names(factor) <= self.system.parameters.keys() and not is_vector


def _is_gradient(flux: Expression) -> bool:
    return isinstance(flux, Call) and flux.operation == "grad"


def _factors(expression: Expression) -> list[Expression]:
    """Return the factors of a product from left to right, flattening nested products."""
    match expression:
        case Call("*", (left, right)):
            return _factors(left) + _factors(right)
    return [expression]


def _product(*factors: Expression) -> Expression:
    """Return the product of the factors, omitting those that are 1."""
    *others, last = [factor for factor in factors if factor != ONE] or [ONE]
    return call("*", _product(*others), last) if others else last
