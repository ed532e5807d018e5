"""Estimate the time that a study has left, from predicted job times and measured ones."""

from collections import Counter
from collections.abc import Iterable, Mapping
from statistics import fmean
from typing import NamedTuple

OVERDUE = 0.3  # a job that runs late is expected to go on for this fraction of its time so far


class Task(NamedTuple):
    """A Snakemake job's rule, name, predicted duration and cores, for estimating the time left."""

    rule: str
    name: str
    seconds: float = 1  # the duration predicted before any job has run
    cores: int = 1
    followers: int = 0  # the most runs that must come after it, one by one

    def __str__(self) -> str:
        return f"{self.rule} {self.name}".strip()

    @property
    def groups(self) -> list[tuple[str, ...]]:
        """The groups of jobs whose measured times may correct this job's predicted time.

        The closest group comes first: the same rule and experiment, the same rule, and all jobs.
        """
        return [(self.rule, self.name.partition("/")[0]), (self.rule,), ()]


class Forecast:
    """An estimate of the time that a study has left, which is corrected as its jobs finish.

    `counts` gives the number of jobs of each rule that will run, `tasks` are the jobs that may run,
    and `cores` is the number of cores that they share.
    """

    def __init__(self, counts: Mapping[str, int], tasks: Iterable[Task], cores: int) -> None:
        self.counts = Counter(counts)  # the number of jobs of each rule that have yet to start
        self.cores = cores
        self.waiting = set(tasks)
        self.running: dict[Task, float] = {}  # with their start times
        self.finished: list[tuple[Task, float]] = []  # with their durations in seconds
        # The fraction of its work that a running job has done, where that is known.
        self.fractions: dict[Task, float] = {}
        # The measured and the predicted seconds of the finished jobs, summed over each group.
        self._taken, self._predicted = Counter[tuple[str, ...]](), Counter[tuple[str, ...]]()
        # The number of waiting jobs that are alike, by one of them without its run's label.
        self._alike = Counter(map(_unlabelled, self.waiting))

    def start(self, task: Task, now: float) -> None:
        """Record that a job started at the time `now`, in seconds."""
        self._alike[_unlabelled(task)] -= task in self.waiting
        self.waiting.discard(task)
        self.counts[task.rule] -= 1
        self.running[task] = now

    def end(self, task: Task, now: float, succeeded: bool = True) -> float:
        """Record that a job ended at the time `now`, and return its duration in seconds.

        Only if it `succeeded` is the duration used to correct the predicted times of other jobs.
        """
        seconds = now - self.running.pop(task, now)
        if succeeded:
            self.finished.append((task, seconds))
            self._taken.update(dict.fromkeys(task.groups, seconds))
            self._predicted.update(dict.fromkeys(task.groups, task.seconds))
        return seconds

    def seconds_left(self, now: float) -> float:
        """Return the estimated seconds from the time `now` until all jobs have finished.

        The estimate is the remaining work divided among the cores, but no less than the longest job
        or chain of runs needs, however many cores are idle.
        """
        ratios = self._time_ratios()

        def expected(task: Task) -> float:
            return task.seconds * next(
                (ratios[group] for group in task.groups if group in ratios), 1
            )

        def left(task: Task, elapsed: float) -> float:
            if task in self.fractions:
                return elapsed * (1 / self.fractions[task] - 1)
            return max(expected(task) - elapsed, OVERDUE * elapsed)

        remaining = {task: left(task, now - start) for task, start in self.running.items()}
        work = sum(seconds * min(task.cores, self.cores) for task, seconds in remaining.items())
        chains = [seconds + task.followers * expected(task) for task, seconds in remaining.items()]
        chains += [
            (1 + t.followers) * expected(t) for t, n in self._alike.items() if n and t.followers
        ]
        longest = max(chains, default=0)
        for rule, count in (+self.counts).items():
            tasks = {t: n for t, n in self._alike.items() if n and t.rule == rule}
            tasks = tasks or {Task(rule, ""): 1}
            works = [expected(task) * min(task.cores, self.cores) for task in tasks]
            work += count * fmean(works, tasks.values())
            longest = max(longest, fmean(list(map(expected, tasks)), tasks.values()))
        return max(work / self.cores, longest)

    def _time_ratios(self) -> dict[tuple[str, ...], float]:
        """Return the ratio of measured to predicted time for each group of finished jobs.

        Jobs are grouped by (rule, experiment), by (rule,), and all together under (). The last
        group gets the square root of its ratio, since jobs of one rule say little about those of
        another.
        """
        return {
            group: (seconds / self._predicted[group]) ** (1 if group else 0.5)
            for group, seconds in self._taken.items()
        }


def _unlabelled(task: Task) -> Task:
    """Return a job without the label of its run, so that those of a sweep compare as equal."""
    return task._replace(name=task.name.partition("/")[0])


def format_duration(seconds: float) -> str:
    """Format a number of seconds for people, such as "8 s", "4 min" or "1 h 20 min"."""
    if seconds < 90:
        return f"{max(1, round(seconds))} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min"
