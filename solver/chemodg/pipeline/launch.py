"""How ./run starts Snakemake: with the same arguments, but keeping study files from its parser.

Snakemake reads a `--configfile` before the Snakefile can, and stops with a traceback at UTF-16, a
legacy code page or a slip in the YAML.
"""

import json
import os
import sys


def split(arguments: list[str]) -> tuple[list[str], list[str]]:
    """The study files, and the other arguments."""
    studies, others, taken = [], [], None  # type: tuple[list[str], list[str], int | None]
    for argument in arguments:
        option, _, value = argument.partition("=")
        is_yaml = argument.lower().endswith((".yaml", ".yml", ".json"))
        if option in ("--configfile", "--configfiles"):
            studies, taken = ([*studies, value], None) if value else (studies, 0)
        elif taken is not None and not argument.startswith("-") and (taken == 0 or is_yaml):
            studies, taken = [*studies, argument], taken + 1
        else:
            others, taken = [*others, argument], None
    return studies, others


if __name__ == "__main__":
    studies, others = split(sys.argv[1:])
    os.environ["CHEMODG_STUDIES"] = json.dumps(studies)
    os.execv(sys.executable, [sys.executable, "-m", "snakemake", *others])
