"""What is made of a study's runs: the collected file, the table, the claims and the report."""

import numpy as np
import pandas as pd
import xarray as xr

from chemodg.report.page import render
from chemodg.results import collect
from chemodg.results.claims import judge
from helpers import case, write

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
            found, own = collected.sel(where), results.history("a", point.label)
            kept = found["u_max"].dropna(along)
            np.testing.assert_array_equal(kept, own["u_max"])
            np.testing.assert_array_equal(kept["time"], own["time"])
            assert found["verdict"] == own.attrs["verdict"]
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
