"""On a periodic domain, the seam must be a place like any other."""

import sys

import numpy as np
import pytest

import chemodg
from chemodg.results.history import read_netcdf
from chemodg.study.load import load_case
from helpers import HEAT, adaptive, assert_same_history, call, last, mistakes, typed, write

RING = {"shape": "interval", "periodic": True}
TORUS = {"shape": "rectangle", "periodic": True}
CHANNEL = {"shape": "rectangle", "periodic": ["x"]}
BOX = {"shape": "box", "periodic": True}
ESTIMATED = {"scheme": {"estimate": True}}
SHEAR = typed(
    {"u": "u_t + 30*sin(y)*u_x = Δu - div(u*grad(v))", "v": "0 = Δv + u - mean(u)"},
    "25*exp(4*(cos(x - 0.3) + cos(y - 0.5) - 2))",
    0.5,
    TORUS | {"upper": ["2*pi", "2*pi"]},
    output={"quantities": {"u2": "integral(u^2)"}},
    **ESTIMATED,
)
# A plane wave crosses all the seams of a box obliquely.
OBLIQUE = typed(
    "u_t + u_x + 2*u_y - u_z = 0.01*Δu", "2 + sin(2*pi*(x + y + z))", 0.1, BOX, **ESTIMATED
)


def error_in_l2(folder, exact):
    """Return the relative L² error of u at the end of a run, against a function of the points."""
    run = chemodg.open_run(folder)
    points = np.random.default_rng(0).uniform(*run.case.domain.corners, (4000, run.dimension))
    return np.linalg.norm(run.sample("u", points) - exact(*points.T)) / np.linalg.norm(
        exact(*points.T)
    )


def test_a_peak_crosses_the_seam_of_a_ring(tmp_path):
    data = typed("u_t + u_x = 1e-3*u_xx", "exp(-(x - 0.5)^2/0.002)", 1.5, RING, **ESTIMATED)
    history = chemodg.solve(data, tmp_path / "run")

    def exact(x):
        return np.exp(-(np.minimum(x, 1 - x) ** 2) / 0.008) / 2

    assert error_in_l2(tmp_path / "run", exact) < 0.01
    assert history["mass"].values == pytest.approx(np.sqrt(0.002 * np.pi), rel=1e-6)
    values = chemodg.open_run(tmp_path / "run").sample("u", [0.01, 1.01, -2.99, 0, 1])
    assert values[:3] == pytest.approx(values[0])
    assert values[3] == pytest.approx(values[4])


def test_advection_alone_needs_no_boundary_condition_on_a_ring(tmp_path):
    data = typed("(1 + 0*u)*u_t + u_x = 0", "2 + sin(2*pi*x)", 1.25, RING, **ESTIMATED)
    chemodg.solve(data, tmp_path / "run")
    assert error_in_l2(tmp_path / "run", lambda x: 2 - np.cos(2 * np.pi * x)) < 0.005


@pytest.mark.parametrize("domain", [RING, TORUS], ids=["ring", "torus"])
def test_data_that_jump_at_the_seam_get_a_notice_and_the_right_answer(domain, tmp_path, capsys):
    chemodg.solve(typed(HEAT, "x", 0.002, domain, **ESTIMATED), tmp_path / "run")
    assert "initial.u: it is not periodic in x: it jumps by 1 between" in capsys.readouterr().err
    k = 2 * np.pi * np.arange(1, 40)

    def exact(x, *_):
        return 0.5 - np.sin(np.outer(x, k)) @ (2 * np.exp(-0.002 * k**2) / k)

    assert error_in_l2(tmp_path / "run", exact) < 0.01
    assert chemodg.open_run(tmp_path / "run").history["u_min"].min() > -0.01


@pytest.mark.parametrize(
    ("equation", "initial", "expected"),
    [
        ("u_t = Δu + y*u", 1, "model.equations.u: y is not periodic in y"),
        ("u_t = Δu + div(u*grad(x^2))", 1, "is not periodic in x"),
        ("u_t = Δu + div(u*grad(x)) + sin(2*pi*(x - t))", "(x % 1)*(1 - x) + noise", None),
        (HEAT, "exp(-99*((x - 0.4)^2 + (y - 0.5)^2))", None),
        (HEAT, "exp(-99*r^2)", "initial.u: it is not periodic in x"),
    ],
)
def test_only_a_jump_at_the_seam_gets_a_notice(equation, initial, expected, capsys):
    load_case(typed(equation, initial, 1, TORUS))
    said = capsys.readouterr().err
    assert expected in said if expected else "notice" not in said


def test_a_channel_has_boundary_conditions_on_its_other_sides(tmp_path):
    conditions = [
        {"value": "sin(2*pi*x)", "where": "y == 0"},
        {"flux": "-2*pi*u", "where": "y == 1"},
    ]
    data = typed(HEAT, 0, 2, CHANNEL, boundary={"u": conditions}, **ESTIMATED)
    chemodg.solve(data, tmp_path / "run")

    def exact(x, y):
        return np.sin(2 * np.pi * x) * np.exp(-2 * np.pi * y)

    assert error_in_l2(tmp_path / "run", exact) < 0.01


