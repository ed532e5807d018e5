"""How long a study has still to go: its jobs' expected times, corrected by those that have run."""

from collections import Counter
from collections.abc import Iterable, Mapping
from statistics import fmean
from typing import NamedTuple

OVERDUE = 0.3  # a job that runs late is expected to go on for this share of its time so far


class Task(NamedTuple):
    """A job, as the forecast sees it."""

    rule: str
    name: str
    seconds: float = 1  # as expected before any has run
    cores: int = 1

    def __str__(self) -> str:
        return f"{self.rule} {self.name}".strip()

    @property
    def kin(self) -> list[tuple[str, ...]]:
        """The groups whose pace it may share, the closest first: experiment, rule, and all."""
        return [(self.rule, self.name.partition("/")[0]), (self.rule,), ()]


class Forecast:
    """`counts` are those of each rule's jobs that will run, and `tasks` are those that may."""

    def __init__(self, counts: Mapping[str, int], tasks: Iterable[Task], cores: int) -> None:
        self.counts, self.cores = Counter(counts), cores
        self.waiting = set(tasks)
        self.running: dict[Task, float] = {}  # with their starts
        self.finished: list[tuple[Task, float]] = []  # with their durations

    def start(self, task: Task, now: float) -> None:
        self.waiting.discard(task)
        self.counts[task.rule] -= 1
        self.running[task] = now

    def end(self, task: Task, now: float, succeeded: bool = True) -> float:
        """Returns its duration. That of a failure says nothing of the others'."""
        seconds = now - self.running.pop(task, now)
        self.finished += [(task, seconds)] * succeeded
        return seconds

    def seconds_left(self, now: float) -> float:
        """No less than the longest job needs, however many cores are idle."""
        paces = self._paces()

        def expected(task: Task) -> float:
            return task.seconds * next((paces[kin] for kin in task.kin if kin in paces), 1)

        rests = {
            task: max(expected(task) - (now - start), OVERDUE * (now - start))
            for task, start in self.running.items()
        }
        work = sum(rest * min(task.cores, self.cores) for task, rest in rests.items())
        longest = max(rests.values(), default=0)
        for rule, count in (+self.counts).items():
            tasks = [task for task in self.waiting if task.rule == rule] or [Task(rule, "")]
            work += count * fmean(expected(task) * min(task.cores, self.cores) for task in tasks)
            longest = max(longest, fmean(map(expected, tasks)))
        return max(work / self.cores, longest)

    def _paces(self) -> dict[tuple[str, ...], float]:
        """Time taken over time expected. Jobs of other rules are only half believed."""
        taken, expected = Counter[tuple[str, ...]](), Counter[tuple[str, ...]]()
        for task, seconds in self.finished:
            taken.update(dict.fromkeys(task.kin, seconds))
            expected.update(dict.fromkeys(task.kin, task.seconds))
        return {kin: (taken[kin] / expected[kin]) ** (1 if kin else 0.5) for kin in taken}


def duration(seconds: float) -> str:
    """Such as 8 s, 4 min or 1 h 20 min."""
    if seconds < 90:
        return f"{max(1, round(seconds))} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"
