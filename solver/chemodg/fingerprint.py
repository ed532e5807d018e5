"""Short digests of data and code, which decide whether a stored result is still current.

The code that a result depends on is found from the `import` statements, and is not listed by hand.
"""

import ast
import hashlib
import json
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from chemodg.cache import cache_entry
from chemodg.errors import RunError
from chemodg.files import write_text

PACKAGE = Path(__file__).parent


class Module(NamedTuple):
    """A hash of one chemodg module's code, and the names of the chemodg modules that it imports."""

    digest: str  # of its code, without comments, docstrings and layout
    imports: list[str]  # the modules of the package that it imports, also within functions


def digest(*parts: object) -> str:
    """Return a hash, in 16 hexadecimal digits, of values that can be serialised as JSON."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def file_digest(path: Path) -> str:
    """Return a digest of a file's bytes."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


@cache
def module_digest(*names: str) -> str:
    """Return a hash of the named chemodg modules, all that they import, and nearby data files.

    Imports are followed within chemodg, and the data files are those in the modules' folders. Names
    are absolute, such as `chemodg.run.solve`, and an unknown one raises `KeyError`. Editing a
    comment or a docstring does not change the hash.
    """
    used = sorted(dependencies(*names))
    folders = sorted({_paths()[name].parent for name in used})
    data = (path for folder in folders for path in sorted(folder.glob("[!.]*.*")))
    return digest(
        [modules()[name].digest for name in used],
        [file_digest(path) for path in data if path.suffix != ".py" and path.is_file()],
    )


def dependencies(*names: str) -> set[str]:
    """Return the names of the given modules and of all chemodg modules that they depend on.

    Those are their parent subpackages and their imports, followed recursively.
    """
    reached, pending = set[str](), list(names)
    while pending:
        if (name := pending.pop()) not in reached:
            reached.add(name)
            pending += modules()[name].imports
            if name.count(".") > 1:  # the top package only passes on names to users
                pending.append(name.rpartition(".")[0])
    return reached


@cache
def modules() -> dict[str, Module]:
    """Return a map from each chemodg module's dotted name to its code's hash and its imports.

    Parsing them all would take a second of every job, so the user's cache keeps the result.
    """
    version = digest(sys.version, {name: file_digest(path) for name, path in _paths().items()})
    with suppress(OSError, RunError), cache_entry("modules", version) as folder:
        if not (stored := folder / "modules.json").exists():
            write_text(stored, json.dumps(_parse_package()))
        return {name: Module(*entry) for name, entry in json.loads(stored.read_text()).items()}
    return _parse_package()


@cache
def _paths() -> dict[str, Path]:
    """Return a map from each chemodg module's dotted name to the path of its source file."""
    stems = {path: path.relative_to(PACKAGE).with_suffix("") for path in PACKAGE.rglob("[!.]*.py")}
    return {
        ".".join(("chemodg", *stem.parts)).removesuffix(".__init__"): path
        for path, stem in stems.items()
    }


def _parse_package() -> dict[str, Module]:
    return {name: _parse_module(path) for name, path in _paths().items()}


def _parse_module(path: Path) -> Module:
    try:
        tree = ast.parse(path.read_bytes())
    except SyntaxError:  # only the jobs that import this module need to fail
        return Module(file_digest(path), [])
    for node in ast.walk(tree):
        documented = ast.Module | ast.ClassDef | ast.FunctionDef
        if isinstance(node, documented) and ast.get_docstring(node, clean=False) is not None:
            del node.body[0]
    return Module(digest(ast.unparse(tree)), sorted(_paths().keys() & _imports(tree)))


def _imports(node: ast.AST) -> Iterator[str]:
    """Yield the names of the modules that a syntax tree imports, except under `TYPE_CHECKING`."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        for name in (f"{node.module}.{alias.name}" for alias in node.names):
            yield name if name in _paths() else str(node.module)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from _imports(child)
