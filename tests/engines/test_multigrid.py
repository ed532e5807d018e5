"""The fast engine's multigrid solver is tested on a mesh that `ufl` solves by factorisation."""

import json
import sys

import pytest

import chemodg
from chemodg.engines.fast import multigrid, vertices
from helpers import assert_same_history, call, case

MODELS = {
    "one signal": {"tau": 0},
    "one matrix": {"tau": 0, "xi": 1e12, "f2": "1e-15*u**2", "d": 2, "diffusion_w": 2},
    "two matrices": {"tau": 0, "xi": 1, "d": 30},
    "zero means": {"kind": "nonlocal", "xi": 1, "alpha": 1.5},
    "no production": {"tau": 0, "xi": 1, "f1": "0"},
}


def in_ball(name, engine="fast"):
    scheme = {"engine": engine, "tolerance": 1e-12}
    return case(domain={"shape": "ball", "size": 0.15}, model=MODELS[name], scheme=scheme)


@pytest.fixture
def outcomes(monkeypatch):
    recorded, improve = [], multigrid.Multigrid.improve
    monkeypatch.setattr(vertices, "DIRECT_BELOW", {3: 0})
    monkeypatch.setattr(
        multigrid.Multigrid,
        "improve",
        lambda *given: recorded.append(improve(*given)) or recorded[-1],
    )
    return recorded


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
def test_it_agrees_with_elimination_within_twenty_cycles(name, outcomes, monkeypatch):
    monkeypatch.setattr(multigrid, "MAX_ITERATIONS", 20)
    assert_same_history(chemodg.solve(in_ball(name)), chemodg.solve(in_ball(name, "ufl")), 1e-8)
    assert set(outcomes) == {True}


@pytest.mark.slow
def test_petsc_takes_over_where_it_fails(outcomes, monkeypatch):
    monkeypatch.setattr(multigrid, "MAX_ITERATIONS", 1)
    pair = (chemodg.solve(in_ball("one matrix", engine)) for engine in ("fast", "ufl"))
    assert_same_history(*pair, 1e-8)
    assert not all(outcomes)


@pytest.mark.slow
def test_on_two_ranks(tmp_path):
    script = """
import json, sys, chemodg
from chemodg.engines.fast import vertices
vertices.DIRECT_BELOW, vertices.SymmetricSolver = {3: 0}, None
for name, data in json.loads(sys.argv[1]).items():
    chemodg.solve(data, name)
"""
    cases = {name: in_ball(name) for name in ("one matrix", "zero means")}
    call("mpiexec", "-n", 2, sys.executable, "-c", script, json.dumps(cases), cwd=tmp_path)
    for name, data in cases.items():
        assert_same_history(tmp_path / name / "history.nc", chemodg.solve(data), 1e-8)
