"""Global error control: solve a case at ever tighter tolerances, until it meets its accuracy.

An engine controls only local errors, and no calibration can tell how they add up. So each run is
compared with the last, in all that a user reads. If errors fall as the p-th power of the tolerance,
and that has fallen by the factor r, then a difference D between the two runs means the error

    E = D / (r^p − 1)

in the later one. The order p is that at which the last two differences have contracted. Two runs
may agree by chance, so E is also no less than what the earlier difference predicts.
"""

import math
import os
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from chemodg.config.case import Case
from chemodg.console import say
from chemodg.parallel import Comm, on_root
from chemodg.run import verdict
from chemodg.run.differences import Differences, differences
from chemodg.run.field_samples import FieldSamples
from chemodg.run.folder import RunFolder
from chemodg.run.outcome import Outcome

FIRST_TOLERANCE = 10  # times the accuracy
LOOSEST_TOLERANCE, TIGHTEST_TOLERANCE = 0.1, 1e-8
LEAST_RATIO, MOST_RATIO = 10 / 3, 10  # of two tolerances in a row
# The order p: its bounds, and its value while there is only one difference to go by.
LEAST_ORDER, UNKNOWN_ORDER, MOST_ORDER = 0.2, 0.5, 0.8
AIM = 0.7  # the fraction of the accuracy at which the next run's estimate is aimed
EFFORT_ORDER = 0.75  # the effort of a run grows at most as this power of 1/tolerance
PARTED = 0.1  # the difference in L² at which two runs count as having parted
# The effort after which a sequence ends if tightening hardly delays that parting. Before, it may
# still be pinned by its mesh, and be freed by a finer one.
PATIENCE = 1e6
exec(os.environ.get("SEQ", ""))


class Run(NamedTuple):
    """One integration of a case in time."""

    outcome: Outcome
    facts: dict[str, float]  # of the final mesh
    folder: RunFolder | None
    tolerance: float
    has_initial_layer: bool

    @property
    def is_complete(self) -> bool:
        """Whether the run reached the end time or a singularity."""
        return self.outcome.status in ("finished", "stopped")

    @property
    def effort(self) -> float:
        """The sum of the unknowns over the steps."""
        return float(np.sum(self.outcome.columns["unknowns"]))


class Estimate(NamedTuple):
    """A run's estimated errors: as attributes of its history, and by the names of its variables."""

    attributes: dict[str, float | str]
    of_variables: dict[str, float]


class Comparison(NamedTuple):
    """A run, its differences to the run before it, and what those say of its errors."""

    earlier: Run
    run: Run
    differences: Differences
    factor: float  # that turns a difference into an error of `run`

    @property
    def error(self) -> float:
        """The largest estimated error."""
        return self.factor * self.differences.largest

    @property
    def is_complete(self) -> bool:
        return self.earlier.is_complete and self.run.is_complete

    @property
    def ratio(self) -> float:
        return self.earlier.tolerance / self.run.tolerance


def run_sequence(
    case: Case, solve: Callable[[int, float, FieldSamples], Run], comm: Comm
) -> tuple[Run, Estimate]:
    """Tighten the tolerance until a case meets its accuracy; return the best run and its errors.

    `solve` makes a run, given its number, its tolerance and the keeper of its samples.
    """
    tolerance = min(FIRST_TOLERANCE * case.scheme.accuracy, LOOSEST_TOLERANCE)
    samples = FieldSamples()
    runs, comparisons = [solve(0, tolerance, samples)], list[Comparison]()
    ratio, obstacle = LEAST_RATIO, ""
    while not obstacle:
        samples = FieldSamples(samples.own)
        runs.append(solve(len(runs), runs[-1].tolerance / ratio, samples))
        compare = partial(_differences, case, *runs[-2:], samples)
        comparisons.append(_compared(*runs[-2:], on_root(comm, compare), comparisons))
        if comm.rank == 0:
            say(_progress(len(runs), comparisons[-1]))
        if comparisons[-1].is_complete and comparisons[-1].error <= case.scheme.accuracy:
            break
        ratio = next_ratio(comparisons[-1], case.scheme.accuracy)
        obstacle = _obstacle(case, runs, comparisons, ratio)
    best = next((c for c in reversed(comparisons) if c.is_complete), comparisons[-1])
    return best.run, _estimate(case, best, obstacle, len(runs))


def error_factor(ratio: float, difference: float, earlier: tuple[float, float] | None) -> float:
    """Return the factor that turns the `difference` of two runs into the later one's error.

    `ratio` is that of their tolerances. `earlier` holds the ratio and the difference of the pair
    before, if there is one.
    """
    if earlier is None or not (difference and earlier[1]):
        return 1 / (ratio**UNKNOWN_ORDER - 1)
    earlier_ratio, earlier_difference = earlier
    order = math.log(earlier_difference / difference) / math.log(earlier_ratio)
    observed = 1 / (ratio ** min(max(order, LEAST_ORDER), MOST_ORDER) - 1)
    return max(observed, earlier_difference / (earlier_ratio * ratio) / difference)


