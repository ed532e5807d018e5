"""The relative errors, against an answer, in everything that `scheme.accuracy` covers."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from survey.answers import Answer
from survey.formulas import Array, evaluate
from survey.problem import Problem
from survey.quadrature import Quadrature

FLOOR = 1e-2  # a value is measured against at least this fraction of its greatest size over the run


class Observation(NamedTuple):
    """A solution at one time: its fields at the quadrature points, and its history's variables."""

    fields: dict[str, Array]
    variables: dict[str, float]


class Error(NamedTuple):
    """The relative error in a field's L² norm, a variable of the history, or a blow-up's time."""

    relative: float
    what: str
    time: float


def observe(answer: Answer, quadrature: Quadrature, time: float) -> Observation:
    """Return the answer's fields, their maxima and masses, and the quantities at one time."""
    problem, fields = quadrature.problem, answer.fields(time, *quadrature.coordinates)
    variables = _quantities(answer, quadrature, time)
    for field in problem.fields:
        variables[f"{field}_max"] = quadrature.maximum(_function(field, problem, answer, time))
        variables[f"{field}_mass"] = quadrature.integral(fields[field])
    return Observation(fields, variables)


def relative_errors(
    answer: Answer,
    quadrature: Quadrature,
    approximation: Callable[[float], Observation | None],
    blow_up_time: float,
) -> list[Error]:
    """Return the errors of an approximate solution at each snapshot, and in its blow-up's time.

    `approximation` gives its observation at a time, or None if it did not get that far. Whatever
    it lacks, or gives as NaN, has an infinite error.
    """
    floors = {what: FLOOR * size for what, size in _greatest_sizes(answer, quadrature).items()}
    errors = []

    def record(what: str, time: float, difference: float, value: float) -> None:
        relative = abs(difference) / max(abs(value), floors.get(what, 0))
        errors.append(Error(math.inf if math.isnan(relative) else relative, what, time))

    for time in quadrature.problem.snapshots:
        if time > answer.times[-1]:
            continue
        if (computed := approximation(time)) is None:
            errors.append(Error(math.inf, "no snapshot", time))
            continue
        true = observe(answer, quadrature, time)
        for field, values in true.fields.items():
            distance = quadrature.norm(computed.fields[field] - values)
            record(f"{field} in L²", time, distance, quadrature.norm(values))
        for name, value in true.variables.items():
            record(name, time, computed.variables[name] - value, value)
    if not math.isnan(true_time := answer.blow_up_time):
        record("blow-up time", true_time, blow_up_time - true_time, true_time)
    return errors


def _greatest_sizes(answer: Answer, quadrature: Quadrature) -> dict[str, float]:
    """Return the greatest size over the run of each thing that is measured, by its name.

    The size of a mass is ∫|u|, and that of a maximum is max |u|.
    """
    greatest: dict[str, float] = {}
    for time in answer.times:
        sizes = _quantities(answer, quadrature, time)
        for field, values in answer.fields(time, *quadrature.coordinates).items():
            sizes[f"{field} in L²"] = quadrature.norm(values)
            sizes[f"{field}_max"] = float(np.abs(values).max())
            sizes[f"{field}_mass"] = quadrature.integral(np.abs(values))
        greatest = {what: max(abs(size), greatest.get(what, 0)) for what, size in sizes.items()}
    return greatest


def _function(formula: str, problem: Problem, answer: Answer, time: float) -> Callable[..., Array]:
    """Return a formula in the answer's fields at one time, as a function of the coordinates."""
    return lambda *x: evaluate(formula, problem.names_at(time, *x) | answer.fields(time, *x))


def _quantities(answer: Answer, quadrature: Quadrature, time: float) -> dict[str, float]:
    """Return the values of the case's `output.quantities` for the answer at one time."""
    problem = quadrature.problem

    def integral(formula: str) -> float:
        integrand = _function(formula, problem, answer, time)
        return quadrature.integral(integrand(*quadrature.coordinates))

    names: dict[str, Any] = problem.parameters | {
        "t": time,
        "integral": integral,
        "mean": lambda formula: integral(formula) / quadrature.integral(1),
        "maximum": lambda formula: quadrature.maximum(_function(formula, problem, answer, time)),
    }
    for name, formula in problem.quantities.items():
        names[name] = float(evaluate(formula, names))
    return {name: names[name] for name in problem.quantities}
