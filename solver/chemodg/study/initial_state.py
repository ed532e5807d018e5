"""The values of a case's variables at t = 0, with which its formulas can be tested before a run."""

import numpy as np

from chemodg.arrays import Array
from chemodg.config.case import Case
from chemodg.mesh.survey import survey
from chemodg.model.sampling import Values, coordinate_values
from chemodg.model.system import System
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import Call, Expression, Number


def initial_state(case: Case, system: System, points: Array) -> Values:
    """Return the parameters, the coordinates and the initial data at the points, by name.

    An elliptic field is not known before the run, and is NaN. No gradients are included.
    """
    values = system.parameters | coordinate_values(points) | dict.fromkeys(system.fields, np.nan)
    return values | {name: case.data.sample(name, points) for name in case.model.evolving}


def at_start(case: Case, system: System, formula: Expression) -> Expression:
    """Return a formula with each mean over the domain replaced by its value at t = 0."""
    if not isinstance(formula, Call):
        return formula
    arguments = tuple(at_start(case, system, argument) for argument in formula.arguments)
    if formula.operation != "mean":
        return Call(formula.operation, arguments)
    points, weights, *_ = survey(case.domain)
    samples = evaluate(arguments[0], initial_state(case, system, points))
    return Number(float((samples * weights).sum() / weights.sum()))
