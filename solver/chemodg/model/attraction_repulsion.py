"""The built-in attraction–repulsion chemotaxis models, which are those of the project's paper.

    u_t = ∇·(D_u (u+1)^(n₁−1) ∇u − χ u (u+1)^(n₂−1) ∇v + ξ u (u+1)^(n₃−1) ∇w)
          + λ u^ρ − μ u^k − c |∇u|^γ

In the local model, the attractant v and the repellent w satisfy

    τ v_t = D_v Δv − a v + f₁,    τ w_t = D_w Δw − d w + f₂.

In the nonlocal model they satisfy 0 = D_v Δv + f₁ − mean(f₁), and the same with D_w and f₂.
"""

from collections.abc import Collection

from chemodg.model.system import Equation, System
from chemodg.symbolic.expressions import ONE, ZERO, Expression, Name, call, grad, norm

u, v, w = map(Name, "uvw")
tau, chi, xi, lambda_, mu, c, a, d = map(Name, ("tau", "chi", "xi", "lambda", "mu", "c", "a", "d"))
rho, k, gamma, n1, n2, n3 = map(Name, ("rho", "k", "gamma", "n1", "n2", "n3"))
D_u, D_v, D_w = (Name(f"diffusion_{field}") for field in "uvw")
# The parameters at whose zero or integer values the general model becomes far simpler.
STRUCTURAL_PARAMETERS = frozenset(
    {p.name for p in (chi, lambda_, mu, c, a, d, rho, k, gamma, n1, n2, n3)} | {"alpha", "beta"}
)


def attraction_repulsion_system(
    parameters: dict[str, float],
    is_local: bool,
    f1: Expression,
    f2: Expression,
    varying: Collection[str] = (),
    nonsingular: Collection[str] = (),
) -> System:
    """Return the built-in chemotaxis system for the density u, attractant v and repellent w.

    `f1` and `f2` are the production rates of the signals v and w. These decay if `is_local`, and
    otherwise the mean of their production is subtracted. The field w is omitted if the repulsion
    strength, the parameter "xi", is 0.

    The system stays valid for other values of the `varying` parameters. The signals named in
    `nonsingular` have a Dirichlet or Robin condition, which determines their additive constant.
    """

    def vanishes(parameter: Name) -> bool:
        """Return whether a model parameter is 0 and is not one whose value may later be changed."""
        return parameters[parameter.name] == 0 and parameter.name not in varying

    def signal(s: Name, diffusion: Name, decay: Name, f: Expression) -> Equation:
        """Return the reaction–diffusion equation of a chemical signal `s`, produced at rate `f`.

        It is τ s_t = diffusion Δs − decay s + f in the local model, and 0 = diffusion Δs + f −
        mean(f) in the nonlocal one.
        """
        if is_local and (s.name in nonsingular or not (vanishes(tau) and vanishes(decay))):
            return Equation(s.name, tau, diffusion * grad(s), -(decay * s) + f)
        if s.name in nonsingular:
            return Equation(s.name, ZERO, diffusion * grad(s), f - call("mean", f))
        return Equation(s.name, ZERO, diffusion * grad(s), f, zero_mean=True)

    flux = D_u * (u + 1) ** (n1 - 1) * grad(u) - chi * u * (u + 1) ** (n2 - 1) * grad(v)
    source = lambda_ * u**rho - mu * u**k - c * norm(grad(u)) ** gamma
    signals = [signal(v, D_v, a, f1)]
    if not vanishes(xi):
        flux += xi * u * (u + 1) ** (n3 - 1) * grad(w)
        signals.append(signal(w, D_w, d, f2))
    cells = Equation("u", ONE, flux, source, nonnegative=True)
    return System((cells, *signals), parameters, STRUCTURAL_PARAMETERS)
