"""The `boundary` section of a case: Dirichlet, Neumann and Robin conditions for each field."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from chemodg import limits
from chemodg.config.value_types import ONE_OR_MORE, Section, Text


def _refusing_periodic(given: Any) -> Any:
    """Return the input as it is, unless it asks for periodicity, which belongs to the domain."""
    words = [*given, given.get("type"), given.get("kind")] if isinstance(given, dict) else [given]
    if any(isinstance(word, str) and word.lower() == "periodic" for word in words):
        raise ValueError(
            "periodicity holds for all fields, so it is a key of the domain: "
            "write domain.periodic: true, or some axes, such as [x]"
        )
    return given


class BoundaryRule(Section):
    """A Dirichlet, Neumann or Robin condition for one field, on all or part of the boundary."""

    value: Text | None = None
    """A Dirichlet condition: the field's value, as a formula in coordinates, t and parameters."""
    flux: Text | None = None
    """A Neumann or Robin condition, instead of `value`: the field's total flux into the domain.
    The formula may also use the fields."""
    where: Text | None = None
    """The part of the boundary: a condition on the coordinates, or the name of a gmsh physical
    group. The default is the part that the field's other conditions do not cover."""

    @model_validator(mode="before")
    @classmethod
    def _not_periodic(cls, given: Any) -> Any:
        return _refusing_periodic(given)

    @model_validator(mode="after")
    def _value_or_flux(self) -> Self:
        if (self.value is None) == (self.flux is None):
            raise ValueError("give either a value or a flux")
        return self

    @property
    def kind(self) -> Literal["value", "flux"]:
        return "value" if self.flux is None else "flux"


Rules = Annotated[
    list[BoundaryRule],
    Field(max_length=limits.BOUNDARY_CONDITIONS),
    BeforeValidator(ONE_OR_MORE.func, json_schema_input_type=BoundaryRule | list[BoundaryRule]),
]


class Boundary(Section):
    """A boundary condition, or a list of them, under each field's name. The default is no flux."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Rules] = Field(init=False)

    @model_validator(mode="before")
    @classmethod
    def _not_periodic(cls, given: Any) -> Any:
        is_a_field = isinstance(given, dict) and isinstance(given.get("periodic"), dict)
        return given if is_a_field else _refusing_periodic(given)

    @property
    def rules(self) -> dict[str, list[BoundaryRule]]:
        """The list of boundary conditions for each field that has any."""
        return {field: rules for field, rules in self.__pydantic_extra__.items() if rules}

    def key(self, field: str, number: int) -> str:
        """Return the dotted config key of a field's boundary condition with the index `number`.

        The key is "boundary.u.1", for example, or just "boundary.u" if u has only one condition.
        """
        return f"boundary.{field}.{number}" if len(self.rules[field]) > 1 else f"boundary.{field}"
