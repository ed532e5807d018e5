"""Formulas: arithmetic, comparisons and mathematical functions, evaluated on arrays.

Python's parser builds the syntax tree, and this module walks it. Nothing is ever executed.
"""

import ast
import re
import warnings
from collections.abc import Callable, Collection, Mapping
from functools import lru_cache, reduce
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from chemodg.config import limits
from chemodg.config.spelling import plain, suggestion

Values = Mapping[str, ArrayLike]
Term = Callable[[Values], Any]

_COMMA = "a decimal comma, or a comma outside a function; write decimals with a point"
CONSTANTS = {"pi": np.pi, "e": np.e}
_UNARY_FUNCTIONS = "exp log log10 sqrt abs sign floor ceil sin cos tan sinh cosh tanh"
# Each name has its NumPy function and its number of arguments; None is two or more.
FUNCTIONS: dict[str, tuple[Callable[..., Any], int | None]] = {
    **{name: (getattr(np, name), 1) for name in _UNARY_FUNCTIONS.split()},
    "ln": (np.log, 1),
    "asin": (np.arcsin, 1),
    "acos": (np.arccos, 1),
    "atan": (np.arctan, 1),
    "atan2": (np.arctan2, 2),
    "min": (lambda *terms: reduce(np.minimum, terms), None),
    "max": (lambda *terms: reduce(np.maximum, terms), None),
    "where": (np.where, 3),
}


def _power(base: Any, exponent: Any) -> Any:
    return base if np.ndim(exponent) == 0 and exponent == 1 else np.power(base, exponent)


def _indicator(test: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *terms: test(*terms).astype(float)


OPERATORS: dict[type[ast.AST], Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Mod: np.mod,
    ast.Pow: _power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Lt: _indicator(np.less),
    ast.LtE: _indicator(np.less_equal),
    ast.Gt: _indicator(np.greater),
    ast.GtE: _indicator(np.greater_equal),
    ast.Eq: _indicator(np.equal),
    ast.NotEq: _indicator(np.not_equal),
    ast.Not: _indicator(np.logical_not),
    ast.And: _indicator(np.logical_and),
    ast.Or: _indicator(np.logical_or),
}


class Formula:
    """A parsed formula. `text` is its normal spelling, and `names` are the variables it uses."""

    def __init__(self, text: str) -> None:
        if len(text) > limits.FORMULA_LENGTH:
            raise ValueError(f"a formula may have at most {limits.FORMULA_LENGTH} characters")
        if "#" in text:  # the parser would drop the rest in silence
            raise ValueError("a formula cannot hold #; put a space before a comment")
        self.names: set[str] = set()
        # `lambda` is a parameter here and a keyword to the parser.
        source = re.sub(r"\blambda\b", "lambda_", plain(text).replace("^", "**"))
        try:
            with warnings.catch_warnings(action="error"):  # such as for `1if`
                tree = ast.parse(" ".join(source.split()), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            hint = f": {_COMMA}" if re.search(r"\d,\d", text) else ""
            raise ValueError(f"cannot read {text[:60]!r} as a number or a formula{hint}") from None
        self._term = self._read(tree, depth=0)
        self.text = ast.unparse(tree).replace("lambda_", "lambda")

    def __call__(self, values: Values) -> NDArray[np.float64]:
        """Evaluate in floating point: overflow gives inf, and callers check for it."""
        with np.errstate(all="ignore"):
            return np.asarray(self._term(values), dtype=float)

    def require_names(self, allowed: Collection[str]) -> None:
        for name in sorted(self.names - set(allowed)):
            hint = suggestion(name, [*allowed, *CONSTANTS])
            raise ValueError(f"unknown name {name!r} in {self.text!r}{hint}")

    def _read(self, node: ast.expr, depth: int) -> Term:
        if depth > limits.FORMULA_NESTING:
            raise ValueError(f"a formula may nest at most {limits.FORMULA_NESTING} operations")

        def read(*nodes: ast.expr) -> list[Term]:
            return [self._read(child, depth + 1) for child in nodes]

        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                number = np.float64(str(value))
                return lambda values: number
            case ast.Name(id=name) if name in CONSTANTS:
                return lambda values: CONSTANTS[name]
            case ast.Name(id=name):
                variable = "lambda" if name == "lambda_" else name
                self.names.add(variable)
                return lambda values: values[variable]
            case ast.UnaryOp(op, operand) if type(op) in OPERATORS:
                return _apply(OPERATORS[type(op)], read(operand))
            case ast.BinOp(left, op, right) if type(op) in OPERATORS:
                return _apply(OPERATORS[type(op)], read(left, right))
            case ast.BoolOp(op, operands):
                return _apply(lambda *terms: reduce(OPERATORS[type(op)], terms), read(*operands))
            case ast.Compare(left, ops, rights) if all(type(op) in OPERATORS for op in ops):
                pairs = zip(ops, pairwise(read(left, *rights)), strict=True)
                tests = [_apply(OPERATORS[type(op)], list(pair)) for op, pair in pairs]
                return _apply(FUNCTIONS["min"][0], tests)
            case ast.IfExp(test, body, orelse):
                return _apply(np.where, read(test, body, orelse))
            case ast.Call(ast.Name(id=name), arguments, []):
                return _apply(_function(name, len(arguments)), read(*arguments))
            case ast.Tuple():
                raise ValueError(_COMMA)
        raise ValueError("a formula admits only arithmetic, comparisons and mathematical functions")


def _function(name: str, count: int) -> Callable[..., Any]:
    if name not in FUNCTIONS:
        raise ValueError(f"unknown function {name!r}{suggestion(name, FUNCTIONS)}")
    function, expected = FUNCTIONS[name]
    if count != (expected or max(count, 2)):
        hint = "; is there a decimal comma?" if count > (expected or count) else ""
        raise ValueError(f"{name} takes {expected or 'at least 2'} argument(s), not {count}{hint}")
    return function


def _apply(function: Callable[..., Any], terms: list[Term]) -> Term:
    return lambda values: function(*(term(values) for term in terms))


@lru_cache(maxsize=1024)
def parse(text: str | float) -> Formula:
    return Formula(str(text))


def at_points(
    formula: str | float, points: NDArray[np.float64], **further: ArrayLike
) -> NDArray[np.float64]:
    """Evaluate a formula in x, y, z and r at the rows of `points`. Missing coordinates are 0."""
    coordinates = {"y": 0.0, "z": 0.0} | dict(zip("xyz", points.T, strict=False))
    radii = np.sqrt(np.einsum("ij,ij->i", points, points))
    values = parse(formula)({**coordinates, "r": radii, **further})
    return np.broadcast_to(values, len(points)).copy()
