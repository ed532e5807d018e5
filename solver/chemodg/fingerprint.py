"""Short digests of data and code, which decide whether a stored result is still current."""

import ast
import hashlib
import json
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path

from chemodg.errors import RunError
from chemodg.files import cache_folder, write_text

PACKAGE = Path(__file__).parent


def digest(*parts: object) -> str:
    """A digest of values that JSON can hold."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:16]


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


@cache
def code_digest(*patterns: str) -> str:
    """A digest of the package's files that match, blind to comments, docstrings and layout.

    Parsing them would take a second of every job, so the user's cache remembers the result.
    """
    paths = sorted({path for pattern in patterns for path in PACKAGE.glob(pattern)})
    name = digest(sys.version, [file_digest(path) for path in (Path(__file__), *paths)])
    with suppress(OSError):
        remembered = (cache_folder("digests") / name).read_text(errors="replace")
        if re.fullmatch("[0-9a-f]{16}", remembered):  # or else it is damaged
            return remembered
    found = digest([_meaning(path) for path in paths])
    with suppress(OSError, RunError):
        write_text(cache_folder("digests") / name, found)
    return found


@cache
def _meaning(path: Path) -> str:
    if path.suffix != ".py":
        return file_digest(path)
    tree = ast.parse(path.read_bytes())
    for node in ast.walk(tree):
        documented = ast.Module | ast.ClassDef | ast.FunctionDef
        if isinstance(node, documented) and ast.get_docstring(node, clean=False) is not None:
            del node.body[0]
    return ast.unparse(tree)
