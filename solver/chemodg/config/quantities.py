"""`output.quantities`: the user's own variables of a history, read into expressions."""

import ast
import re
from collections.abc import Collection, Mapping
from functools import lru_cache

from chemodg.config.model import Model
from chemodg.config.names import misnamed
from chemodg.config.typed import TypedReader
from chemodg.config.variables import is_a_result
from chemodg.errors import InputError, Problem
from chemodg.model.calculus import order
from chemodg.model.expressions import PLACE, Expression, local_names, operations

_INTEGRAL = r"(?:∫|\\int)(?:_(?:Ω|\\Omega|\{\s*(?:Ω|\\Omega)\s*\}))?"
_REWRITES = (
    (rf"{_INTEGRAL}((?:(?!{_INTEGRAL}).)+?)(?:\\,|\s|(?<=\)))dx\b", r" integral(\1)"),
    (_INTEGRAL, " integral "),
)


def read_quantities(texts: Mapping[str, str], model: Model) -> dict[str, Expression]:
    """Each may use those before it. Raises `InputError`."""
    if not texts:
        return {}
    return _read(tuple(texts.items()), tuple(model.fields), tuple(model.parameters))


@lru_cache(maxsize=256)
def _read(
    texts: tuple[tuple[str, str], ...], fields: tuple[str, ...], parameters: tuple[str, ...]
) -> dict[str, Expression]:
    found, problems, known = {}, [], list(parameters)
    for name, text in texts:
        try:
            _check_name(name, fields, parameters)
            found[name] = _Reader(fields, known).quantity(text)
        except ValueError as error:
            problems.append(Problem(f"output.quantities.{name[:40]}", str(error)))
        known.append(name)
    if problems:
        raise InputError(*problems)
    return found


def _check_name(name: str, fields: tuple[str, ...], parameters: Collection[str]) -> None:
    if cause := misnamed(name, fields):
        raise ValueError(cause)
    if is_a_result(name, fields):
        raise ValueError("the results already use this name; choose another")
    if name in (*fields, *parameters, *"yzre"):
        raise ValueError("formulas already use this name; choose another")


class _Reader(TypedReader):
    def quantity(self, text: str) -> Expression:
        for pattern, replacement in _REWRITES:
            text = re.sub(pattern, replacement, text)
        expression = self.formula(text)
        for name in sorted(local_names(expression) & {*self.fields, *PLACE}):
            mend = "put it inside integral(…), mean(…) or maximum(…)"
            raise ValueError(f"{name.lstrip('@')} varies over the domain; {mend}")
        if order(expression, self.fields) > 1 or "∂t" in operations(expression):
            raise ValueError("it may use the fields and their gradients, but no other derivative")
        return expression

    def functions(self) -> dict[str, int | None]:
        return super().functions() | {"integral": 1, "maximum": 1}

    def read(self, node: ast.expr, depth: int = 0) -> Expression:
        """Of one function, max and min are those over the domain."""
        match node:
            case ast.Call(ast.Name(id="max"), [function], []):
                return self.apply("maximum", self.read(function, depth + 1))
            case ast.Call(ast.Name(id="min"), [function], []):
                return -self.apply("maximum", -self.read(function, depth + 1))
        return super().read(node, depth)
