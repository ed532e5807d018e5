"""Print expressions in mathematical notation, as Unicode text that the parser can read back."""

import math
from collections.abc import Callable
from typing import ClassVar

from chemodg.symbolic.calculus import ALONG, PARTIALS
from chemodg.symbolic.expressions import Call, Expression, Name, Number, operations
from chemodg.symbolic.tabulated import Table

Spelling = Callable[[str], str]  # maps a name to its printed symbol, as "chi" to "χ"
SignedTerms = list[tuple[int, str]]  # the terms of a sum, each as (±1, text)
# The precedence of each operator. A greater number binds more tightly.
PRECEDENCE = dict.fromkeys(("<", "<=", ">", ">=", "==", "!=", "and", "or", "not"), 0)
PRECEDENCE |= {"+": 1, "-": 1, "negative": 1, "positive": 1, "*": 2, "/": 2, "%": 2}
PRECEDENCE |= dict.fromkeys(("^", "grad", "div", *PARTIALS), 3) | {"dot": 2}
ATOM_PRECEDENCE = 4  # the precedence of names, numbers and function calls


class Printer:
    """A printer of expressions as Unicode text, which brackets them by operator precedence.

    `spell` maps a name to its printed symbol. Subclasses override methods to print other notations.
    """

    # The symbols of the operations that are not printed under their own names.
    SYMBOLS: ClassVar = {"-": "−", "grad": "∇", "div": "∇·", "laplace": "Δ", "dot": "·"}
    SPACE = " "  # separates the factors of a product

    def __init__(self, spell: Spelling = str) -> None:
        self.spell = spell

    def sum(self, signed: SignedTerms) -> str:
        """Join (±1, text) terms into the text of their sum, which is "0" if there are none."""
        text = " ".join(f"{'+' if sign > 0 else self.SYMBOLS['-']} {term}" for sign, term in signed)
        return text.removeprefix("+ ") if text[:1] == "+" else text.replace(" ", "", 1) or "0"

    def text(self, expression: Expression, context: int = 0) -> str:
        """Return the text of an expression, in brackets if the operator around it requires them.

        `context` is the least operator precedence that needs no brackets there. 0 never adds any.
        """
        words = self.unbracketed(expression, context)
        return words if self.precedence(expression) >= context else self.brackets(words)

    def precedence(self, expression: Expression) -> int:
        """Return the precedence of an expression's outermost operation. Greater binds tighter."""
        if isinstance(expression, Number):
            return ATOM_PRECEDENCE if expression.value >= 0 else 1
        if _has_leading_minus(expression):
            return 1
        return PRECEDENCE.get(getattr(expression, "operation", ""), ATOM_PRECEDENCE)

    def unbracketed(self, expression: Expression, context: int) -> str:
        """Return the text of an expression without enclosing brackets.

        `context` is the precedence that the surrounding text requires. It affects only spacing.
        """
        text, signs = self.text, self.SYMBOLS
        match expression:
            case Number(value):
                return {math.pi: self.name("pi"), math.e: "e"}.get(value) or self.number(value)
            case Name(name):
                return self.name(name.removeprefix("@"))
            case Call(Table(name=name, axis=axis)):
                symbol = self.name(name)
                return symbol if axis is None else self.derivative(symbol, "xyz"[axis])
            case Call("div", (Call("grad", (field,)),)):
                return f"{signs['laplace']}{text(field, ATOM_PRECEDENCE)}"
            case Call("div", (flux,)):
                return f"{signs['div']}{self.brackets(text(flux))}"
            case Call("grad", (field,)):
                return f"{signs['grad']}{text(field, ATOM_PRECEDENCE)}"
            case Call(operation, (field,)) if operation in ("∂t", *PARTIALS):
                return self.derivative(text(field, ATOM_PRECEDENCE), operation[1])
            case Call(operation, (length,)) if operation in ALONG:
                return text(length * Name(f"e_{operation[-1]}"))
            case Call("norm", (vector,)) if "norm" not in operations(vector):
                return self.brackets(text(vector), "||")
            case Call("vector", components):
                return self.brackets(", ".join(map(text, components)), "[]")
            case Call("negative" | "positive" as operation, (term,)):
                return f"{signs['-'] if operation == 'negative' else '+'}{text(term, 3)}"
            case Call("not", (test,)):
                return f"{signs.get('not', 'not')} {text(test, 1)}"
            case Call("*" | "dot" as operation, (left, right)):
                return self.product(left, right, operation == "dot")
            case Call(operation, (left, right)) if operation in PRECEDENCE:
                binding, sign = PRECEDENCE[operation], signs.get(operation, operation)
                is_tight = binding > 1 or (binding == 1 and context == ATOM_PRECEDENCE)
                sign = sign if is_tight else f" {sign} "
                left_context = ATOM_PRECEDENCE if binding == 3 else max(binding, 1)
                return text(left, left_context) + sign + text(right, binding + 1)
        assert isinstance(expression, Call)
        return self.function(expression.operation, ", ".join(map(text, expression.arguments)))

    def product(self, left: Expression, right: Expression, is_dot: bool) -> str:
        """Return the text of a product, or of a dot product if `is_dot`.

        Factors are juxtaposed, with brackets or a dot added where that would be ambiguous.
        """
        first = self.text(left, 1 if _has_leading_minus(left) and not is_dot else 2)
        second = self.text(right, 3)
        if is_dot:
            return f"{first}{self.SYMBOLS['dot']}{second}"
        if self.is_open_ended(left):
            first = self.brackets(first)
        if getattr(right, "operation", "") == "*":
            second = self.text(right, 2)
        return f"{first}{self.SYMBOLS['dot'] if second[0].isdigit() else self.SPACE}{second}"

    def is_open_ended(self, expression: Expression) -> bool:
        """Return whether a factor printed after an expression could be misread as part of it.

        For example, "a/b c" could mean a/(b c), and "∇u v" could mean ∇(u v).
        """
        match expression:
            case Call("*" | "dot", (_, last)):
                is_bare = self.precedence(last) > 2 or getattr(last, "operation", "") == "*"
                return is_bare and self.is_open_ended(last)
            case Call(operation):
                return operation in ("/", "%", "grad", "div")
        return False

    def name(self, name: str) -> str:
        """Return the printed symbol of a variable, such as "χ" for "chi"."""
        return self.spell(name)

    def number(self, value: float) -> str:
        """Return the text of a number, with up to 15 significant digits."""
        return f"{value:.15g}"

    def brackets(self, text: str, pair: str = "()") -> str:
        """Enclose text between the two characters of `pair`."""
        return f"{pair[0]}{text}{pair[1]}"

    def function(self, name: str, arguments: str) -> str:
        """Return the text of a function call, given the text of its arguments."""
        return f"{self.spell(name)}({arguments})"

    def derivative(self, text: str, variable: str) -> str:
        """Return the derivative of `text` by `variable` in subscript notation, such as "u_t"."""
        return f"{text}_{variable}"


def _has_leading_minus(expression: Expression) -> bool:
    """Return whether an expression is a negative number, or a product that begins with one."""
    match expression:
        case Call("*", (left, _)):
            return _has_leading_minus(left)
    return isinstance(expression, Number) and expression.value < 0


class InputPrinter(Printer):
    """A printer of expressions as a user would type them, with * between factors."""

    SYMBOLS: ClassVar = {"-": "-", "dot": "*"}
    SPACE = "*"

    def unbracketed(self, expression: Expression, context: int) -> str:
        """Return the text of an expression, with vector operators written as functions."""
        match expression:
            case Number(math.e):  # the letter e may name a field or a parameter
                return "exp(1)"
            case Call("div", (Call("grad", (field,)),)):
                return self.function("laplace", self.text(field))
            case Call("grad" | "div" | "dot" | "norm" as operation, arguments):
                return self.function(operation, ", ".join(map(self.text, arguments)))
        return super().unbracketed(expression, context)

    def number(self, value: float) -> str:
        """Return the shortest text that is read back as the same number."""
        return repr(float(value)).removesuffix(".0")
