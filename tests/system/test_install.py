"""chemodg installs by `./run` on both stacks, as a package, and with the oldest dependencies."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from chemodg.results.history import read_netcdf
from helpers import ROOT, assert_same_history, call, typed, wait_until, write
from install import python_for_the_wheel

pytestmark = pytest.mark.system

SLOW = "random or test_any_ or (manufactured and not ufl)"
# Between them, they use every dependency and every engine.
QUICK = (
    "config",
    "parsing",
    "model",
    "study",
    "mesh",
    "results",
    "engines/test_reference.py",
    "discrete/test_solvers.py",
    "pipeline/test_notebooks.py",
    "run/test_locks.py",
    "engines/test_radial.py::test_logistic_growth",
    "engines/test_convergence.py::test_first_order_to_a_manufactured_solution",
    "run/test_verdict.py::test_on_the_default_meshes[attraction-c-10_gamma-1.75-unresolved-0.0001]",
    "pipeline/test_results.py",
    "pipeline/test_verify.py::test_every_kind_of_figure_of_adaptive_runs",
    "pipeline/test_workflow.py::test_the_smoke_study_leaves_every_result",
)


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    """Provide an empty cache, so that the first jobs compile their kernels in parallel."""
    return tmp_path_factory.mktemp("cache")


@pytest.fixture
def inactive():
    """Return PATH without the tests' own environment."""
    ours = Path(sys.prefix, "bin").resolve()
    return os.pathsep.join(part for part in os.get_exec_path() if Path(part).resolve() != ours)


@pytest.fixture
def plain_python(inactive, monkeypatch):
    """Return a Python other than conda's, whose libraries would shadow those of the wheels."""
    with monkeypatch.context() as patch:
        patch.setenv("PATH", inactive)
        return python_for_the_wheel()


def wheel(folder):
    call(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=ROOT)
    return next(folder.glob("*.whl"))


def git_url(folder):
    """Return the URL of a Git repository that holds the current files, committed or not."""
    git = ("git", "--git-dir", folder / "copy.git", "--work-tree", ROOT)
    call("git", "init", "--bare", folder / "copy.git")
    call(*git, "add", "--all", cwd=ROOT)
    call(*git, "-c", "user.name=a", "-c", "user.email=a", "commit", "--message", "a", cwd=ROOT)
    return f"git+{(folder / 'copy.git').as_uri()}"


def clone(folder):
    call("git", "clone", git_url(folder).removeprefix("git+"), folder / "Anna's project")
    return folder / "Anna's project"


def only_python(folder, python):
    """Return a PATH with the basic tools, but no conda and no compiler."""
    folder.mkdir()
    for name in ("bash", "sh", "env", "cat", "cksum", "dirname", "readlink", "uname"):
        (folder / name).symlink_to(shutil.which(name))
    (folder / "python3").symlink_to(python)
    return str(folder)


def versions(history):
    return json.loads(read_netcdf(history).attrs["versions"])


def test_an_interrupted_install_is_completed_with_nothing_but_python(tmp_path, plain_python):
    project = clone(tmp_path)
    bare = {"PATH": only_python(tmp_path / "bin", plain_python), "XDG_DATA_HOME": str(tmp_path)}
    bare |= dict.fromkeys(("CHEMODG_STACK", "MAMBA_EXE", "CONDA_EXE"), "")
    bare["CHEMODG_CACHE"] = str(tmp_path / "cache")
    command = [project / "run", "--version"]
    with subprocess.Popen(command, env=os.environ | bare, start_new_session=True) as killed:
        linked = "chemodg/*/conda-meta/*.json"
        wait_until(lambda: killed.poll() is not None or len(list(tmp_path.glob(linked))) > 20, 900)
        os.killpg(killed.pid, signal.SIGKILL)
    assert "with micromamba" in call(*command, **bare)
    assert "Installing" not in call(*command, **bare)

    programs = project / ".venv/bin"
    case = write(tmp_path / "case.yaml", typed("u_t = Δu + u^2", 2, domain="disk"))
    solve = (programs / "chemodg", "solve", case, "-o", tmp_path / "out")
    assert "T = 0.50" in call(programs / "mpiexec", "-n", 2, *solve, **bare)
    assert read_netcdf(tmp_path / "out/history.nc").attrs["ranks"] == 2
    assert "fenics-dolfinx" in versions(tmp_path / "out/history.nc")

    activated = call("sh", "-c", ". .venv/bin/activate; pip check", cwd=project, status=1, **bare)
    assert re.fullmatch("chemodg .* requires dolfinx-solver-real, .*\n", activated)
    write(tmp_path / "user/lib/python3.12/site-packages/numpy.py", "raise SystemExit(1)")
    call(programs / "python", "-c", "import numpy", PYTHONUSERBASE=str(tmp_path / "user"), **bare)


