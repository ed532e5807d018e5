"""The `figures` of a study."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from chemodg.config.fields import NUMBERS, ONE_OR_MORE, Count, NonNegative, Number, Section, Where
from chemodg.config.spelling import plain

# Which of them there are depends on the experiment, so `references` checks them.
FieldName = Annotated[str, AfterValidator(plain)]
Variable = Annotated[str, AfterValidator(plain)]
_ON_A_LINE = BeforeValidator(
    lambda value: [value] if isinstance(value, int | float | str) else value
)
Point = Annotated[
    tuple[Number, ...],
    Field(min_length=1, max_length=3),
    _ON_A_LINE,
    WithJsonSchema({"type": ["array", "number", "string"]}),
]


class _Captioned(Section):
    caption: str = ""
    """Text to add to the computed caption."""


class _OfRuns(_Captioned):
    experiment: str
    """The experiment whose runs are drawn."""
    where: Where = Field(default_factory=dict)
    """Only the runs at these values of swept keys: a value or a list for each."""


class OfSnapshots(_OfRuns):
    """What the figures of fields share."""

    fields: list[FieldName] = Field(default=["u_lumped"], min_length=1)
    """The fields to draw; the density by default. u_lumped is Π₁ʰu."""
    times: Annotated[list[NonNegative], NUMBERS] | None = None
    """Some of the snapshot times; all of them by default."""
    count: Count | None = None
    """At most so many of those times, evenly spread."""
    scale: Literal["auto", "log", "linear"] = "auto"
    """auto is logarithmic for a density that spans several decades."""


class AlongALine(OfSnapshots):
    """What the figures along a line share."""

    line: tuple[Point, Point] | None = None
    """Its two ends. By default it is the interval or the radius, or else runs through the peak."""


class FieldsFigure(OfSnapshots):
    """Snapshots: a row for each field, and a column for each run and time."""

    kind: Literal["fields"]
    """Selects this kind of figure."""
    view: Literal["map", "surface", "cut"] = "map"
    """A 2D field is a map or a surface. A solid is cut open at its peak, and cut shows just that
    plane."""


class ProfilesFigure(AlongALine):
    """Fields along a line or a radius: a panel for each field and run, and a curve a time."""

    kind: Literal["profiles"]
    """Selects this kind of figure."""


class SpaceTimeFigure(AlongALine):
    """Fields along a line or a radius, in colour, against the place and the time."""

    kind: Literal["space-time"]
    """Selects this kind of figure."""


class MeshFigure(OfSnapshots):
    """The mesh over a field, whole and magnified about the peak; by default at the last time."""

    kind: Literal["mesh"]
    """Selects this kind of figure."""


class BlowUpFigure(_OfRuns):
    """Of runs that blow up: max u against T − t, and profiles as they are and rescaled."""

    kind: Literal["blow-up"]
    """Selects this kind of figure."""


class OverviewFigure(_OfRuns):
    """Four panels of the run with the strongest peak, which suit its dimension and its verdict."""

    kind: Literal["overview"]
    """Selects this kind of figure."""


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


# Those that read a run's folder, and not only its history.
OF_FOLDERS = (OfSnapshots, BlowUpFigure, OverviewFigure)
Figure = Annotated[
    FieldsFigure
    | ProfilesFigure
    | SpaceTimeFigure
    | MeshFigure
    | BlowUpFigure
    | OverviewFigure
    | HistoryFigure
    | PeaksFigure
    | ConvergenceFigure
    | StabilityFigure
    | ThresholdFigure,
    Field(discriminator="kind"),
]
