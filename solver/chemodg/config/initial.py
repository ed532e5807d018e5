"""The `initial` section of a case, and the evaluation of the initial data at points."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import ConfigDict, Field

from chemodg.arrays import Array
from chemodg.config.model import Model
from chemodg.config.value_types import COORDINATES, ModelFormula, Section
from chemodg.errors import InputError, Problem, format_point
from chemodg.model.system import System
from chemodg.parsing.definitions import EMPTY_SCOPE, Scope, check_size
from chemodg.parsing.equations import read_plain
from chemodg.symbolic.calculus import DERIVATIVES
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import (
    AXES,
    ONE,
    RADIUS,
    TIME,
    ZERO,
    Call,
    Expression,
    Name,
    names,
    operations,
)


class Initial(Section):
    """Initial data for each field: a number, or a formula, which may use noise and other fields."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, ModelFormula] = Field(init=False)

    u: ModelFormula = 0
    """The initial density u₀. The first field needs initial data; the others default to 0."""
    v: ModelFormula = 0
    """The initial attractant v₀. The built-in model uses it only if τ > 0."""
    w: ModelFormula = 0
    """The initial repellent w₀. The built-in model uses it only if τ > 0 and ξ > 0."""
    seed: Annotated[int, Field(ge=0)] = 0
    """The seed of `noise`, which is uniform in [−1, 1] and independent from point to point."""

    @property
    def formulas(self) -> dict[str, float | str]:
        return {name: formula for name, formula in self if name != "seed"}

    def sample(self, name: str, points: Array, ids: NDArray[np.integer] | None = None) -> Array:
        """Return the initial values of the field `name` at `points`, for the built-in model.

        The formula may not use user-defined parameters. `ids` are the points' global indices, which
        determine the random noise.
        """
        return InitialData(self).sample(name, points, ids)


