"""Check that the runs shown in a figure will save the fields and snapshots that it draws."""

from collections.abc import Iterator

from chemodg import limits
from chemodg.config.case import Case
from chemodg.errors import Problem
from chemodg.mesh.survey import dimension_of
from chemodg.parsing.spelling import suggestion
from chemodg.study.appearance import Ranged
from chemodg.study.figures import (
    AlongALine,
    BlowUpFigure,
    FieldsFigure,
    OfSnapshots,
    OverviewFigure,
    SpaceTimeFigure,
)

NO_W = "w is not computed when xi = 0"
FEWEST_TIMES = 5  # the number of snapshots needed to draw a space–time plot from snapshots


def is_on_a_line(case: Case) -> bool:
    """Return whether a case is one-dimensional: on an interval, or reduced to the radius."""
    return case.symmetry(dimension_of(case.domain)).is_a_line


def check_snapshot_figure(
    figure: OfSnapshots | BlowUpFigure | OverviewFigure, cases: list[Case]
) -> Iterator[Problem]:
    """Yield the mistakes in a figure that draws snapshots of the runs of `cases`.

    The runs must save the requested fields and times, and the panels must not be too many.
    """
    if not isinstance(figure, OfSnapshots):
        if not all(case.time.snapshots for case in cases):
            yield Problem("experiment", "its runs save no fields, since time.snapshots is empty")
        return
    panels = 0
    for case in cases:
        saved = case.time.snapshots or ()
        yield from check_keys(figure, case, dimension_of(case.domain), saved)
        if not saved or not set(figure.times or ()) <= set(saved):
            yield Problem("times", f"must be among the snapshot times, {list(saved)}")
        has_columns = not isinstance(figure, AlongALine) and not is_on_a_line(case)
        times = figure.times or (saved if isinstance(figure, FieldsFigure) else saved[-1:])
        panels += len(figure.fields) * (len(times[: figure.count]) if has_columns else 1)
    if panels > limits.PANELS:
        cause = f"has {panels} panels; the limit is {limits.PANELS}"
        yield Problem("", f"{cause}, so narrow `where`, or set `count`")


def check_range(figure: Ranged) -> Iterator[Problem]:
    """Yield the mistakes in a figure's `range`: a name that it does not show, or log(0)."""
    ranges = figure.range if isinstance(figure.range, dict) else {"": figure.limits()}
    shown = getattr(figure, "fields", None) or getattr(figure, "variable", [])
    known = [
        name.removesuffix("_lumped") for name in ([shown] if isinstance(shown, str) else shown)
    ]
    for name, ends in ranges.items():
        if name and name.removesuffix("_lumped") not in known:
            hint = suggestion(name, known) or "; give one range, such as [0, 5]"
            yield Problem("range", f"the figure names no {name!r}{hint}")
        if getattr(figure, "scale", "") == "log" and any(x is not None and x <= 0 for x in ends):
            yield Problem("range", "must be positive, since the scale is log")


def check_keys(
    figure: OfSnapshots, case: Case, dimension: int, saved: tuple[float, ...]
) -> Iterator[Problem]:
    """Yield the mistakes in a figure's settings, when it draws snapshots of one run of `case`.

    The settings are the fields, the line to plot along in a domain of this `dimension`, and the
    number of times. `saved` holds the snapshot times of the run, which may be planned or finished.
    """
    known = case.model.stored
    for name in figure.fields:
        if name in known:
            continue
        if name == "w" and not case.model.is_typed:
            yield Problem("fields", NO_W)
        else:
            yield Problem("fields", f"there is no {name!r}{suggestion(name, known)}")
    is_a_line = case.symmetry(dimension).is_a_line
    has_map = isinstance(figure, SpaceTimeFigure) or not (
        is_a_line or isinstance(figure, AlongALine)
    )
    if figure.contours and (not has_map or getattr(figure, "view", "") == "surface"):
        yield Problem("contours", "need a flat colour map, which the kind space-time gives in 1D")
    if not isinstance(figure, AlongALine):
        return
    if figure.line and {len(end) for end in figure.line} != {dimension}:
        yield Problem("line", f"each of its two ends needs {dimension} coordinates")
    elif figure.line and figure.line[0] == figure.line[1]:
        yield Problem("line", "its two ends are the same point")
    has_profiles = is_a_line and not figure.times
    has_profiles &= dimension == 1 or not figure.line
    count = len((figure.times or saved)[: figure.count])
    if isinstance(figure, SpaceTimeFigure) and not has_profiles and count < FEWEST_TIMES:
        cause = f"this plot is drawn from {count} snapshots, and needs {FEWEST_TIMES} or more"
        yield Problem("times", f"{cause}; set time.snapshots to {{count: 50}}")
