"""A limit on the step that resolves growing modes, which an L-stable method would damp unseen.

A standing peak can start to oscillate, or lose its symmetry, from a perturbation far below any
tolerance. Arnoldi's method with the last step's matrix finds only the modes that are not much
faster than that step, so the search is repeated as the steps grow.
"""

import math
from dataclasses import dataclass

import numpy as np

from chemodg.arrays import Array
from chemodg.discrete.eigenvalues import ritz_values
from chemodg.discrete.problem import SemiDiscreteProblem
from chemodg.engines.adaptive import tuning


def fastest_growing_mode(
    problem: SemiDiscreteProblem, start: Array, iterations: int, time_left: float
) -> float:
    """Return the greatest |λ| among the linearised problem's eigenvalues with Re λ·`time_left` > 1.

    So many `iterations` of Arnoldi's method seek them, from `start`. Returns 0 if none is found.
    """
    eigenvalues = ritz_values(problem, start, iterations, tuning.RITZ_TOLERANCE)
    return float(np.abs(eigenvalues[eigenvalues.real * time_left > 1]).max(initial=0))


@dataclass
class ModeLimiter:
    """The time step that resolves the Jacobian's growing eigenmodes, and when to seek them."""

    longest_step: float = math.inf
    shortest_since: float = math.inf  # the shortest step since that search
    steps_since: float = 0

    def is_due(self, step: float, last_step: float) -> bool:
        """Return whether to seek the Jacobian's growing eigenmodes again.

        That is due if the time step has grown severalfold since the last search, or if many steps
        have passed and `step` is no shorter than `last_step`.
        """
        has_grown = step > tuning.SEARCH_AFTER_GROWTH * self.shortest_since
        return has_grown or (self.steps_since >= tuning.SEARCH_AFTER_STEPS and step >= last_step)

    def restart(self, longest_step: float) -> None:
        """Record the time step that a new search for growing eigenmodes allows."""
        self.longest_step, self.shortest_since, self.steps_since = longest_step, math.inf, 0

    def accept(self, step: float) -> None:
        """Count an accepted time step towards the next search for growing eigenmodes."""
        self.shortest_since, self.steps_since = min(self.shortest_since, step), self.steps_since + 1
