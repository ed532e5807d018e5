"""Snakemake runs the smoke study, and each kind of change then reruns only the jobs it affects."""

import json
import re
import shutil

import pandas as pd
import pytest
import xarray as xr

from chemodg.fingerprint import PACKAGE
from helpers import DATA, ROOT, assert_follows_cf, call, case, planned, write

SMOKE = ("--configfile", "config/smoke.yaml")
AFTER_RUNS = {"summary": 1, "report": 1}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("workflow") / "my étude"
    call("chemodg", "init", folder)
    # As the one task of a launch, in a shell that announces others.
    command = ("mpiexec", "-n", 1, "snakemake", "--cores", 2, *SMOKE)
    output = call(*command, cwd=folder, SLURM_STEP_NUM_TASKS="4", CHEMODG_RANKS="1")
    assert "results/smoke/report.html" in output
    return folder


@pytest.fixture
def project(finished, tmp_path):
    """Return a copy of the finished project and of the package, for a test to change.

    Moving either of them reruns nothing.
    """
    shutil.copytree(PACKAGE, tmp_path / "code/chemodg")
    return shutil.copytree(finished, tmp_path / "a copy")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def plan(project, *targets):
    return planned(project, *targets, *SMOKE, PYTHONPATH=str(project.parent / "code"))


def test_the_smoke_study_leaves_every_result(finished):
    results = finished / "results/smoke"
    assert [path.name for path in results.parent.iterdir()] == ["smoke"]  # not the default too
    for name in ("half-ball", "max-u", "phase"):
        assert (results / f"figures/{name}.pdf").read_bytes().startswith(b"%PDF")
    assert list(xr.load_dataset(results / "disk/histories.nc")["c"]) == [0, 0.1]
    for name, engine in (("ball", "fast"), ("line", "adaptive")):
        facts = xr.load_dataset(results / name / "runs/base/history.nc").attrs
        assert (facts["engine"], facts["ranks"]) == (engine, 2)
    for run, ranks in (("disk/c-0", 1), ("ball/base", 2)):
        [usage] = pd.read_csv(results / f"benchmarks/{run}.tsv", sep="\t").itertuples()
        assert 100 < usage.max_rss / ranks < 1000  # MB, of the solver and not of its command
    page = (results / "report.html").read_text()
    assert page.count("data:image/png") == 3
    assert all(
        link.startswith(("data:", "#")) for link in re.findall(r'(?:src|href)="(.*?)"', page)
    )


def test_every_netcdf_file_follows_the_cf_conventions(finished):
    paths = list(finished.rglob("*.nc"))
    assert {p.name for p in paths} == {"history.nc", "histories.nc", "profiles.nc", "least-c.nc"}
    for path in paths:
        assert_follows_cf(path)


def test_notebooks_are_stored_without_outputs():
    cells = [
        c for path in ROOT.glob("report/*.ipynb") for c in json.loads(path.read_text())["cells"]
    ]
    assert cells
    assert not any(cell.get("outputs") for cell in cells)


@pytest.mark.slow
def test_comments_commits_and_idle_parameters_rerun_no_solver(project):
    edit(project / "config/smoke.yaml", "experiments:", "# a comment\nexperiments:")
    edit(project.parent / "code/chemodg/engines/fast/upwind.py", '"""The linear', '# a note\n"""A')
    call("git", "init", "--quiet", cwd=project)
    call(
        "git",
        "-c",
        "user.name=a",
        "-c",
        "user.email=a",
        "commit",
        "--allow-empty",
        "-m",
        "a",
        cwd=project,
    )
    assert plan(project) == {}
    edit(project / "config/smoke.yaml", "chi: 5,", "chi: 5, gamma: 1.2,")  # c is 0 there
    assert plan(project) == {"report": 1}


