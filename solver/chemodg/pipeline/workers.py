"""Make many calls in a few worker processes, each of which loads the solver's libraries once.

A worker is a new Python process. It does not import the caller's script, as one that
`multiprocessing` spawns would, and it does not share the caller's MPI, as a forked one would.
"""

import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Generator, Iterable
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection, wait
from pathlib import Path
from queue import SimpleQueue
from typing import Any, NamedTuple

from chemodg.console import say
from chemodg.errors import INTERRUPTED, InputError, RunError
from chemodg.files import explaining_write_errors
from chemodg.launcher import environment_without_launcher
from chemodg.startup import ONE_THREAD, collect_garbage_rarely

STOP_SECONDS = 10  # how long a worker that is stopped may take to write a checkpoint


class Call(NamedTuple):
    """A named call of a function, whose output goes to the file `log`. It must be picklable."""

    name: str
    function: Callable[..., Any]
    arguments: tuple
    log: Path


def in_workers(calls: Iterable[Call | None], count: int) -> Generator[tuple[Call, Any]]:
    """Make calls in at most `count` processes, and yield each call with its result as it ends.

    The result of a call that fails, or that crashes its process, is an `InputError` or `RunError`,
    which its log states too. A call is taken from `calls` only when a worker is free for it, and
    None there means that the next must wait for one to end. The workers end when the generator is
    closed, or when this process ends.
    """
    waiting = iter(calls)
    workers: list[_Worker] = []
    try:
        while True:
            busy = {worker.connection: worker for worker in workers if worker.call}
            if len(busy) < count and (call := next(waiting, None)):
                workers = [w for w in workers if w.call or not w.connection.closed]
                if len(workers) == len(busy):
                    workers.append(_Worker())
                next(worker for worker in workers if not worker.call).begin(call)
            elif busy:
                ready = wait(list(busy))
                yield next(w for connection, w in busy.items() if connection in ready).outcome()
            else:
                return
    finally:
        for worker in workers:
            worker.connection.close()
        with ExitStack() as stack:  # which reaches every worker, even after a second Ctrl-C
            for worker in workers:
                stack.callback(worker.stop)


class _Worker:
    """A process that makes one call at a time, until its connection is closed."""

    def __init__(self) -> None:
        self.call: Call | None = None
        self.connection, theirs = multiprocessing.Pipe()
        with theirs:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env={**environment_without_launcher(), **ONE_THREAD},
            )

    def begin(self, call: Call) -> None:
        """Empty a call's log, and hand the call to the process."""
        self.call = call
        with explaining_write_errors(call.log):
            call.log.parent.mkdir(parents=True, exist_ok=True)
            call.log.write_bytes(b"")
        with suppress(OSError):  # the process has died, which `outcome` reports
            # Unpickling imports modules, so the worker does it once it writes to the log.
            self.connection.send((call.log, pickle.dumps((call.function, call.arguments))))

    def outcome(self) -> tuple[Call, Any]:
        """Wait for the present call to end, and return it with its result or its error."""
        call = self.call
        assert call
        try:
            result, is_usable = self.connection.recv()
        except (EOFError, OSError):
            status = self.process.wait()
            cause = signal.strsignal(-status) if status < 0 else f"status {status}"
            advice = ", which is often a lack of memory" if status == -signal.SIGKILL else ""
            result, is_usable = RunError(f"its process ended: {cause}{advice}"), False
        if isinstance(result, Exception):
            self._log(f"error: {result}")
        self.call = None
        if not is_usable:
            self.stop()
        return call, result

    def stop(self) -> None:
        """End the process, by force after `STOP_SECONDS`. That interrupts its call, if any."""
        self.connection.close()
        try:
            with suppress(subprocess.TimeoutExpired):
                self.process.wait(STOP_SECONDS)
        finally:
            self.process.kill()
            self.process.wait()
            self._log(INTERRUPTED)

    def _log(self, line: str) -> None:
        """Add a line to the log of the present call, if there is one."""
        if self.call:
            with suppress(OSError), self.call.log.open("a", encoding="utf-8") as log:
                log.write(f"{line}\n")


def _serve(connection: Connection) -> None:
    """Answer each call that arrives with its result, and whether this process is fit for more.

    If the connection closes during a call, the call is interrupted as by Ctrl-C.
    """
    requests: SimpleQueue[tuple[Path, bytes] | None] = SimpleQueue()
    is_busy = threading.Event()

    def listen() -> None:
        with suppress(EOFError, OSError):
            while True:
                request = connection.recv()
                is_busy.set()
                requests.put(request)
        requests.put(None)
        if is_busy.is_set():
            os.kill(os.getpid(), signal.SIGTERM)

    def interrupt(*_: object) -> None:
        for number in (signal.SIGINT, signal.SIGTERM):  # Ctrl-C may bring both
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, interrupt)
    threading.Thread(target=listen, daemon=True).start()
    while request := requests.get():
        answer = _answer(*request)
        is_busy.clear()
        with suppress(OSError):
            connection.send(answer)


def _answer(log: Path, pickled: bytes) -> tuple[Any, bool]:
    """Make a pickled call, with all output sent to `log`. Return what `_serve` answers."""
    with log.open("ab") as file:
        for stream in (sys.stdout, sys.stderr):
            os.dup2(file.fileno(), stream.fileno())
    try:
        function, arguments = pickle.loads(pickled)
        return function(*arguments), True
    except (InputError, RunError) as error:
        return error, True
    except OSError as error:
        return RunError(str(error)), True
    except Exception as error:
        say(traceback.format_exc())
        return RunError(f"{type(error).__name__}: {error}"), False
    finally:
        sys.stdout.flush()


if __name__ == "__main__":
    collect_garbage_rarely()
    try:
        _serve(Connection(int(sys.argv[1])))
    except KeyboardInterrupt:
        sys.exit(130)
