"""Programs that were written against a release keep working."""

import ast
import inspect
import json
import sys
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from typing import get_origin
from unittest import mock

import numpy as np
import pytest

from chemodg.aliases import table
from chemodg.fingerprint import PACKAGE, modules
from helpers import DATA, call

# By module and name: null, a function's arguments, or a class's members. "()" is the constructor.
RELEASED = json.loads((DATA / "released-names.json").read_text())


def assert_takes(function, arguments):
    """It takes the released arguments in their order and by their names."""
    inner = getattr(function, "py_func", function)  # of a Numba kernel
    if inspect.isclass(function):
        inner = function.__new__ if issubclass(function, tuple) else function.__init__
    renamed = getattr(inner, "renamed_arguments", {})
    present = [
        name
        for name, parameter in inspect.signature(inner).parameters.items()
        if name not in ("self", "cls", "_cls") and not str(parameter).startswith("*")
    ]
    assert [renamed.get(name, name) for name in arguments] == present[: len(arguments)], function


def attributes_of(cls):
    """Those of the class, and those that its code declares or assigns to an instance."""
    names = set(dir(cls))
    for base in (base for base in cls.__mro__ if base.__module__.startswith("chemodg")):
        names |= set(inspect.get_annotations(base))
        for node in ast.walk(ast.parse(inspect.getsource(base))):
            if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
                names.add(node.attr)
    return names


@pytest.mark.parametrize("module", RELEASED)
def test_every_released_name_is_at_its_old_place(module):
    for name, released in RELEASED[module].items():
        present = getattr(import_module(f"chemodg.{module}"), name)
        if isinstance(released, list) and inspect.isroutine(getattr(present, "py_func", present)):
            assert_takes(present, released)
        if isinstance(released, dict):
            assert released.keys() - {"()"} - attributes_of(present) == set(), name
            for member, arguments in released.items():
                if arguments:
                    assert_takes(present if member == "()" else getattr(present, member), arguments)


def test_a_released_program_runs():
    from chemodg.config.case import Domain
    from chemodg.mesh.base import Base, base_mesh

    formula, level = map(import_module, ("chemodg.config.formula", "chemodg.linear.level"))
    assert formula is sys.modules["chemodg.parsing.formula"]
    assert import_module("chemodg.linear").level is level
    cells, coordinates, *_ = base_mesh(Domain(shape="interval"))
    doubled = Base(cells, places=coordinates)._replace(places=2 * coordinates)
    assert (doubled.extent, doubled.places is doubled.coordinates) == (2, True)
    lengths = import_module("chemodg.mesh.lagrange").stretch(
        places=doubled.places, points=np.eye(2)
    )
    assert np.allclose(abs(lengths), 1 / 8)
    equation = import_module("chemodg.model.system").Equation("u", inertia=1, flux=2, source=3)
    assert replace(equation, inertia=4).inertia == 4


def test_names_that_only_the_first_release_had():
    from chemodg.config.checks import SUFFIXES
    from chemodg.config.formula import Term

    assert ".msh" in SUFFIXES
    assert get_origin(Term) is Callable


def test_a_released_constant_can_be_patched():
    modes = import_module("chemodg.linear.modes")
    before = modes.MIN_MODES
    with mock.patch("chemodg.linear.modes.FEWEST", before + 1):
        assert (before + 1, before + 1) == (modes.MIN_MODES, modes.FEWEST)
    assert before == modes.MIN_MODES


def test_a_subclass_overrides_members_by_their_released_names():
    from chemodg.model.expressions import Name

    from chemodg.model.printing import Style

    class Loud(Style):
        SIGNS = Style.SIGNS | {"-": "minus"}

        def bare(self, *arguments):
            return super().bare(*arguments).upper()

    assert Loud(None, str).text(Name("a") - Name("b")) == "A MINUS B"


def test_a_digest_by_released_paths_follows_the_modules():
    from chemodg.fingerprint import code_digest

    assert code_digest("config/formula.py") == code_digest("parsing/formula.py")
    assert len(set(map(code_digest, ("linear/*.py", "config/formula.py", "absent")))) == 3


def test_a_star_import_and_a_missing_name_behave_as_usual():
    program = "from chemodg.model.probes import *; from chemodg.linear import modes; Trace, place"
    call(sys.executable, "-c", program)
    with pytest.raises(AttributeError, match="no attribute 'absent'"):
        _ = import_module("chemodg.model.probes").absent
    with pytest.raises(ModuleNotFoundError):
        import_module("chemodg.linear.absent")


def test_the_package_uses_no_old_module():
    """A fingerprint would not follow such an import."""
    old = {f"chemodg.{name}" for name in table.MODULES}
    assert not old & modules().keys()
    for path in PACKAGE.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.ImportFrom):
                assert not old & {node.module, *(f"{node.module}.{a.name}" for a in node.names)}
