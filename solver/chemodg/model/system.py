"""The description of a model: equations in divergence form, boundary conditions and parameters."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Literal, Self

from chemodg.model.matrices import by_entries
from chemodg.model.partition import ChangeOfUnknowns
from chemodg.symbolic.calculus import diffusivities, expanded, flux_terms
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import (
    ONE,
    POSITION,
    TIME,
    ZERO,
    Call,
    Expression,
    Name,
    grad,
    maximal_subexpressions,
    names,
    operations,
    product_of,
    subexpressions,
    substitute,
)

FormulaMap = Callable[[Expression], Expression]  # a transformation of a formula


@dataclass(frozen=True)
class BoundaryCondition:
    """A Dirichlet, Neumann or Robin condition for one field on part of the boundary.

    Kind "value" is a Dirichlet condition: field = formula.

    Kind "flux" is a Neumann condition, or a Robin condition if the formula depends on the fields:
    flux·n = formula, where n is the outward normal. Since the equation has +∇·flux on its
    right-hand side, a positive formula is an inflow.
    """

    kind: Literal["value", "flux"]
    formula: Expression
    # The part of the boundary: a predicate in the coordinates, the name of a physical group of the
    # mesh, or None for all that no other condition covers.
    where: Expression | str | None = None


@dataclass(frozen=True)
class Equation:
    """The equation of one field: time_coefficient · capacity · ∂ₜ(field) = ∇·flux + source.

    The time coefficient depends on parameters alone, and 0 makes the equation elliptic. The
    capacity is the rest of that factor, and is positive. It, the flux and the source may also
    depend on position, time, and all fields, their gradients and their means. Where no boundary
    condition is given, the homogeneous Neumann condition flux·n = 0 holds.
    """

    field: str
    time_coefficient: Expression
    flux: Expression
    source: Expression
    # Whether the equation determines the field only up to a constant. If so, the mean is subtracted
    # from the source, and the solution with mean 0 is taken.
    zero_mean: bool = False
    # Whether the exact solution is nonnegative, so that formulas need not be defined below 0.
    nonnegative: bool = False
    boundary: tuple[BoundaryCondition, ...] = ()
    capacity: Expression = ONE
    # The partition coefficient K, a function of position. If it is not 1, the field's name stands
    # for the continuous unknown w in all formulas, and the field that the user sees is K w.
    partition: Expression = ONE

    @property
    def time_factor(self) -> Expression:
        """The whole factor of ∂ₜ(field): the time coefficient times the capacity."""
        return product_of([(1, self.time_coefficient), (1, self.capacity)])

    @property
    def is_conservative(self) -> bool:
        """Whether the equation has no source, and no flux through the boundary."""
        return self.source == ZERO and not self.boundary

    @cached_property
    def has_nonlinear_diffusion(self) -> bool:
        """Whether the factor of ∇u in the expanded flux depends on the field u."""
        return any(self.field in names(factor) for factor in diffusivities(self.flux, self.field))

    @cached_property
    def is_anisotropic(self) -> bool:
        """Whether the expanded flux has a term in ∇u along y or z alone, as A∇u has."""
        gradient = grad(Name(self.field))
        return any(
            isinstance(v, Call) and v.operation == "vector" and len(v.arguments) > 1
            for _, v in flux_terms(self.flux)
            if gradient in subexpressions(v)
        )

    @property
    def weights(self) -> list[Expression]:
        """The capacity and the partition coefficient, unless they are 1."""
        return [weight for weight in (self.capacity, self.partition) if weight != ONE]

    @property
    def formulas(self) -> list[Expression]:
        """The flux, the source, and the formula of each boundary condition, in that order."""
        return [self.flux, self.source, *(condition.formula for condition in self.boundary)]

    def map_formulas(self, change: FormulaMap) -> Self:
        """Return a copy with `change` applied to each expression in the equation.

        Those are the factors of the time derivative, the flux, the source, the partition
        coefficient and the boundary data.
        """
        conditions = tuple(
            replace(condition, formula=change(condition.formula)) for condition in self.boundary
        )
        return replace(
            self,
            time_coefficient=change(self.time_coefficient),
            capacity=change(self.capacity),
            flux=change(self.flux),
            source=change(self.source),
            partition=change(self.partition),
            boundary=conditions,
        )


@dataclass(frozen=True)
class System:
    """A system of PDEs, one equation for each field, with the values of its parameters.

    The first field is the cell density, to which the reported mass and peak refer.
    """

    equations: tuple[Equation, ...]
    parameters: dict[str, float]
    # The parameters for whose special values, such as 0, an engine should generate simpler code.
    structural_parameters: frozenset[str] = frozenset()

    @property
    def fields(self) -> list[str]:
        """The names of the unknown fields, in the order of the equations."""
        return [equation.field for equation in self.equations]

    @cached_property
    def time_coefficients(self) -> list[float]:
        """The constant factor of ∂ₜ(field) in each equation, which is 0 if that is elliptic."""
        return [float(evaluate(e.time_coefficient, self.parameters)) for e in self.equations]

    @property
    def formulas(self) -> list[Expression]:
        """All fluxes, sources, boundary formulas, capacities and partition coefficients."""
        return [formula for e in self.equations for formula in (*e.formulas, *e.weights)]

    @cached_property
    def is_autonomous(self) -> bool:
        """Whether no flux, source, capacity or boundary formula depends explicitly on time."""
        return not any(TIME in names(formula) for formula in self.formulas)

    @cached_property
    def is_homogeneous(self) -> bool:
        """Whether spatially uniform fields are sure to stay uniform.

        That requires zero flux on the whole boundary, and that no formula contains a coordinate or
        a vector given by its components, such as a velocity [1, 0].
        """
        has_conditions = any(equation.boundary for equation in self.equations)
        return not has_conditions and not any(
            _breaks_uniformity(formula) for formula in self.formulas
        )

    @cached_property
    def signal_indices(self) -> list[int]:
        """The indices of the fields, other than the first, that are transported by diffusion only.

        Such a field has a nonzero flux that depends on nothing but itself and the parameters.
        """
        return [
            n
            for n, e in enumerate(self.equations)
            if n and e.flux != ZERO and names(e.flux) <= {e.field, *self.parameters}
        ]

    def coefficients(
        self, formulas: Iterable[Expression], variables: Collection[str]
    ) -> Iterator[Expression]:
        """Yield the variable coefficients of the formulas, such as sin(x) in sin(x) u.

        They are the largest scalar subexpressions that depend on some of the `variables`
        (coordinates or time), and otherwise only on parameters.
        """
        for formula in formulas:
            for subexpression in maximal_subexpressions(formula, {*variables, *self.parameters}):
                yield from (p for p in _scalars(subexpression) if names(p).intersection(variables))

    def map_formulas(self, change: FormulaMap) -> Self:
        """Return a copy of the system with `change` applied to every formula of every equation."""
        return replace(self, equations=tuple(e.map_formulas(change) for e in self.equations))

    def expanded(self, dimension: int) -> Self:
        """Return the system with the chain rule applied, leaving no derivatives but ∇(field).

        The chain rule needs continuous unknowns, so those replace any fields that jump.
        """
        continuous = self.in_continuous_unknowns()
        return replace(continuous, equations=_expanded(continuous.equations, dimension))

    def in_continuous_unknowns(self) -> Self:
        """Return the system in w = u/K, for each field u that occurs as ∇(u/K) with a jump in K.

        The unknown w keeps the field's name. Its capacity gains the factor K, and its Dirichlet
        values are divided by K.
        """
        change = _change_of_unknowns(self.equations, frozenset(self.parameters))
        if not change.partitions:
            return self
        equations = []
        for equation in self.map_formulas(change.apply).equations:
            if K := change.partitions.get(equation.field):
                conditions = tuple(
                    replace(c, formula=c.formula / K) if c.kind == "value" else c
                    for c in equation.boundary
                )
                capacity = product_of([(1, equation.capacity), (1, K)])
                equation = replace(equation, capacity=capacity, partition=K, boundary=conditions)
            equations.append(equation)
        return replace(self, equations=tuple(equations))

    def substitute_parameters(self, keys: Collection[str]) -> Self:
        """Return the system with the parameters named in `keys` replaced by their values."""
        values = {name: self.parameters[name] for name in keys}
        others = {name: x for name, x in self.parameters.items() if name not in values}
        return replace(self.map_formulas(lambda f: substitute(f, values)), parameters=others)


@lru_cache(maxsize=64)
def _expanded(equations: tuple[Equation, ...], dimension: int) -> tuple[Equation, ...]:
    """Return equations with the chain rule applied. The cases of a sweep share the result."""
    fields = [equation.field for equation in equations]
    return tuple(
        e.map_formulas(lambda f: expanded(by_entries(f), fields, dimension)) for e in equations
    )


@lru_cache(maxsize=64)
def _change_of_unknowns(
    equations: tuple[Equation, ...], parameters: frozenset[str]
) -> ChangeOfUnknowns:
    """Return the substitution that makes the unknowns continuous, once for all cases of a sweep."""
    return ChangeOfUnknowns({e.field: e.formulas for e in equations}, parameters)


def _breaks_uniformity(formula: Expression) -> bool:
    """Return whether a formula contains a coordinate or an explicit vector, such as [1, 0].

    Even a constant vector makes a uniform field nonuniform: its flux piles up at the boundary.
    """
    return bool(names(formula) & POSITION) or "vector" in operations(formula)


def _scalars(expression: Expression) -> list[Expression]:
    """Return the largest subtrees of an expression that contain no explicit vector like [a, b].

    For example, [sin(x), y] gives its components sin(x) and y.
    """
    if isinstance(expression, Call) and "vector" in operations(expression):
        return [scalar for argument in expression.arguments for scalar in _scalars(argument)]
    return [expression]
