"""Check a case's boundary conditions, initial values and symmetry by sampling its domain."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from chemodg.arrays import Array, Mask
from chemodg.config.case import Case, Domain
from chemodg.config.initial import InitialData
from chemodg.errors import InputError, Problem, format_point
from chemodg.fem.symmetry import Symmetry
from chemodg.mesh.base import base_mesh
from chemodg.mesh.boundary import Facets
from chemodg.mesh.survey import survey
from chemodg.model.matrices import has_matrix
from chemodg.model.sampling import (
    RandomStates,
    Values,
    coordinate_values,
    diffusivity,
    diffusivity_matrices,
    equal_up_to_rounding,
)
from chemodg.model.system import Equation, System
from chemodg.study.initial_state import initial_state
from chemodg.study.system import keys_of_formulas, random_states_of
from chemodg.symbolic.calculus import derivative_order
from chemodg.symbolic.evaluation import HUGE, TINY, evaluate
from chemodg.symbolic.expressions import RADIUS, ZERO, Name, grad, names, operations, subexpressions
from chemodg.symbolic.tabulated import tables

# A point is on the inflow boundary if the inward velocity exceeds this fraction of the top speed.
INFLOW_FRACTION = 0.05
SYMMETRIC_DATA = (
    "; data in x and y are never exactly symmetric, so give them in r, or as the folder of a run "
    "that has this symmetry"
)
NEAR_CENTRE = 1e-9  # of the radius: where only a radial equation's terms in 1/r count


def check_boundary_conditions(case: Case, system: System) -> Iterator[Problem]:
    """Yield the mistakes in a case's boundary conditions.

    A condition must suit its field's equation, apply to some facet, and have finite data at t = 0.
    A purely advected field must have a condition on its inflow boundary.
    """
    if not case.domain.has_boundary:
        cause = "the domain is periodic along every axis, so it has no boundary"
        yield from (Problem(f"boundary.{field}", cause) for field in case.boundary.rules)
        return
    has_advected_field = any(
        e.flux == ZERO and derivative_order(e.source, system.fields) > 0 for e in system.equations
    )
    if not (case.boundary.rules or has_advected_field):
        return
    facets = Facets(base_mesh(case.domain))
    for equation in system.expanded(facets.points.shape[2]).equations:
        chosen = facets.condition_indices(equation.boundary, system.parameters)
        has_gradients = any("grad" in operations(formula) for formula in equation.formulas)
        has_no_transport = equation.flux == ZERO and not has_gradients
        if equation.flux == ZERO and has_gradients and equation.field in case.model.evolving:
            yield from _check_inflow(case, system, equation, facets, chosen < 0)
        for number, condition in enumerate(equation.boundary):
            key, points = case.boundary.key(equation.field, number), facets.points[chosen == number]
            if has_no_transport:
                cause = "neither diffuses nor moves, so it takes no boundary condition"
                yield Problem(key, f"{equation.field} {cause}")
            elif equation.flux == ZERO and condition.kind == "flux":
                cause = "its equation has no flux; write its transport under div, or give a value"
                yield Problem(f"{key}.flux", cause)
            elif not facets.matches(condition.where, system.parameters).any():
                note = ", to which periodic sides do not belong" * bool(case.domain.periodic_axes)
                yield Problem(f"{key}.where", f"it matches no facet of the boundary{note}")
            elif not len(points):
                cause = "it matches no facet that the field's other conditions leave to it"
                yield Problem(key, cause)
            elif not names(condition.formula) & set(system.fields):
                values = evaluate(condition.formula, system.parameters | coordinate_values(points))
                yield from _check_finite(f"{key}.{condition.kind}", values, points)


def _check_inflow(
    case: Case, system: System, equation: Equation, facets: Facets, is_free: Mask
) -> Iterator[Problem]:
    """Yield a mistake if a purely advected field has no boundary condition at an inflow point.

    An equation u_t = −b·∇u + … has no flux in divergence form, and hence no default zero-flux
    condition. It needs a Dirichlet value wherever b·n < 0. `is_free` marks the sample points of
    `facets` that have no condition.
    """
    points, normals = (a.reshape(-1, a.shape[2]) for a in (facets.points, facets.normals))
    values = system.parameters | coordinate_values(points, case.time.end / np.pi)
    values |= {name: case.data.sample(name, points) for name in system.fields}

    def advection(gradient: Array) -> Array:
        """Return the advection term −b·∇u at the boundary points, for ∇u = `gradient`.

        The velocity b is not known explicitly, so the term is computed as the equation's source
        with this gradient, minus the source without it.
        """
        padded = np.pad(gradient, ((0, 3 - len(gradient)), (0, 0)))
        source = evaluate(equation.source, values | {f"∇{equation.field}": padded})
        return np.broadcast_to(source - evaluate(equation.source, values), len(points))

    speed = max(np.abs(advection(axis[:, None])).max() for axis in np.eye(3))
    is_inflow = np.minimum(advection(normals.T), -advection(-normals.T)) > INFLOW_FRACTION * speed
    lacks_condition = is_inflow & is_free.ravel()
    if lacks_condition.any():
        point = points[lacks_condition][0]
        cause = f"a flow enters at {format_point(point)}, so {equation.field} needs a value there"
        yield Problem(f"boundary.{equation.field}", cause)


def check_finite_at_start(case: Case, system: System) -> Iterator[Problem]:
    """Yield a mistake for each equation with a term that is not finite at the initial data.

    Terms are skipped if they depend on elliptic fields, means, or norms and dot products of
    gradients, none of which are known before the run.
    """
    samples = random_states_of(case, system)
    values = samples.states() | samples.gradients() | coordinate_values(samples.points)
    for equation in samples.system.equations:
        initial = case.data.sample(equation.field, samples.points)
        initial = initial / evaluate(equation.partition, values)
        values[equation.field] = np.maximum(initial, TINY) if equation.nonnegative else initial
    elliptic = set(system.fields) - set(case.model.evolving)
    for key, formula in keys_of_formulas(case, samples.system):
        # The gradients and means of the initial data are not known here.
        can_evaluate = not (
            names(formula) & elliptic or operations(formula) & {"mean", "norm", "dot"}
        )
        if key.startswith("model.equations") and can_evaluate:
            yield from _check_finite(key, evaluate(formula, values), samples.points)


def check_matrices(case: Case, system: System) -> Iterator[Problem]:
    """Yield a mistake for each field whose matrix of diffusivities is negative in some direction.

    The matrix is tested at the initial data. Where it depends on an elliptic field, that is 1.
    """
    if not any(has_matrix(equation.flux) for equation in system.equations):
        return
    points = survey(case.domain).points
    values = _first_guess(case, system, points)
    solved = system.expanded(points.shape[1])
    for typed, equation in zip(system.equations, solved.equations, strict=True):
        if not has_matrix(typed.flux):
            continue
        matrices = np.nan_to_num(diffusivity_matrices(equation, values, *points.shape))
        eigenvalues, directions = np.linalg.eigh(matrices / 2 + matrices.mT / 2)
        is_backward = eigenvalues[:, 0] < -1e-9 * np.abs(matrices).max(axis=(1, 2))
        if is_backward.any():
            n = np.flatnonzero(is_backward)[0]
            cause = (
                f"its matrix of diffusivities has the eigenvalue {eigenvalues[n, 0]:.3g} at "
                f"{format_point(points[n])}, so {equation.field} diffuses backwards along "
                f"{format_point(directions[n, :, 0] + 0.0)}. Its symmetric part must be positive "
                "semidefinite"
            )
            yield Problem(f"model.equations.{equation.field}", cause)


def check_centre(case: Case, system: System) -> Iterator[Problem]:
    """Yield a mistake for each radial equation that needs a condition at r = 0, which has none.

    That is so if it diffuses there as u_rr + (n − 1) u_r/r does for n < 2.
    """
    dimension, direction = case.model.scope.radial_dimension, grad(Name(RADIUS))
    if not (dimension and any(direction in subexpressions(e.source) for e in system.equations)):
        return
    radii, step = NEAR_CENTRE * case.domain.radius * np.array([1, 2]), 1 / case.domain.radius
    values = _first_guess(case, system, np.outer(radii, np.eye(1, dimension)))
    for equation in system.expanded(dimension).equations:
        u, varied = equation.field, values | {f"∇{equation.field}": step * np.eye(3, 1)}
        with np.errstate(all="ignore"):
            speeds = (evaluate(equation.source, varied) - evaluate(equation.source, values)) / step
            n, further = dimension + radii * speeds / diffusivity(equation, values, step)
        if np.isfinite(n) and np.isclose(n, further, atol=1e-6) and (n := round(n, 3) + 0.0) < 2:
            cause = (
                f"at the centre it diffuses as {u}_rr + (n − 1) {u}_r/r with n = {n:g}. For n < 2 "
                "that needs a condition at r = 0, which a disk or ball does not have. Is a term "
                "missing? For a slab, write x for r on an interval"
            )
            yield Problem(f"model.equations.{u}", cause)


def _first_guess(case: Case, system: System, points: Array) -> Values:
    """Return the variables' values at points at t = 0, with 1 for each elliptic field."""
    elliptic = set(system.fields) - set(case.model.evolving)
    return initial_state(case, system, points) | dict.fromkeys(elliptic, 1.0)


