"""Every output says until when a run is accurate, and quotes nothing later as if it held."""

import math

import numpy as np
import pytest

import chemodg
from chemodg.plots.film import film
from chemodg.plots.marks import ACCURATE_UNTIL, PALE
from chemodg.plots.study import draw, save
from chemodg.report.page import render
from chemodg.results import tables
from chemodg.results.claims import judge
from chemodg.results.collect import collect, summary
from chemodg.results.findings import describe_run, findings
from chemodg.results.histories import read_histories, write_histories
from chemodg.results.history import write_netcdf
from chemodg.results.layout import Layout
from chemodg.results.singularity import leading_variable
from chemodg.results.study import Results
from chemodg.study.claims import Claim
from chemodg.study.load import load_study
from helpers import assert_follows_cf, typed, write

MET = {"accuracy_met": 1, "accurate_until": 1.0, "field_error_estimate": 1e-3}
OBSTACLE = "<the runs> have stopped converging"


def missed(until):
    return {
        "accuracy_met": 0,
        "accurate_until": until,
        "accuracy_obstacle": OBSTACLE,
        "error_estimate": 0.37,
        "field_error_estimate": 0.37,
    }


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """Return a study in which u = exp(at). At a = 4, it is said to be accurate until t = 0.5.

    The swept parameter and the quantity have names that the results use too.
    """
    folder = tmp_path_factory.mktemp("study")
    growth = typed(
        "u_t = Δu + behaviour*u",
        parameters={"behaviour": 1},
        time={"snapshots": [0, 0.25, 0.75, 1]},
        output={"quantities": {"accuracy_met": "integral(u)"}},
    )
    experiments = {
        "growth": growth | {"sweep": {"behaviour": [3, 4]}},
        "slow": typed("u_t = Δu + u"),
        "fast": typed("u_t = Δu + 5*u"),
        "pole": typed({"u": "u_t = Δu + 1e-9/v", "v": "v_t = Δv - 1/v"}, {"u": 1, "v": 1}),
        "square": typed("u_t = Δu + u^2", end=2),
    }
    figures = {"curves": {"kind": "history", "experiment": "growth"}}
    study = write(folder / "study.yaml", {"experiments": experiments, "figures": figures})
    results = Results(load_study(study), Layout(folder))
    edits = {
        ("growth", "behaviour-3"): MET,
        ("growth", "behaviour-4"): missed(0.5) | {"behaviour": "irregular"},
        ("square", "base"): missed(0.9),
    }
    for name, label in results.runs:
        path = results.layout.history(name, label)
        history = chemodg.solve(results.study.experiments[name].runs[label].resolved(), path.parent)
        write_netcdf(history.assign_attrs(edits.get((name, label), {})), path)
    return results


@pytest.fixture
def run(results):
    return results.run("growth", "behaviour-4")


def texts(figure):
    return {text.get_text() for text in figure.findobj(lambda x: hasattr(x, "get_text"))}


def test_findings_quote_no_later_value(results, run):
    growth, *_, pole, square = findings(results)
    assert "the last max u = 20.1 where the accuracy is met" in growth
    assert "irregular for behaviour = 4" in growth
    assert "only until t = 0.5 (behaviour = 4)" in growth
    assert "the solution quenches" in pole
    assert square.endswith(f"accurate only until t = 0.9, because {OBSTACLE}.")
    assert "irregular" in (text := describe_run(run.history))
    assert float(text.split()[-1]) <= 1.01 * math.exp(2)


@pytest.mark.parametrize(
    ("experiment", "expect", "than", "holds"),
    [
        ("growth", "no collapse", None, None),
        ("square", "collapse", None, None),
        ("pole", "collapse", None, False),
        ("square", "lower", "fast", None),
        ("square", "lower", "slow", False),  # its accurate part is already higher
        ("slow", "lower", "square", True),
        ("square", "later", "fast", True),
        ("square", "later", "slow", None),
    ],
)
def test_claims_rest_on_the_accurate_part(results, experiment, expect, than, holds):
    results = Results(results.study, results.layout)
    results.history("square", "base").attrs["accurate_until"] = 0.85  # before u has grown tenfold
    claim = Claim(text="", experiment=experiment, expect=expect, than=than)
    assert judge(claim, results, None).holds is holds


