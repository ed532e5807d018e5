"""The one description of a model."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

from chemodg.model.arithmetic import evaluate
from chemodg.model.calculus import expanded
from chemodg.model.expressions import (
    PLACE,
    TIME,
    ZERO,
    Call,
    Expression,
    names,
    operations,
    pieces_in,
    substitute,
)

Change = Callable[[Expression], Expression]


@dataclass(frozen=True)
class Rule:
    """On part of the boundary: the field's value, or its inward flux, which is flux·n."""

    kind: Literal["value", "flux"]
    formula: Expression
    where: Expression | str | None = None  # a condition, a physical group, or all the rest


@dataclass(frozen=True)
class Equation:
    """inertia ∂ₜ(field) = ∇·flux + source. No flux crosses the boundary where no rule holds.

    The inertia depends on parameters alone, and 0 makes the equation elliptic. The flux and the
    source may also depend on the place, the time, and all fields, their gradients and their means.
    """

    field: str
    inertia: Expression
    flux: Expression
    source: Expression
    # The equation fixes the field only up to a constant. Field and source then lose their means.
    zero_mean: bool = False
    # The exact field is nonnegative, so a formula need not be defined below 0.
    nonnegative: bool = False
    boundary: tuple[Rule, ...] = ()

    @property
    def formulas(self) -> list[Expression]:
        return [self.flux, self.source, *(rule.formula for rule in self.boundary)]

    def changed(self, change: Change) -> Self:
        """With the change made to each of its formulas."""
        inertia, flux, source = map(change, (self.inertia, self.flux, self.source))
        rules = tuple(replace(rule, formula=change(rule.formula)) for rule in self.boundary)
        return replace(self, inertia=inertia, flux=flux, source=source, boundary=rules)


@dataclass(frozen=True)
class System:
    """The first field is the density: the mass and the peak are its."""

    equations: tuple[Equation, ...]
    parameters: dict[str, float]
    # The parameters whose special values, such as 0, deserve code of their own.
    switches: frozenset[str] = frozenset()

    @property
    def fields(self) -> list[str]:
        return [equation.field for equation in self.equations]

    @cached_property
    def inertias(self) -> list[float]:
        return [float(evaluate(e.inertia, self.parameters)) for e in self.equations]

    @property
    def formulas(self) -> list[Expression]:
        return [formula for equation in self.equations for formula in equation.formulas]

    @cached_property
    def is_autonomous(self) -> bool:
        return not any(TIME in names(formula) for formula in self.formulas)

    @cached_property
    def is_homogeneous(self) -> bool:
        """Whether it is the same at every place, so that level fields stay level."""
        has_rules = any(equation.boundary for equation in self.equations)
        return not has_rules and not any(_picks_a_place(formula) for formula in self.formulas)

    @cached_property
    def signals(self) -> list[int]:
        """The fields, after the first, that only diffuse: no other field's gradient moves them."""
        return [
            n
            for n, e in enumerate(self.equations)
            if n and e.flux != ZERO and names(e.flux) <= {e.field, *self.parameters}
        ]

    def coefficients(
        self, formulas: Iterable[Expression], variables: Collection[str]
    ) -> Iterator[Expression]:
        """The given functions of these coordinates, or of the time, that some formulas hold."""
        for formula in formulas:
            for piece in pieces_in(formula, {*variables, *self.parameters}):
                yield from (p for p in _scalars(piece) if names(p).intersection(variables))

    def changed(self, change: Change) -> Self:
        return replace(self, equations=tuple(e.changed(change) for e in self.equations))

    def expanded(self, dimension: int) -> Self:
        """With no derivative left but the gradients of fields."""
        return self.changed(lambda formula: expanded(formula, self.fields, dimension))

    def with_numbers(self, keys: Collection[str]) -> Self:
        """The same system, with these parameters' values written into its equations."""
        values = {name: self.parameters[name] for name in keys}
        others = {name: x for name, x in self.parameters.items() if name not in values}
        return replace(self.changed(lambda f: substitute(f, values)), parameters=others)


def _picks_a_place(formula: Expression) -> bool:
    """A given vector does: its flux piles up against the boundary."""
    return bool(names(formula) & PLACE) or "vector" in operations(formula)


def _scalars(expression: Expression) -> list[Expression]:
    if isinstance(expression, Call) and "vector" in operations(expression):
        return [scalar for argument in expression.arguments for scalar in _scalars(argument)]
    return [expression]
