"""Parse `output.quantities`: user-defined functionals, such as ∫u² dx, recorded at each step."""

import ast
import re
from collections.abc import Collection, Mapping
from functools import lru_cache

from chemodg.config.model import Model
from chemodg.config.variables import is_result_name
from chemodg.errors import InputError, Problem
from chemodg.parsing.equations import EquationReader
from chemodg.parsing.names import why_name_is_invalid
from chemodg.symbolic.calculus import derivative_order
from chemodg.symbolic.expressions import POSITION, Expression, operations, pointwise_names

_INTEGRAL = r"(?:∫|\\int)(?:_(?:Ω|\\Omega|\{\s*(?:Ω|\\Omega)\s*\}))?"
# Regular expressions that rewrite ∫ … dx, in Unicode or LaTeX, as integral(…).
_REWRITES = (
    (rf"{_INTEGRAL}((?:(?!{_INTEGRAL}).)+?)(?:\\,|\s|(?<=\)))dx\b", r" integral(\1)"),
    (_INTEGRAL, " integral "),
)


def read_quantities(texts: Mapping[str, str], model: Model) -> dict[str, Expression]:
    """Parse the formulas of user-defined output quantities, and return their expressions by name.

    A formula may use the model's fields and parameters, and the quantities before it. Raise
    `InputError` with every invalid name or formula.
    """
    if not texts:
        return {}
    return _read(tuple(texts.items()), tuple(model.fields), tuple(model.parameters))


@lru_cache(maxsize=256)
def _read(
    texts: tuple[tuple[str, str], ...], fields: tuple[str, ...], parameters: tuple[str, ...]
) -> dict[str, Expression]:
    """Parse the (name, formula) pairs of output quantities, and return expressions by name.

    The formulas may use the names in `fields` and `parameters`. Tuples allow caching.
    """
    expressions, problems, known = {}, [], list(parameters)
    for name, text in texts:
        try:
            _check_name(name, fields, parameters)
            expressions[name] = _QuantityReader(fields, known).quantity(text)
        except ValueError as error:
            problems.append(Problem(f"output.quantities.{name[:40]}", str(error)))
        known.append(name)
    if problems:
        raise InputError(*problems)
    return expressions


def _check_name(name: str, fields: tuple[str, ...], parameters: Collection[str]) -> None:
    """Raise `ValueError` if a quantity's name is malformed, or is taken by a result or a symbol."""
    if cause := why_name_is_invalid(name, fields):
        raise ValueError(cause)
    if is_result_name(name, fields):
        raise ValueError("the results already use this name; choose another")
    if name in (*fields, *parameters, *"yzre"):
        raise ValueError("formulas already use this name; choose another")


class _QuantityReader(EquationReader):
    """A formula parser that also accepts integrals, maxima and minima over the domain."""

    def quantity(self, text: str) -> Expression:
        """Parse a formula that reduces the fields to one number, such as integral(u^2).

        Raise `ValueError` if the value still depends on position, or uses derivatives other than
        gradients.
        """
        for pattern, replacement in _REWRITES:
            text = re.sub(pattern, replacement, text)
        expression = self.formula(text)
        if pointwise := pointwise_names(expression) & {*self.fields, *POSITION}:
            hint = "put it inside integral(…), mean(…) or maximum(…)"
            raise ValueError(f"{min(pointwise).lstrip('@')} varies over the domain; {hint}")
        if derivative_order(expression, self.fields) > 1 or "∂t" in operations(expression):
            raise ValueError("it may use the fields and their gradients, but no other derivative")
        return expression

    def functions(self) -> dict[str, int | None]:
        return super().functions() | {"integral": 1, "maximum": 1}

    def read(self, node: ast.expr, depth: int = 0) -> Expression:
        """Convert a Python syntax tree to a symbolic expression.

        With a single argument, max and min mean the maximum and minimum over the domain.
        """
        match node:
            case ast.Call(ast.Name(id="max"), [function], []):
                return self.apply("maximum", self.read(function, depth + 1))
            case ast.Call(ast.Name(id="min"), [function], []):
                return -self.apply("maximum", -self.read(function, depth + 1))
        return super().read(node, depth)
