"""Find by bisection the critical value of a parameter, at which max u just reaches a limit.

A trial solves the case for one value p of the parameter, and *passes* the limit M if

    max u(x, t; p) > M   over all x and 0 ≤ t ≤ T,

or if another field blows up or quenches. A range [a, b] with a > 0 is bisected at the geometric
mean until high − low ≤ precision·low. Any other is bisected at the midpoint until high − low ≤
precision·(b − a).

The adaptive engine's trials are single runs. So the two ends of its bracket are tried again at a
tighter tolerance, on another base mesh. If either changes sides, the search is repeated there.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import xarray as xr
from mpi4py import MPI

from chemodg.cf_metadata import with_long_names
from chemodg.config.case import Case
from chemodg.console import say
from chemodg.errors import RunError
from chemodg.mesh.base import base_mesh
from chemodg.parsing.spelling import symbol
from chemodg.results.history import FORMAT_VERSION
from chemodg.results.magnitudes import nearest_to_ceiling
from chemodg.results.settling import Settling, settling
from chemodg.run.loop import march
from chemodg.run.outcome import Outcome
from chemodg.run.solve import make_engine, mesh_of, solver_environment, with_default_stop
from chemodg.study.thresholds import BRACKET, Threshold

TIGHTENING, MOST_TIGHTENINGS = 5, 4  # the factor from one tolerance to the next, and how many times
MOST_STEPS = 200_000  # the most time steps in a trial, since a tall peak can oscillate for ever


class Trial(NamedTuple):
    """The result of one simulation in the bisection for a critical parameter value."""

    peak: float  # the largest value of max u during the run
    ending: str  # "summit" if it was cut short after a local maximum in time, or else its status
    time_fraction: float  # the time that the run reached, as a fraction of the end time


def search(threshold: Threshold, base: Case) -> xr.Dataset:
    """Bracket by bisection the value of a parameter of `base` at which max u reaches a limit.

    `threshold` names the parameter and its range. There is a search for each of its limits on the
    density u, and for each of its settings of the other parameters. The dataset's `stays_below` and
    `passes` are the closest values for which max u stays below the limit and exceeds it. One of the
    two is NaN if the whole range behaves alike. `followed` is the fraction of the end time for
    which the first is known to stay below. Bisection finds only one change of behaviour, so the
    range should hold no more.
    """
    case_at = partial(threshold.case, base, solver=threshold.solver(base))
    ends = [case_at(setting, x) for setting in threshold.settings for x in threshold.between]
    with solver_environment(ends[0], MPI.COMM_SELF):
        ceilings = _common_ceilings(
            [case.with_values("time", stop_above=base.time.stop_above) for case in ends]
        )
        limits = threshold.limits or [ceilings[base.model.fields[0]]]
        searches = [
            Search(threshold, setting, partial(case_at, setting), ceilings)
            for setting in threshold.settings
        ]
        # The highest limit goes first, because its trials also answer for the lower limits.
        brackets = np.array([[s.bracket(limit) for limit in limits[::-1]][::-1] for s in searches])
    if np.isnan(brackets).all():
        raise RunError(f"{searches[0].early_end_reason}; narrow `between`, or lower `limit`")
    dimensions = threshold.dimension, "limit"
    dataset = xr.Dataset(
        {name: (dimensions, brackets[..., n]) for n, name in enumerate(BRACKET)},
        dict(zip(dimensions, threshold.against.values(), strict=False)),
        {"vary": threshold.vary, "limit": limits[-1], "engine": ends[0].engine},
    ).assign_attrs(format_version=FORMAT_VERSION)
    if isinstance(threshold.limit, list):
        dataset = _with_verdicts(dataset.assign_coords(limit=limits), threshold)
    else:
        dataset = dataset.squeeze("limit")
    return with_long_names(dataset, _long_names(threshold))


def _long_names(threshold: Threshold) -> dict[str, str]:
    """Return the `long_name` attribute of each variable in a threshold search's dataset."""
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


def _common_ceilings(cases: list[Case]) -> dict[str, float]:
    """Return, by field name, the largest of the cases' blow-up thresholds for that field.

    A run stops when a field's magnitude passes its threshold. All runs of a bisection then share
    one criterion for a blow-up.
    """
    by_case = [with_default_stop(case, mesh_of(case)).ceilings for case in cases]
    return {name: max(ceilings[name] for ceilings in by_case) for name in by_case[0]}


