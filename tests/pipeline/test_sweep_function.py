"""`chemodg.sweep` solves a sweep on several cores, without Snakemake."""

import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import chemodg
from chemodg import InputError, RunError
from helpers import call, mistakes, typed, wait_until, write

GROWTH = typed("u_t = Δu + a*u", parameters={"a": 1})


def test_the_runs_are_gathered_and_reused_and_a_failure_loses_no_other(tmp_path, capsys):
    chemodg.solve(GROWTH)  # which starts MPI in this process
    write(tmp_path / "runs/a-2/case.yaml", "a file of the user's, which no run replaces")
    swept = chemodg.sweep(GROWTH, {"a": range(3)}, workers=2, output=tmp_path)
    np.testing.assert_allclose(swept["u_max"].sel(time=1), [1, np.e, np.nan], 0.01)
    assert list(swept["status"]) == ["finished", "finished", "failed"]
    assert f"log: {tmp_path}/logs/solve/a-2.log" in capsys.readouterr().err
    assert swept.equals(xr.load_dataset(tmp_path / "histories.nc"))
    assert chemodg.open_run(tmp_path / "runs" / swept["run"].item(1)).times == [0, 1]

    written = (tmp_path / "runs/a-1/history.nc").stat().st_mtime_ns
    again = chemodg.sweep(GROWTH, {"a": np.array([1.0, 0.0])}, output=tmp_path)
    assert (tmp_path / "runs/a-1/history.nc").stat().st_mtime_ns == written
    np.testing.assert_allclose(again["u_max"].sel(time=1), [np.e, 1], 0.01)


@pytest.mark.parametrize(
    ("arguments", "key", "words"),
    [
        ({"values": {"aa": [1]}}, "sweep.aa", "unknown key"),
        ({"values": {"a": []}}, "sweep.a", "at least 1"),
        ({"values": {"time.end": [1, -1]}}, "sweep.time.end", "greater than 0"),
        ({"values": {"a": range(50), "time.end": range(1, 51)}}, "sweep", "2,500 points"),
        ({"values": [1, 2]}, "sweep", "expected lists of values by key"),
        ({"workers": 0}, "workers", "whole number"),
        ({"workers": "2"}, "workers", "whole number"),
        ({"output": __file__}, "output", "is a file"),
        ({"case": 3}, "", "expected a case"),
        ({"case": GROWTH | {"ranks": 2}}, "ranks", "unknown key"),
        ({"case": {"experiments": {}}}, "experiments", "`chemodg.sweep` takes one case"),
    ],
)
def test_bad_input_is_refused_before_any_run(arguments, key, words, tmp_path):
    given = {"case": GROWTH, "values": {"a": [1]}, "output": tmp_path / "out"} | arguments
    assert words in mistakes(given, lambda keys: chemodg.sweep(**keys))[key]
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("equation", "initial", "words"),
    [
        ("u_t = (500 - a)*Δu", 1, "diffuses backwards"),
        ("u_t = Δu + 1/(a - 501)", 1, "not finite at the start"),
        ("u_t = Δu", "1/(a - 501)", "must be finite"),
    ],
)
def test_a_mistake_at_one_point_of_a_sweep_is_found(equation, initial, words):
    case = typed(equation, initial, parameters={"a": 1})
    with pytest.raises(InputError, match=words):
        chemodg.sweep(case, {"a": [*range(30), 501, 40]})


@pytest.mark.slow
def test_a_changed_case_is_solved_again_and_no_result_is_an_error(tmp_path):
    for end in (1, 2):
        swept = chemodg.sweep(GROWTH | {"time": {"end": end}}, {"a": [1]}, output=tmp_path)
        assert swept["time"][-1] == end
    write(tmp_path / "runs/a-1/case.yaml", "the user's")
    with pytest.raises(RunError, match=r"every run failed:\nFAILED a-1: .*your case.yaml"):
        chemodg.sweep(GROWTH, {"a": [1]}, output=tmp_path)


@pytest.mark.slow
def test_a_script_needs_no_main_guard(tmp_path):
    program = f"import chemodg\nprint('begun')\nprint(chemodg.sweep({GROWTH}, {{'a': [0, 1]}}).a)"
    output = call(sys.executable, write(tmp_path / "script.py", program), cwd=tmp_path)
    assert (output.count("begun"), "array([0., 1.])" in output) == (1, True)
    assert [path.name for path in tmp_path.iterdir()] == ["script.py"]


@pytest.mark.slow
def test_an_interruption_leaves_checkpoints_and_no_workers(tmp_path):
    slow = typed("u_t = Δu + a*sin(a*t)", parameters={"a": 1}, scheme={"max_steps": 1e6})
    program = f"import chemodg; chemodg.sweep({slow}, {{'a': [1e5, 2e5]}}, 2, '.')"
    options = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "cwd": tmp_path}
    with subprocess.Popen([sys.executable, "-"], **options) as python:
        python.stdin.write(program)
        python.stdin.close()
        wait_until(lambda: len(list(tmp_path.glob("runs/*/.partial/*"))) >= 2)
        wait_until(lambda: all(any(run.glob(".partial/*")) for run in tmp_path.glob("runs/*")))
        workers = Path(f"/proc/{python.pid}/task/{python.pid}/children").read_text().split()
        python.send_signal(signal.SIGINT)  # to the caller alone, as a notebook may
        assert python.stderr.read().endswith("KeyboardInterrupt\n")
    assert len(workers) == 2
    assert not any(Path("/proc", worker).exists() for worker in workers)
    assert (tmp_path / "logs/solve/a-100000.log").read_text().endswith("interrupted\n")
