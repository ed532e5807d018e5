"""Print expressions in the subset of TeX that Matplotlib can typeset."""

import re
from typing import ClassVar

from chemodg.symbolic.expressions import Call, Expression, Number
from chemodg.symbolic.printing import ATOM_PRECEDENCE, Printer
from chemodg.symbolic.special import BESSEL


class TeXPrinter(Printer):
    """A printer of expressions as TeX.

    Names must have been validated to contain only letters, digits and underscores.
    """

    SYMBOLS: ClassVar = {
        "-": "-", "grad": r"\nabla ", "div": r"\nabla\cdot", "laplace": r"\Delta ",
        "dot": r"\cdot ", "<=": r"\leq", ">=": r"\geq", "==": "=", "!=": r"\neq",
        "%": r"\ \mathrm{mod}\ ",
        **{word: rf"\ \mathrm{{{word}}}\ " for word in ("and", "or", "not")},
    }  # fmt: skip
    SPACE = r"\,"

    def precedence(self, expression: Expression) -> int:
        """Return the precedence of an expression's outermost operation when it is set in TeX.

        A stacked fraction binds as tightly as a power, and a number such as 2×10⁻⁵ is a product.
        """
        match expression:
            case Call("/"):
                return 3
            case Number(value) if value > 0 and "^" in self.number(value):
                return 2
        return super().precedence(expression)

    def unbracketed(self, expression: Expression, context: int) -> str:
        """Return the TeX of an expression without enclosing brackets.

        `context` is the operator precedence that the surrounding text requires. It affects only
        spacing.
        """
        match expression:
            case Call("/", (numerator, denominator)):
                return rf"\dfrac{{{self.text(numerator)}}}{{{self.text(denominator)}}}"
            case Call("^", (base, power)):
                exponent = self.text(power).replace(r"\dfrac", r"\frac")
                return f"{self.text(base, ATOM_PRECEDENCE)}^{{{exponent}}}"
            case Call("sqrt", (inner,)):
                return rf"\sqrt{{{self.text(inner)}}}"
            case Call(operation, (order, inner)) if operation in BESSEL:
                letter = operation[-1].upper()
                subscript = self.text(order).replace(r"\dfrac", r"\frac")
                return f"{letter}_{{{subscript}}}{self.brackets(self.text(inner))}"
            case Call("abs" | "norm", (inner,)):
                return self.brackets(self.text(inner), "||")
        return super().unbracketed(expression, context)

    def is_open_ended(self, expression: Expression) -> bool:
        """Return whether a factor printed after an expression could be misread as part of it.

        A stacked fraction, unlike a/b, cannot be misread in that way.
        """
        return getattr(expression, "operation", "") != "/" and super().is_open_ended(expression)

    def name(self, name: str) -> str:
        """Return the TeX of a variable, with trailing digits or text after _ as a subscript."""
        stem, index = re.fullmatch(r"([A-Za-z]+)_?(\w*)", name).groups()  # type: ignore[union-attr]
        is_greek = not self.spell(stem).isascii()
        letters = rf"{{\{stem}}}" if is_greek else stem if len(stem) == 1 else rf"\mathit{{{stem}}}"
        return f"{letters}_{{{index.replace('_', ',')}}}" if index else letters

    def number(self, value: float) -> str:
        """Return the TeX of a number, with up to 6 significant digits and any exponent as ×10ⁿ."""
        mantissa, _, exponent = f"{value:.6g}".partition("e")
        return rf"{mantissa}\times 10^{{{int(exponent)}}}" if exponent else mantissa

    def brackets(self, text: str, pair: str = "()") -> str:
        """Enclose TeX in the brackets `pair`, which are stretched only around a fraction.

        `pair` holds the opening and the closing character, such as "()". Other content gets
        brackets of normal size, because fitted ones would shrink around a small letter.
        """
        left, right = (r"\left", r"\right") if r"\dfrac" in text else ("", "")
        return f"{{{left}{pair[0]}{text}{right}{pair[1]}}}"

    def function(self, name: str, arguments: str) -> str:
        word = name.replace("_", r"\ ")
        return rf"\mathrm{{{word}}}{self.brackets(arguments)}"

    def derivative(self, text: str, variable: str) -> str:
        return f"{{{text}}}_{variable}"
