"""Bad input is refused with its file, key and cause."""

import pytest

from chemodg.study.load import load_study
from helpers import call, case, mistakes, write

GOOD = "domain: {shape: disk, size: 0.1}\ninitial: {u: 1}\ntime: {end: 1}\n"
DISK = {"shape": "disk", "size": 0.1}
ADAPTIVE = {"engine": "adaptive"}


@pytest.mark.parametrize(
    ("sections", "key", "cause"),
    [
        ({"model": {"gama": 1}}, "model.gama", "did you mean 'gamma'"),
        ({"modle": {}}, "modle", "did you mean 'model'"),
        ({"chi": 2}, "chi", "under `model`"),
        ({"model": {"gamma": 0.5}}, "model.gamma", "at least 1"),
        ({"model": {"lambda": -1}}, "model.lambda", "at least 0"),
        ({"model": {"chi": True}}, "model.chi", "expected a number"),
        ({"model": {"kind": "nonlocal", "tau": 1}}, "model.tau", "must be 0"),
        ({"model": {"c": "0,5"}}, "model.c", "decimal comma"),
        ({"model": {"c": "0,05"}}, "model.c", "decimal comma"),
        ({"model": {"c": "9**9**9"}}, "model.c", "not a finite"),
        ({"model": {"f1": "u**alpah"}}, "model.f1", "did you mean 'alpha'"),
        ({"model": {"f1": "log(u - 1)"}}, "model.f1", "not finite"),
        ({"model": 3}, "model", "expected keys"),
        ({"initial": {"u": "exq(r)"}}, "initial.u", "did you mean 'exp'"),
        ({"initial": {"u": "x"}}, "initial.u", "nonnegative"),
        ({"initial": {"v": "log(x)"}}, "initial.v", "finite"),
        ({"initial": {"u": "1/r"}, "domain": DISK}, "initial.u", "is inf"),
        ({"time": {"snapshots": [0, 1]}}, "time.snapshots", "after the end"),
        ({"time": {"snapshots": [0, -1]}}, "time.snapshots.1", "at least 0"),
        ({"time": {"snapshots": 1500}}, "time.snapshots", "at most 1,000 entries, not 1,500"),
        ({"time": {"snapshots": 2500}}, "time.snapshots", "from 1 to 1,000"),
        ({"time": {"snapshots": "linspace(0, 1e-4, 2500)"}}, "time.snapshots", "from 1 to 1,000"),
        (
            {"model": {"equations": {f"u{n}": f"u{n}_t = 1" for n in range(13)}}},
            "model.equations",
            "at most 12 entries, not 13",
        ),
        (
            {"output": {"quantities": {f"q{n}": "max(u)" for n in range(51)}}},
            "output.quantities",
            "at most 50 entries, not 51",
        ),
        ({"time": {"step": 1e-20}}, "time.step", "limit"),
        ({"time": {"end": None}}, "time.end", "required"),
        ({"domain": DISK | {"size": 1e-6}}, "domain.size", "limit"),
        ({"domain": DISK | {"size": "where(r < 1e-3, 1e-8, 0.1)"}}, "domain.size", "limit"),
        ({"domain": DISK | {"size": "r - 0.5"}}, "domain.size", "positive"),
        ({"domain": {"shape": "disk"}, "scheme": {"engine": "fast"}}, "domain.size", "required"),
        ({"domain": DISK | {"upper": [1, 1]}}, "domain.upper", "no meaning"),
        ({"domain": {"shape": "box", "size": 1, "upper": [1, 1]}}, "domain.upper", "3 numbers"),
        ({"domain": {"file": "absent.msh"}}, "domain.file", "no file"),
        ({"domain": {}}, "domain", "either a shape or a file"),
        ({"scheme": {"engine": "quick"}}, "scheme.engine", "'fast'"),
        ({"scheme": {"engine": "radial"}}, "domain", "disk or a ball"),
        ({"scheme": {"accuracy": 1}}, "scheme.accuracy", "at most 0.1"),
        ({"scheme": {"max_steps": 2.5}}, "scheme.max_steps", "integer"),
        ({"scheme": ADAPTIVE | {"truncated": True}}, "scheme.truncated", "adaptive engine has no"),
        ({"scheme": ADAPTIVE, "domain": DISK | {"size": 1e-3}}, "domain.size", "max_unknowns"),
        ({"scheme": ADAPTIVE, "domain": DISK | {"size": 1e-200}}, "domain.size", "max_unknowns"),
        ({"scheme": ADAPTIVE | {"max_unknowns": 1000}}, "domain.file", "max_unknowns"),
    ],
)
def test_in_a_case(sections, key, cause):
    causes = mistakes(case(**sections))
    assert list(causes) == [key]
    assert cause in causes[key]


