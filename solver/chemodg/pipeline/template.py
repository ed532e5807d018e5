"""Find the files of the Snakemake workflow, and copy them for `chemodg init`."""

import os
import shlex
import shutil
from pathlib import Path

from chemodg.errors import InputError, Problem
from chemodg.fingerprint import PACKAGE

# The files and folders that `chemodg init` copies.
PARTS = ("Snakefile", "workflow", "profiles", "report", "config", "envs/environment.yaml")
# The environment variable with the Snakefile's folder. Jobs inherit it.
VARIABLE = "CHEMODG_WORKFLOW"


def find(name: str) -> Path:
    """Return the path of a workflow's file: in the working folder, or else beside the Snakefile.

    The two folders differ under `snakemake --directory`.
    """
    in_workflow = Path(os.environ.get(VARIABLE, ""), name)
    return Path(name) if Path(name).exists() or not in_workflow.exists() else in_workflow


def initialise(folder: Path) -> str:
    """Copy the workflow into `folder` for `chemodg init`, and return advice on what to do next.

    No existing file is replaced: `InputError` is raised if the folder has any part of a workflow.
    """
    # A wheel carries a copy of the workflow. An editable install uses that of the checkout.
    source = PACKAGE / "template" if (PACKAGE / "template").is_dir() else PACKAGE.parents[1]
    if folder.is_file():
        raise InputError(Problem("", "it is a file"), source=str(folder))
    existing = [part for part in PARTS if (folder / part).exists()]
    if existing:
        raise InputError(Problem("", f"it already has {', '.join(existing)}"), source=str(folder))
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
