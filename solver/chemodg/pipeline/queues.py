"""A queue of runs in a folder, from which several jobs take them one at a time.

Each run is a file, and renaming it claims it. That is atomic, also on a network file system.
"""

import os
import pickle
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from chemodg.files import explaining_write_errors
from chemodg.fingerprint import digest
from chemodg.pipeline.workers import Call

# The environment variable with the folder of the running workflow's queues. Jobs inherit it.
VARIABLE = "CHEMODG_QUEUES"


@dataclass(frozen=True)
class Queue:
    """One batch job's view of a queue: the queue's `folder`, and the job's `number`."""

    folder: Path
    number: int

    @classmethod
    def of(cls, job: str) -> "Queue":
        """Return the queue of the running workflow's batch job, whose name is `QUEUE/NUMBER`."""
        name, _, number = job.partition("/")
        return cls(Path(os.environ[VARIABLE], name), int(number))

    def fill(self, calls: Iterable[Call], share: int) -> None:
        """Create the queue with these calls, of which each job is to take at most `share`."""
        with explaining_write_errors(self.folder):
            (self.folder / "waiting").mkdir(parents=True)
            (self.folder / "share").write_text(str(share))
            for call in calls:
                (self.folder / "waiting" / digest(call.name)).write_bytes(pickle.dumps(call))

    def take(self) -> Iterator[Call]:
        """Claim and yield waiting calls one by one, until none is left or the share is reached.

        The calls that an earlier attempt at this job took, but did not complete, come first. A
        queue that is deleted meanwhile yields no more.
        """
        taken, done = self._own("taken"), self._own("done")
        for folder in (taken, done):
            folder.mkdir(exist_ok=True)
        earlier = list(taken.iterdir())
        room = int((self.folder / "share").read_text()) - self.completed()
        for file in (*earlier, *sorted((self.folder / "waiting").iterdir())):
            if room <= 0:
                return
            with suppress(FileNotFoundError):  # another job has claimed it
                yield pickle.loads(file.replace(taken / file.name).read_bytes())
                room -= 1

    def complete(self, call: Call) -> None:
        """Record that a call which this job took has succeeded."""
        with suppress(FileNotFoundError):
            name = digest(call.name)
            (self._own("taken") / name).replace(self._own("done") / name)

    def completed(self) -> int:
        """Return the number of calls that this job has completed."""
        return sum(1 for _ in self._own("done").glob("*"))

    def _own(self, stage: str) -> Path:
        return self.folder / f"{stage}-{self.number}"
