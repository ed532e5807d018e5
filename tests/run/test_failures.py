"""A step that goes wrong stops the run, says why, and loses nothing."""

import errno
import gc
from pathlib import Path

import pytest
import xarray as xr
from threadpoolctl import threadpool_info, threadpool_limits

import chemodg
from chemodg.engines import linear_solvers
from chemodg.engines.fast.engine import FastEngine
from helpers import call, case, write


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        ({"u_min": -1e-30}, "negative"),
        ({"mass": 9.0}, "bound"),
        ({"v_max": float("nan")}, "finite"),
    ],
)
def test_each_step_is_checked(monkeypatch, damage, cause):
    measure, rows = FastEngine.measure, []

    def damaged(self):
        rows.append(measure(self))
        return rows[-1] | (damage if len(rows) == 4 else {})

    monkeypatch.setattr(FastEngine, "measure", damaged)
    with pytest.raises(chemodg.RunError, match=f"after t = 4e-05.*{cause}") as caught:
        chemodg.solve(case())
    assert caught.value.history.sizes["time"] == 3


def test_petsc_not_converging_is_an_error(monkeypatch):
    monkeypatch.setattr(linear_solvers, "MAX_ITERATIONS", 1)
    with pytest.raises(chemodg.RunError, match=r"v did not converge \(DIVERGED_"):
        chemodg.solve(case(scheme={"engine": "ufl"}))


def test_a_failed_run_has_status_1_and_keeps_its_history(tmp_path):
    data = case(model={"f1": "sqrt(1.1 - u)", "lambda": 1000}, initial={"u": 1})
    output = call("chemodg", "solve", write(tmp_path / "a.yaml", data), "-o", tmp_path, status=1)
    assert "production of v" in output
    assert "Traceback" not in output
    assert xr.load_dataset(tmp_path / "history.nc").sizes["time"] == 6


@pytest.mark.parametrize("name", ["mesh.h5", "0001.h5", "history.nc"])
def test_a_full_disk_leaves_earlier_results_whole(tmp_path, monkeypatch, name):
    def contents():
        files = [path for path in tmp_path.rglob("*") if path.is_file()]
        return {path: path.read_bytes() for path in files if ".partial" not in path.parts}

    chemodg.solve(case(), tmp_path)
    before, write_bytes = contents(), Path.write_bytes

    def until_full(path, data):
        if path.name.endswith(name):
            write_bytes(path, data[:10])
            raise OSError(errno.ENOSPC, "")
        write_bytes(path, data)

    monkeypatch.setattr(Path, "write_bytes", until_full)
    with pytest.raises(chemodg.RunError, match=f"cannot write .*{name}: No space left"):
        chemodg.solve(case(model={"chi": 2}), tmp_path)
    gc.collect()  # what the error held on to
    assert contents() == before


def test_an_open_history_does_not_block_a_rerun(tmp_path):
    chemodg.solve(case(), tmp_path)
    with xr.open_dataset(tmp_path / "history.nc", engine="netcdf4") as old:
        chemodg.solve(case(time={"end": 4e-5}), tmp_path)
        assert old["u_max"].values.size == 11
    assert xr.load_dataset(tmp_path / "history.nc").sizes["time"] == 3


def test_a_run_uses_one_thread(monkeypatch):
    measure, threads = FastEngine.measure, set()

    def counting(self):
        threads.update(pool["num_threads"] for pool in threadpool_info())
        return measure(self)

    monkeypatch.setattr(FastEngine, "measure", counting)
    with threadpool_limits(2):
        chemodg.solve(case(time={"end": 2e-5}))
    assert threads == {1}


@pytest.mark.parametrize("name", ["case.yaml", "snapshots/holiday.jpg"])
def test_results_never_replace_a_users_own_files(tmp_path, name):
    path = write(tmp_path / name, "mine")
    with pytest.raises(chemodg.InputError, match="would replace your"):
        chemodg.solve(case(), tmp_path)
    assert path.read_text() == "mine"


def test_a_run_cannot_start_above_its_stop():
    with pytest.raises(chemodg.InputError, match="stop_above: is below max"):
        chemodg.solve(case(time={"stop_above": 50}))
