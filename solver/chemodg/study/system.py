"""Build a case's symbolic `System` of PDEs from its model, boundary conditions and domain."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from functools import lru_cache

import numpy as np

from chemodg.arrays import Array
from chemodg.config.boundary import BoundaryRule
from chemodg.config.case import Case, Domain
from chemodg.config.initial import InitialData
from chemodg.errors import InputError, Problem
from chemodg.mesh.base import base_mesh
from chemodg.mesh.survey import cached_by_domain, survey
from chemodg.model.matrices import as_product
from chemodg.model.normalisation import fixes_constant, normalised
from chemodg.model.sampling import RandomStates
from chemodg.model.system import BoundaryCondition, System
from chemodg.parsing.equations import EquationReader
from chemodg.parsing.names import check_unambiguous
from chemodg.parsing.spelling import suggestion, to_ascii
from chemodg.study.capacity_checks import check_partitions
from chemodg.symbolic.calculus import DERIVATIVES, derivative_order, expanded
from chemodg.symbolic.expressions import (
    POSITION,
    TIME,
    Call,
    Expression,
    names,
    operations,
    subexpressions,
)
from chemodg.symbolic.tabulated import Table

SAMPLE_POINTS = 2_000  # the number of random points at which a system's formulas are sampled


def system_of(case: Case, varying: Collection[str] = ()) -> System:
    """Return a case's equations and boundary conditions as a symbolic `System`.

    The user's own equations are given standard signs, with zero mean imposed on a field that is
    determined only up to a constant, and fields that stay nonnegative are marked. The system
    remains valid for other values of the parameters named in `varying`. Raises `InputError` for a
    formula that cannot be parsed or does not fit the domain.
    """
    if not (case.model.is_typed or case.boundary.rules):
        return case.model.system(varying)
    conditions = boundary_conditions(case)
    with_fixed_constant = [name for name in conditions if fixes_constant(name, conditions[name])]
    system = case.model.system(varying, with_fixed_constant)
    equations = tuple(replace(e, boundary=conditions.get(e.field, ())) for e in system.equations)
    system, quadrature = replace(system, equations=equations), survey(case.domain)
    continuous = system.in_continuous_unknowns()
    formulas = keys_of_formulas(case, continuous)
    if problems := list(check_partitions(case, continuous)) or list(
        check_dimension(formulas, system.fields, quadrature.dimension)
    ):
        raise InputError(*problems)
    if case.model.is_typed:
        system = normalised(system, random_states_of(case, system), varying)
    ranges = {name: initial_range(case.domain, case.data, name) for name in case.model.evolving}
    signed = [name for name, (least, greatest) in ranges.items() if least < -1e-12 * greatest]
    nonnegative = random_states_of(case, system).nonnegative(signed)
    equations = tuple(replace(e, nonnegative=e.field in nonnegative) for e in system.equations)
    return replace(system, equations=equations)


def random_states_of(case: Case, system: System) -> RandomStates:
    """Return a sampler that evaluates the system's formulas at random values of the fields.

    The sample points in the case's domain are distributed uniformly by volume, and are the same on
    every call.
    """
    points = _sample_points(case.domain).copy()
    return RandomStates(system.expanded(points.shape[1]), points, case.time.end)


@cached_by_domain
def _sample_points(domain: Domain) -> Array:
    """Return `SAMPLE_POINTS` points of a domain, distributed uniformly by volume."""
    quadrature = survey(domain)
    probabilities = quadrature.weights / quadrature.weights.sum()
    return np.random.default_rng(0).choice(quadrature.points, SAMPLE_POINTS, p=probabilities)


def initial_range(domain: Domain, data: InitialData, name: str) -> tuple[float, float]:
    """Return the least and the greatest initial value of a field at a domain's sample points.

    Raises `InputError` if a value is invalid.
    """
    return _initial_range(domain, data.restricted_to(name), name)


@cached_by_domain
def _initial_range(domain: Domain, data: InitialData, name: str) -> tuple[float, float]:
    values = data.sample(name, survey(domain).points)
    return float(values.min()), float(values.max())


def keys_of_formulas(case: Case, system: System) -> Iterator[tuple[str, Expression]]:
    """Yield (config key, formula) for each formula of a system and of its boundary conditions.

    The key says where the user wrote the formula, for use in error messages.
    """
    for n, equation in enumerate(system.equations):
        key = f"model.f{n}" if n else "model"
        key = f"model.equations.{equation.field}" if case.model.is_typed else key
        yield from (
            (key, formula) for formula in (equation.flux, equation.source, *equation.weights)
        )
        for number, condition in enumerate(equation.boundary):
            key = case.boundary.key(equation.field, number)
            yield f"{key}.{condition.kind}", condition.formula
            if isinstance(condition.where, Expression):
                yield f"{key}.where", condition.where


def check_dimension(
    formulas: Iterable[tuple[str, Expression]], fields: list[str], dimension: int
) -> Iterator[Problem]:
    """Yield a mistake for each formula that does not fit the spatial dimension.

    `formulas` holds (config key, formula) pairs. A formula must use only the domain's coordinates,
    have vectors of the right length, and have derivatives that can be expanded.
    """
    for key, formula in formulas:
        yield from (Problem(key, cause) for cause in _misfits(formula, tuple(fields), dimension))


@lru_cache(maxsize=256)
def _misfits(formula: Expression, fields: tuple[str, ...], dimension: int) -> tuple[str, ...]:
    """Return each reason why a formula in these fields does not fit the spatial dimension."""
    used = {word[-1] for word in _coordinates_in(formula)}
    used |= {word[-1] for word in operations(formula) if word.startswith(("∂", "along"))}
    causes = [
        f"the domain has {dimension} dimension(s), so there is no {axis}"
        for axis in sorted(used.intersection("xyz"[dimension:]))
    ]
    for part in subexpressions(formula):
        match part:
            case Call("at", (_, Call(_, coordinates))) if len(coordinates) != dimension:
                return (f"a point needs {dimension} coordinate(s) here, not {len(coordinates)}",)
            case Call("vector", rows) if len(rows) != dimension and as_product(part):
                return (f"a matrix needs {dimension} row(s) here, not {len(rows)}",)
            case Call("vector", components) if len(components) != dimension:
                causes.append(
                    f"a vector needs {dimension} component(s) here, not {len(components)}"
                )
    try:
        expanded(formula, fields, dimension)
    except ValueError as error:
        causes.append(str(error))
    return tuple(causes)


def _coordinates_in(formula: Expression) -> set[str]:
    """Return the coordinates in a formula, apart from the arguments of data."""
    if not isinstance(formula, Call):
        return names(formula) & POSITION
    arguments = () if isinstance(formula.operation, Table) else formula.arguments
    return set().union(*map(_coordinates_in, arguments))


def boundary_conditions(case: Case) -> dict[str, tuple[BoundaryCondition, ...]]:
    """Parse the `boundary` section, and return each field's conditions, or raise `InputError`."""
    fields = case.model.fields
    by_field, problems = {}, []
    reader = EquationReader(fields, case.model.constants, case.model.scope)
    for field, entries in case.boundary.rules.items():
        conditions = []
        if field not in fields:
            cause = f"the model has no such field{suggestion(field, fields)}"
            problems.append(Problem(f"boundary.{field}", cause))
        for number, entry in enumerate(entries if field in fields else ()):
            key: str = entry.kind
            try:
                formula, key = _boundary_formula(entry, reader), "where"
                where = None if entry.where is None else _boundary_part(entry.where, case, reader)
                conditions.append(BoundaryCondition(entry.kind, formula, where))
            except InputError:
                raise
            except ValueError as error:
                problems.append(Problem(f"{case.boundary.key(field, number)}.{key}", str(error)))
        by_field[field] = tuple(conditions)
    if problems:
        raise InputError(*problems)
    return by_field


