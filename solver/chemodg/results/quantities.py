"""Evaluate the user's scalar diagnostics, `output.quantities`, from a solution at one time."""

import math
from functools import cache, cached_property

import numpy as np

from chemodg.arrays import Array
from chemodg.config.case import Case
from chemodg.config.quantities import read_quantities
from chemodg.errors import InputError, Problem
from chemodg.fem.cells import Samples
from chemodg.fem.lagrange import resample
from chemodg.fem.piecewise import Piecewise
from chemodg.mesh.survey import dimension_of
from chemodg.model.positivity import GUARD, PositivityGuard
from chemodg.model.sampling import RandomStates, coordinate_values
from chemodg.study.checks import check_quantities
from chemodg.study.probes import CURVED_SLACK, ROUNDING, SLIVER, point_of
from chemodg.study.system import random_states_of, system_of
from chemodg.symbolic.calculus import expanded
from chemodg.symbolic.evaluation import TINY, evaluate
from chemodg.symbolic.expressions import (
    AXES,
    RADIUS,
    REDUCTIONS,
    TIME,
    Call,
    Expression,
    Name,
    Number,
    call,
    grad,
    names,
    operations,
    pointwise_names,
    replaced,
    subexpressions,
)

QUADRATURE_FRACTION = (
    0.1  # the fraction of the accuracy that the quadrature of an integral may use up
)


