"""Advice on the terms of typed equations that need a regularisation.

Continuous elements cannot resolve a solution that jumps, and a time stepper crawls where the
right-hand side does. The causes that show before a run are found here by sampling the formulas.
"""

from collections.abc import Iterator

import numpy as np

from chemodg.arrays import Array
from chemodg.config.case import Case
from chemodg.errors import format_point
from chemodg.mesh.base import base_mesh
from chemodg.mesh.boundary import Facets
from chemodg.mesh.survey import survey
from chemodg.model.advection import velocity
from chemodg.model.partition import ChangeOfUnknowns, differentiated_operands
from chemodg.model.sampling import Values, equal_up_to_rounding
from chemodg.model.system import Equation
from chemodg.study.initial_state import at_start, initial_state
from chemodg.study.seams import seam_notices
from chemodg.study.suggestions import quoted, small_parameter
from chemodg.study.system import keys_of_formulas, random_states_of, system_of
from chemodg.symbolic.calculus import ALONG, derivative_order, expanded
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import (
    POSITION,
    TIME,
    ZERO,
    Call,
    Expression,
    Name,
    call,
    grad,
    names,
    signed_sum,
    subexpressions,
    terms,
)
from chemodg.symbolic.jumps import STEPS, kinks, rounded_off, smoothed, steps, switches

BISECTIONS = 24  # in each of the two stages that close in on a jump
ROUNDING = 1e-12  # a value below this fraction of the magnitudes around it counts as 0


def regularisation_advice(case: Case) -> list[str]:
    """Return advice on each term of a case's equations that may need a regularisation.

    Each item consists of whole sentences. It names the key and the term, and suggests a formula to
    use instead. The list is empty for a well-behaved model, and for the built-in one.
    """
    if not case.model.is_typed:
        return []
    adviser, advice = _Adviser(case), []
    for key, formula in keys_of_formulas(case, adviser.system):
        for finding in (
            *adviser.jumps(formula),
            *adviser.kinks(formula),
            *adviser.quotients(formula),
        ):
            advice.append(f"In {key}, {finding}.")
    for n, field in enumerate(adviser.system.fields):
        advice += [f"In model.equations.{field}, {finding}." for finding in adviser.transport(n)]
    return list(dict.fromkeys(advice))


