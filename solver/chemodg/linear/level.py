"""The level steady state that belongs to a case's data.

It is the one that the data's means are near, stable or not; or else the one that they tend to if
they stay level; or else any that Newton's method finds from them.
"""

from collections.abc import Mapping

import numpy as np

from chemodg.linear.slopes import at_level, by_level, no_answer
from chemodg.mesh.lagrange import Array
from chemodg.model.expressions import Expression, Name, terms
from chemodg.model.system import System

NEAR = 0.1
STEPS = 200
STEADY = 1e-10  # a source, over its largest term
ZERO = 1e-9  # a level, over the highest that it has been


def level_state(system: System, means: Mapping[str, float], held: Mapping[str, float]) -> Array:
    """`held` fields have these levels. Raises `InputError` if there is no state."""
    kinetics = Kinetics(system, held)
    given = np.array([{**means, **held}.get(name, np.nan) for name in system.fields])
    start, is_given = np.nan_to_num(given, nan=1.0), np.nan_to_num(given) != 0
    with np.errstate(all="ignore"):
        found = kinetics.settle(start, is_given, follows=False)
        if found is None or (np.abs(found - start) > NEAR * np.abs(start))[is_given].any():
            reached = kinetics.settle(start, is_given, follows=True)
            found = found if reached is None else reached
    if found is None:
        raise no_answer("the equations have no level steady state within reach of the data")
    if not is_steady(sources_of(system), system, found):
        raise no_answer("the values on the boundary are no steady state")
    return found


def sources_of(system: System) -> list[Expression]:
    """Of level fields. One of zero mean is 0."""
    return [-Name(e.field) if e.zero_mean else e.source for e in system.equations]


def is_steady(sources: list[Expression], system: System, state: Array) -> bool:
    """Up to the rounding of each source's terms, and of the levels within them."""
    sizes = [
        np.abs(at_level([t for _, t in terms(f)], system, state)).max(initial=0) for f in sources
    ]
    slopes = np.nan_to_num(by_level(sources, system, state, means=True), posinf=0, neginf=0)
    room = STEADY * (sizes + np.abs(slopes) @ np.abs(state))
    return bool(
        (np.abs(at_level(sources, system, state)) <= room).all() and np.isfinite(room).all()
    )


def rates(matrices: Array, inertias: Array) -> np.ndarray:
    """The λ for which λ·inertia·x = matrix·x, for each of some matrices. Elliptic fields follow."""
    live, idle = np.flatnonzero(inertias), np.flatnonzero(inertias == 0)

    def block(rows: np.ndarray, columns: np.ndarray) -> Array:
        return matrices[..., rows[:, None], columns]

    followers = np.linalg.solve(block(idle, idle), block(idle, live))
    reduced = block(live, live) - block(live, idle) @ followers
    return np.linalg.eigvals(reduced / inertias[live, None])


class Kinetics:
    """inertia·x′ = source(x), for levels x."""

    def __init__(self, system: System, held: Mapping[str, float]) -> None:
        self.system, self.inertias = system, np.array(system.inertias)
        self.sources = [
            -Name(name) + held[name] if name in held else source
            for name, source in zip(system.fields, sources_of(system), strict=True)
        ]

    def settle(self, start: Array, is_given: np.ndarray, follows: bool) -> Array | None:
        """By implicit steps in time, which conserve what the equations conserve, as the mass.

        Long steps are Newton's method. One that `follows` is too short to reach an unstable state.
        """
        state, highest = start, np.abs(start)
        for count in range(STEPS):
            highest = np.maximum(highest, np.abs(state))
            for candidate in (np.where(np.abs(state) < ZERO * highest, 0, state), state):
                if is_steady(self.sources, self.system, candidate):
                    return candidate
            room = np.where(is_given, np.abs(state) / 2 + 1e-3 * np.abs(start), np.inf)
            try:
                state = self._step(state, room, 1e-5 / 1.1**count, follows)
            except np.linalg.LinAlgError:
                break
        return None

    def _step(self, state: Array, room: Array, least: float, follows: bool) -> Array:
        """The longest that changes each level by at most its `room`. `pace` is 1/Δt."""
        sources = at_level(self.sources, self.system, state)
        jacobian = by_level(self.sources, self.system, state, means=True)
        growths = rates(jacobian, self.inertias)
        pace = max(least * np.abs(growths).max(), 2 * growths.real.max() * follows) or least
        for _ in range(STEPS):
            change = np.linalg.solve(pace * np.diag(self.inertias) - jacobian, sources)
            is_sound = np.isfinite(at_level(self.sources, self.system, state + change)).all()
            if is_sound and (np.abs(change) <= room).all():
                return np.asarray(state + change)
            pace *= 4
        raise np.linalg.LinAlgError
