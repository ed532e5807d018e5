"""Parse formulas made of arithmetic, comparisons and mathematical functions, and evaluate them.

Python's parser builds the syntax tree, and this module converts the permitted kinds of node into an
`Expression`. The text is never executed.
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

from chemodg import limits
from chemodg.parsing.dialects import (
    COMMA_ADVICE,
    SHORTHANDS,
    SPECIAL_SPELLINGS,
    Unreadable,
    translated,
)
from chemodg.parsing.notation import in_python
from chemodg.parsing.spelling import GREEK, as_product, suggestion, to_ascii
from chemodg.parsing.tokens import PRIME, Vocabulary
from chemodg.symbolic.evaluation import FUNCTIONS, OPERATIONS, constant_folded, evaluate
from chemodg.symbolic.expressions import Expression, Name, Number, call, names
from chemodg.symbolic.special import SPECIAL_FUNCTIONS

Values = Mapping[str, ArrayLike]  # a scalar or an array for each variable

CONSTANTS = {"pi": np.pi, "e": np.e}
# The permitted operators of Python's syntax, each with its operation in an `Expression`.
_OPERATIONS: dict[type[ast.AST], str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Mod: "%", ast.Pow: "^",
    ast.USub: "negative", ast.UAdd: "positive",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
    ast.Not: "not", ast.And: "and", ast.Or: "or",
}  # fmt: skip
_NEVER_CALLED = ("x", "pi", "π", "and", "or", "not", "if", "else")  # though a bracket may follow
_LOGIC = re.compile(r"\b(?:and|or|not)\b")
# The NumPy implementation of each permitted operator of Python's syntax.
OPERATORS = {node: OPERATIONS[operation] for node, operation in _OPERATIONS.items()}
# The functions whose names no case may use for anything else, each with its number of arguments.
COMMON_FUNCTIONS = {
    name: count
    for name, (_, count) in (FUNCTIONS | SHORTHANDS).items()
    if name not in SPECIAL_SPELLINGS
}
CALLED = "()"  # ends the operation that stands for a call of a definition, until it is written out


class Reader:
    """A converter from Python syntax to an `Expression`, which evaluates constant parts.

    It accepts only arithmetic, comparisons and mathematical functions, and otherwise raises
    `ValueError`. `model_names` are the names that a case declares, which hide special functions of
    the same name. Those of them that are `defined` may be called, and such a call stays a node.
    """

    def __init__(self, model_names: Collection[str] = (), defined: Collection[str] = ()) -> None:
        self.model_names, self.defined = model_names, defined

    def tree(self, source: str, text: str) -> ast.expr:
        """Return Python's syntax tree of `source`. `text` is what the user typed, for messages."""
        # `lambda` is a parameter here and a keyword to the parser.
        source = re.sub(r"\blambda\b", "lambda_", source)
        try:
            with warnings.catch_warnings(action="error"):  # Python only warns about `1if`
                tree = ast.parse(" ".join(source.split()), mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise Unreadable(text) from None
        # Whether the user typed a symbol such as &, which was translated to `and`, `or` or `not`.
        has_logic_symbols = len(_LOGIC.findall(source)) > len(_LOGIC.findall(text))
        if has_logic_symbols and any(map(_joins_numbers, ast.walk(tree))):
            raise ValueError("put brackets about the whole condition, as in 5*((x > 0) & (y > 0))")
        return tree

    def read(self, node: ast.expr, depth: int = 0) -> Expression:
        """Convert a Python syntax tree to an expression. `depth` is the nesting so far."""
        if depth > limits.FORMULA_NESTING:
            raise ValueError(f"a formula may nest at most {limits.FORMULA_NESTING} operations")

        def read(*nodes: ast.expr) -> list[Expression]:
            return [self.read(child, depth + 1) for child in nodes]

        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                return Number(float(str(value)))
            case ast.Call(ast.Name(id=name), [_, *_] as arguments, []) if (
                name.rstrip("_") in self.defined
            ):
                return self.call_defined(name, read(*arguments))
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
                if name in SPECIAL_SPELLINGS:
                    return SPECIAL_SPELLINGS[name][0](self.apply, *read(*arguments))
                return self._call(name, *read(*arguments))
            case ast.Tuple():
                raise ValueError(COMMA_ADVICE)
        raise ValueError("a formula admits only arithmetic, comparisons and mathematical functions")

    def name(self, name: str) -> Expression:
        """Return the value of the constant pi or e, or else the variable with that name."""
        return Number(CONSTANTS[name]) if name in CONSTANTS else Name(name)

    def apply(self, operation: str, *arguments: Expression) -> Expression:
        """Return the node for an operation, or its value if all the arguments are numbers."""
        return constant_folded(operation, *arguments)

    def functions(self) -> dict[str, int | None]:
        """Return a map from each function that formulas may call to its number of arguments.

        None means two or more arguments.
        """
        return COMMON_FUNCTIONS

    def optional_functions(self) -> dict[str, int | None]:
        """Return the functions whose names a case may use otherwise, if this case does not."""
        return {
            k: count for k, (_, count) in SPECIAL_SPELLINGS.items() if k not in self.model_names
        }

    def call_defined(self, name: str, arguments: list[Expression]) -> Expression:
        """Return the node for a call of a definition, whose `name` may end in primes."""
        return call(name + CALLED, *arguments)

    def _call(self, name: str, *arguments: Expression) -> Expression:
        """Return the node for a function call, expanding a shorthand such as hypot or clip."""
        if name in SHORTHANDS:
            return SHORTHANDS[name][0](self._call, *arguments)
        return self.apply(name, *arguments)

    def _check_function(self, name: str, count: int) -> None:
        """Raise `ValueError` unless `name` is a known function that takes `count` arguments."""
        known = self.functions() | self.optional_functions()
        if name.endswith(PRIME):
            raise ValueError("only a function under model.definitions may have a prime")
        if name not in known:
            is_symbol = len(name) == 1 or name in GREEK.values() or name in self.model_names
            listed = [*self.defined, *self.functions(), *SPECIAL_FUNCTIONS]
            hint = f"; a product is {name}*(…)" if is_symbol and count == 1 else ""
            hint = hint or suggestion(name, listed)
            raise ValueError(f"unknown function {name!r}{hint}")
        expected = known[name]
        if count != (expected or max(count, 2)):
            hint = "; is there a decimal comma?" if count > (expected or count) else ""
            takes = f"{name} takes {expected or 'at least 2'} argument(s)"
            raise ValueError(f"{takes}, not {count}{hint}")

    def _balanced(self, operation: str, terms: list[Expression]) -> Expression:
        """Join terms by a binary operation in a balanced tree, so that long chains stay shallow."""
        if len(terms) == 1:
            return terms[0]
        halves = terms[: len(terms) // 2], terms[len(terms) // 2 :]
        return self.apply(operation, *(self._balanced(operation, half) for half in halves))


def _joins_numbers(node: ast.AST) -> bool:
    """Return whether a node is a logical operation that has an arithmetic operand.

    An example is 5*(x > 0) & (y > 0), which gives 0 or 1 although the user expects 0 or 5.
    """
    is_logic = isinstance(node, ast.BoolOp) or isinstance(getattr(node, "op", None), ast.Not)
    return is_logic and any(isinstance(child, ast.BinOp) for child in ast.iter_child_nodes(node))


def check_text(text: str) -> None:
    """Raise `ValueError` if the text of a formula is too long or contains #."""
    if len(text) > limits.FORMULA_LENGTH:
        raise ValueError(f"a formula may have at most {limits.FORMULA_LENGTH} characters")
    if "#" in text:  # Python's parser would silently drop the rest as a comment
        raise ValueError("a formula cannot hold #; put a space before a comment")


class Formula:
    """A parsed formula that can be evaluated on arrays.

    `expression` is its tree, `text` its canonical spelling, and `names` the variables that it uses.
    `model_names` and `defined` are as for a `Reader`.
    """

    def __init__(
        self, text: str, model_names: Collection[str] = (), defined: Collection[str] = ()
    ) -> None:
        check_text(text)
        reader = Reader(model_names, defined)
        tree = _tree(text, reader)
        self.expression = reader.read(tree)
        self.names = names(self.expression)
        self.text = re.sub(r"\blambda_\b", "lambda", ast.unparse(tree))

    def __call__(self, values: Values) -> NDArray[np.float64]:
        """Evaluate the formula for the variables' values. Overflow gives inf without a warning."""
        return np.asarray(evaluate(self.expression, values), dtype=float)

    def require_names(self, allowed: Collection[str]) -> None:
        """Raise `ValueError`, with a hint, if the formula uses a variable that is not `allowed`."""
        if unknown := self.names - set(allowed):
            name = min(unknown)
            known = [*allowed, *CONSTANTS]
            hint = suggestion(name, known)
            if name.lower() in FUNCTIONS:
                hint = f"; the function is {name.lower()}(…)"
            elif product := as_product(name, known):
                hint = f"; a product is {product}"
            raise ValueError(f"unknown name {name!r} in {self.text!r}{hint}")


def _tree(text: str, reader: Reader) -> ast.expr:
    """Return the syntax tree of a formula written in Python or in notation like 2x and e^{-x}."""
    source = translated(text)
    with suppress(Unreadable):
        tree = reader.tree(to_ascii(source).replace("^", "**"), text)
        is_run_together = re.search(r"[^\W_]π|π[^\W\d_]|[²³]{2}", source)  # as πx and 10²³
        if not is_run_together and not any(map(_is_misread_notation, ast.walk(tree))):
            return tree
    called = [*reader.defined, *reader.optional_functions()]
    try:
        source = in_python(Vocabulary((), (), reader.functions(), True, (), called).tokens(source))
    except ValueError as error:
        raise Unreadable(text, str(error)) from None
    return reader.tree(source.replace("norm(", "abs(").replace("@", "*"), text)


def _is_misread_notation(node: ast.AST) -> bool:
    """Return whether a syntax node shows that Python's parser misread mathematical notation.

    Python takes 2(1 + x) and x(1 − x) for calls, e^{x} for a set, and 2|x| − 1 for a bitwise or.
    """
    if isinstance(node, ast.Call):
        return not isinstance(node.func, ast.Name) or node.func.id in (*"xyzru", "pi")
    return isinstance(node, ast.Set | ast.Subscript | ast.List | ast.BitOr)


@lru_cache(maxsize=1024)
def parse(
    text: str | float, model_names: tuple[str, ...] = (), defined: tuple[str, ...] = ()
) -> Formula:
    """Return the cached `Formula` for a text or a number. Raises `ValueError` for bad input."""
    return Formula(str(text), model_names, defined)


@lru_cache(maxsize=1024)
def needs_model(text: str) -> bool:
    """Return whether a formula can be read only once the names that its case declares are known.

    That is so if a bracket follows a word such as f or k1, which may be a function or a factor.
    """
    check_text(text)
    words = re.findall(r"(?<![^\W\d])([^\W\d]\w*)['′’}]*\s*\(", translated(text))
    return not {*COMMON_FUNCTIONS, *_NEVER_CALLED}.issuperset(words)


def at_points(
    formula: str | float,
    points: NDArray[np.float64],
    values: Values | None = None,
    **further: ArrayLike,
) -> NDArray[np.float64]:
    """Evaluate a formula in x, y, z and r at `points`, of shape (n, dimension), giving n values.

    Coordinates beyond the dimension are 0. `values` and keyword arguments supply other variables.
    """
    coordinates = {"y": 0.0, "z": 0.0} | dict(zip("xyz", points.T, strict=False))
    parsed = parse(formula)
    if "r" in parsed.names:
        coordinates["r"] = np.sqrt(np.einsum("ij,ij->i", points, points))
    evaluated = parsed({**coordinates, **(values or {}), **further})
    return np.broadcast_to(evaluated, len(points)).copy()