@pytest.mark.parametrize(
    ("changes", "key", "cause"),
    [
        ({"boundary": {"u": "periodic"}}, "boundary.u", "write domain.periodic: true"),
        ({"boundary": {"u": {"periodic": True}}}, "boundary.u", "write domain.periodic: true"),
        ({"boundary": {"u": {"type": "Periodic"}}}, "boundary.u", "write domain.periodic: true"),
        ({"boundary": "periodic"}, "boundary", "write domain.periodic: true"),
        ({"boundary": {"periodic": True}}, "boundary", "write domain.periodic: true"),
        ({"domain": RING, "boundary": {"u": {"value": 0}}}, "boundary.u", "has no boundary"),
        (
            {"domain": CHANNEL, "boundary": {"u": {"value": 0, "where": "x == 0"}}},
            "boundary.u.where",
            "periodic sides",
        ),
        ({"domain": {"shape": "disk", "periodic": True}}, "domain.periodic", "only an interval"),
        ({"domain": TORUS | {"periodic": ["z"]}}, "domain.periodic", "among [x, y]"),
    ],
)
def test_mistakes(changes, key, cause):
    assert cause in mistakes(typed(HEAT) | changes)[key]


def test_the_papers_model_gets_the_adaptive_engine_or_a_refusal():
    data = {"domain": TORUS | {"size": 0.1}, "initial": {"u": 1}, "time": {"end": 1}}
    assert load_case(data).engine == "adaptive"
    assert "periodic" in mistakes(data | {"scheme": {"engine": "fast"}})["scheme.engine"]


def test_the_modes_of_a_ring_with_a_drift():
    equations = {"u": "u_t + 0.5*u_x = u_xx - 5*(u*v_x)_x + u*(1 - u)", "v": "v_t = v_xx + u - v"}
    modes = chemodg.stability(typed(equations, {"u": 1, "v": 1}, 1, RING | {"upper": [12]}))
    assert modes["wavenumber"].values[:4] == pytest.approx(np.pi / 6 * np.arange(4))
    for n, k in enumerate(modes["wavenumber"].values[1:6], start=1):
        rates = np.linalg.eigvals([[-1 - k**2 - 0.5j * k, 5 * k**2], [1, -1 - k**2]])
        rate = rates[rates.real.argmax()]
        assert modes["growth"][n] + 1j * modes["frequency"][n] == pytest.approx(
            rate.real + 1j * abs(rate.imag)
        )
    assert modes.attrs["fastest_mode"] == "2"


@pytest.mark.parametrize(
    ("equation", "domain", "conditions", "mode", "growth"),
    [
        (
            "u_t = u_xx + 1.9*(u_y)_x + u_yy + 5*(u - mean(u))",
            TORUS,
            {},
            "(1, -1)",
            5 - 0.4 * np.pi**2,
        ),
        ("u_t + u_x = Δu + 11*u", CHANNEL, {"u": {"value": 0}}, "(0, 1)", 11 - np.pi**2),
        ("u_t = 2*u_xx + u_yy + 11*(u - mean(u))", "rectangle", {}, "(0, 1)", 11 - np.pi**2),
    ],
)
def test_the_fastest_mode_where_directions_differ(equation, domain, conditions, mode, growth):
    attributes = chemodg.stability(typed(equation, 0, 1, domain, boundary=conditions)).attrs
    assert attributes["fastest_mode"] == mode
    assert attributes["fastest_growth"] == pytest.approx(growth)


@pytest.mark.slow
def test_a_shear_flow_on_the_torus():
    assert last(SHEAR, "u_max", "u2", "mass") == pytest.approx([5.826, 131.46, 42.291], rel=0.01)


@pytest.mark.slow
def test_a_collapse_on_the_corner_of_a_torus_is_that_at_its_centre():
    histories = []
    for sign in "+-":
        bump = f"25*exp(4*({sign}cos(x) {sign} cos(y) - 2))"
        data = adaptive(SHEAR["domain"], bump, 1, model={"kind": "nonlocal"}, **ESTIMATED)
        histories.append(chemodg.solve(data))
    assert [history.attrs["verdict"] for history in histories] == ["blow-up"] * 2
    corner, centre = (float(history["time"][-1]) for history in histories)
    assert corner == pytest.approx(centre, rel=1e-3)
    assert corner == pytest.approx(0.151, rel=0.01)
    places = [history.attrs[f"blow_up_{axis}"] for history in histories for axis in "xy"]
    assert np.cos(places) == pytest.approx([1, 1, -1, -1], abs=1e-4)


@pytest.mark.slow
def test_a_periodic_box_on_one_and_two_ranks(tmp_path):
    script = "import sys, chemodg\nfor path in sys.argv[1:]: chemodg.solve(path, path + '.out')"
    bump = "1 + exp(cos(2*pi*x) + cos(2*pi*y) + sin(2*pi*z))"
    elliptic = adaptive(BOX, bump, 0.005, model={"kind": "nonlocal"}, scheme={"accuracy": 0.05})
    flow = "u_t + div(u*[y*(1 - y), 0]) = 0.1*Δu"
    channel = typed(flow, "2 + sin(2*pi*x)", 0.1, CHANNEL, boundary={"u": {"flux": "-u"}})
    cases = OBLIQUE, elliptic, channel, typed("u_t + u_x = 0.1*u_xx", "sin(2*pi*x)^2", 0.3, RING)
    for ranks in (1, 2):
        paths = [write(tmp_path / f"{n}-{ranks}", data) for n, data in enumerate(cases)]
        call("mpiexec", "-n", ranks, sys.executable, "-c", script, *paths)

    def exact(x, y, z):
        return 2 + np.exp(-0.012 * np.pi**2) * np.sin(2 * np.pi * (x + y + z - 0.2))

    assert error_in_l2(tmp_path / "0-1.out", exact) < 0.005
    assert error_in_l2(tmp_path / "0-2.out", exact) < 0.005
    histories = [
        [read_netcdf(tmp_path / f"{n}-{k}.out/history.nc") for k in (1, 2)] for n in (1, 2, 3)
    ]
    # 3D solves are iterative, so that the steps may differ.
    assert_same_history(*(history.isel(time=[-1]) for history in histories[0]), 1e-3)
    for one, other in histories[1:]:
        assert_same_history(one, other, 1e-8)
