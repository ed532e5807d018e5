"""Pydantic types for config values (numbers, formulas, names), and the base class of sections."""

import math
from collections.abc import Callable, Collection
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

from chemodg import limits
from chemodg.parsing.formula import needs_model, parse
from chemodg.parsing.ranges import expand_ranges

NUMBER_OR_TEXT = WithJsonSchema({"type": ["number", "string"]})

ONE_OR_MORE = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


def numbers(most: int) -> BeforeValidator:
    """Return a validator that turns a number, a range or a list of them into a flat list.

    A range is text such as "linspace(0, 1, 11)". `most` is the greatest length allowed for the
    list. It only appears in error messages, and the caller must enforce it.
    """
    accepted = list[float | str] | float | str
    return BeforeValidator(
        lambda value: expand_ranges(value, most), json_schema_input_type=accepted
    )


NUMBERS = numbers(limits.RUNS)


class Section(BaseModel):
    """The base class for a section of a YAML config: immutable, and with no unknown keys allowed.

    Each field's docstring becomes its description in the JSON schema.
    """

    model_config = ConfigDict(
        coerce_numbers_to_str=True,
        defer_build=True,
        extra="forbid",
        frozen=True,
        serialize_by_alias=True,
        use_attribute_docstrings=True,
        validate_default=True,
    )


def formula_in(names: Collection[str] | None) -> Callable[[Any], float | str]:
    """Return a validator for a number, or for a formula in the variables `names`.

    The validator returns a float for a constant formula, and otherwise the formula's normalised
    text. If `names` is None, any variables are accepted: they depend on the model, and
    `study.checks` checks them later. A formula that may call the model's functions stays as it is.
    """

    def validate(value: Any) -> float | str:
        if isinstance(value, bool) or not isinstance(value, int | float | str):
            raise ValueError(f"expected a number{'' if names == () else ' or a formula'}")
        if names is None and needs_model(str(value)):
            return str(value)
        formula = parse(str(value))
        formula.require_names(formula.names if names is None else names)
        if formula.names:
            return formula.text
        number = float(formula({})) + 0.0  # adding 0.0 turns −0.0 into 0.0
        if not math.isfinite(number):
            raise ValueError(f"{value} is not a finite number")
        return number

    return validate


def _list_as_text(value: Any) -> Any:
    """Return a list of formulas, or of such lists, as text in square brackets."""
    if not isinstance(value, list):
        return value
    return f"[{', '.join(str(_list_as_text(item)) for item in value)}]"


number = formula_in(())
COORDINATES = ("x", "y", "z", "r")

Number = Annotated[float, BeforeValidator(number), NUMBER_OR_TEXT]
Positive = Annotated[float, Field(gt=0), BeforeValidator(number), NUMBER_OR_TEXT]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(number), NUMBER_OR_TEXT]
AtLeastOne = Annotated[float, Field(ge=1), BeforeValidator(number), NUMBER_OR_TEXT]
Count = Annotated[int, Field(ge=1), BeforeValidator(number), NUMBER_OR_TEXT]
SizeFormula = Annotated[float | str, BeforeValidator(formula_in(COORDINATES))]
ModelFormula = Annotated[float | str, BeforeValidator(formula_in(None))]
Text = Annotated[str, NUMBER_OR_TEXT]
# The text of a scalar, a vector or a matrix. The last two may also be given as YAML lists.
TensorText = Annotated[
    str, BeforeValidator(_list_as_text), WithJsonSchema({"type": ["number", "string", "array"]})
]
# Names become folders, files and Snakemake targets.
NAME_PATTERN = r"^\w[\w.-]{0,79}$"
Name = Annotated[str, Field(pattern=NAME_PATTERN)]
Value = float | int | bool | str  # the validated value of a key in a parameter sweep
# A list of values for each config key, which defines a sweep or selects runs from one.
Where = dict[
    str,
    Annotated[
        list[Any],
        Field(min_length=1),
        NUMBERS,
        WithJsonSchema({}),
    ],
]
