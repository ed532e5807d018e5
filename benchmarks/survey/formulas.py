"""Evaluate the survey's formulas with NumPy, independently of chemodg's parser.

The problems use only the notation that chemodg shares with Python, and `^` for a power. So the
same text defines a case and its reference solution, and the two cannot differ by a slip of the pen.
"""

import ast
from collections.abc import Mapping
from functools import cache
from types import CodeType
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import erf

type Array = NDArray[np.float64]

FUNCTIONS: dict[str, Any] = {
    name: getattr(np, name)
    for name in ("pi", "exp", "log", "sqrt", "abs", "sin", "cos", "tanh", "cosh", "where")
} | {"max": np.maximum, "min": np.minimum, "erf": erf}
REDUCTIONS = ("integral", "mean", "maximum")


def evaluate(formula: object, names: Mapping[str, Any]) -> Any:
    """Return the value of a formula or a number, given the values of its names.

    For differential operators, `names` must hold a discretisation's `grad`, `div` and `on_faces`,
    and for vectors its `vector`. The functions `integral`, `mean` and `maximum` are passed the text
    of their argument, so that they can evaluate it at points of their own.
    """
    return eval(_compiled(str(formula)), FUNCTIONS | dict(names))


@cache
def _compiled(formula: str) -> CodeType:
    tree = _Staggering().visit(ast.parse(formula.replace("^", "**").strip(), mode="eval"))
    return compile(ast.fix_missing_locations(tree), formula, "eval")


def _call(function: str, *arguments: ast.expr) -> ast.Call:
    return ast.Call(ast.Name(function, ast.Load()), list(arguments), [])


class _Staggering(ast.NodeTransformer):
    """Rewrites a formula for a staggered grid, which has fields at nodes and fluxes on faces."""

    def __init__(self, in_flux: bool = False) -> None:
        self.in_flux = in_flux

    def visit_Name(self, node: ast.Name) -> ast.expr:
        return _call("on_faces", node) if self.in_flux else node

    def visit_List(self, node: ast.List) -> ast.expr:
        return _call("vector", *map(self.visit, node.elts))

    def visit_Call(self, node: ast.Call) -> ast.expr:
        function = ast.unparse(node.func)
        if function in REDUCTIONS:
            return _call(function, ast.Constant(ast.unparse(node.args[0])))
        if function == "laplace":
            return self.visit(_call("div", _call("grad", *node.args)))
        inner = _Staggering({"div": True, "grad": False}.get(function, self.in_flux))
        return _call(function, *map(inner.visit, node.args))
