"""pyproject.toml declares all that the package imports."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from helpers import ROOT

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
