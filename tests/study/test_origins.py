"""A study's runs start from each other: matching, chains, mistakes, and what a change reruns."""

import os
import shutil

import numpy as np
import pytest

from chemodg.describe import describe
from chemodg.pipeline import frozen
from chemodg.pipeline.closing import closing_lines
from chemodg.pipeline.forecast import Forecast, Task
from chemodg.pipeline.plan import Plan
from chemodg.study.load import load_study, load_sweep
from helpers import RADIAL_DISK, adaptive, mistakes, typed, write


def growth(initial=1, **sections):
    case = typed("u_t = Δu + a*b*u", parameters={"a": 1, "b": 1}, **sections)
    return case | {"initial": {"u": initial} if initial == 1 else initial}


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(frozen.VARIABLE, "")  # so that it is removed afterwards

    def load(others=None, **experiments):
        return load_study(write(tmp_path / "s.yaml", {"experiments": experiments} | (others or {})))

    return load


def origins(experiment):
    return {label: set(named.values()) for label, named in experiment.origins.items()}


def fingerprints(study):
    return {name: job.fingerprint for name, job in Plan(study).jobs["solve"].items()}


def changed(before, after):
    return {name for name in after if before.get(name) != after[name]}


def test_one_run_serves_all_and_may_be_listed_later(study):
    found = study(next=growth("first", sweep={"a": [1, 2]}), first=growth())
    assert origins(found.experiments["next"]) == {"a-1": {"first/base"}, "a-2": {"first/base"}}
    plan = Plan(found)
    job, first = plan.jobs["solve"]["next/a-2"], plan.jobs["solve"]["first/base"]
    assert job.needs == [first]
    source = found.experiments["next"].base.sources["old_u"]
    assert source.run == first.output.parent.resolve()


def test_runs_are_matched_by_the_keys_that_both_sweep(study):
    second = growth("first", sweep={"b": [0, 1], "model.a": ["4/2", 3]})
    found = study(first=growth(sweep={"a": [1, 2, 3]}), second=second)
    assert origins(found.experiments["second"]) == {
        f"a-{a}_b-{b}": {f"first/a-{a}"} for a in (2, 3) for b in (0, 1)
    }


def test_a_key_that_only_chooses_the_origin_tells_runs_apart(study):
    seeds = {"initial.seed": [0, 1]}
    found = study(a=growth({"u": "2 + noise"}, sweep=seeds), b=growth("a", sweep=seeds))
    assert origins(found.experiments["b"]) == {"seed-0": {"a/seed-0"}, "seed-1": {"a/seed-1"}}


@pytest.mark.parametrize(
    "case",
    [
        growth("first/a-2"),
        growth({"from": "first/a-2", "u": "2*old_u"}),
        growth({"u": "old"}, data={"old": {"run": "first/a-2"}}),
        growth({"u": "old"}, data={"old": "first/a-2", "unused": "first"}),
    ],
)
def test_a_run_is_named_by_its_label(study, case):
    found = study(first=growth(sweep={"a": [1, 2]}), second=case)
    assert origins(found.experiments["second"]) == {"base": {"first/a-2"}}


def test_the_origin_may_be_swept(study):
    found = study(a=growth(), b=growth(), c=growth("a", sweep={"initial.from": ["a", "b"]}))
    assert origins(found.experiments["c"]) == {"from-a": {"a/base"}, "from-b": {"b/base"}}


TWO_FIELDS = typed({"u": "u_t = Δu", "v": "v_t = Δv"}) | {"initial": "first/a-1"}


