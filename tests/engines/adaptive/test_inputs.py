"""The adaptive engine copes with awkward data and models, and respects the limits of a run."""

import numpy as np
import pytest

import chemodg
from chemodg.results.snapshots import Snapshots
from helpers import BUMP, DISK, adaptive, typed

HEAT = {"model": {"chi": 0}}


def test_a_spike_between_all_samples_is_found():
    u = "1 + 100*exp(-1e8*((x - 0.313)^2 + (y - 0.127)^2))"
    heights = chemodg.solve(adaptive("disk", u, 1e-8, **HEAT))["u_max"]
    assert [heights[0], heights[-1]] == pytest.approx([101, 21], rel=0.01)


@pytest.mark.parametrize(
    ("shape", "u", "mass", "end"),
    [
        ("disk", "where(r < 0.2, 1, 0)", 0.04 * np.pi, 1 - np.exp(-1)),
        ("rectangle", "(x < 0.5)*(y < 0.25)", 0.125, 0.92252),  # erf(2.5) erf(1.25)
    ],
)
def test_a_jump_keeps_its_mass_and_its_height(shape, u, mass, end):
    history = chemodg.solve(adaptive(shape, u, 0.01, **HEAT))
    assert history["mass"][0] == pytest.approx(mass, rel=2e-3)
    assert history["u_max"].max() < 1.01
    assert history["u_max"][-1] == pytest.approx(end, rel=0.01)


@pytest.mark.parametrize(("density", "length"), [(1e-9, 1), (1e12, 1e6)])
def test_other_units(density, length):
    domain, u = {"shape": "disk", "radius": length}, f"{density}*exp(-35*(r/{length})^2)"
    history = chemodg.solve(adaptive(domain, u, 3e-3, model={"chi": 0, "diffusion_u": length**2}))
    assert history["u_max"][-1] == pytest.approx(density / 1.42, rel=1e-3)


@pytest.mark.parametrize("u", [0, 2])
def test_an_unstable_uniform_steady_state_stays_uniform(u):
    model = {"kind": "nonlocal", "chi": 50, "lambda": 1}
    history = chemodg.solve(adaptive("disk", u, 1, model=model, scheme={"estimate": True}))
    assert history.attrs["verdict"] == "bounded"
    assert [history["u_min"][-1], history["u_max"][-1]] == pytest.approx([u * np.e] * 2, rel=1e-4)


@pytest.mark.slow
def test_both_runs_see_the_same_noise():
    data = adaptive("rectangle", "1 + 0.5*noise", 1e-4, scheme={"estimate": True}, **HEAT)
    history = chemodg.solve(data)
    assert 0.5 <= history["u_min"][0] < 0.9 < 1.1 < history["u_max"][0] <= 1.5
    assert history.attrs["error_estimate"] < 0.01


@pytest.mark.parametrize("domain", [{"shape": "rectangle"}, DISK], ids=["shape", "file"])
def test_size_bounds_the_cells(domain):
    assert (
        0.05 < chemodg.solve(adaptive(domain | {"size": 0.1}, 1, 1e-3)).attrs["longest_edge"] <= 0.1
    )


def test_powers_that_are_steep_or_undefined_at_zero():
    model = {"chi": 5, "alpha": 0.5, "n1": 0.5, "n2": 1.3, "c": 1, "gamma": 1}
    data = adaptive("disk", f"100*{BUMP}", 0.03, model=model)
    ours, radial = chemodg.solve(data), chemodg.solve(data | {"scheme": {"engine": "radial"}})
    assert ours["u_max"].max() == pytest.approx(float(radial["u_max"].max()), rel=0.01)


@pytest.mark.parametrize("limit", [{"max_steps": 10}, {"max_unknowns": 4000}], ids=str)
def test_a_run_that_outgrows_a_limit_is_unresolved_and_kept(tmp_path, limit):
    data = adaptive("disk", f"500*{BUMP}", 1, model={"tau": 0}, scheme=limit | {"estimate": True})
    history = chemodg.solve(data, tmp_path)
    assert (history.attrs["status"], history.attrs["verdict"]) == ("exhausted", "unresolved")
    assert f"scheme.{next(iter(limit))}" in history.attrs["explanation"]
    assert (
        0 < history.attrs["resolved_until"] <= history["time"][-1] == Snapshots(tmp_path).times[-1]
    )
    assert (
        history.sizes["time"] == 11 if "max_steps" in limit else history["unknowns"].max() <= 4000
    )


def test_errors_that_add_up_over_200_factors_of_e():
    scheme, time = {"estimate": True}, {"stop_above": 1e99}
    history = chemodg.solve(typed("u_t = Δu + u", 1, 200, scheme=scheme, time=time))
    assert history.attrs["accuracy_met"]
    assert history["u_max"].values == pytest.approx(np.exp(history["time"].values), rel=0.01)


def test_a_formula_that_stops_being_finite_names_its_equation():
    model = {"tau": 0, "chi": 5, "f1": "u + log(200 - u)"}
    with pytest.raises(chemodg.RunError, match="equation for v is not finite at") as caught:
        chemodg.solve(adaptive("disk", f"100*{BUMP}", 0.1, model=model))
    assert caught.value.history["u_max"][-1] == pytest.approx(200, rel=0.01)


def test_a_root_of_a_negative_number_is_not_hidden():
    with pytest.raises(chemodg.RunError, match="equation for v is not finite") as caught:
        chemodg.solve(adaptive("rectangle", 0.9, 0.5, model={"f1": "sqrt(1 - u)", "lambda": 1}))
    assert caught.value.history["u_max"][-1] == pytest.approx(1, abs=0.01)


def test_a_parameter_of_zero_in_a_guarded_formula():
    model = {"tau": 0, "f1": "where(c > 0, u/c + log(c), 3*u)"}
    assert chemodg.solve(adaptive("rectangle", 2, 1, model=model))["v_max"][-1] == pytest.approx(6)
