"""The `figures` section of a study: one class of config keys for each kind of figure."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

from chemodg import limits
from chemodg.config.value_types import (
    NUMBERS,
    ONE_OR_MORE,
    Count,
    NonNegative,
    Number,
    Where,
)
from chemodg.parsing.spelling import to_ascii
from chemodg.study.appearance import Captioned, Contoured, Ranged

MOST_CURVES = 7  # a panel with more curves than this runs out of distinct colours

# The valid names depend on the experiment, so `check_references` checks them later.
FieldName = Annotated[str, AfterValidator(to_ascii)]
Variable = Annotated[str, AfterValidator(to_ascii)]
_Variables = Annotated[list[Variable], ONE_OR_MORE, WithJsonSchema({"type": ["string", "array"]})]
_SCALAR_AS_LIST = BeforeValidator(
    lambda value: [value] if isinstance(value, int | float | str) else value
)
Coordinates = Annotated[
    tuple[Number, ...],
    Field(min_length=1, max_length=3),
    _SCALAR_AS_LIST,
    WithJsonSchema({"type": ["array", "number", "string"]}),
]


class _OfRuns(Captioned):
    """The config keys of every figure that shows selected runs of one experiment."""

    experiment: str
    """The experiment whose runs are drawn."""
    where: Where = Field(default_factory=dict)
    """Draw only the runs at these values of swept keys. Give a value or a list for each key."""


class OfSnapshots(_OfRuns, Contoured):
    """The config keys of every figure that draws snapshots of the solution's fields."""

    fields: list[FieldName] = Field(default=["u_lumped"], min_length=1)
    """The fields to draw; the density by default. u_lumped is Π₁ʰu, the mass-lumped projection of u
    onto continuous piecewise linear functions."""
    times: Annotated[list[NonNegative], NUMBERS] | None = None
    """The snapshot times to draw; all of them by default."""
    count: Count | None = None
    """The largest number of snapshot times to draw. They are spread evenly over those available."""
    scale: Literal["auto", "log", "linear"] = "auto"
    """The scale of the values. `auto` is logarithmic for a density that spans several decades."""


class AlongALine(OfSnapshots):
    """The config keys of every figure that draws fields along a line segment in the domain."""

    line: tuple[Coordinates, Coordinates] | None = None
    """The two end points of the segment. By default it is the interval or the radius of a 1D mesh,
    and otherwise passes through the density's peak."""


class FieldsFigure(OfSnapshots):
    """A figure of snapshots, with a row for each field and a column for each run and time."""

    kind: Literal["fields"]
    """Selects this kind of figure."""
    view: Literal["map", "surface", "cut"] = "map"
    """A 2D field is drawn as a colour `map` or a `surface`. A 3D domain is cut open at the
    density's peak, and `cut` shows only the cutting plane."""


class ProfilesFigure(AlongALine):
    """A figure of fields along a line or a radius, with a curve for each time.

    It has a panel for each field and run.
    """

    kind: Literal["profiles"]
    """Selects this kind of figure."""


class SpaceTimeFigure(AlongALine):
    """A figure of fields along a line or a radius, as colour maps over position and time."""

    kind: Literal["space-time"]
    """Selects this kind of figure."""


class MeshFigure(OfSnapshots):
    """A figure of the mesh drawn over a field, both whole and magnified around the peak.

    It shows the last snapshot by default.
    """

    kind: Literal["mesh"]
    """Selects this kind of figure."""


class BlowUpFigure(_OfRuns):
    """A figure of runs that blow up at a time T.

    It shows max u against T − t, and the profiles of u before and after self-similar rescaling.
    """

    kind: Literal["blow-up"]
    """Selects this kind of figure."""


class OverviewFigure(_OfRuns, Contoured):
    """A four-panel summary of the selected run with the earliest blow-up, or else highest peak.

    The panels depend on the run's dimension and outcome.
    """

    kind: Literal["overview"]
    """Selects this kind of figure."""


