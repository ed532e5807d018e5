"""Worker processes make many calls each, and jobs take calls from a queue that they share."""

import os
import signal
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path

import pytest

from chemodg import InputError, RunError
from chemodg.pipeline.queues import Queue
from chemodg.pipeline.workers import Call, in_workers
from chemodg.study.load import load_case
from helpers import wait_until


def calls(folder, **functions):
    return [Call(k, f, tuple(args), folder / f"{k}.log") for k, (f, *args) in functions.items()]


def is_alive(pid):
    stat = Path(f"/proc/{pid}/stat")
    return stat.exists() and stat.read_text().split()[2] != "Z"


def test_calls_share_a_process_and_each_has_its_log(tmp_path):
    given = calls(tmp_path, a=(os.getpid,), b=(print, "said"), c=(os.getpid,))
    results = {call.name: result for call, result in in_workers(given, 1)}
    assert results["a"] == results["c"] != os.getpid()
    assert [call.log.read_text() for call in given] == ["", "said\n", ""]
    assert not is_alive(results["a"])


def test_a_failure_or_a_crash_spares_the_other_calls(tmp_path):
    given = calls(
        tmp_path,
        invalid=(load_case, {}),
        bug=(int, "x"),
        killed=(signal.raise_signal, signal.SIGKILL),
        good=(abs, -1),
    )
    invalid, bug, killed, good = (result for _, result in in_workers(given, 1))
    assert [type(invalid), type(bug), type(killed), good] == [InputError, RunError, RunError, 1]
    assert "domain" in dict(invalid.problems)
    assert "Traceback" in given[1].log.read_text()
    assert given[2].log.read_text().startswith("error: its process ended: Killed")


def test_a_slow_call_holds_up_no_other_and_is_stopped_at_the_end(tmp_path):
    given = calls(tmp_path, slow=(time.sleep, 1000), a=(abs, 1), b=(abs, 2), c=(abs, 3))
    with closing(in_workers(given, 2)) as outcomes:
        assert [next(outcomes)[1] for _ in "abc"] == [1, 2, 3]


def test_a_worker_does_not_outlive_a_killed_caller(tmp_path):
    program = f"""
from pathlib import Path
from chemodg.pipeline.workers import Call, in_workers
code = "import os, time; print(os.getpid(), flush=True); time.sleep(1000)"
list(in_workers([Call("", exec, (code,), Path({str(log := tmp_path / "log")!r}))], 1))
"""
    with subprocess.Popen([sys.executable, "-c", program]) as caller:
        wait_until(lambda: log.exists() and log.read_text().endswith("\n"))
        worker = int(log.read_text())
        caller.kill()
    wait_until(lambda: not is_alive(worker))


@pytest.fixture
def jobs(tmp_path):
    """Return two jobs' views of a queue of five calls, of which each may take three."""
    first, second = (Queue(tmp_path / "queue", number) for number in range(2))
    first.fill(calls(tmp_path, **dict.fromkeys("abcde", (abs, 0))), share=3)
    return first, second


def test_each_call_is_taken_once_and_no_job_exceeds_its_share(jobs):
    one, other = (job.take() for job in jobs)
    taken = [next(one), next(other)]
    assert len(rest := list(one)) == 2
    assert sorted(call.name for call in (*taken, *rest, *other)) == list("abcde")


def test_a_retried_job_takes_up_what_it_did_not_complete(jobs):
    first, second = jobs
    attempt = first.take()
    first.complete(next(attempt))
    interrupted = next(attempt)
    assert interrupted not in list(second.take())
    assert (list(first.take()), first.completed()) == ([interrupted], 1)