@pytest.mark.parametrize(
    ("second", "key", "cause"),
    [
        (
            growth("first"),
            "initial",
            "first has 2 runs; name one run, such as first/a-1, or sweep a",
        ),
        (growth("first", sweep={"a": [5]}), "initial", "first has no run with a = 5"),
        (growth("first/a-3"), "initial", "has no run 'a-3'"),
        (growth("frist"), "initial", "no experiment 'frist'; did you mean"),
        (growth({"u": "o"}, data={"o": {"run": "shrot"}}), "data.o", "did you mean"),
        (growth("second"), "initial", "cannot start from itself"),
        (growth("short"), "initial", "saves no fields at t = 1; add that to its time.snapshots"),
        (TWO_FIELDS, "initial", "first/a-1 has no field 'v'"),
        (growth({"from": "first/a-1", "u": "oldu"}), "initial.u", "unknown name"),
        (growth({"u": "o"}, data={"o": {"run": "short", "time": 0.7}}), "data.o", "at t = 0.7"),
        (growth({"u": "o + p"}, data={"o": "short", "p": "no.csv"}), "data.p", "no.csv"),
        (growth("short", data={"old_u": "short"}), "data.old_u", "choose another"),
        (growth(sweep={"a": [1, 2]}, chain="b"), "chain", "b is not swept"),
        (growth(sweep={"a": [1, 2, 3, 2]}, chain="a"), "chain", "a value of a is repeated"),
        (growth(sweep={"initial.u": [1, 2]}, chain="initial.u"), "chain", "cannot go along"),
        (
            growth(sweep={"a": [1, 2]}, chain={"along": "a", "initial": {"u": "old"}}),
            "chain.initial.u",
            "unknown name 'old'",
        ),
    ],
)
def test_a_mistake_names_its_key_before_any_run_exists(study, second, key, cause):
    others = {"first": growth(sweep={"a": [1, 2]}), "short": growth(time={"snapshots": [0.5]})}
    found = mistakes(second, lambda second: study(**others, second=second))
    assert list(found) == [f"experiments.second.{key}"]
    assert cause in found[f"experiments.second.{key}"]


def test_a_circle_is_refused(study):
    found = mistakes(None, lambda _: study(a=growth("c"), b=growth("a"), c=growth("b")))
    assert list(found.values()) == [
        "experiments start from each other in a circle: a from c from b from a"
    ]


def test_a_chain_goes_in_the_order_given_for_each_other_value(study):
    experiment = study(e=growth(sweep={"a": [3, 1, 2], "b": [1, 2]}, chain="a")).experiments["e"]
    assert origins(experiment) == {
        f"a-{a}_b-{b}": {f"e/a-{before}_b-{b}"} for before, a in ((3, 1), (1, 2)) for b in (1, 2)
    }


@pytest.mark.parametrize(
    ("values", "chain"),
    [
        ([1, 2, 3], {"along": "a", "back": True}),
        ([1, 2, 3, 2, 1], "a"),
        (["linspace(1, 3, 3)", "linspace(3, 1, 3)"], "model.a"),
    ],
)
def test_a_chain_returns_over_the_same_values(values, chain):
    experiment = load_sweep(growth(), {"a": values}, chain)
    assert experiment.sweep == {"a": [1, 2, 3], "direction": ["up", "down"]}
    labels = [f"a-{a}_direction-{'up' if n < 3 else 'down'}" for n, a in enumerate("12321")]
    assert list(experiment.runs) == labels
    assert list(origins(experiment).values()) == [{f"sweep/{label}"} for label in labels[:-1]]
    assert list(experiment.select_runs({"direction": ["down"]})) == labels[2:]


def test_only_a_chains_first_run_starts_from_the_experiments_own_data(study):
    chained = growth({"u": "o"}, data={"o": "first"}, sweep={"a": [2, 7]}, chain="a")
    found = study(first=growth(sweep={"a": [1, 2]}), e=chained)
    assert origins(found.experiments["e"]) == {"a-2": {"first/a-2"}, "a-7": {"e/a-2"}}


def test_a_change_reruns_what_follows_and_nothing_else(study):
    def of(values, end=1):
        first = growth(sweep={"a": values}, chain="a")
        return fingerprints(study(e=first, f=growth("e/a-2", end=end), g=growth()))

    before = of([1, 2, 3])
    assert changed(before, of([1, 2, 3], end=2)) == {"f/base"}
    assert changed(before, of([1, 2, 2.5, 3])) == {"e/a-2.5", "e/a-3"}
    assert changed(before, of([0, 2, 3])) == {"e/a-0", "e/a-2", "e/a-3", "f/base"}


