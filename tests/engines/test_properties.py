"""Positivity and the mass bound hold for any parameters, initial data and time step."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpi4py import MPI

import chemodg
from chemodg.engines.elementary import power
from chemodg.engines.fast import relax
from chemodg.mesh.build import cached_mesh
from chemodg.run.solve import make_engine
from chemodg.study.load import load_case
from helpers import BALL, BUMP, DISK, assert_same_history, case

STRENGTH = st.just(0) | st.floats(0.01, 20)
MODELS = st.fixed_dictionaries(
    dict.fromkeys(("chi", "xi", "lambda", "mu", "c", "a", "d"), STRENGTH)
    | dict.fromkeys(("rho", "k", "gamma"), st.just(1) | st.floats(1, 2))
    | dict.fromkeys(("n1", "n2", "n3", "alpha", "beta"), st.just(1) | st.floats(0.5, 1.5))
)
KINDS = st.sampled_from([{"tau": 1}, {"tau": 0}, {"tau": 0.01}, {"kind": "nonlocal"}])
DATA = st.sampled_from([f"100*{BUMP}", "50*(x > 0.3)", "max(0, 20*noise)", "9*(r < 0.4)", "0", "3"])
STEPS = st.sampled_from([1e-6, 1e-4, 1e-2, 1.0])


def check_steps(data, step):
    checked = load_case(data)
    mesh, m = cached_mesh(checked.domain), checked.model
    engine = make_engine(checked, mesh, MPI.COMM_SELF)
    for n in range(1, 4):
        old = engine.fields()["u"].gather(MPI.COMM_SELF)
        engine.advance(n * step, step)
        new = engine.fields()["u"].gather(MPI.COMM_SELF)
        bound = mesh["volumes"] @ (old + step * m.lambda_ * old**m.rho)
        assert new.min() >= 0
        assert mesh["volumes"] @ new <= bound * (1 + 1e-9)
        if m.mu == m.c == 0:
            assert mesh["volumes"] @ new == pytest.approx(bound, rel=1e-9)


@settings(max_examples=60)
@given(MODELS, KINDS, DATA, STEPS, st.sampled_from([DISK, BALL]))
def test_fast(model, kind, data, step, domain):
    check_steps(case(model=model | kind, domain=domain, initial={"u": data, "v": "1 + x"}), step)


@pytest.mark.parametrize("scheme", [{"engine": "ufl"}, {"truncated": True}], ids=str)
@settings(max_examples=12)
@given(st.lists(st.floats(0.01, 20), min_size=5, max_size=5), DATA, STEPS)
def test_ufl(scheme, strengths, data, step):
    # These exponents give the form of a reference case, which is compiled already.
    model = {"k": 1.1, "gamma": 1.75} | dict(
        zip(("chi", "xi", "lambda", "mu", "c"), strengths, strict=True)
    )
    check_steps(case(model=model, initial={"u": data}, scheme=scheme), step)


def test_elimination_takes_over_where_relaxation_stalls(monkeypatch):
    expected = chemodg.solve(case())
    solve = relax.Relaxation.solve

    def stall_on_cells(self, sweep, x, *rest):
        return len(x.array) != expected.attrs["cells"] and solve(self, sweep, x, *rest)

    monkeypatch.setattr(relax.Relaxation, "solve", stall_on_cells)
    assert_same_history(chemodg.solve(case()), expected)


@pytest.mark.parametrize("engine", ["fast", "ufl"])
@pytest.mark.parametrize("model", [{"kind": "nonlocal"}, {"tau": 0, "a": 0}], ids=str)
def test_a_singular_signal_has_zero_mean(engine, model):
    checked = load_case(case(model=model, scheme={"engine": engine}))
    mesh = cached_mesh(checked.domain)
    v = make_engine(checked, mesh, MPI.COMM_SELF).fields()["v"].gather(MPI.COMM_SELF)
    assert v.max() > 1
    assert mesh["lumped"] @ v == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("p", [0.1, 1, 1.75, 7])
def test_the_vectorised_power_is_accurate(p):
    x = np.r_[0, 1, np.exp(np.random.default_rng(0).uniform(-90, 90, 10_000))]
    np.testing.assert_allclose(power(x, float(p)), x**p, rtol=2e-13)
    assert list(power(np.array([0, 1e300]), 0.0)) == [1, 1]
    assert power(np.array([1e300]), 2.0) == np.inf
