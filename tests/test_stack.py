"""These tests cover the engines beside mocks of a user's own DOLFINx, and each stack's programs."""

import os
import re
import sys
import sysconfig

import pytest

from chemodg import RunError
from chemodg.loading import load_mpi
from chemodg.stack import search_path
from helpers import call, case, write
from mock_dolfinx import FAULTS, lay


def solve(folder, mocks, engine, status):
    data = case(domain={"shape": "disk"}, scheme={"engine": engine}, time={"end": 2e-5})
    if engine != "radial":
        data["domain"]["size"] = 0.5
    if engine in ("radial", "adaptive"):
        del data["time"]["step"]
    path = os.pathsep.join([lay(folder / "mocks", mocks), *sys.path])
    command = (sys.executable, "-m", "chemodg", "solve", write(folder / "case.yaml", data))
    return call(*command, "-o", folder / "out", status=status, PYTHONPATH=path)


@pytest.mark.parametrize(
    ("engine", "cause"),
    [("fast", "its version is 0.9.0"), ("ufl", "libdolfinx.so"), ("adaptive", "without petsc4py")],
)
def test_solving_names_the_cause(tmp_path, engine, cause):
    [mocks] = (files for key, files in FAULTS.items() if cause in key)
    said = solve(tmp_path, mocks, engine, status=1)
    assert re.search(f"error: the DOLFINx at .*{cause}", said)
    assert "Traceback" not in said


def test_a_missing_mpi_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "mpi4py.MPI", None)
    with pytest.raises(RunError, match=r"mpi4py\.MPI fails to import.*conda"):
        load_mpi()


def test_the_radial_engine_needs_no_dolfinx(tmp_path):
    mocks = FAULTS["libdolfinx.so"] | FAULTS["petsc4py.PETSc fails to import"]
    assert "bounded" in solve(tmp_path, mocks, "radial", status=0)


def test_the_programs_of_condas_dolfinx_go_before_the_users(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))
    monkeypatch.setenv("PATH", "/mine")
    scripts = sysconfig.get_path("scripts")
    write(tmp_path / "conda-meta/python-3.12.json", "")
    assert search_path() == f"{scripts}:/mine"
    write(tmp_path / "conda-meta/fenics-dolfinx-0.11.0.json", "")
    assert search_path() == f"{scripts}:{tmp_path}/bin:/mine"
