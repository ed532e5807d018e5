"""The given functions of a problem: what its formulas prescribe in space and in time.

A formula is taken apart so that each function depends on as little as possible. So exp(−t) g(x) u
has the functions exp(−t) and g(x), and only g(x − t) has to be followed through both space and
time. Where a field cannot be factored out, as in exp(−u − x²), it is frozen at a typical value.

A function's error is measured relative to its own L¹ norm, in which a thin layer may count for
nothing. So the terms and branches of a function are given functions too, and so is the reciprocal
of a diffusivity, whose integral is the resistance of a layer. Data from outside have
no terms to take apart, so their deviation from their median stands in for those, and for their
gradient.
"""

from collections.abc import Iterable, Iterator, Mapping
from functools import reduce
from operator import mul
from typing import Literal, NamedTuple

import numpy as np

from chemodg.config.case import Case
from chemodg.config.initial import InitialData
from chemodg.discrete.boundary import group_name
from chemodg.fem.base import BaseMesh
from chemodg.mesh.boundary import RADIUS_TOLERANCE, ROUNDING
from chemodg.model.matrices import diagonal_of_diffusion
from chemodg.model.sampling import coordinate_values
from chemodg.model.system import System
from chemodg.symbolic.calculus import is_vector
from chemodg.symbolic.evaluation import DISCONTINUOUS, evaluate, evaluate_or_zero
from chemodg.symbolic.expressions import (
    ONE,
    POSITION,
    RADIUS,
    TIME,
    ZERO,
    Call,
    Expression,
    Name,
    Number,
    call,
    is_polynomial,
    names,
    operations,
    replaced,
    signed_sum,
    subexpressions,
    substitute,
    terms,
)
from chemodg.symbolic.intervals import Interval, bounding_boxes, bounds
from chemodg.symbolic.printing import Printer
from chemodg.symbolic.tabulated import Table, tables, tabulated

INDEPENDENT = POSITION | {TIME}  # the names of the independent variables
LEAST_CONTRAST = 1e-6  # of data over their median, so that the rounding of a constant is no feature
# Whether data are a diffusivity or its reciprocal, or have their gradient in the forms.
Role = Literal["diffusivity", "potential"] | None


class GivenFunction(NamedTuple):
    """A scalar function of position and time alone, which the mesh and the steps must resolve."""

    expression: Expression
    label: str  # names the formula for the user, as in "sin(x) in the equation for u"
    group: str | None = None  # of the facets on which it applies, or None in the whole domain
    role: Role = None

    @property
    def varies_in_space(self) -> bool:
        """Whether the function depends on a coordinate."""
        return bool(names(self.expression) & POSITION)

    @property
    def varies_in_time(self) -> bool:
        """Whether the function depends on t."""
        return TIME in names(self.expression)


def equation_functions(case: Case, system: System, base: BaseMesh) -> list[GivenFunction]:
    """Return the given functions in the equations and boundary conditions of an expanded system."""
    if not any(names(f) & INDEPENDENT for f in system.formulas):
        return []
    system = system.substitute_parameters(system.parameters)
    typical, functions = _typical_values(case, system, base), []
    for n, equation in enumerate(system.equations):
        place = f"in the equation for {equation.field}"
        diagonal = diagonal_of_diffusion(equation.flux, equation.field)
        for formula in (*equation.weights, equation.flux, equation.source):
            functions += _labelled(separated(formula, typical), place)
        for a in _labelled((f for entry in diagonal for f in separated(entry, typical)), place):
            reciprocal = ONE / a.expression
            if tables(a.expression):
                functions.append(a := a._replace(role="diffusivity"))
            if a.varies_in_space and _is_bounded(reciprocal, base, case.time.end):
                functions += [a, a._replace(expression=reciprocal)]
        for k, condition in enumerate(equation.boundary):
            place = f"in a boundary condition for {equation.field}"
            functions += _labelled(separated(condition.formula, typical), place, group_name(n, k))
    return _with_parts(functions, base, case.time.end)


def initial_functions(case: Case, system: System, base: BaseMesh) -> list[GivenFunction]:
    """Return the given functions in the initial data. Their `noise` is frozen at its maximum."""
    unknowns = case.data.of_unknowns(system)
    data = {name: initial_formula(unknowns, name) for name in _evolving_fields(system)}
    functions = [GivenFunction(f, initial_label(case, name)) for name, f in data.items()]
    return _with_parts(functions, base, case.time.end)


def initial_formula(data: InitialData, field: str) -> Expression:
    """Return a field's initial data as a function of position alone, with 1 for any `noise`."""
    constants = data.parameters | dict.fromkeys(data.noises(field), 1.0)
    return substitute(data.expression(field), constants)


