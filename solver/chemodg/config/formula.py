"""Formulas: arithmetic, comparisons and mathematical functions, evaluated on arrays.

Python's parser builds the syntax tree, and this module turns what it admits into an `Expression`.
Nothing is ever executed.
"""

import ast
import re
import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chemodg.config import limits
from chemodg.config.dialects import COMMA, SHORTHANDS, Unreadable, translated
from chemodg.config.notation import in_python
from chemodg.config.spelling import GREEK, as_product, plain, suggestion
from chemodg.config.tokens import Vocabulary
from chemodg.model.arithmetic import FUNCTIONS, OPERATIONS, evaluate, folded
from chemodg.model.expressions import Expression, Name, Number, names

Values = Mapping[str, ArrayLike]

CONSTANTS = {"pi": np.pi, "e": np.e}
_OPERATIONS: dict[type[ast.AST], str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Mod: "%", ast.Pow: "^",
    ast.USub: "negative", ast.UAdd: "positive",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
    ast.Not: "not", ast.And: "and", ast.Or: "or",
}  # fmt: skip
_LOGIC = re.compile(r"\b(?:and|or|not)\b")
OPERATORS = {node: OPERATIONS[operation] for node, operation in _OPERATIONS.items()}


class Reader:
    """Turns the syntax that it admits into an `Expression`, with its constants worked out."""

    def tree(self, source: str, text: str) -> ast.expr:
        """The syntax of a `source` in Python's spelling. `text` is what the user typed."""
        # `lambda` is a parameter here and a keyword to the parser.
        source = re.sub(r"\blambda\b", "lambda_", source)
        try:
            with warnings.catch_warnings(action="error"):  # such as for `1if`
                tree = ast.parse(" ".join(source.split()), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise Unreadable(text) from None
        has_signs = len(_LOGIC.findall(source)) > len(_LOGIC.findall(text))  # as & for and
        if has_signs and any(map(_joins_numbers, ast.walk(tree))):
            raise ValueError("put brackets about the whole condition, as in 5*((x > 0) & (y > 0))")
        return tree

    def read(self, node: ast.expr, depth: int = 0) -> Expression:
        if depth > limits.FORMULA_NESTING:
            raise ValueError(f"a formula may nest at most {limits.FORMULA_NESTING} operations")

        def read(*nodes: ast.expr) -> list[Expression]:
            return [self.read(child, depth + 1) for child in nodes]

        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return Number(float(str(value)))
            case ast.Name(id=name):
                return self.name("lambda" if name == "lambda_" else name)
            case ast.UnaryOp(op, operand) if type(op) in _OPERATIONS:
                return self.apply(_OPERATIONS[type(op)], *read(operand))
            case ast.BinOp(left, op, right) if type(op) in _OPERATIONS:
                return self.apply(_OPERATIONS[type(op)], *read(left, right))
            case ast.BoolOp(op, operands):
                return self._balanced(_OPERATIONS[type(op)], read(*operands))
            case ast.Compare(left, ops, rights) if all(type(op) in _OPERATIONS for op in ops):
                pairs = zip(ops, pairwise(read(left, *rights)), strict=True)
                tests = [self.apply(_OPERATIONS[type(op)], *pair) for op, pair in pairs]
                return self._balanced("and", tests)
            case ast.IfExp(test, body, orelse):
                return self.apply("where", *read(test, body, orelse))
            case ast.Call(ast.Name(id="heaviside"), [argument], []):
                return self._call("heaviside", *read(argument), Number(0.5))
            case ast.Call(ast.Name(id=name), arguments, []):
                self._check_function(name, len(arguments))
                return self._call(name, *read(*arguments))
            case ast.Tuple():
                raise ValueError(COMMA)
        raise ValueError("a formula admits only arithmetic, comparisons and mathematical functions")

    def name(self, name: str) -> Expression:
        return Number(CONSTANTS[name]) if name in CONSTANTS else Name(name)

    def apply(self, operation: str, *arguments: Expression) -> Expression:
        return folded(operation, *arguments)

    def functions(self) -> dict[str, int | None]:
        """The number of arguments of each; None is two or more."""
        return {name: count for name, (_, count) in (FUNCTIONS | SHORTHANDS).items()}

    def _call(self, name: str, *arguments: Expression) -> Expression:
        if name in SHORTHANDS:
            return SHORTHANDS[name][0](self._call, *arguments)
        return self.apply(name, *arguments)

    def _check_function(self, name: str, count: int) -> None:
        if name not in (known := self.functions()):
            is_symbol = count == 1 and (len(name) == 1 or name in GREEK.values())
            hint = f"; a product is {name}*(…)" if is_symbol else suggestion(name, known)
            raise ValueError(f"unknown function {name!r}{hint}")
        if count != ((expected := known[name]) or max(count, 2)):
            hint = "; is there a decimal comma?" if count > (expected or count) else ""
            takes = f"{name} takes {expected or 'at least 2'} argument(s)"
            raise ValueError(f"{takes}, not {count}{hint}")

    def _balanced(self, operation: str, terms: list[Expression]) -> Expression:
        """Join any number of terms in pairs, so that a long chain makes no deep tree."""
        if len(terms) == 1:
            return terms[0]
        halves = terms[: len(terms) // 2], terms[len(terms) // 2 :]
        return self.apply(operation, *(self._balanced(operation, half) for half in halves))


def _joins_numbers(node: ast.AST) -> bool:
    """As in 5*(x > 0) & (y > 0), which would be 0 or 1."""
    is_logic = isinstance(node, ast.BoolOp) or isinstance(getattr(node, "op", None), ast.Not)
    return is_logic and any(isinstance(child, ast.BinOp) for child in ast.iter_child_nodes(node))


def check_text(text: str) -> None:
    if len(text) > limits.FORMULA_LENGTH:
        raise ValueError(f"a formula may have at most {limits.FORMULA_LENGTH} characters")
    if "#" in text:  # the parser would drop the rest in silence
        raise ValueError("a formula cannot hold #; put a space before a comment")


class Formula:
    """A parsed formula. `text` is its normal spelling, and `names` are the variables it uses."""

    def __init__(self, text: str) -> None:
        check_text(text)
        tree = _tree(text)
        self.expression = Reader().read(tree)
        self.names = names(self.expression)
        self.text = re.sub(r"\blambda_\b", "lambda", ast.unparse(tree))

    def __call__(self, values: Values) -> NDArray[np.float64]:
        """Evaluate in floating point: overflow gives inf, and callers check for it."""
        return np.asarray(evaluate(self.expression, values), dtype=float)

    def require_names(self, allowed: Collection[str]) -> None:
        for name in sorted(self.names - set(allowed)):
            known = [*allowed, *CONSTANTS]
            hint = suggestion(name, known)
            if name.lower() in FUNCTIONS:
                hint = f"; the function is {name.lower()}(…)"
            elif product := as_product(name, known):
                hint = f"; a product is {product}"
            raise ValueError(f"unknown name {name!r} in {self.text!r}{hint}")


def _tree(text: str) -> ast.expr:
    """In Python's spelling, or else in a paper's, as 2x, |x| and e^{-x} are."""
    reader, source = Reader(), translated(text)
    with suppress(Unreadable):
        tree = reader.tree(plain(source).replace("^", "**"), text)
        is_run_together = re.search(r"[^\W_]π|π[^\W\d_]|[²³]{2}", source)  # as πx and 10²³
        if not is_run_together and not any(map(_is_of_a_paper, ast.walk(tree))):
            return tree
    try:
        source = in_python(Vocabulary((), (), reader.functions(), is_open=True).tokens(source))
    except ValueError as error:
        raise Unreadable(text, str(error)) from None
    return reader.tree(source.replace("norm(", "abs(").replace("@", "*"), text)


def _is_of_a_paper(node: ast.AST) -> bool:
    """Python takes 2(1 + x) and x(1 − x) for calls, e^{x} for a set, and 2|x| − 1 for an or."""
    if isinstance(node, ast.Call):
        return not isinstance(node.func, ast.Name) or node.func.id in (*"xyzru", "pi")
    return isinstance(node, ast.Set | ast.Subscript | ast.List | ast.BitOr)


@lru_cache(maxsize=1024)
def parse(text: str | float) -> Formula:
    return Formula(str(text))


def at_points(
    formula: str | float,
    points: NDArray[np.float64],
    values: Values | None = None,
    **further: ArrayLike,
) -> NDArray[np.float64]:
    """Evaluate a formula in x, y, z and r at the rows of `points`. Missing coordinates are 0."""
    coordinates = {"y": 0.0, "z": 0.0} | dict(zip("xyz", points.T, strict=False))
    radii = np.sqrt(np.einsum("ij,ij->i", points, points))
    found = parse(formula)({**coordinates, "r": radii, **(values or {}), **further})
    return np.broadcast_to(found, len(points)).copy()
