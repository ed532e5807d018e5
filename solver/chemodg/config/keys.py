"""A case's numbers by their keys, and the case with other values for them."""

from collections.abc import Mapping
from pathlib import Path

from chemodg.config.case import Case
from chemodg.config.messages import validate
from chemodg.config.spelling import suggestion
from chemodg.errors import InputError, Problem


def path_of(key: str) -> str:
    """The dotted path of a swept key: `c` is `model.c`, also if it is among `model.parameters`."""
    key = key.removeprefix("model.").removeprefix("parameters.")
    return key if "." in key else f"model.{key}"


def numbers_of(case: Case) -> dict[str, float]:
    """By path, the numbers of the problem that a search may vary."""
    found = {f"model.{name}": x for name, x in case.model.parameters.items()}
    levels = {f"initial.{name}": case.data.formula(name) for name in case.model.evolving}
    found |= {path: x for path, x in levels.items() if isinstance(x, float)}
    found |= {"domain.radius": case.domain.radius} if case.domain.is_round else {}
    return found | {"time.end": case.time.end}


def why_not_a_number(case: Case, key: str) -> str:
    """Or nothing, if it is among `numbers_of`."""
    known = numbers_of(case)
    if path_of(key) in known:
        return ""
    if key.removeprefix("initial.") in case.model.evolving:
        return f"{key} is no number; name a factor in it under model.parameters, and vary that"
    return f"there is no {key!r}{suggestion(key, [path.removeprefix('model.') for path in known])}"


def changed(case: Case, values: Mapping[str, float]) -> Case:
    """With no snapshots. Raises `InputError` for a value outside its key's range."""
    case, problems = case.with_values("time", snapshots=()), list[Problem]()
    for key, value in values.items():
        section, _, name = path_of(key).partition(".")
        old = getattr(case, section)
        data = old.model_dump(exclude_unset=section != "model")
        is_own = section == "model" and name in case.model.own
        data |= {"parameters": case.model.own | {name: value}} if is_own else {name: value}
        if new := validate(
            type(old), data, "" if section == "model" else section, Path(), problems
        ):
            case = case.model_copy(update={section: new})
    if problems:
        raise InputError(*problems)
    return case
