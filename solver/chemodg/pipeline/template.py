"""The workflow's own files: finding them, and copying those that the package carries."""

import os
import shlex
import shutil
from pathlib import Path

from chemodg.errors import InputError, Problem
from chemodg.fingerprint import PACKAGE

PARTS = ("Snakefile", "workflow", "profiles", "report", "config", "envs/environment.yaml")
VARIABLE = "CHEMODG_WORKFLOW"  # the Snakefile's folder, which jobs inherit


def find(name: str) -> Path:
    """A file in the working folder, or else beside the Snakefile, as under `--directory`."""
    own = Path(os.environ.get(VARIABLE, ""), name)
    return Path(name) if Path(name).exists() or not own.exists() else own


def initialise(folder: Path) -> str:
    """`chemodg init`. Returns what to do next. No existing file is replaced."""
    # A wheel has a copy. An editable install has the checkout itself.
    source = PACKAGE / "template" if (PACKAGE / "template").is_dir() else PACKAGE.parents[1]
    if folder.is_file() or (taken := [part for part in PARTS if (folder / part).exists()]):
        cause = "it is a file" if folder.is_file() else f"it already has {', '.join(taken)}"
        raise InputError(Problem("", cause), source=str(folder))
    for part in PARTS:
        (folder / part).parent.mkdir(parents=True, exist_ok=True)
        copy = shutil.copytree if (source / part).is_dir() else shutil.copyfile
        copy(source / part, folder / part)
    return (
        f"Made a workflow in {folder}. Next:\n"
        f"  cd {shlex.quote(str(folder))}\n"
        "  snakemake --cores 2 --configfile config/smoke.yaml   # about a minute\n"
        "  snakemake --cores 2                                  # config/config.yaml\n"
        "config/README.md lists every key, and config/examples/ has studies to start from."
    )