BOMB = "a0: &a0 [x, x, x, x]\n" + "".join(
    f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}, *a{n}]\n" for n in range(15)
)


@pytest.mark.parametrize(
    ("text", "key", "cause"),
    [
        ("model:\n  c: 1\n  c: 2", "model.c", "duplicate key, on lines 5 and 6"),
        ("model: {chi: 1, χ: 2}", "model.chi", "duplicate"),
        ("model: {c: 0,5}", "model.c", "decimal comma"),
        ("model:\n\tc: 1", "line 5", "tabs"),
        ("model: {c: !!python/name:os.getcwd ''}", "model.c", ""),
        ("model: &loop [*loop]", "", "nests"),
        ("model: " + "[" * 5000, "", "nests"),
        (BOMB, "", "values"),
        ("#" * 2_000_000, "", "bytes"),
        ("extends: case.yaml", "extends", "circle"),
    ],
    ids=lambda value: value[:20],
)
def test_in_the_yaml(tmp_path, text, key, cause):
    assert cause in mistakes(write(tmp_path / "case.yaml", GOOD + text))[key]


@pytest.mark.parametrize(
    ("inside", "beside", "key", "cause"),
    [
        ("sweep: {c: [0,5, 1]}", "", "experiments.a.sweep.c", "decimal comma"),
        ("sweep: {c: [0,001]}", "", "experiments.a.sweep.c", ""),
        ("sweep: {c: [1, -1]}", "", "experiments.a.sweep.c", "at least 0"),
        ("sweep: {size: [1]}", "", "experiments.a.sweep.size", "'domain.size'"),
        (
            "sweep: {c: &n [1, 2, 3, 4, 5, 6, 7], a: *n, d: *n, k: *n}",
            "",
            "experiments.a.sweep",
            "2,401 points",
        ),
        (
            "",
            "figures: {f: {kind: history, experiment: a, verify: true}}",
            "figures.f.verify",
            "needs",
        ),
        (
            "",
            "figures: {f: {kind: history, experiment: a, variable: unknowns}}",
            "figures.f.variable",
            "adaptive",
        ),
        (
            "verify: true",
            "figures: {verify: {kind: peaks, experiment: a}}",
            "figures.verify",
            "rule",
        ),
        ("", "name: ../up", "name", "only letters"),
        ("", "figures: {f: {kind: history, experiment: b}}", "figures.f.experiment", "no 'b'"),
        ("", "figures: {f: {kind: history, experiment: a, panel: c}}", "figures.f.panel", "panels"),
        ("", "figures: {f: {kind: fields, experiment: a, times: [0.5]}}", "figures.f.times", "amo"),
        ("", "figures: {f: {kind: pie}}", "figures.f", "kind must be"),
        ("", "figures: {a: {kind: peaks, experiment: a}}", "figures.a", "has this name"),
        ("", "claims: [{text: t, experiment: a, expect: later}]", "claims.0.than", "goes with"),
        ("", "thresholds: {t: {experiment: a, vary: c, between: [-1, 1]}}", "thresholds.t.c", "0"),
    ],
)
def test_in_a_study(tmp_path, inside, beside, key, cause):
    text = "experiments:\n  a:\n    " + (GOOD + inside).replace("\n", "\n    ") + f"\n{beside}"
    assert cause in mistakes(write(tmp_path / "study.yaml", text), load_study)[key]


@pytest.mark.parametrize("command", [("check",), ("solve", "-o", "out")])
def test_the_command_reports_all_mistakes_at_once(tmp_path, command):
    text = """
        model: {gama: 2, chi: -1, c: 1, c: 2}
        domain: {shape: disk, size: 0.1}
        initial: {u: x, v: q}
        time: {end: 1, snapshots: [2]}
    """
    write(tmp_path / "my case.yaml", text)
    output = call("chemodg", *command, "my case.yaml", cwd=tmp_path, status=2)
    keys = ["model.gama", "model.chi", "model.c", "initial.u", "initial.v", "time.snapshots"]
    assert all(f"my case.yaml: {key}: " in output for key in keys)
    assert len(output.splitlines()) == len(keys)
    assert not (tmp_path / "out").exists()