def initial_label(case: Case, field: str) -> str:
    """Return the words that name a field's initial formula in a message."""
    return f"{case.data.formula(field)} in the initial data of {field}"


def separated(
    formula: Expression, typical: Mapping[str, float]
) -> Iterator[tuple[Expression, Expression]]:
    """Yield a formula's functions of position and time, each with the part that it comes from.

    The two differ if fields are frozen at their `typical` values. The formula has no parameters.
    """
    if not names(formula) & INDEPENDENT:
        return
    if _dependence(formula) in ("space", "time"):
        yield formula, formula
        return
    assert isinstance(formula, Call)
    pieces: list[Expression]
    if formula.operation in ("+", "-", "negative", "positive"):
        pieces = _grouped_terms(formula)
    else:
        pieces = _grouped_factors(formula)
    if pieces in ([], [formula]):
        frozen = _frozen(formula, typical)
        if _dependence(frozen):
            yield frozen, formula
        # What is fixed in space or in time within the formula is resolved as such.
        pieces = [a for a in formula.arguments if not is_polynomial(a) or not _dependence(a)]
        if _dependence(formula):
            pieces = [p for p in _one_sided(formula) if not is_polynomial(p)]
    for piece in pieces:
        yield from separated(piece, typical)


def parts(function: Expression) -> Iterator[Expression]:
    """Yield the terms of the sums in a function and the branches of its choices, at any depth.

    A branch is 0 where it does not apply. Denominators and conditions are not taken apart.
    """
    match function:
        case Call("where", (condition, yes, no)):
            yield from (call("where", condition, p, 0) for p in (yes, *parts(yes)) if p != ZERO)
            yield from (call("where", condition, 0, p) for p in (no, *parts(no)) if p != ZERO)
        case Call("+" | "-" | "min" | "max" as operation, arguments):
            is_sum = operation in ("+", "-")
            for term in [term for _, term in terms(function)] if is_sum else arguments:
                if not is_polynomial(term):
                    yield from (term, *parts(term))
        case Call("/", (numerator, _)):
            yield from parts(numerator)
        case Call("^", (_, Number(power))) if power < 0:
            return
        case Call(operation, arguments) if operation not in DISCONTINUOUS:
            for argument in arguments:
                yield from parts(argument)


def _evolving_fields(system: System) -> list[str]:
    return [name for name, m in zip(system.fields, system.time_coefficients, strict=True) if m]


def _dependence(expression: Expression) -> str | None:
    """Return "space", "time", "both" or "neither" for a scalar with no fields, and else None."""
    variables = names(expression)
    if not variables <= INDEPENDENT or operations(expression) & {"vector", "mean"}:
        return None
    if TIME in variables:
        return "both" if variables & POSITION else "time"
    return "space" if variables else "neither"


def _one_sided(function: Expression) -> list[Expression]:
    """Return the largest subexpressions of a function that do not depend on both x and t."""
    if isinstance(function, Call) and _dependence(function) == "both":
        return [piece for argument in function.arguments for piece in _one_sided(argument)]
    return [function]


def _grouped_terms(formula: Expression) -> list[Expression]:
    """Return the terms of a sum, with those of position, of time and of both each added up.

    The difference of two steps may be a thin layer, which neither of them shows. A term that is a
    function of position times one of time stays by itself, as does one with fields.
    """
    groups: dict[object, list[tuple[int, Expression]]] = {}
    for n, (sign, term) in enumerate(terms(formula)):
        kind = _dependence(term)
        is_alone = not kind or (kind == "both" and len(_grouped_factors(term)) > 1)
        groups.setdefault(n if is_alone else kind, []).append((1 if is_alone else sign, term))
    constants = groups.pop("neither", [])
    if given := [kind for kind in ("both", "space", "time") if kind in groups]:
        groups[given[0]] += constants
    if len(groups) == 1 and _dependence(formula) and given:
        return [formula]
    return [signed_sum(group) for group in groups.values()]


def _grouped_factors(formula: Expression) -> list[Expression]:
    """Return the factors of a product, with those of position and of time each multiplied up.

    If a factor depends on both and cannot be separated, all that have no fields form one.
    """
    factors = _factors(formula)
    kinds = [_dependence(factor) for factor in factors]
    if "both" in kinds and None not in kinds:
        return [formula]
    groups: dict[object, list[Expression]] = {}
    for n, (factor, kind) in enumerate(zip(factors, kinds, strict=True)):
        if kind != "neither":
            groups.setdefault("both" if kind and "both" in kinds else kind or n, []).append(factor)
    return [reduce(mul, group) for group in groups.values()]


