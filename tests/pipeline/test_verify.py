"""A study can have adaptive runs, and adaptive reference runs that verify its other runs."""

import pandas as pd
import pytest
import xarray as xr

from chemodg.config.engines import VERIFY
from chemodg.report.page import render
from chemodg.results.claims import judge
from chemodg.study.load import load_study
from helpers import BUMP, adaptive, call, case, planned, write

TWINNED = case(domain={"shape": "disk", "size": 0.1}, verify=True, ranks=2)
STUDY = {
    "experiments": {"a": TWINNED, "b": adaptive("disk", f"100*{BUMP}", 1e-3)},
    "figures": {"f": {"kind": "history", "experiment": "a", "verify": True}},
}


@pytest.mark.slow
def test_reference_runs_are_drawn_tabulated_and_judge_claims(run_here, tmp_path):
    """The peak is bounded, but on these cells it looks collapsed."""
    a = case(
        model={"tau": 0, "f1": "u/(1 + u/1000)"},
        domain={"shape": "disk", "size": 0.15},
        time={"end": 0.02, "step": "auto"},
        sweep={"chi": [30]},
    )
    claims = [{"text": "", "experiment": "a", "expect": "no collapse"}]
    study = {"experiments": {"a": a | {"verify": True, "radial": True}}, "claims": claims}
    results = run_here(write(tmp_path / "study.yaml", study))
    [claim], [row] = results.study.claims, pd.read_csv(results.layout.summary).to_dict("records")
    assert [judge(claim, results, reference).holds for reference in (None, VERIFY)] == [False, True]
    assert row["adaptive_peak"] == pytest.approx(row["radial_peak"], rel=0.01)
    assert "By the adaptive solution" in render(results)
    assert "Dashed lines are the adaptive" in results.layout.caption("a-max-u").read_text()


@pytest.mark.slow
def test_every_kind_of_figure_of_adaptive_runs(run_here, tmp_path):
    a = adaptive("disk", f"100*{BUMP}", 1e-3, scheme={"estimate": True})
    a |= {"sweep": {"scheme.accuracy": [0.03, 0.01]}}
    search = {"experiment": "a", "vary": "chi", "between": [1, 500], "limit": 200, "precision": 0.5}
    figures = {
        "map": {"kind": "fields", "experiment": "a", "fields": ["u", "v"], "times": [1e-3]},
        "size": {"kind": "history", "experiment": "a", "variable": "unknowns"},
        "peaks": {"kind": "peaks", "experiment": "a"},
        "phase": {"kind": "threshold", "threshold": "t"},
    }
    study = {"experiments": {"a": a}, "thresholds": {"t": search}, "figures": figures}
    results = run_here(write(tmp_path / "study.yaml", study))
    page = render(results)
    assert page.count("<figure>") == 4
    assert "Estimated error" in page
    assert "against the accuracy" in page
    coarse, fine = xr.load_dataset(results.layout.histories("a"))["unknowns"].max("time")
    assert coarse < fine


@pytest.mark.slow
def test_through_snakemake(tmp_path):
    call("chemodg", "init", tmp_path)
    study, config = write(tmp_path / "s.yaml", STUDY), ("--configfile", "s.yaml")
    call("snakemake", "--lint", *config, cwd=tmp_path)
    targets = ("verify/a/base", "a/base", "b/base")
    assert planned(tmp_path, *targets, *config) == {"mesh": 1, "solve": 2, "verify": 1}
    call("snakemake", *targets, "--cores", 2, *config, cwd=tmp_path)
    reference = xr.load_dataset(tmp_path / "results/s/a/adaptive/base/history.nc").attrs
    assert (reference["engine"], reference["ranks"], reference["verdict"]) == (
        "adaptive",
        2,
        "bounded",
    )
    text = study.read_text()
    study.write_text(text.replace("size: 0.1", "size: 0.2"))
    assert planned(tmp_path, *targets, *config) == {"mesh": 1, "solve": 1}
    study.write_text(
        text.replace(
            "verify: true\n    ranks", "scheme: {accuracy: 0.02}\n    verify: true\n    ranks"
        )
    )
    assert planned(tmp_path, *targets, *config) == {"verify": 1}
    call("snakemake", *targets, "--cores", 1, *config, cwd=tmp_path)  # over its own snapshots
    assert "accuracy: 0.02" in (tmp_path / "results/s/a/adaptive/base/case.yaml").read_text()


def test_a_key_that_only_reference_runs_use_can_be_swept_and_other_noise_is_pointed_out(
    tmp_path, capsys
):
    a = TWINNED | {"sweep": {"scheme.accuracy": [1e-2, 1e-3]}, "initial": {"u": "2 + noise"}}
    study = load_study(write(tmp_path / "s.yaml", {"experiments": {"a": a}}))
    assert list(study.experiments["a"].runs) == ["accuracy-0.01", "accuracy-0.001"]
    assert "other, smoother noise" in capsys.readouterr().err


def test_a_workflow_without_the_rule_runs_all_else_and_says_what_it_lacks(tmp_path):
    call("chemodg", "init", tmp_path)
    rules = tmp_path / "workflow/rules/solve.smk"
    rules.write_text(rules.read_text().replace('if study.outputs("verify"):', "if False:"))
    write(tmp_path / "s.yaml", STUDY)
    assert planned(tmp_path, "b", "--configfile", "s.yaml") == {"solve": 1, "collect": 1}
    output = call("snakemake", "--dry-run", "--configfile", "s.yaml", cwd=tmp_path, status=2)
    assert "this workflow has no rule verify" in output
