"""Signals whose mean dwarfs their variation, as when they hardly decay.

Floating point would lose their slopes. So the unknown is s, the signal with a smaller mean, and the
equations read the signal as s + lift·mean(s). Nothing is neglected.
"""

from dataclasses import replace

import numpy as np

from chemodg.arrays import Array
from chemodg.engines.adaptive.levels import Levels
from chemodg.engines.adaptive.space import Space
from chemodg.errors import InputError, Problem
from chemodg.mesh.simplices import count_components
from chemodg.model.expressions import Name, call, grad, replaced
from chemodg.model.probes import Probes
from chemodg.model.system import System

# A signal's height over its swing: where a lift pays, and where nothing else will do.
WORTHWHILE, NEEDED = 1e6, 1e11
PROBES = 200
KEPT = 1e-12  # the share of the initial data's spread that their lowered mean must exceed


def with_evident_means(system: System, space: Space, end: float) -> System:
    """In 0 = Δv − av + u − mean(u), rounding over a would stand for v's mean, which is 0."""
    points = space.symmetry.embed(space.points[:: len(space.points) // PROBES + 1])
    probes, equations = Probes(system, points, end), list(system.equations)
    for n in system.signals:
        is_elliptic = not system.inertias[n]
        if is_elliptic and probes.has_no_mean(equations[n]) and _pieces(space) == 1:
            equations[n] = replace(equations[n], nonnegative=False, zero_mean=True)
    return replace(system, equations=tuple(equations))


def lifted(system: System, space: Space, state: Array, levels: Levels) -> tuple[System, Array]:
    """The system and the state in the new unknowns. Raises `InputError` if they cannot help."""
    state = state.copy()
    for n in system.signals:
        name, lift = system.fields[n], levels.heights[n] / (levels.swings[n] or np.inf)
        if spread := np.ptp(state[n]):
            lift = min(lift, np.abs(state[n]).max() / spread / KEPT)
        if lift < WORTHWHILE:
            continue
        if (pieces := _pieces(space)) > 1:
            if lift < NEEDED:
                continue
            cause = f"the domain is disconnected, in {pieces} pieces, but {name} hardly decays"
            raise InputError(Problem("domain.file", f"{cause}; solve each piece on its own"))
        if not system.inertias[n] and system.equations[n].nonnegative:
            state[n] = levels.heights[n]  # for Newton's method, which −v² would stall at 0
        system = _with_lift(system, n, lift)
        mean = space.means(state[n]) if spread else state[n, 0]
        state[n] = (state[n] - mean) + mean / (1 + lift)
    return system, state


def lifts_of(system: System) -> Array:
    """For each field; mostly 0."""
    return np.array([system.parameters.get(_key(name), 0.0) for name in system.fields])


def _with_lift(system: System, n: int, lift: float) -> System:
    s, key = Name(system.fields[n]), _key(system.fields[n])
    changes = {grad(s): grad(s), s: s + Name(key) * call("mean", s)}
    equations = [e.changed(lambda formula: replaced(formula, changes)) for e in system.equations]
    equations[n] = replace(equations[n], nonnegative=False)
    return replace(system, equations=tuple(equations), parameters=system.parameters | {key: lift})


def _pieces(space: Space) -> int:
    return count_components(space.forest.cells)


def _key(field: str) -> str:
    return f"lift of {field}"