def _boundary_formula(entry: BoundaryRule, reader: EquationReader) -> Expression:
    """Parse the Dirichlet value or the flux of one boundary condition.

    Raises `ValueError` if a Dirichlet value depends on the fields or on a mean, or if the formula
    has a time derivative or a second derivative of a field.
    """
    formula = reader.formula(getattr(entry, entry.kind))
    if entry.flux is None and (names(formula) & {*reader.fields} or "mean" in operations(formula)):
        raise ValueError(
            "a value may use the coordinates, t and parameters; only a flux may use the fields"
        )
    if derivative_order(formula, reader.fields) > 1 or "∂t" in operations(formula):
        raise ValueError("it may use the fields and their gradients, but no other derivative")
    return formula


def _boundary_part(text: str, case: Case, reader: EquationReader) -> Expression | str:
    """Parse a boundary condition's `where`, which selects a part of the boundary.

    Return the name of one of the mesh's physical groups, or a condition on the coordinates such as
    x < 0.5. Raises `ValueError` if the text is neither.
    """
    groups = list(base_mesh(case.domain).groups) if case.domain.file else []
    if text in groups:
        return text
    is_defined = any(word in reader.defined for word in re.findall(r"\w+", to_ascii(text)))
    if not (is_defined or set(text) & set("<>=≤≥≠")):
        hint = suggestion(text, groups) or "; this domain has no groups of facets"
        raise ValueError(
            f"{text[:60]!r} is no physical group, and no condition such as x < 0.5{hint}"
        )
    check_unambiguous(text, reader.model_names)
    condition = reader.formula(text)
    has_operators = operations(condition) & {*DERIVATIVES, "mean", "vector"}
    if has_operators or names(condition) & {*reader.fields, TIME}:
        raise ValueError("a condition may use only the coordinates and parameters")
    return condition
