"""Read a case or a study, and report all of its mistakes at once."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel, ValidationError

from chemodg.config.case import Case
from chemodg.config.study import ExperimentOptions, Study, StudyOptions
from chemodg.config.sweep import expand
from chemodg.errors import InputError, Problem

Source = Mapping[str, Any] | str | PathLike[str]


@contextmanager
def naming_source(source: Source) -> Iterator[None]:
    """Add the file's name to an `InputError` that was raised far from the file."""
    try:
        yield
    except InputError as error:
        if not isinstance(source, Mapping):
            error.source = error.source or str(source)
        raise


def load_case(source: Source) -> Case:
    """Read a case from a YAML file or a dict, and check it against its domain."""
    folder = Path() if isinstance(source, Mapping) else Path(source).parent
    data = dict(source) if isinstance(source, Mapping) else _read(Path(source))
    problems: list[Problem] = []
    case = _validate(Case, folder, "", problems, data)
    if case is None:
        raise InputError(*problems, source="" if isinstance(source, Mapping) else str(source))
    return case


def load_study(path: Path, overrides: Mapping[str, Any] | None = None) -> Study:
    """Read a study file, with `extends` resolved and `overrides` merged in, and check it."""
    return build_study(_merge(_extended(path), overrides or {}), path)


def build_study(data: dict[str, Any], source: Path) -> Study:
    """Build a study from plain data, such as `Study.data`, without opening any file."""
    problems: list[Problem] = []
    rest = {"name": source.stem} | {key: data[key] for key in data if key != "experiments"}
    options = _validate(StudyOptions, source.parent, "", problems, rest)
    experiments = {}
    for name, given in data["experiments"].items():
        prefix = f"experiments.{name}."
        own = {key: given[key] for key in given if key in ExperimentOptions.model_fields}
        case = {key: given[key] for key in given if key not in own}
        if extras := _validate(ExperimentOptions, source.parent, prefix, problems, own):
            validate = partial(_validate, Case, source.parent, prefix, problems)
            if experiment := expand(name, extras, case, validate):
                experiments[name] = experiment
    if problems or options is None:
        raise InputError(*dict.fromkeys(problems), source=str(source))
    return Study(
        options.name,
        options.title or options.name,
        source,
        data,
        experiments,
        options.figures,
        options.claims,
        options.thresholds,
    )


def _read(path: Path) -> dict[str, Any]:
    return dict(yaml.safe_load(path.read_bytes()))


def _extended(path: Path) -> dict[str, Any]:
    data = _read(path)
    if "extends" not in data:
        return data
    parent = _extended(path.parent / data.pop("extends"))
    parent.pop("name", None)
    return _merge(parent, data)


def _merge(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        both = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = _merge(merged[key], value) if both else value
    return merged


def _validate[M: BaseModel](
    model: type[M], folder: Path, prefix: str, problems: list[Problem], data: dict[str, Any]
) -> M | None:
    try:
        return model.model_validate(data, context={"folder": folder})
    except ValidationError as error:
        for detail in error.errors():
            problems.append(Problem(prefix + ".".join(map(str, detail["loc"])), detail["msg"]))
        return None
