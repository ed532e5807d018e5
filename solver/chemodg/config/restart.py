"""Initial data from an earlier run: `initial: earlier`, which stands for entries under `data`.

Each field of the earlier run, at its end, becomes a source named after the field, such as `old_u`.
It is the initial data of every field that has no formula of its own. The long form of the key is
`initial: {from: earlier, u: old_u*(1 + 0.01*noise)}`.
"""

import os
import re
from collections.abc import Collection, Iterable
from typing import Any

from chemodg.config.case import Case
from chemodg.config.data import DataSource
from chemodg.config.initial import Initial
from chemodg.errors import Problem

FROM = "from"  # the key under `initial`. Python reserves the word, so no field has this name


def old_name(field: str) -> str:
    """Return the name by which formulas refer to a field of the run that `initial` names."""
    return f"old_{field}"


def key_of_source(name: str, source: DataSource) -> str:
    """Return the config key under which the user gave a source: `initial`, or `data.NAME`."""
    is_restart = source.time == "end" and name == old_name(str(source.field))
    return "initial" if is_restart else f"data.{name}"


def as_written(case: Case, problems: Iterable[Problem]) -> list[Problem]:
    """Return a case's mistakes or notices, with those of its earlier run under `initial`."""
    keys = {f"data.{name}": key_of_source(name, source) for name, source in case.sources.items()}
    return [Problem(keys.get(key, key), cause) for key, cause in problems]


def names_a_run(value: Any, experiments: Collection[str]) -> bool:
    """Return whether a config value is one of a study's `experiments`, or `EXPERIMENT/LABEL`."""
    parts = value.rstrip("/").split("/") if isinstance(value, str) else []
    return 0 < len(parts) <= 2 and parts[0] in experiments


def in_long_form(case: dict[str, Any]) -> dict[str, Any]:
    """Return an unvalidated case with `initial: RUN` written as `initial: {from: RUN}`."""
    initial = case.get("initial")
    return case | {"initial": {FROM: initial}} if _is_run(initial) else case


def _is_run(value: Any) -> bool:
    """Return whether a config value can stand for a run: a name, a path or an opened run."""
    return isinstance(value, str | os.PathLike) or hasattr(value, "folder")


def is_restart(case: dict[str, Any]) -> bool:
    """Return whether an unvalidated case, in the long form, starts from an earlier run."""
    return isinstance(initial := case.get("initial"), dict) and FROM in initial


def with_sources(case: dict[str, Any], problems: list[Problem]) -> dict[str, Any]:
    """Return an unvalidated case with `initial.from` replaced by a source for each of its fields.

    Mistakes are added to `problems`.
    """
    model, initial, sources = case.get("model"), dict(case["initial"]), case.get("data", {})
    equations = model.get("equations") if isinstance(model, dict) else None
    if not (_is_run(run := initial.pop(FROM)) and run):
        problems.append(Problem("initial", "expected a run's folder, or formulas by field"))
        run = "."
    if not isinstance(sources, dict):
        return case | {"initial": initial}
    own = list(equations) if isinstance(equations, dict) else list("uvw")
    for field in own:
        if (name := old_name(field)) in sources:
            cause = f"`initial` gives this name to {field} of the earlier run; choose another"
            problems.append(Problem(f"data.{name}", cause))
        initial.setdefault(field, name)
    # The earlier run may have further fields. A name that the case declares is a key, with a colon.
    text = str({key: value for key, value in case.items() if key != "data"})
    named = re.findall(rf"\b{old_name('')}([^\W_]+)\b", text)
    further = [x for x in named if old_name(x) not in sources and f"'{old_name(x)}':" not in text]
    old = {old_name(x): {"run": run, "field": x, "time": "end"} for x in (*own, *further)}
    return case | {"initial": initial, "data": sources | old}


def without_unused_runs(case: Case, names: Collection[str]) -> Case:
    """Return a case without those of the named sources that it does not use, nor unused `initial`.

    The earlier run then need not have a field that is elliptic here, or has a formula of its own.
    """
    unused = case.unused - {"initial.seed"}
    given = case.initial.model_dump(exclude_unset=True)
    initial = Initial(**{key: x for key, x in given.items() if f"initial.{key}" not in unused})
    dropped = {name for name in names if f"data.{name}" in unused}
    sources = {name: source for name, source in case.sources.items() if name not in dropped}
    return case.model_copy(update={"initial": initial, "sources": sources})
