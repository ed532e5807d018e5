"""The UFL forms of the upwind DG scheme in section 4.2 of arXiv:2501.13216, term by term.

`u_m` is the density u at the start of the step, `u` is u at its end, and `u_bar` is the test
function. `log_u` is Π₁log(u_m + ε), where Π₁ is the L² projection onto P1. `signals` holds the
attractant v and the repellent w at the end of the step.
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
    """Return the facet integrand of the upwind DG form for transport of `u` at the velocity `beta`.

    The form is Σ_e ∫_e (({β}·n)₊ u_K − ({β}·n)₋ u_L) ⟦ū⟧ over the interior facets e = K ∩ L, where
    {·} is the average, ⟦·⟧ the jump, and ū the test function `u_bar`.
    """
    n = ufl.FacetNormal(ufl.domain.extract_unique_domain(u_bar))
    flux = dot(avg(beta), n("+"))
    return (positive_part(flux) * u("+") - positive_part(-flux) * u("-")) * jump(u_bar)


def density_residual(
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
    """Return the weak residual of a time step of the piecewise constant density, `u_m` to `u`.

    `u_bar` is the test function, and `log_u` is the P1 projection of log(u_m + ε). `constant` wraps
    a parameter as a UFL constant, so that all its values share one compiled form. If `truncated`,
    the positive part of u replaces u everywhere but in the time derivative.
    """
    m = model
    u_plus = positive_part(u) if truncated else u

    def power(base: Expr, exponent: float) -> Expr:
        return 1 if exponent == 0 else base if exponent == 1 else base ** constant(exponent)

    velocities = [-constant(m.diffusion_u) * power(u_m + 1, m.n1 - 1) * grad(log_u)]
    for s in m.signals:  # χ (u+1)^(n₂−1) ∇v and −ξ (u+1)^(n₃−1) ∇w
        velocities.append(constant(s.sensitivity) * power(u_m + 1, s.n - 1) * grad(signals[s.name]))

    growth = constant(m.lambda_) * power(u_m, m.rho) + forcing
    death = constant(m.mu) * u_plus * power(u_m, m.k - 1)
    gradient_norm = ufl.sqrt(dot(grad(log_u), grad(log_u)))
    damping = constant(m.c) * u_plus * power(u_m, m.gamma - 1) * power(gradient_norm, m.gamma)

    return ((u - u_m) / step - growth + death + damping) * u_bar * dx + sum(
        a_upw(beta, u_plus, u_bar) for beta in velocities
    ) * dS


def stiffness(space: Any) -> Expr:
    """Return the bilinear form (∇s, ∇s̄) of the stiffness matrix on a P1 `space`."""
    return dot(grad(ufl.TrialFunction(space)), grad(ufl.TestFunction(space))) * dx


def mass(space: Any) -> Expr:
    """Return the bilinear form (s, s̄) of the consistent mass matrix on a P1 `space`.

    The matrix defines the L² projection Π₁, and its row sums are the lumped mass matrix.
    """
    return ufl.TrialFunction(space) * ufl.TestFunction(space) * ufl.dx(degree=2)


def load(space: Any, g: Expr) -> Expr:
    """Return the linear form (g, s̄) on a P1 `space`, for a piecewise constant `g`."""
    return g * ufl.TestFunction(space) * ufl.dx(degree=1)
