"""Runs start from earlier ones: one case, `chemodg.sweep`, and a study under Snakemake."""

import math
import shutil
import signal
import tarfile

import numpy as np
import pytest
import xarray as xr

import chemodg
from chemodg.cli import main
from chemodg.run.identity import run_fingerprint
from chemodg.run.progress import Progress
from chemodg.study.load import load_case, load_study
from helpers import DATA, RADIAL_DISK, ROOT, adaptive, call, case, mistakes, planned, typed, write


def growth(initial=None, **sections):
    """Return a case in which the mass grows by the factor exp(a)."""
    data = typed("u_t = Δu + a*u", "1 + cos(pi*x)/2", parameters={"a": 1}, **sections)
    return data | ({"initial": initial} if initial is not None else {})


def last_mass(folder):
    return float(xr.load_dataset(folder / "history.nc")["mass"][-1])


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder = tmp_path_factory.mktemp("restart") / "first"
    chemodg.solve(growth(), folder)
    return folder


def test_a_folder_a_path_and_an_opened_run_are_the_same_start(first, tmp_path):
    moved = shutil.copytree(first, tmp_path / "moved")
    given = str(first), first, chemodg.open_run(first), {"from": moved}
    assert len({run_fingerprint(load_case(growth(initial))) for initial in given}) == 1


def test_time_starts_again_from_the_earlier_end(first):
    path = write(first.parent / "case.yaml", growth({"from": "first", "u": "2*old_u"}))
    main(["solve", str(path), "-o", str(first.parent / "second")])
    history = chemodg.open_run(first.parent / "second").history
    assert history["time"].values[[0, -1]].tolist() == [0, 1]
    assert history["mass"][0] == pytest.approx(2 * last_mass(first), rel=1e-6)


def test_only_time_dependent_fields_without_a_formula_need_the_earlier_run(first):
    equations = {"u": "u_t = Δu", "v": "0 = Δv − v + u", "w": "w_t = u"}
    loaded = load_case(typed(equations) | {"initial": {"from": first, "w": 0}})
    assert list(loaded.sources) == ["old_u"]
    assert "no field 'w'" in mistakes(typed(equations) | {"initial": first})["initial"]


def test_a_model_may_use_a_field_that_only_the_earlier_run_has(tmp_path, capsys):
    chemodg.solve(typed({"u": "u_t = 0", "v": "v_t = 0"}, {"u": 1, "v": 3}), tmp_path)
    data = typed("u_t = old_v + old_k", {"from": str(tmp_path)}, parameters={"old_k": 2})
    assert float(chemodg.solve(data)["u_max"][-1]) == pytest.approx(6)
    assert "is old_u" in mistakes(data | {"initial": {"from": tmp_path, "u": "2*u"}})["initial.u"]
    load_case(typed("u_t = signal", data={"signal": {"run": tmp_path}}))
    assert "its density u is read" in capsys.readouterr().err


def test_a_start_that_is_no_runs_end_is_refused(first, tmp_path):
    assert "there is no folder" in mistakes(growth(tmp_path / "none"))["initial"]
    assert "history.nc" in mistakes(growth(tmp_path))["initial"]
    assert "formulas by field" in mistakes(growth("1 + x"))["initial"]
    history = chemodg.solve(growth(time={"snapshots": [0, 0.5]}), tmp_path / "half")
    assert "time.snapshots" in mistakes(growth(tmp_path / "half"))["initial"]
    assert "A history has no fields" in mistakes(growth(history))["initial"]


def test_a_run_does_not_overwrite_its_source(first):
    before = last_mass(first)
    found = mistakes(growth(first), lambda case: chemodg.solve(case, first / ".." / "first"))
    assert "the results would replace this run" in found["initial"]
    assert last_mass(first) == before


def test_a_study_names_its_own_runs_and_not_their_folders(first, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(first, "results/s/a/runs/base")
    experiments = {"a": growth(), "b": growth("results/s/a/runs/base")}
    found = mistakes(write(tmp_path / "s.yaml", {"experiments": experiments}), load_study)
    assert "as in a/base" in found["experiments.b.initial"]


def test_a_run_on_a_disk_whose_radius_is_a_parameter_is_a_start(tmp_path):
    disk = typed("u_t = Δu", domain=RADIAL_DISK | {"radius": "2*R"}, parameters={"R": 1})
    chemodg.solve(disk, tmp_path)
    assert chemodg.solve(disk | {"initial": tmp_path})["mass"][0] == pytest.approx(4 * math.pi)


def test_a_checkpoint_of_other_data_is_not_resumed(tmp_path, monkeypatch, capsys):
    def interrupt(self, now, u_max):
        if now > 0.5:
            signal.raise_signal(signal.SIGINT)

    fed = growth({"u": "food"}, data={"food": tmp_path / "food.npy"})
    np.save(tmp_path / "food.npy", [1.0, 1.0])
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Progress, "update", interrupt)
        chemodg.solve(fed, tmp_path / "run")
    np.save(tmp_path / "food.npy", [2.0, 2.0])
    assert chemodg.solve(fed, tmp_path / "run")["mass"][0] == pytest.approx(2)
    assert "another case" in capsys.readouterr().err


