"""The kinds of value that a key can take."""

import math
from collections.abc import Callable, Collection
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, WithJsonSchema

from chemodg.config import limits
from chemodg.config.formula import parse
from chemodg.config.ranges import listed

NUMBER_OR_TEXT = WithJsonSchema({"type": ["number", "string"]})

ONE_OR_MORE = BeforeValidator(lambda value: value if isinstance(value, list) else [value])


def numbers(most: int) -> BeforeValidator:
    """A validator for a number, a range or a list of them, under a key that takes `most`."""
    typed = list[float | str] | float | str
    return BeforeValidator(lambda value: listed(value, most), json_schema_input_type=typed)


NUMBERS = numbers(limits.RUNS)


class Section(BaseModel):
    """A mapping in a YAML file. Each field's docstring is its description in the schema."""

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
    """A validator that gives a float for a constant, and the normal spelling of a formula.

    With None, its names depend on the model, and `checks` looks at them.
    """

    def validate(value: Any) -> float | str:
        if isinstance(value, bool) or not isinstance(value, int | float | str):
            raise ValueError(f"expected a number{'' if names == () else ' or a formula'}")
        formula = parse(str(value))
        formula.require_names(formula.names if names is None else names)
        if formula.names:
            return formula.text
        number = float(formula({})) + 0.0  # −0 is 0
        if not math.isfinite(number):
            raise ValueError(f"{value} is not a finite number")
        return number

    return validate


number = formula_in(())
COORDINATES = ("x", "y", "z", "r")

Number = Annotated[float, BeforeValidator(number), NUMBER_OR_TEXT]
Positive = Annotated[float, Field(gt=0), BeforeValidator(number), NUMBER_OR_TEXT]
NonNegative = Annotated[float, Field(ge=0), BeforeValidator(number), NUMBER_OR_TEXT]
AtLeastOne = Annotated[float, Field(ge=1), BeforeValidator(number), NUMBER_OR_TEXT]
Count = Annotated[int, Field(ge=1), BeforeValidator(number), NUMBER_OR_TEXT]
SizeFormula = Annotated[float | str, BeforeValidator(formula_in(COORDINATES))]
# Released, though `Initial` now checks its names against the model.
InitialFormula = Annotated[float | str, BeforeValidator(formula_in((*COORDINATES, "noise")))]
ModelFormula = Annotated[float | str, BeforeValidator(formula_in(None))]
Text = Annotated[str, NUMBER_OR_TEXT]
# Names become folders, files and Snakemake targets.
NAME_PATTERN = r"^\w[\w.-]{0,79}$"
Name = Annotated[str, Field(pattern=NAME_PATTERN)]
# Values by key.
Where = dict[
    str,
    Annotated[
        list[Any],
        Field(min_length=1),
        NUMBERS,
        WithJsonSchema({}),
    ],
]
