"""A case's whole problem as a `System`: its equations, its boundary rules, and what follows."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace

import numpy as np

from chemodg.config.boundary import BoundaryRule
from chemodg.config.case import Case
from chemodg.config.names import check_lent
from chemodg.config.spelling import suggestion
from chemodg.config.typed import TypedReader
from chemodg.errors import InputError, Problem
from chemodg.mesh.base import base_mesh
from chemodg.mesh.survey import survey
from chemodg.model.calculus import DERIVATIVES, expanded, order
from chemodg.model.expressions import PLACE, TIME, Call, Expression, names, operations, parts
from chemodg.model.posing import held, well_posed
from chemodg.model.probes import Probes
from chemodg.model.system import Rule, System

PROBES = 2_000


def system_of(case: Case, varying: Collection[str] = ()) -> System:
    """It also holds for other values of the `varying` keys. Raises `InputError`."""
    if not (case.model.is_typed or case.boundary.rules):
        return case.model.system(varying)
    rules = _rules(case)
    system = case.model.system(varying, [name for name in rules if held(name, rules[name])])
    equations = tuple(replace(e, boundary=rules.get(e.field, ())) for e in system.equations)
    system, found = replace(system, equations=equations), survey(case.domain)
    if problems := list(
        check_space(keys_of_formulas(case, system), system.fields, found.dimension)
    ):
        raise InputError(*problems)
    if case.model.is_typed:
        system = well_posed(system, probes_of(case, system), varying)
    starts = {name: case.data.sample(name, found.points) for name in case.model.evolving}
    signed = [name for name, x in starts.items() if x.min() < -1e-12 * x.max()]
    kept = probes_of(case, system).nonnegative(signed)
    equations = tuple(replace(e, nonnegative=e.field in kept) for e in system.equations)
    return replace(system, equations=equations)


def probes_of(case: Case, system: System) -> Probes:
    found = survey(case.domain)
    shares = found.weights / found.weights.sum()
    some = np.random.default_rng(0).choice(found.points, PROBES, p=shares)
    return Probes(system.expanded(found.dimension), some, case.time.end)


def keys_of_formulas(case: Case, system: System) -> Iterator[tuple[str, Expression]]:
    """Each formula, and the key under which the user typed it."""
    for n, equation in enumerate(system.equations):
        key = f"model.f{n}" if n else "model"
        key = f"model.equations.{equation.field}" if case.model.is_typed else key
        yield from ((key, equation.flux), (key, equation.source))
        for number, rule in enumerate(equation.boundary):
            key = case.boundary.key(equation.field, number)
            yield f"{key}.{rule.kind}", rule.formula
            if isinstance(rule.where, Expression):
                yield f"{key}.where", rule.where


def check_space(
    formulas: Iterable[tuple[str, Expression]], fields: list[str], dimension: int
) -> Iterator[Problem]:
    """Whether the formulas fit the domain's dimension, and can be differentiated."""
    for key, formula in formulas:
        used = {word[-1] for word in names(formula) & PLACE}
        used |= {word[-1] for word in operations(formula) if word.startswith(("∂", "along"))}
        for axis in sorted(used.intersection("xyz"[dimension:])):
            yield Problem(key, f"the domain has {dimension} dimension(s), so there is no {axis}")
        for part in parts(formula):
            match part:
                case Call("vector", components) if len(components) != dimension:
                    cause = f"a vector needs {dimension} component(s) here, not {len(components)}"
                    yield Problem(key, cause)
        try:
            expanded(formula, fields, dimension)
        except ValueError as error:
            yield Problem(key, str(error))


def _rules(case: Case) -> dict[str, tuple[Rule, ...]]:
    fields, found, problems = case.model.fields, {}, []
    reader = TypedReader(fields, case.model.constants)
    for field, typed in case.boundary.rules.items():
        rules = []
        if field not in fields:
            cause = f"the model has no such field{suggestion(field, fields)}"
            problems.append(Problem(f"boundary.{field}", cause))
        for number, rule in enumerate(typed if field in fields else ()):
            key: str = rule.kind
            try:
                formula, key = _formula(rule, reader), "where"
                where = None if rule.where is None else _where(rule.where, case, reader)
                rules.append(Rule(rule.kind, formula, where))
            except InputError:
                raise
            except ValueError as error:
                problems.append(Problem(f"{case.boundary.key(field, number)}.{key}", str(error)))
        found[field] = tuple(rules)
    if problems:
        raise InputError(*problems)
    return found


def _formula(rule: BoundaryRule, reader: TypedReader) -> Expression:
    formula = reader.formula(getattr(rule, rule.kind))
    if rule.flux is None and (names(formula) & {*reader.fields} or "mean" in operations(formula)):
        raise ValueError("a value may use the place, t and parameters; only a flux, the fields")
    if order(formula, reader.fields) > 1 or "∂t" in operations(formula):
        raise ValueError("it may use the fields and their gradients, but no other derivative")
    return formula


def _where(text: str, case: Case, reader: TypedReader) -> Expression | str:
    groups = list(base_mesh(case.domain).groups) if case.domain.file else []
    if text in groups:
        return text
    if not set(text) & set("<>=≤≥≠"):
        hint = suggestion(text, groups) or "; this domain has no groups of facets"
        raise ValueError(
            f"{text[:60]!r} is no physical group, and no condition such as x < 0.5{hint}"
        )
    check_lent(text, reader.own)
    condition = reader.formula(text)
    has_operators = operations(condition) & {*DERIVATIVES, "mean", "vector"}
    if has_operators or names(condition) & {*reader.fields, TIME}:
        raise ValueError("a condition may use only the coordinates and parameters")
    return condition
