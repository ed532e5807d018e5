"""Mistakes in a case's problem that show only on its domain: in its rules, values and symmetry."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from chemodg.arrays import Array, Mask
from chemodg.config.case import Case, Domain
from chemodg.config.initial import InitialData
from chemodg.config.system import keys_of_formulas, probes_of
from chemodg.errors import InputError, Problem, shown_point
from chemodg.mesh.base import base_mesh
from chemodg.mesh.boundary import Facets
from chemodg.mesh.survey import survey
from chemodg.mesh.symmetry import Symmetry
from chemodg.model.arithmetic import HUGE, TINY, evaluate
from chemodg.model.calculus import order
from chemodg.model.expressions import ZERO, names, operations
from chemodg.model.probes import Probes, agree, place
from chemodg.model.system import Equation, System

SLANT = 0.05  # a flow enters where this share of its greatest speed points inward


def check_rules(case: Case, system: System) -> Iterator[Problem]:
    is_carried = any(
        e.flux == ZERO and order(e.source, system.fields) > 0 for e in system.equations
    )
    if not (case.boundary.rules or is_carried):
        return
    facets = Facets(base_mesh(case.domain))
    for equation in system.expanded(facets.points.shape[2]).equations:
        chosen = facets.choices(equation.boundary, system.parameters)
        has_slopes = any("grad" in operations(formula) for formula in equation.formulas)
        is_still = equation.flux == ZERO and not has_slopes
        if equation.flux == ZERO and has_slopes and equation.field in case.model.evolving:
            yield from _check_inflow(case, system, equation, facets, chosen < 0)
        for number, rule in enumerate(equation.boundary):
            key, points = case.boundary.key(equation.field, number), facets.points[chosen == number]
            if is_still:
                yield Problem(key, f"{equation.field} neither diffuses nor moves, so it takes none")
            elif equation.flux == ZERO and rule.kind == "flux":
                cause = "its equation has no flux; write its transport under div, or give a value"
                yield Problem(f"{key}.flux", cause)
            elif not facets.matches(rule.where, system.parameters).any():
                yield Problem(f"{key}.where", "it matches no facet of the boundary")
            elif not len(points):
                yield Problem(key, "it matches no facet that the field's other rules leave to it")
            elif not names(rule.formula) & set(system.fields):
                values = evaluate(rule.formula, system.parameters | place(points))
                yield from _check_finite(f"{key}.{rule.kind}", values, points)


def _check_inflow(
    case: Case, system: System, equation: Equation, facets: Facets, is_free: Mask
) -> Iterator[Problem]:
    """A field with no flux has no default rule, so it needs a value wherever a flow enters."""
    points, normals = (a.reshape(-1, a.shape[2]) for a in (facets.points, facets.normals))
    values = system.parameters | place(points, case.time.end / np.pi)
    values |= {name: case.data.sample(name, points) for name in system.fields}

    def gain(slope: Array) -> Array:
        padded = np.pad(slope, ((0, 3 - len(slope)), (0, 0)))
        found = evaluate(equation.source, values | {f"∇{equation.field}": padded})
        return np.broadcast_to(found - evaluate(equation.source, values), len(points))

    speed = max(np.abs(gain(axis[:, None])).max() for axis in np.eye(3))
    enters = np.minimum(gain(normals.T), -gain(-normals.T)) > SLANT * speed
    for point in points[enters & is_free.ravel()][:1]:
        cause = f"a flow enters at {shown_point(point)}, so {equation.field} needs a value there"
        yield Problem(f"boundary.{equation.field}", cause)


def check_start(case: Case, system: System) -> Iterator[Problem]:
    """Whether the equations are finite at the initial data, as far as those tell."""
    probes = probes_of(case, system)
    values = probes.states() | probes.slopes() | place(probes.points)
    for equation in system.equations:
        start = case.data.sample(equation.field, probes.points)
        values[equation.field] = np.maximum(start, TINY) if equation.nonnegative else start
    unknown = set(system.fields) - set(case.model.evolving)
    for key, formula in keys_of_formulas(case, probes.system):
        # The data's gradients and means are not known here.
        is_known = not (names(formula) & unknown or operations(formula) & {"mean", "norm", "dot"})
        if key.startswith("model.equations") and is_known:
            yield from _check_finite(key, evaluate(formula, values), probes.points)


def _check_finite(key: str, values: Array, points: Array) -> Iterator[Problem]:
    sizes = np.abs(np.broadcast_to(values, (3, len(points)))).max(axis=0)
    for bad in np.flatnonzero(~(sizes < HUGE))[:1]:
        yield Problem(key, f"is not finite at the start, at {shown_point(points[bad])}")


def check_symmetry(case: Case, system: System) -> Iterator[Problem]:
    if not case.domain.symmetry:
        return
    probes = probes_of(case, system)
    turns = Symmetry.of(case.domain.symmetry, case.domain.dimension).turns()
    cause = f"lacks the {case.domain.symmetry} symmetry that domain.symmetry states"
    for name in case.model.evolving:
        if not is_symmetric(case.data, name, case.domain, case.domain.symmetry):
            yield Problem(f"initial.{name}", cause)
    on_sphere = case.domain.radius * probes.points / np.linalg.norm(probes.points, axis=1)[:, None]
    rim = Probes(probes.system, on_sphere, case.time.end)
    for key, formula in keys_of_formulas(case, probes.system):
        chosen = rim if key.startswith("boundary") else probes
        if not all(chosen.is_symmetric(formula, turn) for turn in turns):
            yield Problem(key, cause)


@lru_cache(maxsize=256)
def is_symmetric(data: InitialData, name: str, domain: Domain, kind: str) -> bool:
    """Whether a field's data turn into themselves, also with other noise."""
    points, d = survey(domain).points, domain.dimension
    others = (points @ turn[:d, :d].T for turn in Symmetry.of(kind, d).turns())
    try:
        here, ids = data.sample(name, points), np.arange(len(points))[::-1]
        return all(agree(here, data.sample(name, there, ids)) for there in others)
    except InputError:
        return False