def _with_verdicts(brackets: xr.Dataset, threshold: Threshold) -> xr.Dataset:
    """Add verdicts to the `brackets` of a critical parameter value, and print their explanations.

    There is one for each setting of the other parameters. It says whether the critical value
    converges as the limit on max u rises, which marks a true threshold for blow-up.
    """
    pairs = zip(brackets["stays_below"].values, brackets["passes"].values, strict=True)
    answers = [settling(symbol(threshold.vary), brackets["limit"].values, *pair) for pair in pairs]
    for setting, answer in zip(threshold.settings, answers, strict=True):
        say(f"{_message_prefix(setting)}{answer.explanation}")
    columns = zip(Settling._fields, zip(*answers, strict=True), strict=True)
    return brackets.assign({key: (threshold.dimension, list(column)) for key, column in columns})


class Search:
    """The bisection for a critical value, with the other parameters fixed at one `setting`.

    Trials are cached, so that they serve several limits on max u.
    """

    def __init__(
        self,
        threshold: Threshold,
        setting: dict[str, float],
        case_at: Callable[[float], Case],
        ceilings: dict[str, float],
        tightenings: int = 0,
    ) -> None:
        self.tightenings = tightenings  # of the tolerance, from the case's accuracy
        self.threshold = threshold
        self.setting = setting
        self.case_at = case_at  # gives the case for a value of the varied parameter
        self.ceilings = ceilings  # by field: the magnitude that counts as a blow-up
        self.trials: dict[tuple[float, bool], Trial] = {}  # by the value and `stop_early`
        self.early_end_reason = ""  # why the latest inconclusive trial ended before the end time

    def bracket(self, limit: float) -> tuple[float, float, float]:
        """Return the closest parameter values for which max u stays below `limit` and exceeds it.

        The third result is the fraction of the end time for which the first value was simulated. A
        value that is not found is NaN.
        """
        below, above, search = self._confirmed(*self._bisected(limit), limit)
        vary = self.threshold.vary
        summary = {
            (True, True): f"stays below at {vary} = {below:.4g}, and passes at {above:.4g}",
            (True, False): f"every {vary} tried stays below",
            (False, True): f"every {vary} tried passes",
            (False, False): "a run at an end of the range cannot tell",
        }[math.isfinite(below), math.isfinite(above)]
        say(f"{_message_prefix(self.setting | {'limit': limit})}{summary}")
        followed = math.nan
        if math.isfinite(below):
            followed = search.trial(below, limit, stop_early=False).time_fraction
        return below, above, followed

    @cached_property
    def tighter(self) -> "Search":
        """The same search at a tighter tolerance."""
        arguments = self.threshold, self.setting, self.case_at, self.ceilings
        return Search(*arguments, self.tightenings + 1)

    def _bisected(self, limit: float) -> tuple[float, float]:
        """Return the closest values that stay below `limit` and pass it, at this tolerance.

        Following a tall peak to the end time is costly, and the first local maximum in time is
        usually the highest. So trials stop after that maximum, and only the value that stays below
        is run to the end. If it then exceeds the limit, the bisection is repeated with full runs.
        """
        passes_early = partial(self.passes, limit=limit, stop_early=True)
        passes_ever = partial(self.passes, limit=limit, stop_early=False)
        below, above = _bisect(self.threshold, passes_early)
        to_confirm = self.threshold.between if math.isnan(above) else [below]
        if math.isfinite(below) and any(passes_ever(x) for x in to_confirm):
            return _bisect(self.threshold, passes_ever)
        return below, above

    def _confirmed(self, below: float, above: float, limit: float) -> tuple[float, float, "Search"]:
        """Return a bracket whose ends keep their sides at a tighter tolerance, and its search.

        The bracket `below` to `above` is this search's own. If none is confirmed within a few
        tightenings, the result spans the last two, and a message says so.
        """
        case, prefix = self.case_at(self.threshold.between[0]), _message_prefix(self.setting)
        if not (case.traits.controls_accuracy and case.scheme.estimate):
            return below, above, self
        ends = [(x, side) for x, side in ((below, False), (above, True)) if math.isfinite(x)]
        if len(ends) == 1:  # the whole range behaves alike
            ends = [(x, ends[0][1]) for x in self.threshold.between]
        sides = [(self.tighter.passes(x, limit, stop_early=False), side) for x, side in ends]
        if all(found in (side, None) for found, side in sides):
            if any(found is None for found, _ in sides):
                say(f"{prefix}a run at a tighter tolerance cannot confirm the bracket")
            return below, above, self
        new_below, new_above = self.tighter._bisected(limit)
        if self.tighter.tightenings < MOST_TIGHTENINGS:
            return self.tighter._confirmed(new_below, new_above, limit)
        say(f"{prefix}the bracket still moves with the tolerance, and so is wider than asked")
        if (new_below - below) * (above - below) > 0:
            return below, new_above, self
        return new_below, above, self.tighter

    def passes(self, value: float, limit: float, stop_early: bool) -> bool | None:
        """Return whether max u exceeds `limit`, or any field blows up, at this parameter value.

        Returns None if the run first reaches a limit on its size. With `stop_early`, the run ends
        once max u falls while above ten times its initial value.
        """
        trial = self.trial(value, limit, stop_early)
        if trial.peak > limit or trial.ending == "stopped":
            return True
        return None if trial.ending == "exhausted" else False

    def trial(self, value: float, limit: float, stop_early: bool) -> Trial:
        """Return the result of a run at this parameter value, from the cache if possible.

        The run stops when max u exceeds `limit`. A run for a higher limit also answers for a lower
        one, so ask for limits in descending order. With `stop_early`, the run ends once max u falls
        while above ten times its initial value.
        """
        if not stop_early:
            first = self.trial(value, limit, stop_early=True)
            if first.ending != "summit" or first.peak > limit:
                return first
        if (value, stop_early) not in self.trials:
            self.trials[value, stop_early] = self._try(value, limit, stop_early)
        return self.trials[value, stop_early]

    def _try(self, value: float, limit: float, stop_early: bool) -> Trial:
        """Run the case at one parameter value, until max u exceeds `limit` or the run ends.

        `limit` is in the density's units, so other fields stop the run only by blowing up. With
        `stop_early`, the run also ends once max u falls while above ten times its initial value.
        """
        case = self.case_at(value)
        ceilings = {name: max(ceiling, limit) for name, ceiling in self.ceilings.items()}
        case = case.with_values("time", stop_above=ceilings | {case.model.fields[0]: limit})
        tolerance = case.scheme.accuracy / TIGHTENING**self.tightenings
        mesh = base_mesh(case.domain, self.tightenings) if self.tightenings else mesh_of(case)
        engine = make_engine(case.with_values("scheme", accuracy=tolerance), mesh, MPI.COMM_SELF)
        start = nearest_to_ceiling(engine.measure(), case.ceilings)
        if start.ratio > 1:
            engine.close()
            return Trial(start.size, "stopped", 0)

        def is_long(outcome: Outcome) -> bool:
            return len(outcome.density_maxima) > MOST_STEPS

        def is_enough(outcome: Outcome) -> bool:
            return is_long(outcome) or (stop_early and _peaked(outcome))

        outcome = march(case, engine, MPI.COMM_SELF, should_stop=is_enough)
        engine.close()
        ending = outcome.status
        time_fraction = outcome.columns["time"][-1] / case.time.end
        if ending == "finished" and time_fraction < 1:
            ending = "exhausted" if is_long(outcome) else "summit"
        prefix = _message_prefix(self.setting | {self.threshold.vary: value})
        if ending == "failed":
            raise RunError(f"at {prefix}{outcome.message}")
        if ending == "exhausted":
            cause = outcome.message or f"it needs more than {MOST_STEPS:,} steps"
            self.early_end_reason = f"at {prefix}the run ends early, because {cause}"
            say(self.early_end_reason)
        return Trial(max(outcome.density_maxima), ending, time_fraction)


def _peaked(outcome: Outcome) -> bool:
    """Return whether max u fell in the last step while above ten times a positive initial value."""
    maxima = outcome.density_maxima
    return maxima[-1] > 10 * maxima[0] > 0 and maxima[-1] < maxima[-2]


def _bisect(threshold: Threshold, passes: Callable[[float], bool | None]) -> tuple[float, float]:
    """Bisect `threshold.between`, and return the closest values where `passes` is False and True.

    If both ends agree, the value that was not found is NaN. An answer of None is inconclusive: it
    ends the bisection with a wider bracket, or at an end of the range makes both values NaN.
    """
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


def _message_prefix(setting: dict[str, float]) -> str:
    """Return parameter values as a prefix for a message, such as "mu = 2: ", or "" for none."""
    if not setting:
        return ""
    return ", ".join(f"{key} = {x:.6g}" for key, x in setting.items()) + ": "