@pytest.mark.parametrize(
    ("file", "old", "new", "jobs"),
    [
        (
            "config/smoke.yaml",
            "c: [0, 0.1]",
            "c: [1, 0, 0.1]",
            {"solve": 1, "radial": 1, "collect": 1, "figure": 1} | AFTER_RUNS,
        ),
        (
            "config/smoke.yaml",
            "gamma: 1.75}",
            "gamma: 1.8}",
            {"solve": 1, "radial": 1, "collect": 1, "figure": 1} | AFTER_RUNS,
        ),
        ("config/smoke.yaml", "[u_lumped]", "[v]", {"figure": 1, "report": 1}),
        ("report/figure.ipynb", "width=720", "width=700", {"figure": 3, "report": 1}),
        ("../code/chemodg/plots/style.py", "WIDTH = 7.2", "WIDTH = 7", {"figure": 3, "report": 1}),
        (
            "../code/chemodg/engines/fast/engine.py",
            "DEPTH = 3",
            "DEPTH = 2",
            {"solve": 3, "collect": 2, "figure": 2} | AFTER_RUNS,
        ),
    ],
    ids=["new value", "parameter", "figure option", "notebook", "plotting code", "solver code"],
)
def test_a_change_reruns_only_what_depends_on_it(project, file, old, new, jobs):
    edit(project / file, old, new)
    assert plan(project) == jobs


def test_staleness_does_not_rest_on_snakemakes_records(project):
    shutil.rmtree(project / ".snakemake")
    edit(project / "config/smoke.yaml", "chi: 5", "chi: 4")
    assert plan(project) == {"solve": 1, "collect": 1, "figure": 1} | AFTER_RUNS


@pytest.mark.slow
def test_a_removed_value_leaves_the_collection_and_the_figures(project):
    edit(project / "config/smoke.yaml", "c: [0, 0.1]", "c: [0]")
    assert plan(project) == {"collect": 1, "figure": 1} | AFTER_RUNS
    call("snakemake", "disk", "--cores", 1, *SMOKE, cwd=project)
    assert list(xr.load_dataset(project / "results/smoke/disk/histories.nc")["c"]) == [0]


def test_each_figure_run_and_mesh_has_a_short_name(project):
    shutil.rmtree(project / "results")
    jobs = plan(project, "phase", "disk/c-0.1", "mesh/disk-0.04", "radial/disk/c-0")
    assert jobs == {"threshold": 1, "figure": 1, "solve": 1, "mesh": 1, "radial": 1}


def test_two_studies_cannot_share_a_name(project):
    shutil.copy(project / "config/smoke.yaml", project / "config/config.yaml")
    output = call("snakemake", "--cores", 1, cwd=project, status=2)
    assert "config/config.yaml: name: config/smoke.yaml has the name 'smoke' too" in output
    assert "Traceback" not in output


def test_snakemakes_own_report_has_the_captions(project):
    call("snakemake", "--report", "provenance.html", *SMOKE, cwd=project)
    assert "Dotted lines are the radial solution" in (project / "provenance.html").read_text()


@pytest.mark.slow
def test_a_failed_run_lets_the_others_finish_and_a_changed_mesh_reruns(project):
    experiment = case(domain={"file": "disk.msh"}, initial={"u": 1}, model={"f1": "sqrt(1.1 - u)"})
    write(
        project / "mine.yaml", {"experiments": {"a": experiment | {"sweep": {"lambda": [1000, 0]}}}}
    )
    shutil.copy(DATA / "disk.msh", project)
    mine, runs = ("--configfile", "mine.yaml"), project / "results/mine/a/runs"
    *_, why, log = call("snakemake", "a", "--cores", 1, *mine, cwd=project, status=1).splitlines()
    assert re.match(r"FAILED solve a/lambda-1000: .*production of v", why)
    assert log == "  log: results/mine/logs/solve/a/lambda-1000.log"
    assert (runs / "lambda-0/history.nc").exists()
    assert (runs / "lambda-1000/history.failed.nc").exists()

    (project / "disk.msh").touch()
    assert planned(project, "a/lambda-0", *mine) == {}
    shutil.copy(DATA / "ball.msh", project / "disk.msh")
    assert planned(project, "a/lambda-0", *mine) == {"mesh": 1, "solve": 1}


@pytest.mark.slow
def test_touch_marks_its_targets_as_current_and_no_others(project):
    history = project / "results/smoke/ball/runs/base/history.nc"
    before = history.read_bytes()
    edit(project / "config/smoke.yaml", "lambda: 1, mu: 1, k: 1.1}", "lambda: 2, mu: 1, k: 1.1}")
    edit(project / "../code/chemodg/mesh/store.py", "\nimport json", "\nEDITED = 1\nimport json")
    touch = ("snakemake", "--touch", *SMOKE)
    code = {"cwd": project, "PYTHONPATH": str(project.parent / "code")}
    call(*touch, "--", "disk", **code)
    assert (plan(project, "disk"), plan(project, "ball")["solve"]) == ({}, 1)
    call(*touch, **code)
    assert (plan(project), history.read_bytes()) == ({}, before)
