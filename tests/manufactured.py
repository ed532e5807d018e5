"""This manufactured solution exercises every term of the model."""

import sympy as sp

from chemodg.study.load import load_case

EVERY_TERM = {
    "chi": 1.5, "xi": 0.7, "lambda": 2, "rho": 1.3, "mu": 0.8, "k": 1.7, "c": 0.4, "gamma": 1.5,
    "n1": 1.4, "n2": 0.8, "n3": 1.2, "a": 2, "d": 0.5, "alpha": 1.2, "beta": 0.7,
    "diffusion_u": 0.6, "diffusion_v": 1.3, "diffusion_w": 0.9,
}  # fmt: skip
X, T = sp.symbols("x y z"), sp.Symbol("t")


def manufactured(model, dimension):
    """Return initial data, exact fields, and the forcing that makes those fields a solution.

    The fields have no flux through the boundary of the unit square or cube.
    """
    xs, m = X[:dimension], load_case({"model": model, **_ANY}).model
    waves = [sp.cos(sp.pi * x) for x in xs]
    u = 2 + sp.prod(waves) * sp.exp(-T)
    offset = 0 if m.kind == "nonlocal" else 2
    fields = {"u": u, "v": offset + waves[0] * (1 + T) / 2, "w": offset + waves[-1] * waves[0] / 3}

    def divergence(factor, potential):
        return sum(sp.diff(factor * sp.diff(potential, x), x) for x in xs)

    forcing = {
        "u": sp.diff(u, T)
        - divergence(m.diffusion_u * (u + 1) ** (m.n1 - 1), u)
        + divergence(m.chi * u * (u + 1) ** (m.n2 - 1), fields["v"])
        - divergence(m.xi * u * (u + 1) ** (m.n3 - 1), fields["w"])
        - m.lambda_ * u**m.rho
        + m.mu * u**m.k
        + m.c * sum(sp.diff(u, x) ** 2 for x in xs) ** (m.gamma / 2)
    }
    for name, diffusion, decay, power in (
        ("v", m.diffusion_v, m.a, m.alpha),
        ("w", m.diffusion_w, m.d, m.beta),
    ):
        # The nonlocal model takes the mean off f(u) and the forcing together.
        s, decay = fields[name], decay if offset else 0
        forcing[name] = m.tau * sp.diff(s, T) - divergence(diffusion, s) + decay * s - u**power

    def numeric(expression):
        function = sp.lambdify((*xs, T), expression, cse=True)
        return lambda points, t: function(*points.T, t)

    initial = {name: str(field.subs(T, 0)) for name, field in fields.items()}
    exact, sources = ({name: numeric(e) for name, e in d.items()} for d in (fields, forcing))
    return initial, exact, lambda name, points, t: sources[name](points, t)


_ANY = {"domain": {"shape": "disk", "size": 1}, "initial": {"u": 1}, "time": {"end": 1}}
