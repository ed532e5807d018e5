"""After a kill, the same command carries on to the same results."""

import os
import signal
import subprocess

import numpy as np
import pytest

import chemodg
from chemodg.results.snapshots import Snapshots
from chemodg.run.progress import Progress
from helpers import assert_same_history, call, case, wait_until, write

CASE = case(
    model={"xi": 1, "lambda": 1, "mu": 1, "k": 1.1, "c": 0.1, "gamma": 1.75},
    time={"end": 2e-3, "step": "auto", "snapshots": [0, 1e-4, 1.5e-3, 2e-3]},
)


def assert_same_run(one, other, tolerance):
    assert_same_history(one / "history.nc", other / "history.nc", tolerance)
    ours, theirs = Snapshots(one), Snapshots(other)
    assert ours.times == theirs.times
    for time in ours.times:
        expected = theirs.read("u", time)
        np.testing.assert_allclose(ours.read("u", time), expected, 0, tolerance * expected.max())
    assert not (one / ".partial").exists()


def interrupt(data, folder, monkeypatch):
    """Press Ctrl-C half way."""

    def update(self, now, u_max):
        if now > 1e-3:
            signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch:
        patch.setattr(Progress, "update", update)
        with pytest.raises(KeyboardInterrupt):
            chemodg.solve(data, folder)
    assert not (folder / "history.nc").exists()


@pytest.mark.parametrize("engine", ["fast", "ufl", "radial", "adaptive"])
def test_ctrl_c(tmp_path, monkeypatch, capsys, engine):
    data = CASE | {"scheme": {"engine": engine}, "output": {"quantities": {"L": "integral(u^2)"}}}
    data |= {"domain": {"shape": "disk"}} if engine in ("radial", "adaptive") else {}
    chemodg.solve(data, tmp_path / "whole")
    interrupt(data, tmp_path / "resumed", monkeypatch)
    chemodg.solve(data, tmp_path / "resumed")
    assert "resuming from t = 0.001" in capsys.readouterr().err
    assert_same_run(tmp_path / "resumed", tmp_path / "whole", 1e-12)
    resumed, whole = (chemodg.open_run(tmp_path / name).history for name in ("resumed", "whole"))
    np.testing.assert_allclose(resumed["L"], whole["L"], 1e-11)


@pytest.mark.slow
@pytest.mark.parametrize(("ranks", "number"), [(1, signal.SIGKILL), (2, signal.SIGTERM)])
def test_a_killed_command(tmp_path, ranks, number):
    data = case(**CASE | {"time": CASE["time"] | {"end": 0.01}})
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    command = [*launcher, "chemodg", "solve", write(tmp_path / "case.yaml", data), "-o"]
    call(*command, tmp_path / "whole")
    environment = os.environ | {"CHEMODG_CHECKPOINT_SECONDS": "0"}
    with subprocess.Popen([*command, tmp_path / "resumed"], env=environment) as process:
        wait_until((tmp_path / "resumed/.partial/checkpoint.npz").exists)
        process.send_signal(number)
    assert not (tmp_path / "resumed/history.nc").exists()
    assert "resuming" in call(*command, tmp_path / "resumed")
    assert_same_run(tmp_path / "resumed", tmp_path / "whole", 1e-12)


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    "damage",
    [
        lambda folder: flip_a_byte(folder / "checkpoint.npz"),
        lambda folder: os.truncate(folder / "checkpoint.npz", 5000),
        lambda folder: flip_a_byte(folder / "snapshots/0001.h5"),
        lambda folder: (folder / "snapshots/0000.h5").unlink(),
    ],
)
def test_a_damaged_checkpoint_is_not_used(tmp_path, monkeypatch, capsys, damage):
    interrupt(CASE, tmp_path, monkeypatch)
    damage(tmp_path / ".partial")
    assert_same_history(chemodg.solve(CASE, tmp_path), chemodg.solve(CASE), 0)
    assert "damaged" in capsys.readouterr().err


def test_another_cases_checkpoint_is_not_used(tmp_path, monkeypatch, capsys):
    interrupt(CASE, tmp_path, monkeypatch)
    other = CASE | {"model": CASE["model"] | {"chi": 1.01}}
    assert_same_history(chemodg.solve(other, tmp_path), chemodg.solve(other), 0)
    assert "another case" in capsys.readouterr().err


@pytest.mark.slow
def test_jobs_start_together_on_an_empty_cache_and_after_a_kill_in_it(tmp_path):
    environment = os.environ | {"CHEMODG_CACHE": str(tmp_path / "cache")}
    path = write(tmp_path / "case.yaml", case(scheme={"engine": "ufl"}))

    def start(name):
        return subprocess.Popen(["chemodg", "solve", path, "-o", tmp_path / name], env=environment)

    with start("killed") as process:
        wait_until(lambda: any((tmp_path / "cache" / "forms").glob("*/*.c")))
        process.kill()
    assert [process.wait() for process in [start("a"), start("b")]] == [0, 0]
    assert_same_history(tmp_path / "a/history.nc", tmp_path / "b/history.nc", 0)
