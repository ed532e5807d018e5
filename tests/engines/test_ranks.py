"""The engines are run on several MPI ranks."""

import sys

import numpy as np
import pytest

import chemodg
from chemodg.results.snapshots import Snapshots
from helpers import BALL, assert_same_history, call, case, write

LOPSIDED = "(80 + 20*noise)*exp(-20*((x - 0.4)**2 + (y + 0.2)**2 + z**2))*(x > 0)"
MODEL = {"xi": 1, "lambda": 1, "mu": 1, "k": 1.1, "c": 0.1, "gamma": 1.75}
CASES = {
    "local": case(model=MODEL, domain=BALL, initial={"u": LOPSIDED, "v": "2 + noise"}),
    # Many blocks for each rank.
    "nonlocal": case(
        model=MODEL | {"kind": "nonlocal"},
        domain={"shape": "disk", "size": 0.01},
        initial={"u": LOPSIDED},
        time={"end": 4e-5, "step": 1e-5},
    ),
    # So few cells that a rank has no block, or no interior facet.
    "tiny": case(
        model=MODEL | {"tau": 0},
        domain={"shape": "rectangle", "size": 2},
        initial={"u": "1 + x"},
        time={"step": "auto"},
    ),
}
SOLVE_ALL = "import sys, chemodg\nfor path in sys.argv[1:]: chemodg.solve(path, path + '.out')"


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["fast", "ufl"])
def test_the_same_results_on_1_2_and_3_ranks(tmp_path, engine):
    for ranks in (1, 2, 3):
        paths = [
            write(tmp_path / f"{name}{ranks}", data | {"scheme": {"engine": engine}})
            for name, data in CASES.items()
        ]
        call("mpiexec", "-n", ranks, sys.executable, "-c", SOLVE_ALL, *paths)
    for name in CASES:
        serial = Snapshots(tmp_path / f"{name}1.out")
        for parallel in (Snapshots(tmp_path / f"{name}{ranks}.out") for ranks in (2, 3)):
            assert_same_history(parallel.run / "history.nc", serial.run / "history.nc")
            for field in ("u", "u_lumped", "v", "w"):
                ours, theirs = (run.read(field, run.times[-1]) for run in (parallel, serial))
                np.testing.assert_allclose(ours, theirs, atol=1e-6 * theirs.max())


def test_an_error_on_one_rank_ends_all(tmp_path):
    script = """
import sys, chemodg
from mpi4py import MPI
from chemodg.engines.fast.engine import FastEngine
if MPI.COMM_WORLD.rank == 1:
    FastEngine.advance = lambda *_: 1/0
chemodg.solve(sys.argv[1])
"""
    path = write(tmp_path / "case.yaml", case())
    output = call("mpiexec", "-n", 2, sys.executable, "-c", script, path, status=1)
    assert "rank 1 failed" in output


def test_bad_input_is_said_once(tmp_path):
    path = write(tmp_path / "case.yaml", case(time={"end": 1, "step": 0.1}))
    output = call("mpiexec", "-n", 2, "chemodg", "solve", path, "-o", tmp_path / "out", status=2)
    assert output.count("case.yaml: time.step") == 1


@pytest.mark.parametrize("variable", ["SLURM_STEP_NUM_TASKS", "OMPI_COMM_WORLD_SIZE"])
def test_serial_copies_are_detected(monkeypatch, variable):
    monkeypatch.setenv(variable, "2")
    with pytest.raises(chemodg.RunError, match="2 ranks were launched"):
        chemodg.solve(case())
