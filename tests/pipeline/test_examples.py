"""Each example, at a small size, shows what it is meant to show."""

import pandas as pd
import pytest

import chemodg
from chemodg.report.page import render
from chemodg.study.load import load_study
from gallery import ANSWERS
from helpers import ROOT

EXAMPLES = ROOT / "config/examples"


def verdicts(results, radial=False):
    assert "<figure>" in render(results)
    return [results.history(*run, radial).attrs["verdict"] for run in results.runs]


def test_every_example_is_tested():
    tests = {name.removeprefix("test_").replace("_", "-") for name in globals()}
    assert {path.stem for path in EXAMPLES.glob("*.yaml")} <= tests | ANSWERS.keys()


@pytest.mark.slow
def test_only_those_about_the_papers_scheme_use_it():
    studies = {path.stem: load_study(path) for path in EXAMPLES.glob("*.yaml")}
    on_a_mesh = {
        name
        for name, study in studies.items()
        if {e.base.engine for e in study.experiments.values()} != {"adaptive"}
    }
    assert on_a_mesh == {"heat-kernel", "mesh-size"}


@pytest.mark.slow
def test_keller_segel(run_here):
    assert verdicts(run_here(EXAMPLES / "keller-segel.yaml")) == ["blow-up"]


@pytest.mark.slow
def test_critical_mass(run_here):
    small = {"disk": {"sweep": {"chi": [0.95, 1.05]}}}
    coarse = {"critical-chi": {"precision": 0.03, "between": [0.9, 1.1]}}
    results = run_here(EXAMPLES / "critical-mass.yaml", experiments=small, thresholds=coarse)
    assert verdicts(results) == ["bounded", "blow-up"]
    search = results.threshold("critical-chi")
    assert search["verdict"].item() == "threshold"
    assert search["settles_at"].item() == pytest.approx(1, abs=0.03)
    assert "A true threshold" in render(results)


@pytest.mark.slow
def test_a_bounded_production_has_only_a_high_peak(run_here):
    bounded = {"disk": {"model": {"f1": "u/(1 + u/1e5)"}, "sweep": {"chi": [1.2]}}}
    results = run_here(EXAMPLES / "critical-mass.yaml", experiments=bounded)
    assert results.threshold("critical-chi")["verdict"].item() == "high peak"
    assert "Only a high peak" in results.layout.caption("critical-chi-threshold").read_text()


@pytest.mark.slow
def test_quarter_disk(run_here):
    near = {"critical-mass": {"between": [5, 8], "limit": 1e6}}
    results = run_here(EXAMPLES / "quarter-disk.yaml", thresholds=near)
    assert verdicts(results) == ["bounded", "blow-up"]
    disk = {"shape": "disk"}
    whole = results.study.experiments["corner"].base.resolved() | {"domain": disk}
    radial = chemodg.threshold(whole, "M", (5, 8), precision=0.01)  # its mass is 4M
    corner = results.threshold("critical-mass")
    assert (radial.attrs["engine"], corner.attrs["engine"]) == ("radial", "adaptive")
    assert corner["passes"].item() == pytest.approx(radial["passes"].item(), rel=0.02)


@pytest.mark.slow
def test_heat_kernel(run_here):
    results = run_here(EXAMPLES / "heat-kernel.yaml")
    table = pd.read_csv(results.layout.figure("order", "csv"))
    assert table["value"].tolist() == pytest.approx([3.3e-2, 1.6e-2, 7.5e-3], rel=0.1)
    assert table["order"].tolist()[1:] == pytest.approx([1, 1], abs=0.15)
    assert f"{table['order'][2]:.2f}" in results.layout.figure("order", "tex").read_text()


@pytest.mark.slow
def test_patterns(run_here):
    small = {"spots": {"domain": {"upper": [7, 7]}}}
    results = run_here(EXAMPLES / "patterns.yaml", experiments=small)
    flat, spotted = (results.history(*run)["u_max"][-1] for run in results.runs)
    assert flat < 1.001
    assert spotted > 1.3


@pytest.mark.slow
def test_modes(run_here):
    small = {"square": {"domain": {"upper": [3 / 7, 1]}, "time": {"end": 8, "snapshots": [8]}}}
    results = run_here(EXAMPLES / "modes.yaml", experiments=small)
    stable, growing = (results.history(*run)["u_max"][-1] - 1 for run in results.runs)
    assert stable < 0.01 < 0.05 < growing


@pytest.mark.slow
def test_elliptic(run_here):
    small = {"ball": {"sweep": {"c": [0, 0.1]}}}
    results = run_here(EXAMPLES / "elliptic.yaml", experiments=small)
    assert verdicts(results) == verdicts(results, radial=True) == ["blow-up", "bounded"]


@pytest.mark.slow
def test_l_shape(run_here):
    results = run_here(EXAMPLES / "l-shape.yaml")
    assert results.history("two-bumps", "base").attrs["volume"] == pytest.approx(3)


@pytest.mark.slow
def test_mesh_size(run_here):
    small = {"refined": {"sweep": {"domain.size": ["0.02 + 0.1*r", "0.01 + 0.05*r"]}}}
    results = run_here(EXAMPLES / "mesh-size.yaml", experiments=small)
    peaks = [float(results.history(*run)["u_max"].max()) for run in results.runs]
    assert peaks[1] > 2.5 * peaks[0]
    assert peaks[3] == pytest.approx(peaks[2], rel=0.25)


@pytest.mark.slow
def test_hysteresis(run_here):
    """At χ = 1.3, between the fold and the loss of stability, the aggregate has max u = 0.5905."""
    few = {"line": {"sweep": {"chi": [1.2, 1.3, 1.6]}}}
    results = run_here(EXAMPLES / "hysteresis.yaml", experiments=few)
    table = pd.read_csv(results.layout.figure("loop", "csv"))
    maxima = table.set_index(["direction", "chi"])["u_max"]
    assert maxima["up"][[1.2, 1.3]].tolist() == pytest.approx([0.08, 0.08], rel=0.01)
    assert maxima["down"][[1.2, 1.3]].tolist() == pytest.approx([0.08, 0.5905], rel=0.01)
    assert "chain" in render(results)


@pytest.mark.slow
def test_shear(run_here):
    coarse = {"critical-shear": {"between": [10, 30], "precision": 0.4, "limit": 300}}
    results = run_here(EXAMPLES / "shear.yaml", thresholds=coarse)
    assert verdicts(results) == ["blow-up", "blow-up", "bounded"]
    search = results.threshold("critical-shear")
    assert 10 < search["passes"].item() < 20.2 < search["stays_below"].item() < 30