CELLS = {"model": {"chi": 5}, "initial": {"u": "2 + cos(pi*x)", "v": 1}, "time": {"end": 0.2}}
BUMP = {"u": "30*exp(-10*r^2)", "v": "exp(-r^2)"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "whole",
    [
        CELLS | {"domain": {"shape": "interval"}},
        CELLS | {"domain": {"shape": "rectangle"}},
        adaptive("disk", 0, 0.05, initial=BUMP, scheme={"engine": "radial"}),
        case(initial=BUMP, time={"end": 2e-3, "step": 1e-5}),
    ],
    ids=["line", "plane", "radial", "fast"],
)
def test_a_run_in_two_halves_agrees_with_the_whole(whole, tmp_path):
    half = whole | {"time": whole["time"] | {"end": whole["time"]["end"] / 2}}
    chemodg.solve(half, tmp_path)
    split, expected = chemodg.solve(half | {"initial": tmp_path}), chemodg.solve(whole)
    for name, tolerance in {"u_max": 0.01, "v_max": 0.01, "mass": 1e-4}.items():
        assert float(split[name][-1]) == pytest.approx(float(expected[name][-1]), rel=tolerance)


@pytest.mark.slow
def test_a_python_sweep_follows_its_chains_and_reuses_them(tmp_path):
    def solve(output):
        values, chain = {"a": [0.1, 0.2], "initial.u": [1, 2]}, {"along": "a", "back": True}
        return chemodg.sweep(growth(), values, workers=2, output=output, chain=chain)

    masses = solve(None)["mass"].sel(time=1).transpose("initial.u", "direction", "a")
    exponents = np.array([[0.1, 0.3], [0.4, 0.3]])
    assert masses.values == pytest.approx(np.multiply.outer([1, 2], np.exp(exponents)), rel=0.01)
    solve(tmp_path)
    written = {path: path.stat().st_mtime_ns for path in tmp_path.glob("runs/*/history.nc")}
    solve(tmp_path)
    assert len(written) == 6
    assert written == {path: path.stat().st_mtime_ns for path in written}


@pytest.mark.slow
def test_a_python_sweep_ends_a_chain_at_a_failure(capfd):
    chain = {"along": "a", "initial": {"u": "old_u/(a - 2)"}}
    runs = chemodg.sweep(growth(), {"a": [1, 2, 3]}, chain=chain)
    assert runs["status"].values.tolist() == ["finished", "failed", "failed"]
    assert "FAILED a-3: it comes after the failed run a-2" in capfd.readouterr().err


def snakemake(folder, *arguments, status=0):
    options = "--snakefile", ROOT / "Snakefile", "--configfile", "s.yaml"
    return call("snakemake", *arguments, "--cores", 2, *options, cwd=folder, status=status)


@pytest.mark.slow
def test_snakemake_runs_and_reruns_in_order(tmp_path):
    """The cheap runs that follow share batches, and the folder is moved on the way."""
    folder, count = tmp_path / "here", 20
    experiments = {
        "many": growth("first", sweep={"a": [n / count for n in range(count)]}),
        "first": growth({"u": "food"}, data={"food": "food.npy"}),
        "bad": growth({"from": "first", "u": "log(-old_u)"}),
        "after": growth("bad"),
    }
    write(folder / "s.yaml", {"experiments": experiments})
    np.save(folder / "food.npy", [1.0, 1.0])
    output = snakemake(folder, "many", "after", status=1)
    assert "FAILED solve bad/base: s.yaml: experiments.bad.initial.u: is nan" in output
    assert "NOT RUN solve after/base, for lack of the failed run bad/base" in output
    assert "solve/batch" in output
    assert last_mass(folder / "results/s/many/runs/a-0.5") == pytest.approx(math.e**1.5, rel=0.01)

    folder = folder.rename(tmp_path / "there")
    (folder / "food.npy").touch()
    assert "Nothing to be done" in snakemake(folder, "many", "--dry-run")
    snakemake(folder, "first/base", "--force")
    assert "rule solve/batch" in snakemake(folder, "many", "--dry-run")
    np.save(folder / "food.npy", [2.0, 2.0])
    snakemake(folder, "many/a-0.5")
    mass = last_mass(folder / "results/s/many/runs/a-0.5")
    assert mass == pytest.approx(2 * math.e**1.5, rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("release", ["0db0edc", "71a8899"])
def test_a_released_workflow_makes_the_origins_first(release, tmp_path):
    with tarfile.open(DATA / f"workflow-{release}.tar.gz") as archive:
        archive.extractall(tmp_path, filter="data")
    disk = adaptive("disk", "1 + r^2", 0.1)
    search = {"experiment": "b", "vary": "chi", "between": [1, 2]}
    experiments = {"a": disk, "b": disk | {"initial": "a", "radial": True}}
    write(tmp_path / "s.yaml", {"experiments": experiments, "thresholds": {"t": search}})
    for target, jobs in {
        "b/base": {"solve": 2},
        "radial/b/base": {"solve": 1, "radial": 1},
        "threshold/t": {"solve": 1, "threshold": 1},
    }.items():
        assert planned(tmp_path, target, "--configfile", "s.yaml") == jobs
