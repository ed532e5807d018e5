"""A study's runs are turned into the collected file, the table, the claims and the report."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from chemodg.plots.study import draw
from chemodg.report.page import render
from chemodg.results import collect
from chemodg.results.claims import judge
from chemodg.results.findings import findings
from helpers import case, typed, write

MAX_U = {"f": {"kind": "history", "experiment": "a"}}


def study(tmp_path, figures=MAX_U, **keys):
    return write(tmp_path / "study.yaml", {"figures": figures} | keys)


def test_collecting_invents_no_data(run_here, tmp_path, monkeypatch):
    sweep = {"time.step": [1e-5, 3e-5, "auto"], "lambda": [0, 9000]}
    experiment = case(time={"end": 3e-4, "stop_above": 300}, sweep=sweep)
    results = run_here(study(tmp_path, experiments={"a": experiment}))
    shared = xr.load_dataset(results.layout.histories("a"))
    assert shared["u_max"].dims == ("time.step", "lambda", "time")
    # Multiples of 1e-5 and of 3e-5 that are one time do not appear twice.
    assert (
        shared["u_max"].sel({"time.step": ["1e-05", "3e-05"]}).dropna("time", how="all").shape[-1]
        == 31
    )

    monkeypatch.setattr(collect, "MOST_PADDED", 0)
    for collected, along in ((shared, "time"), (collect.collect(results, "a"), "row")):
        for point in results.study.experiments["a"].points:
            where = point.values | {"time.step": str(point.values["time.step"])}
            selected, own = collected.sel(where), results.history("a", point.label)
            kept = selected["u_max"].dropna(along)
            np.testing.assert_array_equal(kept, own["u_max"])
            np.testing.assert_array_equal(kept["time"], own["time"])
            assert selected["verdict"] == own.attrs["verdict"]
            assert (own["time"][-1] < 3e-4) == (point.values["lambda"] > 0)


def test_users_text_stays_text(run_here, tmp_path):
    words = "<script>1</script> $\\bad{$ {{ 7*7 }} & `id`"
    experiment = case(title=words, sweep={"initial.u": ["-x + 2", "+x + 2"]})
    figures = {"f": MAX_U["f"] | {"caption": words}}
    claims = [{"text": words, "experiment": "a", "expect": "no collapse"}]
    path = study(tmp_path, figures, title=words, experiments={"a": experiment}, claims=claims)
    results = run_here(path)
    page = render(results)
    assert "<script>" not in page
    assert page.count("&lt;script&gt;1&lt;/script&gt; $\\bad{$ {{ 7*7 }} &amp; `id`") >= 5
    assert list(pd.read_csv(results.layout.summary)["initial.u"]) == ["'-x + 2", "'+x + 2"]


@pytest.mark.slow
def test_a_claim_is_judged_twice(run_here, tmp_path):
    model = {"kind": "nonlocal", "xi": 1, "alpha": 1.5, "gamma": 1.4}
    a = case(
        model=model,
        domain={"shape": "disk", "size": "0.01 + 0.1*r"},
        time={"end": 3e-3},
        radial=True,
    )
    a |= {"sweep": {"c": [0, 0.2]}, "scheme": {"refinement": 0.5}}
    claims = [
        {"text": "", "experiment": "a", "where": {"c": 0}, "expect": "collapse"},
        {"text": "", "experiment": "a", "where": {"c": "1/5"}, "expect": "no collapse"},
        {"text": "", "experiment": "a", "where": {"c": 0}, "expect": "later", "than": "b"},
        {"text": "", "experiment": "a", "where": {"c": 0}, "expect": "lower", "than": "b"},
        {"text": "", "experiment": "a", "where": {"c": 5}, "expect": "collapse"},
    ]
    b = a | {"model": model | {"chi": 2}, "sweep": {"c": [0]}}
    results = run_here(study(tmp_path, experiments={"a": a, "b": b}, claims=claims))
    judged = [[judge(c, results, r).holds for r in (False, True)] for c in results.study.claims]
    assert judged == [[True, True], [True, False], [True, True], [True, None]]
    assert render(results).count("The two differ") == 1


@pytest.mark.slow
def test_a_study_with_no_figures_shows_every_run_with_its_verdict(run_here, tmp_path):
    a = case(model={"tau": 0}, time={"end": 0.004, "step": "auto", "snapshots": 5})
    results = run_here(study(tmp_path, {}, experiments={"a": a | {"sweep": {"chi": [0, 1, 30]}}}))
    captions = {name: results.layout.caption(name).read_text() for name in results.study.figures}
    assert "A square ends a run" in captions["a-max-u"]
    assert captions["a-overview"].startswith("a, χ = 30: the run collapses")
    for name, count in (("a-sweep", 3), ("a-fields", 2 * 5), ("a-fields-last", 2 * 5)):
        assert sum("max" in axes.get_title() for axes in draw(results, name).figure.axes) == count
    page = render(results)
    assert page.count("<option>") == 3
    assert "<code>a-max-u</code>" in page.partition("</section>")[0]


@pytest.mark.slow
def test_a_flat_curve_opens_the_report_only_if_it_was_asked_for(run_here, tmp_path):
    front = typed("u_t = Δu/1000 + a*u*(1 - u)", "1/(1 + exp(50*(x - 0.3)))", parameters={"a": 1})
    experiments = {"a": front | {"sweep": {"a": [1, 2]}}}
    own = MAX_U | {"g": {"kind": "overview", "experiment": "a"}}
    for figures, opener in (({}, "a-overview"), (own, "f")):
        page = render(run_here(study(tmp_path, figures, experiments=experiments)))
        assert f"<code>{opener}</code>" in page.partition("</section>")[0]


@pytest.mark.slow
def test_a_sweep_shows_the_quantities_that_all_its_runs_have(run_here, tmp_path):
    sweep = {"output.quantities": [{"L": "integral(u^2)", own: "mean(u)"} for own in "AB"]}
    experiment = typed("u_t = Δu", "2 + x", sweep=sweep)
    results = run_here(study(tmp_path, {}, experiments={"a": experiment}))
    page = render(results)
    assert "L at the end" in page
    assert "A at the end" not in page
    assert list(pd.read_csv(results.layout.summary)["L_end"]) == pytest.approx([6.25] * 2, 0.01)
    for label, own in zip(results.study.experiments["a"].runs, "AB", strict=True):
        assert float(results.history("a", label)[own][-1]) == pytest.approx(2.5, 0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sweep", "answer"),
    [
        ({"a": [1]}, "at a = 1, the solution blows up at T = 1.00"),
        ({"a": [-1]}, "u stays bounded until t = 3: its maximum is at most 1 and ends at 0.25"),
        ({"a": [2, 1]}, "both runs blow up, with t from 0.5"),
        ({"a": [3, 0, 1, 2, 4]}, "stays bounded for a = 0, and blows up for a from 1 to 4."),
    ],
)
def test_the_answer_in_words(run_here, tmp_path, sweep, answer):
    growth = typed("u_t = Δu + a*b*u^2", 1, 3, parameters={"a": 1, "b": 1}, sweep=sweep)
    [line] = findings(run_here(study(tmp_path, experiments={"a": growth})))
    assert answer in line
