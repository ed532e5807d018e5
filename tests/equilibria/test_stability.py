"""The linear stability analysis agrees with closed forms and with the solver."""

import math
import sys

import numpy as np
import pytest
from scipy.special import jn_zeros, jnp_zeros

import chemodg
from chemodg.cli import main
from helpers import HEAT, RADIAL_BALL, ROOT, SIGNAL, call, case, typed, write

PATTERNS = {
    "model": {"diffusion_u": "1/16", "chi": 17, "lambda": 7, "mu": 7, "a": 32},
    "domain": {"shape": "rectangle", "upper": [3, 3]},
    "initial": {"u": "1 + 1e-4*noise", "v": "1/32"},
    "time": {"end": 1},
}
HELD = {"boundary": {"u": {"value": 0}}}


def test_the_closed_form():
    analysis = chemodg.stability(PATTERNS, vary="χ")
    q = analysis["wavenumber"].values ** 2
    trace, determinant = -q / 16 - 7 - q - 32, (q / 16 + 7) * (q + 32) - 17 * q
    np.testing.assert_allclose(analysis["growth"], trace / 2 + np.sqrt(trace**2 / 4 - determinant))
    assert float(analysis["growth"].max()) == analysis.attrs["fastest_growth"]
    assert analysis.attrs["fastest_growth"] == pytest.approx(0.2993, abs=5e-5)
    assert analysis.attrs["fastest_mode"] in ("(3, 7)", "(7, 3)")
    assert analysis.attrs["critical"] == pytest.approx(
        ((q / 16 + 7) * (q + 32) / (q + 1e-99)).min()
    )
    assert analysis.attrs["critical"] == pytest.approx(16.5, abs=0.05)


def test_an_elliptic_signal_and_a_conserved_mass():
    model = {"tau": 0, "chi": 20, "parameters": {"M": 1}}
    data = case(model=model, domain={"shape": "rectangle"}, initial={"u": "M*(1 + cos(pi*x))"})
    analysis = chemodg.stability(data, vary="M")
    assert analysis["growth"].values[:2] == pytest.approx([0, 8.290], abs=1e-3)
    assert analysis.attrs["critical"] == pytest.approx((1 + math.pi**2) / 20)


@pytest.mark.parametrize(
    ("domain", "conditions", "wavenumbers"),
    [
        ({"shape": "interval", "lower": 1, "upper": 3}, {}, np.pi * np.arange(5) / 2),
        ({"shape": "box"}, HELD, np.pi * np.sqrt([3, 6, 6, 6, 9])),
        ({"shape": "disk", "radius": 2}, {}, np.array([0, 1.841184, 3.054237, 3.831706]) / 2),
        ({"shape": "disk"}, HELD, [2.404826, 3.831706, 5.135622, 5.520078]),
        ({"shape": "ball"}, {}, [0, 2.081576, 3.342094, 4.493409, 4.514100]),
        (RADIAL_BALL, HELD, np.pi * np.arange(1, 5)),
    ],
)
def test_the_modes_of_each_shape(domain, conditions, wavenumbers):
    analysis = chemodg.stability(typed("u_t = 2Δu + u(1 − u)", 0, domain=domain, **conditions))
    np.testing.assert_allclose(analysis["wavenumber"][: len(wavenumbers)], wavenumbers, rtol=1e-6)
    np.testing.assert_allclose(analysis["growth"], 1 - 2 * analysis["wavenumber"] ** 2)


@pytest.mark.parametrize(("conditions", "zeros"), [({}, jnp_zeros), (HELD, jn_zeros)])
def test_the_modes_of_a_file(tmp_path, conditions, zeros):
    geo = write(tmp_path / "disk.geo", 'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1};\n')
    wavenumbers = chemodg.stability(typed(HEAT, 0, domain={"file": str(geo)}, **conditions))[
        "wavenumber"
    ]
    exact = [k for order in range(-12, 13) for k in zeros(abs(order), 5)] + [0] * (not conditions)
    np.testing.assert_allclose(wavenumbers, sorted(exact)[: len(wavenumbers)], rtol=1e-4)


def test_a_domain_with_too_many_modes_to_list():
    domain = {"shape": "disk", "radius": 100}
    analysis = chemodg.stability(PATTERNS | {"domain": domain}, vary="chi")
    assert analysis.attrs["critical"] == pytest.approx((7**0.5 + 2**0.5) ** 2, rel=1e-4)


def test_an_unstable_state_near_the_data_is_the_one_that_is_meant():
    def steady_state(start):
        return chemodg.stability(typed("u_t = Δu + u(1 − u)(u − 0.3)", start)).attrs["u_level"]

    assert [steady_state(x) for x in (0.31, 0.2, 0.4, 50)] == pytest.approx([0.3, 0, 1, 1])


@pytest.mark.parametrize(("start", "critical"), [(0.5, [1]), (0.3, [0, 1])])
def test_a_critical_value_belongs_to_one_state(start, critical):
    data = typed("u_t = Δu + u(1 − u)(u − a)", start, parameters={"a": 0.3})
    assert round(chemodg.stability(data, vary="a").attrs["critical"], 4) in critical


@pytest.mark.parametrize("data", ["0.1*cos(3*pi*x)", "0.01*sin(2*pi*x)", "x - 0.5", "noise"])
def test_data_of_zero_mean_are_near_zero(data):
    analysis = chemodg.stability(typed("u_t = 0.01Δu + u − u^3", data)).attrs
    assert (analysis["u_level"], analysis["fastest_growth"]) == (0, 1)


