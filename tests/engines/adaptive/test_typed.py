"""Solutions of typed equations agree with closed forms, and with those from the paper's keys."""

import math

import numpy as np
import pytest

import chemodg
from chemodg.results.findings import describe_run
from helpers import AXIAL, HEAT, RADIAL_DISK, ROOT, adaptive, last, near, typed

PAPER = {
    "u": "u_t = ∇·((u+1)^(n₁−1)∇u) − χ∇·(u(u+1)^(n₂−1)∇v) + ξ∇·(u(u+1)^(n₃−1)∇w)"
    " + λu^ρ − μu^k − c|∇u|^γ",
    "local": {"v": "τv_t = Δv − a v + u^α", "w": "τw_t = Δw − d w + u^β"},
    "nonlocal": {"v": "0 = Δv − mean(u^α) + u^α", "w": "0 = Δw − mean(u^β) + u^β"},
}


@pytest.mark.slow
@pytest.mark.parametrize("damping", [{"c": 0}, {"c": 0.1, "gamma": 1.75}], ids=str)
@pytest.mark.parametrize("name", ["attraction", "attraction-repulsion", "nonlocal"])
def test_the_papers_tests_typed_give_the_results_of_their_keys(name, damping):
    study = chemodg.open_results(ROOT / "config/config.yaml").study
    case = study.experiments[name].base
    model = case.model.replace(**damping)
    data = {key: case.resolved()[key] for key in ("initial", "time")}
    data["domain"] = {"shape": case.domain.shape, "symmetry": "radial"}
    data["time"] = {"end": case.time.end, "stop_above": 1e9}
    equations = {"u": PAPER["u"], **PAPER[model.kind]}
    ours = chemodg.solve(data | {"model": {"equations": equations, "parameters": model.parameters}})
    for engine in ("adaptive", "radial"):
        keys = chemodg.solve(data | {"model": model.model_dump(), "scheme": {"engine": engine}})
        assert ours.attrs["verdict"] == keys.attrs["verdict"]
        assert ours["time"][-1] == near(float(keys["time"][-1]))
        if ours.attrs["verdict"] == "bounded":
            assert ours["u_max"].max() == near(float(keys["u_max"].max()))
            assert ours["u_max"][-1] == near(float(keys["u_max"][-1]))


@pytest.mark.slow
@pytest.mark.parametrize("flow", ["- div(u*[-y, x])", "- ([−y, x]·∇)u"])
def test_a_rigid_rotation_only_moves_a_bump(flow):
    bump = "exp(-30*((x - 0.4)^2 + y^2))"
    history = chemodg.solve(typed(f"u_t = {flow}", bump, 2.5 * np.pi, "disk"))
    assert history["u_max"].values == near(1)
    assert [history["peak_x"][-1], history["peak_y"][-1]] == pytest.approx([0, 0.4], abs=0.01)


@pytest.mark.parametrize(("width", "accuracy"), [(0.01, 0.03), (0.05, 0.1)])
def test_a_wave_that_runs_into_large_cells_does_not_refine_without_end(width, accuracy):
    inflow, domain = {"u": {"value": 0, "where": "x == 0"}}, {"shape": "interval", "upper": [20]}
    case = typed("u_t + u_x = 0", f"exp(-(x - 2.1)^2/{width})", 2, domain, boundary=inflow)
    assert last(case | {"scheme": {"accuracy": accuracy, "estimate": False}}) == near(1)


@pytest.mark.slow
def test_a_rigid_rotation_leaves_chemotaxis_as_it_is():
    equations = {
        "u": "u_t + ω∇·(u[−y, x]) = Δu − ∇·(u∇v)",
        "v": "v_t + ω∇·(v[−y, x]) = Δv − v + u",
    }
    bump = "250*exp(-30*((x - 0.4)^2 + y^2))"
    still, turning = (
        last(typed(equations, bump, 0.03, "disk", {"omega": omega})) for omega in (0, 200)
    )
    assert turning == near(still)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("domain", "dimension"), [("interval", 1), (RADIAL_DISK, 2), (AXIAL, 3)], ids=str
)
def test_barenblatts_solution(domain, dimension):
    rate = dimension / (dimension + 2)
    u = f"max(0, 0.004 - {rate / dimension / 4}*r^2)"
    assert last(typed("u_t = Δu²", u, 9, domain)) == near(0.004 * 10**-rate)


def test_the_steady_state_of_a_motility_that_depends_on_a_signal():
    equations = {"u": "u_t = laplace(u*exp(-v))", "v": "v_t = 0"}
    assert last(typed(equations, {"u": 1, "v": "x"}, 20)) == near(np.e / (np.e - 1))


@pytest.mark.parametrize("text", ["u_t = (1 + x)*laplace(u)", "u_t = u_xx(1 + x)"])
def test_a_term_not_in_divergence_form_is_solved_as_written(text):
    """The equation conserves ∫u/(1 + x), whereas the divergence form would conserve ∫u."""
    assert last(typed(text, "1 + x", 10)) == pytest.approx(1 / np.log(2), rel=1e-3)


