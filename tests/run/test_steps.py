import numpy as np
import pytest
import xarray as xr

import chemodg
from chemodg.results.snapshots import Snapshots
from helpers import BUMP, case


def test_a_fixed_step_lands_on_a_snapshot_and_returns_to_its_multiples(tmp_path):
    history = chemodg.solve(case(time={"end": 9e-5, "snapshots": [3e-5, 6e-5]}), tmp_path)
    assert list(history["time"]) == [0, 2e-5, 3e-5, 4e-5, 6e-5, 8e-5, 9e-5]
    assert Snapshots(tmp_path).times == [3e-5, 6e-5]


def test_auto_keeps_to_the_limit_and_follows_the_pace(tmp_path):
    time = {"end": 0.1, "step": "auto", "snapshots": [1e-3 / 3, 0.1]}
    history = chemodg.solve(case(time=time), tmp_path)
    steps, limits = history["step"].values[1:], history["step_limit"].values[:-1]
    assert 0.8 < (steps / limits).max() <= 1
    assert history["change"].max() < 0.03
    assert Snapshots(tmp_path).times == time["snapshots"]
    assert history["time"][-1] == 0.1


def test_the_limit_scales_with_the_diffusivity():
    def limit(**model):
        return float(chemodg.solve(case(model=model, initial={"u": 3}))["step_limit"][0])

    assert limit(diffusion_u=2, n1=2) == pytest.approx(limit() / 8)


def test_the_limit_heeds_where_the_diffusivity_is_large():
    """A large diffusivity on coarse cells permits longer steps, and they are stable."""
    data = case(
        model={"chi": 0, "n1": 0},
        domain={"shape": "disk", "size": "0.01 + 0.1*r"},
        initial={"u": "(1 + 0.01*noise)*200*exp(-4*r**2)"},
        time={"end": 0.3, "step": "auto"},
    )
    history = chemodg.solve(data)
    uniform = chemodg.solve(data | {"model": {"chi": 0}, "time": {"end": 1e-6}})["step_limit"][0]
    assert history["step_limit"][0] > 4 * uniform * (history["u_min"][0] + 1)
    assert history["u_max"][-1] < 1.02 * history["u_lumped_max"][-1]


def test_a_run_stops_when_diffusion_outgrows_its_step(tmp_path):
    data = case(model={"n1": 2, "lambda": 500}, initial={"u": 1}, time={"end": 0.02, "step": 1e-4})
    with pytest.raises(chemodg.RunError, match="largest safe step") as caught:
        chemodg.solve(data, tmp_path)
    kept = xr.load_dataset(tmp_path / "history.nc")
    assert 0 < kept["time"][-1] == caught.value.history["time"][-1] < 0.02
    assert (kept.attrs["status"], kept.attrs["verdict"]) == ("failed", "unresolved")


def test_stop_above_ends_a_run_with_a_last_snapshot(tmp_path):
    data = case(model={"lambda": 1000}, initial={"u": 1}, time={"end": 1, "stop_above": 2})
    history = chemodg.solve(data, tmp_path)
    assert history["u_max"][-2] <= 2 < history["u_max"][-1]
    assert Snapshots(tmp_path).times == [0, history["time"][-1]]


def test_time_increases_even_where_steps_fall_below_its_precision():
    data = case(
        model={"kind": "nonlocal", "alpha": 2},
        domain={"shape": "disk"},
        initial={"u": f"100*{BUMP}"},
        time={"end": 1, "step": "auto", "stop_above": 1e11},
        scheme={"engine": "radial", "refinement": 0.3},
    )
    history = chemodg.solve(data)
    assert history["u_max"][-1] > 1e11
    assert (np.diff(history["time"]) > 0).all()
