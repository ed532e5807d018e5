"""As its decay vanishes, a signal tends to the solution of zero mean plus a growing constant."""

import sys

import numpy as np
import pytest

import chemodg
from chemodg import InputError
from helpers import BALL, DISK, assert_same_history, call, case, typed, write

END = 1e-2
DOMAINS = {"radial": {"shape": "ball"}, "adaptive": {"shape": "disk"}}
APART = 'SetFactory("OpenCASCADE");\nMesh.MeshSizeMax = 0.1;\nDisk(1) = {0, 0, 0, 1};\n'
APART += "Disk(2) = {3, 0, 0, 1};\n"


def data(engine, domain=None, **model):
    domain = domain or DOMAINS.get(engine, DISK)
    base = case(model={"tau": 0} | model, domain=domain, initial={"u": "15*exp(-5*r^2)"})
    return base | {"time": {"end": END}, "scheme": {"engine": engine, "estimate": False}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("engine", "domain"),
    [("fast", DISK), ("fast", BALL), ("ufl", DISK), ("radial", None), ("adaptive", None)],
)
def test_the_singular_limit(engine, domain):
    limit = chemodg.solve(data(engine, domain, a=0))
    mean = float(limit["mass"][0]) / limit.attrs["volume"]
    for tau, a in ((0, 1e-7), (0, 1e-12), (0, 1e-16), (0, 1e-300), (1e-18, 0)):
        end = chemodg.solve(data(engine, domain, tau=tau, a=a)).isel(time=-1)
        assert end["u_max"] == pytest.approx(float(limit["u_max"][-1]), rel=1e-5)
        assert end["v_max"] == pytest.approx(mean / a if a else mean * END / tau, rel=1e-5)


def test_each_connected_component_has_its_own_mean(tmp_path):
    domain = {"file": str(write(tmp_path / "a.geo", APART))}
    slow, slower = (chemodg.solve(data("fast", domain, a=a)).isel(time=-1) for a in (1e-5, 1e-20))
    assert slower["u_max"] == pytest.approx(float(slow["u_max"]), rel=1e-6)
    assert slower["v_min"] < 1e-6 * slower["v_max"]
    with pytest.raises(InputError, match=r"2 pieces.*hardly decays"):
        chemodg.solve(data("adaptive", domain, a=1e-20))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "boundary", "order"),
    [
        ("− a*v + u", {}, 1),
        ("− a*u*v + u", {}, 1),
        ("+ u", {"v": {"flux": "-a*v"}}, 1),
        ("− a*v + 5*t*u", {}, 1),
        ("− a^2*v^2 + u", {}, 1),
        ("− a*v + 2*(u − mean(u))", {}, 0),
    ],
)
def test_typed_signals(source, boundary, order):
    def run(a):
        equations = {"u": "u_t = Δu − div(u*grad(v))", "v": f"0 = Δv {source}"}
        return chemodg.solve(
            typed(equations, "9 + 5*cos(pi*x)", 0.1, "interval", {"a": a}, boundary=boundary)
        )

    slow, slower = run(1e-4), run(1e-30)
    assert slower.attrs["verdict"] == "bounded"
    np.testing.assert_allclose(slower["u_max"][-1], slow["u_max"][-1], rtol=1e-4)
    np.testing.assert_allclose(slower["v_max"][-1], 1e26**order * slow["v_max"][-1], rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["fast", "ufl"])
def test_on_two_ranks(tmp_path, engine):
    path = write(tmp_path / "case.yaml", data(engine, tau=1e-18, a=1e-16))
    call("mpiexec", "-n", 2, sys.executable, "-m", "chemodg", "solve", path, "-o", tmp_path / "out")
    assert_same_history(tmp_path / "out/history.nc", chemodg.solve(path))
