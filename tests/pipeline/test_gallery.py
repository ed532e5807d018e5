"""The gallery's models give their independent answers, and typed studies reach their report."""

import re

import pandas as pd
import pytest
import xarray as xr

import chemodg
from chemodg.cli import main
from chemodg.report.page import render
from chemodg.study.load import load_study
from gallery import ANSWERS, EXAMPLES, case, error
from helpers import ROOT, typed, write


@pytest.mark.slow
@pytest.mark.parametrize("in_the_plane", [False, True], ids=["line", "plane"])
@pytest.mark.parametrize("name", ANSWERS)
def test_a_model_gives_its_values(name, in_the_plane):
    data = case(name, in_the_plane) | {"scheme": {"estimate": not in_the_plane}}
    history = chemodg.solve(data)
    assert history.attrs["verdict"] == "bounded"
    assert error(name, data, history) < 0.01


@pytest.mark.parametrize("name", [*ANSWERS, "modes"])
def test_the_gallery_shows_a_studys_own_equations(name):
    page = (ROOT / "docs/gallery.md").read_text()
    study = load_study(EXAMPLES / f"{name}.yaml")
    [section] = (part for part in page.split("\n## ") if f"examples/{name}.yaml)" in part)
    assert all(
        text in section
        for text in next(iter(study.experiments.values())).base.model.equations.values()
    )
    assert (ROOT / "docs" / re.search(r"!\[.*\]\((.*)\)", section)[1]).exists()


@pytest.mark.slow
def test_a_typed_study_reaches_its_report(run_here, tmp_path):
    equations = {"ρ": "ρ_t = Δρ − χ∇·(ρ∇c)", "c": "c_t = Δc − ρc"}
    experiment = typed(equations, {"ρ": "mass", "c": 1}, 0.1, parameters={"χ": 2, "mass": 1})
    experiment |= {"boundary": {"c": {"value": 1, "where": "x < 0.5"}}, "sweep": {"mass": [1, 2]}}
    claim = {"text": "<b>", "experiment": "a", "expect": "no collapse"}
    results = run_here(
        write(tmp_path / "s.yaml", {"experiments": {"a": experiment}, "claims": [claim]})
    )
    assert list(results.study.figures) == [
        f"a-{end}" for end in ("max-rho", "overview", "space-time", "fields", "fields-last", "mass")
    ]
    masses = xr.load_dataset(results.layout.histories("a"))["mass"].max("time")
    assert masses.sel({"parameters.mass": [1, 2]}).values == pytest.approx([1, 2])
    table = pd.read_csv(results.layout.summary)
    assert table["c_max_end"].tolist() == pytest.approx([1, 1])
    page = render(results)
    for formula in (
        "ρ_t = Δρ − χ ∇·(ρ ∇c)",
        "c = 1",
        "x &lt; 0.5",
        "(∇ρ − χ ρ ∇c)·ν = 0",
        "∇c·ν = 0",
    ):
        assert re.search(f'<img src="data:image/svg[^"]*" alt="{re.escape(formula)}">', page)
    assert not re.search("theorem|https?://|<b>does", page)
    run = results.layout.history("a", "mass-1").parent
    main(["plot", str(run), "--animate"])
    assert {path.name for path in (run / "plots").iterdir()} >= {
        "history.png",
        "rho.png",
        "c.png",
        "rho.gif",
    }


@pytest.mark.slow
def test_axial_and_radial_runs_are_drawn(run_here):
    results = run_here(EXAMPLES / "flux-limited.yaml")
    assert "axial symmetry" in results.layout.caption("fields").read_text()
    assert results.history("off-centre", "base")["peak_z"][-1] == pytest.approx(0.5, abs=0.05)