class Quantities:
    """Evaluates the user's scalar diagnostics: the formulas under `output.quantities`."""

    def __init__(self, case: Case) -> None:
        self.case, dimension = case, dimension_of(case.domain)
        self.fields, self.parameters = case.model.fields, case.model.parameters
        self.formulas = {
            name: _defined_at_origin(expanded(formula, self.fields, dimension), dimension)
            for name, formula in case.quantity_formulas.items()
        }
        self.tolerance = QUADRATURE_FRACTION * case.scheme.accuracy
        self.symmetry, self.rotations = case.symmetry(dimension), cache(self._rotations)

    @cached_property
    def nonnegative(self) -> set[str]:
        """The fields that stay nonnegative. Finding them reads the case's data from outside."""
        return {e.field for e in system_of(self.case).equations if e.nonnegative}

    @cached_property
    def random_states(self) -> RandomStates:
        """The states at which formulas are tested for the run's symmetry."""
        return random_states_of(self.case, system_of(self.case))

    def of(self, solution: Piecewise, time: float) -> dict[str, float]:
        """Return the value of each user-defined diagnostic, by name, for the `solution` at `time`.

        A value that is not finite is returned as NaN, and does not end the run.
        """
        return self._evaluate(self.formulas, solution, time)

    def magnitudes(self, solution: Piecewise, time: float) -> dict[str, float]:
        """Return the value that each diagnostic would have if none of its terms cancelled.

        A diagnostic that is 0 by symmetry or conservation has errors on that scale.
        """
        formulas = {name: _uncancelled(formula) for name, formula in self.formulas.items()}
        return self._evaluate(formulas, solution, time)

    def _evaluate(
        self, formulas: dict[str, Expression], solution: Piecewise, time: float
    ) -> dict[str, float]:
        known, reduced = self.parameters | {TIME: time}, dict[Expression, Number]()
        solution = solution if _is_cellwise(solution) else solution.fine()
        for name, formula in formulas.items():
            numeric = self._without_reductions(formula, solution, known, reduced)
            known[name] = np.asarray(evaluate(numeric, known)).item()
        return {k: known[k] if math.isfinite(known[k]) else math.nan for k in self.formulas}

    def _without_reductions(
        self,
        formula: Expression,
        solution: Piecewise,
        known: dict[str, float],
        reduced: dict[Expression, Number],
    ) -> Expression:
        """Return the formula with each integral, mean, maximum and point value evaluated.

        `known` holds the values of named scalars, such as parameters, and `reduced` caches the
        reductions of `solution` that have been evaluated already.
        """
        if not isinstance(formula, Call):
            return formula
        arguments = [
            self._without_reductions(argument, solution, known, reduced)
            for argument in formula.arguments
        ]
        if formula.operation not in REDUCTIONS:
            return Call(formula.operation, tuple(arguments))
        if formula not in reduced:
            reduce = self._at_point if formula.operation == "at" else self._reduce
            reduced[formula] = Number(reduce(formula, arguments[0], solution, known))
        return reduced[formula]

    def _at_point(
        self, probe: Call, operand: Expression, solution: Piecewise, known: dict[str, float]
    ) -> float:
        """Return the value of `operand` at the point of `probe`, with arguments as for `_reduce`.

        Under a symmetry, the fields' gradients are rotated from the mesh to that point.
        """
        point = point_of(probe, self.parameters, self.case.domain)
        on_mesh = self.symmetry.reduce(point[None])
        # Straight or curved cells may leave out a sliver along a curved boundary.
        for slack in (ROUNDING, CURVED_SLACK, SLIVER):
            [cell], inside = solution.cells.locate(on_mesh, slack)
            if cell >= 0:
                break
        else:
            return math.nan
        part = solution.restricted(np.array([cell]))
        samples = Samples(part.cells, inside, np.zeros(1))
        values = self._values(operand, self._guarded_fields(operand), part, samples)
        start, end = (np.pad(p, (0, 3 - len(p))) for p in (self.symmetry.embed(on_mesh)[0], point))
        values = _rotated(values, _reflection(start, end))
        return float(
            np.ravel(evaluate(operand, values | coordinate_values(point[None]) | known))[0]
        )

    def _reduce(
        self, reduction: Call, operand: Expression, solution: Piecewise, known: dict[str, float]
    ) -> float:
        """Return the integral, mean or maximum of `operand` over the domain, as `reduction` asks.

        `operand` is the argument of `reduction`, with any nested reductions already evaluated. Its
        fields come from `solution`, and its named scalars, such as parameters, from `known`.
        """
        rotations, is_maximum = (
            self.rotations(reduction.arguments[0]),
            reduction.operation == "maximum",
        )
        guarded = self._guarded_fields(operand)

        def function(part: Piecewise, samples: Samples) -> Array:
            values = self._values(operand, guarded, part, samples)
            shape = samples.coordinates.shape[1:]
            combined = np.full(shape, -np.inf if is_maximum else 0.0)
            for rotation, weight in rotations:
                term = evaluate(operand, {**known, **_rotated(values, rotation)})
                term = np.broadcast_to(term, combined.size).reshape(shape)
                combined = np.maximum(combined, term) if is_maximum else combined + weight * term
            return combined

        if is_maximum and _is_cellwise(solution):
            has_density = self.fields[0] in pointwise_names(operand)
            samples = solution.cells.gauss(1) if has_density else solution.cells.lattice(1)
            return float(function(solution, samples).max())
        if is_maximum:
            return solution.maximum(function)[0]
        if _is_cellwise(solution):
            integral = float(solution.on_cells(function, 1).sum())
        else:
            integral = solution.integral(function, self.tolerance)
        return float(integral / (solution.volume if reduction.operation == "mean" else 1))

    def _guarded_fields(self, formula: Expression) -> set[str]:
        """Return the nonnegative fields at whose negative values the formula is undefined."""
        if GUARD not in operations(PositivityGuard(self.fields).apply(formula)):
            return set()
        marked = subexpressions(PositivityGuard(self.nonnegative).apply(formula))
        guards = (part for part in marked if isinstance(part, Call) and part.operation == GUARD)
        return set().union(*map(pointwise_names, guards))

    def _values(
        self, formula: Expression, guarded: set[str], part: Piecewise, samples: Samples
    ) -> dict[str, Array]:
        """Return the coordinates, and the fields and gradients in a formula, at the sample points.

        `part` is the solution on the sampled cells. The keys are "@" for the coordinates, and names
        such as "u" and "∇u". Where a field named in `guarded` is not positive, it is taken as the
        small positive number `TINY`, with a gradient of 0.
        """
        values: dict[str, Array] = {"@": samples.coordinates.reshape(3, -1)}
        for name in pointwise_names(formula).intersection(self.fields):
            values[name] = resample(part.fields[name], samples.points).ravel()
            if grad(Name(name)) in subexpressions(formula):
                values[f"∇{name}"] = samples.gradients(part.smooth(name)).reshape(3, -1)
                values[f"∇{name}"] *= (values[name] > 0) | (name not in guarded)
            values[name] = np.maximum(values[name], TINY) if name in guarded else values[name]
        return values

    def _rotations(self, formula: Expression) -> list[tuple[Array | None, float]]:
        """Return (rotation matrix, weight) pairs for integrating or maximising a formula.

        A symmetric run meshes only part of the domain, and the rotations map that part onto the
        rest. A formula that has the run's symmetry needs only the identity, which is given as None.
        """
        others = dict.fromkeys(self.formulas, 1.0)
        generators = self.symmetry.generators()
        if all(
            self.random_states.is_symmetric(formula, rotation, others) for rotation in generators
        ):
            return [(None, 1.0)]
        return list(self.symmetry.orbit())


