"""Rewrite mathematical notation in Python's syntax: χ∇·(u∇v) becomes chi*div((u*grad(v))).

Ambiguous notation is refused.
"""

from chemodg import limits
from chemodg.parsing.tokens import Token

# The Python function that stands for each partial derivative, as _dx for ∂x. These names cannot
# clash with a user's, which start with a letter.
DERIVATIVES = {f"_d{variable}": f"∂{variable}" for variable in "txyzr"}
# The Python function that stands for each prefix operator.
_PREFIXES = {"∇": "grad", "∇²": "laplace", "Δ": "laplace", "√": "sqrt"}
# The closing bracket for each opening one.
_CLOSING = {"(": ")", "[": "]", "{": "}", "|": "|"}


def in_python(tokens: list[Token], bracket_format: str = "({})") -> str:
    """Return Python source for tokens in mathematical notation. Raises `ValueError` if ambiguous.

    `bracket_format` says how to write square brackets that contain no comma: "({})" makes them
    group, and "[{}]" makes them a vector with one component.
    """
    return _Rewriter(tokens, bracket_format).sequence(until=None)


class _Rewriter:
    """A recursive-descent rewriter that inserts the * and the brackets that papers omit.

    The precedence of infix operators is left to Python's parser.
    """

    def __init__(self, tokens: list[Token], bracket_format: str) -> None:
        self.ahead = [Token("end", ""), *reversed(tokens)]  # a stack of the unread tokens
        self.depth = 0  # the nesting of the factor that is being read
        self.bracket_format = bracket_format

    @property
    def next(self) -> Token:
        """The next unread token."""
        return self.ahead[-1]

    def take(self, *texts: str) -> str:
        """Consume the next token and return its text if that is in `texts`, or else return ""."""
        return self.ahead.pop().text if self.next.text in texts else ""

    def sequence(self, until: str | None) -> str:
        """Consume tokens through the closing bracket `until`, and return them as Python source.

        If `until` is None, all the remaining tokens are consumed. A * is inserted between factors
        that have no operator between them.
        """
        out: list[str] = []
        after_factor = is_open = is_divisor = False
        while not (after_factor and self.take(until) if until else self.next.kind == "end"):
            token = self.next
            if token.kind == "end" or token.text in ")]}":
                raise ValueError("its brackets do not match, or hold no whole formula")
            if token.kind == "sign" and token.text not in (*_CLOSING, "⁄"):
                is_divisor = token.text in "/%" or (is_divisor and not after_factor)
                out.append({"·": "@"}.get(self.take(token.text), token.text))
                after_factor = False
                continue
            if after_factor:
                if token.kind == "number" or (is_open and not is_derivative(token)):
                    raise ValueError(
                        f"what stands before {token.text!r} can be read in two ways; "
                        "write * and brackets there"
                    )
                out.append("*")
            text, is_open = self.factor()
            out.append(text)
            after_factor, is_open, is_divisor = True, is_open or is_divisor, False
        return " ".join(out)

    def factor(self) -> tuple[str, bool]:
        """Consume one factor, and return its Python source and whether it is open-ended.

        A factor is open-ended if the next could be meant as part of it, as in "log u v".
        """
        self.depth += 1
        if self.depth > limits.FORMULA_NESTING:
            raise ValueError(f"a formula may nest at most {limits.FORMULA_NESTING} operations")
        text, is_open = self._operator() if self._is_operator() else self._power()
        self.depth -= 1
        return text, is_open

    def _is_operator(self) -> bool:
        """Return whether the next token is a prefix operator, as in ∇u or the bracketless log u."""
        is_bare = self.next.kind == "function" and self.ahead[-2].text not in ("(", "{")
        return is_bare or self.next.kind == "prefix"

    def _operator(self) -> tuple[str, bool]:
        """Consume a prefix operator with its operand, as in Δu^m or log v.

        The operand includes its exponent. Return the Python source, and whether a following factor
        could be meant as part of the operand.
        """
        kind, name, _ = self.ahead.pop()
        is_bracketed = self.next.text in _CLOSING
        text, is_open = self.factor()
        if name[0] == "∂":
            return _differentiated(text, name), is_open or not is_bracketed
        function = name if kind == "function" else _PREFIXES.get(name, "div")
        return f"{function}({text})", is_open or not is_bracketed

    def _power(self) -> tuple[str, bool]:
        """Consume an operand with any derivative subscripts and exponent, as in u_x^2.

        Return the Python source, and whether a following factor could be meant as part of the
        exponent.
        """
        text = self._atom()
        while self.next.kind == "suffix":
            text = _differentiated(text, self.ahead.pop().text)
        if not self.take("^"):
            return text, False
        sign = self.take("-", "+")
        is_bracketed = self.next.text in _CLOSING
        kind = self.next.kind
        exponent, is_open = self.factor()
        if kind != "field" and exponent.startswith(tuple(DERIVATIVES)):
            raise ValueError("u^2_x can be read in two ways; write (u^2)_x or (u_x)^2")
        is_apart = self.next.is_spaced or (
            kind == "number" and self.next.text == "(" and text != "e"
        )
        is_open |= not is_bracketed and (bool(sign) or not is_apart)
        return f"{text} ** {sign}{exponent}", is_open

    def _atom(self) -> str:
        """Consume one operand, and return its Python source.

        An operand is a number, a name, a function call, a TeX fraction or a bracketed formula.
        """
        if self.take("⁄"):
            return f"({self._atom()} / {self._atom()})" if self.next.text == "{" else "/"
        opening = self.next.text
        if opening in _CLOSING:
            is_list = opening == "[" and "," in self._bracket()[1]
            shapes = {"[": "[{}]" if is_list else self.bracket_format, "|": "norm({})"}
            self.ahead.pop()
            return shapes.get(opening, "({})").format(self.sequence(until=_CLOSING[opening]))
        kind, text, _ = self.next
        if kind not in ("number", "field", "name", "function"):
            raise ValueError(f"a name, a number or a bracket must come before {text or 'its end'}")
        self.ahead.pop()
        if kind == "function":
            return f"{text}{self._atom()}"
        if kind != "number" and self.next.text == "(" and self._holds_an_argument(kind):
            raise ValueError(
                f"{text}(…) reads as a function, which {text} is not. Write the function out, "
                f"or define it under model.definitions, or write {text}*(…) for a product"
            )
        return repr(float(text)).replace("inf", "1e999") if kind == "number" else text

    def _holds_an_argument(self, kind: str) -> bool:
        """Return whether the bracket after a name looks like a function's argument, not a factor.

        It does in D(u), f(|∇v|²) and u(t − τ), but not in u(1 − u). `kind` is "field" if the name
        is that of one of the model's unknowns.
        """
        inside, signs = self._bracket()
        if not inside or "," in signs:
            return True
        if kind == "field" and inside[0].text in set("xyzt") and not self.next.is_spaced:
            return all(token.kind != "field" for token in inside)
        is_needed = signs - {"^", "|"} or self.ahead[-len(inside) - 3 :][0].kind == "suffix"
        factors = sum(token.kind in ("field", "name") for token in inside)
        return not (is_needed or factors > 1 or is_derivative(inside[0]))

    def _bracket(self) -> tuple[list[Token], set[str]]:
        """Return the tokens in the upcoming brackets, and the operators not nested deeper in them.

        No token is consumed.
        """
        return bracketed(self.ahead[::-1])


def bracketed(tokens: list[Token]) -> tuple[list[Token], set[str]]:
    """Return the tokens in the bracket that `tokens` begin with, and its outermost operators."""
    inside = []
    signs = set()
    depth = 0
    for token in tokens[1:]:
        step = (token.text in ("(", "[", "{")) - (token.text in (")", "]", "}"))
        depth += step
        if depth < 0:
            break
        inside.append(token)
        if token.kind == "sign" and not (depth or step):
            signs.add(token.text)
    return inside, signs


def is_derivative(token: Token) -> bool:
    """Return whether a token is a differential operator, such as grad, ∇, Δ or ∂."""
    return token.text in ("grad", "div", "laplace") or token.text.startswith(tuple("∇Δ∂"))


def _differentiated(text: str, variables: str) -> str:
    """Return Python source for a derivative of the Python expression `text`.

    `variables` is the derivative as typed, such as "_xx" or "∂t". The subscript "_+" gives the
    positive part, max(text, 0), instead.
    """
    if variables == "_+":
        return f"max({text}, 0)"
    for variable in variables.lstrip("∂_"):
        text = f"_d{variable}({text})"
    return text