def test_tables_gain_columns_and_users_keep_their_names(results, tmp_path):
    met, late = summary(results).iloc[:2].to_dict("records")
    assert (late["behaviour"], late["results.behaviour"]) == (4, "irregular")
    assert (late["accuracy_met"], late["accurate_until"]) == (0, 0.5)
    for key in ("peak", "u_max_end", "mass_end", "accuracy_met_end", "field_error_estimate"):
        assert np.isnan(late[key])
        assert met[key] > 0
    write_histories(collect(results, "growth"), path := tmp_path / "histories.nc")
    assert_follows_cf(path)
    histories = read_histories(path)
    assert histories["accuracy_met"].dims == ("behaviour", "time")
    assert list(histories["results.accuracy_met"]) == [1, 0]
    assert list(histories["results.behaviour"]) == ["transient", "irregular"]
    assert "accurate_until" not in collect(results, "slow")


def test_an_inaccurate_value_enters_no_order(run):
    def at(accuracy, error, attributes):
        history = run.history.assign(u_max=0 * run.history["u_max"] + 1 + error)
        case = history.attrs["case"].replace("accuracy: 0.01", f"accuracy: {accuracy}")
        return history.assign_attrs(attributes, case=case)

    runs = [at(h, h**2, MET) for h in (0.08, 0.04, 0.02)] + [at(0.01, 0.3, missed(0.5))]
    table = chemodg.convergence(runs)
    assert list(table["inaccurate"]) == [False, False, False, True]
    np.testing.assert_allclose(table["order"], [np.nan, np.nan, 2, np.nan])
    np.testing.assert_allclose(table["error"], [0.08**2, 0.04**2, 0.02**2, 0.3])
    table = table.assign(setting="")
    table.attrs["h"] = "accuracy"
    assert "$1.3$*" in (latex := tables.as_latex(table))
    assert "only until t = 0.5" in latex
    assert not chemodg.convergence(runs, at=0.25)["inaccurate"].any()
    none = chemodg.convergence([history.assign_attrs(missed(0.5)) for history in runs])
    assert none[["error", "order"]].isna().all(axis=None)


def test_a_law_has_no_error_if_the_accuracy_is_missed(results):
    law = chemodg.blow_up(results.history("square", "base"))
    assert law.time == pytest.approx(1, rel=0.02)
    assert np.isnan([law.time_error, law.rate_error]).all()
    assert "accurate only until t = 0.9" in law.explanation


def test_an_opened_run_says_until_when_it_is_accurate(results, run):
    assert "bounded, irregular, accurate only until t = 0.5" in repr(run)
    assert run.grid(time=0.25).attrs["long_name"] == "u"
    assert run.grid(time=[0.25, 1]).attrs == {"long_name": "u (inaccurate)", "accurate_until": 0.5}
    assert results.run("slow", "base").accurate_until == math.inf


def test_figures_mark_what_is_inaccurate(results, run):
    figure, caption = draw(results, "curves")
    _, pale, accurate, cross = figure.axes[0].lines
    assert (pale.get_alpha(), accurate.get_xdata()[-1], *cross.get_xdata()) == (PALE, 0.5, 0.5)
    assert ACCURATE_UNTIL.meaning in caption
    labels = ["t = 0", "t = 0.25", "t = 0.75 (inaccurate)", "t = 1 (inaccurate)"]
    assert [label for label, _ in film(run)] == labels
    assert set(labels) <= texts(chemodg.plot(run, kind="profiles"))
    assert "inaccurate" in texts(chemodg.plot(run, kind="space-time"))
    assert labels[-1] in texts(chemodg.plot(run, kind="mesh"))
    assert ACCURATE_UNTIL.label in texts(
        chemodg.plot(results.run("square", "base"), kind="blow-up")
    )


def test_quenching_is_not_drawn_as_growth(results):
    run = results.run("pole", "base")
    assert run.leading == "v"
    assert leading_variable(run.history) in ("v_min", "v_max")
    shown = texts(chemodg.plot(run, kind="overview"))
    assert "quenching" in shown
    assert not any("T − t" in text or "blow" in text for text in shown)
    assert any("quenches" in text for text in texts(chemodg.plot(run, kind="blow-up")))


def test_the_report_withholds_later_values(results, monkeypatch):
    monkeypatch.setattr("chemodg.report.films.film", lambda run, most, title: film(run, 1))
    save(draw(results, "curves"), results, "curves")
    page = render(results)
    assert "<th>Accurate until</th>" in page
    assert "bounded, irregular, accurate only until t = 0.5</option>" in page
    assert 'class="verdict quenching"' in page
    assert "&lt;the runs&gt;" in page
    inaccurate_run = page.partition('id="run/square/base"')[2].partition("</tbody>")[0]
    assert "evidence of blow-up, not proof" in inaccurate_run  # its explanation is kept too
    assert not any(text in page for text in (OBSTACLE, "37%", "<td>54.6"))
