"""Global error control: solve a case at ever tighter tolerances, until it meets its accuracy.

An engine controls only local errors, and no calibration can tell how they add up. So each run is
compared with the last in all that a user reads (`differences`), and the contraction of those
differences gives its error (`contraction`).
"""

import os
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from chemodg.config.case import Case
from chemodg.console import say
from chemodg.parallel import Comm, on_root
from chemodg.run import verdict
from chemodg.run.contraction import LEAST_ORDER, LEAST_RATIO, Convergence, predicted_horizon
from chemodg.run.differences import Differences, differences
from chemodg.run.field_samples import FieldSamples
from chemodg.run.folder import RunFolder
from chemodg.run.outcome import Outcome

FIRST_TOLERANCE = 10  # times the accuracy
LOOSEST_TOLERANCE, TIGHTEST_TOLERANCE = 0.1, 1e-8
EFFORT_ORDER = 0.75  # the effort of a run grows about as this power of 1/tolerance
PARTED = 0.1  # the difference in L² at which two runs count as having parted
# The effort after which a sequence ends if tightening hardly delays that parting. Until then, it is
# cheap to find out whether a finer mesh sets free a solution that a coarse one has pinned.
PATIENCE = 1e6
FEWEST_OSCILLATIONS = 5  # of max u, after runs have parted, in a solution that is called irregular
SENSITIVE = "the solution amplifies errors so fast that tighter runs agree for hardly longer"
UNSTABLE = (
    "the time of the blow-up does not converge. The solution may be unstable, as a symmetric one "
    "can be, so that the errors of the mesh decide its fate"
)
STAGNANT = "the runs have stopped converging"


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
    convergence: Convergence

    @property
    def is_complete(self) -> bool:
        return self.earlier.is_complete and self.run.is_complete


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
        if (
            comparisons[-1].is_complete
            and comparisons[-1].convergence.error <= case.scheme.accuracy
        ):
            break
        is_complete, convergence = comparisons[-1].is_complete, comparisons[-1].convergence
        ratio = convergence.next_ratio(case.scheme.accuracy) if is_complete else LEAST_RATIO
        obstacle = _obstacle(case, runs, comparisons, ratio)
    best = next((c for c in reversed(comparisons) if c.is_complete), comparisons[-1])
    return best.run, _estimate(case, best, obstacle, len(runs))


def _differences(case: Case, earlier: Run, later: Run, samples: FieldSamples) -> Differences:
    """Compare two runs. An initial layer counts only after a fraction of the first output time."""
    first_output = min(t for t in (*(case.time.snapshots or ()), case.time.end) if t > 0)
    first_output = min(first_output, later.outcome.columns["time"][-1])
    has_layer = earlier.has_initial_layer or later.has_initial_layer
    start = has_layer * case.scheme.accuracy * first_output
    return differences(case, earlier.outcome, later.outcome, samples, start, later.facts["volume"])


def _compared(earlier: Run, run: Run, found: Differences, before: list[Comparison]) -> Comparison:
    """Return the comparison of two runs, given their differences and the comparisons `before`."""
    has_previous = before and before[-1].is_complete and run.is_complete
    previous = before[-1].convergence if has_previous else None
    convergence = Convergence.of(earlier.tolerance / run.tolerance, found.largest, previous)
    return Comparison(earlier, run, found, convergence)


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
    if spent > PATIENCE and _is_hopeless(comparisons[-2:]):
        return SENSITIVE
    recent = comparisons[-3:]
    if len(recent) == 3 and all(c.is_complete for c in recent) and _stagnates(recent):
        if max(c.convergence.difference for c in recent) < PARTED:
            return STAGNANT
        if spent > PATIENCE and any(c.differences.ending for c in recent):
            return UNSTABLE
    return ""


def _stagnates(three: list[Comparison]) -> bool:
    """Return whether the differences have hardly contracted over three comparisons in a row."""
    first, second, last = (comparison.convergence for comparison in three)
    return last.difference > first.difference / (first.ratio * second.ratio) ** LEAST_ORDER


