"""All that a run records for its behaviour: the number of peaks, and the trajectory."""

from collections.abc import Mapping

from chemodg.arrays import Array
from chemodg.config.case import Case
from chemodg.config.variables import peaks_name
from chemodg.run.behaviour.peaks import PeakCounter
from chemodg.run.behaviour.trajectory import Trajectory
from chemodg.run.measurement import Measurement
from chemodg.run.outcome import Outcome

_PREFIX = "behaviour."  # of its arrays in a checkpoint


class Observer:
    """The record from which one run's behaviour is told. All MPI ranks must call `note`."""

    def __init__(self, case: Case) -> None:
        self.peaks, self.trajectory = PeakCounter(case), Trajectory(case)
        self.column = peaks_name(case.quantities)

    def note(
        self, measurement: Measurement, outcome: Outcome, is_output: bool, ends_step: bool
    ) -> None:
        """Observe the solution at the last row of a history, and add its peaks to that row.

        That row `is_output` at a snapshot or at the run's end. It may lie within a step.
        """
        columns = outcome.columns
        self.peaks.note(measurement, columns, is_output)
        del columns[self.column][len(columns["time"]) - 1 :]  # if the row has replaced another
        columns[self.column].append(self.peaks.count)
        if ends_step:
            self.trajectory.note(measurement, columns, columns["time"][-1])

    def state(self) -> dict[str, Array]:
        """Return the arrays of a checkpoint."""
        return {_PREFIX + k: x for k, x in (self.peaks.state() | self.trajectory.state()).items()}

    def restore(self, stored: Mapping[str, Array]) -> None:
        """Continue from the arrays of a checkpoint, which include those that `state` gave."""
        own = {k.removeprefix(_PREFIX): x for k, x in stored.items() if k.startswith(_PREFIX)}
        self.peaks.restore(own)
        self.trajectory.restore(own)
