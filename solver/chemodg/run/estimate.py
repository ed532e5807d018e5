"""The errors of the best run of a sequence, as the attributes of its history."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from chemodg.config.case import Case
from chemodg.results.history import has_died_out
from chemodg.run import verdict
from chemodg.run.comparison import SENSITIVE, UNSTABLE, Comparison, Run


class Estimate(NamedTuple):
    """A run's estimated errors: as attributes of its history, and by the names of its variables."""

    attributes: dict[str, float | str]
    of_variables: dict[str, float]
    other: Run | None = None  # the run at another resolution that gives them


def estimate_of(
    case: Case, comparisons: Sequence[Comparison], obstacle: str
) -> tuple[Run, Estimate]:
    """Return the last run that was complete and compared, or else the last, with its errors.

    `obstacle` says why the sequence has missed its accuracy, and is empty if it has not.
    """
    n = max((n for n, c in enumerate(comparisons) if c.is_complete), default=len(comparisons) - 1)
    best = comparisons[n]
    run, found, factor = best.run, best.differences, best.convergence.factor
    largest, times = verdict.largest_error(case), (*(case.time.snapshots or ()), run.end)
    attributes: dict[str, float | str] = {
        **verdict.compare(run.outcome, best.earlier.outcome, largest, times, factor),
        "field_error_estimate": factor * found.fields.largest,
        "confirmed": int(not obstacle or (obstacle != UNSTABLE and _confirms_verdict(case, best))),
        "tolerance": run.tolerance,
        "runs": len(comparisons) + 1,
    }
    if not has_died_out(np.array(run.outcome.density_maxima)):
        agreed = found.series[f"{run.outcome.density}_max"].within_until(largest / factor)
        attributes["converged_until"] = min(agreed, found.common_time) if obstacle else run.end
    if obstacle == SENSITIVE:
        attributes["behaviour"] = "irregular"

    until = _accurate_until(case, comparisons[n : n + 2]) if obstacle else run.end
    if obstacle == UNSTABLE:  # from the first run's blow-up on, rounding may be seeding the others
        until = min(until, *(c.differences.common_time for c in comparisons if c.is_complete))
    if run.unresolved:
        since, sentence = min(run.unresolved)
        obstacle, until = obstacle or sentence[0].lower() + sentence[1:-1], min(until, since)
    attributes |= {"accuracy_met": int(not obstacle), "accurate_until": until}
    attributes |= {"accuracy_obstacle": obstacle} if obstacle else {}
    # An error in the time of a blow-up shifts every series by as much.
    in_time = attributes["error_estimate"] if run.outcome.status == "stopped" else 0
    errors = {name: max(factor * x, float(in_time)) for name, x in found.of_series.items()}
    return run, Estimate(attributes, errors, best.earlier)


def _accurate_until(case: Case, comparisons: Sequence[Comparison]) -> float:
    """Return until when the later run of the first comparison is within the case's accuracy.

    A second comparison is with a tighter run that was not complete. That knows the errors better.
    """
    (_, run, found, convergence), *further = comparisons
    until = found.within_until(case.scheme.accuracy / convergence.factor)
    for _, _, found, convergence in further:
        agreed = found.within_until(case.scheme.accuracy / (1 + convergence.factor))
        until = agreed if agreed < found.common_time else max(agreed, until)
    return min(until, run.end)


def _confirms_verdict(case: Case, best: Comparison) -> bool:
    """Return whether two runs that miss the accuracy still agree on what becomes of the solution.

    They must blow up at times that converge, or else have nearly the same peak.
    """
    earlier, later, convergence = best.earlier.outcome, best.run.outcome, best.convergence
    if "stopped" in (earlier.status, later.status):
        allowed = case.scheme.accuracy if convergence.is_stagnant else verdict.largest_error(case)
        return convergence.factor * best.differences.ending <= allowed
    one, other = (max(map(abs, outcome.density_maxima)) for outcome in (earlier, later))
    return best.is_complete and abs(one - other) <= verdict.LARGEST_ERROR_ESTIMATE * other