class HistoryFigure(_OfRuns, Ranged):
    """A figure of a scalar, such as max u or the mass, against time, with a curve for each run."""

    kind: Literal["history"]
    """Selects this kind of figure."""
    variable: Variable = "u_max"
    """The recorded variable to draw; the density's maximum by default."""
    panels: str | None = None
    """A swept key. The figure gets a panel for each of its values."""
    radial: bool = False
    """Overlay each run's radial reference run, and mark where the mesh stops resolving it."""
    verify: bool = False
    """Overlay each run's adaptive reference run, and mark where the mesh stops resolving it."""
    scale: Literal["auto", "log", "linear"] = "auto"
    """The scale of the values. `auto` is logarithmic if they span more than a decade."""


class SweepFigure(_OfRuns, Ranged):
    """A figure of one result of each run against the swept keys, with a panel for each variable."""

    kind: Literal["sweep"]
    """Selects this kind of figure."""
    variable: _Variables = Field(default=[], max_length=limits.PANELS)
    """One or more of: a recorded variable, which is taken at the end time; peak, blow_up_time,
    singular_time, blow_up_rate, period or speed; and behaviour, which gives a map. By default they
    are chosen to suit the runs' outcomes."""
    along: str | None = None
    """The swept key on the x axis; by default the numeric one with the most values."""
    radial: bool = False
    """Show the radial reference runs in place of the runs."""
    verify: bool = False
    """Show the adaptive reference runs in place of the runs."""
    scale: Literal["auto", "log", "linear"] = "auto"
    """The scale of the values. `auto` is logarithmic if they span more than a decade."""


class PeaksFigure(_OfRuns, Ranged):
    """A figure of each run's largest max u, against the longest mesh edge or `scheme.accuracy`."""

    kind: Literal["peaks"]
    """Selects this kind of figure."""


class ConvergenceFigure(_OfRuns, Ranged):
    """A figure of the error against the mesh size, the time step or `scheme.accuracy`.

    The convergence table is also written, as CSV and LaTeX.
    """

    kind: Literal["convergence"]
    """Selects this kind of figure."""
    variable: _Variables = Field(default=[])
    """One or more recorded variables, or peak, blow_up_time, singular_time or blow_up_rate. The
    default is the density's maximum and the output quantities, or blow_up_time if all runs stop
    early."""
    along: str | None = None
    """The swept key that is refined; by default the first that refines the discretisation."""
    at: NonNegative | None = None
    """The snapshot time at which the variables are compared; the end time by default."""
    exact: Number | None = None
    """The variable's exact value, such as 0 for a quantity that is itself an error."""


class StabilityFigure(_OfRuns, Ranged):
    """A figure of the linear growth rates of the domain's modes about the uniform steady state.

    It needs no simulation.
    """

    kind: Literal["stability"]
    """Selects this kind of figure."""
    vary: str | None = None
    """The parameter whose critical value is wanted; χ, or else the first swept one, by default."""


class ThresholdFigure(Ranged):
    """A figure of a threshold search: a phase diagram of the parameter's critical values.

    If the search has several limits on max u, it also shows the critical value against the limit.
    """

    kind: Literal["threshold"]
    """Selects this kind of figure."""
    threshold: str
    """The name of one of the study's threshold searches."""


# The kinds of figure that read snapshots from a run's folder, and not only the run's history.
OF_FOLDERS = (OfSnapshots, BlowUpFigure, OverviewFigure)
Figure = Annotated[
    FieldsFigure
    | ProfilesFigure
    | SpaceTimeFigure
    | MeshFigure
    | BlowUpFigure
    | OverviewFigure
    | HistoryFigure
    | SweepFigure
    | PeaksFigure
    | ConvergenceFigure
    | StabilityFigure
    | ThresholdFigure,
    Field(discriminator="kind"),
]
