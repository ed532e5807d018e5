"""A fork server, which spares each local job of a workflow the loading of its libraries.

A job's command is the client. It sends the server its arguments, environment, working folder and
standard streams, and exits with the status of the process that the server forks to do the work.
So jobs still share no state, and one that crashes harms no other. They stay in Snakemake's process
group, where Ctrl-C reaches them. A command that no server accepts does the work itself.

Every client imports this module, so it needs only the standard library.
"""

import atexit
import json
import os
import select
import signal
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

from chemodg.errors import RunError

VARIABLE = "CHEMODG_FORK_SERVER"  # the environment variable with the path of the server's socket
_STREAMS = (0, 1, 2)  # the file descriptors of standard input, output and error
_ACCEPTED = b"+"

type Arguments = dict[str, Any]


@contextmanager
def fork_server(*command: str) -> Iterator[None]:
    """Run a fork server during the block, for the processes that inherit this environment.

    `command` is a program that calls `serve` with the number that is appended to its arguments. The
    server ends with the block or with this process, but lets the jobs that it has forked finish.
    """
    with ExitStack() as stack:
        # Only this user can enter the folder. Its path may be too long for a socket.
        with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
            path = str(Path(stack.enter_context(tempfile.TemporaryDirectory()), "socket"))
            listener.bind(path)
            listener.listen(socket.SOMAXCONN)
            server = subprocess.Popen(
                [*command, str(listener.fileno())],
                pass_fds=[listener.fileno()],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            stack.enter_context(server)
            os.environ[VARIABLE] = path
            stack.callback(os.environ.pop, VARIABLE)
        yield


def delegate(arguments: Arguments) -> None:
    """Have the fork server do the work that `arguments` describe, and exit with its status.

    Return instead if there is no server, or if it does not accept the work. Raises `RunError` if
    the work's process is killed.
    """
    if not (path := os.environ.pop(VARIABLE, "")):
        return
    request = json.dumps([arguments, dict(os.environ), str(Path.cwd())])
    with socket.socket(socket.AF_UNIX) as server:
        try:
            server.connect(path)
            socket.send_fds(server, [b" "], _STREAMS)
            server.sendall(f"{request}\n".encode())
            if server.recv(1) != _ACCEPTED:
                return
        except OSError:
            return
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # the job gets it too, and takes time to stop
        status = int(server.recv(16) or -signal.SIGKILL)
    if status < 0:
        raise RunError(f"the job was ended by signal {-status} ({signal.strsignal(-status)})")
    raise SystemExit(status)


def serve(
    descriptor: int, load: Callable[[Arguments], None], work: Callable[[Arguments], None]
) -> None:
    """Fork a process for each client of a listening socket, and call `work` on its arguments there.

    That process has the client's environment, working folder and standard streams. Before forking,
    the server calls `load` on the arguments, which must start neither a thread nor MPI.

    The server ends when its standard input closes, or once chemodg's source has changed, because a
    job must run the code that its fingerprint describes.
    """
    is_done = False

    @atexit.register  # before the libraries' handlers, so that it is called after them
    def end_job() -> None:
        if is_done:
            _exit_without_teardown()

    if (arguments := _fork_for_clients(descriptor, load)) is not None:
        work(arguments)
        is_done = True


def _exit_without_teardown() -> None:
    """End a job successfully, without freeing Python's objects one by one.

    That would copy all the memory that the job shares with the server, and take a tenth of a
    second. MPI and the C libraries still clean up, since they have files in shared memory.
    """
    import ctypes

    if (mpi := sys.modules.get("mpi4py.MPI")) and not mpi.Is_finalized():
        mpi.Finalize()
    sys.stdout.flush()
    sys.stderr.flush()
    ctypes.PyDLL(None).exit(0)


def _fork_for_clients(descriptor: int, load: Callable[[Arguments], None]) -> Arguments | None:
    """Return a client's arguments in each forked job, and None in the server when it has ended."""
    source = _source_times()
    with socket.socket(fileno=descriptor) as listener:
        while sys.stdin not in select.select([sys.stdin, listener], [], [])[0]:
            with listener.accept()[0] as client, client.makefile("rb") as reader:
                streams = socket.recv_fds(client, 1, len(_STREAMS))[1]
                arguments, environment, folder = json.loads(reader.readline())
                load(arguments)
                if _source_times() != source:
                    break
                if os.fork() == 0:
                    listener.close()
                    _fork_under_supervision(client)
                    _take_over(streams, environment, folder)
                    return arguments
            for stream in streams:
                os.close(stream)
            _reap_children()
    _reap_children()
    return None


def _source_times() -> dict[Path, int]:
    """Return the modification time in ns of each of chemodg's source files."""
    return {path: path.stat().st_mtime_ns for path in Path(__file__).parent.rglob("[!.]*.py")}


def _reap_children() -> None:
    """Collect the exit statuses of the child processes that have ended, without waiting."""
    with suppress(ChildProcessError):
        while os.waitpid(-1, os.WNOHANG)[0]:
            pass


def _fork_under_supervision(client: socket.socket) -> None:
    """Tell the client that its job is accepted, and fork. Only the child process returns."""
    client.sendall(_ACCEPTED)
    if job := os.fork():
        _supervise(job, client)


def _supervise(job: int, client: socket.socket) -> NoReturn:
    """Wait for the child process `job`, send its exit status to the client, and exit.

    If the client is killed first, the job gets SIGTERM, on which a run writes a checkpoint.
    """

    def end_with_client() -> None:
        with suppress(OSError):
            client.recv(1)
        os.kill(job, signal.SIGTERM)

    try:
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        threading.Thread(target=end_with_client, daemon=True).start()
        client.sendall(b"%d" % os.waitstatus_to_exitcode(os.waitpid(job, 0)[1]))
    finally:
        os._exit(0)


def _take_over(streams: list[int], environment: dict[str, str], folder: str) -> None:
    """Give this process a client's standard streams, environment and working folder."""
    for stream, standard in zip(streams, _STREAMS, strict=True):
        os.dup2(stream, standard)
        os.close(stream)
    os.environ.clear()
    os.environ.update(environment)
    os.chdir(folder)
    tempfile.tempdir = None  # so that the client's TMPDIR counts
