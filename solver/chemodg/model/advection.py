"""Extract the advection velocity from a PDE whose field may develop steep fronts."""

from contextlib import suppress

from chemodg.model.system import Equation
from chemodg.symbolic.calculus import (
    diffusivities,
    flux_terms,
    partial_derivative,
    vector_along_axis,
)
from chemodg.symbolic.expressions import (
    ONE,
    ZERO,
    Expression,
    Name,
    call,
    grad,
    operations,
    replaced,
    signed_sum,
)


def velocity(equation: Equation, dimension: int) -> Expression:
    """Return the velocity, up to its sign, with which an equation advects its field u.

    For an equation u_t = ∇·flux + source, the velocity is ∂flux/∂u at ∇u = 0, plus the coefficient
    of ∇u in the source. The result is 0 unless u evolves in time and either does not diffuse or is
    carried by an explicitly given flow, such as [1, 0]. Derivatives in the equation must already
    have been expanded by the chain rule.
    """
    gradient = grad(Name(equation.field))
    needs_no_penalty = diffusivities(equation.flux, equation.field) and not _has_flow(
        equation, dimension
    )
    if equation.time_coefficient == ZERO or needs_no_penalty:
        return ZERO
    drift: Expression = ZERO
    with suppress(ValueError):  # raised if the flux is discontinuous in the field
        drift = partial_derivative(replaced(equation.flux, {gradient: ZERO}), equation.field)
    without_gradient, *with_unit_gradients = (
        replaced(equation.source, {gradient: vector})
        for vector in (ZERO, *(vector_along_axis(n, ONE) for n in range(dimension)))
    )
    if all(source == without_gradient for source in with_unit_gradients):
        return drift
    return signed_sum(
        [
            (1, drift),
            (1, call("vector", *(source - without_gradient for source in with_unit_gradients))),
        ]
    )


def _has_flow(equation: Equation, dimension: int) -> bool:
    """Return whether an equation holds an explicit vector, such as [1, 0].

    On a line, the notation v_x has one too. A term of the flux with such a derivative does not
    count there, so that ∂x(u v_x) is treated as ∇·(u∇v) is.
    """
    vectors = [operations(vector) for _, vector in flux_terms(equation.flux)]
    counted = [used for used in vectors if dimension > 1 or "grad" not in used]
    return any("vector" in used for used in (*counted, operations(equation.source)))
