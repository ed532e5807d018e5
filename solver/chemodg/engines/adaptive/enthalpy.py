"""A step's error in the enthalpy H(u) = ∫₀ᵘ c, for a capacity c(u) that may have a narrow peak.

Within such a peak, as of a latent heat, a small error δ in u is a large one, c δ, in H. And if the
peak lies between the values of u that a step samples, δ does not show it at all. So the change of H
is also found by a fine quadrature rule in u, and compared with that by a coarse one.
"""

import numpy as np

from chemodg.arrays import Array
from chemodg.discrete.mean_splitting import mean_factors
from chemodg.discrete.problem import SemiDiscreteProblem
from chemodg.engines.adaptive import tuning
from chemodg.engines.adaptive.rosenbrock import Step
from chemodg.engines.adaptive.search import golden_sequence
from chemodg.fem.cells import gauss_rule
from chemodg.model.capacity import split_capacity
from chemodg.model.sampling import coordinate_values
from chemodg.model.system import System
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import REDUCTIONS, Expression, names, operations


def nonlinear_capacities(system: System) -> dict[int, Expression]:
    """Return, by index, the factor of each field's capacity that depends on that field's value.

    The system must not yet be divided by those factors.
    """
    capacities = {
        n: split_capacity(equation.capacity, system.fields)[1]
        for n, equation in enumerate(system.equations)
        if system.time_coefficients[n]
    }
    return {
        n: capacity
        for n, capacity in capacities.items()
        if system.fields[n] in names(capacity) and not operations(capacity) & {"grad", *REDUCTIONS}
    }


def enthalpy_errors(
    capacities: dict[int, Expression], problem: SemiDiscreteProblem, taken: Step, time: float
) -> Array:
    """Return the error of each field's total enthalpy after a step up to `time`, in units of u.

    That is the error divided by the integral of the mean capacity H(u)/u. The step was `taken` in
    nodal values.
    """
    system, space, errors = problem.system, problem.space, np.zeros(len(taken.end))
    if not capacities:
        return errors
    ends = np.array([taken.start, taken.end])
    old, new = ends + (mean_factors(system) * space.means(ends))[..., None]
    known = system.parameters | coordinate_values(space.symmetry.embed(space.points), time)
    coarse = gauss_rule(1, 2)[0][:, 1:]  # two points in (0, 1), of equal weight
    # Each node has its own offset in the fine rule, so that together they leave no gap.
    count = max(tuning.ENTHALPY_SAMPLES // space.size, len(coarse))
    fine = (np.arange(count)[:, None] + golden_sequence(space.size)) / count
    weights = np.abs(space.integrals)

    def averaged(capacity: Expression, start: Array, fractions: Array) -> Array:
        states = start[:, None] + fractions * (new - start)[:, None]
        values = evaluate(capacity, known | dict(zip(system.fields, states, strict=True)))
        return np.nan_to_num(values, posinf=0, neginf=0).mean(axis=0)

    for n, capacity in capacities.items():
        seen = averaged(capacity, old, coarse)
        missed = (averaged(capacity, old, fine) - seen) * (new[n] - old[n])
        at_zero = np.where(np.arange(len(new))[:, None] == n, 0, new)
        mean_capacity = np.abs(averaged(capacity, at_zero, fine)) @ weights
        error = abs(missed @ weights) + abs(seen * taken.error[n] @ weights)
        errors[n] = error / (mean_capacity or np.inf)
    return errors
