"""The translation of a system's expression trees into UFL.

The result holds none of the user's names, numbers or data, so one compilation serves a whole sweep.
"""

import operator
from collections.abc import Callable, Mapping
from functools import cached_property, partial, reduce
from typing import Any

import basix.ufl
import numpy as np
import ufl
from ufl.algorithms.analysis import extract_constants

from chemodg.discrete.degenerate_diffusion import regularised
from chemodg.discrete.elements import CELL_NAMES
from chemodg.discrete.sampled import Sampled
from chemodg.fem.symmetry import Symmetry
from chemodg.model.positivity import GUARD, PositivityGuard
from chemodg.model.system import System
from chemodg.symbolic.calculus import flux_terms, is_vector
from chemodg.symbolic.evaluation import TINY, evaluate
from chemodg.symbolic.expressions import (
    AXES,
    POSITION,
    RADIUS,
    TIME,
    ZERO,
    Call,
    Expression,
    Name,
    Number,
    names,
    operations,
    subexpressions,
)
from chemodg.symbolic.overflow import without_overflow
from chemodg.symbolic.special import BESSEL, check_bessel_functions
from chemodg.symbolic.tabulated import Table, tables

Expr = Any  # of UFL
_ROUNDER = 1.5 * 2**52  # adding and then subtracting this rounds a float to a whole number


def _nonzero(x: Expr) -> Expr:
    """Return x, or `TINY` in place of 0, so that the derivative of a power of x stays finite."""
    return ufl.conditional(ufl.lt(abs(x), TINY), TINY, x)


def _indicator(test: Callable[..., Expr]) -> Callable[..., Expr]:
    """Turn a UFL comparison into a function that is 1 where it holds, and 0 elsewhere."""
    return lambda *terms: ufl.conditional(test(*terms), 1.0, 0.0)


def _floor(x: Expr) -> Expr:
    """Return floor(x), which UFL lacks, as x minus a sawtooth, so that its derivative is 0."""
    near = (x - 0.5 - ufl.atan(ufl.tan(np.pi * (x - 0.5))) / np.pi + _ROUNDER) - _ROUNDER
    return near + _indicator(ufl.le)(near + 1, x) - _indicator(ufl.gt)(near, x)


def _tanh(x: Expr) -> Expr:
    """Return tanh(x), as a constant where it is flat, since UFL's derivative holds cosh(2x)."""
    return ufl.conditional(ufl.gt(abs(x), -np.log(TINY)), ufl.sign(x), ufl.tanh(x))


def _erfc(x: Expr) -> Expr:
    """Return erfc(x), which UFL lacks, to a relative error of 10⁻¹¹.

    In the tail, where 1 − erf(x) would lose its digits, it is Laplace's continued fraction.
    """
    denominator = far = ufl.max_value(x, 2.5)
    for k in range(25, 0, -1):
        denominator = far + k / 2 / denominator
    tail = ufl.exp(-(far**2)) / np.sqrt(np.pi) / denominator
    return ufl.conditional(ufl.gt(x, 2.5), tail, 1 - ufl.erf(x))


_SAME_IN_UFL = "exp ln sign sin cos tan sinh cosh asin acos atan atan2 erf"
_BESSEL_IN_C = {"besselj": ufl.bessel_J, "bessely": ufl.bessel_Y}
POLYNOMIAL: dict[str, Callable[..., Expr]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "dot": ufl.dot,
    "negative": operator.neg,
    "positive": lambda x: x,
}
OPERATIONS: dict[str, Callable[..., Expr]] = {
    **POLYNOMIAL,
    **{name: getattr(ufl, name) for name in _SAME_IN_UFL.split()},
    "/": operator.truediv,
    "log": ufl.ln,
    "log10": lambda x: ufl.ln(x) / np.log(10),
    "abs": abs,
    "tanh": _tanh,
    "erfc": _erfc,
    "sqrt": lambda x: ufl.sqrt(_nonzero(x)),
    "norm": lambda x: ufl.sqrt(_nonzero(ufl.dot(x, x))),
    "^": lambda x, power: _nonzero(x) ** power,
    "floor": _floor,
    "ceil": lambda x: -_floor(-x),
    "%": lambda x, period: x - period * _floor(x / period),
    "min": lambda *terms: reduce(ufl.min_value, terms),
    "max": lambda *terms: reduce(ufl.max_value, terms),
    "where": lambda test, yes, no: ufl.conditional(ufl.ne(test, 0), yes, no),
    "<": _indicator(ufl.lt),
    "<=": _indicator(ufl.le),
    ">": _indicator(ufl.gt),
    ">=": _indicator(ufl.ge),
    "==": _indicator(ufl.eq),
    "!=": _indicator(ufl.ne),
    "not": _indicator(lambda x: ufl.eq(x, 0)),
    "and": _indicator(lambda x, y: ufl.And(ufl.ne(x, 0), ufl.ne(y, 0))),
    "or": _indicator(lambda x, y: ufl.Or(ufl.ne(x, 0), ufl.ne(y, 0))),
}


