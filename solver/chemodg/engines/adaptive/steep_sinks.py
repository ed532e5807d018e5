"""The regularisation of a sink that switches off abruptly as its field c vanishes.

Monod's c/(K + c) with a tiny K is such a sink, and so are √c and (c > 0). Its field reaches 0 in a
finite time, and no linearisation foresees that switch. So below a small value ε that follows the
tolerance, each source term T that is steep at c = 0 is replaced by a chord:

    T(c) → T(0) + (T(m) − T(0)) c/m,      m = c + max(ε − c, 0)²/(2ε).

That changes nothing above ε, is smooth at ε, and draws a negative c back to 0.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from chemodg.arrays import Array
from chemodg.model.sampling import Values
from chemodg.model.system import Equation, System
from chemodg.symbolic.evaluation import TINY, evaluate
from chemodg.symbolic.expressions import (
    REDUCTIONS,
    Call,
    Expression,
    Name,
    Number,
    call,
    grad,
    replaced,
    signed_sum,
    subexpressions,
    terms,
)


def with_regularised_sinks(system: System, typical: Values, thresholds: Array) -> System:
    """Return the system with the terms regularised that are steep where a consumed field vanishes.

    `typical` holds values at which to evaluate the terms, and `thresholds` each field's ε.
    """
    for n, threshold in enumerate(thresholds):
        equation = system.equations[n]
        chord = _Chord(equation.field, float(threshold), typical | system.parameters)
        sources = [equation.source, *(c.formula for c in equation.boundary if c.kind == "flux")]
        is_consumed = any(
            chord.is_steep_sink(*term) for source in sources for term in terms(source)
        )
        if equation.nonnegative and threshold and is_consumed:
            equations = tuple(map(chord.applied, system.equations))
            parameters = system.parameters | {_parameter(equation.field): chord.threshold}
            system = replace(system, equations=equations, parameters=parameters)
    return system


def sink_thresholds(system: System) -> Array:
    """Return for each field the value ε below which its sinks are regularised, or else 0."""
    return np.array([system.parameters.get(_parameter(name), 0.0) for name in system.fields])


class _Chord:
    """The regularisation of terms in one `field` below a `threshold`, at `typical` other values."""

    def __init__(self, field: str, threshold: float, typical: Values) -> None:
        self.field, self.threshold, self.typical = field, threshold, typical

    def is_steep_sink(self, sign: int, term: Expression) -> bool:
        """Return whether sign × term consumes the field, and is steep at 0."""
        return bool((sign * self._steep_slopes(term) < 0).any())

    def applied(self, equation: Equation) -> Equation:
        """Return an equation with the steep terms of its source and boundary fluxes regularised."""
        conditions = tuple(replace(c, formula=self._sum(c.formula)) for c in equation.boundary)
        return replace(equation, source=self._sum(equation.source), boundary=conditions)

    def _sum(self, formula: Expression) -> Expression:
        return signed_sum((sign, self._term(term)) for sign, term in terms(formula))

    def _term(self, term: Expression) -> Expression:
        if not self._steep_slopes(term).any():
            return term
        c, threshold = Name(self.field), Name(_parameter(self.field))
        m = call("max", c, 0) + call("max", threshold - c, 0) ** 2 / (threshold * 2)
        at_zero = self._at(term, Number(self._zero(term)))
        return signed_sum(
            [(1, at_zero), (1, signed_sum([(1, self._at(term, m)), (-1, at_zero)]) * c / m)]
        )

    def _steep_slopes(self, term: Expression) -> Array:
        """Return the slopes of a term's chords from 0 to ε, where those far below ε are steeper."""
        value = partial(self._value, term)
        low, high = (
            (value(c) - value(self._zero(term))) / c for c in self.threshold * np.array([1e-3, 1])
        )
        return np.where(np.isfinite(low) & (np.abs(low) > 2 * np.abs(high)), high, 0)

    def _zero(self, term: Expression) -> float:
        """Return 0; or a tiny number if the term has only a limit there, as c log c does."""
        return TINY if np.isnan(self._value(term, 0.0)).any() else 0.0

    def _value(self, term: Expression, c: float) -> Array:
        return np.asarray(evaluate(self._at(term, Number(c)), self.typical))

    def _at(self, term: Expression, value: Expression) -> Expression:
        """Return a term with the field replaced by `value`, but not in its gradient or a mean."""
        c, parts = Name(self.field), subexpressions(term)
        kept = [grad(c), *(p for p in parts if isinstance(p, Call) and p.operation in REDUCTIONS)]
        return replaced(term, {part: part for part in kept} | {c: value})


def _parameter(field: str) -> str:
    return f"sink threshold of {field}"
