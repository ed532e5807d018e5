"""Bisect for the value of a parameter that just keeps max u below a limit."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from mpi4py import MPI

from chemodg.config.case import Case
from chemodg.config.spelling import symbol
from chemodg.config.thresholds import BRACKET, Threshold
from chemodg.console import say
from chemodg.conventions import described
from chemodg.errors import RunError
from chemodg.results.heights import highest
from chemodg.results.history import FORMAT_VERSION
from chemodg.results.settling import Settling, settling
from chemodg.run.loop import Outcome, march
from chemodg.run.solve import make_engine, mesh_of, solving, with_default_stop

MOST_STEPS = 200_000  # of a trial: a tall peak can rise and fall without end


class Trial(NamedTuple):
    peak: float  # the highest max u that it saw
    ending: str  # "summit" if it was cut short there, or else the run's status
    share: float  # of the time, that it got through


def search(threshold: Threshold, base: Case) -> xr.Dataset:
    """For each setting and limit, the closest values that stay below the limit and that pass it.

    One of the two is NaN if the whole range behaves alike. Bisection finds one change of
    behaviour, so the range should hold no more. `followed` is the share of the time for which the
    first is known to stay below.
    """
    case_at = partial(threshold.case, base, solver=threshold.solver(base))
    ends = [case_at(setting, x) for setting in threshold.settings for x in threshold.between]
    with solving(ends[0], MPI.COMM_SELF):
        ceilings = _ceilings(
            [case.with_values("time", stop_above=base.time.stop_above) for case in ends]
        )
        limits = threshold.limits or [ceilings[base.model.fields[0]]]
        searches = [
            Search(threshold, setting, partial(case_at, setting), ceilings)
            for setting in threshold.settings
        ]
        brackets = np.array([[s.bracket(limit) for limit in limits[::-1]][::-1] for s in searches])
    if np.isnan(brackets).all():
        raise RunError(f"{searches[0].trouble}; narrow `between`, or lower `limit`")
    dimensions = threshold.dimension, "limit"
    dataset = xr.Dataset(
        {name: (dimensions, brackets[..., n]) for n, name in enumerate(BRACKET)},
        dict(zip(dimensions, threshold.against.values(), strict=False)),
        {"vary": threshold.vary, "limit": limits[-1], "engine": ends[0].engine},
    ).assign_attrs(format_version=FORMAT_VERSION)
    if isinstance(threshold.limit, list):
        dataset = _judged(dataset.assign_coords(limit=limits), threshold)
    else:
        dataset = dataset.squeeze("limit")
    return described(dataset, _long_names(threshold))


def _long_names(threshold: Threshold) -> dict[str, str]:
    key = threshold.vary
    return {
        "stays_below": f"closest value of {key} at which the maximum stays below the limit",
        "passes": f"closest value of {key} at which the maximum passes the limit",
        "followed": "fraction of the time for which the maximum is known to stay below the limit",
        "limit": "limit on the maximum",
        "verdict": "whether the critical value is a true threshold",
        "explanation": "reason for the verdict",
        "settles_at": f"value that the critical {key} tends to as the limit rises",
        threshold.dimension: f"value of {next(iter(threshold.against), '')}",
    }


def _ceilings(cases: list[Case]) -> dict[str, float]:
    """The levels at which these cases would stop by themselves: one for all trials."""
    found = [with_default_stop(case, mesh_of(case)).ceilings for case in cases]
    return {name: max(ceilings[name] for ceilings in found) for name in found[0]}


def _judged(found: xr.Dataset, threshold: Threshold) -> xr.Dataset:
    pairs = zip(found["stays_below"].values, found["passes"].values, strict=True)
    answers = [settling(symbol(threshold.vary), found["limit"].values, *pair) for pair in pairs]
    for setting, answer in zip(threshold.settings, answers, strict=True):
        say(f"{_named(setting)}{answer.explanation}")
    columns = zip(Settling._fields, zip(*answers, strict=True), strict=True)
    return found.assign({key: (threshold.dimension, list(column)) for key, column in columns})


class Search:
    """At one setting. It remembers its trials."""

    def __init__(
        self,
        threshold: Threshold,
        setting: dict[str, float],
        case_at: Callable[[float], Case],
        ceilings: dict[str, float],
    ) -> None:
        self.threshold, self.setting, self.case_at = threshold, setting, case_at
        self.ceilings, self.trials, self.trouble = ceilings, dict[tuple[float, bool], Trial](), ""

    def bracket(self, limit: float) -> tuple[float, float, float]:
        """The values that stay below and that pass, and how long the first was followed.

        Following a tall peak to the end is what costs time, and its first summit is mostly its
        highest. So trials stop after that summit, and only the answer is followed further.
        """
        safe, unsafe = _bisect(self.threshold, partial(self.passes, limit=limit, hasty=True))
        answers = self.threshold.between if math.isnan(unsafe) else [safe]
        if math.isfinite(safe) and any(self.passes(x, limit, hasty=False) for x in answers):
            safe, unsafe = _bisect(self.threshold, partial(self.passes, limit=limit, hasty=False))
        vary = self.threshold.vary
        found = {
            (True, True): f"stays below at {vary} = {safe:.4g}, and passes at {unsafe:.4g}",
            (True, False): f"every {vary} tried stays below",
            (False, True): f"every {vary} tried passes",
            (False, False): "a run at an end of the range cannot tell",
        }[math.isfinite(safe), math.isfinite(unsafe)]
        say(f"{_named(self.setting | {'limit': limit})}{found}")
        followed = self.trial(safe, limit, hasty=False).share if math.isfinite(safe) else math.nan
        return safe, unsafe, followed

    def passes(self, value: float, limit: float, hasty: bool) -> bool | None:
        """None if the run outgrows its engine first."""
        trial = self.trial(value, limit, hasty)
        if trial.peak > limit or trial.ending == "stopped":
            return True
        return None if trial.ending == "exhausted" else False

    def trial(self, value: float, limit: float, hasty: bool) -> Trial:
        """One that was made for a higher limit also answers for this one."""
        if not hasty:
            first = self.trial(value, limit, hasty=True)
            if first.ending != "summit" or first.peak > limit:
                return first
        if (value, hasty) not in self.trials:
            self.trials[value, hasty] = self._try(value, limit, hasty)
        return self.trials[value, hasty]

    def _try(self, value: float, limit: float, hasty: bool) -> Trial:
        """Another field passes only by blowing up: the limit is in the density's units."""
        case = self.case_at(value)
        levels = {name: max(ceiling, limit) for name, ceiling in self.ceilings.items()}
        case = case.with_values("time", stop_above=levels | {case.model.fields[0]: limit})
        engine = make_engine(case, mesh_of(case), MPI.COMM_SELF)
        if (start := highest(engine.measure(), case.ceilings)).share > 1:
            engine.close()
            return Trial(start.size, "stopped", 0)

        def is_long(outcome: Outcome) -> bool:
            return len(outcome.heights) > MOST_STEPS

        outcome = march(
            case, engine, MPI.COMM_SELF, is_enough=lambda o: is_long(o) or (hasty and _peaked(o))
        )
        engine.close()
        ending, share = outcome.status, outcome.columns["time"][-1] / case.time.end
        if ending == "finished" and share < 1:
            ending = "exhausted" if is_long(outcome) else "summit"
        place = _named(self.setting | {self.threshold.vary: value})
        if ending == "failed":
            raise RunError(f"at {place}{outcome.message}")
        if ending == "exhausted":
            cause = outcome.message or f"it needs more than {MOST_STEPS:,} steps"
            self.trouble = f"at {place}the run ends early, because {cause}"
            say(self.trouble)
        return Trial(max(outcome.heights), ending, share)


def _peaked(outcome: Outcome) -> bool:
    heights = outcome.heights
    return heights[-1] > 10 * heights[0] > 0 and heights[-1] < heights[-2]


def _bisect(threshold: Threshold, passes: Callable[[float], bool | None]) -> tuple[float, float]:
    """A trial that cannot tell leaves the bracket wider, or at an end, leaves none."""
    low, high = threshold.between
    low_passes, high_passes = passes(low), passes(high)
    if None in (low_passes, high_passes):
        return math.nan, math.nan
    if low_passes == high_passes:
        return (math.nan, high) if high_passes else (low, math.nan)
    width = threshold.precision * (high - low)
    while high - low > (threshold.precision * low if threshold.is_logarithmic else width):
        middle = math.sqrt(low * high) if threshold.is_logarithmic else (low + high) / 2
        if (middle_passes := passes(middle)) is None:
            break
        low, high = (middle, high) if middle_passes == low_passes else (low, middle)
    return (high, low) if low_passes else (low, high)


def _named(setting: dict[str, float]) -> str:
    return ", ".join(f"{key} = {x:.6g}" for key, x in setting.items()) + ": " * bool(setting)