class Symbols:
    """The UFL objects that stand for a system's fields, means and numbers.

    Forms can be differentiated with respect to the variables in `values`, `gradients` and
    `mean_variables`. The assembler fills the coefficients `y` and `sampled`, and the UFL constants.
    """

    def __init__(
        self, system: System, symmetry: Symmetry, space: Any, velocities: list[Expression]
    ) -> None:
        self.system, self.symmetry, mesh = system, symmetry, space.ufl_domain()
        self.x, self.y = ufl.SpatialCoordinate(mesh), ufl.Coefficient(space)
        self.values = [ufl.variable(field) for field in self.y]
        self.gradients = [ufl.variable(ufl.grad(field)) for field in self.y]
        parts = _innermost_first(velocities, system.formulas)
        means = [part for part in parts if isinstance(part, Call) and part.operation == "mean"]

        # The functions that C cannot evaluate, each with its discontinuous coefficient.
        self.sampled: dict[Sampled, Expr] = {}
        degree = space.ufl_element().degree
        self.sampled_element = basix.ufl.element(
            "DG", CELL_NAMES[len(symmetry.axes)], degree, basix.LagrangeVariant.equispaced
        )

        # The subexpressions in the parameters and t alone. Python evaluates them into `numbers`.
        self.scalars: list[Expression] = [ZERO]
        rewritten = {new for part in parts for new in subexpressions(without_overflow(part))}
        self.numbers = ufl.Constant(mesh, (len(rewritten.union(parts)) + 1,))
        self.means = ufl.Constant(mesh, (len(means) + 1,))
        self.mean_variables = {mean: ufl.variable(self.means[k]) for k, mean in enumerate(means)}
        # For each field: σ times its time coefficient, the least value that a guarded formula
        # sees, and the value below which the field's own diffusivity is regularised.
        self.shifts = ufl.Constant(mesh, self.y.ufl_shape)
        self.floors = ufl.Constant(mesh, self.y.ufl_shape)
        self.diffusivity_floors = ufl.Constant(mesh, self.y.ufl_shape)
        nonnegative = [equation.field for equation in system.equations if equation.nonnegative]
        self._guard = PositivityGuard(nonnegative, True, self._integer_value)

    @cached_property
    def scalars_in_time(self) -> dict[int, Expression]:
        """Those of the `scalars` that depend on t, by their index, once the forms are complete."""
        return {k: scalar for k, scalar in enumerate(self.scalars) if TIME in names(scalar)}

    def translate(self, expression: Expression) -> Expr:
        """Return an expression in UFL, with nonnegative fields clipped in terms like √u."""
        return self._translate(without_overflow(self._guard.apply(expression)), {})

    def diffusivity(self, expression: Expression, n: int) -> Expr:
        """Return the diffusivity of the nonnegative field n in UFL.

        All nonnegative fields in it are clipped from below. If it depends on that field, it is
        regularised below the field's entry of `diffusivity_floors`.
        """
        guarded = without_overflow(self._guard.apply(expression, is_guarded=True))

        def at(value: Expr) -> Expr:
            return ufl.as_ufl(self._translate(guarded, {n: value}))

        field, threshold = self._clipped(n), self.diffusivity_floors[n]
        is_linear = self.diffusivity_floors not in extract_constants(at(threshold))
        return at(field) if is_linear else regularised(at, field, threshold)

    def embedded(self, vector: Expr) -> Expr:
        """Return a vector along the domain's axes, from one along the mesh's, padded with 0.

        Under radial or axial symmetry, the mesh has fewer axes than the domain.
        """
        axes = self.symmetry.axes
        return ufl.as_vector(
            [vector[axes.index(n)] if n in axes else 0 for n in range(self.symmetry.dimension)]
        )

    def _clipped(self, n: int) -> Expr:
        return ufl.max_value(self.values[n], self.floors[n])

    def _translate(self, expression: Expression, guarded_values: Mapping[int, Expr]) -> Expr:
        """Translate an expression, with these values in place of some guarded fields, by index."""
        translate = partial(self._translate, guarded_values=guarded_values)
        fields = self.system.fields
        if self._is_constant_in_space(expression):
            if expression not in self.scalars:
                self.scalars.append(expression)
            return self.numbers[self.scalars.index(expression)]
        if self._is_sampled(expression):
            return self._coefficient(Sampled(expression))
        match expression:
            case Call(Table(name=name, interpolant=data, axis=int(axis)), coordinates):
                potential = Sampled(Call(Table(name, data), coordinates), is_differentiated=True)
                return self.embedded(ufl.grad(self._coefficient(potential)))[axis]
            case Call(operation, (order, argument)) if operation in BESSEL:
                check_bessel_functions(expression, fields)
                assert isinstance(order, Number)
                return _BESSEL_IN_C[operation](int(order.value), translate(argument))
            case Name(name) if name in fields:
                return self.values[fields.index(name)]
            case Name(name) if name == RADIUS:
                return ufl.sqrt(ufl.dot(self.x, self.x))
            case Name(name):
                return self.embedded(self.x)[AXES.index(name)]
            case Call(operation, (Name(name),)) if operation == GUARD:
                n = fields.index(name)
                return guarded_values.get(n, self._clipped(n))
            case Call("mean"):
                return self.mean_variables[expression]
            case Call("grad", (Name(name),)):
                return self.embedded(self.gradients[fields.index(name)])
            case Call("vector", components):
                missing = [0] * (self.symmetry.dimension - len(components))
                return ufl.as_vector([*map(translate, components), *missing])
            case Call("^", (base, exponent)) if (
                power := self._integer_value(exponent)
            ) is not None:
                return translate(base) ** power
            case Call(operation, arguments):
                return OPERATIONS[operation](*map(translate, arguments))

    def _is_constant_in_space(self, expression: Expression) -> bool:
        """Return whether an expression is a scalar that depends on the parameters and t alone."""
        is_scalar = not operations(expression) & {"vector", "mean"}
        return is_scalar and names(expression) <= {*self.system.parameters, TIME}

    def _is_sampled(self, expression: Expression) -> bool:
        """Return whether a scalar holds data or a Bessel function, but no field and no gradient.

        A factor of t is split off if it can be, so that the rest is sampled once for each mesh.
        """
        data, used = tables(expression), operations(expression)
        if not (data or used & BESSEL.keys()) or used & {"vector", "mean"}:
            return False
        variables = POSITION | ({TIME} if getattr(expression, "operation", "") in BESSEL else set())
        is_given = names(expression) <= {*self.system.parameters, *variables}
        return is_given and all(table.axis is None for table in data)

    def _coefficient(self, function: Sampled) -> Expr:
        if function not in self.sampled:
            space = ufl.FunctionSpace(
                self.y.ufl_function_space().ufl_domain(), self.sampled_element
            )
            self.sampled[function] = ufl.Coefficient(space)
        return self.sampled[function]

    def _integer_value(self, exponent: Expression) -> int | None:
        """Return an exponent's value if it is an integer below 100 in size, or else None.

        An exponent that can change after the forms are compiled also gives None.
        """
        if not (
            self._is_constant_in_space(exponent)
            and names(exponent) <= self.system.structural_parameters
        ):
            return None
        value = float(evaluate(exponent, self.system.parameters))
        return int(value) if value.is_integer() and abs(value) < 100 else None


def _innermost_first(velocities: list[Expression], formulas: list[Expression]) -> list[Expression]:
    """List the distinct subexpressions of the arguments, each before any that contains it."""
    roots = list(velocities)
    for formula in formulas:
        roots += sum(flux_terms(formula), ()) if is_vector(formula) else [formula]
    return list(dict.fromkeys(part for root in roots for part in reversed(subexpressions(root))))
