"""The display of a study's progress: a bar on a terminal, and else a line for each finished job."""

import threading
import time
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from tqdm import tqdm

from chemodg.console import say
from chemodg.pipeline.forecast import Forecast, Task, format_duration
from chemodg.pipeline.plan import BATCH
from chemodg.pipeline.queues import Queue

TICK = 1  # seconds between redraws of the progress bar
LINE_TICK = 10  # without a bar, the seconds between lines on the runs of batches
BAR = "{n_fmt}/{total_fmt} jobs |{bar:16}| {elapsed}, {desc}"  # in the format of tqdm


class SharedRuns(NamedTuple):
    """The batch jobs that share a queue, as `tasks`, and the number of `runs` in it."""

    tasks: list[Task]
    runs: int


class Display:
    """A display of how many jobs are done, which are running, and about how much time is left.

    `counts` gives the number of jobs of each rule that will run, `tasks` are the jobs that may run,
    and `cores` is the number of cores that they share. The runs of the `shared` batches are counted
    while these run.
    """

    def __init__(
        self,
        counts: Mapping[str, int],
        tasks: Iterable[Task],
        cores: int,
        shared: Iterable[SharedRuns] = (),
    ) -> None:
        self.shared = list(shared)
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
        if self.shared or not self.bar.disable:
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

    def _count_runs(self) -> list[str]:
        """Tell the forecast how far each batch job is, and return a phrase on each batch."""
        phrases = []
        for tasks, runs in self.shared:
            if self.forecast.running.keys().isdisjoint(tasks):
                continue
            solved = {task: Queue.of(task.name).completed() for task in tasks}
            unfinished = [
                t for t in tasks if t in self.forecast.running or t in self.forecast.waiting
            ]
            left_for_each = (runs - sum(solved.values())) / len(unfinished)
            for task in filter(solved.get, unfinished):
                self.forecast.fractions[task] = solved[task] / (solved[task] + left_for_each)
            phrases.append(f"{tasks[0].name.partition('/')[0]}: {sum(solved.values())}/{runs} runs")
        return phrases

    def _refresh(self) -> None:
        """Redraw the progress bar, if there is one, with the time left and the running jobs."""
        if not self.bar.disable:
            self.bar.n = self.done
            self.bar.total = self.total
            others = (str(task) for task in self.forecast.running if task.rule != BATCH)
            running = ", ".join([*self._count_runs(), *others])
            time_left = self._time_left()
            self.bar.set_description_str(f"{time_left}: {running}" if running else time_left)

    def _tick(self) -> None:
        """Redraw the progress bar regularly until the display is closed.

        Without a bar, print how many runs the batches have solved, whenever that has changed.
        """
        printed: list[str] = []
        while not self._closed.wait(LINE_TICK if self.bar.disable else TICK):
            with self._lock:
                self._refresh()
                if self.bar.disable and (phrases := self._count_runs()) not in ([], printed):
                    say(f"{', '.join(phrases)}; {self._time_left()}")
                    printed = phrases