def value_of(formula: str, case: Case, solution: Piecewise, time: float) -> float:
    """Return the value of a further quantity for a case's `solution` at `time`.

    The formula may use the case's own quantities. Raises `InputError` if it is invalid.
    """
    name = "formula"
    while name in (*case.quantities, *case.model.fields, *case.model.own, *case.model.scope.names):
        name += "0"
    texts = case.quantities | {name: formula}
    try:
        problems = tuple(check_quantities(texts, case.model, case.domain))
    except InputError as error:
        problems = error.problems
    if problems:
        raise InputError(*(Problem("", cause) for _, cause in problems))
    needed = {name}
    for other, expression in reversed(read_quantities(texts, case.model).items()):
        needed |= names(expression) if other in needed else set()
    texts = {other: text for other, text in texts.items() if other in needed}
    return Quantities(case.with_values("output", quantities=texts)).of(solution, time)[name]


def _uncancelled(formula: Expression) -> Expression:
    """Return a scalar formula in which sums and integrals add up the magnitudes of their terms."""
    match formula:
        case Call("+" | "-", (a, b)):
            return _uncancelled(a) + _uncancelled(b)
        case Call("/" | "^" as operation, (a, b)):
            return call("abs", call(operation, _uncancelled(a), b))
        case Call("at", (a, _)):
            return call("maximum", _uncancelled(a))
        case Call(operation, arguments) if operation in ("*", "abs", "sqrt", *REDUCTIONS):
            return call(operation, *map(_uncancelled, arguments))
        case Call("negative" | "positive", (a,)):
            return _uncancelled(a)
    return call("abs", formula)


def _defined_at_origin(formula: Expression, dimension: int) -> Expression:
    """Return an expanded formula in which ∇r, and so a radial derivative, is 0 at the origin."""
    direction = expanded(grad(Name(RADIUS)), (), dimension)
    if direction not in subexpressions(formula):
        return formula
    position = call("vector", *map(Name, AXES[:dimension]))
    return replaced(formula, {direction: position / call("max", Name(RADIUS), TINY)})


def _reflection(start: Array, end: Array) -> Array | None:
    """Return the reflection that swaps two points equally far from the origin, or None if equal.

    It is a symmetry of radial fields, and also of axial ones if the points have the same z.
    """
    normal = end - start
    if np.linalg.norm(normal) <= ROUNDING * np.linalg.norm(end):
        return None
    return np.eye(3) - 2 * np.outer(normal, normal) / (normal @ normal)


def _is_cellwise(solution: Piecewise) -> bool:
    """Return whether the density is constant on each cell, and so is sampled only at centroids."""
    return any(values.shape[1] == 1 for values in solution.fields.values())


def _rotated(values: dict[str, Array], rotation: Array | None) -> dict[str, Array]:
    """Return sampled values with their vectors rotated, and with coordinates x, y, z and r added.

    The vectors are the position, under the key "@", and the gradients. None means no rotation.
    """
    if rotation is not None:
        values = {name: rotation @ x if x.ndim == 2 else x for name, x in values.items()}
    radii = np.sqrt(np.einsum("ij,ij->j", values["@"], values["@"]))
    return values | dict(zip(AXES, values["@"], strict=True)) | {RADIUS: radii}
