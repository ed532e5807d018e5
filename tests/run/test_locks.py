"""Locking is tested on a file system without flock."""

import errno
import fcntl
import os
import subprocess
import sys
from contextlib import contextmanager

import pytest

import chemodg
from chemodg import locks
from helpers import case

HOLDER = """
import fcntl, pathlib, socket, sys
path, number, host = sys.argv[1:]
def refuse(*_): raise OSError(int(number), "no flock")
fcntl.flock, socket.gethostname = refuse, lambda name=socket.gethostname(): host or name
from chemodg import locks
locks.LEASE_SECONDS = 2
with locks.locked(pathlib.Path(path)):
    print(flush=True)
    input()
"""


@contextmanager
def held_until_killed(path, number, host, monkeypatch):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(locks, "LEASE_SECONDS", 2)
    command = [sys.executable, "-c", HOLDER, path, str(number), host]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        try:
            assert holder.stdout.readline()
            yield
        finally:
            holder.kill()


@pytest.mark.parametrize(("number", "host"), [(errno.ENOSYS, "node2"), (errno.ENOLCK, "")])
def test_only_a_live_holder_keeps_others_out(tmp_path, monkeypatch, number, host):
    lock = tmp_path / "lock"
    with (
        held_until_killed(lock, number, host, monkeypatch),
        pytest.raises(TimeoutError),
        locks.locked(lock, wait=False),
    ):
        pass
    with locks.locked(lock, wait=False):
        assert (tmp_path / "lock.lease").exists()
    assert not (tmp_path / "lock.lease").exists()


def test_a_run_goes_on_after_a_kill_on_another_node(tmp_path, monkeypatch):
    with held_until_killed(tmp_path / ".lock", errno.ENOSYS, "node2", monkeypatch):
        assert (tmp_path / ".lock.lease").exists()
    assert chemodg.solve(case(), tmp_path).attrs["status"] == "finished"
