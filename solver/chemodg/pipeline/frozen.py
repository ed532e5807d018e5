"""The study as it was when Snakemake started, which editing its file later does not change."""

import json
import os
from pathlib import Path

from chemodg.config.load import build_study, load_study
from chemodg.config.study import Study
from chemodg.files import write_text

VARIABLE = "CHEMODG_FROZEN_STUDY"  # jobs inherit the environment, also on a cluster
_frozen_here: set[str] = set()


def freeze(study: Study, path: Path) -> None:
    write_text(path, json.dumps({"source": str(study.source), "data": study.data}))
    os.environ[VARIABLE] = str(path.resolve())
    _frozen_here.add(os.environ[VARIABLE])


def is_inherited(folder: Path) -> bool:
    """Whether a process above this one froze a study in `folder`."""
    path = os.environ.get(VARIABLE, "")
    return path not in _frozen_here and Path(path).parent == folder.resolve()


def thaw(path: Path | None = None) -> Study:
    """Read a frozen study, by default that of the running workflow, or a study's own YAML file."""
    path = path or Path(os.environ[VARIABLE])
    if path.suffix != ".json":
        return load_study(path)
    stored = json.loads(path.read_text(encoding="utf-8"))
    return build_study(stored["data"], Path(stored["source"]))
