"""The wheel works outside the checkout, and the package with its oldest dependencies."""

import json
import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from helpers import ROOT, call, typed, write

pytestmark = pytest.mark.system

SLOW = "random or test_any_ or (manufactured and not ufl)"
# Between them, they use every dependency and every engine.
QUICK = (
    "config",
    "model",
    "mesh",
    "results",
    "engines/test_reference.py",
    "engines/adaptive/test_linear.py",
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
    """Empty at first, so that the first jobs compile their kernels side by side."""
    return tmp_path_factory.mktemp("cache")


def wheel(folder):
    call(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder, cwd=ROOT)
    return next(folder.glob("*.whl"))


def git_url(folder):
    """Of the files as they are now, committed or not."""
    git = ("git", "--git-dir", folder / "copy.git", "--work-tree", ROOT)
    call("git", "init", "--bare", folder / "copy.git")
    call(*git, "add", "--all", cwd=ROOT)
    call(*git, "-c", "user.name=a", "-c", "user.email=a", "commit", "--message", "a", cwd=ROOT)
    return f"git+{(folder / 'copy.git').as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_installed_package_runs_the_smoke_study_and_a_typed_model(tmp_path, cache, source):
    programs, lock = tmp_path / "environment/bin", ("--constraint", ROOT / "envs/requirements.txt")
    call("uv", "venv", "--python", sys.executable, programs.parent)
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


def test_the_quick_tests_pass_with_every_dependency_at_its_lower_bound(tmp_path):
    python = tmp_path / "lowest/bin/python"
    call("uv", "venv", "--python", sys.executable, tmp_path / "lowest")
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
