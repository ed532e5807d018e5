"""Mean splitting: a change of unknown for a field whose mean dwarfs its variation.

A signal that hardly decays is such a field, and rounding would destroy its gradient. The unknown
s has the same gradient as the field v, and a smaller mean:

    v = s + κ mean(s),    so that    mean(s) = mean(v)/(1 + κ).

Nothing is neglected. F then depends on mean(s) as it does on any other mean, and M gains a term of
rank one. Both are borders of the linear system. The factor κ is a parameter of the system.
"""

from dataclasses import replace

import numpy as np

from chemodg.arrays import Array
from chemodg.model.system import System
from chemodg.symbolic.expressions import Name, call, grad, replaced


def with_split_mean(system: System, n: int, factor: float) -> System:
    """Substitute v = s + `factor`·mean(s) for field n, called v here, and return the system in s.

    The new unknown s keeps the field's name. Its smaller mean protects its gradient from rounding.
    """
    s, key = Name(system.fields[n]), _parameter(system.fields[n])
    changes = {grad(s): grad(s), s: s + Name(key) * call("mean", s)}
    equations = list(system.map_formulas(lambda formula: replaced(formula, changes)).equations)
    equations[n] = replace(equations[n], nonnegative=False)
    return replace(system, equations=tuple(equations), parameters=system.parameters | {key: factor})


def mean_factors(system: System) -> Array:
    """Return each field's κ in the substitution v = s + κ mean(s), or 0 if that is not applied."""
    return np.array([system.parameters.get(_parameter(name), 0.0) for name in system.fields])


def _parameter(field: str) -> str:
    return f"mean factor of {field}"
