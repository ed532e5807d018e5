"""gmsh's .geo scripts: how one is run, and the files that it takes in."""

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
_TEXT = r""""[^"]*"|'[^']*'"""
_COMMENT = r"//[^\n]*|/\*.*?\*/"
_TAKEN = r"\b(Include|Merge|MergeWithBoundingBox|ShapeFromFile|FileName)\b[\s(=]*"
# gmsh stops after the first statement that it finishes on a last line with no line end.
_WHOLE_END = r"(\n|;\s*\n[^;\n]*;?[^;\n]*)\Z"


def is_script(file: Path) -> bool:
    return file.suffix.lower() in SUFFIXES


def run_script(gmsh: ModuleType, file: Path) -> None:
    """A copy beside it is run instead, if gmsh would misread the script or end the process."""
    text = file.read_text("latin-1")
    mended = re.sub(
        rf"(?s)({_TEXT}|{_COMMENT})|\bExit\b[^;]*;", lambda found: found[1] or "Abort;", text
    )
    if not re.search(_WHOLE_END, text):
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


def named_in(script: Path) -> Iterator[Path]:
    """The files that a script itself takes in, and more if that cannot be told."""
    text = re.sub(rf"(?s)({_TEXT})|{_COMMENT}", r"\1", script.read_text(errors="replace"))
    for command, name in re.findall(rf"(?<!General\.){_TAKEN}({_TEXT})?", text):
        if name:
            yield script.parent / name[1:-1]
        elif command == "ShapeFromFile":  # gmsh does not say which
            near = sorted([*script.parent.glob("*"), *script.parent.glob("*/*")])
            yield from (path for path in near if path.suffix.lower() in CAD)


def computes_names(script: Path) -> bool:
    """As in `Include StrCat(...)`."""
    return bool(re.search(r"""\b(Include|Merge\w*)\b\s*[^\s"']""", script.read_text("latin-1")))


def opened_by(script: Path) -> list[Path]:
    """The files that gmsh reads as it runs a script. It is asked again when one has changed."""
    with cache_entry("scripts", digest(str(script))) as folder:
        record = folder / "files.json"
        known = json.loads(record.read_text()) if record.exists() else {}
        if not known or _digests(list(known)) != known:
            with suppress(InputError):  # reading the mesh will say what is wrong
                known = _digests([str(script), f"{script}.opt", *isolated(_opened_by, script)])
                write_text(record, json.dumps(known))
    return list(map(Path, known))


def _digests(names: list[str]) -> dict[str, str | None]:
    return {name: file_digest(Path(name)) if Path(name).is_file() else None for name in names}


def _opened_by(script: Path) -> list[str]:
    with gmsh_session("domain.file") as gmsh:
        gmsh.logger.start()
        run_script(gmsh, script)
        return re.findall(r"Reading '(.*)'\.\.\.", "\n".join(gmsh.logger.get()))
