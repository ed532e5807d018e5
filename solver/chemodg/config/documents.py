"""Load a YAML file as nested dictionaries, with keys spelt in ASCII and `extends` resolved."""

import os
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from chemodg import limits
from chemodg.config.restart import names_a_run
from chemodg.config.yamlfile import read_yaml
from chemodg.errors import InputError, Problem
from chemodg.parsing.spelling import to_ascii

# The keys directly under these sections are names that the user chose, and keep their spelling.
_NAMED_SECTIONS = ("experiments", "figures", "thresholds")
# The values of these keys are themselves config keys, so they are also respelt in ASCII.
_KEY_VALUED = ("vary", "panels", "along")


def read_document(path: Path, problems: list[Problem], depth: int = 0) -> dict[str, Any]:
    """Return the contents of a YAML file, merged over those of the file that it `extends`.

    Mistakes that leave the rest readable are appended to `problems`, and others raise `InputError`.
    `depth` counts the `extends` links followed so far, to detect a cycle.
    """
    data = tidy(read_yaml(path, problems), problems)
    if (extends := data.pop("extends", None)) is None:
        return data
    parent = path.parent / str(extends)
    if depth > limits.FILE_NESTING or not parent.is_file():
        cause = "files extend each other in a circle" if parent.is_file() else f"no file {parent}"
        raise InputError(Problem("extends", cause), source=str(path))
    inherited = read_document(parent, problems, depth + 1)
    inherited.pop("name", None)  # otherwise both studies would write to the same results folder
    sections = (document.get("experiments") for document in (inherited, data))
    experiments = {name for named in sections if isinstance(named, dict) for name in named}
    folder = os.path.relpath(parent.parent, path.parent)
    return merge(_rebase_files(inherited, folder, experiments), data)


def tidy(data: Any, problems: list[Problem], path: tuple[str, ...] = ()) -> Any:
    """Return config data with Greek keys spelt in ASCII, and arrays and tuples turned into lists.

    A key given in two spellings, such as χ and chi, is reported in `problems`. `path` holds the
    keys that lead to `data` in the document. An array under the section `data` stays one.
    """
    if hasattr(data, "data_vars"):
        cause = "expected a run's folder, or one array, and not a dataset. A history has no fields"
        raise InputError(
            Problem(".".join(path), f"{cause}; `chemodg.solve` saves them in `output`")
        )
    if isinstance(data, np.ndarray) and path[:1] == ("data",) and path[2:] in ((), ("file",)):
        return data
    if isinstance(data, np.ndarray | np.generic):
        data = data.tolist()
    if isinstance(data, list | tuple):
        return [tidy(item, problems, (*path, str(n))) for n, item in enumerate(data)]
    if not isinstance(data, Mapping):
        return to_ascii(data) if isinstance(data, str) and path[-1] in _KEY_VALUED else data
    tidied = {}
    for written, value in data.items():
        key = (
            str(written)
            if len(path) == 1 and path[0] in _NAMED_SECTIONS
            else to_ascii(str(written))
        )
        if key in tidied:
            problems.append(Problem(".".join((*path, key)), "duplicate key, in two spellings"))
        tidied[key] = tidy(value, problems, (*path, key))
    return tidied


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Return the nested dictionary `base`, updated recursively with `changes`.

    Mappings merge key by key, None removes its key, and any other value (a list too) replaces the
    old one.
    """
    merged = dict(base)
    for key, value in changes.items():
        if value is None:
            merged.pop(key, None)
        elif isinstance(value, Mapping):
            old = merged.get(key)
            merged[key] = merge(old if isinstance(old, Mapping) else {}, value)
        else:
            merged[key] = value
    return merged


def _rebase_files(data: Any, folder: str, experiments: Collection[str], key: str = "") -> Any:
    """Return config data with `folder` prepended to the path of every file and run.

    Paths are relative to their YAML file, so those inherited through `extends` must be adjusted.
    The names of the study's `experiments` and of their runs are no paths. `key` is the dotted key
    under which `data` stands, without the name of its experiment.
    """
    if isinstance(data, dict):
        prefix = "" if key in ("", "sweep") else f"{key}."
        return {
            name: _rebase_files(
                x, folder, experiments, "" if key == "experiments" else prefix + name
            )
            for name, x in data.items()
        }
    if isinstance(data, list):
        return [_rebase_files(item, folder, experiments, key) for item in data]
    is_file = re.fullmatch(r"(domain|data\.\w+)\.file", key)
    is_run = re.fullmatch(r"initial(\.from)?|data\.\w+(\.run)?", key)
    if isinstance(data, str) and (is_file or (is_run and not names_a_run(data, experiments))):
        return str(Path(folder) / Path(data).expanduser())
    return data
