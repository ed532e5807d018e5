"""From a file to plain data: one spelling for each key, and `extends` resolved."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from chemodg.config import limits
from chemodg.config.spelling import plain
from chemodg.config.yamlfile import read_yaml
from chemodg.errors import InputError, Problem

_USERS_NAMES = ("experiments", "figures", "thresholds")  # the keys below these stay as typed
_NAMING_KEYS = ("vary", "panels")  # their values are keys


def read_document(path: Path, problems: list[Problem], depth: int = 0) -> dict[str, Any]:
    data = tidy(read_yaml(path, problems), problems)
    if (extends := data.pop("extends", None)) is None:
        return data
    parent = path.parent / str(extends)
    if depth > limits.FILE_NESTING or not parent.is_file():
        cause = "files extend each other in a circle" if parent.is_file() else f"no file {parent}"
        raise InputError(Problem("extends", cause), source=str(path))
    inherited = read_document(parent, problems, depth + 1)
    inherited.pop("name", None)  # or the two studies would share their results
    return merge(_move_files(inherited, os.path.relpath(parent.parent, path.parent)), data)


def tidy(data: Any, problems: list[Problem], path: tuple[str, ...] = ()) -> Any:
    """Spell Greek keys in ASCII, and turn a script's arrays and tuples into plain values."""
    if isinstance(data, np.ndarray | np.generic):
        data = data.tolist()
    if isinstance(data, list | tuple):
        return [tidy(item, problems, (*path, str(n))) for n, item in enumerate(data)]
    if not isinstance(data, Mapping):
        return plain(data) if isinstance(data, str) and path[-1] in _NAMING_KEYS else data
    tidied = {}
    for typed, value in data.items():
        key = str(typed) if len(path) == 1 and path[0] in _USERS_NAMES else plain(str(typed))
        if key in tidied:
            problems.append(Problem(".".join((*path, key)), "duplicate key, in two spellings"))
        tidied[key] = tidy(value, problems, (*path, key))
    return tidied


def merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """Mappings merge key by key, a list replaces a list, and an empty value removes its key."""
    merged = dict(base)
    for key, value in changes.items():
        if value is None:
            merged.pop(key, None)
        elif isinstance(value, Mapping):
            merged[key] = merge(old if isinstance(old := merged.get(key), Mapping) else {}, value)
        else:
            merged[key] = value
    return merged


def _move_files(data: Any, folder: str, key: str = "") -> Any:
    """Keep an inherited mesh file where it was, although the YAML file is now another."""
    if isinstance(data, dict):
        return {name: _move_files(value, folder, name) for name, value in data.items()}
    if isinstance(data, list):
        return [_move_files(item, folder, key) for item in data]
    is_file = key in ("file", "domain.file") and isinstance(data, str)
    return str(Path(folder) / Path(data).expanduser()) if is_file else data
