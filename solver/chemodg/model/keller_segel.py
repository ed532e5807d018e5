"""Recognise the minimal Keller–Segel model, however its equations were typed.

u_t = ∇·(D ∇u − χ u ∇v)
τ v_t = D_v Δv − a v + b u,  with τ, a ≥ 0
"""

import numpy as np
from numpy.typing import ArrayLike

from chemodg.model.sampling import RandomStates, equal_up_to_rounding
from chemodg.model.system import System
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import POSITION, TIME, Expression, names, operations

SAMPLE_COUNT = (
    500  # the number of random states at which a system is compared with the minimal model
)


def effective_sensitivity(system: System) -> float | None:
    """Return χb/(D·D_v) if the system is the minimal Keller–Segel model, and otherwise None.

    The model is u_t = ∇·(D ∇u − χ u ∇v), τ v_t = D_v Δv − a v + b u, and is recognised by comparing
    values at random states. In 2D, critical masses such as 8π apply to the mass times this ratio.
    """
    if len(system.fields) != 2 or any(e.boundary or e.weights for e in system.equations):
        return None
    if any("mean" in operations(f) or names(f) & {*POSITION, TIME} for f in system.formulas):
        return None
    if not (system.time_coefficients[0] and system.equations[0].nonnegative):
        return None
    system = system.expanded(2)
    samples = RandomStates(system, np.zeros((SAMPLE_COUNT, 2)), 1)
    cells, signal = system.equations
    u, v = system.fields
    values = samples.states() | samples.gradients()
    unit_state = {name: np.ravel(x)[0] for name, x in values.items()} | {u: 1.0, v: 0.0}
    unit_state |= {f"∇{name}": np.zeros((3, 1)) for name in (u, v)}

    def coefficient(formula: Expression, **changes: ArrayLike) -> float:
        """Return the value of a formula, or of its first component, at a reference state.

        That state has density u = 1, signal v = 0 and ∇u = ∇v = 0, except for the values in
        `changes`. Suitable changes pick out one coefficient of the Keller–Segel model.
        """
        return float(np.ravel(evaluate(formula, unit_state | changes))[0])

    along_x = np.eye(3, 1)
    diffusion, minus_chi = (coefficient(cells.flux, **{f"∇{s}": along_x}) for s in (u, v))
    signal_diffusion = coefficient(signal.flux, **{f"∇{v}": along_x})
    production = coefficient(signal.source)
    minus_decay = coefficient(signal.source, **{u: 0.0, v: 1.0})
    expected = (
        (cells.flux, diffusion * values[f"∇{u}"] + minus_chi * values[u] * values[f"∇{v}"]),
        (cells.source, 0 * values[u]),
        (signal.flux, signal_diffusion * values[f"∇{v}"]),
        (signal.source, production * values[u] + minus_decay * values[v]),
    )
    is_minimal = all(
        equal_up_to_rounding(minimal, evaluate(formula, values)) for formula, minimal in expected
    )
    if not (
        is_minimal and min(diffusion, signal_diffusion, -minus_chi, production) > 0 >= minus_decay
    ):
        return None
    return -minus_chi * production / (diffusion * signal_diffusion)