def _is_hopeless(pair: list[Comparison]) -> bool:
    """Return whether two comparisons in a row show runs that part far too early to reach the end."""
    if len(pair) < 2 or not all(comparison.is_complete for comparison in pair):
        return False
    tolerances = [comparison.earlier.tolerance for comparison in pair]
    times = [c.differences.fields_throughout.within_until(PARTED) for c in pair]
    reach = predicted_horizon(tolerances, times, TIGHTEST_TOLERANCE)
    return reach < pair[1].differences.common_time


def _progress(count: int, comparison: Comparison) -> str:
    """Return a line on the latest run of a sequence, for the terminal or the log."""
    run = comparison.run
    result = f"estimated error {100 * comparison.convergence.error:.2g}%"
    if not comparison.is_complete:
        result = run.outcome.message if not run.is_complete else "no run to compare it with"
    if os.environ.get("V"):
        d = comparison.differences
        result += (
            f" D={d.largest:.2g} f={d.fields.largest:.2g} end={d.ending:.2g} "
            + " ".join(
                f"{k}={c.largest:.1e}@{c.times[c.values.argmax()]:.3g}"
                for k, c in d.series.items()
                if c.largest > d.largest / 3
            )
            + f" rows={len(run.outcome.columns['time'])} eff={run.effort:.1e} part={d.fields_throughout.within_until(PARTED):.3g}"
        )
    return f"run {count}, at the tolerance {run.tolerance:.2g}: {result}"


def _confirms_verdict(case: Case, best: Comparison) -> bool:
    """Return whether two runs that miss the accuracy still agree on what becomes of the solution.

    They must blow up at times that converge, or else have nearly the same peak. The time of a
    blow-up that their errors have seeded does not converge.
    """
    earlier, later, convergence = best.earlier.outcome, best.run.outcome, best.convergence
    if "stopped" in (earlier.status, later.status):
        allowed = case.scheme.accuracy if convergence.is_stagnant else verdict.largest_error(case)
        return convergence.factor * best.differences.ending <= allowed
    peaks = [max(map(abs, run.density_maxima)) for run in (earlier, later)]
    return (
        best.is_complete and abs(peaks[0] - peaks[1]) <= verdict.LARGEST_ERROR_ESTIMATE * peaks[1]
    )


def _oscillates(outcome: Outcome, start: float) -> bool:
    """Return whether max u has many local maxima in time after `start`."""
    from scipy.signal import find_peaks

    maxima = np.array(outcome.density_maxima)[np.array(outcome.columns["time"]) > start]
    peaks, _ = find_peaks(maxima, prominence=PARTED * np.abs(maxima).mean())
    return len(peaks) >= FEWEST_OSCILLATIONS


def _estimate(case: Case, best: Comparison, obstacle: str, count: int) -> Estimate:
    """Return the errors of the best of `count` runs. `obstacle` says why it missed its accuracy."""
    run, found, factor = best.run, best.differences, best.convergence.factor
    accuracy = case.scheme.accuracy
    outcome, largest = run.outcome, verdict.largest_error(case)
    end = outcome.columns["time"][-1]
    times = (*(case.time.snapshots or ()), end)
    attributes: dict[str, float | str] = {
        **verdict.compare(outcome, best.earlier.outcome, largest, times, factor),
        "field_error_estimate": factor * found.fields.largest,
        "accuracy_met": int(not obstacle),
        "accurate_until": found.within_until(accuracy / factor) if obstacle else end,
        "confirmed": int(not obstacle or (obstacle != UNSTABLE and _confirms_verdict(case, best))),
        "tolerance": run.tolerance,
        "runs": count,
    }
    if obstacle:
        attributes["accuracy_obstacle"] = obstacle
    if obstacle == SENSITIVE and _oscillates(outcome, found.fields_throughout.within_until(PARTED)):
        attributes["behaviour"] = "irregular"
    return Estimate(attributes, {name: factor * c.largest for name, c in found.series.items()})
