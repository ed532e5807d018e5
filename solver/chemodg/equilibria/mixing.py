"""The uniform value that a field's initial data would reach by transport alone."""

import numpy as np

from chemodg.config.case import Case
from chemodg.mesh.means import mean_of
from chemodg.mesh.survey import survey
from chemodg.model.system import System
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import names

INTERVALS = 4096  # of the midpoint rule that integrates a capacity over the range of the data


def mixed_value(case: Case, system: System, field: str) -> float:
    """Return the uniform value of a field that holds as much as its initial data do.

    That is their mean, unless the field's capacity is a function c(u) of the field alone. Transport
    then conserves the mean of the enthalpy H(u) = ∫ c(u) du instead.
    """
    capacity, mean = system.equations[system.fields.index(field)].capacity, mean_of(case, field)
    if names(capacity) - system.parameters.keys() != {field}:
        return mean
    points, weights, *_ = survey(case.domain)
    data = case.data.at(field, points, 0.0)
    levels = np.linspace(data.min(), data.max(), INTERVALS + 1)
    capacities = evaluate(capacity, system.parameters | {field: (levels[1:] + levels[:-1]) / 2})
    enthalpies = np.r_[0, np.cumsum(capacities)]
    enthalpy = np.average(np.interp(data, levels, enthalpies), weights=weights)
    # The survey is a rough quadrature, so it gives only the difference from the mean.
    return mean + float(np.interp(enthalpy, enthalpies, levels) - np.average(data, weights=weights))