def _factors(formula: Expression) -> list[Expression]:
    """Return expressions whose product is ± the formula. A divisor d is the factor 1/d."""
    match formula:
        case Call("*", (left, right)):
            return _factors(left) + _factors(right)
        case Call("/", (numerator, denominator)):
            divisors = [ONE / factor for factor in _factors(denominator)]
            return divisors if numerator == ONE else _factors(numerator) + divisors
        case Call("negative" | "positive", (factor,)):
            return _factors(factor)
    return [formula]


def _frozen(formula: Expression, typical: Mapping[str, float]) -> Expression:
    """Return a formula with each scalar of the fields alone replaced by its typical value."""
    values: dict[Expression, Expression] = {
        part: Number(float(np.ravel(evaluate(part, typical))[0]))
        for part in subexpressions(formula)
        if names(part) and names(part) <= set(typical) and not is_vector(part)
    }
    return replaced(formula, values)


def _typical_values(case: Case, system: System, base: BaseMesh) -> dict[str, float]:
    """Return the mean magnitude of each field's initial data, or 1 if that is 0 or it has none."""
    centres = base.symmetry.embed(base.coordinates.mean(axis=2).T)
    typical = dict.fromkeys(system.fields, 1.0)
    for name in _evolving_fields(system):
        formula = initial_formula(case.data, name)
        samples = evaluate_or_zero(formula, coordinate_values(centres), len(centres))
        typical[name] = float(np.abs(samples).mean()) or 1.0
    return typical


def _labelled(
    functions: Iterable[tuple[Expression, Expression]], place: str, group: str | None = None
) -> list[GivenFunction]:
    """Return the pairs from `separated` as given functions, labelled by their text and `place`."""
    return [GivenFunction(f, f"{Printer().text(part)} {place}", group) for f, part in functions]


def _is_bounded(expression: Expression, base: BaseMesh, end: float) -> bool:
    """Return whether interval arithmetic bounds a function over the domain and the whole run."""
    nodes = base.symmetry.embed(base.coordinates.reshape(base.dimension, -1).T)
    margin = ROUNDING * base.extent  # so that a pole on the boundary is not lost in rounding
    boxes = bounding_boxes(np.r_[nodes - margin, nodes + margin][None], {})
    low, high = bounds(expression, boxes | {TIME: Interval(0.0, end)})
    return bool(np.isfinite(low).all() and np.isfinite(high).all())


def _with_parts(functions: list[GivenFunction], base: BaseMesh, end: float) -> list[GivenFunction]:
    """Return the functions and their bounded `parts`, without constants and without repeats.

    The arcs of a disk or a ball stray slightly beyond its radius. There r is capped, or a condition
    such as r > 1 would hold in slivers that no mesh resolves.
    """
    radius = np.linalg.norm(base.vertices, axis=1).max()
    is_capped = np.linalg.norm(base.coordinates, axis=0).max() < (1 + RADIUS_TOLERANCE) * radius
    capped = call("min", Name(RADIUS), (1 - ROUNDING) * radius)
    cap: dict[Expression, Expression] = {Name(RADIUS): capped} if is_capped else {}
    distinct: dict[tuple, GivenFunction] = {}
    for whole in functions:
        pieces = _without_gradients_of_data(whole.expression)
        pieces += [p for piece in pieces for p in parts(piece) if _is_bounded(p, base, end)]
        labelled = [
            whole._replace(expression=piece, role=whole.role if piece == whole.expression else None)
            for piece in filter(names, pieces)
        ]
        for part in (*labelled, *_deviations_of_data(whole, base)):
            function = part._replace(expression=replaced(part.expression, cap))
            distinct.setdefault((part.expression, part.group, part.role), function)
    return list(distinct.values())


def _without_gradients_of_data(function: Expression) -> list[Expression]:
    """Return the largest subexpressions that hold no derivative of data, which has no bounds."""
    if isinstance(function, Call) and any(table.axis is not None for table in tables(function)):
        return [p for argument in function.arguments for p in _without_gradients_of_data(argument)]
    return [function]


def _deviations_of_data(function: GivenFunction, base: BaseMesh) -> Iterator[GivenFunction]:
    """Yield each of the data in a function, less nearly their median over the mesh."""
    for part in dict.fromkeys(subexpressions(function.expression)):
        match part:
            case Call(Table(name=name, interpolant=interpolant, axis=axis), coordinates):
                data = tabulated(name, interpolant, coordinates)
                centres = coordinate_values(base.symmetry.embed(base.coordinates.mean(axis=2).T))
                deviation = data - (1 - LEAST_CONTRAST) * float(np.median(evaluate(data, centres)))
                role: Role = None if axis is None else "potential"
                yield function._replace(expression=deviation, role=role)