def test_a_stiff_term_with_a_mean():
    history = chemodg.solve(typed("u_t = Δu + 1e4*u*(2 - mean(u))", "1 + cos(pi*x)/2", 0.1))
    assert history["u_max"][-1] == near(2 + np.exp(-0.1 * np.pi**2))
    assert history.sizes["time"] < 100


def test_a_mean_within_a_mean():
    equations = {"u": HEAT, "s": "s = mean((u - mean(u))^2)"}
    assert last(typed(equations, "1 + cos(pi*x)", 0.1), "s_max") == near(
        np.exp(-0.2 * np.pi**2) / 2
    )


@pytest.mark.parametrize("signal", ["-Δv = u - mean(u)", "Δv + u = 0"])
def test_a_signal_of_zero_mean_whose_additive_constant_matters(signal):
    equations = {"u": "u_t = -100*π^2*v", "v": signal}
    final_values = last(typed(equations, "2 + cos(pi*x)", 0.02), "u_max", "u_mass", "v_mass")
    assert final_values == pytest.approx([2 + np.exp(-2), 2, 0], abs=1e-3)


def test_elliptic_fields_that_are_regular_only_together():
    equations = {"u": "u_t = 0", "v": "0 = Δv + w", "w": "w = u - v"}
    assert last(typed(equations, 3), "v_max") == near(3)


def test_a_nonlinear_elliptic_signal_and_a_singular_sensitivity():
    equations = {"u": "u_t = Δu − χ∇·(u/v ∇v)", "v": "0 = Δv − v^3 + u"}
    assert last(typed(equations, "8 + cos(pi*x)", 3, parameters={"chi": 0.5}), "v_max") == near(2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("source", "mass"),
    [
        ("where(5 < t < 5.001, 1000, 0)", 1),
        ("exp(-1e4*(t - 7.3)^2)", np.pi**0.5 / 100),
        ("(t % 2 < 0.5)*(1 + x)", 3.75),
        ("exp(-1e6*(x - 0.313)^2)", np.pi**0.5 / 100),
        ("where(x < 0.313, 1, 0)", 3.13),
        ("floor(3*x) + ceil(x + t/20)", 22.5),
    ],
)
def test_no_source_is_missed(source, mass):
    assert last(typed(f"{HEAT} + {source}", 0, 10), "mass") == near(mass)


def test_a_cascade_of_signals_that_start_at_0():
    equations = {"u": HEAT, "a": "a_t = Δa + u", "b": "b_t = Δb + mean(a)^2", "c": "c_t = a*b^2"}
    assert last(typed(equations, "1 + cos(pi*x)"), "b_max", "c_mass") == near([1 / 3, 1 / 72])


@pytest.mark.parametrize("end", [4, 40])
def test_a_uniform_field_that_the_boundary_disturbs(end):
    steady = 1 / (np.sqrt(np.pi / 2) * math.erf(0.5**0.5))
    assert last(typed(f"{HEAT} + div(u*[x])", 1, end)) == near(steady)


def test_a_density_that_dies_out():
    assert last(typed(f"{HEAT} - sqrt(u)", 1, 2.2)) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize(
    ("signal", "maximum"),
    [("v_t = Δv - v + 1e9*u", 1e9 * (1 - 1 / np.e)), ("0 = Δv - v/1e8 + u", 1e8)],
)
def test_a_signal_in_other_units_is_no_blow_up(signal, maximum):
    assert last(typed({"u": HEAT, "v": signal}, 1), "v_max") == near(maximum)


def test_a_field_may_blow_up_downwards():
    history = chemodg.solve(typed(f"{HEAT} - u^2", -1, 3))
    assert describe_run(history).startswith("−u blows up")
    assert "max −u passed" in history.attrs["explanation"]
    assert history.attrs["blow_up_time"] == near(1)


def test_a_narrow_source_in_the_plane():
    case = typed(f"{HEAT} + exp(-1e4*((x - 0.313)^2 + (y - 0.127)^2))", 0, 1, "disk")
    assert last(case, "mass") == near(np.pi / 1e4)


def test_a_solution_that_changes_with_time_and_has_both_signs():
    text = "u_t = Δu + (π² sin(t) + cos(t)) cos(πx)"
    assert last(typed(text, 0, 8), "u_max", "u_min") == near([np.sin(8), -np.sin(8)])


def test_gompertz_growth_from_compact_data():
    history = chemodg.solve(typed("u_t = 0.1*Δu + u*log(2/u)", "max(0, 1 - 16*x^2)", 12))
    assert history["u_min"][-1] == near(2)


def test_a_tiny_colony_ahead_of_a_front_survives():
    domain = {"shape": "interval", "upper": [200]}
    masses = [
        last(typed("u_t = Δu + u(1 - u)", u, 25, domain), "mass")
        for u in ("exp(-x^2)", "1e-8*exp(-(x - 150)^2)", "exp(-x^2) + 1e-8*exp(-(x - 150)^2)")
    ]
    assert masses[2] == near(masses[0] + masses[1])


