"""A `Run` of a sequence, and its `Comparison` with the run before it."""

from typing import NamedTuple, Self

import numpy as np

from chemodg.config.case import Case
from chemodg.run.behaviour.observer import Observer
from chemodg.run.contraction import UNKNOWN_ORDER, Convergence
from chemodg.run.differences import Differences
from chemodg.run.folder import RunFolder
from chemodg.run.outcome import Outcome

PARTED = 0.1  # the relative difference in L² at which two runs count as having parted
# Two reasons why a sequence of runs misses its accuracy, as the end of a sentence.
SENSITIVE = "the solution amplifies errors so fast that tighter runs agree for hardly longer"
UNSTABLE = (
    "the time of the blow-up does not converge. The solution may be unstable, as a symmetric one "
    "can be, so that the errors of the mesh decide its fate"
)


class Run(NamedTuple):
    """One integration of a case in time."""

    case: Case
    outcome: Outcome
    facts: dict[str, float]  # of the final mesh
    folder: RunFolder | None
    tolerance: float
    unresolved: list[tuple[float, str]]  # for each formula that is: from when, and a sentence on it
    observer: Observer | None = None

    @property
    def end(self) -> float:
        """The last time that the run reached."""
        return self.outcome.columns["time"][-1]

    @property
    def is_cut_short(self) -> bool:
        """Whether the run was told to stop before the end time."""
        return self.outcome.status == "finished" and self.end < self.case.time.end

    @property
    def is_complete(self) -> bool:
        """Whether the run reached the end time or a singularity."""
        return self.outcome.status in ("finished", "stopped") and not self.is_cut_short

    @property
    def effort(self) -> float:
        """The sum of the unknowns over the steps."""
        return float(np.sum(self.outcome.columns["unknowns"]))

    @property
    def mean_unknowns(self) -> float:
        """The mean of the unknowns over the steps."""
        return float(np.mean(self.outcome.columns["unknowns"]))


class Comparison(NamedTuple):
    """A run, its differences to the run before it, and what those say of its errors."""

    earlier: Run
    run: Run
    differences: Differences
    convergence: Convergence

    @classmethod
    def of(cls, earlier: Run, run: Run, measured: Differences, previous: Self | None) -> Self:
        """Compare two runs, given their differences and the `previous` comparison, if any."""
        before = (
            previous.convergence if previous and previous.is_complete and run.is_complete else None
        )
        ratio = earlier.tolerance / run.tolerance
        return cls(earlier, run, measured, Convergence.of(ratio, measured.largest, before))

    @property
    def is_complete(self) -> bool:
        """Whether both runs reached the end time or a singularity."""
        return self.earlier.is_complete and self.run.is_complete

    @property
    def may_be_seeded(self) -> bool:
        """Whether both runs blow up at times that behave as if errors had seeded an instability.

        Such times differ by more than the tolerance, and contract slowly. Once rounding errors are
        the seed, they scatter about a limit, and two of them can agree by chance.
        """
        order = self.convergence.order
        return (
            self.earlier.outcome.status == self.run.outcome.status == "stopped"
            and self.differences.ending > self.earlier.tolerance
            and order is not None
            and order < UNKNOWN_ORDER
        )
