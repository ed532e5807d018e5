"""A study's progress: one bar on a terminal, and elsewhere a line for each job that ends."""

import threading
import time
from collections.abc import Iterable, Mapping

from tqdm import tqdm

from chemodg.console import say
from chemodg.pipeline.forecast import Forecast, Task, duration

TICK = 1  # seconds
BAR = "{n_fmt}/{total_fmt} jobs |{bar:16}| {elapsed}, {desc}"


class Display:
    def __init__(self, counts: Mapping[str, int], tasks: Iterable[Task], cores: int) -> None:
        self.forecast, self.total, self.done = (
            Forecast(counts, tasks, cores),
            sum(counts.values()),
            0,
        )
        self.bar = tqdm(
            total=self.total, bar_format=BAR, leave=False, dynamic_ncols=True, disable=None
        )
        self._closed, self._lock = threading.Event(), threading.RLock()
        if self.bar.disable:
            say(f"{self.total} job{'s' * (self.total != 1)} to run, {self._left()}")
        else:
            threading.Thread(target=self._tick, daemon=True).start()

    def start(self, task: Task) -> None:
        with self._lock:
            self.forecast.start(task, time.monotonic())
            self._refresh()

    def finish(self, task: Task) -> None:
        with self._lock:
            seconds = self.forecast.end(task, time.monotonic())
            self.done += 1
            if self.bar.disable:
                left = f"; {self._left()}" * (self.done < self.total)
                say(f"[{self.done}/{self.total}] {task}: {duration(seconds)}{left}")
            self._refresh()

    def fail(self, task: Task, cause: str) -> None:
        with self._lock:
            seconds = self.forecast.end(task, time.monotonic(), succeeded=False)
            say(f"{task} failed after {duration(seconds)}{cause and ': '}{cause}")
            self._refresh()

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            self.bar.close()

    def _left(self) -> str:
        seconds = self.forecast.seconds_left(time.monotonic())
        return f"about {duration(max(5, 5 * round(seconds / 5)))} left"

    def _refresh(self) -> None:
        if not self.bar.disable:
            self.bar.n, self.bar.total = self.done, self.total
            running = ", ".join(map(str, self.forecast.running))
            self.bar.set_description_str(f"{self._left()}{running and ': '}{running}")

    def _tick(self) -> None:
        while not self._closed.wait(TICK):
            with self._lock:
                self._refresh()
