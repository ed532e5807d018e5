"""Validate config data against a Pydantic model, and reword its errors for the user."""

from collections.abc import Iterator, Sized
from pathlib import Path
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from chemodg.errors import Problem
from chemodg.parsing.spelling import suggestion

# The message template for each type of Pydantic error.
_CAUSES = {
    "missing": "this key is required",
    "model_type": "expected keys and values",
    "model_attributes_type": "expected keys and values",
    "dict_type": "expected keys and values",
    "list_type": "expected a list, such as [0, 1]",
    "tuple_type": "expected a list, such as [0, 1]",
    "path_type": "expected the name of a file",
    "greater_than": "must be greater than {gt:g}, not {input}",
    "greater_than_equal": "must be at least {ge:g}, not {input}",
    "less_than_equal": "must be at most {le:g}, not {input}",
    "literal_error": "must be {expected}, not {input!r}",
    "union_tag_not_found": "needs a kind",
    "union_tag_invalid": "its kind must be one of {expected_tags}, not {tag!r}",
    "string_pattern_mismatch": "a name has only letters, digits and . _ -, not {input!r}",
    "value_error": "{error}",
    "too_long": "may have at most {max_length:,} entries, not {length:,}",
    "too_short": "needs at least {min_length} entry",
    "string_type": "expected text",
}
_MAX_MESSAGE = 300  # characters


def keys_of(model: type[BaseModel]) -> list[str]:
    return [field.alias or name for name, field in model.model_fields.items()]


def validate[M: BaseModel](
    model: type[M], data: Any, key: str, folder: Path, problems: list[Problem]
) -> M | None:
    """Return `data` validated as an instance of `model`, or None if it is invalid.

    Each mistake is appended to `problems`, under a dotted path that starts with `key`, the place of
    `data` in the YAML file. File names in `data` are relative to `folder`.
    """
    try:
        return model.model_validate(data, context={"folder": folder})
    except ValidationError as error:
        for detail in error.errors():
            path, owner = _key_path(model, data, detail["loc"])
            if detail["type"] == "extra_forbidden":
                cause = f"unknown key{suggestion(path[-1], keys_of(owner))}"
            elif template := _CAUSES.get(detail["type"]):
                given = detail["input"]
                length = len(given) if isinstance(given, Sized) else None  # Pydantic may omit it
                cause = template.format(input=given, length=length, **detail.get("ctx", {}))
            else:
                cause = detail["msg"].replace("Input should be", "expected")
            cause = cause if len(cause) <= _MAX_MESSAGE else f"{cause[:_MAX_MESSAGE]}…"
            problems.append(Problem(".".join(filter(None, (key, *path))), cause))
        return None


def _key_path(
    model: type[BaseModel], data: Any, location: tuple[int | str, ...]
) -> tuple[list[str], type[BaseModel]]:
    """Translate the `location` of a Pydantic error into the path of keys that the user wrote.

    The entries that Pydantic adds, such as the tags of unions, are dropped. Return the path and the
    model that its last key belongs to.
    """
    path, candidates = [], [model]
    for part in location:
        if tagged := [m for m in candidates if len(candidates) > 1 and part in _kinds(m)]:
            candidates = tagged
            continue
        if isinstance(data, dict) and (part in data or part in keys_of(candidates[0])):
            if len(candidates) == 1 and part in candidates[0].model_fields and part != location[-1]:
                annotation = candidates[0].model_fields[str(part)].annotation
                candidates = list(_models_in(annotation)) or candidates
            elif others := candidates[0].__annotations__.get("__pydantic_extra__"):
                candidates = list(_models_in(others)) or candidates
            data = data.get(part)
        elif isinstance(data, list | tuple) and isinstance(part, int):
            data = data[part] if part < len(data) else None
        else:
            continue
        path.append(str(part))
    return path, candidates[0]


def _kinds(model: type[BaseModel]) -> tuple[str, ...]:
    """Return the values of `kind` that select this model in a tagged union."""
    return get_args(model.model_fields["kind"].annotation)


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    """Yield the Pydantic models that occur in a type annotation, at any depth."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
