"""Any `System` in weak form, M ∂ₜy = F(y), as UFL.

    F(y)·ȳ = Σ over the fields of ∫ source ȳ − flux·∇ȳ

The forms belong to no mesh, so they are compiled once for a run, and parameters are constants.
"""

import operator
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import basix.ufl
import numpy as np
import ufl

from chemodg.engines.adaptive.element import SHAPES, Element
from chemodg.model.arithmetic import evaluate
from chemodg.model.expressions import Call, Expression, Name, Number, names, parts
from chemodg.model.system import System

Expr = Any
TINY = 1e-100  # keeps a power's derivative finite at 0


def _nonzero(x: Expr) -> Expr:
    return ufl.conditional(ufl.lt(abs(x), TINY), TINY, x)


def _truth(test: Callable[..., Expr]) -> Callable[..., Expr]:
    return lambda *terms: ufl.conditional(test(*terms), 1.0, 0.0)


_SAME = "exp ln sign sin cos tan sinh cosh tanh asin acos atan atan2"  # in UFL and in formulas
# Inside these, a field may be as negative as it likes.
_POLYNOMIAL: dict[str, Callable[..., Expr]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "negative": operator.neg,
    "positive": lambda x: x,
}
_OTHERS: dict[str, Callable[..., Expr]] = {
    **{name: getattr(ufl, name) for name in _SAME.split()},
    "log": ufl.ln,
    "log10": lambda x: ufl.ln(x) / np.log(10),
    "abs": abs,
    "sqrt": lambda x: ufl.sqrt(_nonzero(x)),
    "^": lambda x, power: _nonzero(x) ** power,
    "min": lambda *terms: reduce(ufl.min_value, terms),
    "max": lambda *terms: reduce(ufl.max_value, terms),
    "where": lambda test, yes, no: ufl.conditional(ufl.ne(test, 0), yes, no),
    "<": _truth(ufl.lt),
    "<=": _truth(ufl.le),
    ">": _truth(ufl.gt),
    ">=": _truth(ufl.ge),
    "==": _truth(ufl.eq),
    "!=": _truth(ufl.ne),
    "not": _truth(lambda x: ufl.eq(x, 0)),
    "and": _truth(lambda x, y: ufl.And(ufl.ne(x, 0), ufl.ne(y, 0))),
    "or": _truth(lambda x, y: ufl.Or(ufl.ne(x, 0), ufl.ne(y, 0))),
}


class Forms:
    """`rates` is F(y), and `matrix` is shifts·M − F′(y), with a shift for each field."""

    def __init__(self, system: System, element: Element, geometry_degree: int) -> None:
        self.system = system.with_numbers(_vanishing_factors(system))
        shape, count = SHAPES[element.dimension], len(system.equations)
        self.geometry = _lagrange(shape, geometry_degree, element.dimension)
        self.element = _lagrange(shape, element.degree, count)
        mesh = ufl.Mesh(self.geometry)
        space = ufl.FunctionSpace(mesh, self.element)
        self.y, y_bar, dy = (
            ufl.Coefficient(space),
            ufl.TestFunction(space),
            ufl.TrialFunction(space),
        )
        self.parameters = ufl.Constant(mesh, (len(self.system.parameters) + 1,))
        self.shifts, self.floors = ufl.Constant(mesh, (count,)), ufl.Constant(mesh, (count,))

        dx = ufl.dx(mesh, degree=2 * element.degree)
        integrand = 0
        for n, equation in enumerate(self.system.equations):
            integrand += self._read(equation.source) * y_bar[n]
            if equation.flux != Number(0):
                integrand -= ufl.dot(self._read(equation.flux), ufl.grad(y_bar[n]))
        self.rates = integrand * dx
        inertia = sum(self.shifts[n] * dy[n] * y_bar[n] for n in range(count)) * dx
        self.matrix = inertia - ufl.derivative(self.rates, self.y, dy)

    def _read(self, expression: Expression, guarded: bool = False) -> Expr:
        """Where `guarded`, a nonnegative field is kept above its floor.

        The elements undershoot a little, and u^1.1 or u/(1 + u) must not see that. Polynomial
        terms do see it, so that an undershoot cancels with the overshoot beside it.
        """
        read, fields = partial(self._read, guarded=guarded), self.system.fields
        match expression:
            case Number(value):
                return ufl.as_ufl(value)
            case Name(name) if name in fields:
                n = fields.index(name)
                is_kept = guarded and self.system.equations[n].nonnegative
                return ufl.max_value(self.y[n], self.floors[n]) if is_kept else self.y[n]
            case Name(name):
                return self.parameters[list(self.system.parameters).index(name)]
            case Call("grad", (field,)):
                return ufl.grad(self._read(field))
            case Call("norm", (vector,)):
                return _OTHERS["sqrt"](ufl.dot(read(vector), read(vector)))
            case Call("/", (above, below)):
                return read(above) / self._read(below, guarded=True)
            case Call("^", (base, power)) if (whole := self._whole(power)) is not None:
                return self._read(base, guarded or whole < 0) ** whole
            case Call(operation, arguments) if operation in _POLYNOMIAL:
                return _POLYNOMIAL[operation](*map(read, arguments))
            case Call(operation, arguments):
                return _OTHERS[operation](*(self._read(a, guarded=True) for a in arguments))

    def _whole(self, power: Expression) -> int | None:
        """An exponent's value, if it is a whole number. It then stands in the compiled code."""
        if not names(power) <= self.system.parameters.keys():
            return None
        value = float(evaluate(power, self.system.parameters))
        return int(value) if value.is_integer() else None


def _vanishing_factors(system: System) -> set[str]:
    """The parameters that are 0 and only switch terms off, which then need no code."""
    calls = [part for e in system.equations for part in (*parts(e.flux), *parts(e.source))]
    others = [c for c in calls if isinstance(c, Call) and c.operation not in _POLYNOMIAL]
    return {name for name, x in system.parameters.items() if x == 0}.difference(*map(names, others))


def _lagrange(shape: str, degree: int, components: int) -> Any:
    variant = basix.LagrangeVariant.equispaced
    return basix.ufl.element("Lagrange", shape, degree, variant, shape=(components,))
