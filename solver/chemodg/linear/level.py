"""The level steady state that belongs to a case's data.

It is the one that the data's means are near, stable or not; or else the one that they tend to if
they stay level; or else any that Newton's method finds from them.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from chemodg.arrays import Array
from chemodg.linear.slopes import at_level, by_level, no_answer
from chemodg.model.expressions import Expression, Name, terms
from chemodg.model.system import System

NEAR = 0.1
STEPS = 200
STEADY = 1e-10  # a source, over its largest term
ZERO = 1e-9  # a level, over the highest that it has been


def level_state(
    system: System, means: Mapping[str, float], held: Mapping[str, float], is_near: bool = False
) -> Array:
    """`held` fields have these levels. `is_near` vouches for the means. Raises `InputError`."""
    given = np.array([{**means, **held}.get(name, np.nan) for name in system.fields])
    start, is_given = np.nan_to_num(given, nan=1.0), np.nan_to_num(given) != 0
    kinetics = Kinetics(system, held, is_given)
    with np.errstate(all="ignore"):
        found, _ = kinetics.settle(start, follows=False)
        is_off = found is None or (np.abs(found - start) > NEAR * np.abs(start))[is_given].any()
        if is_off and not is_near:
            reached, path = kinetics.settle(start, follows=True)
            found = _amid(path, kinetics, found) if reached is None else reached
    if found is None:
        cause = "the equations have no level steady state within reach of the data"
        raise no_answer(f"{cause}. If you know one, start near it")
    if not is_steady(sources_of(system), system, found):
        raise no_answer("the values on the boundary are no steady state")
    return found


def _amid(path: list[Array], kinetics: Kinetics, known: Array | None) -> Array | None:
    """A state that a path goes round or leaves; if possible, one where no field has died out."""
    guesses = [np.mean(path[:count], axis=0) for count in (2, 4, 8, 16, 32, 64, STEPS)]
    states = [known, *(kinetics.settle(x, follows=False, is_bold=True)[0] for x in guesses)]
    found = [state for state in states if state is not None]
    return max(found, key=lambda state: np.sign(state) @ np.sign(path[0]), default=None)


def conserved(system: System, state: Array) -> int:
    """How many sums of the fields the sources leave alone, at any level: 1 for the mass."""
    live = [e.source for e, m in zip(system.equations, system.inertias, strict=True) if m]
    factors = np.random.default_rng(0).uniform(0.5, 2, (2 * len(state), len(state)))
    found = np.nan_to_num([at_level(live, system, x) for x in factors * np.where(state, state, 1)])
    sizes = np.abs(found).max(axis=0)
    return len(live) - int(np.linalg.matrix_rank(found / np.where(sizes, sizes, 1), tol=1e-9))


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
    reduced /= inertias[live, None]
    # With the fastest field first, the slow rates survive rounding.
    order = np.argsort(-np.abs(np.diagonal(reduced, 0, -2, -1)).reshape(-1, len(live)).mean(axis=0))
    return np.linalg.eigvals(reduced[..., order[:, None], order])


class Kinetics:
    """inertia·x′ = source(x), for levels x."""

    def __init__(self, system: System, held: Mapping[str, float], is_given: np.ndarray) -> None:
        self.system, self.inertias, self.is_given = system, np.array(system.inertias), is_given
        self.sources = [
            -Name(name) + held[name] if name in held else source
            for name, source in zip(system.fields, sources_of(system), strict=True)
        ]

    def settle(
        self, start: Array, follows: bool, is_bold: bool = False
    ) -> tuple[Array | None, list[Array]]:
        """The state and the path, by implicit steps, which conserve what the equations conserve.

        Long steps are Newton's method. One that `follows` is too short to reach an unstable state.
        Only one that `is_bold` may change a given level by more than half.
        """
        path, highest = [start], np.abs(start)
        for count in range(STEPS):
            state = path[-1]
            highest = np.maximum(highest, np.abs(state))
            for candidate in (np.where(np.abs(state) < ZERO * highest, 0, state), state):
                if is_steady(self.sources, self.system, candidate):
                    return candidate, path
            room = np.where(
                self.is_given & (not is_bold), np.abs(state) / 2 + 1e-3 * np.abs(start), np.inf
            )
            try:
                path.append(self._step(state, room, 1e-5 / 1.1**count, follows))
            except np.linalg.LinAlgError:
                break
        return None, path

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
