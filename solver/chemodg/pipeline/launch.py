"""How ./run starts Snakemake: with the same arguments, but keeping study files from its parser.

Snakemake reads a `--configfile` before the Snakefile can, and stops with a traceback at UTF-16, a
legacy code page or a slip in the YAML.
"""

import json
import os
import sys
from pathlib import Path

_STUDY = ("--configfile", "--configfiles")
_READ = ("--snakefile", "-s", "--profile", "--workflow-profile", "--report-stylesheet")
_WRITTEN = ("--directory", "-d", "--report", "--archive")


def split(arguments: list[str]) -> tuple[list[str], list[str]]:
    """The study files, and the other arguments. A `--configfile` with none is left to Snakemake."""
    studies, others, rest = [], [], list(arguments)
    while rest:
        argument = rest.pop(0)
        option, sign, value = argument.partition("=")
        if option in _STUDY and sign:
            studies.append(value)
        elif argument in _STUDY and _has_value(rest):
            studies.append(rest.pop(0))
            while _has_value(rest) and rest[0].lower().endswith((".yaml", ".yml", ".json")):
                studies.append(rest.pop(0))
        else:
            others.append(argument)
    return studies, others


def _has_value(rest: list[str]) -> bool:
    return bool(rest) and not rest[0].startswith("-")


def anchored(arguments: list[str], caller: Path) -> list[str]:
    """The arguments, with the paths among them read from the caller's folder."""

    def anchor(option: str, value: str) -> str:
        is_theirs = option in _WRITTEN or (option in _READ and (caller / value).exists())
        return str(caller / value) if value and is_theirs else value

    found = []
    for before, argument in zip(["", *arguments], arguments, strict=False):
        if argument.startswith("-"):
            option, sign, value = argument.partition("=")
            found.append(option + sign + anchor(option, value))
        else:
            found.append(anchor(before, argument))
    return found


def study_path(name: str, caller: Path) -> Path:
    """In the caller's folder, unless only the project has it."""
    is_ours = Path(name).exists() and not (caller / name).exists()
    return Path(name).absolute() if is_ours else caller / name


if __name__ == "__main__":
    caller = Path(os.environ.pop("CHEMODG_CALLED_FROM", "")).absolute()
    studies, others = split(sys.argv[1:])
    os.environ["CHEMODG_STUDIES"] = json.dumps([str(study_path(name, caller)) for name in studies])
    os.execv(sys.executable, [sys.executable, "-m", "snakemake", *anchored(others, caller)])
