"""Check a figure of fields against the cases of its runs."""

from collections.abc import Iterator

from chemodg.config import limits
from chemodg.config.case import Case
from chemodg.config.figures import (
    AlongALine,
    BlowUpFigure,
    FieldsFigure,
    OfSnapshots,
    OverviewFigure,
    SpaceTimeFigure,
)
from chemodg.config.spelling import suggestion
from chemodg.errors import Problem
from chemodg.mesh.survey import survey

NO_W = "w is not computed when xi = 0"
FEWEST_TIMES = 5  # of a space–time plot that is drawn from snapshots


def is_on_a_line(case: Case) -> bool:
    return case.symmetry(survey(case.domain).dimension).is_a_line


def check_picture(
    figure: OfSnapshots | BlowUpFigure | OverviewFigure, cases: list[Case]
) -> Iterator[Problem]:
    if not isinstance(figure, OfSnapshots):
        if not all(case.time.snapshots for case in cases):
            yield Problem("experiment", "its runs save no fields, since time.snapshots is empty")
        return
    panels = 0
    for case in cases:
        saved = case.time.snapshots or ()
        yield from check_keys(figure, case, survey(case.domain).dimension, saved)
        if not saved or not set(figure.times or ()) <= set(saved):
            yield Problem("times", f"must be among the snapshot times, {list(saved)}")
        has_columns = not isinstance(figure, AlongALine) and not is_on_a_line(case)
        times = figure.times or (saved if isinstance(figure, FieldsFigure) else saved[-1:])
        panels += len(figure.fields) * (len(times[: figure.count]) if has_columns else 1)
    if panels > limits.PANELS:
        cause = f"has {panels} panels; the limit is {limits.PANELS}"
        yield Problem("", f"{cause}, so narrow `where`, or set `count`")


def check_keys(
    figure: OfSnapshots, case: Case, dimension: int, saved: tuple[float, ...]
) -> Iterator[Problem]:
    """Those that can be checked of a finished run, too."""
    known = case.model.stored
    for name in (name for name in figure.fields if name not in known):
        is_idle = name == "w" and not case.model.is_typed
        yield Problem(
            "fields", NO_W if is_idle else f"there is no {name!r}{suggestion(name, known)}"
        )
    if not isinstance(figure, AlongALine):
        return
    if figure.line and {len(end) for end in figure.line} != {dimension}:
        yield Problem("line", f"each of its two ends needs {dimension} coordinates")
    elif figure.line and figure.line[0] == figure.line[1]:
        yield Problem("line", "its two ends are the same point")
    has_profiles = case.symmetry(dimension).is_a_line and not figure.times
    has_profiles &= dimension == 1 or not figure.line
    count = len((figure.times or saved)[: figure.count])
    if isinstance(figure, SpaceTimeFigure) and not has_profiles and count < FEWEST_TIMES:
        end = saved[-1] if saved else case.time.end
        cause = f"this plot is drawn from {count} snapshots, and needs {FEWEST_TIMES} or more"
        yield Problem("times", f"{cause}; set time.snapshots to linspace(0, {end:.3g}, 50)")
