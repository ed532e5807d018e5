"""Parse the PDEs and boundary data that users type, and reject mixed-up scalars and vectors."""

import ast
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import lru_cache

from chemodg.errors import InputError, Problem
from chemodg.model.divergence_form import divergence_form
from chemodg.model.system import Equation
from chemodg.parsing.dialects import translated
from chemodg.parsing.formula import CONSTANTS, Reader, check_text
from chemodg.parsing.names import OPERATORS
from chemodg.parsing.notation import DERIVATIVES, in_python
from chemodg.parsing.tokens import Token, Vocabulary
from chemodg.symbolic.calculus import is_vector
from chemodg.symbolic.expressions import Call, Expression, Name, Number, call, grad
from chemodg.symbolic.printing import Printer

VARIABLES = ("x", "y", "z", "r", "t")  # the independent variables, as users type them


def read_equations(texts: Mapping[str, str], parameters: Collection[str]) -> tuple[Equation, ...]:
    """Parse the text of each field's PDE, keyed by the field's name, into divergence form.

    `parameters` are the other names that may occur. Raises `InputError` listing each bad equation.
    """
    return _read_equations(tuple(texts.items()), tuple(parameters))


@lru_cache(maxsize=256)
def _read_equations(
    texts: tuple[tuple[str, str], ...], parameters: tuple[str, ...]
) -> tuple[Equation, ...]:
    """Parse (field, text) pairs into equations. The arguments are tuples so as to be cached."""
    reader = EquationReader(list(dict(texts)), parameters)
    equations = []
    problems = []
    for field, text in texts:
        try:
            equations.append(reader.equation(field, text))
        except ValueError as error:
            problems.append(Problem(f"model.equations.{field}", str(error)))
    if problems:
        raise InputError(*problems)
    return tuple(equations)


