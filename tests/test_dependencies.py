"""pyproject.toml declares all that the package imports, and the files in envs/ follow it."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from conda_forge import RUNTIME, TEST_TOOLS, dependencies
from helpers import ROOT
from steps import ENVS

WITH_DOLFINX = {"basix", "dolfinx", "ffcx", "petsc4py", "ufl"}


def imported():
    for path in (ROOT / "solver").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                yield node.module


def test_every_import_is_declared():
    needs = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    declared = {canonicalize_name(Requirement(need).name) for need in needs}
    provided = {
        module
        for module, distributions in packages_distributions().items()
        if declared & set(map(canonicalize_name, distributions))
    }
    modules = {name.partition(".")[0] for name in imported()}
    # conda's gmsh may have no metadata, so a module also counts by its own name.
    assert modules - provided - declared - WITH_DOLFINX - sys.stdlib_module_names == {"chemodg"}


CONDA_NAMES = {
    "dolfinx-solver-real": "fenics-dolfinx",
    "gmsh": "python-gmsh",
    "matplotlib": "matplotlib-base",
    "playwright": "playwright-python",
    "vtk": "vtk-base",
}


def environment(file):
    """Return the conda packages and the pip packages of an environment file."""
    entries = yaml.safe_load((ENVS / file).read_text())["dependencies"]
    conda = [entry for entry in entries if isinstance(entry, str)]
    return conda, [need for entry in entries if entry not in conda for need in entry["pip"]]


def pinned(*locks):
    text = "".join((ENVS / lock).read_text() for lock in locks)
    pins = re.findall(r"(?m)^([\w.-]+)==?([^=\s]+)", text)
    return {canonicalize_name(name): version for name, version in pins}


@pytest.mark.parametrize(("file", "lock"), [RUNTIME, TEST_TOOLS])
def test_the_installer_reads_an_environment_as_yaml_does_and_its_lock_has_builds(file, lock):
    assert dependencies(file) == environment(file)[0]
    assert yaml.safe_load((ENVS / file).read_text())["channels"] == ["conda-forge"]
    _, *lines = (ENVS / lock).read_text().splitlines()
    assert all(re.fullmatch(r"[\w.-]+=[\w.!]+=\w+", line) for line in lines)


def test_the_environments_and_the_locks_meet_every_requirement():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    conda, pip = environment(RUNTIME[0])
    listed = {canonicalize_name(n.split()[0]) for n in conda + pip + environment(TEST_TOOLS[0])[0]}
    on_conda = pinned(RUNTIME[1], TEST_TOOLS[1])
    on_pypi = pinned("requirements.txt", "requirements-test-tools.txt")
    for need in map(Requirement, project["dependencies"] + project["optional-dependencies"]["dev"]):
        name = canonicalize_name(need.name)
        assert on_pypi[name] in need.specifier
        assert CONDA_NAMES.get(name, name) in listed
        if not name.startswith(("snakemake", "dolfinx")):
            assert on_conda[CONDA_NAMES.get(name, name)] in need.specifier
