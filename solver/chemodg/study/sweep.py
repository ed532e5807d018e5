"""Expand a parameter sweep into runs, and give each a short label that is safe in a file path."""

import math
import os
import re
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from chemodg.config.case import Case
from chemodg.config.data import DataSource
from chemodg.config.keys import path_of
from chemodg.config.model import MODEL_KEYS
from chemodg.config.restart import FROM
from chemodg.config.validation import keys_of
from chemodg.config.value_types import Section, Value
from chemodg.errors import Problem
from chemodg.fingerprint import digest
from chemodg.parsing.spelling import suggestion
from chemodg.study.chains import BEFORE, DIRECTION, Route
from chemodg.study.experiments import Experiment, ExperimentOptions, Point, unused_keys

LONGEST_LABEL = 100
UNSWEPT_LABEL = "base"
_OF_A_RUN = r"initial\.from|data\.\w+\.run"  # the keys whose values may name a run of the study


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
    fields, parameters = (names_under(case or {}, key) for key in ("equations", "parameters"))
    keys = {name: keys_of(section) for name, section in sections.items()}
    keys["model"] = parameters if fields else [*parameters, *MODEL_KEYS]
    keys["initial"] = [*([*fields, "seed"] if fields else keys["initial"]), FROM]
    keys["data"] = [f"{name}.{key}" for name in _sources(case or {}) for key in keys_of(DataSource)]
    paths = [f"{name}.{key}" for name in keys for key in keys[name]]
    keys_of_files = {f"data.{name}.file" for name in _sources(case or {})}
    usable: dict[str, list[Any]] = {}
    for written, values in sweep.items():
        key = f"{written}.file" if f"{written}.file" in keys_of_files else written
        if path_of(key) not in paths:
            elsewhere = [path for path in paths if path.endswith(f".{key}")]
            hint = suggestion(elsewhere[0] if elsewhere else key, [*keys["model"], *paths])
            problems.append(Problem(f"sweep.{key}", f"unknown key{hint}"))
        elif path_of(key) in map(path_of, usable):
            problems.append(Problem(f"sweep.{key}", "duplicate key, in two spellings"))
        else:
            usable[key] = values
    return usable


def names_under(case: dict[str, Any], key: str) -> list[str]:
    """Return the names under `model.<key>` in an unvalidated case, or [] if that is no mapping."""
    named = model.get(key) if isinstance(model := case.get("model"), dict) else None
    return list(named) if isinstance(named, dict) else []


def _sources(case: dict[str, Any]) -> dict[str, Any]:
    """Return the section `data` of an unvalidated case, or {} if that is no mapping."""
    return sources if isinstance(sources := case.get("data"), dict) else {}


def combinations(data: dict[str, Any], sweep: dict[str, list[Any]]) -> Iterator[dict[str, Any]]:
    """Yield a copy of the unvalidated case `data` for each combination of swept values."""
    for values in product(*sweep.values()):
        point = dict(data)
        for key, value in zip(sweep, values, strict=True):
            section, _, name = path_of(key).partition(".")
            if section == "model" and name in names_under(data, "parameters"):
                name, value = "parameters", point["model"]["parameters"] | {name: value}
            if section == "data":
                name, _, inner = name.partition(".")
                entry = _sources(point)[name]
                if not isinstance(entry, dict):  # a path alone
                    entry = {"run" if inner in ("run", "time") else "file": entry}
                value = entry | {inner: value}
            if isinstance(given := point.get(section, {}), dict):
                point[section] = given | {name: value}
        yield point


def size_of(sweep: dict[str, list[Any]], route: Route | None) -> int:
    """Return the number of points of a sweep, which may be a chain with this `route`."""
    counts = {key: len(values) for key, values in sweep.items()}
    if route:
        counts[route.along] = len(route.values) * (len(route.directions) or 1)
    return math.prod(counts.values())


