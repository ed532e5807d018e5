"""The `figures` of a study."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, WithJsonSchema

from chemodg.config.fields import NUMBERS, ONE_OR_MORE, NonNegative, Number, Section, Where
from chemodg.config.spelling import plain

# Which of them there are depends on the experiment, so `references` checks them.
FieldName = Annotated[str, AfterValidator(plain)]
Variable = Annotated[str, AfterValidator(plain)]


class _Captioned(Section):
    caption: str = ""
    """Text to add to the computed caption."""


class _OfRuns(_Captioned):
    experiment: str
    """The experiment whose runs are drawn."""
    where: Where = Field(default_factory=dict)
    """Only the runs at these values of swept keys: a value or a list for each."""


class FieldsFigure(_OfRuns):
    """Snapshots: a row for each field, and a column for each run and time."""

    kind: Literal["fields"]
    """Selects this kind of figure."""
    fields: list[FieldName] = Field(default=["u_lumped"], min_length=1)
    """The fields to draw; the density by default. u_lumped is Π₁ʰu."""
    times: Annotated[list[NonNegative], NUMBERS] | None = None
    """Some of the snapshot times; all of them by default."""
    view: Literal["map", "surface"] = "map"
    """How to draw a 2D field. A 3D field is drawn on the half below its middle plane."""
    scale: Literal["auto", "log", "linear"] = "auto"
    """auto is logarithmic for a density that spans several decades."""


class HistoryFigure(_OfRuns):
    """A variable over time, with a line for each run."""

    kind: Literal["history"]
    """Selects this kind of figure."""
    variable: Variable = "u_max"
    """The variable of the history to draw; the density's maximum by default."""
    panels: str | None = None
    """A swept key that gets a panel for each value."""
    radial: bool = False
    """Lay the radial solution over each run, and mark where the mesh stops resolving it."""
    verify: bool = False
    """Likewise the adaptive solution."""
    scale: Literal["auto", "log", "linear"] = "auto"
    """auto is logarithmic for values that span more than a decade."""


class PeaksFigure(_OfRuns):
    """The highest max u of each run, against the mesh's longest edge or the accuracy."""

    kind: Literal["peaks"]
    """Selects this kind of figure."""


class ConvergenceFigure(_OfRuns):
    """The error against the size, the step or the accuracy, and its table as CSV and LaTeX."""

    kind: Literal["convergence"]
    """Selects this kind of figure."""
    variable: Annotated[
        list[Variable], ONE_OR_MORE, WithJsonSchema({"type": ["string", "array"]})
    ] = Field(default=[])
    """One or more of the history's, or peak, blow_up_time, singular_time or blow_up_rate. By
    default they are the density's maximum and the quantities, or blow_up_time if all runs stop."""
    along: str | None = None
    """The swept key that is refined; by default the first that can be."""
    at: NonNegative | None = None
    """The snapshot time at which variables are taken; the end by default."""
    exact: Number | None = None
    """The exact value, such as 0 for a quantity that is an error."""


class StabilityFigure(_OfRuns):
    """The growth of the domain's modes about the level steady state. It needs no run."""

    kind: Literal["stability"]
    """Selects this kind of figure."""
    vary: str | None = None
    """The parameter whose critical value is wanted; χ, or else the first swept one, by default."""


class ThresholdFigure(_Captioned):
    """A phase diagram, and with several limits, the critical value against the limit."""

    kind: Literal["threshold"]
    """Selects this kind of figure."""
    threshold: str
    """The name of one of the study's thresholds."""


Figure = Annotated[
    FieldsFigure
    | HistoryFigure
    | PeaksFigure
    | ConvergenceFigure
    | StabilityFigure
    | ThresholdFigure,
    Field(discriminator="kind"),
]