@dataclass(frozen=True)
class InitialData:
    """The formulas of the initial data, with the names that are needed to evaluate them."""

    initial: Initial
    fields: tuple[str, ...] = ("u", "v", "w")
    parameters: dict[str, float] = field(default_factory=dict)
    may_be_negative: bool = False
    scope: Scope = EMPTY_SCOPE
    partitions: tuple[tuple[str, Expression], ...] = ()  # by which some fields' data are divided

    def __hash__(self) -> int:
        return hash((frozenset(self.initial), frozenset(self.parameters.items()), self.scope))

    @classmethod
    def of(cls, initial: Initial, model: Model) -> Self:
        fields = tuple(model.equations or "uvw")
        return cls(initial, fields, model.constants, model.is_typed, model.scope)

    def of_unknowns(self, system: System) -> Self:
        """Return the data of a system's continuous unknowns u/K, for partition coefficients K."""
        partitions = tuple((e.field, e.partition) for e in system.equations if e.partition != ONE)
        return replace(self, partitions=partitions)

    def formula(self, name: str) -> float | str:
        """Return a field's initial data as the user gave them: a number, or a formula's text."""
        return self.initial.formulas.get(name, 0.0)

    def written_out(self, name: str) -> Expression:
        """Return a field's formula with its definitions written out, at t = 0.

        It may still hold other fields and `noise`. Raises `InputError` if it cannot be read.
        """
        try:
            return _written_out(self.formula(name), self.fields, tuple(self.parameters), self.scope)
        except ValueError as error:
            raise InputError(Problem(f"initial.{name}", str(error))) from None

    def expression(self, name: str) -> Expression:
        """Return a field's initial data in the coordinates, the parameters and the `noises`.

        Raises `InputError` if the formulas cannot be read, or refer to each other in a circle.
        """
        expression, partition = self._resolved((name,), {}), dict(self.partitions).get(name)
        return expression / partition if partition else expression

    def _resolved(self, path: tuple[str, ...], known: dict[str, Expression]) -> Expression:
        """Return the data of the last field in `path`, each of which uses the next.

        `known` collects the data of the fields that have been met.
        """
        *users, name = path
        if name in users:
            circle = path[users.index(name) :]
            cause = f"is defined in a circle: {', '.join(sorted(set(circle)))}"
            if f"old_{name}" in self.scope.names:
                cause += f"; the earlier run's field is old_{name}"
            raise InputError(Problem(f"initial.{min(circle)}", cause))
        if name in known:
            return known[name]
        expression = self.written_out(name)
        used = names(expression)
        values = {v: self._resolved((*path, v), known) for v in self.fields if v in used}
        if values or "noise" in used:
            expression = _with_values(expression, values | {"noise": Name(f"noise {name}")})
        try:
            if values:
                check_size(expression)
        except ValueError as error:
            raise InputError(Problem(f"initial.{name}", str(error))) from None
        return known.setdefault(name, expression)

    def restricted_to(self, name: str) -> Self:
        """Return the data with only the formula of the field `name`, and what that uses.

        Cases that differ in anything else then have equal data, and can share a cached result.
        """
        needed: dict[str, Expression] = {}
        used = names(self._resolved((name,), needed))
        formulas = {other: self.formula(other) for other in needed}
        seed = self.initial.seed if any(f"noise {other}" in used for other in needed) else 0
        initial = Initial().model_copy(update=formulas | {"seed": seed})
        # An unused parameter keeps its name, which decides how the formulas are read.
        parameters = {key: x if key in used else 0.0 for key, x in self.parameters.items()}
        return replace(self, initial=initial, parameters=parameters)

    def noises(self, name: str) -> dict[str, str]:
        """Return the random variables in a field's `expression`, each with the field it is of.

        Each field has its own noise, which those that use the field see too.
        """
        used = names(self.expression(name))
        return {f"noise {owner}": owner for owner in self.fields if f"noise {owner}" in used}

    def has_noise(self, name: str) -> bool:
        return bool(self.noises(name))

    def sample(
        self,
        name: str,
        points: Array,
        ids: NDArray[np.integer] | None = None,
        cells: NDArray[np.integer] | None = None,
    ) -> Array:
        """Return the initial values of the field `name` at `points`, including any random noise.

        The noise depends on the points' global indices `ids`, and so not on how the mesh is divided
        among MPI ranks. If the points are vertices of a mesh whose density is constant on each
        cell, pass the vertices of all its `cells`. The density's noise is then averaged about them.
        """
        ids = np.arange(len(points)) if ids is None else ids
        noise = {}
        for variable, owner in self.noises(name).items():
            if cells is not None and owner == self.fields[0]:
                on_cells = self.generator(owner).uniform(-1, 1, len(cells)).repeat(cells.shape[1])
                drawn = np.bincount(cells.ravel(), on_cells) / np.bincount(cells.ravel())
            else:
                drawn = self.generator(owner).uniform(-1, 1, ids.max(initial=0) + 1)
            noise[variable] = drawn[ids]
        return self.at(name, points, noise)

    def generator(self, name: str) -> np.random.Generator:
        """Return a random generator for a field's noise, seeded by `seed` and the field's index."""
        return np.random.default_rng([self.initial.seed, self.fields.index(name)])

    def at(self, name: str, points: Array, noise: ArrayLike | Mapping[str, ArrayLike]) -> Array:
        """Evaluate the initial data of the field `name` at `points`, with the given `noise` there.

        That is the values of each of its `noises`, or the same values for all. Raise `InputError`
        if a value is not finite, or is negative although `may_be_negative` is false.
        """
        noise = noise if isinstance(noise, Mapping) else dict.fromkeys(self.noises(name), noise)
        values = values_at(self.expression(name), points, {**self.parameters, **noise})
        # A signal such as 1 − r² may round to just below 0 on the boundary's vertices.
        floor = 0 if name == "u" else -1e-12 * np.abs(values).max(initial=0)
        is_low = (values < floor) & (not self.may_be_negative)
        is_invalid = ~np.isfinite(values) | is_low
        if is_invalid.any():
            first = np.flatnonzero(is_invalid)[0]
            wanted = "finite" if self.may_be_negative else "finite and nonnegative"
            cause = f"is {values[first]:.3g} at {format_point(points[first])}, but must be {wanted}"
            raise InputError(Problem(f"initial.{name}", cause))
        return values


def values_at(expression: Expression, points: Array, values: Mapping[str, ArrayLike]) -> Array:
    """Evaluate an expression in the coordinates and `values` at points, (n, dimension)."""
    coordinates = dict.fromkeys(AXES, 0.0) | dict(zip(AXES, points.T, strict=False))
    if RADIUS in names(expression):
        coordinates[RADIUS] = np.sqrt(np.einsum("ij,ij->i", points, points))
    evaluated = evaluate(expression, {**coordinates, **values})
    return np.array(np.broadcast_to(evaluated, len(points)), dtype=float)


@lru_cache(maxsize=1024)
def _written_out(
    text: float | str, fields: tuple[str, ...], parameters: tuple[str, ...], scope: Scope
) -> Expression:
    """Parse a formula of initial data, and write out its definitions at t = 0."""
    variables = (*COORDINATES, "noise", *fields)
    expression = read_plain(text, variables, fields, parameters, scope)
    if operations(expression) & {*DERIVATIVES, "∂t", "∂r", "mean"}:
        raise ValueError("it uses a definition with a derivative or a mean, as initial data cannot")
    return _with_values(expression, {TIME: ZERO})


def _with_values(expression: Expression, values: Mapping[str, Expression]) -> Expression:
    """Return an expression with `values` for some of its variables, and nothing simplified."""
    if isinstance(expression, Call):
        arguments = tuple(_with_values(argument, values) for argument in expression.arguments)
        return Call(expression.operation, arguments)
    return values.get(expression.name, expression) if isinstance(expression, Name) else expression
