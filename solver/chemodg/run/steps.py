"""The time loop's choice of each step: it keeps the engine's limit and lands on every breakpoint.

It estimates no error. The controller that does is `engines/adaptive/controller.py`, whose proposal
arrives here as the adaptive engine's limit.

The breakpoints are the snapshot times and the end time T. Each engine declares one of three rules
as its `steps`, and supplies the longest step L that it allows:

    "own"     Δt = L
    "paced"   Δt = min(L, T/(100 f), Δt_last · min(2, 0.02/(f·c))),   f = scheme.refinement
    "given"   Δt = time.step, or for `auto` the "paced" rule with f = 1 and 0.9 L for L

Here c is the change of u in the last step, relative to max u. In the "paced" rule, the first step
is a thousandth of min(L, T/(100 f)).
"""

import math
from bisect import bisect_right

from chemodg import limits
from chemodg.config.case import Case
from chemodg.errors import InputError, Problem, RunError

TARGET_CHANGE = 0.02  # the change of u that an automatic step aims at, relative to max u
SAFETY = 0.9  # the fraction of the stability limit that is used, since the limit is an estimate
FEWEST_STEPS = 100  # an automatic step is at most the end time divided by this
TIME_TOLERANCE = 1e-9  # two times that differ by less than this fraction of a step count as equal


class StepControl:
    """The choice of a run's time steps. It is stateless, so a resumed run takes the same steps."""

    def __init__(self, case: Case) -> None:
        self.time = case.time
        self.kind = case.traits.steps
        is_fixed = self.kind == "given" and case.time.step != "auto"
        self.fixed = float(case.time.step) if is_fixed else None
        self.breakpoints = case.time.output_times
        self.refinement = case.scheme.refinement if self.kind == "paced" else 1

    def check_start(self, limit: float, u_max: float, name: str = "u") -> None:
        """Check a case's time settings against the initial state, or raise `InputError`.

        The initial maximum `u_max` of the field `name` must not exceed `time.stop_above`. A fixed
        step must be within the stability limit `limit`, and automatic steps of that size must not
        be too many.
        """
        if u_max > self.time.ceiling(name.lstrip("−")):
            raise InputError(Problem("time.stop_above", f"is below max {name}₀, {u_max:.4g}"))
        if self._is_unsafe(limit):
            raise InputError(
                Problem("time.step", f"{self.fixed:g} is {_instability_advice(limit)}")
            )
        if self.kind == "given" and self.fixed is None and self.time.end > limits.STEPS * limit:
            cause = f"takes more than {limits.STEPS:,} steps of the largest safe one, {limit:.3g}"
            raise InputError(Problem("time.end", cause))

    def next(
        self, now: float, last_step: float, change: float, limit: float
    ) -> tuple[float, float]:
        """Return the time at the end of the next step, and the step's length.

        `change` is the change of u in the last step, relative to max u, and `limit` is the engine's
        step limit. Raises `RunError` if a fixed step has become unstable.
        """
        stop = self.breakpoints[bisect_right(self.breakpoints, now)]
        if self.fixed is None:
            return _step_towards(stop, now, self._automatic(last_step, change, limit))
        if self._is_unsafe(limit):
            raise RunError(
                f"diffusion has grown, and the step {self.fixed:g} is {_instability_advice(limit)}"
            )
        # Times are multiples of the step, not sums, so that runs share their time axes exactly.
        next_time = float(
            f"{(math.floor(now / self.fixed + TIME_TOLERANCE) + 1) * self.fixed:.15g}"
        )
        next_time = stop if next_time > stop - TIME_TOLERANCE * self.fixed else next_time
        is_full_step = next_time - now > (1 - TIME_TOLERANCE) * self.fixed
        return next_time, (self.fixed if is_full_step else next_time - now)

    def _automatic(self, last_step: float, change: float, limit: float) -> float:
        """Return an automatic step size within `limit`, before it is cut to hit an output time.

        Unless the engine chooses its own steps, `last_step` is scaled to bring the relative
        `change` of u in a step to its target, and at most doubled.
        """
        if self.kind == "own":
            return limit
        longest = self.time.end / (FEWEST_STEPS * self.refinement)
        longest = min(longest, SAFETY * limit if self.kind == "given" else limit)
        if not last_step:
            return longest / 1000  # the first step: how fast u changes is not yet known
        return min(
            longest, last_step * min(2, TARGET_CHANGE / self.refinement / (change or 1e-300))
        )

    def _is_unsafe(self, limit: float) -> bool:
        """Return whether a fixed step exceeds the stability limit without `time.allow_unstable`."""
        return self.fixed is not None and self.fixed > limit and not self.time.allow_unstable


def _step_towards(stop: float, now: float, step: float) -> tuple[float, float]:
    """Return the next time and the step to it, shortening `step` to land exactly on `stop`."""
    if stop - now <= step:
        return stop, stop - now
    step = min(step, (stop - now) / 2)  # two equal steps, not a long one and a tiny one
    return now + step, step


def _instability_advice(limit: float) -> str:
    """Return the advice that ends the error message for a time step above the stability limit.

    It suggests `limit`, rounded down to 3 digits, as the largest safe step.
    """
    unit = 10.0 ** (math.floor(math.log10(limit or 1e-300)) - 2)
    return (
        "beyond the scheme's stability limit, where results are positive but wrong. The largest "
        f"safe step is {math.floor(limit / unit) * unit:.3g}. Use that or `step: auto`, or "
        "insist with `allow_unstable: true`"
    )
