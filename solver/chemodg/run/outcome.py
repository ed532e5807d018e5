"""`Outcome`, the result of the time loop: a history, and the reason why the run ended."""

from array import array
from collections import defaultdict
from dataclasses import dataclass, field


@dataclass
class Outcome:
    """The result of the time loop: the history, as one column for each quantity, and a status.

    The status is "finished" if the loop ended normally, "stopped" if a field passed
    `time.stop_above` or quenched, "exhausted" if the run reached a limit on its size, or "failed".
    """

    columns: dict[str, array] = field(default_factory=lambda: defaultdict(lambda: array("d")))
    status: str = "finished"
    message: str = ""  # the reason for any status other than "finished"
    peak_location: list[float] = field(default_factory=list)  # of the peak that stopped it
    density: str = "u"  # the name of the model's first field
    has_quenched: bool = False  # whether it was stopped by a pole of the equations instead
    # By name: the greatest value of each user-defined quantity if none of its terms cancelled.
    magnitudes: dict[str, float] = field(default_factory=dict)

    @property
    def density_maxima(self) -> array:
        """The maximum of the density at each recorded time."""
        return self.columns[f"{self.density}_max"]

    def append(self, row: dict[str, float]) -> None:
        """Add a row to the history. A row with the same time as the last one replaces it."""
        # Close to a blow-up, a step can be too short to change the time in floating point.
        repeats = self.columns["time"][-1:] == array("d", [row["time"]])
        for name, value in row.items():
            if repeats:
                self.columns[name].pop()
            self.columns[name].append(value)

    def last(self) -> dict[str, float]:
        """Return the most recent row of the history, as values by column name."""
        return {name: column[-1] for name, column in self.columns.items()}
