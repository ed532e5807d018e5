"""The figures that an experiment gets if its study names none.

Its dimension decides some. Its outcome is not known yet, so the overview decides by that.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from chemodg.config.figures import (
    ConvergenceFigure,
    FieldsFigure,
    Figure,
    HistoryFigure,
    OverviewFigure,
    PeaksFigure,
    SpaceTimeFigure,
)
from chemodg.config.pictures import is_on_a_line
from chemodg.engines.table import asked_for

if TYPE_CHECKING:
    from chemodg.config.study import Experiment

MOST_TIMES, MOST_FIELDS, MOST_RUNS = 6, 3, 12  # that fit a page


def suitable_figures(experiment: Experiment) -> Iterator[tuple[str, Figure]]:
    """Each with the end of its name, and that first which best shows the answer."""
    name, model, cases = experiment.name, experiment.base.model, experiment.runs.values()
    keys = [key for key, values in experiment.sweep.items() if len(values) > 1]
    panels = keys[-1] if len(keys) > 1 and len(experiment.sweep[keys[-1]]) <= 6 else None
    history = HistoryFigure(kind="history", experiment=name, panels=panels)
    twins = {twin.key: True for twin in asked_for(experiment)}
    first: list[tuple[str, Figure]] = [(f"max-{model.fields[0]}", history.model_copy(update=twins))]
    if has_fields := all(case.time.snapshots for case in cases):
        first.append(("overview", OverviewFigure(kind="overview", experiment=name)))
    yield from first[:: -1 if len(cases) == 1 and not twins else 1]
    if has_fields and len(cases) <= MOST_RUNS:
        yield from _of_all_runs(experiment)
    yield from _of_the_ends(experiment)
    for variable in ("mass", *experiment.quantities):
        yield variable, history.model_copy(update={"variable": variable})
    if set(experiment.refined) - {"domain.file"}:  # files may as well be of different domains
        yield "convergence", ConvergenceFigure(kind="convergence", experiment=name)
    if {"domain.size", "scheme.accuracy"} & set(keys):
        yield "peaks", PeaksFigure(kind="peaks", experiment=name)


def _of_all_runs(experiment: Experiment) -> Iterator[tuple[str, Figure]]:
    """The density of each run of a sweep, side by side."""
    if len(cases := experiment.runs.values()) == 1:
        return
    if all(map(is_on_a_line, cases)):
        yield "space-time", SpaceTimeFigure(kind="space-time", experiment=experiment.name)
    else:
        yield "sweep", FieldsFigure(kind="fields", experiment=experiment.name, count=1, view="cut")


def _of_the_ends(experiment: Experiment) -> Iterator[tuple[str, Figure]]:
    """The snapshots of the sweep's first run, and of its last."""
    model, (first, *_), last = experiment.base.model, experiment.points, experiment.points[-1]
    for suffix, point in {"": first, "-last": last}.items():
        if experiment.runs[point.label].time.snapshots and not (
            suffix and last.label == first.label
        ):
            fields = FieldsFigure(
                kind="fields",
                experiment=experiment.name,
                where={key: [value] for key, value in point.values.items()},
                fields=model.fields[:MOST_FIELDS] if model.is_typed else ["u_lumped", "v"],
                count=MOST_TIMES,
                view="cut",
            )
            yield f"fields{suffix}", fields
