"""A study's blow-ups, quantities, tables and theory reach its files and its report."""

import numpy as np
import pandas as pd
import pytest

from chemodg.pipeline.plan import Plan
from chemodg.report.page import render
from chemodg.study.load import load_study
from helpers import case, mistakes, typed, write

GROWTH = typed("u_t = Δu + u^p", 2, 20, parameters={"p": 1}, scheme={"estimate": True})
GROWTH |= {"output": {"quantities": {"L2": "integral(u^2)^0.5"}}}


@pytest.mark.slow
def test_blow_ups_and_quantities(run_here, tmp_path):
    study = {"experiments": {"a": GROWTH | {"sweep": {"p": [1, 3]}}}}
    results = run_here(write(tmp_path / "study.yaml", study))
    table, histories = pd.read_csv(results.layout.summary), results.histories("a")
    for output in (table, histories):
        np.testing.assert_allclose(output["singular_time"], [np.nan, 1 / 8], rtol=0.005)
        np.testing.assert_allclose(output["blow_up_rate"], [np.nan, 1 / 2], rtol=0.005)
    np.testing.assert_allclose(table["L2_end"], table["u_max_end"])
    np.testing.assert_allclose(histories["L2"], histories["u_max"])
    assert results.run("a", "p-3").sample("u", [0.5], time=0) == pytest.approx(2)
    page = render(results)
    for words in ("exponential or slower", ">0.500 ± 0.00", "L2 at the end", "L2 = integral"):
        assert words in page


@pytest.mark.slow
def test_a_table_for_each_setting(run_here, tmp_path):
    sweep = {"scheme.accuracy": [1e-2, 1e-3, 1e-4], "initial.u": ["2", "4 + 0*x^2"]}
    experiment = typed("u_t = Δu + u^2", 1, 2) | {"sweep": sweep}
    results = run_here(write(tmp_path / "study.yaml", {"experiments": {"a": experiment}}))
    path = results.layout.figure("a-convergence", "csv")
    assert pd.read_csv(path)["extrapolated"].dropna().tolist() == pytest.approx([0.5, 0.25], 1e-4)
    tex = path.with_suffix(".tex").read_text()
    assert tex.isascii()
    assert tex.count(r"{l}{blow\_up\_time, initial.u = ") == 2
    job = Plan(results.study).jobs["figure"]["a-convergence"]
    job.finish()
    assert job.is_current
    path.unlink()
    assert not job.is_current


def test_a_stability_figure_needs_no_run_and_may_have_nothing_to_show(run_here, tmp_path):
    figures = {"waves": {"kind": "stability", "experiment": "a"}}
    study = {"experiments": {"a": typed("u_t = Δu + 1")}, "figures": figures}
    results = run_here(write(tmp_path / "study.yaml", study))
    assert Plan(results.study).jobs["figure"]["waves"].needs == []
    assert "no uniform steady state" in results.layout.caption("waves").read_text()


@pytest.mark.parametrize(("c", "is_told"), [(0, False), (1, True)])
def test_only_a_damped_study_is_told_of_the_theorem(run_here, tmp_path, c, is_told):
    experiment = case(model={"lambda": 1, "mu": 1, "c": c, "gamma": 1.2})
    figures = {"peak": {"kind": "history", "experiment": "a"}}
    results = run_here(
        write(tmp_path / "s.yaml", {"experiments": {"a": experiment}, "figures": figures})
    )
    assert ("theorem" in render(results)) == is_told


@pytest.mark.parametrize(
    ("figure", "key", "cause"),
    [
        ({"kind": "convergence", "experiment": "once"}, "experiment", "needs a sweep"),
        ({"kind": "convergence", "along": "p"}, "along", "scheme.accuracy"),
        ({"kind": "convergence", "variable": ["peak", "l2"]}, "variable", "did you mean 'L2'"),
        ({"kind": "convergence", "at": 3}, "at", "snapshot times"),
        ({"kind": "stability", "vary": "q"}, "vary", "there is no 'q'"),
    ],
)
def test_mistakes(tmp_path, figure, key, cause):
    swept = GROWTH | {"sweep": {"p": [1, 2], "scheme.accuracy": [0.1, 0.01]}}
    study = {
        "experiments": {"a": swept, "once": GROWTH},
        "figures": {"f": {"experiment": "a"} | figure},
    }
    assert cause in mistakes(write(tmp_path / "s.yaml", study), load_study)[f"figures.f.{key}"]
