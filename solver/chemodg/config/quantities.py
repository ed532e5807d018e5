"""Parse `output.quantities`: user-defined functionals, such as ∫u² dx, recorded at each step."""

import ast
import re
from collections.abc import Collection, Mapping
from functools import lru_cache

from chemodg.config.model import Model
from chemodg.config.variables import is_result_name
from chemodg.errors import InputError, Problem
from chemodg.parsing.definitions import Scope
from chemodg.parsing.equations import EquationReader
from chemodg.parsing.names import why_name_is_invalid
from chemodg.parsing.operands import require
from chemodg.parsing.tokens import Token
from chemodg.symbolic.calculus import derivative_order
from chemodg.symbolic.expressions import (
    POSITION,
    ZERO,
    Call,
    Expression,
    call,
    operations,
    pointwise_names,
)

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
    return _read(tuple(texts.items()), tuple(model.fields), tuple(model.parameters), model.scope)


def check_definitions(model: Model) -> tuple[Problem, ...]:
    """Return the mistakes in a model's definitions, which may hold all that any formula may."""
    if not model.definitions:
        return ()
    fields = tuple(model.equations or "uvw")
    return _mistakes_in_definitions(fields, (*model.parameters, "noise"), model.scope)


@lru_cache(maxsize=256)
def _mistakes_in_definitions(
    fields: tuple[str, ...], parameters: tuple[str, ...], scope: Scope
) -> tuple[Problem, ...]:
    return tuple(_QuantityReader(fields, parameters, scope).mistakes_in_definitions())


@lru_cache(maxsize=256)
def _read(
    texts: tuple[tuple[str, str], ...],
    fields: tuple[str, ...],
    parameters: tuple[str, ...],
    scope: Scope,
) -> dict[str, Expression]:
    """Parse the (name, formula) pairs of output quantities, and return expressions by name.

    The formulas may use the names in `fields`, `parameters` and `scope`. Tuples allow caching.
    """
    expressions, problems, known = {}, [], list(parameters)
    for name, text in texts:
        try:
            _check_name(name, fields, [*parameters, *scope.names])
            expressions[name] = _QuantityReader(fields, known, scope).quantity(text)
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
    """A formula parser that also accepts integrals, maxima, minima and values at points."""

    def quantity(self, text: str) -> Expression:
        """Parse a formula that reduces the fields to one number, such as integral(u^2).

        Raise `ValueError` if the value still depends on position, or uses derivatives other than
        gradients.
        """
        expression = self.formula(text)
        if pointwise := pointwise_names(expression) & {*self.fields, *POSITION}:
            hint = "put it inside integral(…), mean(…) or maximum(…), or at(…, point)"
            raise ValueError(f"{min(pointwise).lstrip('@')} varies over the domain; {hint}")
        if derivative_order(expression, self.fields) > 1 or "∂t" in operations(expression):
            raise ValueError("it may use the fields and their gradients, but no other derivative")
        return expression

    def _tokens(self, text: str) -> list[Token]:
        for pattern, replacement in _REWRITES:
            text = re.sub(pattern, replacement, text)
        return super()._tokens(text)

    def optional_functions(self) -> dict[str, int | None]:
        return super().optional_functions() | ({} if "at" in self.model_names else {"at": 2})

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
            case ast.Call(ast.Name(id="at"), [function, *point], []) if "at" not in self.defined:
                if len(point) == 1 and isinstance(point[0], ast.Tuple):
                    point = point[0].elts
                return self._at(*(self.read(part, depth + 1) for part in (function, *point)))
        return super().read(node, depth)

    def _at(self, function: Expression, *point: Expression) -> Expression:
        """Return the node for a function's value at a point, given as a vector or by coordinates.

        With radial symmetry, one coordinate is the radius.
        """
        match point:
            case ():
                raise ValueError("at takes a formula and a point, as in at(u, [0.5, 0.5])")
            case (Call("vector", coordinates),):
                point = coordinates
        for part in (function, *point):
            require(part, vector=False)
        if len(point) == 1:
            point += (ZERO,) * (self.scope.radial_dimension - 1)
        return call("at", function, call("vector", *point))
