"""Validate the names that users give to fields and parameters, and evaluate the parameters."""

import keyword
import math
import re
from collections.abc import Collection, Iterator, Mapping
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter

from chemodg import limits
from chemodg.errors import InputError, Problem
from chemodg.parsing.definitions import Scope
from chemodg.parsing.dialects import SYNONYMS
from chemodg.parsing.formula import COMMON_FUNCTIONS, parse
from chemodg.symbolic.evaluation import FUNCTIONS, evaluate_exactly
from chemodg.symbolic.special import SPECIAL_FUNCTIONS

# The operators that equations may use, each with its number of arguments.
OPERATORS = {"grad": 1, "div": 1, "laplace": 1, "dot": 2, "norm": 1, "mean": 1}
# The names that no field or parameter may have, each with what it means already.
_RESERVED = {
    **dict.fromkeys(FUNCTIONS.keys() - SPECIAL_FUNCTIONS.keys(), "a function"),
    **dict.fromkeys([*OPERATORS, "integral", "maximum"], "a function"),
    **dict.fromkeys(set(keyword.kwlist) - {"lambda"}, "a reserved word"),
    **dict.fromkeys(("noise", "seed", "parameters", "equations"), "a reserved word"),
    "x": "a coordinate",
    "t": "the time",
    "pi": "a constant",
}
# Built-in names that a model may redefine, because papers use these letters for other things. In
# equations the model's meaning then holds. In formulas for data the name is refused as ambiguous.
REDEFINABLE = {"y": "a coordinate", "z": "a coordinate", "r": "the radius", "e": "Euler's number"}
# Matches field names that would clash with a variable or a file in the results of a run.
_USED_BY_RESULTS = r"peak|history|.*_lumped"
# Matches a valid name: a letter, then letters, digits and inner underscores, up to a length limit.
_NAME = rf"(?=.{{1,{limits.NAME_LENGTH}}}$)[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*"


def check_names(
    fields: Collection[str], parameters: Collection[str], taken: Collection[str] = ()
) -> Iterator[Problem]:
    """Yield an input error for each field or parameter whose name is invalid, reserved or in use.

    `taken` holds the names that the built-in model already uses. Only names that pass this check
    may go into file names, result files or report pages.
    """
    for section, names in (("equations", fields), ("parameters", parameters)):
        for name in names:
            key = f"model.{section}.{name[:40]}"
            if cause := why_name_is_invalid(name, fields):
                yield Problem(key, cause)
            elif name in taken:
                yield Problem(
                    key, f"the paper's model has its own {name}; set that, or rename this"
                )
            elif section == "equations" and re.fullmatch(_USED_BY_RESULTS, name):
                yield Problem(key, "the results use this name; choose another")
            elif section == "parameters" and name in fields:
                yield Problem(key, "a field has this name")


def check_scope(
    scope: Scope, fields: Collection[str], parameters: Collection[str]
) -> Iterator[Problem]:
    """Yield an input error for each name of a definition or of data that is invalid or in use.

    A function's argument is its own, and may have a name that is in use, as in γ(v).
    """
    taken = dict.fromkeys(parameters, "a parameter") | dict.fromkeys(fields, "a field")
    entries = [(d.key[:80], d.name, d.arguments, "a definition") for d in scope.definitions]
    entries += [(f"data.{name[:40]}", name, (), "other data") for name, _ in scope.data]
    for key, name, arguments, meaning in entries:
        causes = [why_name_is_invalid(name, fields)]
        if name in taken:
            causes.append(f"{taken[name]} has the name {name}; choose another")
        if arguments and name in (*COMMON_FUNCTIONS, *SYNONYMS):
            causes.append(f"{name} is a function; choose another name")
        if len(set(arguments)) < len(arguments):
            causes.append("two of its arguments have the same name")
        if len(arguments) > limits.ARGUMENTS:
            causes.append(f"a function may have at most {limits.ARGUMENTS} arguments")
        causes += (why_name_is_invalid(a, fields) for a in arguments if a not in ("x", "t"))
        if cause := next(filter(None, causes), ""):
            yield Problem(key, cause)
        taken[name] = meaning


def why_name_is_invalid(name: str, fields: Collection[str]) -> str:
    """Return the reason why `name` cannot be a variable in formulas, or "" if it can.

    `fields` names the model's unknowns, whose derivatives, such as u_x, cannot serve as names.
    """
    if not re.fullmatch(_NAME, name):
        allowed = f"at most {limits.NAME_LENGTH} letters, digits and inner _"
        return f"a name starts with a letter, and has {allowed}"
    if name in _RESERVED:
        return f"{name} is {_RESERVED[name]}; choose another name"
    stem = re.sub(r"_[txyz]+$", "", name)
    if stem != name and stem in fields:
        return f"this is a derivative of {stem}; choose another name"
    return ""


def check_unambiguous(formula: float | str, model_names: Collection[str]) -> None:
    """Raise `ValueError` if a formula, such as initial data, uses a name with two meanings.

    Those are the coordinates y and z, the radius r and Euler's number e, if they are also among
    `model_names`, the names of the model's fields and parameters.
    """
    words = set(re.findall(r"(?<![\w.])\w+", str(formula)))
    if ambiguous := words & REDEFINABLE.keys() & set(model_names):
        name = min(ambiguous)
        raise ValueError(
            f"{name} could be {REDEFINABLE[name]} or the model's own {name}; rename that"
        )


def parameter_values(parameters: Mapping[str, float | str]) -> dict[str, float]:
    """Return the value of each parameter, where some may be formulas in the others.

    Raises `InputError` for a circular definition, an unknown name or a value that is not finite.
    """
    return dict(_parameter_values(tuple(parameters.items())))


@lru_cache(maxsize=limits.RUNS)
def _parameter_values(given: tuple[tuple[str, float | str], ...]) -> dict[str, float]:
    """Evaluate (name, formula) pairs of parameters. They are a tuple so as to be cached."""
    parameters = dict(given)
    formulas, values = {}, {name: x for name, x in parameters.items() if not isinstance(x, str)}
    for name in filter(lambda name: name not in values, parameters):
        try:
            formulas[name] = parse(parameters[name], tuple(parameters))
        except ValueError as error:
            raise InputError(Problem(f"model.parameters.{name}", str(error))) from None
    try:
        order = list(TopologicalSorter({k: f.names for k, f in formulas.items()}).static_order())
    except CycleError as error:
        cause = f"is defined in a circle: {', '.join(error.args[1])}"
        raise InputError(Problem(f"model.parameters.{error.args[1][0]}", cause)) from None
    for name in filter(formulas.__contains__, order):
        try:
            formulas[name].require_names(parameters)
            check_unambiguous(parameters[name], {"e"} & parameters.keys())
            values[name] = evaluate_exactly(formulas[name].expression, values)
            if not math.isfinite(values[name]):
                raise ValueError(f"{parameters[name]} is not a finite number")
        except ValueError as error:
            raise InputError(Problem(f"model.parameters.{name}", str(error))) from None
    return {name: values[name] for name in parameters}
