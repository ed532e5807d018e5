"""Look up and change the numeric parameters of a case by key, for parameter searches."""

from collections.abc import Mapping
from pathlib import Path

from chemodg.config.case import Case
from chemodg.config.validation import validate
from chemodg.errors import InputError, Problem
from chemodg.parsing.spelling import suggestion


def path_of(key: str) -> str:
    """Return the full dotted form of a config key, in which the section defaults to `model`.

    For example, "c", "model.c" and "model.parameters.c" all give "model.c", and "time.end" is
    unchanged.
    """
    key = key.removeprefix("model.").removeprefix("parameters.")
    return key if "." in key else f"model.{key}"


def variable_parameters(case: Case) -> dict[str, float]:
    """Return the values that a parameter search may vary in a case, by dotted key.

    These are the model's parameters, constant initial data, the radius of a disk or ball, and the
    end time.
    """
    numbers = {f"model.{name}": x for name, x in case.model.parameters.items()}
    initial = {f"initial.{name}": case.data.formula(name) for name in case.model.evolving}
    numbers |= {path: x for path, x in initial.items() if isinstance(x, float)}
    numbers |= {"domain.radius": case.domain.radius} if case.domain.is_round else {}
    return numbers | {"time.end": case.time.end}


def why_not_a_number(case: Case, key: str) -> str:
    """Return an error message if `key` is not a number that a search can vary, and otherwise ""."""
    known = variable_parameters(case)
    if path_of(key) in known:
        return ""
    if key.removeprefix("initial.") in case.model.evolving:
        return f"{key} is no number; name a factor in it under model.parameters, and vary that"
    return f"there is no {key!r}{suggestion(key, [path.removeprefix('model.') for path in known])}"


def with_parameter_values(case: Case, values: Mapping[str, float]) -> Case:
    """Return a copy of a case with new `values` for the given keys, and with no snapshots.

    Formulas in `domain` and `time` follow the parameters, unless their own keys are among the
    `values`. Raise `InputError` for a value outside its key's range.
    """
    case, problems = case.with_values("time", snapshots=()), list[Problem]()
    paths = {path_of(key): value for key, value in values.items()}
    for path, value in sorted(paths.items(), key=lambda item: not item[0].startswith("model.")):
        section, _, name = path.partition(".")
        old = getattr(case, section)
        data = old.model_dump(exclude_unset=section != "model")
        is_user_defined = section == "model" and name in case.model.own
        data |= {"parameters": case.model.own | {name: value}} if is_user_defined else {name: value}
        prefix = "" if section == "model" else section
        if new := validate(type(old), data, prefix, Path(), problems):
            case = case.model_copy(update={section: new})
    if case.domain.shape and any(a >= b for a, b in zip(*case.domain.corners, strict=True)):
        problems.append(Problem("domain.upper", "must be greater than lower in every coordinate"))
    if problems:
        raise InputError(*problems)
    return case
