"""The adaptive engine reproduces known answers at its default settings.

benchmarks/accuracy.py has the slower cases, and those in 3D.
"""

import numpy as np
import pytest

import chemodg
from helpers import BUMP, adaptive, typed, write

SQUARE = {"shape": "rectangle", "lower": [-0.5, -0.5], "upper": [0.5, 0.5]}
CORNER = "1000*exp(-100*((x - 1/4)^2 + (y - 1/4)^2))"
TEST_3 = {"kind": "nonlocal", "xi": 1, "lambda": 1, "mu": 1, "k": 1.1, "alpha": 1.5}
ESTIMATED = {"scheme": {"estimate": True}}
TO_1E9 = {"time": {"stop_above": 1e9}}


def assert_honest(history, computed, exact, allowed):
    """The known answers have four digits, so they show no error below 0.05%."""
    error, estimate = abs(computed / exact - 1), history.attrs["error_estimate"]
    estimate = max(estimate, history["u_max"].attrs["error_estimate"])
    assert error < allowed
    assert history.attrs["accuracy_met"]
    assert 0 < estimate < 0.01
    assert error <= 2 * estimate + 5e-4


def test_a_collapse_into_a_corner():
    time = {"stop_above": 1e9, "snapshots": [0.04]}
    history = chemodg.solve(adaptive(SQUARE, CORNER, 0.1, time=time, **ESTIMATED))
    assert history.attrs["verdict"] == "blow-up"
    assert_honest(history, history.attrs["blow_up_time"], 0.07408, 0.01)
    assert_honest(history, float(history["u_max"].sel(time=0.04)), 463.5, 0.02)
    assert [history[f"peak_{axis}"][-1] for axis in "xy"] == pytest.approx([0.5, 0.5], abs=1e-6)
    assert np.ptp(history["mass"].values) < 1e-11 * history["mass"][0]
    assert -0.01 < (history["u_min"] / history["u_max"]).min() < 0
    assert "dips below 0" in history.attrs["explanation"]
    assert history["unknowns"].diff("time").min() < 0  # the mesh coarsens too


@pytest.mark.parametrize(("threshold", "time"), [(1e6, 1.277e-4), (1e9, 1.532e-4)])
def test_a_collapse_at_the_centre(threshold, time):
    """The times are the radial engine's, interpolated within its last step."""
    data = adaptive(
        SQUARE, "840*exp(-84*r^2)", 1e-3, initial={"v": "420*exp(-42*r^2)"}, **ESTIMATED
    )
    history = chemodg.solve(data | {"time": {"end": 1e-3, "stop_above": threshold}})
    assert_honest(history, history.attrs["blow_up_time"], time, 0.01)


@pytest.mark.parametrize(("threshold", "end"), [(99, 30), (99.9, 30), (99.9, 100)])
def test_a_threshold_that_is_crossed_slowly(threshold, end):
    data = typed("u_t = Δu + u*(1 - u/100)", {"u": 1}, end)
    history = chemodg.solve(data | {"time": {"end": end, "stop_above": threshold}})
    exact = np.log(99 * threshold / (100 - threshold))
    assert history.attrs["blow_up_time"] == pytest.approx(exact, rel=5e-3)


@pytest.mark.slow
def test_damping_that_fails_in_test_3():
    model = TEST_3 | {"c": 0.1, "gamma": 1.4}
    history = chemodg.solve(
        adaptive("disk", f"100*{BUMP}", 3e-3, model=model, **ESTIMATED, **TO_1E9)
    )
    assert history.attrs["verdict"] == "blow-up"
    assert_honest(history, history.attrs["blow_up_time"], 1.045e-3, 0.01)


