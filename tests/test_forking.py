"""A forked job behaves as if its command had done the work itself."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile

from chemodg.fingerprint import PACKAGE
from chemodg.forking import VARIABLE, fork_server
from helpers import call

SERVER = """
import sys
from chemodg.errors import exit_on_error
from chemodg.forking import serve
loaded = []
with exit_on_error():
    serve(int(sys.argv[1]), loaded.append, lambda arguments: exec(arguments["code"], globals()))
"""
CLIENT = """
import sys
from chemodg.errors import exit_on_error
from chemodg.forking import delegate
with exit_on_error():
    delegate({"code": sys.argv[1]})
print("not forked")
"""
# A job that says when it has started, and notes the signal that ends it.
WAITING = """
import signal
ending = {signal.SIGINT, signal.SIGTERM}
signal.pthread_sigmask(signal.SIG_BLOCK, ending)
print("started", flush=True)
print(signal.sigwait(ending).name, flush=True)
sys.exit(7)
"""


def server():
    return fork_server(sys.executable, "-c", SERVER)


def job(code, **options):
    return call(sys.executable, "-c", CLIENT, code, **options)


def started_job(code):
    command = sys.executable, "-c", CLIENT, code
    client = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    assert client.stdout.readline() == "started\n"
    return client


def test_a_job_has_its_commands_surroundings_and_gives_it_its_status(tmp_path):
    code = "import os; print(os.getcwd(), os.environ['WORD']); sys.exit(3)"
    with server():
        assert job(code, cwd=tmp_path, WORD="χ", status=3) == f"{tmp_path} χ\n"
        assert "ZeroDivisionError" in job("1/0", status=1)
        assert job(f"import os; print({VARIABLE!r} in os.environ)") == "False\n"


def test_a_job_calls_its_exit_handlers():
    with server():
        assert job("import atexit; atexit.register(print, 'bye', end='')") == "bye"


def test_jobs_share_what_the_server_loaded_and_nothing_else():
    with server():
        assert [job("print(len(loaded)); loaded.clear()") for _ in range(2)] == ["1\n", "2\n"]


def test_a_job_that_is_killed_spares_the_others():
    with server():
        assert "ended by signal 9" in job("import os; os.kill(os.getpid(), 9)", status=1)
        assert job("print('forked')") == "forked\n"


def test_a_job_ends_with_its_command():
    with server(), started_job(WAITING) as client:
        client.kill()
        assert client.stdout.read() == "SIGTERM\n"


def test_a_job_outlives_the_server():
    with server():
        client = started_job("print('started', flush=True); print(input())")
    assert (client.communicate("finished")[0], client.returncode) == ("finished\n", 0)


def test_after_ctrl_c_a_command_waits_for_its_job():
    workflow = f"""
import signal, subprocess, sys
from chemodg.forking import fork_server
signal.signal(signal.SIGINT, lambda *_: None)
with fork_server(sys.executable, "-c", {SERVER!r}):
    sys.exit(subprocess.call([sys.executable, "-c", {CLIENT!r}, {WAITING!r}]))
"""
    options = {"stdout": subprocess.PIPE, "text": True, "process_group": 0}
    with subprocess.Popen([sys.executable, "-c", workflow], **options) as process:
        assert process.stdout.readline() == "started\n"
        os.killpg(process.pid, signal.SIGINT)
        assert (process.stdout.read(), process.wait()) == ("SIGINT\n", 7)


def test_without_a_working_server_a_command_does_the_work_itself(tmp_path, monkeypatch):
    assert job("") == "not forked\n"
    with fork_server(sys.executable, "-c", "import a_missing_library"):
        assert job("") == "not forked\n"
    (folder := tmp_path / ("too long for a socket" * 6)).mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    with server():
        assert job("") == "not forked\n"


def test_a_server_whose_source_has_changed_forks_no_more_jobs(tmp_path, monkeypatch):
    shutil.copytree(PACKAGE, tmp_path / "chemodg", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    with server():
        assert job("print('forked')") == "forked\n"
        os.utime(tmp_path / "chemodg/limits.py", (0, 0))
        assert job("print('forked')") == "not forked\n"


def test_what_is_preloaded_starts_neither_a_thread_nor_mpi():
    program = """
import sys, threading
from chemodg.pipeline.preload import MODULES, preload
for rule in MODULES:
    preload(rule)
print(threading.active_count(), {"mpi4py.MPI", "petsc4py.PETSc", "gmsh"} & set(sys.modules))
"""
    assert call(sys.executable, "-c", program).splitlines()[-1] == "1 set()"