class Step(NamedTuple):
    """One point of a sweep, as the unvalidated `data` of its case.

    `values` holds the swept values that its case will not show. If it `follows`, it starts from
    the end of the step before, and differs from that only in these and in its chain's key. If it
    `turns`, it is both the last on the way out and the first on the way back.
    """

    data: dict[str, Any]
    values: dict[str, Value]
    follows: bool = False
    turns: bool = False


def steps(
    data: dict[str, Any], sweep: dict[str, list[Any]], route: Route | None = None
) -> Iterator[Step]:
    """Yield a step for each combination of the swept values in the unvalidated case `data`.

    With a chain's `route`, the steps of each chain come together, and in its order.
    """
    others = {key: values for key, values in sweep.items() if not route or key != route.along}
    points = zip(combinations(data, others), product(*others.values()), strict=True)
    for point, values in points:
        setting = zip(others, values, strict=True)
        names: dict[str, Value] = {k: str(x) for k, x in setting if re.fullmatch(_OF_A_RUN, k)}
        if route is None:
            yield Step(point, names)
            continue
        for n, (value, direction) in enumerate(route.legs()):
            [moved] = combinations(point, {route.along: [value]})
            shown = names | {DIRECTION: direction} if direction else names
            turns = bool(direction) and n == len(route.values) - 1
            yield Step(route.restarted(moved) if n else moved, shown, n > 0, turns)


class Run(NamedTuple):
    """A step of a sweep with its validated `case`.

    `named` holds the runs of the study that its sources name, by the sources' names, or is None if
    they name none.
    """

    step: Step
    case: Case
    named: dict[str, str] | None = None


def experiment(
    name: str,
    options: ExperimentOptions,
    keys: list[str],
    cases: Sequence[Case | Run],
    folder: Path,
    route: Route | None = None,
) -> Experiment:
    """Build an `Experiment` from the validated `cases`, one for each point of a sweep over `keys`.

    Cases that differ only in keys with no effect get the same label, and so share a run. That is
    not so if any starts from another run, since such a key may choose that run or affect it. Swept
    file paths are recorded relative to `folder`. A chain has a `route`.
    """
    given = [x if isinstance(x, Run) else Run(Step({}, {}), x) for x in cases]
    has_origins = any(run.named is not None for run in given)
    keys = [*keys, DIRECTION] if route and route.directions else keys
    points: dict[tuple[Value, ...], Point] = {}
    runs: dict[str, Case] = {}
    origins: dict[str, dict[str, str]] = {}
    before = Point({}, "")
    for step, case, named in given:
        known = step.values
        if route and step.follows:
            known = {k: x for k, x in before.values.items() if k != route.along} | known
        values = {key: known[key] if key in known else _value_of(case, key, folder) for key in keys}
        unused = set() if has_origins else unused_keys(case, options.verify)
        label = _label({key: x for key, x in values.items() if path_of(key) not in unused})
        if named is not None:
            previous = f"{name}/{before.label}"
            origins.setdefault(label, {k: previous if x == BEFORE else x for k, x in named.items()})
        before = points.setdefault(tuple(values.values()), Point(values, label))
        runs.setdefault(label, case)
        if route and step.turns:  # the way back begins with the same run
            turned = values | {DIRECTION: route.directions[1]}
            points.setdefault(tuple(turned.values()), Point(turned, label))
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
        origins,
        route.chain if route else None,
    )


def _value_of(case: Case, key: str, folder: Path) -> Value:
    """Return a swept key's value in a validated case, where 1, 1.0 and 2/2 have become equal.

    A file path is returned relative to `folder`, and a list as text. A formula in the parameters
    stays one, since its value may differ along another swept key.
    """
    section, _, name = path_of(key).partition(".")
    constants = case.model.constants if section == "model" else {}
    source, _, name = name.rpartition(".")
    values = case.sources[source] if section == "data" else getattr(case, section)
    value = (values.model_dump() | constants)[name]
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