@pytest.mark.slow
def test_damping_that_works_in_test_3_and_a_tenth_of_the_accuracy():
    data = adaptive("disk", f"100*{BUMP}", 3e-3, model=TEST_3 | {"c": 0.1, "gamma": 1.75})
    default = chemodg.solve(data | {"scheme": {}})
    assert (default.attrs["engine"], default.attrs["verdict"]) == ("adaptive", "bounded")
    assert_honest(default, float(default["u_max"].max()), 338, 0.02)
    assert_honest(default, float(default["u_max"][-1]), 134.5, 0.02)
    finer, radial = (
        float(chemodg.solve(data | {"scheme": scheme})["u_max"].max())
        for scheme in ({"accuracy": 1e-3, "estimate": False}, {"engine": "radial", "refinement": 3})
    )
    assert abs(finer - radial) < 3e-4 * radial


@pytest.mark.slow
def test_long_steps_do_not_hide_a_train_of_spikes():
    """After its first maximum, max u oscillates, from a perturbation far below the accuracy."""
    model = TEST_3 | {"c": 1e-3, "gamma": 1.75}
    heights = chemodg.solve(adaptive("disk", f"100*{BUMP}", 2.3e-3, model=model))["u_max"]
    assert heights.max() == pytest.approx(8.28e4, rel=0.02)
    late = heights.sel(time=slice(1.85e-3, None))
    assert late.max() > 4 * late.min()  # a smooth decay falls by a third


def test_a_slowly_growing_pattern():
    model = {"diffusion_u": "1/16", "chi": 17, "lambda": 7, "mu": 7, "a": 32}
    u, domain = "1 + 1e-4*cos(7*pi*x/3)*cos(pi*y)", {"shape": "rectangle", "upper": [3, 3]}
    history = chemodg.solve(adaptive(domain, u, 10, model=model, initial={"v": "1/32"}))
    late = history.sel(time=slice(2, None))
    growth = np.polyfit(late["time"], np.log(late["u_max"] - late["u_min"]), 1)[0]
    assert growth == pytest.approx(0.2993, rel=0.005)


@pytest.mark.slow
def test_a_bump_blows_up_on_the_rim_from_any_angle(tmp_path):
    geo = write(tmp_path / "disk.geo", 'SetFactory("OpenCASCADE");\nDisk(1) = {0, 0, 0, 1};\n')
    times = []
    for domain, angle in (("disk", 0), ("disk", 2.3), ({"file": geo}, 0.33)):
        u = f"600*exp(-100*((x - 0.6*cos({angle}))^2 + (y - 0.6*sin({angle}))^2))"
        history = chemodg.solve(adaptive(domain, u, 1, model={"tau": 0}, **TO_1E9))
        place = complex(history["peak_x"][-1], history["peak_y"][-1])
        assert abs(place) == pytest.approx(1, abs=1e-5)
        assert np.angle(place) == pytest.approx(angle, abs=0.01)
        assert np.ptp(history["mass"].values) < 1e-11 * history["mass"][0]
        times.append(history.attrs["blow_up_time"])
    assert np.ptp(times) < 1e-3 * times[0]


def test_an_invasion_front_keeps_its_speed():
    model, strip = (
        {"lambda": 1, "mu": 1, "chi": 0.4, "tau": 0},
        {"shape": "rectangle", "upper": [100, 1]},
    )
    history = chemodg.solve(adaptive(strip, "exp(-x^2)", 30, model=model))
    assert history["mass"][-1] == pytest.approx(53.05, rel=0.01)


def test_a_bump_in_a_corner_of_a_box_is_the_radial_one():
    data = {"model": {"chi": 5}, "initial": {"u": f"500*{BUMP}", "v": f"10*{BUMP}"}}
    box = chemodg.solve(adaptive("box", 0, 2.5e-4) | data)
    radial = chemodg.solve(adaptive("ball", 0, 2.5e-4, scheme={"engine": "radial"}) | data)
    assert box["u_max"][-1] == pytest.approx(float(radial["u_max"][-1]), rel=0.01)
    assert np.ptp(box["mass"].values) < 1e-11 * box["mass"][0]  # although the solves are iterative