def test_any_field_ends_the_run_and_the_first_is_the_density():
    equations = {"ρ": "ρ_t = Δρ", "u": "u_t = u^2"}
    history = chemodg.solve(typed(equations, {"ρ": 3, "u": 0.5}, 5))
    assert (history.attrs["verdict"], history.attrs["density"]) == ("blow-up", "rho")
    assert "max u passed 3e+07" in history.attrs["explanation"]
    assert [history.attrs["blow_up_time"], history["mass"][-1]] == near([2, 3])


def test_an_off_centre_bump_in_a_ball_has_the_radial_answer():
    model, u = {"chi": 5}, "500*exp(-100*({}))"
    time = {"stop_above": 1e9}
    axial = chemodg.solve(
        adaptive(AXIAL, u.format("x^2 + y^2 + (z - 0.4)^2") + "*4", 1, model=model, time=time)
    )
    radial = chemodg.solve(
        adaptive(
            "ball", u.format("r^2") + "*4", 1, model=model, time=time, scheme={"engine": "radial"}
        )
    )
    assert axial.attrs["blow_up_time"] == near(radial.attrs["blow_up_time"])
    assert [axial[f"peak_{x}"][-1] for x in "xyz"] == pytest.approx([0, 0, 0.4], abs=1e-3)
    assert [axial.attrs["dimension"], axial.attrs["volume"]] == near([3, 4 * np.pi / 3])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("text", "boundary", "words", "time"),
    [
        ("u_t = Δu - 1 + 1e-9*sqrt(u + x)", {}, r"equation for u is not finite at \(0\)", 1),
        ("u_t = Δu + sqrt(0.5 - t)", {}, "equation for u is not finite at", 0.5),
        (HEAT, {"u": {"value": "sqrt(1 - t)"}}, "boundary value for u is not finite at", 1),
    ],
)
def test_a_formula_that_stops_being_finite(tmp_path, text, boundary, words, time):
    with pytest.raises(chemodg.RunError, match=rf"after t = [\d.]+: the {words}") as caught:
        chemodg.solve(typed(text, 1, 2, boundary=boundary), tmp_path)
    assert caught.value.history["time"][-1] == near(time)
    assert (tmp_path / "history.nc").exists()


def test_a_sweep_compiles_once_and_no_name_reaches_the_code(tmp_path, monkeypatch):
    monkeypatch.setenv("CHEMODG_CACHE", str(tmp_path))
    equations = {
        "cells": "cells_t = Δcells − pull ∇·(cells ∇odour) − cells^power",
        "odour": "lag odour_t = Δodour − odour + cells",
    }
    for pull, power, lag in ((0, 1, 1), (2, 1.5, 0), (-1, 2, 3)):
        values = {"pull": pull, "power": power, "lag": lag}
        chemodg.solve(typed(equations, {"cells": "1 + x"}, 0.01, parameters=values))
    sources = [file.read_text() for file in tmp_path.rglob("*.c")]
    assert len(sources) == 2  # the right-hand side and the Jacobian
    assert not any(word in source for source in sources for word in ("odour", "pull"))


def test_a_blow_up_is_the_same_in_any_order_of_the_fields():
    equations = {"a": "a_t = Δa − 0.1∇·(a∇c)", "b": "b_t = Δb − ∇·(b∇c)", "c": "0 = Δc − c + a + b"}
    initial, rates = {"a": 1, "b": "300*exp(-20*r^2)"}, []
    for order in ("abc", "bac"):
        history = chemodg.solve(typed({k: equations[k] for k in order}, initial, 0.2, RADIAL_DISK))
        assert (history["b_min"] > -1e-4 * history["b_max"]).all()
        rates.append(history.attrs["blow_up_rate"])
    assert rates[0] == pytest.approx(rates[1], rel=0.02)


@pytest.mark.parametrize(
    "case",
    [
        typed("u_t = Δu", "sin(2*pi*x)", boundary={"u": {"value": 0}}),
        typed("u_t = Δu - u", 1, 1000),
    ],
    ids=["into rounding", "through 1000 e-folds"],
)
def test_a_density_that_dies_out_is_bounded_and_only_its_peak_has_an_error(case):
    history = chemodg.solve(case | {"scheme": {"estimate": True}})
    facts = history.attrs
    assert describe_run(history).endswith("its maximum is at most 1 and dies out")
    assert facts["verdict"] == "bounded"
    assert "below 1e-09 of that at the end; its course after" in facts["explanation"]
    assert "estimated error of its peak" in facts["explanation"]


def test_a_long_decay_that_is_followed_keeps_its_estimate():
    history = chemodg.solve(typed("u_t = Δu - u", 1, 30, scheme={"estimate": True}))
    error = abs(history["u_max"].values[-1] / np.exp(-30) - 1)
    assert history.attrs["converged_until"] == 30
    assert error < history.attrs["error_estimate"] < 0.01
    assert "with an estimated error of" in describe_run(history)
