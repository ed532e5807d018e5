"""The scheme of section 4.2 of the paper, term by term.

`u_m` is u at the start of the step, `u` is u at its end, and `u_bar` is the test function.
`log_u` is Π₁log(u_m + ε), and `signals` holds v and w at the end of the step.
"""

from typing import Any

import ufl
from ufl import avg, dot, grad, jump

from chemodg.config.model import Model

Expr = Any

# Every integrand in the equation for u is constant on its cell or facet.
dx = ufl.dx(degree=0)
dS = ufl.dS(degree=0)


def positive_part(x: Expr) -> Expr:
    return ufl.conditional(ufl.ge(x, 0), x, 0)


def a_upw(beta: Expr, u: Expr, u_bar: Expr) -> Expr:
    """The integrand of Σ_e ∫_e (({β}·n)₊ u_K − ({β}·n)₋ u_L) ⟦ū⟧."""
    n = ufl.FacetNormal(ufl.domain.extract_unique_domain(u_bar))
    flux = dot(avg(beta), n("+"))
    return (positive_part(flux) * u("+") - positive_part(-flux) * u("-")) * jump(u_bar)


def cell_equation(
    model: Model,
    constant: Any,
    step: Expr,
    u: Expr,
    u_m: Expr,
    u_bar: Expr,
    log_u: Expr,
    signals: dict[str, Expr],
    forcing: Expr,
    truncated: bool = False,
) -> Expr:
    """The residual. `constant` wraps a parameter, so that all values share one compiled form."""
    m, u_plus = model, positive_part(u) if truncated else u

    def power(base: Expr, exponent: float) -> Expr:
        return 1 if exponent == 0 else base if exponent == 1 else base ** constant(exponent)

    velocities = [-constant(m.diffusion_u) * power(u_m + 1, m.n1 - 1) * grad(log_u)]
    for s in m.signals:  # χ (u+1)^(n₂−1) ∇v and −ξ (u+1)^(n₃−1) ∇w
        velocities.append(constant(s.sensitivity) * power(u_m + 1, s.n - 1) * grad(signals[s.name]))

    growth = constant(m.lambda_) * power(u_m, m.rho) + forcing
    death = constant(m.mu) * u_plus * power(u_m, m.k - 1)
    steepness = ufl.sqrt(dot(grad(log_u), grad(log_u)))
    damping = constant(m.c) * u_plus * power(u_m, m.gamma - 1) * power(steepness, m.gamma)

    return ((u - u_m) / step - growth + death + damping) * u_bar * dx + sum(
        a_upw(beta, u_plus, u_bar) for beta in velocities
    ) * dS


def stiffness(space: Any) -> Expr:
    """(∇s, ∇s̄)"""
    return dot(grad(ufl.TrialFunction(space)), grad(ufl.TestFunction(space))) * dx


def mass(space: Any) -> Expr:
    """(s, s̄), which defines Π₁. The sums of its rows are the lumped product (s, s̄)_h."""
    return ufl.TrialFunction(space) * ufl.TestFunction(space) * ufl.dx(degree=2)


def load(space: Any, g: Expr) -> Expr:
    """(g, s̄) for a piecewise constant g."""
    return g * ufl.TestFunction(space) * ufl.dx(degree=1)
