"""Functions and types that chemodg no longer uses, kept for code written for older releases."""

from __future__ import annotations

from collections.abc import Callable
from fnmatch import fnmatchcase
from functools import cache
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import BeforeValidator

from chemodg.aliases.table import MODULES
from chemodg.config.value_types import COORDINATES, formula_in
from chemodg.fingerprint import PACKAGE, digest, file_digest, module_digest, modules
from chemodg.parsing.formula import Values

if TYPE_CHECKING:
    from chemodg.plots.style import Drawing
    from chemodg.results.study import Results
    from chemodg.study.figures import FieldsFigure

SUFFIXES = (".msh", ".geo", ".xdmf")  # of the mesh files that the first release read
CANDIDATES = 8  # the number of cells in which released versions searched for a maximum
Term = Callable[[Values], Any]
InitialFormula = Annotated[float | str, BeforeValidator(formula_in((*COORDINATES, "noise")))]


@cache
def code_digest(*patterns: str) -> str:
    """Return a digest of the package's files that match these glob patterns, or once did.

    A module also counts with all that it imports, as in `fingerprint.module_digest`.
    """
    paths = sorted({path for pattern in patterns for path in PACKAGE.glob(pattern)})
    present = {name: name for name in modules()}
    moved = {f"chemodg.{old}": f"chemodg.{new}" for old, new in MODULES.items()}
    names = {
        now
        for name, now in (present | moved).items()
        if any(fnmatchcase(f"{name.replace('.', '/')}.py", f"chemodg/{p}") for p in patterns)
    }
    data = [file_digest(path) for path in paths if path.is_file() and path.suffix != ".py"]
    return digest(module_digest(*sorted(names)), data)


def fields_figure(spec: FieldsFigure, results: Results) -> Drawing:
    """Draw the snapshots of the study's runs that `spec` selects."""
    from chemodg.plots.fields import draw_fields
    from chemodg.plots.subject import Subject

    return draw_fields(spec, Subject.of(spec, results))
