"""at(formula, point) in a quantity gives the formula's value there."""

import sys

import numpy as np
import pytest

import chemodg
from chemodg.results.history import read_netcdf
from helpers import DISK, call, mistakes, write


def probed(domain, initial, formulas, **sections):
    """Return a short run of the paper's model that has these formulas as its quantities."""
    return {
        "model": {"parameters": {"p": 0.2}, "chi": 0},
        "domain": domain,
        "initial": {"u": initial},
        "time": {"end": 1e-6},
        "scheme": {"estimate": False},
        "output": {"quantities": {f"q{n}": formula for n, formula in enumerate(formulas)}},
    } | sections


@pytest.mark.parametrize(
    ("domain", "initial", "expected"),
    [
        (
            {"shape": "interval"},
            "1 + x^2",
            {"at(u, [0.5])": 1.25, "at(u_x, 2p)": 0.8, "at(x*u, 1)": 2, "at(u/mean(u), 0)": 0.75},
        ),
        (
            {"shape": "interval", "upper": 4, "periodic": True},
            "2 + sin(pi*x/2)",
            {"at(u, 5)": 3, "at(u, -1)": 1, "at(u, 4)": 2},
        ),
        (DISK, "2 + x*y", {"at(u, [0.3, 0.4])": 2.12, "at(|∇u|, (0.3, 0.4))": 0.5}),
        (
            {"shape": "ball", "symmetry": "radial"},
            "1 + r^2",
            {"at(u_y, [0.3, -0.4, 0])": -0.8, "at(u_r, 0.5)": 1, "at(u + u_r, 0)": 1},
        ),
        (
            {"shape": "ball", "symmetry": "axial"},
            "2 + r^2 + z",
            {
                "at(u_x, [-0.3, 0.4, 0.1])": -0.6,
                "at(u_z, -0.3, 0.4, 0.1)": 1.2,
                "at(u, 0, 0.6, 0.8)": 3.8,
            },
        ),
    ],
)
def test_the_value_at_a_point(domain, initial, expected):
    history = chemodg.solve(probed(domain, initial, expected))
    values = [history[f"q{n}"][0] for n in range(len(expected))]
    np.testing.assert_allclose(values, list(expected.values()), rtol=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["fast", "radial"])
def test_a_point_on_a_curved_boundary_that_the_mesh_cuts_off(engine):
    domain, formulas = {"shape": "disk", "size": 0.1}, ["at(u, [cos(1), sin(1)])"]
    history = chemodg.solve(probed(domain, "3 - r^2/10", formulas, scheme={"engine": engine}))
    assert history.q0[0] == pytest.approx(2.9, rel=0.01)


@pytest.mark.parametrize(
    ("domain", "formula", "cause"),
    [
        ({"shape": "interval"}, "at(u, 6p)", "the point (1.2) lies outside"),
        ({"shape": "disk"}, "at(u, [0.8, 0.8])", "outside"),
        (DISK, "at(u, [0.8, 0.8])", "outside"),
        ({"shape": "rectangle", "periodic": ["x"]}, "at(u, [2, 2])", "outside"),
        ({"shape": "disk"}, "at(u, 0.5)", "a point needs 2 coordinate(s) here, not 1"),
        ({"shape": "interval"}, "at(u, t)", "only numbers and parameters"),
        ({"shape": "interval"}, "at(u)", "a formula and a point"),
        ({"shape": "interval"}, "at(∇u, 0.5)", "is a vector"),
        ({"shape": "interval"}, "at(u_xx, 0.5)", "no other derivative"),
    ],
)
def test_a_bad_point_is_refused_before_the_run(domain, formula, cause):
    assert cause in mistakes(probed(domain, 1, [formula]))["output.quantities.q0"]


def test_a_point_value_has_an_error_estimate_and_can_be_taken_from_a_snapshot(tmp_path):
    formulas, times = ["at(u, p)", "at(u - 1, 0.5)"], {"end": 0.1}
    case = probed({"shape": "interval"}, "1 + cos(pi*x)", formulas, time=times, scheme={})
    history = chemodg.solve(case, tmp_path)
    exact = 1 + np.exp(-0.1 * np.pi**2) * np.cos(0.2 * np.pi)
    assert history.q0[-1] == pytest.approx(exact, rel=0.01)
    assert history.attrs["accuracy_met"]
    assert 0 < history.q0.attrs["error_estimate"] < 0.01
    run = chemodg.open_run(tmp_path)
    assert run.quantity("at(u, 0.2)") == pytest.approx(history.q0[-1].item(), rel=1e-9)
    assert run.quantity("2*q0", 0) == pytest.approx(2 * history.q0[0].item(), rel=1e-9)
    with pytest.raises(chemodg.InputError, match="outside"):
        run.quantity("at(u, 2)")


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["fast", "adaptive"])
def test_two_ranks_record_the_same_values(engine, tmp_path):
    formulas = ["at(u, [0.1, 0.2])", "at(v_x, [0.9, 0.7])"]
    case = probed({"shape": "rectangle", "size": 0.1}, 1, formulas)
    case |= {
        "initial": {"u": "2 + noise", "v": "u"},
        "scheme": {"engine": engine, "estimate": False},
    }
    script = "import sys, chemodg; chemodg.solve(*sys.argv[1:])"
    call(
        "mpiexec",
        "-n",
        2,
        sys.executable,
        "-c",
        script,
        write(tmp_path / "case.yaml", case),
        tmp_path / "run",
    )
    on_two, on_one = read_netcdf(tmp_path / "run" / "history.nc"), chemodg.solve(case)
    for name in ("q0", "q1"):
        np.testing.assert_allclose(on_two[name][[0, -1]], on_one[name][[0, -1]], rtol=1e-5)
