"""A claim holds for the equations only by runs that can be trusted, whatever a fixed mesh shows."""

import pytest
import xarray as xr

from chemodg.results.claims import assess
from chemodg.results.conclusions import assessments, conclusions, tally, tally_on_the_mesh
from chemodg.results.critical_values import describe_threshold
from chemodg.results.outcomes import outcome_grid
from chemodg.results.study import Results
from chemodg.results.words import sentence
from chemodg.study.load import load_study
from helpers import ROOT, case, write


class Staged(Results):
    """The results of a study whose runs have given verdicts, by engine and in the sweep's order."""

    def __init__(self, path, **verdicts):
        experiment = case(domain={"shape": "disk", "size": 0.1}, sweep={"chi": [1, 2]})
        experiment |= {"radial": "radial" in verdicts, "verify": "adaptive" in verdicts}
        claims = [{"text": "No collapse.", "experiment": "a", "expect": "no collapse"}]
        super().__init__(
            load_study(write(path, {"experiments": {"a": experiment}, "claims": claims}))
        )
        self.verdicts = verdicts

    def history(self, experiment, label, radial=False):
        engine = radial.engine if radial else "fast"
        verdict = self.verdicts[engine].split()[int(label[-1]) - 1]
        status = "stopped" if verdict == "blow-up" else "finished"
        attributes = {"engine": engine, "verdict": verdict, "status": status}
        attributes["case"] = self.study.experiments["a"].base.to_yaml()
        series = {"u_max": ("time", [1.0, 2.0]), "u_min": ("time", [0.0, 0.0])}
        return xr.Dataset(series, {"time": [0.0, 1.0]}, attributes)


@pytest.mark.parametrize(
    ("verdicts", "holds", "is_shown"),
    [
        ({"fast": "bounded bounded"}, True, True),
        ({"fast": "bounded unresolved"}, None, True),
        ({"fast": "bounded collapsed"}, None, False),
        ({"fast": "unresolved collapsed", "radial": "bounded bounded"}, True, False),
        ({"fast": "bounded unresolved", "radial": "bounded blow-up"}, False, True),
        ({"fast": "bounded bounded", "radial": "bounded unresolved"}, None, True),
        (
            {
                "fast": "bounded bounded",
                "radial": "bounded unresolved",
                "adaptive": "bounded bounded",
            },
            True,
            True,
        ),
        (
            {"fast": "bounded bounded", "radial": "bounded blow-up", "adaptive": "bounded bounded"},
            None,
            True,
        ),
    ],
)
def test_the_equations_are_told_from_the_scheme(tmp_path, verdicts, holds, is_shown):
    results = Staged(tmp_path / "s.yaml", **verdicts)
    found = assess(results.study.claims[0], results)
    assert (found.holds, found.is_shown) == (holds, is_shown)


def test_a_refuted_claim_names_its_counterexample(tmp_path):
    results = Staged(tmp_path / "s.yaml", fast="unresolved unresolved", radial="bounded blow-up")
    assessed = assessments(results)
    assert tally(assessed) == "For the equations, the claim fails."
    assert list(map(str, conclusions(assessed, results.study))) == [
        "Fails in a (χ = 2): No collapse."
    ]
    assert "But 1 rests only on unresolved runs" in tally_on_the_mesh(assessed)
    grid = outcome_grid(results, results.study.experiments["a"])
    assert [cell[:2] for cell in grid.cells] == [("bounded", ""), ("blow-up", "†")]


def test_a_critical_value_has_its_caveat_where_the_theorem_gives_a_bound(monkeypatch):
    results = Results(load_study(ROOT / "config/config.yaml"))
    ends = {"stays_below": ("gamma", [0.2] * 10), "passes": ("gamma", [0.1] * 10)}
    monkeypatch.setattr(results, "threshold", lambda name: xr.Dataset(ends, attrs={"limit": 1e6}))
    for name, values in {"test1": "from 1.6 to 2", "test3": "= 1.75, 1.9 and 2"}.items():
        assert f"For γ {values} the paper's theorem excludes" in describe_threshold(name, results)


def test_a_sentence_keeps_the_case_of_a_symbol():
    texts = "u stays bounded", "max u passed 5", "χ settles", "a run ends"
    assert [sentence(text)[0] for text in texts] == ["u", "m", "χ", "A"]
