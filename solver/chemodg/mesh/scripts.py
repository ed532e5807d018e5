"""Run gmsh's .geo scripts, and find the files that a script depends on."""

import json
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from types import ModuleType

from chemodg.cache import cache_entry
from chemodg.errors import InputError
from chemodg.files import write_text
from chemodg.fingerprint import digest, file_digest
from chemodg.mesh.isolated import isolated
from chemodg.mesh.shapes import gmsh_session

SUFFIXES = (".geo", ".geo_unrolled")
CAD = (".step", ".stp", ".brep", ".iges", ".igs")
# Regular expressions for a script's string literals, comments, and commands that read a file.
_STRING = r""""[^"]*"|'[^']*'"""
_COMMENT = r"//[^\n]*|/\*.*?\*/"
_READS_FILE = r"\b(Include|Merge|MergeWithBoundingBox|ShapeFromFile|FileName)\b[\s(=]*"
# If the last line has no newline, gmsh stops after the first statement that ends on that line.
# This matches the end of a script that loses nothing in that way.
_SAFE_END = r"(\n|;\s*\n[^;\n]*;?[^;\n]*)\Z"


def is_script(file: Path) -> bool:
    """Return whether a file is a gmsh geometry script (.geo), judging by its suffix."""
    return file.suffix.lower() in SUFFIXES


def run_script(gmsh: ModuleType, file: Path) -> None:
    """Run a .geo script in a gmsh session.

    An `Exit` statement would end this process, and a missing final newline can make gmsh skip
    statements. In those cases a corrected temporary copy is run, from the script's folder if
    possible.
    """
    text = file.read_text("latin-1")
    mended = re.sub(
        rf"(?s)({_STRING}|{_COMMENT})|\bExit\b[^;]*;", lambda match: match[1] or "Abort;", text
    )
    if not re.search(_SAFE_END, text):
        mended += "\n"
    if mended == text:
        gmsh.merge(str(file))
        return
    folder = file.parent if os.access(file.parent, os.W_OK) else None
    with tempfile.NamedTemporaryFile(dir=folder, prefix=".", suffix=f"-{file.name}") as copy:
        Path(copy.name).write_text(mended, "latin-1")
        gmsh.merge(copy.name)
    if (options := Path(f"{file}.opt")).is_file():
        gmsh.merge(str(options))


def referenced_files(script: Path) -> Iterator[Path]:
    """Yield the files that a .geo script names directly, in commands such as Include and Merge.

    If the argument of ShapeFromFile is not a literal, all CAD files in the script's folder and its
    immediate subfolders are yielded.
    """
    text = re.sub(rf"(?s)({_STRING})|{_COMMENT}", r"\1", script.read_text(errors="replace"))
    for command, name in re.findall(rf"(?<!General\.){_READS_FILE}({_STRING})?", text):
        if name:
            yield script.parent / name[1:-1]
        elif command == "ShapeFromFile":  # the name is computed, and gmsh does not log it
            nearby = sorted([*script.parent.glob("*"), *script.parent.glob("*/*")])
            yield from (path for path in nearby if path.suffix.lower() in CAD)


def computes_names(script: Path) -> bool:
    """Return whether a .geo script computes a file's name, as in `Include StrCat(...)`."""
    return bool(re.search(r"""\b(Include|Merge\w*)\b\s*[^\s"']""", script.read_text("latin-1")))


def opened_by(script: Path) -> list[Path]:
    """Return the files that gmsh reads when it runs a .geo script.

    The list is cached, and the script is run again only when one of the listed files has changed.
    """
    with cache_entry("scripts", digest(str(script))) as folder:
        record = folder / "files.json"
        known = json.loads(record.read_text()) if record.exists() else {}
        if not known or _digests(list(known)) != known:
            with suppress(InputError):  # the error is reported later, when the mesh is read
                known = _digests([str(script), f"{script}.opt", *isolated(_logged_files, script)])
                write_text(record, json.dumps(known))
    return list(map(Path, known))


def _digests(names: list[str]) -> dict[str, str | None]:
    """Return the hash of each named file's content, or None for a file that does not exist."""
    return {name: file_digest(Path(name)) if Path(name).is_file() else None for name in names}


def _logged_files(script: Path) -> list[str]:
    """Run a .geo script, and return the names of the files that gmsh's log says were read."""
    with gmsh_session("domain.file") as gmsh:
        gmsh.logger.start()
        run_script(gmsh, script)
        return re.findall(r"Reading '(.*)'\.\.\.", "\n".join(gmsh.logger.get()))