def next_ratio(last: Comparison, accuracy: float) -> float:
    """Return the factor by which to tighten the tolerance, so that the next run is the last."""
    if not last.is_complete:
        return LEAST_RATIO
    # The next difference will be about the last run's error, if that follows the tolerance.
    expected = last.differences.largest / (last.ratio - 1)
    needed = max((1 + expected / (AIM * accuracy)) ** (1 / MOST_ORDER), 0)
    return min(max(needed, LEAST_RATIO), MOST_RATIO)


def _differences(case: Case, earlier: Run, later: Run, samples: FieldSamples) -> Differences:
    """Compare two runs. An initial layer counts only after a fraction of the first output time."""
    first_output = min(t for t in (*(case.time.snapshots or ()), case.time.end) if t > 0)
    first_output = min(first_output, later.outcome.columns["time"][-1])
    has_layer = earlier.has_initial_layer or later.has_initial_layer
    start = has_layer * case.scheme.accuracy * first_output
    return differences(case, earlier.outcome, later.outcome, samples, start, later.facts["volume"])


def _compared(earlier: Run, run: Run, found: Differences, before: list[Comparison]) -> Comparison:
    """Return the comparison of two runs, given their differences and the comparisons `before`."""
    previous = None
    if before and before[-1].is_complete and run.is_complete:
        previous = before[-1].ratio, before[-1].differences.largest
    factor = error_factor(earlier.tolerance / run.tolerance, found.largest, previous)
    return Comparison(earlier, run, found, factor)


def _obstacle(case: Case, runs: list[Run], comparisons: list[Comparison], ratio: float) -> str:
    """Return why no further run should be made at a `ratio` times tighter tolerance, or ""."""
    earlier, last = runs[-2:]
    if not last.is_complete:
        # A loose run may fail where a tighter one does not.
        is_tight = last.tolerance <= case.scheme.accuracy * (1 + 1e-9)
        if is_tight or earlier.outcome.status == last.outcome.status == "exhausted":
            return f"at the tolerance {last.tolerance:.2g}, {last.outcome.message}"
    if last.tolerance / ratio < TIGHTEST_TOLERANCE:
        return f"a tolerance below {TIGHTEST_TOLERANCE:g} would drown in rounding errors"
    spent = sum(run.effort for run in runs)
    if spent + last.effort * ratio**EFFORT_ORDER > case.scheme.max_effort:
        return f"a tighter run would pass scheme.max_effort, {case.scheme.max_effort:.3g}"
    if spent > PATIENCE and is_hopeless(comparisons[-2:]):
        return SENSITIVE
    return ""


SENSITIVE = "the solution amplifies errors so fast that tighter runs agree for hardly longer"


def is_hopeless(pair: list[Comparison]) -> bool:
    """Return whether runs part so early that even those at the tightest tolerance would part.

    Errors that grow exponentially make that time linear in the logarithm of the tolerance.
    """
    if len(pair) < 2 or not all(comparison.is_complete for comparison in pair):
        return False
    before, now = (c.differences.fields_throughout.within_until(PARTED) for c in pair)
    gain = max(now - before, 0) / math.log(pair[0].ratio)
    reach = now + gain * math.log(pair[1].earlier.tolerance / TIGHTEST_TOLERANCE)
    return reach < pair[1].differences.common_time


def _progress(count: int, comparison: Comparison) -> str:
    """Return a line on the latest run of a sequence, for the terminal or the log."""
    run = comparison.run
    result = f"estimated error {100 * comparison.error:.2g}%"
    if not comparison.is_complete:
        result = run.outcome.message if not run.is_complete else "no run to compare it with"
    if os.environ.get("V"):
        d = comparison.differences
        result += f" D={d.largest:.2g} f={d.fields.largest:.2g} end={d.ending:.2g} " + " ".join(f"{k}={c.largest:.1e}@{c.times[c.values.argmax()]:.3g}" for k, c in d.series.items() if c.largest > d.largest / 3) + f" rows={len(run.outcome.columns['time'])} eff={run.effort:.1e} part={d.fields_throughout.within_until(PARTED):.3g}"
    return f"run {count}, at the tolerance {run.tolerance:.2g}: {result}"


def _estimate(case: Case, best: Comparison, obstacle: str, count: int) -> Estimate:
    """Return the errors of the best of `count` runs. `obstacle` says why it missed its accuracy."""
    run, found, factor, accuracy = best.run, best.differences, best.factor, case.scheme.accuracy
    outcome, largest = run.outcome, verdict.largest_error(case)
    end = outcome.columns["time"][-1]
    times = (*(case.time.snapshots or ()), end)
    attributes: dict[str, float | str] = {
        **verdict.compare(outcome, best.earlier.outcome, largest, times, factor),
        "field_error_estimate": factor * found.fields.largest,
        "accuracy_met": int(not obstacle),
        "accurate_until": found.within_until(accuracy / factor) if obstacle else end,
        "tolerance": run.tolerance,
        "runs": count,
    }
    if obstacle:
        attributes["accuracy_obstacle"] = obstacle
    return Estimate(attributes, {name: factor * c.largest for name, c in found.series.items()})
