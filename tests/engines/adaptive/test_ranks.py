"""The adaptive engine is tested on several MPI ranks, and in runs that are interrupted."""

import os
import signal
import subprocess
import sys

import meshio
import pytest

import chemodg
from chemodg.results.history import read_netcdf
from chemodg.run.progress import Progress
from helpers import BUMP, adaptive, assert_same_history, call, typed, wait_until, write

OFF_CENTRE = "600*exp(-100*((x - 0.5)^2 + (y - 0.3)^2))"
PLANE = adaptive("disk", OFF_CENTRE, 1, model={"kind": "nonlocal"}, time={"stop_above": 3e3})
SOLID = adaptive("box", f"500*{BUMP}", 5e-5, scheme={"accuracy": 0.03}, model={"chi": 5, "tau": 0})
# This case has all that only typed equations have: a flow, a mean, both kinds of boundary
# condition, and a jump in time.
FLOW = {"u": "u_t + ∇·(u[y, 1]) = Δu² + u(1 − mean(u))", "v": "0 = Δv + u"}
RULES = {
    "u": [{"value": "1 + (t > 0.02)", "where": "x < -0.5"}, {"flux": "-u*v", "where": "x > 0"}]
}
TYPED = typed(FLOW, "1 + y/9", 0.04, "disk", boundary=RULES, scheme={"accuracy": 0.05})
LINE = typed(FLOW | {"u": "u_t = Δu − ∇·(u∇v)"}, "1 + x", 0.1, boundary={"u": {"flux": "x"}})
MOVING = typed("u_t = Δu + 100*exp(-((x - 0.2 - t)/0.002)^2)", 1, 0.05)


@pytest.mark.slow
def test_the_same_results_on_1_2_and_3_ranks(tmp_path):
    script = "import sys, chemodg\nfor path in sys.argv[1:]: chemodg.solve(path, path + '.out')"
    # Two triangles leave a rank with none.
    two = meshio.Mesh([[0.0, 0], [1, 0], [1, 1], [0, 1]], [("triangle", [[0, 1, 2], [0, 2, 3]])])
    two.write(tmp_path / "two.xdmf")
    tiny = adaptive({"file": str(tmp_path / "two.xdmf")}, "1 + x", 0.1, model={"kind": "nonlocal"})
    cases = PLANE, SOLID, tiny, TYPED, LINE, MOVING
    for ranks in (1, 2, 3):
        paths = [write(tmp_path / f"{n}-{ranks}", data) for n, data in enumerate(cases)]
        call("mpiexec", "-n", ranks, sys.executable, "-c", script, *paths)
    for n, data in enumerate(cases):
        tolerance = 1e-3 if data is SOLID else 1e-8  # 3D solves are iterative
        for ranks in (2, 3):
            histories = (tmp_path / f"{n}-{count}.out/history.nc" for count in (ranks, 1))
            assert_same_history(*histories, tolerance)


@pytest.mark.slow
def test_a_killed_run_goes_on_with_other_ranks(tmp_path):
    command = ["chemodg", "solve", write(tmp_path / "case.yaml", PLANE), "-o", tmp_path / "out"]
    checkpoint = tmp_path / "out/.partial/checkpoint.npz"
    with subprocess.Popen(command, env=os.environ | {"CHEMODG_CHECKPOINT_SECONDS": "0"}) as process:
        seen = set()
        wait_until(
            lambda: (
                checkpoint.exists() and (seen.add(checkpoint.stat().st_mtime_ns) or len(seen) > 8)
            )
        )
        process.kill()
    assert "resuming from t = 0.0" in call("mpiexec", "-n", 2, *command)
    assert_same_history(tmp_path / "out/history.nc", chemodg.solve(PLANE), 1e-8)


def test_an_interrupted_estimate_repeats_neither_run(tmp_path, monkeypatch, capsys):
    data = PLANE | {"scheme": {}}

    def update(self, now, u_max):
        if self.task and u_max > 1000:
            signal.raise_signal(signal.SIGINT)

    with monkeypatch.context() as patch:
        patch.setattr(Progress, "update", update)
        with pytest.raises(KeyboardInterrupt):
            chemodg.solve(data, tmp_path)
    chemodg.solve(data, tmp_path)
    assert capsys.readouterr().err.count("resuming") == 2
    whole, resumed = chemodg.solve(data), read_netcdf(tmp_path / "history.nc")
    assert_same_history(resumed, whole, 1e-12)
    assert resumed.attrs["error_estimate"] == pytest.approx(whole.attrs["error_estimate"])
    assert sorted(path.name for path in (tmp_path / "snapshots").iterdir()) == [
        "0000.vtu",
        "0001.vtu",
    ]


@pytest.mark.slow
def test_a_typed_run_goes_on_as_if_it_had_not_stopped(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(
            Progress, "update", lambda _, now, u: now > 0.02 and signal.raise_signal(signal.SIGINT)
        )
        with pytest.raises(KeyboardInterrupt):
            chemodg.solve(TYPED, tmp_path)
    assert_same_history(chemodg.solve(TYPED, tmp_path), chemodg.solve(TYPED), 1e-10)


def test_a_damaged_snapshot_is_not_resumed_from(tmp_path, monkeypatch, capsys):
    with monkeypatch.context() as patch:
        patch.setattr(Progress, "update", lambda *_: signal.raise_signal(signal.SIGINT))
        with pytest.raises(KeyboardInterrupt):
            chemodg.solve(PLANE, tmp_path)
    os.truncate(tmp_path / ".partial/snapshots/0000.vtu", 5000)
    assert chemodg.solve(PLANE, tmp_path).attrs["verdict"] == "blow-up"
    assert "damaged" in capsys.readouterr().err