class _Adviser:
    """The tests of one case's formulas. Each yields the words that follow a formula's key."""

    def __init__(self, case: Case) -> None:
        self.case, self.system = case, system_of(case)
        self.fields, self.samples = self.system.fields, random_states_of(case, self.system)
        self.points = survey(case.domain).points
        self.initial = initial_state(case, self.system, self.points)
        self.delta = small_parameter("delta", self.system)
        formulas = {equation.field: equation.formulas for equation in self.system.equations}
        self.change = ChangeOfUnknowns(formulas, self.system.parameters)

    def jumps(self, formula: Expression) -> Iterator[str]:
        """Yield advice on each part of a formula that makes it jump as a function of a field."""
        for part in switches(formula, self.fields):
            tests = (
                p for p in subexpressions(part) if isinstance(p, Call) and p.operation in STEPS
            )
            if any(self._jumps_with(formula, test) for test in tests):
                fields = " and ".join(name for name in self.fields if name in names(part))
                of = "the gradient of " if derivative_order(part, self.fields) > 0 else ""
                replacement = self._instead(smoothed(part, self.fields, self.delta))
                yield f"{quoted(part)} jumps as a function of {of}{fields}. {replacement}"

    def kinks(self, formula: Expression) -> Iterator[str]:
        """Yield advice on each max, min or abs of a field whose derivative makes a formula jump."""
        for operand in differentiated_operands([formula]):
            for part, kink in kinks(operand):
                is_of_a_field = not names(kink).isdisjoint(self.fields)
                if is_of_a_field and self._jumps_with(formula, call("sign", kink)):
                    replacement = self._instead(rounded_off(part, kink, self.delta))
                    yield f"{quoted(part)} has a kink, at which its derivative jumps. {replacement}"

    def quotients(self, formula: Expression) -> Iterator[str]:
        """Yield advice on each quotient whose denominator is 0 at the start, or at an extremum."""
        rounded = self.initial | {name: _rounded(self.initial[name]) for name in self.fields}
        for part, denominator in self._denominators(formula):
            if not names(denominator).intersection(self.fields):
                continue
            known = at_start(self.case, self.system, self._expanded(denominator))
            if derivative_order(denominator, self.fields) > 0:
                states, gradients = self.samples.states(), self.samples.gradients()
                if np.all(evaluate(self._expanded(denominator), states) == 0):
                    is_signed = np.any(
                        evaluate(self._expanded(denominator), states | gradients) < 0
                    )
                    cause = "is 0 wherever the gradient is, as at an extremum"
                    yield self._on_quotient(part, denominator, cause, bool(is_signed))
                    continue
            values = np.broadcast_to(evaluate(known, rounded), len(self.points))
            if (values == 0).any():
                cause = (
                    f"is 0 in the initial data, as at {format_point(self.points[values == 0][0])}"
                )
                yield self._on_quotient(part, denominator, cause, bool((values < 0).any()))

    def transport(self, n: int) -> Iterator[str]:
        """Yield advice if field n is advected with no diffusion, and has or can form a jump."""
        equation, solved = self.system.equations[n], self.samples.system.equations[n]
        flow = velocity(solved, self.points.shape[1])
        if flow == ZERO or not self.system.time_coefficients[n]:
            return
        if self.samples.diffusivity_sign(solved):
            return
        u, epsilon = equation.field, small_parameter("epsilon", self.system)
        states = self.samples.states(decades=1) | self.samples.gradients()
        is_linear = equal_up_to_rounding(
            *np.broadcast_arrays(*(evaluate(flow, states | {u: k * states[u]}) for k in (1, 2)))
        )
        cause = self._mismatch(equation, solved)
        if not cause and steps(self.case.data.expression(u), POSITION):
            cause = f"initial.{u} has a jump that stays sharp"
        if not cause and any(key == f"initial.{u}" for key, _ in seam_notices(self.case)):
            cause = f"initial.{u} jumps at the periodic seam, and that stays sharp"
        if not cause and not is_linear:
            cause = f"its speed depends on {u}, so that a shock can form"
        if cause:
            diffusion = quoted(epsilon * call("div", grad(Name(u))))
            yield (
                f"{quoted(self._transport_terms(equation))} moves {u} with no diffusion, and "
                f"{cause}. Add {diffusion} on the side opposite {u}_t, with a small parameter "
                f"{quoted(epsilon)}"
            )

    def _jumps_with(self, formula: Expression, step: Expression) -> bool:
        """Return whether a formula is discontinuous where one of its step functions switches.

        Bisection closes in on the switch between pairs of random states. Only across a jump does
        the formula's change not shrink with the distance.
        """
        formula, step = self._expanded(formula), self._expanded(step)
        if isinstance(step, Call) and step.operation == "%":
            step = call("floor", call("/", *step.arguments))
        one, other = (self.samples.states(self.fields) | self.samples.gradients() for _ in range(2))

        def between(fraction: Array) -> Values:
            return {name: x + fraction * (other[name] - x) for name, x in one.items()}

        low, high = np.zeros(len(self.samples.points)), np.ones(len(self.samples.points))
        first, changes = evaluate(step, one), []
        for _ in range(2):
            for _ in range(BISECTIONS):
                middle = (low + high) / 2
                is_before = evaluate(step, between(middle)) == first
                low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
            before, after = (np.atleast_2d(evaluate(formula, between(end))) for end in (low, high))
            with np.errstate(all="ignore"):
                changes.append(np.abs(after - before).max(axis=0))
        is_jump = (changes[1] > changes[0] / 2) & (evaluate(step, other) != first)
        return bool((is_jump & (changes[1] > ROUNDING * np.abs(before).max(axis=0))).any())

    def _denominators(self, formula: Expression) -> Iterator[tuple[Call, Expression]]:
        """Yield each quotient, negative power and differentiated log, with its denominator."""
        operands = list(differentiated_operands([formula]))
        for part in subexpressions(formula):
            match part:
                case Call("/", (_, denominator)):
                    yield part, denominator
                case Call("^", (base, power)) if names(power) <= self.system.parameters.keys():
                    if evaluate(power, self.system.parameters) < 0:
                        yield part, base
                case Call("log" | "ln" | "log10", (argument,)) if part in operands:
                    yield part, argument

    def _on_quotient(self, part: Call, denominator: Expression, cause: str, is_signed: bool) -> str:
        """Return the advice on a part of a formula whose denominator is 0, as `cause` says."""
        delta = self.delta
        if is_signed and part.operation == "/":
            replacement = part.arguments[0] * denominator / (denominator**2 + delta**2)
        else:
            is_length = is_signed or derivative_order(denominator, self.fields) > 0
            safe = call("sqrt", denominator**2 + delta**2) if is_length else denominator + delta
            arguments = list(part.arguments)
            arguments[part.operation == "/"] = safe
            replacement = Call(part.operation, tuple(arguments))
        return (
            f"{quoted(part)} is singular, since {quoted(denominator)} {cause}. "
            f"{self._instead(replacement)}"
        )

    def _mismatch(self, equation: Equation, solved: Equation) -> str:
        """Return how a field's boundary conditions start a jump, or "" if they fit its data.

        `solved` is the field's equation with the chain rule applied.
        """
        if not self.case.domain.has_boundary:
            return ""
        facets, u = Facets(base_mesh(self.case.domain)), equation.field
        points, normals = (a.reshape(-1, a.shape[2]) for a in (facets.points, facets.normals))
        chosen = facets.condition_indices(equation.boundary, self.system.parameters).ravel()
        values = initial_state(self.case, self.system, points)
        flux = np.broadcast_to(evaluate(solved.flux, values), (3, len(points)))
        actual = {"value": values[u], "flux": (flux[: normals.shape[1]] * normals.T).sum(axis=0)}
        inside = {"value": self.initial[u], "flux": evaluate(solved.flux, self.initial)}
        conditions = [("flux", ZERO, "the default of no flux through the boundary")] + [
            (condition.kind, condition.formula, self.case.boundary.key(u, k))
            for k, condition in enumerate(equation.boundary)
        ]
        for k, (kind, formula, key) in enumerate(conditions, start=-1):
            given = evaluate(self._expanded(formula), values)
            allowed = self.case.scheme.accuracy * np.abs(inside[kind]).max()
            differs = np.abs(given - actual[kind]) > allowed + ROUNDING * np.abs(given).max()
            if (differs := differs & (chosen == k)).any():
                return (
                    f"{key} does not match the initial data at {format_point(points[differs][0])}"
                )
            if steps(formula, {*POSITION, TIME}):
                return f"{key} has a jump that stays sharp"
        return ""

    def _transport_terms(self, equation: Equation) -> Expression:
        """Return the sum of an equation's terms that hold derivatives, with the first positive."""
        signed = [
            (sign, call(f"∂{term.operation[-1]}", *term.arguments))
            if isinstance(term, Call) and term.operation in ALONG
            else (sign, call("div", term))
            for sign, term in terms(equation.flux)
        ]
        sources = [p for p in terms(equation.source) if derivative_order(p[1], self.fields) > 0]
        first, *_ = everything = [*signed, *sources]
        return signed_sum((first[0] * sign, term) for sign, term in everything)

    def _instead(self, replacement: Expression) -> str:
        return f"Replace it by {quoted(replacement)}, with a small parameter {quoted(self.delta)}"

    def _expanded(self, formula: Expression) -> Expression:
        """Return a formula as it can be evaluated: in continuous unknowns, by the chain rule."""
        return expanded(self.change.apply(formula), self.fields, self.points.shape[1])


def _rounded(data: Array) -> Array:
    """Return initial data with 0 for the values that are lost in the rounding of the largest."""
    return np.where(np.abs(data) < ROUNDING * np.max(np.abs(data)), 0, data)
