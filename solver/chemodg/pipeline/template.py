"""`chemodg init`: copy the workflow that the package carries."""

import shlex
import shutil
from pathlib import Path

from chemodg.errors import InputError, Problem
from chemodg.fingerprint import PACKAGE

PARTS = ("Snakefile", "workflow", "profiles", "report", "config", "envs/environment.yaml")


def initialise(folder: Path) -> str:
    """Returns what to do next. No existing file is replaced."""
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
