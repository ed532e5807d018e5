"""Start Snakemake for ./run, passing study files through the environment and not as arguments.

Snakemake reads a `--configfile` before the Snakefile can, and stops with a traceback at UTF-16, a
legacy code page or a mistake in the YAML.
"""

import json
import os
import sys
from pathlib import Path

# Snakemake's options that name a study's file.
_STUDY_OPTIONS = ("--configfile", "--configfiles")
# Snakemake's options that name a path to read.
_INPUT_OPTIONS = ("--snakefile", "-s", "--profile", "--workflow-profile", "--report-stylesheet")
# Snakemake's options that name a path to write.
_OUTPUT_OPTIONS = ("--directory", "-d", "--report", "--archive")


def split(arguments: list[str]) -> tuple[list[str], list[str]]:
    """Split Snakemake's arguments into the files given to `--configfile`, and all the others.

    A `--configfile` without a file stays among the others, for Snakemake to deal with.
    """
    studies, others = [], []
    rest = list(arguments)
    while rest:
        argument = rest.pop(0)
        option, sign, value = argument.partition("=")
        if option in _STUDY_OPTIONS and sign:
            studies.append(value)
        elif argument in _STUDY_OPTIONS and _has_value(rest):
            studies.append(rest.pop(0))
            while _has_value(rest) and rest[0].lower().endswith((".yaml", ".yml", ".json")):
                studies.append(rest.pop(0))
        else:
            others.append(argument)
    return studies, others


def _has_value(rest: list[str]) -> bool:
    """Return whether the remaining arguments begin with a value, and not with an option."""
    return bool(rest) and not rest[0].startswith("-")


def with_resolved_paths(arguments: list[str], caller: Path) -> list[str]:
    """Return Snakemake's arguments with their paths resolved against the folder `caller`.

    ./run changes to the project's folder, while users mean paths from where they called it. The
    path of an input is left unchanged if `caller` has no such file.
    """

    def anchor(option: str, value: str) -> str:
        is_from_caller = option in _OUTPUT_OPTIONS or (
            option in _INPUT_OPTIONS and (caller / value).exists()
        )
        return str(caller / value) if value and is_from_caller else value

    resolved = []
    for previous, argument in zip(["", *arguments], arguments, strict=False):
        if argument.startswith("-"):
            option, sign, value = argument.partition("=")
            resolved.append(option + sign + anchor(option, value))
        else:
            resolved.append(anchor(previous, argument))
    return resolved


def study_path(name: str, caller: Path) -> Path:
    """Return the path of a study's file: in the folder `caller`, unless only the project has it."""
    is_only_in_project = Path(name).exists() and not (caller / name).exists()
    return Path(name).absolute() if is_only_in_project else caller / name


if __name__ == "__main__":
    caller = Path(os.environ.pop("CHEMODG_CALLED_FROM", "")).absolute()
    studies, others = split(sys.argv[1:])
    os.environ["CHEMODG_STUDIES"] = json.dumps([str(study_path(name, caller)) for name in studies])
    os.execv(
        sys.executable, [sys.executable, "-m", "snakemake", *with_resolved_paths(others, caller)]
    )
