"""Choose the figures that an experiment gets if its study specifies none.

The choice depends on the sweep and the spatial dimension. It is made before the runs, so only the
overview figure, which picks its panels when it is drawn, can depend on their outcome.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from chemodg.config.engines import requested_references
from chemodg.study.figure_checks import is_on_a_line
from chemodg.study.figures import (
    MOST_CURVES,
    ConvergenceFigure,
    FieldsFigure,
    Figure,
    HistoryFigure,
    OverviewFigure,
    PeaksFigure,
    SpaceTimeFigure,
    SweepFigure,
)

if TYPE_CHECKING:
    from chemodg.study.experiments import Experiment

# The largest numbers of snapshot times, fields and runs that fit on one page.
MOST_TIMES, MOST_FIELDS, MOST_RUNS = 6, 3, 12
FEWEST_RUNS = 3  # for a figure of the results against the swept keys


def suitable_figures(experiment: Experiment) -> Iterator[tuple[str, Figure]]:
    """Yield an experiment's default figures as (name suffix, figure), most informative first."""
    name, model, cases = experiment.name, experiment.base.model, experiment.runs.values()
    keys = [key for key, values in experiment.sweep.items() if len(values) > 1]
    panels = keys[-1] if len(keys) > 1 and len(experiment.sweep[keys[-1]]) <= 6 else None
    history = HistoryFigure(kind="history", experiment=name, panels=panels)
    overlays = {reference.key: True for reference in requested_references(experiment)}
    leading: list[tuple[str, Figure]] = [
        (f"max-{model.fields[0]}", history.model_copy(update=overlays))
    ]
    if has_snapshots := all(case.time.snapshots for case in cases):
        leading.append(("overview", OverviewFigure(kind="overview", experiment=name)))
    if len(cases) == 1 and not overlays:
        leading.reverse()  # with no curves to compare, the overview says more than the history
    parameters = [key for key in keys if key not in experiment.refined]
    if parameters and len(cases) >= FEWEST_RUNS:
        trusted = dict(list(overlays.items())[:1])
        sweep = SweepFigure(kind="sweep", experiment=name).model_copy(update=trusted)
        # It leads if the history is a bundle of more curves than can be told apart.
        position = 0 if len(cases) > MOST_CURVES else len(leading)
        leading.insert(position, (f"against-{'-'.join(parameters)}", sweep))
    yield from leading
    if has_snapshots and len(cases) <= MOST_RUNS:
        yield from _side_by_side(experiment)
    yield from _snapshot_figures(experiment)
    for variable in ("mass", *experiment.quantities):
        yield variable, history.model_copy(update={"variable": variable})
    if set(experiment.refined) - {"domain.file"}:  # swept mesh files may be different domains
        yield "convergence", ConvergenceFigure(kind="convergence", experiment=name)
    if {"domain.size", "scheme.accuracy"} & set(keys):
        yield "peaks", PeaksFigure(kind="peaks", experiment=name)


def _side_by_side(experiment: Experiment) -> Iterator[tuple[str, Figure]]:
    """Yield a (name suffix, figure) pair that shows the density of all runs side by side.

    Runs on a 1D mesh get space–time plots, and others one snapshot each. Yield nothing if the
    experiment has only one run.
    """
    if len(cases := experiment.runs.values()) == 1:
        return
    if all(map(is_on_a_line, cases)):
        yield "space-time", SpaceTimeFigure(kind="space-time", experiment=experiment.name)
    else:
        yield "sweep", FieldsFigure(kind="fields", experiment=experiment.name, count=1, view="cut")


def _snapshot_figures(experiment: Experiment) -> Iterator[tuple[str, Figure]]:
    """Yield (name suffix, figure) pairs that show the snapshots of a sweep's first and last run."""
    model, first, last = experiment.base.model, experiment.points[0], experiment.points[-1]
    points = {"": first} if last.label == first.label else {"": first, "-last": last}
    for suffix, point in points.items():
        if experiment.runs[point.label].time.snapshots:
            fields = FieldsFigure(
                kind="fields",
                experiment=experiment.name,
                where={key: [value] for key, value in point.values.items()},
                fields=model.fields[:MOST_FIELDS] if model.is_typed else ["u_lumped", "v"],
                count=MOST_TIMES,
                view="cut",
            )
            yield f"fields{suffix}", fields
