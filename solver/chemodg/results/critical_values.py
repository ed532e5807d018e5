"""State in words the critical value that a threshold search found, with its caveats."""

from collections.abc import Callable
from itertools import groupby
from pathlib import Path

import numpy as np
import xarray as xr

from chemodg import theory
from chemodg.config.case import Case
from chemodg.mesh.survey import dimension_of
from chemodg.parsing.spelling import symbol
from chemodg.results.study import Results
from chemodg.results.words import among, listed, number, settings, with_error
from chemodg.study.experiments import Experiment
from chemodg.study.thresholds import Threshold

_NO_BLOW_UP = "the paper's theorem excludes blow-up"
# What the critical value does as the limit on max u rises, by the verdict of `results.settling`.
_TRENDS = {
    "threshold": "settles for {} (a true threshold)",
    "high peak": "keeps moving for {} (only a high peak)",
    "undecided": "is undecided for {}",
}


def describe_thresholds(
    results: Results, experiment: Experiment, is_done: Callable[[Path], bool] = Path.exists
) -> list[str]:
    """Return a clause on each finished threshold search of an experiment."""
    return [
        describe_threshold(name, results)
        for name, search in results.study.thresholds.items()
        if search.experiment == experiment.name and is_done(results.layout.threshold(name))
    ]


def describe_threshold(name: str, results: Results) -> str:
    """Return a clause that states the result of the named search for a critical parameter value."""
    search, brackets = results.study.thresholds[name], results.threshold(name)
    base = results.study.experiments[search.experiment].base
    u = symbol(base.model.fields[0])
    vary, limit = symbol(search.vary), number(brackets.attrs["limit"])
    stays_below, passes = _highest_brackets(brackets)
    midpoints, half_widths = (stays_below + passes) / 2, np.abs(stays_below - passes) / 2
    rows = np.flatnonzero(np.isfinite(midpoints))
    is_bounded = bounded_by_theorem(search, base, brackets)
    if "verdict" in brackets and search.against and len(rows):
        verdicts = [str(verdict) for verdict in brackets["verdict"].values]
        trends = (_TRENDS[x].format(_where(search, verdicts, x)) for x in dict.fromkeys(verdicts))
        text = f"as the limit on max {u} rises to {limit}, the critical {vary} "
        text += listed(trends, ", and ")
        if any(is_bounded):
            text += f". For {_where(search, is_bounded, True)} {_NO_BLOW_UP}"
        return text
    if not len(rows):
        low, high = map(number, search.between)
        text = f"no {vary} from {low} to {high} is critical for max {u} to pass {limit}"
        if np.isfinite(passes).all():
            text += ": all pass it"
        if np.isfinite(stays_below).all():
            text += ": none passes it"
    elif not search.against:
        side = "above" if stays_below[0] < passes[0] else "below"
        text = (
            f"the peak passes {limit} for {vary} {side} {with_error(midpoints[0], half_widths[0])}"
        )
    else:
        ends = dict.fromkeys(rows[[0, -1]])
        at = [f"{number(midpoints[n], 2)} at {settings(search.settings[n])}" for n in ends]
        course = f"goes from {at[0]} to {at[1]}" if len(at) > 1 else f"is {at[0]}"
        text = f"the critical {vary}, at which max {u} just stays below {limit}, {course}"
    if any(is_bounded):
        where = f"For {_where(search, is_bounded, True)}" if search.against else "Here"
        text += f". {where} {_NO_BLOW_UP}, so it marks only a high peak"
    if "verdict" in brackets and not search.against:
        text += f". {brackets['explanation'].item().partition('. It ')[0]}"
    return text


def bounded_by_theorem(search: Threshold, base: Case, brackets: xr.Dataset) -> list[bool]:
    """Return whether the paper's theorem rules out a blow-up, for each setting of a search.

    `base` is the case that the search varies, and `brackets` its result. The theorem is applied to
    the run that passes the limit. If it bounds that run, the critical value marks only a high peak.
    """
    if not theory.is_paper_problem(base):
        return [False] * len(search.settings)
    dimension, passes = dimension_of(base.domain), _highest_brackets(brackets)[1].tolist()
    return [
        bool(np.isfinite(value))
        and theory.boundedness(search.problem(base, setting, value), dimension).holds
        for setting, value in zip(search.settings, passes, strict=True)
    ]


def _highest_brackets(brackets: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each setting, the values that stay below the highest limit and that pass it."""
    highest = brackets.isel(limit=-1) if "limit" in brackets.dims else brackets
    return highest["stays_below"].values.ravel(), highest["passes"].values.ravel()


def _where(search: Threshold, outcomes: list, wanted: object) -> str:
    """Describe the values of a search's second parameter whose entry in `outcomes` is `wanted`."""
    [(key, values)] = search.against.items()
    groups = groupby(sorted(zip(values, outcomes, strict=True)), lambda pair: pair[1])
    return listed(
        among(key, (x for x, _ in group)) for outcome, group in groups if outcome == wanted
    )
