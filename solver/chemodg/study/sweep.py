"""Expand a parameter sweep into runs, and give each a short label that is safe in a file path."""

import os
import re
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

from chemodg.config.case import Case
from chemodg.config.keys import path_of
from chemodg.config.model import MODEL_KEYS
from chemodg.config.validation import keys_of
from chemodg.config.value_types import Section, Value
from chemodg.errors import Problem
from chemodg.fingerprint import digest
from chemodg.parsing.spelling import suggestion
from chemodg.study.experiments import Experiment, ExperimentOptions, Point, unused_keys

LONGEST_LABEL = 100
UNSWEPT_LABEL = "base"


def usable_keys(
    sweep: dict[str, list[Any]],
    sections: dict[str, type[Section]],
    problems: list[Problem],
    case: dict[str, Any] | None = None,
) -> dict[str, list[Any]]:
    """Return the sweep without its unknown and duplicate keys, and add those to `problems`.

    `sections` gives the class of each config section. `case` is the unvalidated case, whose own
    equations and parameters define further keys that may be swept.
    """
    fields, parameters = (_names_under(case or {}, key) for key in ("equations", "parameters"))
    keys = {name: keys_of(section) for name, section in sections.items()}
    keys["model"] = parameters if fields else [*parameters, *MODEL_KEYS]
    keys["initial"] = [*fields, "seed"] if fields else keys["initial"]
    paths = [f"{name}.{key}" for name in keys for key in keys[name]]
    usable: dict[str, list[Any]] = {}
    for key, values in sweep.items():
        if path_of(key) not in paths:
            elsewhere = [path for path in paths if path.endswith(f".{key}")]
            hint = suggestion(elsewhere[0] if elsewhere else key, [*keys["model"], *paths])
            problems.append(Problem(f"sweep.{key}", f"unknown key{hint}"))
        elif path_of(key) in map(path_of, usable):
            problems.append(Problem(f"sweep.{key}", "duplicate key, in two spellings"))
        else:
            usable[key] = values
    return usable


def _names_under(case: dict[str, Any], key: str) -> list[str]:
    """Return the names under `model.<key>` in an unvalidated case, or [] if that is no mapping."""
    named = model.get(key) if isinstance(model := case.get("model"), dict) else None
    return list(named) if isinstance(named, dict) else []


def combinations(data: dict[str, Any], sweep: dict[str, list[Any]]) -> Iterator[dict[str, Any]]:
    """Yield a copy of the unvalidated case `data` for each combination of swept values."""
    for values in product(*sweep.values()):
        point = dict(data)
        for key, value in zip(sweep, values, strict=True):
            section, _, name = path_of(key).partition(".")
            if section == "model" and name in _names_under(data, "parameters"):
                name, value = "parameters", point["model"]["parameters"] | {name: value}
            if isinstance(given := point.get(section, {}), dict):
                point[section] = given | {name: value}
        yield point


def experiment(
    name: str, options: ExperimentOptions, keys: list[str], cases: list[Case], folder: Path
) -> Experiment:
    """Build an `Experiment` from the validated `cases`, one for each point of a sweep over `keys`.

    Cases that differ only in keys with no effect get the same label, and so share a run. Swept file
    paths are recorded relative to `folder`.
    """
    points: dict[tuple[Value, ...], Point] = {}
    runs: dict[str, Case] = {}
    for case in cases:
        values = {key: _value_of(case, key, folder) for key in keys}
        unused = unused_keys(case, options.verify)
        label = _label({key: x for key, x in values.items() if path_of(key) not in unused})
        points.setdefault(tuple(values.values()), Point(values, label))
        runs.setdefault(label, case)
    sweep = {key: list(dict.fromkeys(p.values[key] for p in points.values())) for key in keys}
    title = options.title or name
    return Experiment(
        name,
        title,
        sweep,
        list(points.values()),
        runs,
        options.radial,
        options.ranks,
        options.verify,
        options.description,
    )


def _value_of(case: Case, key: str, folder: Path) -> Value:
    """Return a swept key's value in a validated case, where 1, 1.0 and 2/2 have become equal.

    A file path is returned relative to `folder`, and a list as text. A formula in the parameters
    stays one, since its value may differ along another swept key.
    """
    section, _, name = path_of(key).partition(".")
    constants = case.model.constants if section == "model" else {}
    value = (getattr(case, section).model_dump() | constants)[name]
    value = case.formulas.get(path_of(key), value)
    if isinstance(value, Path):
        return os.path.relpath(value, folder.resolve())
    if isinstance(value, Value):
        return value
    return str(list(value) if type(value) is tuple else value)


def _label(values: dict[str, Value]) -> str:
    """Return the label of the run with these swept values, such as `c-0.001_gamma-1.75`.

    The label does not depend on the sweep's other points. A long one is shortened with a hash.
    """
    parts = sorted(f"{key.rpartition('.')[2]}-{spell(value)}" for key, value in values.items())
    label = "_".join(parts) or UNSWEPT_LABEL
    return label if len(label) <= LONGEST_LABEL else f"{label[:80]}-{digest(label)}"


def spell(value: Value) -> str:
    """Return a value as text that is safe in a file name, and distinct for distinct values."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace("+", "")
    text = str(value).lower() if isinstance(value, bool) else str(value)
    if re.fullmatch(r"[a-z0-9]{1,20}", text):
        return text
    return f"{re.sub(r'[^A-Za-z0-9]+', '', text)[:12]}-{digest(text)[:8]}"