class EquationReader(Reader):
    """A parser of equations and formulas in a model's fields, their derivatives and parameters.

    It checks that scalars and vectors are combined correctly, and raises `ValueError` for bad
    input. Constant subexpressions are not evaluated, so that they print as they were typed.
    """

    def __init__(self, fields: Collection[str], parameters: Collection[str]) -> None:
        self.fields = fields
        self.model_names = [*fields, *parameters]  # the names that the model defines
        others = [
            *parameters,
            *(name for name in (*VARIABLES, *CONSTANTS) if name not in self.model_names),
        ]
        functions = [name for name in self.functions() if name not in DERIVATIVES]
        self.vocabulary = Vocabulary(fields, others, functions)

    def equation(self, field: str, text: str) -> Equation:
        """Parse the text of the PDE for `field`, and return the equation in divergence form."""
        tokens = self._tokens(text)
        equals = [n for n, token in enumerate(tokens) if token.text == "="]
        if len(equals) != 1:
            raise ValueError(f"an equation has one =, as in `{field}_t = ...` or `0 = ...`")
        sides = (
            self._scalar(side, text) for side in (tokens[: equals[0]], tokens[equals[0] + 1 :])
        )
        return divergence_form(field, next(sides), next(sides), self.fields)

    def formula(self, text: str) -> Expression:
        """Parse a scalar formula, such as boundary data, in which = is read as the test ==."""
        tokens = [Token("sign", "==") if t.text == "=" else t for t in self._tokens(text)]
        return self._scalar(tokens, text)

    def _tokens(self, text: str) -> list[Token]:
        """Validate a formula's text, translate other languages' syntax, and return its tokens."""
        check_text(text)
        for axis in {"y", "z"}.intersection(self.model_names):
            if f"x[{'xyz'.index(axis)}]" in text.replace(" ", ""):
                raise ValueError(f"{axis} is the model's own, so it is no coordinate; rename it")
        return self.vocabulary.tokens(translated(text, in_equation=True))

    def _scalar(self, tokens: list[Token], text: str) -> Expression:
        """Parse tokens into a scalar expression. `text` is the original input, for messages.

        Square brackets without a comma, [a], are first read as grouping. If that fails, they are
        read as a vector with one component.
        """

        def read(bracket_format: str) -> Expression:
            expression = self.read(self.tree(in_python(tokens, bracket_format), text))
            _require(expression, vector=False)
            return expression

        try:
            return read("({})")
        except ValueError:
            with suppress(ValueError):
                return read("[{}]")
            raise

    def functions(self) -> dict[str, int | None]:
        """Return a map from each function that equations may call to its number of arguments.

        Differential operators such as grad are included. None means two or more arguments.
        """
        return super().functions() | OPERATORS | dict.fromkeys(DERIVATIVES, 1)

    def name(self, name: str) -> Expression:
        """Return the expression node for a field, a parameter, a coordinate, t, pi or e.

        A field or parameter takes precedence over a coordinate or constant of the same name.
        """
        if name in self.model_names:
            return Name(name)
        return Name(f"@{name}") if name in VARIABLES else super().name(name)

    def read(self, node: ast.expr, depth: int = 0) -> Expression:
        """Convert a Python syntax tree to an expression, with lists as vectors and @ as a product.

        The product is the dot product if both operands are vectors. `depth` is the nesting so far.
        """
        match node:
            case ast.List([_, *_] as components):
                return self.apply("vector", *(self.read(c, depth + 1) for c in components))
            case ast.BinOp(left, ast.MatMult(), right):
                pair = self.read(left, depth + 1), self.read(right, depth + 1)
                return self.apply("dot" if all(map(is_vector, pair)) else "*", *pair)
        return super().read(node, depth)

    def apply(self, operation: str, *arguments: Expression) -> Expression:
        """Return the expression node that applies an operation, such as "+" or "div", to arguments.

        Raises `ValueError` if a vector stands where a scalar belongs, or the reverse. The Laplacian
        becomes div(grad), and the square of a vector its dot product with itself.
        """
        first = arguments[0]
        vectors = [is_vector(argument) for argument in arguments]
        match operation, vectors:
            case "vector", [True]:  # square brackets that only group
                return first
            case "laplace", [False]:
                return call("div", grad(first))
            case "norm" | "abs", [is_length]:
                return call("norm" if is_length else "abs", first)
            case "^", [True, False] if arguments[1] == Number(2):
                return call("dot", first, first)
            case "*", [True, True]:
                cause = f"{_shown(first)} and {_shown(arguments[1])} are both vectors"
                raise ValueError(f"{cause}; their product is dot(a, b), or a·b")
            case ("*" | "negative" | "positive", _) | ("/", [_, False]):
                pass
            case "+" | "-", [True, False] | [False, True]:
                scalar, vector = sorted(arguments, key=is_vector)
                cause = f"{_shown(vector)} is a vector, and cannot be added to the scalar"
                raise ValueError(f"{cause} {_shown(scalar)}")
            case _ if operation not in ("+", "-"):
                for argument in arguments:
                    _require(argument, vector=operation in ("div", "dot"))
        return call(DERIVATIVES.get(operation, operation), *arguments)


def _require(expression: Expression, vector: bool) -> None:
    """Raise `ValueError` unless the expression is a vector if `vector`, or a scalar if not."""
    if is_vector(expression) != vector:
        actual, wanted = ("scalar", "vector") if vector else ("vector", "scalar")
        hint = "" if vector else "; norm, dot or div makes a scalar of it"
        if isinstance(expression, Call) and expression.operation == "vector":
            hint = "; square brackets with a comma make a vector"
        raise ValueError(f"{_shown(expression)} is a {actual}, where a {wanted} belongs{hint}")


def _shown(expression: Expression) -> str:
    """Return the text of an expression for an error message, cut to 60 characters."""
    text = Printer().text(expression)
    return text if len(text) <= 60 else f"{text[:60]}…"
