"""The sizes that fields reach with no blow-up, roughly. Each may have units of its own."""

from typing import NamedTuple

import numpy as np

from chemodg.arrays import Array
from chemodg.engines.adaptive.measure import summits
from chemodg.engines.adaptive.regions import in_cells
from chemodg.engines.adaptive.space import Space
from chemodg.engines.adaptive.timeline import Timeline
from chemodg.engines.adaptive.walls import Walls
from chemodg.model.arithmetic import evaluate
from chemodg.model.expressions import TIME, terms
from chemodg.model.probes import Values, diffusivity
from chemodg.model.system import System

NUDGES = (1, 10, 0.1, 1000)  # factors on the other fields, for a supply that has a threshold


class Levels(NamedTuple):
    """For each field; 0 where the start does not tell."""

    heights: Array
    swings: Array  # by which its sources make it vary across the domain, against its diffusion


def ordinary(system: System, space: Space, state: Array, end: float) -> Levels:
    """From the start. A field that is blank there counts with the level that it will reach."""
    walls, times = Walls(system, space), Timeline(system, end).telling_times()
    state = walls.imposed(state, 0.0)
    values, starts = in_cells(system, space, state, 0.0), summits(space, np.abs(state))[0]
    given = np.fmax.reduce([starts, *(np.abs(walls.values(t)[0]).max(axis=1) for t in times)])
    heights, swings = given.copy(), np.zeros(len(state))
    for n in [*range(len(state))] * 2:  # twice, as a field may be fed by a later one
        budget = _best_supplied(walls, n, values, times, end)
        heights[n] = max(given[n], budget.balance(heights[n]))
        swings[n] = budget.swing(heights[n])
        values |= {} if starts[n] else {system.fields[n]: heights[n]}
    heights[0] = max(heights[0], _capacity(system, space, state))
    return Levels(heights, swings)


def _best_supplied(walls: Walls, n: int, values: Values, times: Array, end: float) -> "_Budget":
    """A field's budget at the time of its greatest supply, which may be none at the start."""
    for nudge in NUDGES:
        nudged = values | {name: nudge * values[name] for name in walls.system.fields}
        budgets = (_Budget(walls, n, nudged | {TIME: time}, end) for time in times)
        if (best := max(budgets, key=lambda budget: budget.supply)).supply:
            return best
    return _Budget(walls, n, values, end)


class _Budget:
    """What a field would gain and lose if it were level, for each volume of the domain."""

    def __init__(self, walls: Walls, n: int, values: Values, end: float) -> None:
        self.equation, self.values = walls.system.equations[n], values
        volumes, self.extent = walls.space.volumes, walls.space.forest.base.extent
        self.inertia = walls.system.inertias[n] / end
        self.is_tied = self.equation.zero_mean or walls.is_fixed[n].any()
        # Each term, and its weight in each cell.
        self.terms = [(term, volumes / volumes.sum()) for _, term in terms(self.equation.source)]
        for k, rule in enumerate(self.equation.boundary):
            if rule.kind == "flux" and len(cells := walls.sides[n, k][0]):
                shares = np.bincount(cells, minlength=len(volumes)) / len(cells)
                self.terms.append((rule.formula, shares / self.extent))
        self.blank = self._terms_at(0.0)
        self.supply = float(np.nan_to_num(self._total(self.blank), posinf=0))

    def balance(self, guess: float) -> float:
        """The level at which its decay, its inertia or its walls meet its supply, by bisection."""
        if not self.supply:
            return 0.0
        rate, low, high = self.inertia + self.is_tied * self._spreading(guess), -305.0, 305.0
        for _ in range(40):
            level = 10 ** (middle := (low + high) / 2)
            loss = self._total(self._terms_at(level) - self.blank) + rate * level
            low, high = (middle, high) if loss < self.supply else (low, middle)
        return level if high < 305 else 0.0

    def swing(self, level: float) -> float:
        turnover = self._total(self._terms_at(level)) + self.inertia * level
        found = turnover / (self._spreading(level) or np.inf)
        return found if np.isfinite(found) else 0.0

    def _spreading(self, level: float) -> float:
        """The rate at which diffusion levels it across the domain."""
        values = self.values | {self.equation.field: level}
        found = np.mean(diffusivity(self.equation, values, level / self.extent or 1))
        return float(np.nan_to_num(abs(found), posinf=0)) / self.extent**2

    def _terms_at(self, level: float) -> Array:
        values = self.values | {self.equation.field: level}
        return np.array([np.where(w, w * evaluate(term, values), 0) for term, w in self.terms])

    @staticmethod
    def _total(found: Array) -> float:
        return float(np.abs(found).sum())


def _capacity(system: System, space: Space, state: Array) -> float:
    """To a factor of 10, the level at which a thin density stops multiplying; or 0 if at none."""
    values, levels = in_cells(system, space, state, 0.0), state[0].max() * 10.0 ** np.arange(100)
    sources = evaluate(system.equations[0].source, values | {system.fields[0]: levels[:, None]})
    grows = np.broadcast_to(sources, (len(levels), len(space.numbers))).max(axis=1) > 0
    return float(levels[grows.argmin()]) if grows[:3].all() and not grows.all() else 0.0
