"""Mark the places in a formula where a nonnegative field must be clipped from below.

With high-order elements, such a field can become slightly negative. Terms like u^1.1, log u or
1/(1 + u) may then be undefined or singular, so the field is clipped in them. A polynomial term is
left as it is, so that an undershoot cancels with the overshoot beside it.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass

from chemodg.symbolic.expressions import (
    REDUCTIONS,
    Call,
    Expression,
    Name,
    Number,
    call,
    operations,
)

GUARD = "guard"  # the operation that marks a field which is to be clipped from below
_LOGARITHMS = {"log", "ln", "log10"}
_POLYNOMIAL = {"+", "-", "*", "dot", "negative", "positive", "vector"}


def literal_integer(exponent: Expression) -> int | None:
    """Return the value of an exponent that is written as a whole number, or else None."""
    if isinstance(exponent, Number) and float(exponent.value).is_integer():
        return int(exponent.value)
    return None


@dataclass(frozen=True)
class PositivityGuard:
    """A rewriter of formulas that marks where nonnegative fields must be clipped from below.

    A field is marked in denominators, logarithms, and negative or fractional powers.
    """

    fields: Collection[str]  # the names of the nonnegative fields
    # Whether to mark the fields in all other functions too, such as exp, abs and comparisons, and
    # in the factors that multiply a logarithm.
    in_every_function: bool = False
    # Returns the value of an exponent if that is known to be an integer, and otherwise None.
    integer_value: Callable[[Expression], int | None] = literal_integer

    def apply(self, expression: Expression, is_guarded: bool = False) -> Expression:
        """Return the expression with a `GUARD` node around each field that must be kept positive.

        The node tells the solver to clip a nonnegative field from below, as in log u or 1/u. With
        `is_guarded`, all occurrences of such fields are wrapped. Gradients and means are always
        left as they are.
        """
        if isinstance(expression, Name) and is_guarded and expression.name in self.fields:
            return call(GUARD, expression)
        if not isinstance(expression, Call) or expression.operation in ("grad", *REDUCTIONS):
            return expression
        pairs = zip(expression.arguments, self._needs_guard(expression), strict=True)
        arguments = (self.apply(argument, is_guarded or needs) for argument, needs in pairs)
        return Call(expression.operation, tuple(arguments))

    def _needs_guard(self, expression: Call) -> list[bool]:
        """Return, for each argument of an operation, whether to clip its fields from below.

        That is needed where a slightly negative value would do harm, as in a logarithm or a
        denominator.
        """
        operation, count = expression.operation, len(expression.arguments)
        if self.in_every_function and operation == "*" and operations(expression) & _LOGARITHMS:
            return [True, True]  # both factors, or else u log u would be steep below 0
        if operation in _POLYNOMIAL:
            return [False] * count
        if operation == "/":
            return [False, True]
        if operation == "^" and (power := self.integer_value(expression.arguments[1])) is not None:
            return [power < 0, False]
        is_singular = operation in ("^", "sqrt", *_LOGARITHMS)
        return [self.in_every_function or is_singular] + [self.in_every_function] * (count - 1)