def _check_finite(key: str, values: Array, points: Array) -> Iterator[Problem]:
    """Yield a mistake under `key` that names the first point where `values` is not finite.

    The values may be scalars or vectors. A magnitude of `HUGE` or more counts as infinite.
    """
    magnitudes = np.abs(np.broadcast_to(values, (3, len(points)))).max(axis=0)
    is_bad = ~(magnitudes < HUGE)
    if is_bad.any():
        yield Problem(key, f"is not finite at the start, at {format_point(points[is_bad][0])}")


def check_symmetry(case: Case, system: System) -> Iterator[Problem]:
    """Yield a mistake for each formula that lacks the symmetry declared in `domain.symmetry`.

    The initial data, the equations and the boundary conditions are tested at sample points.
    """
    if not case.domain.symmetry:
        return
    interior = random_states_of(case, system)
    rotations = Symmetry.of(case.domain.symmetry, case.domain.dimension).generators()
    cause = f"lacks the {case.domain.symmetry} symmetry that domain.symmetry states"
    for name in case.model.evolving:
        if not is_symmetric(case.data, name, case.domain, case.domain.symmetry):
            advice = SYMMETRIC_DATA if tables(case.data.expression(name)) else ""
            yield Problem(f"initial.{name}", cause + advice)
    radii = np.linalg.norm(interior.points, axis=1)[:, None]
    on_sphere = case.domain.radius * interior.points / radii
    boundary = RandomStates(interior.system, on_sphere, case.time.end)
    for key, formula in keys_of_formulas(case, interior.system):
        samples = boundary if key.startswith("boundary") else interior
        if not all(samples.is_symmetric(formula, rotation) for rotation in rotations):
            yield Problem(key, cause + (SYMMETRIC_DATA if tables(formula) else ""))


@lru_cache(maxsize=256)
def is_symmetric(data: InitialData, name: str, domain: Domain, kind: str) -> bool:
    """Return whether a field's initial data are invariant under the rotations of symmetry `kind`.

    `kind` is "radial" or "axial". The rotated points draw different noise, so noisy data are not
    symmetric. Nor are data that are invalid at some sample point.
    """
    points, d = survey(domain).points, domain.dimension
    rotated_points = (points @ rotation[:d, :d].T for rotation in Symmetry.of(kind, d).generators())
    try:
        values, ids = data.sample(name, points), np.arange(len(points))[::-1]
        return all(
            equal_up_to_rounding(values, data.sample(name, rotated, ids))
            for rotated in rotated_points
        )
    except InputError:
        return False
