"""What a system's names stand for in UFL, and so what its formulas do.

They hold none of the user's names or constants. So forms are compiled once for a whole sweep.
"""

from functools import partial
from typing import Any

import ufl

from chemodg.engines.adaptive.operations import OTHERS, POLYNOMIAL, Expr
from chemodg.mesh.symmetry import Symmetry
from chemodg.model.arithmetic import evaluate
from chemodg.model.calculus import directions, is_vector
from chemodg.model.expressions import (
    AXES,
    RADIUS,
    TIME,
    ZERO,
    Call,
    Expression,
    Name,
    names,
    operations,
    parts,
)
from chemodg.model.system import System


class Symbols:
    """`y` holds the fields. Forms can be differentiated by `values`, `slopes` and `of_means`."""

    def __init__(
        self, system: System, symmetry: Symmetry, space: Any, velocities: list[Expression]
    ) -> None:
        self.system, self.symmetry, mesh = system, symmetry, space.ufl_domain()
        self.x, self.y = ufl.SpatialCoordinate(mesh), ufl.Coefficient(space)
        self.values = [ufl.variable(field) for field in self.y]
        self.slopes = [ufl.variable(ufl.grad(field)) for field in self.y]
        found = _inner_first(velocities, system.formulas)
        means = [part for part in found if isinstance(part, Call) and part.operation == "mean"]
        self.uniform: list[Expression] = [ZERO]  # the parts that Python works out, as they are met
        self.numbers, self.means = (ufl.Constant(mesh, (len(n) + 1,)) for n in (found, means))
        self.shifts, self.floors, self.thin = (
            ufl.Constant(mesh, self.y.ufl_shape) for _ in range(3)
        )
        self.of_means = {mean: ufl.variable(self.means[k]) for k, mean in enumerate(means)}

    def numbers_at(self, time: float) -> list[float]:
        values = self.system.parameters | {TIME: time}
        return [float(evaluate(part, values)) for part in self.uniform]

    def read(self, expression: Expression, guarded: bool = False, thin: int | None = None) -> Expr:
        """Where `guarded`, a nonnegative field is kept above its floor.

        The elements undershoot a little, and u^1.1, u/(1 + u) or a diffusivity must not see that.
        Polynomial terms do see it, so that an undershoot cancels with the overshoot beside it.
        In its own diffusivity, the field of the number `thin` has a higher floor.
        """
        read, fields = partial(self.read, guarded=guarded, thin=thin), self.system.fields
        if self._is_uniform(expression):
            if expression not in self.uniform:
                self.uniform.append(expression)
            return self.numbers[self.uniform.index(expression)]
        match expression:
            case Name(name) if name in fields:
                n = fields.index(name)
                is_kept = guarded and self.system.equations[n].nonnegative
                floors = self.thin if n == thin else self.floors
                return ufl.max_value(self.values[n], floors[n]) if is_kept else self.values[n]
            case Name(name) if name == RADIUS:
                return ufl.sqrt(ufl.dot(self.x, self.x))
            case Name(name):
                return self.embedded(self.x)[AXES.index(name)]
            case Call("mean"):
                return self.of_means[expression]
            case Call("grad", (Name(name),)):
                return self.embedded(self.slopes[fields.index(name)])
            case Call("vector", components):
                missing = [0] * (self.symmetry.dimension - len(components))
                return ufl.as_vector([*map(read, components), *missing])
            case Call("*", (a, b)) if operations(expression) & {"log", "ln", "log10"}:
                return read(a, guarded=True) * read(b, guarded=True)  # or u log u is steep below 0
            case Call("/", (above, below)):
                return read(above) / read(below, guarded=True)
            case Call("^", (base, power)) if (whole := self._whole(power)) is not None:
                return read(base, guarded=guarded or whole < 0) ** whole
            case Call(operation, arguments) if operation in POLYNOMIAL:
                return POLYNOMIAL[operation](*map(read, arguments))
            case Call(operation, arguments):
                return OTHERS[operation](*(read(a, guarded=True) for a in arguments))

    def _is_uniform(self, expression: Expression) -> bool:
        is_scalar = not operations(expression) & {"vector", "mean"}
        return is_scalar and names(expression) <= {*self.system.parameters, TIME}

    def embedded(self, vector: Expr) -> Expr:
        """From the mesh's axes to the domain's. A symmetric field has no slope along the others."""
        axes = self.symmetry.axes
        return ufl.as_vector(
            [vector[axes.index(n)] if n in axes else 0 for n in range(self.symmetry.dimension)]
        )

    def _whole(self, power: Expression) -> int | None:
        """An exponent's value, if it is a whole number that may stand in the compiled code."""
        if not (self._is_uniform(power) and names(power) <= self.system.switches):
            return None
        value = float(evaluate(power, self.system.parameters))
        return int(value) if value.is_integer() and abs(value) < 100 else None


def _inner_first(velocities: list[Expression], formulas: list[Expression]) -> list[Expression]:
    """Each part that the forms may read, once."""
    read = list(velocities)
    for formula in formulas:
        read += sum(directions(formula), ()) if is_vector(formula) else [formula]
    return list(dict.fromkeys(part for formula in read for part in reversed(parts(formula))))
