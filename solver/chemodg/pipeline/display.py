"""The display of a study's progress: a bar on a terminal, and else a line for each finished job."""

import threading
import time
from collections.abc import Iterable, Mapping

from tqdm import tqdm

from chemodg.console import say
from chemodg.pipeline.forecast import Forecast, Task, format_duration

TICK = 1  # seconds between redraws of the progress bar
BAR = "{n_fmt}/{total_fmt} jobs |{bar:16}| {elapsed}, {desc}"  # in the format of tqdm


class Display:
    """A display of how many jobs are done, which are running, and about how much time is left.

    `counts` gives the number of jobs of each rule that will run, `tasks` are the jobs that may run,
    and `cores` is the number of cores that they share.
    """

    def __init__(self, counts: Mapping[str, int], tasks: Iterable[Task], cores: int) -> None:
        self.forecast = Forecast(counts, tasks, cores)
        self.total = sum(counts.values())
        self.done = 0
        self.bar = tqdm(
            total=self.total, bar_format=BAR, leave=False, dynamic_ncols=True, disable=None
        )
        self._closed = threading.Event()
        self._lock = threading.RLock()
        if self.bar.disable:
            noun = "job" if self.total == 1 else "jobs"
            say(f"{self.total} {noun} to run, {self._time_left()}")
        else:
            threading.Thread(target=self._tick, daemon=True).start()

    def start(self, task: Task) -> None:
        """Record that a job has started, and redraw the progress bar."""
        with self._lock:
            self.forecast.start(task, time.monotonic())
            self._refresh()

    def finish(self, task: Task) -> None:
        """Count a job as done, and redraw the progress bar or, without a terminal, print a line."""
        with self._lock:
            seconds = self.forecast.end(task, time.monotonic())
            self.done += 1
            if self.bar.disable:
                time_left = f"; {self._time_left()}" if self.done < self.total else ""
                say(f"[{self.done}/{self.total}] {task}: {format_duration(seconds)}{time_left}")
            self._refresh()

    def fail(self, task: Task, cause: str) -> None:
        """Print that a job has failed, with its duration and the `cause`, which may be empty."""
        with self._lock:
            seconds = self.forecast.end(task, time.monotonic(), succeeded=False)
            message = f"{task} failed after {format_duration(seconds)}"
            say(f"{message}: {cause}" if cause else message)
            self._refresh()

    def close(self) -> None:
        """Remove the progress bar, and stop the thread that redraws it."""
        with self._lock:
            self._closed.set()
            self.bar.close()

    def _time_left(self) -> str:
        """Return the estimated time left as a phrase, such as "about 35 s left"."""
        seconds = self.forecast.seconds_left(time.monotonic())
        return f"about {format_duration(max(5, 5 * round(seconds / 5)))} left"

    def _refresh(self) -> None:
        """Redraw the progress bar, if there is one, with the time left and the running jobs."""
        if not self.bar.disable:
            self.bar.n = self.done
            self.bar.total = self.total
            running = ", ".join(map(str, self.forecast.running))
            time_left = self._time_left()
            self.bar.set_description_str(f"{time_left}: {running}" if running else time_left)

    def _tick(self) -> None:
        """Redraw the progress bar every `TICK` seconds until the display is closed."""
        while not self._closed.wait(TICK):
            with self._lock:
                self._refresh()
