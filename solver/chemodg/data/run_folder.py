"""Recognise the folder of a finished run by its history file."""

from pathlib import Path

HISTORY = "history.nc"
# A failed run's history has a name of its own, since Snakemake deletes a failed job's outputs.
FAILED_HISTORY = "history.failed.nc"


def why_not_a_run(path: Path) -> str:
    """Return an error message that says why `path` is not the folder of a finished run."""
    wanted = f"expected a run's folder, which holds {HISTORY}"
    if not path.exists():
        return f"there is no such folder; {wanted}"
    if path.is_file():
        return f"{wanted}, and not a file. `chemodg.open_results` takes a study's YAML file"
    if (path / FAILED_HISTORY).exists():
        return f"this run failed; its history so far is {FAILED_HISTORY}, and its log says why"
    if (path / ".partial").is_dir():
        return "this run has not finished; start it again, and it resumes"
    for depth in range(1, 6):
        if history := next(path.glob("*/" * depth + HISTORY), None):
            return f"{wanted}, such as {history.parent}"
    return wanted
