import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import jn_zeros

import chemodg
from chemodg.config.engines import ENGINES
from chemodg.engines.radial.engine import RadialEngine
from chemodg.run.solve import make_engine
from chemodg.study.load import load_study
from helpers import BUMP, ROOT, mistakes

RADIAL = {"scheme": {"engine": "radial"}}


def paper(experiment, label):
    case = load_study(ROOT / "config/config.yaml").experiments[experiment].runs[label]
    return chemodg.solve(case.as_radial().with_values("time", stop_above=1e9).resolved())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("experiment", "label", "time"),
    [
        ("attraction", "c-0", 3.909e-4),
        ("attraction", "c-10_gamma-1.1", 4.063e-4),
        ("nonlocal", "c-0", 1.026e-3),
        ("nonlocal", "c-0.001_gamma-1.4", 1.026e-3),
        ("nonlocal", "c-0.1_gamma-1.4", 1.045e-3),
    ],
)
def test_the_time_of_blow_up(experiment, label, time):
    facts = paper(experiment, label).attrs
    assert facts["verdict"] == "blow-up"
    assert "not proof" in facts["explanation"]
    assert facts["blow_up_time"] == pytest.approx(time, rel=0.01)
    assert facts["error_estimate"] < 0.01


@pytest.mark.slow
@pytest.mark.parametrize(
    ("experiment", "label", "peak", "time", "final"),
    [
        ("attraction", "c-0.001_gamma-1.75", 4.19e5, 4.75e-4, 1.69e4),
        ("attraction", "c-0.1_gamma-1.75", 3494, 3.34e-4, 440),
        ("nonlocal", "c-0.001_gamma-1.75", 8.3e4, 1.03e-3, None),
        ("nonlocal", "c-0.1_gamma-1.75", 338, None, 134.5),
    ],
)
def test_a_bounded_peak(experiment, label, peak, time, final):
    history = paper(experiment, label)
    heights = history["u_max"]
    assert history.attrs["verdict"] == "bounded"
    assert heights.max() == pytest.approx(peak, rel=0.01)
    assert time is None or heights.idxmax() == pytest.approx(time, rel=0.01)
    assert final is None or heights[-1] == pytest.approx(final, rel=0.01)
    # The one tail that no grid here converges on must be flagged, and no other.
    assert (history.attrs["converged_until"] < 3e-3) == (final is None)
    assert history.attrs["converged_until"] > heights.idxmax()


@pytest.mark.parametrize(("shape", "dimension"), [("disk", 2), ("ball", 3)])
def test_second_order_to_the_heat_kernel(shape, dimension):
    data = {"model": {"chi": 0}, "domain": {"shape": shape}, "initial": {"u": f"100*{BUMP}"}}
    exact, errors = 100 / (1 + 140 * 3e-3) ** (dimension / 2), []
    for refinement in (0.5, 1):
        scheme = {"engine": "radial", "refinement": refinement}
        history = chemodg.solve(data | {"time": {"end": 3e-3}, "scheme": scheme})
        np.testing.assert_allclose(history["mass"], history["mass"][0], rtol=1e-11)
        errors.append(abs(float(history["u_max"][-1]) / exact - 1))
    assert errors[1] < min(1e-4, errors[0] / 3)


def test_logistic_growth():
    model = {"lambda": 3, "mu": 1, "c": 1}
    data = {"model": model, "domain": {"shape": "ball"}, "initial": {"u": 0.5}, "time": {"end": 2}}
    history = chemodg.solve(data | RADIAL)
    np.testing.assert_allclose(history["u_max"], 3 / (1 + 5 * np.exp(-3 * history["time"])), 1e-3)


def test_gradient_damping_against_hopf_cole():
    """exp(−c u) solves the heat equation if u_t = Δu − c |∇u|²."""
    initial = {"u": f"-log(1 - 0.99*{BUMP})/2"}
    data = {"model": {"chi": 0, "c": 2}, "domain": {"shape": "disk"}, "initial": initial}
    history = chemodg.solve(data | {"time": {"end": 3e-3}} | RADIAL)
    exact = -np.log(1 - 0.99 / (1 + 140 * history["time"])) / 2
    np.testing.assert_allclose(history["u_max"], exact, rtol=1e-3)


def test_the_growth_rate_of_a_bessel_mode():
    q = jn_zeros(1, 1)[0] ** 2
    series = " + ".join(f"({-q / 4}*r**2)**{n}/{np.prod(range(1, n + 1)) ** 2}" for n in range(12))
    data = {"model": {"tau": 0, "chi": 20}, "domain": {"shape": "disk"}, "time": {"end": 0.2}}
    excess = chemodg.solve(data | {"initial": {"u": f"1 + 1e-4*({series})"}} | RADIAL)["u_max"] - 1
    assert np.log(excess[-1] / excess[0]) / 0.2 == pytest.approx(-q + 20 * q / (1 + q), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("kind", [{"tau": 1}, {"tau": 0}, {"kind": "nonlocal"}], ids=str)
def test_the_mesh_converges_to_it(kind):
    model = {"chi": 2, "xi": 1, "lambda": 5, "rho": 1.2, "mu": 2, "k": 1.5, "c": 0.5, "gamma": 1.5}
    model |= {"n1": 1.1, "n2": 1.2, "n3": 0.8, "alpha": 1.1, "beta": 0.9, "diffusion_v": 1.5}
    data = {
        "model": model | kind,
        "domain": {"shape": "disk"},
        "initial": {"u": "1 + 30*exp(-10*r**2)", "v": "exp(-10*r**2)"},
        "time": {"end": 3e-3},
    }
    radial, errors = chemodg.solve(data | RADIAL).isel(time=-1), []
    for size in (0.04, 0.02):
        mesh = chemodg.solve(data | {"domain": {"shape": "disk", "size": size}}).isel(time=-1)
        names = ("u_lumped_max", "mass", "v_max", "w_max")
        errors.append(max(abs(float(mesh[name] / radial[name]) - 1) for name in names))
    assert errors[1] < min(0.02, errors[0] / 1.7)


@pytest.mark.parametrize("formula", ["1 + x**2", "2 + noise", "exp(-35*((x - 0.1)**2 + y**2))"])
def test_data_that_is_not_radial_is_refused(formula):
    data = {"domain": {"shape": "disk"}, "initial": {"u": formula}, "time": {"end": 1}}
    assert "not radial" in mistakes(data | RADIAL)["initial.u"]


def test_a_ring_with_empty_surroundings_stays_nonnegative():
    initial = {"u": "30*(0.2 < x**2 + y**2 < 0.3)"}
    data = {"model": {"c": 0.1, "gamma": 1.5}, "domain": {"shape": "disk"}, "initial": initial}
    history = chemodg.solve(data | {"time": {"end": 0.01}} | RADIAL)
    assert history["u_min"].min() == 0
    assert history.attrs["verdict"] == "bounded"


def test_another_engine_on_radii_is_not_replaced_by_it(monkeypatch):
    monkeypatch.setitem(ENGINES, "ufl", replace(ENGINES["radial"], package="other"))
    module = SimpleNamespace(make=lambda *arguments: "the other engine")
    monkeypatch.setitem(sys.modules, "chemodg.engines.other.engine", module)
    given = load_study(ROOT / "config/config.yaml").experiments["nonlocal"].base
    assert make_engine(given.with_values("scheme", engine="ufl"), None, None) == "the other engine"
    assert isinstance(make_engine(given, None, None), RadialEngine)
