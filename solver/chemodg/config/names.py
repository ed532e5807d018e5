"""The names that users give to fields and parameters, and the parameters' values."""

import keyword
import math
import re
from collections.abc import Collection, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter

from chemodg.config import limits
from chemodg.config.formula import parse
from chemodg.errors import InputError, Problem
from chemodg.model.arithmetic import FUNCTIONS, exactly

OPERATORS = {"grad": 1, "div": 1, "laplace": 1, "dot": 2, "norm": 1, "mean": 1}  # and arguments
_RESERVED = {
    **dict.fromkeys([*FUNCTIONS, *OPERATORS, "integral", "maximum"], "a function"),
    **dict.fromkeys(set(keyword.kwlist) - {"lambda"}, "a reserved word"),
    **dict.fromkeys(("noise", "seed", "parameters", "equations"), "a reserved word"),
    "x": "a coordinate",
    "t": "the time",
    "pi": "a constant",
}
# Papers use these letters too. In equations they are then the user's; in data they are refused.
LENT = {"y": "a coordinate", "z": "a coordinate", "r": "the radius", "e": "Euler's number"}
_OF_RESULTS = r"peak|history|.*_lumped"  # would clash with a variable or a file of a run
_NAME = rf"(?=.{{1,{limits.NAME_LENGTH}}}$)[A-Za-z][A-Za-z0-9]*(_[A-Za-z0-9]+)*"


def check_names(
    fields: Collection[str], parameters: Collection[str], taken: Collection[str] = ()
) -> Iterator[Problem]:
    """Only a name that passes goes into a file's name, a history or a page.

    The paper's model has `taken` some names.
    """
    for section, names in (("equations", fields), ("parameters", parameters)):
        for name in names:
            key = f"model.{section}.{name[:40]}"
            if cause := misnamed(name, fields):
                yield Problem(key, cause)
            elif name in taken:
                yield Problem(
                    key, f"the paper's model has its own {name}; set that, or rename this"
                )
            elif section == "equations" and re.fullmatch(_OF_RESULTS, name):
                yield Problem(key, "the results use this name; choose another")
            elif section == "parameters" and name in fields:
                yield Problem(key, "a field has this name")


def misnamed(name: str, fields: Collection[str]) -> str:
    """Why a formula could not use this name; or nothing."""
    if not re.fullmatch(_NAME, name):
        allowed = f"at most {limits.NAME_LENGTH} letters, digits and inner _"
        return f"a name starts with a letter, and has {allowed}"
    if name in _RESERVED:
        return f"{name} is {_RESERVED[name]}; choose another name"
    stem = re.sub(r"_[txyz]+$", "", name)
    is_derivative = stem != name and stem in fields
    return f"this is a derivative of {stem}; choose another name" * is_derivative


def check_lent(formula: float | str, own: Collection[str]) -> None:
    """Raise `ValueError` if a formula for data uses a name that has two meanings."""
    for name in sorted(set(re.findall(r"(?<![\w.])\w+", str(formula))) & LENT.keys() & set(own)):
        raise ValueError(f"{name} could be {LENT[name]} or the model's own {name}; rename that")


def parameter_values(parameters: Mapping[str, float | str]) -> dict[str, float]:
    """A parameter may be a formula in the others."""
    formulas = {name: parse(text) for name, text in parameters.items() if isinstance(text, str)}
    values = {name: x for name, x in parameters.items() if not isinstance(x, str)}
    try:
        order = list(TopologicalSorter({k: f.names for k, f in formulas.items()}).static_order())
    except CycleError as error:
        cause = f"is defined in a circle: {', '.join(error.args[1])}"
        raise InputError(Problem(f"model.parameters.{error.args[1][0]}", cause)) from None
    for name in filter(formulas.__contains__, order):
        try:
            formulas[name].require_names(parameters)
            check_lent(parameters[name], {"e"} & parameters.keys())
            values[name] = exactly(formulas[name].expression, values)
            if not math.isfinite(values[name]):
                raise ValueError(f"{parameters[name]} is not a finite number")
        except ValueError as error:
            raise InputError(Problem(f"model.parameters.{name}", str(error))) from None
    return {name: values[name] for name in parameters}
