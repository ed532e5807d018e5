"""The values and derivatives of a system's formulas at a spatially uniform state."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from chemodg.arrays import Array
from chemodg.errors import InputError, Problem
from chemodg.model.system import System
from chemodg.symbolic.calculus import partial_derivative, vector_along_axis
from chemodg.symbolic.evaluation import DISCONTINUOUS, TINY, evaluate
from chemodg.symbolic.expressions import (
    Call,
    Expression,
    Name,
    Number,
    grad,
    names,
    operations,
    replaced,
    subexpressions,
)

_GRADIENT = "@gradient"  # a variable that stands for one component of the gradient of a field


def analysis_error(cause: str) -> InputError:
    """Return the error that says why linear stability cannot be analysed."""
    return InputError(Problem("", f"no linear stability: {cause}"))


def jacobian_at_state(
    formulas: list[Expression], system: System, state: Array, vary_means: bool
) -> Array:
    """Return the Jacobian ∂(formula i)/∂(field j) of scalar formulas at a uniform state.

    `state` has one value for each field. If `vary_means` is true, means over the domain vary with
    the fields, as they do under a uniform perturbation. Otherwise they are held fixed.
    """
    values = values_at(system, state)
    rows = map(_without_means, formulas) if vary_means else formulas
    return np.array(
        [[derivative_wrt_field(f, name, values).item() for name in system.fields] for f in rows]
    )


def derivative_wrt_field(formula: Expression, field: str, values: Mapping[str, float]) -> Array:
    """Return ∂formula/∂field, evaluated where the fields and parameters have the given `values`."""
    return np.asarray(evaluate(_partial(_with_steps_frozen(formula, values), field), values))


def derivative_wrt_gradient(
    formula: Expression, field: str, axis: int, values: Mapping[str, float]
) -> Array:
    """Return the derivative of a formula with respect to component `axis` of ∇(field).

    It is taken at a uniform state, where all gradients are 0 and the fields and parameters have the
    given `values`. The result is NaN if the formula is not differentiable there, as |∇u| is not.
    """
    derivative = _partial(
        _with_steps_frozen(_with_gradient_variable(formula, field, axis), values), _GRADIENT
    )
    right, left, farther = (
        evaluate(derivative, {**values, _GRADIENT: s}) for s in (TINY, -TINY, TINY**0.5)
    )
    is_vanishing = np.abs(right) < np.abs(farther) / 2  # it tends to 0, as for |∇u|^γ with γ > 1
    is_smooth = np.isclose(right, left, atol=0) & np.isclose(right, farther, atol=0)
    return np.where(is_vanishing, 0, np.where(is_smooth, right, np.nan))


def values_at(system: System, state: Array) -> dict[str, float]:
    """Return a map from the name of each parameter and field of a system to its value.

    `state` holds the fields' values, in the order of the system's equations.
    """
    return system.parameters | dict(zip(system.fields, state, strict=True))


def evaluate_at_state(formulas: list[Expression], system: System, state: Array) -> Array:
    """Return the value of each scalar formula at a uniform state, which has one value per field."""
    values = values_at(system, state)
    return np.array([_number(formula, values) for formula in formulas])


def time_factors_at(system: System, state: Array) -> Array:
    """Return the factor of each field's time derivative at a uniform state, with its capacity."""
    return evaluate_at_state([e.time_factor for e in system.equations], system, state)


def _number(formula: Expression, values: Mapping[str, float]) -> float:
    """Evaluate a scalar formula at a single state, and return a Python float."""
    return float(np.asarray(evaluate(formula, values)).item())


@lru_cache(maxsize=4096)
def _partial(formula: Expression, name: str) -> Expression:
    """Return the symbolic derivative ∂formula/∂name. Raises `InputError` if there is none."""
    try:
        return partial_derivative(formula, name)
    except ValueError:
        raise analysis_error(f"the equations have no derivative by {name}") from None


@lru_cache(maxsize=4096)
def _with_gradient_variable(formula: Expression, field: str, axis: int) -> Expression:
    """Return the formula with ∇(field) replaced by s times the unit vector along `axis`.

    s is a new scalar variable, so that the formula can be differentiated with respect to it.
    """
    return replaced(formula, {grad(Name(field)): vector_along_axis(axis, Name(_GRADIENT))})


def _without_means(formula: Expression) -> Expression:
    """Return the formula with each mean(f) replaced by f, which is exact for uniform fields."""
    match formula:
        case Call("mean", (inner,)):
            return _without_means(inner)
        case Call(operation, arguments):
            return Call(operation, tuple(map(_without_means, arguments)))
    return formula


def _with_steps_frozen(formula: Expression, values: Mapping[str, float]) -> Expression:
    """Return the formula with comparisons and other step functions replaced by their values.

    They are evaluated at `values`, the values of the fields and parameters. A small perturbation
    does not change them, and the result can be differentiated.
    """
    if not operations(formula) & DISCONTINUOUS:
        return formula
    steps = (
        p for p in subexpressions(formula) if isinstance(p, Call) and p.operation in DISCONTINUOUS
    )
    uniform = {**values, _GRADIENT: 0.0}
    return replaced(
        formula, {p: Number(_number(p, uniform)) for p in steps if names(p) <= set(uniform)}
    )