def test_a_data_file_counts_by_its_content(study, tmp_path):
    def of(file):
        data = {"food": file}
        fed = growth({"u": "food"}, data=data)
        return fingerprints(study(fed=fed, then=growth("fed"), other=growth(data=data)))

    np.save("food.npy", [1.0, 2.0])
    before = of("food.npy")
    os.utime(shutil.copy("food.npy", "moved.npy"), (1, 1))
    assert of("moved.npy") == before
    np.save("food.npy", [1.0, 3.0])
    assert changed(before, of("food.npy")) == {"fed/base", "then/base"}


def test_data_files_may_be_swept(study):
    for name in "ab":
        np.save(f"{name}.npy", [1.0, ord(name)])
    sweep = {"data.food.file": ["a.npy", "b.npy"]}
    experiment = study(e=growth({"u": "food"}, data={"food": "a.npy"}, sweep=sweep)).experiments[
        "e"
    ]
    assert experiment.sweep == sweep
    assert [case.sources["food"].file.name for case in experiment.runs.values()] == sweep[
        "data.food.file"
    ]


def test_extends_moves_paths_and_leaves_names(study, tmp_path):
    fed = growth({"u": "food + old"}, data={"food": "food.npy", "old": {"run": "first"}})
    write(tmp_path / "base/b.yaml", {"experiments": {"first": growth(), "fed": fed}})
    np.save("base/food.npy", [1.0, 2.0])
    experiment = study({"extends": "base/b.yaml"}, last=growth("fed")).experiments["fed"]
    assert experiment.base.sources["food"].file == tmp_path.resolve() / "base/food.npy"
    assert origins(experiment) == {"base": {"first/base"}}


def test_each_kind_of_job_needs_its_origins_and_is_the_same_when_frozen(study, tmp_path):
    disk = adaptive(RADIAL_DISK, "1 + r^2", 1, radial=True)
    second = disk | {"initial": "a", "verify": True, "sweep": {"chi": [1, 2]}, "chain": "chi"}
    others = {
        "thresholds": {"t": {"experiment": "b", "vary": "chi", "between": [1, 2]}},
        "figures": {"f": {"kind": "stability", "experiment": "b", "where": {"chi": 1}}},
    }
    found = study(others, a=disk, b=second)
    plan = Plan(found)
    frozen.freeze(found, tmp_path / "frozen.json")
    for (rule, name), needs in {
        ("radial", "b/chi-1"): ("radial", "a/base"),
        ("verify", "b/chi-1"): ("solve", "a/base"),
        ("verify", "b/chi-2"): ("verify", "b/chi-1"),
        ("threshold", "t"): ("solve", "a/base"),
        ("figure", "f"): ("solve", "a/base"),
    }.items():
        assert [(job.rule, job.name) for job in plan.jobs[rule][name].needs] == [needs]
    for job in plan:
        alone = frozen.plan_for(job.rule, job.name).jobs[job.rule][job.name]
        assert alone.fingerprint == job.fingerprint


def test_check_says_where_each_run_starts(study, tmp_path):
    study(a=growth(), b=growth("a", sweep={"a": [1, 2]}, chain="a"))
    text = describe(tmp_path / "s.yaml")
    assert "from a/base" in text
    assert "from b/a-1" in text


def test_the_runs_that_a_failure_holds_up_are_named(study):
    plan = Plan(study(e=growth(sweep={"a": [1, 2, 3]}, chain="a"), other=growth()))
    write(plan.jobs["solve"]["e/a-1"].log, "error: it broke")
    assert "NOT RUN solve e/a-2 and 1 more, for lack of the failed run e/a-1" in closing_lines(
        plan, since=0
    )


def test_the_time_left_allows_for_a_chain(study):
    plan = Plan(study(e=growth(sweep={"a": [1, 2, 3]}, chain="a")))
    counts = plan.followers()
    jobs = plan.jobs["solve"].values()
    tasks = [Task(job.rule, job.name, 10, 1, counts.get(job.output, 0)) for job in jobs]
    assert Forecast({"solve": 3}, tasks, cores=8).seconds_left(0) == 30