def test_without_conda_forge_the_wheel_gives_the_same_smoke_study(tmp_path, cache, inactive):
    project, smoke = clone(tmp_path), ("--cores", 2, "--configfile", "config/smoke.yaml")
    offline = dict.fromkeys(("CONDA_CHANNEL_ALIAS", "MAMBA_CHANNEL_ALIAS"), tmp_path.as_uri())
    offline |= {"PATH": inactive, "CHEMODG_STACK": "", "XDG_DATA_HOME": str(tmp_path)}
    said = call(project / "run", *smoke, CHEMODG_CACHE=str(cache), **offline)
    assert "conda-forge cannot be reached" in said
    assert "<figure>" in (project / "results/smoke/report.html").read_text()

    call("chemodg", "init", ours := tmp_path / "ours")
    call("snakemake", "ball/base", "disk", *smoke, cwd=ours)
    histories = [path.relative_to(ours) for path in ours.rglob("runs/*/history.nc")]
    assert histories
    for path in histories:
        assert "dolfinx-solver-real" in versions(project / path)
        assert_same_history(project / path, ours / path, 1e-6)


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_package_runs_the_smoke_study_and_a_typed_model(
    tmp_path, cache, plain_python, source
):
    programs, lock = tmp_path / "environment/bin", ("--constraint", ROOT / "envs/requirements.txt")
    call("uv", "venv", "--python", plain_python, programs.parent)
    call("uv", "pip", "install", "--python", programs.parent, *lock, source(tmp_path))
    call(programs / "chemodg", "init", "my-study", cwd=tmp_path)
    alone = {"CHEMODG_CACHE": str(cache), "PATH": "/usr/bin:/bin", "cwd": tmp_path / "my-study"}
    alone["PYTHONDONTWRITEBYTECODE"] = ""  # uv compiles nothing ahead
    call(programs / "snakemake", "--cores", 2, "--configfile", "config/smoke.yaml", **alone)
    assert "<figure>" in (tmp_path / "my-study/results/smoke/report.html").read_text()

    case = write(tmp_path / "case.yaml", typed("u_t = Δu + u^2", 2, domain="disk"))
    assert "T = 0.50" in call(programs / "chemodg", "solve", case, "-o", "out", **alone)


def lower_bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for need in map(Requirement, project["dependencies"] + project["optional-dependencies"]["dev"]):
        [bound] = (part.version for part in need.specifier if part.operator in (">=", "=="))
        yield canonicalize_name(need.name), Version(bound)


def test_the_quick_tests_pass_with_every_dependency_at_its_lower_bound(tmp_path, plain_python):
    python = tmp_path / "lowest/bin/python"
    call("uv", "venv", "--python", plain_python, tmp_path / "lowest")
    install = ("uv", "pip", "install", "--python", python, "--compile-bytecode")
    needs = ("--requirement", "pyproject.toml", "--extra", "dev")
    call(*install, "--resolution", "lowest-direct", *needs, cwd=ROOT)
    call(*install, "--no-deps", "--no-build-isolation", "--editable", ROOT)

    listed = json.loads(call("uv", "pip", "list", "--quiet", "--python", python, "--format=json"))
    installed = {canonicalize_name(row["name"]): Version(row["version"]) for row in listed}
    bounds = dict(lower_bounds())
    assert {name: installed[name] for name in bounds} == bounds

    tests = (f"tests/{name}" for name in QUICK)
    options = ("-k", f"not ({SLOW})", "--basetemp", tmp_path / "tests", "-p", "no:cacheprovider")
    cache = {"CHEMODG_CACHE": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": ""}
    call(
        python,
        "-m",
        "pytest",
        "-m",
        "not system",
        *options,
        *tests,
        cwd=ROOT,
        timeout=1800,
        **cache,
    )
