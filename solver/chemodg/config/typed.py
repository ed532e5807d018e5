"""Typed equations and boundary formulas, read into expressions whose shapes are checked."""

import ast
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import lru_cache

from chemodg.config.dialects import translated
from chemodg.config.formula import CONSTANTS, Reader, check_text
from chemodg.config.names import OPERATORS
from chemodg.config.notation import DERIVATIVES, in_python
from chemodg.config.tokens import Token, Vocabulary
from chemodg.errors import InputError, Problem
from chemodg.model.balance import balance
from chemodg.model.calculus import is_vector
from chemodg.model.expressions import Call, Expression, Name, Number, call, grad
from chemodg.model.printing import Style
from chemodg.model.system import Equation, System

VARIABLES = ("x", "y", "z", "r", "t")


def read_equations(texts: Mapping[str, str], parameters: Collection[str]) -> tuple[Equation, ...]:
    return _read_equations(tuple(texts.items()), tuple(parameters))


@lru_cache(maxsize=256)
def _read_equations(
    texts: tuple[tuple[str, str], ...], parameters: tuple[str, ...]
) -> tuple[Equation, ...]:
    reader, equations, problems = TypedReader(list(dict(texts)), parameters), [], []
    for field, text in texts:
        try:
            equations.append(reader.equation(field, text))
        except ValueError as error:
            problems.append(Problem(f"model.equations.{field}", str(error)))
    if problems:
        raise InputError(*problems)
    return tuple(equations)


class TypedReader(Reader):
    """It keeps constants as they were typed, so that they print so. It raises `ValueError`."""

    def __init__(self, fields: Collection[str], parameters: Collection[str]) -> None:
        self.fields, self.own = fields, [*fields, *parameters]
        others = [*parameters, *(name for name in (*VARIABLES, *CONSTANTS) if name not in self.own)]
        functions = [name for name in self.functions() if name not in DERIVATIVES]
        self.vocabulary = Vocabulary(fields, others, functions)

    def equation(self, field: str, text: str) -> Equation:
        tokens = self._tokens(text)
        signs = [n for n, token in enumerate(tokens) if token.text == "="]
        if len(signs) != 1:
            raise ValueError(f"an equation has one =, as in `{field}_t = ...` or `0 = ...`")
        sides = (self._scalar(side, text) for side in (tokens[: signs[0]], tokens[signs[0] + 1 :]))
        return balance(field, next(sides), next(sides), self.fields)

    def formula(self, text: str) -> Expression:
        """In a formula, = compares."""
        tokens = [Token("sign", "==") if t.text == "=" else t for t in self._tokens(text)]
        return self._scalar(tokens, text)

    def _tokens(self, text: str) -> list[Token]:
        check_text(text)
        for axis in {"y", "z"}.intersection(self.own):
            if f"x[{'xyz'.index(axis)}]" in text.replace(" ", ""):
                raise ValueError(f"{axis} is the model's own, so it is no coordinate; rename it")
        return self.vocabulary.tokens(translated(text, in_equation=True))

    def _scalar(self, tokens: list[Token], text: str) -> Expression:
        """[a] only groups, unless a vector must stand there."""

        def read(lone: str) -> Expression:
            expression = self.read(self.tree(in_python(tokens, lone), text))
            _require(expression, vector=False)
            return expression

        try:
            return read("({})")
        except ValueError:
            with suppress(ValueError):
                return read("[{}]")
            raise

    def functions(self) -> dict[str, int | None]:
        return super().functions() | OPERATORS | dict.fromkeys(DERIVATIVES, 1)

    def name(self, name: str) -> Expression:
        if name in self.own:
            return Name(name)
        return Name(f"@{name}") if name in VARIABLES else super().name(name)

    def read(self, node: ast.expr, depth: int = 0) -> Expression:
        match node:
            case ast.List([_, *_] as components):
                return self.apply("vector", *(self.read(c, depth + 1) for c in components))
            case ast.BinOp(left, ast.MatMult(), right):
                pair = self.read(left, depth + 1), self.read(right, depth + 1)
                return self.apply("dot" if all(map(is_vector, pair)) else "*", *pair)
        return super().read(node, depth)

    def apply(self, operation: str, *arguments: Expression) -> Expression:
        first, vectors = arguments[0], [is_vector(argument) for argument in arguments]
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
    if is_vector(expression) != vector:
        found, wanted = ("scalar", "vector") if vector else ("vector", "scalar")
        hint = "" if vector else "; norm, dot or div makes a scalar of it"
        if isinstance(expression, Call) and expression.operation == "vector":
            hint = "; square brackets with a comma make a vector"
        raise ValueError(f"{_shown(expression)} is a {found}, where a {wanted} belongs{hint}")


def _shown(expression: Expression) -> str:
    text = Style(System((), {})).text(expression)
    return text if len(text) <= 60 else f"{text[:60]}…"
