"""Global error control: solve a case at ever tighter tolerances, until it meets its accuracy.

An engine controls only local errors, and no calibration can tell how they add up. So each run is
compared with the last in all that a user reads (`differences`), and the contraction of those
differences gives its error (`contraction`). Every decision rests on counts and on computed values,
never on the clock, so that a sequence is reproducible.
"""

from collections.abc import Callable
from functools import partial

from chemodg.config.case import Case
from chemodg.console import say
from chemodg.parallel import Comm, on_root
from chemodg.results.words import percent
from chemodg.run.behaviour.classification import behaviour_of_run, rules_out_chaos
from chemodg.run.chaos import horizon, saturation_level
from chemodg.run.comparison import PARTED, SENSITIVE, UNSTABLE, Comparison, Run
from chemodg.run.contraction import LEAST_RATIO, stagnates
from chemodg.run.differences import differences, end_of_start_up, field_differences
from chemodg.run.estimate import Estimate, estimate_of
from chemodg.run.field_samples import FieldSamples
from chemodg.run.outcome import Outcome
from chemodg.run.symmetry_breaking import may_break_symmetry
from chemodg.run.verdict import LARGEST_UNDERSHOOT, undershoots
from chemodg.study.system import system_of

FIRST_TOLERANCE = 10  # times the accuracy, but at most its square root, which stays well below 1
TIGHTEST_TOLERANCE = 1e-8
EFFORT_ORDER = 0.75  # the effort of a run grows about as this power of 1/tolerance
# The effort before a sequence may end because its runs go separate ways. Until then, it is cheap to
# find out whether a finer mesh sets free a solution that a coarse one has pinned.
PATIENCE = 1e6
CONFIRMATIONS = 3  # pairs of runs that must follow one whose blow-up errors may have seeded

# Makes a run, given its number, its tolerance, the keeper of its samples, and a test for stopping.
Solver = Callable[[int, float, FieldSamples, Callable[[Outcome], bool]], Run]