def test_what_is_neutral_but_not_conserved_is_not_stable():
    assert chemodg.stability(typed("u_t = Δu + u^2")).attrs["fastest_growth"] == 0
    equations = {"u": "u_t = Δu + u(a − v)", "v": "v_t = Δv + v(u − 1)"}
    analysis = chemodg.stability(
        typed(equations, {"u": 2, "v": 0.5}, parameters={"a": 1}), "a"
    ).attrs
    assert analysis["fastest_growth"] == 0
    assert math.isnan(analysis["critical"])


def test_the_state_inside_a_limit_cycle():
    equations = {"u": "u_t = Δu + u(1 − u/10) − u v/(1 + u)", "v": "v_t = Δv + v(u/(1 + u) − 0.5)"}
    analysis = chemodg.stability(typed(equations, {"u": 5, "v": 1})).attrs
    assert (analysis["u_level"], analysis["v_level"]) == pytest.approx((1, 1.8))


@pytest.mark.parametrize(
    ("tau", "length"), [(1, 10), (1e-10, 10), (1e-18, 10), (1, 1e6), (0, 1e-4)]
)
def test_extreme_scales(tau, length):
    domain = {"shape": "interval", "upper": length}
    critical = 1 + (math.pi / length) ** 2
    data = case(model={"tau": tau, "chi": 2 * critical}, domain=domain, initial={"u": 1})
    analysis = chemodg.stability(data, vary="chi").attrs
    assert analysis["critical"] == pytest.approx(critical, rel=1e-6)
    if length == 1e6:
        assert analysis["fastest_growth"] == pytest.approx(1 / 8, rel=1e-4)


def test_the_brusselators_oscillation():
    equations = {"u": "u_t = Δu + a − (b + 1)u + u^2 v", "v": "v_t = Δv + b u − u^2 v"}
    analysis = chemodg.stability(typed(equations, {"u": 1}, parameters={"a": 2, "b": 6}), vary="b")
    assert [analysis.attrs[key] for key in ("u_level", "v_level", "critical")] == pytest.approx(
        [2, 3, 5]
    )
    assert (analysis["growth"][0], analysis["frequency"][0]) == pytest.approx((0.5, 3.75**0.5))


def test_an_exchange_keeps_its_total_and_a_mean_acts_only_on_the_uniform_mode():
    equations = {"u": "u_t = Δu − 2u + v", "v": "v_t = 2u − v"}
    analysis = chemodg.stability(typed(equations, {"u": "6*x"})).attrs
    assert (analysis["u_level"], analysis["v_level"]) == pytest.approx((1, 2))
    analysis = chemodg.stability(typed("u_t = Δu + u(1 − mean(u))", 0.5))
    assert analysis["growth"].values[:2] == pytest.approx([-1, -(math.pi**2)])


@pytest.mark.parametrize(
    "equation",
    [
        "u_t = ((1 + u^2) u_x)_x − 30 (u v_x/sqrt(1 + v_x^2))_x + u(1 − u) − |∇u|^1.5",
        "u_t = u Δu − 20 ∇·(u ∇v/(0.1 + v)) + where(u > 2, 0, min(u, 3)(1 − u))",
    ],
)
def test_the_solver_agrees(equation):
    equations = {"u": equation, "v": SIGNAL}
    data = typed(equations, {"u": "1 + 1e-8*cos(pi*x)", "v": 1}, time={"snapshots": [0.5]})
    heights = chemodg.solve(data | {"scheme": {"accuracy": 1e-3}})["u_max"].sel(time=[0.5, 1]) - 1
    rate = 2 * float(np.log(heights[1] / heights[0]))
    assert float(chemodg.stability(data)["growth"][1]) == pytest.approx(rate, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("data", "why"),
    [
        (typed("u_t = Δu + 1"), "no uniform steady state"),
        (typed("u_t = Δu + exp(u)"), "no uniform steady state"),
        (typed("u_t = Δu + 1 + u^2"), "no uniform steady state"),
        (case(model={"a": 0}), "no uniform steady state"),
        (typed("u_t = Δu + u(x − u)"), "depends on the position"),
        (typed("u_t = Δu − t u"), "depends on the time"),
        (typed("u_t = Δu − u_x"), "a direction"),
        (typed("u_t = u_xx + 2 u_yy", domain="disk"), "a direction"),
        (typed("u_t = u_xx + (u_y)_x + u_yy", domain="rectangle"), "a direction"),
        (typed("u_t = Δu − sqrt(u)", 0), "no derivative"),
        (case(model={"c": 1, "gamma": 1}), "no derivative"),
        (
            typed(HEAT, boundary={"u": {"flux": "1 - u"}}),
            "has a nonzero Neumann or Robin condition",
        ),
        (typed("u_t = Δu − u", boundary={"u": {"value": 1}}), "no steady state"),
    ],
)
def test_a_model_with_no_such_state_says_so(tmp_path, capsys, data, why):
    with pytest.raises(chemodg.InputError, match=why):
        chemodg.stability(data)
    main(["check", str(write(tmp_path / "case.yaml", data))])
    assert why in capsys.readouterr().out


def test_check_prints_it_and_loads_no_solver():
    script = (
        "import sys, chemodg.cli; chemodg.cli.main(sys.argv[1:]);"
        "print({'dolfinx', 'mpi4py', 'numba', 'petsc4py'} & set(sys.modules))"
    )
    study = ROOT / "config/examples/modes.yaml"
    output = call(sys.executable, "-c", script, "check", study, "--vary", "D", "--vary", "χ")
    for words in ("growth 0.2993", "critical χ is 16.49", "critical D", "stable above", "set()"):
        assert words in output
    assert "γ" not in output
    assert "no 'q'" in call("chemodg", "check", study, "--vary", "q", status=2)
