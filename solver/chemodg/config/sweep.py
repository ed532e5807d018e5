"""Expand a sweep into runs, and give each a label that is safe in a path and easy to type."""

import re
from collections.abc import Callable
from itertools import product
from typing import Any

from chemodg.config.case import Case
from chemodg.config.study import Experiment, ExperimentOptions, Point, Value
from chemodg.fingerprint import digest

UNSWEPT_LABEL = "base"


def path_of(key: str) -> str:
    """The dotted path of a swept key: `c` is `model.c`."""
    return key if "." in key else f"model.{key}"


def with_values(data: dict[str, Any], values: dict[str, Any]) -> dict[str, Any]:
    """A case's plain data, with the swept keys set."""
    data = dict(data)
    for key, value in values.items():
        section, _, name = path_of(key).partition(".")
        data[section] = {**(data.get(section) or {}), name: value}
    return data


def value_of(case: Case, key: str) -> Value:
    """A swept key's value after validation, so that 1, 1.0 and 2/2 are one value."""
    section, _, name = path_of(key).partition(".")
    value = getattr(case, section).model_dump(mode="json")[name]
    return value if isinstance(value, Value) else str(value)


def label(values: dict[str, Value]) -> str:
    """Such as `c-0.001_gamma-1.75`. It depends on no other point of the sweep."""
    parts = [f"{key.rpartition('.')[2]}-{_spell(value)}" for key, value in sorted(values.items())]
    return "_".join(parts) or UNSWEPT_LABEL


def _spell(value: Value) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0").replace("+", "")
    if re.fullmatch(r"[A-Za-z0-9]{1,20}", text := str(value)):
        return text.lower()
    return f"{re.sub(r'[^A-Za-z0-9]+', '', text)[-12:]}-{digest(text)[:6]}"


def expand(
    name: str,
    options: ExperimentOptions,
    data: dict[str, Any],
    validate: Callable[[dict[str, Any]], Case | None],
) -> Experiment | None:
    """Validate the case at every point of the sweep. None if any is wrong."""
    combinations = product(*options.sweep.values())
    checked = [
        validate(with_values(data, dict(zip(options.sweep, values, strict=True))))
        for values in combinations
    ]
    cases = [case for case in checked if case is not None]
    if len(cases) < len(checked):
        return None
    points, runs = [], {}  # type: tuple[list[Point], dict[str, Case]]
    for case in cases:
        values = {key: value_of(case, key) for key in options.sweep}
        used = {key: value for key, value in values.items() if path_of(key) not in case.unused}
        if (point := Point(values, label(used))) not in points:
            points.append(point)
            runs.setdefault(point.label, case)
    sweep = {key: list(dict.fromkeys(p.values[key] for p in points)) for key in options.sweep}
    title = options.title or name
    return Experiment(name, title, cases[0], sweep, points, runs, options.radial, options.ranks)