class RunSequence:
    """The runs of one case at falling tolerances, and the comparison of each with the last."""

    def __init__(self, case: Case, solve: Solver, comm: Comm) -> None:
        self.case, self.solve, self.comm = case, solve, comm
        self.accuracy, self.is_nonnegative = (
            case.scheme.accuracy,
            system_of(case).equations[0].nonnegative,
        )
        self.runs: list[Run] = []
        self.comparisons: list[Comparison] = []
        self.samples = FieldSamples()  # of the latest run
        self.saturation = 0.0  # of the last two runs' differences, if they may be chaotic

    def best_run(self) -> tuple[Run, Estimate]:
        """Tighten the tolerance as far as needed and possible; return the best run and errors."""
        self._run(min(FIRST_TOLERANCE * self.accuracy, self.accuracy**0.5))
        ratio, obstacle = LEAST_RATIO, ""
        while not obstacle:
            self._run(self.runs[-1].tolerance / ratio)
            last = self._compare()
            is_valid = last.is_complete and not self._undershoots(last.run.outcome)
            if is_valid and last.convergence.error <= self.accuracy and not self._is_in_doubt():
                break
            # Differences that have saturated say nothing of the tolerance that is needed.
            is_telling = last.is_complete and not (self.saturation and self.effort > PATIENCE)
            needed = last.convergence.next_ratio(self.accuracy, last.run.mean_unknowns)
            ratio = needed if is_telling else LEAST_RATIO
            obstacle = self._obstacle(ratio)
        return estimate_of(self.case, self.comparisons, obstacle)

    @property
    def effort(self) -> float:
        """The sum of the unknowns over all steps of the finished runs."""
        return sum(run.effort for run in self.runs)

    def _run(self, tolerance: float) -> None:
        """Make the next run. It is cut short once it can no longer be the answer."""

        def is_futile(outcome: Outcome) -> bool:
            is_loose = tolerance > self.accuracy and outcome.density_maxima[0] > 0
            return (is_loose and self._undershoots(outcome, slice(-1, None))) or self._is_hopeless()

        self.samples = FieldSamples(self.samples.own)
        self.runs.append(self.solve(len(self.runs), tolerance, self.samples, is_futile))

    def _compare(self) -> Comparison:
        """Compare the last two runs, and say what that shows."""
        previous = self.comparisons[-1] if self.comparisons else None
        first = next((run for run in self.runs if run.is_complete), self.runs[-1])
        start, volume = end_of_start_up(self.case, first.outcome), first.facts["volume"]
        # A tighter run has earlier samples, which would hide the contraction of the differences.
        compared = (
            c.differences.fields_throughout.times for c in self.comparisons if c.is_complete
        )
        start = max([start, *next(compared, ())[:1]])
        earlier, run = self.runs[-2:]
        compare = partial(
            differences, self.case, earlier.outcome, run.outcome, self.samples, volume, start
        )
        last = Comparison.of(earlier, run, on_root(self.comm, compare), previous)
        self.comparisons.append(last)
        self.saturation = saturation_level(last)
        # Runs also part for good over the phase of a cycle, which a sensitive start can amplify.
        if self.saturation and on_root(self.comm, lambda: rules_out_chaos(behaviour_of_run(run))):
            self.saturation = 0.0
        if last.is_complete and self.comm.rank == 0:
            name = f"run {len(self.runs)}, at the tolerance {last.run.tolerance:.2g}"
            say(f"{name}, has an estimated error of {percent(last.convergence.error)}")
        return last

    def _is_in_doubt(self) -> bool:
        """Return whether the last two runs may agree by chance on a blow-up that errors seed."""
        last = self.comparisons[-1]
        if last.convergence.order is None and last.convergence.difference:
            return may_break_symmetry(self.case, last.run.outcome)
        return any(c.may_be_seeded for c in self.comparisons[-1 - CONFIRMATIONS :])

    def _obstacle(self, ratio: float) -> str:
        """Return why no further run should be made at a `ratio` times tighter tolerance, or ""."""
        earlier, last = self.runs[-2:]
        if last.is_cut_short and not self._undershoots(last.outcome, slice(-1, None)):
            return SENSITIVE
        if last.outcome.status in ("failed", "exhausted"):
            # A loose run may fail where a tighter one does not.
            is_repeated = earlier.outcome.status == last.outcome.status == "exhausted"
            if is_repeated or last.tolerance <= self.accuracy:
                return f"at the tolerance {last.tolerance:.2g}, {last.outcome.message}"
        if last.tolerance / ratio < TIGHTEST_TOLERANCE:
            return f"a tolerance below {TIGHTEST_TOLERANCE:g} would drown in rounding errors"
        if self.effort + last.effort * ratio**EFFORT_ORDER > self.case.scheme.max_effort:
            return f"a tighter run would pass scheme.max_effort, {self.case.scheme.max_effort:.3g}"
        recent = self.comparisons[-3:]
        is_seeded = recent[-1].may_be_seeded and recent[-1].convergence.is_stagnant
        if is_seeded and self.effort > PATIENCE:
            return UNSTABLE
        if all(c.is_complete for c in recent) and stagnates([c.convergence for c in recent]):
            is_close = max(c.convergence.difference for c in recent) < PARTED
            has_other_fates = any(c.differences.ending > self.accuracy for c in recent)
            if has_other_fates and (is_close or self.effort > PATIENCE):
                return UNSTABLE
            if is_close:
                return "the runs have stopped converging"
        return ""

    def _is_hopeless(self) -> bool:
        """Return whether the run under way shows chaos that no tolerance can follow to the end.

        The run before it would then be the answer, so that one must be accurate past its start-up.
        """
        if not (self.saturation and self.effort > PATIENCE):
            return False
        so_far, tolerance = field_differences(self.case, self.samples), self.runs[-1].tolerance
        reach = horizon(so_far, self.saturation, tolerance / TIGHTEST_TOLERANCE)
        start = self.comparisons[-1].differences.fields_throughout.times[0]
        starts_accurate = so_far.within_until(self.accuracy / LEAST_RATIO) >= start
        return bool(reach < self.case.time.end and starts_accurate)

    def _undershoots(self, outcome: Outcome, rows: slice = slice(None)) -> bool:
        """Return whether a nonnegative density is computed far below 0 in any of these rows."""
        minima, maxima = outcome.columns[f"{outcome.density}_min"], outcome.density_maxima
        if not self.is_nonnegative or min(minima[rows]) >= -LARGEST_UNDERSHOOT * min(maxima[rows]):
            return False
        return bool(undershoots(minima, maxima)[rows].max() > LARGEST_UNDERSHOOT)
