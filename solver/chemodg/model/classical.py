"""Recognise the minimal Keller–Segel model, however it was typed.

u_t = ∇·(D ∇u − χ u ∇v)        τ v_t = D_v Δv − a v + b u,  with τ, a ≥ 0
"""

import numpy as np
from numpy.typing import ArrayLike

from chemodg.model.arithmetic import evaluate
from chemodg.model.expressions import PLACE, TIME, Expression, names, operations
from chemodg.model.probes import Probes, agree
from chemodg.model.system import System

PROBES = 500


def attraction(system: System) -> float | None:
    """χb/(D·D_v), which the mass is measured against in 2D; or None for any other model."""
    if len(system.fields) != 2 or any(e.boundary for e in system.equations):
        return None
    if any("mean" in operations(f) or names(f) & {*PLACE, TIME} for f in system.formulas):
        return None
    if not (system.inertias[0] and system.equations[0].nonnegative):
        return None
    system = system.expanded(2)
    probes = Probes(system, np.zeros((PROBES, 2)), 1)
    (cells, signal), (u, v) = system.equations, system.fields
    values = probes.states() | probes.slopes()
    unit = {name: np.ravel(x)[0] for name, x in values.items()} | {u: 1.0, v: 0.0}
    unit |= {f"∇{name}": np.zeros((3, 1)) for name in (u, v)}

    def coefficient(formula: Expression, **changes: ArrayLike) -> float:
        return float(np.ravel(evaluate(formula, unit | changes))[0])

    along_x = np.eye(3, 1)
    diffusion, pull = (coefficient(cells.flux, **{f"∇{s}": along_x}) for s in (u, v))
    spread = coefficient(signal.flux, **{f"∇{v}": along_x})
    production, gain = coefficient(signal.source), coefficient(signal.source, **{u: 0.0, v: 1.0})
    expected = (
        (cells.flux, diffusion * values[f"∇{u}"] + pull * values[u] * values[f"∇{v}"]),
        (cells.source, 0 * values[u]),
        (signal.flux, spread * values[f"∇{v}"]),
        (signal.source, production * values[u] + gain * values[v]),
    )
    is_minimal = all(agree(found, evaluate(formula, values)) for formula, found in expected)
    if not (is_minimal and min(diffusion, spread, -pull, production) > 0 >= gain):
        return None
    return -pull * production / (diffusion * spread)
