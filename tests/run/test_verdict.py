import numpy as np
import pytest

import chemodg
from chemodg.results.findings import describe_run
from chemodg.run import threshold
from chemodg.study.load import load_case, load_study
from chemodg.study.thresholds import Threshold
from helpers import BUMP, ROOT, case


@pytest.mark.slow
@pytest.mark.parametrize(
    ("experiment", "label", "verdict", "end"),
    [
        ("nonlocal", "c-0", "collapsed", 2e-3),
        ("nonlocal", "c-0", "unresolved", 1e-3),  # still wide, but far too low
        ("nonlocal", "c-0.1_gamma-1.75", "bounded", 3e-3),
        ("nonlocal", "c-0.1_gamma-1.4", "unresolved", 3e-3),  # looks saved, but blows up
        ("attraction", "c-10_gamma-1.75", "unresolved", 1e-4),  # its peak is right, its step not
    ],
)
def test_on_the_default_meshes(experiment, label, verdict, end):
    run = load_study(ROOT / "config/config.yaml").experiments[experiment].runs[label]
    run = run.with_values("time", end=end, snapshots=())
    mesh, radial = chemodg.solve(run.resolved()), chemodg.solve(run.as_radial().resolved())
    assert mesh.attrs["verdict"] == verdict
    assert (mesh.attrs["resolved_until"] == end) == (verdict == "bounded")
    trusted = mesh["u_max"].sel(time=slice(mesh.attrs["resolved_until"]))
    ratio = trusted / np.interp(trusted["time"], radial["time"], radial["u_max"])
    assert np.maximum(ratio, 1 / ratio).max() < (1.15 if verdict == "bounded" else 1.5)


def test_bounded_on_a_fixed_mesh_does_not_claim_to_be_accurate():
    facts = chemodg.solve(case(initial={"u": "2 + x"})).attrs
    assert facts["verdict"] == "bounded"
    assert "Not checked: the error" in facts["explanation"]
    assert "verify" in facts["explanation"]


def test_a_density_dies_out_on_a_fixed_mesh():
    time = {"end": 0.03, "step": "auto"}
    history = chemodg.solve(case(model={"chi": 0, "mu": 1e3, "k": 1}, initial={"u": 1}, time=time))
    assert history.attrs["verdict"] == "bounded"
    assert "below 1e-09 of that at the end. Checked" in history.attrs["explanation"]
    assert describe_run(history).endswith("dies out, with an error that is not measured")


def test_many_narrow_peaks_are_not_one_wide_one():
    def width(formula):
        return float(chemodg.solve(case(initial={"u": formula}))["peak_cells"][0])

    assert width("(cos(12*x)*cos(12*y))**8") < 6 < width(BUMP)


def test_insisting_on_an_unstable_step_leaves_a_run_unresolved():
    time = {"end": 5e-3, "step": 2.5e-3, "allow_unstable": True}
    facts = chemodg.solve(case(initial={"u": "2 + x"}, time=time)).attrs
    assert facts["verdict"] == "unresolved"
    assert "stability limit" in facts["explanation"]


def test_blow_up_on_a_mesh_while_resolved():
    """u' = u² from u = 1 blows up at t = 1."""
    time = {"end": 2, "step": "auto", "stop_above": 1e3}
    facts = chemodg.solve(
        case(model={"chi": 0, "lambda": 1, "rho": 2}, initial={"u": 1}, time=time)
    ).attrs
    assert facts["verdict"] == "blow-up"
    assert facts["blow_up_time"] == pytest.approx(1, rel=0.01)


def search(**keys):
    """u = exp((λ − μ) t) passes e before t = 1 exactly if λ − μ > 1."""
    model = {"chi": 0, "k": 1, "lambda": 3}
    base = case(model=model, domain={"shape": "disk", "size": 1}, initial={"u": 1}, time={"end": 1})
    spec = Threshold.model_validate({"experiment": "a", "limit": "e", "precision": 0.01} | keys)
    return threshold.search(spec, load_case(base))


def test_a_threshold_in_either_direction():
    rising = search(vary="lambda", between=[0.1, 5], against={"mu": [0, 2, 9]})
    np.testing.assert_allclose(rising["stays_below"], [1, 3, 0.1], rtol=0.015)
    np.testing.assert_allclose(rising["passes"], [1, 3, np.nan], rtol=0.015)
    falling = search(vary="mu", between=[0, 4])
    assert 1.95 < falling["passes"] < falling["stays_below"] < 2.05


def test_a_threshold_is_right_even_if_the_first_maximum_misleads(monkeypatch):
    monkeypatch.setattr(threshold, "_peaked", lambda outcome: outcome.columns["time"][-1] > 0.5)
    assert search(vary="lambda", between=[0.1, 5])["passes"] == pytest.approx(1, rel=0.015)
