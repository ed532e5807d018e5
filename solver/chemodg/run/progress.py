"""Report a run's progress: as a bar on a terminal, and otherwise as occasional log lines."""

import time

from tqdm import tqdm

from chemodg.console import say

LOG_INTERVAL = 10  # the seconds between two lines of progress in a log


class Progress:
    """A display of how far a run is towards the time `end`. `task` prefixes each message."""

    def __init__(self, end: float, task: str = "", density: str = "u") -> None:
        self.density = density
        self.end = end
        self.task = task
        self.logged_at = time.monotonic()
        layout = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}<{remaining}]"
        self.bar = tqdm(total=end, bar_format=layout, leave=False, disable=None)

    def update(self, now: float, u_max: float) -> None:
        """Show that the run has reached the time `now`, with the maximum density `u_max`."""
        state = f"{self.task}t = {now:.4g} of {self.end:g}, max {self.density} = {u_max:.4g}"
        if not self.bar.disable:
            self.bar.set_description_str(state, refresh=False)
            self.bar.update(max(0, min(now, self.end * (1 - 1e-9)) - self.bar.n))
        elif time.monotonic() - self.logged_at > LOG_INTERVAL:
            self.logged_at = time.monotonic()
            say(state)

    def close(self) -> None:
        self.bar.close()
