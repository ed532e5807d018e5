"""The wheel carries the workflow, and works outside the checkout."""

import sys

import pytest

from helpers import ROOT, call

pytestmark = pytest.mark.system


def test_the_smoke_study_runs_from_a_wheel(tmp_path):
    call(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=ROOT)
    [wheel], environment = tmp_path.glob("*.whl"), tmp_path / "environment"
    call("uv", "venv", "--python", sys.executable, environment)
    lock = ("--constraint", ROOT / "envs/requirements.txt")
    call("uv", "pip", "install", "--python", environment, *lock, wheel)
    call(environment / "bin/chemodg", "init", "my-study", cwd=tmp_path)
    arguments = ("--cores", 2, "--configfile", "config/smoke.yaml")
    # An empty cache, so that the first jobs compile their kernels side by side.
    cache = {"CHEMODG_CACHE": str(tmp_path / "cache"), "PATH": "/usr/bin:/bin"}
    cache["PYTHONDONTWRITEBYTECODE"] = ""  # uv compiles nothing ahead
    call(environment / "bin/snakemake", *arguments, cwd=tmp_path / "my-study", **cache)
    assert "<figure>" in (tmp_path / "my-study/results/smoke/report.html").read_text()
