"""A JSON copy of the study as it was when Snakemake started, which all of its jobs read.

Editing the study's file while it runs therefore does not affect the jobs.
"""

import json
import os
from pathlib import Path

from chemodg.files import write_text
from chemodg.study.experiments import Study
from chemodg.study.load import build_study, load_study

# The environment variable with the path of the copy. Jobs inherit it, also on a cluster.
VARIABLE = "CHEMODG_FROZEN_STUDY"
_frozen_here: set[str] = set()  # the paths of the copies that this process wrote


def freeze(study: Study, path: Path) -> None:
    """Write a JSON copy of a study to `path`, and point the jobs to it through the environment."""
    write_text(path, json.dumps({"source": str(study.source), "data": study.data}))
    os.environ[VARIABLE] = str(path.resolve())
    _frozen_here.add(os.environ[VARIABLE])


def is_inherited(folder: Path) -> bool:
    """Return whether an ancestor process saved a JSON copy of the study in `folder`."""
    path = os.environ.get(VARIABLE, "")
    return path not in _frozen_here and Path(path).parent == folder.resolve()


def thaw(path: Path | None = None) -> Study:
    """Load a study from its YAML file, or from a JSON copy that `freeze` wrote.

    Without a `path`, load the copy that the running workflow made.
    """
    path = path or Path(os.environ[VARIABLE])
    if path.suffix != ".json":
        return load_study(path)
    stored = json.loads(path.read_text(encoding="utf-8"))
    return build_study(stored["data"], Path(stored["source"]))
