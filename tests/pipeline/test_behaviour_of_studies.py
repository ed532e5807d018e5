"""A study's findings, tables and figures say what its runs settle into."""

import numpy as np
import pandas as pd
import pytest

from chemodg.plots.study import draw
from chemodg.results.collect import collect, summary
from chemodg.results.findings import findings
from chemodg.results.history import write_netcdf
from chemodg.results.outcomes import outcome_grid
from chemodg.results.study import Results
from helpers import near, typed, write
from known_behaviours import PROBLEMS, case_of

MOTILITY = {
    "model": {
        "parameters": {"μ": 0.3, "L": "4*pi"},
        "definitions": {"γ": "1/(1 + exp(8*(v - 1)))"},
        "equations": {"u": "u_t = Δ(γ*u) + μu(1 − u)", "v": "v_t = Δv + u − v"},
    },
    "domain": {"shape": "interval", "upper": ["L"]},
    "initial": {"u": "1 + 0.01*cos(4*pi*x/L)", "v": "u"},
    "time": {"end": 400},
    "sweep": {"μ": [0.3, 0.4, 0.495, 0.6]},
}


@pytest.fixture
def study(run_here, tmp_path):
    """Return a function that runs one experiment, with a `sweep` figure of some variables."""

    def run(experiment, *variables):
        figure = {"kind": "sweep", "experiment": "one", "variable": list(variables)}
        data = {"experiments": {"one": experiment}, "figures": {"swept": figure}}
        results = run_here(write(tmp_path / "study.yaml", data))
        return results, pd.read_csv(next(tmp_path.rglob("swept.csv")))

    return run


def test_patterns_are_told_from_growth_and_decay(study):
    results, drawn = study(MOTILITY, "behaviour", "peaks")
    [text] = findings(results)
    assert "forms a steady pattern for μ = 0.3 (3 peaks, from t = " in text
    assert "is still growing for μ = 0.495, and becomes uniform for μ = 0.6" in text
    assert "bounded" not in text
    grid = outcome_grid(results, results.study.experiments["one"])
    words, table = ["steady", "steady", "transient", "uniform"], summary(results)
    assert [cell.word for cell in grid.cells] == words
    for source in (drawn, table, results.histories("one").isel(time=-1)):
        assert list(source["behaviour"].values) == words
        assert list(source["peaks"].values) == [3, 3, 3, 0]

    # The histories of an earlier release have neither.
    for run in results.runs:
        old = results.history(*run).drop_vars("peaks")
        old.attrs = {k: x for k, x in old.attrs.items() if not k.startswith(("behaviour", "peaks"))}
        write_netcdf(old, results.layout.history(*run))
    results = Results(results.study)
    assert "all 4 runs stay bounded" in next(findings(results))
    assert {"behaviour", "peaks"}.isdisjoint([*summary(results), *collect(results, "one")])
    legend = draw(results, "swept").figure.axes[0].get_legend()
    assert [text.get_text() for text in legend.texts] == ["bounded"]


def test_results_give_way_to_a_users_names(study):
    forced = typed(
        "u_t = Δu - u + 2 + sin(2*pi*t/period)*cos(peaks*pi*x)",
        end=20,
        parameters={"period": 1, "peaks": 1},
        output={"quantities": {"speed": "integral(x)"}},
        sweep={"period": [2, 2.5], "peaks": [1]},
    )
    results, drawn = study(forced, "speed")
    assert list(drawn["speed"]) == near([0.5, 0.5])
    for source in (summary(results), results.histories("one").squeeze()):
        assert list(source["results.period"].values) == near([2, 2.5])
        assert list(source["period"].values) == [2, 2.5]
        assert "results.peaks" in source


def test_a_figure_shows_speeds_with_their_errors(study):
    front = case_of(PROBLEMS["leftward"])
    front["model"] = {"equations": {"u": "u_t = Δu + u*(1 - u)*(u - a)"}, "parameters": {"a": 0.25}}
    _, drawn = study(front | {"sweep": {"a": [0.25, 0.3, 0.5]}}, "speed")
    errors = np.abs(drawn["speed"] - 2**0.5 * (drawn["a"] - 0.5))
    assert list(errors <= drawn["speed_error"]) == [True, True, False]
    assert list(drawn["behaviour"]) == ["travelling", "travelling", "steady"]


def test_an_irregular_run_has_means_and_spreads_in_place_of_end_values(study):
    cycle = case_of(PROBLEMS["uniform-cycle"]) | {"time": {"end": "8*pi"}}
    results, _ = study(cycle | {"sweep": {"scheme.accuracy": [0.01]}}, "u_max")
    results.history(*results.runs[0]).attrs["behaviour"] = "irregular"
    [row] = summary(results).to_dict("records")
    assert np.isnan([row["u_max_end"], row["mass_end"]]).all()
    assert (row["u_max_mean"], row["mass_spread"]) == pytest.approx((0, 0.5**0.5), abs=0.01)
    assert "± 0.71" in next(findings(results))
    assert "mean of an irregular run" in draw(results, "swept").caption
