"""Choose each step: within the stability limit, and landing on the snapshot times and the end."""

import math
from bisect import bisect_right

from chemodg.config import limits
from chemodg.config.case import Case
from chemodg.errors import InputError, Problem, RunError

PACE = 0.02  # the change of u in an automatic step, relative to max u
SAFETY = 0.9  # of the stability limit, which is an estimate
FEWEST_STEPS = 100
SAME = 1e-9  # times that differ by less than this many steps are one time


class StepControl:
    """It keeps no state, so a resumed run takes the same steps."""

    def __init__(self, case: Case) -> None:
        self.time, self.kind = case.time, case.needs.steps
        is_given = self.kind == "given" and case.time.step != "auto"
        self.fixed = float(case.time.step) if is_given else None
        self.stops = sorted({*(case.time.snapshots or ()), case.time.end})
        self.fineness = case.scheme.refinement if self.kind == "paced" else 1

    def check_start(self, limit: float, u_max: float, name: str = "u") -> None:
        """Refuse, before the run, what cannot work on this mesh with this data."""
        if u_max > self.time.ceiling(name.lstrip("−")):
            raise InputError(Problem("time.stop_above", f"is below max {name}₀, {u_max:.4g}"))
        if self._is_unsafe(limit):
            raise InputError(Problem("time.step", f"{self.fixed:g} is {_advice(limit)}"))
        if self.kind == "given" and self.fixed is None and self.time.end > limits.STEPS * limit:
            cause = f"takes more than {limits.STEPS:,} steps of the largest safe one, {limit:.3g}"
            raise InputError(Problem("time.end", cause))

    def next(
        self, now: float, last_step: float, change: float, limit: float
    ) -> tuple[float, float]:
        """The next time, and the step to it. `change` is that of the last step."""
        stop = self.stops[bisect_right(self.stops, now)]
        if self.fixed is None:
            return _towards(stop, now, self._automatic(last_step, change, limit))
        if self._is_unsafe(limit):
            raise RunError(f"diffusion has grown, and the step {self.fixed:g} is {_advice(limit)}")
        # Times are multiples of the step, not sums, so that runs share their time axes exactly.
        then = float(f"{(math.floor(now / self.fixed + SAME) + 1) * self.fixed:.15g}")
        then = stop if then > stop - SAME * self.fixed else then
        return then, self.fixed if then - now > (1 - SAME) * self.fixed else then - now

    def _automatic(self, last_step: float, change: float, limit: float) -> float:
        if self.kind == "own":
            return limit
        longest = self.time.end / (FEWEST_STEPS * self.fineness)
        longest = min(longest, SAFETY * limit if self.kind == "given" else limit)
        if not last_step:
            return longest / 1000  # nothing is known yet of the pace of u
        return min(longest, last_step * min(2, PACE / self.fineness / (change or 1e-300)))

    def _is_unsafe(self, limit: float) -> bool:
        return self.fixed is not None and self.fixed > limit and not self.time.allow_unstable


def _towards(stop: float, now: float, step: float) -> tuple[float, float]:
    if stop - now <= step:
        return stop, stop - now
    step = min(step, (stop - now) / 2)  # two even steps, not a long one and a sliver
    return now + step, step


def _advice(limit: float) -> str:
    unit = 10.0 ** (math.floor(math.log10(limit or 1e-300)) - 2)
    return (
        "beyond the scheme's stability limit, where results are positive but wrong. The largest "
        f"safe step is {math.floor(limit / unit) * unit:.3g}. Use that or `step: auto`, or "
        "insist with `allow_unstable: true`"
    )
