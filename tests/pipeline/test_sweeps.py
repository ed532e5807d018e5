"""A sweep's results are drawn against its keys, and its outcomes are given as a small grid."""

import numpy as np
import pandas as pd
import pytest

import chemodg
from chemodg.plots.numbers import numbers_of
from chemodg.plots.study import draw, save
from chemodg.plots.sweep import sweep_figure
from chemodg.results.findings import findings
from chemodg.results.layout import Layout
from chemodg.results.outcomes import glossary, outcome_grid
from chemodg.results.study import Results
from chemodg.study.load import load_study
from helpers import typed, write

RATES = [0, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2]


def growth(**sweep):
    """Return an experiment whose solution is 1/(1 − abt), until t = 1."""
    return typed("u_t = Δu + a*b*u^2", parameters={"a": 1, "b": 1}, sweep=sweep)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweeps")
    sweep = {"kind": "sweep", "experiment": "two"}
    figures = {
        "auto": sweep,
        "time": sweep | {"variable": "blow_up_time", "where": {"b": 2}, "range": [0, 1]},
        "map": sweep | {"variable": ["behaviour", "peak"], "along": "b"},
    }
    experiments = {"two": growth(a=RATES[::-1], b=[1, 2])}
    study = write(folder / "s.yaml", {"experiments": experiments, "figures": figures})
    results = Results(load_study(study), Layout(folder))
    for label, case in results.study.experiments["two"].runs.items():
        chemodg.solve(case.resolved(), results.layout.history("two", label).parent)
    return results


def test_the_default_panels_show_the_exact_results(results):
    drawing = draw(results, "auto")
    behaviour, last, time = drawing.figure.axes
    legend = [text.get_text() for text in behaviour.get_legend().texts]
    assert legend == ["uniform", "transient", "blow-up"]
    assert last.get_xscale() == "symlog"
    for b, maxima, times in zip((1, 2), last.lines, time.lines, strict=False):
        rates = b * np.array(RATES)
        assert list(maxima.get_xdata()) == RATES
        np.testing.assert_allclose(
            maxima.get_ydata(), np.where(rates < 1, 1 / (1 - rates), np.nan), 0.02
        )
        np.testing.assert_allclose(
            1 / np.array(times.get_ydata()), np.where(rates > 1, rates, np.nan), 0.02
        )
    save(drawing, results, "auto")
    table = pd.read_csv(results.layout.figure("auto", "csv"))
    assert list(table["behaviour"] == "blow-up") == list(table["a"] * table["b"] > 1)


def test_one_variable_at_selected_values(results):
    figure, caption = draw(results, "time")
    assert figure.axes[0].get_ylim() == (0, 1)
    assert caption.startswith("two, b = 2: time at which the run stops against a.")
    assert set(numbers_of(figure)["b"]) == {2}


def test_a_map_of_one_row_has_cells(results):
    spec = results.study.figures["time"].model_copy(update={"variable": ["behaviour"]})
    [mesh] = sweep_figure(spec, results).figure.axes[0].collections
    assert np.ptp(mesh.get_coordinates(), axis=(0, 1)).tolist() == [len(RATES), 1]


def test_many_curves_become_a_map_without_the_stopping_level(results):
    [mesh] = draw(results, "map").figure.axes[1].collections
    rates = np.outer(RATES, [1, 2])
    peaks = np.where(rates < 1, 1 / (1 - rates), np.nan)
    np.testing.assert_allclose(mesh.get_array().filled(np.nan), peaks, 0.02)


def test_the_grid_merges_equal_neighbours(results):
    grid = outcome_grid(results, results.study.experiments["two"])
    lines = [" ".join(line.split()) for line in grid.lines()]
    assert lines == [
        "b = 1 b = 2",
        "a = 0 to 0.4 bounded bounded",
        "a = 0.8 bounded blow-up",
        "a = 1.6 to 3.2 blow-up blow-up",
    ]
    assert [line.strip() for line in findings(results)][1:] == [x.strip() for x in grid.lines()]
    meanings = glossary(results).outcomes
    assert "values tried, and only until t = 1" in meanings["bounded"]
    assert "stopping level, 10⁷" in meanings["blow-up"]


@pytest.mark.parametrize(
    ("sweep", "position"),
    [
        ({"a": [1, 2]}, None),
        ({"a": [1, 2, 3]}, 2),
        ({"a": RATES}, 0),
        ({"scheme.accuracy": [0.1, 0.01, 0.001]}, None),
    ],
)
def test_a_sweep_figure_leads_if_the_curves_are_too_many(tmp_path, sweep, position):
    study = load_study(write(tmp_path / "s.yaml", {"experiments": {"e": growth(**sweep)}}))
    kinds = [figure.kind for figure in study.figures.values()]
    assert (kinds.index("sweep") if "sweep" in kinds else None) == position
