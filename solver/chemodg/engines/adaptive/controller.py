"""The step-size controller, for a method whose local error estimate is O(Δt⁵).

With eₙ the error of step Δtₙ in units of the tolerance, a step is accepted if eₙ ≤ 1, and then

    Δtₙ₊₁ = Δtₙ · SAFETY · eₙ^(−k) · min(1, max(1/2, (Δtₙ/Δtₙ₋₁) (eₙ₋₁/eₙ)^k)),    k = GAIN/5.

The last factor is Gustafsson's prediction. On the way to a blow-up each step must be shorter than
the last, and without it every other step would be rejected. The error there grows faster than Δt⁵,
so that a gain of 1 would make the steps oscillate, and amplify rounding errors. Errors below 10⁻⁶
count as 10⁻⁶. Δtₙ₊₁ is at most 4 times Δtₙ, or 4 times the step that was proposed if Δtₙ was cut
short, as by an output time.

A rejected step is retried with Δt · max(1/10, SAFETY · e^(−1/5)), or Δt/10 if e is not finite or if
the step was a retry already: its error then does not fall as Δt⁵, as at the start of a layer.

Only two digits of an error are used. The rest are noise, which would make the steps depend on
the order of sums, and so on the number of ranks.
"""

import math
from dataclasses import dataclass

from chemodg.engines.adaptive import tuning
from chemodg.engines.adaptive.rosenbrock import ORDER


@dataclass
class StepSizeController:
    """The length of the next step, and the history from which later ones are predicted."""

    next_step: float
    last_step: float = 0.0  # that was accepted
    last_error: float = 0.0  # of that step, in units of the tolerance
    failures: float = 0.0  # the steps that were not finite, a count that fades as time passes
    was_rejected: bool = False  # whether the last step that was tried was

    def accept(self, step: float, error: float, time: float = math.inf) -> None:
        """Set `next_step` after an accepted step to `time`, with an `error` over the tolerance."""
        error = max(_rounded(error), tuning.LEAST_ERROR)
        exponent = tuning.GAIN / ORDER
        factor = tuning.SAFETY * error**-exponent
        if self.last_step:
            prediction = step / self.last_step * (self.last_error / error) ** exponent
            factor *= min(1, max(tuning.LEAST_PREDICTION, prediction))
        # A step that was cut short, as by a snapshot, does not hold the next one back.
        self.next_step = min(step * factor, tuning.MOST_STEP_FACTOR * max(step, self.next_step))
        self.last_step, self.last_error, self.was_rejected = step, error, False
        self.failures *= math.exp(-step / (tuning.FAILURE_MEMORY * time))

    def reject(self, step: float, error: float) -> None:
        """Choose a shorter step to retry with, after one whose error is too large or not finite."""
        factor = 0 if self.was_rejected else tuning.SAFETY * _rounded(error) ** (-1 / ORDER)
        self.next_step, self.was_rejected = step * max(tuning.LEAST_STEP_FACTOR, factor), True
        self.failures += math.isnan(error)

    def limit(self, *longest: float) -> None:
        """Shorten the next step to the least of these bounds, if it is longer."""
        self.next_step = min(self.next_step, *longest)

    @property
    def has_failed(self) -> bool:
        """Whether so many recent steps were not finite that the run should give up."""
        return self.failures > tuning.MOST_FAILURES


def _rounded(error: float) -> float:
    return float(f"{error:.2g}")
