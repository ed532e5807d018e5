"""The figures that an experiment gets if its study names none."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from chemodg.config.figures import (
    ConvergenceFigure,
    FieldsFigure,
    Figure,
    HistoryFigure,
    PeaksFigure,
)
from chemodg.engines.table import asked_for

if TYPE_CHECKING:
    from chemodg.config.study import Experiment


def suitable_figures(experiment: Experiment) -> Iterator[tuple[str, Figure]]:
    """Each with the end of its name."""
    name, model = experiment.name, experiment.base.model
    keys = [key for key, values in experiment.sweep.items() if len(values) > 1]
    panels = keys[-1] if len(keys) > 1 and len(experiment.sweep[keys[-1]]) <= 6 else None
    history = HistoryFigure(kind="history", experiment=name, panels=panels)
    twins = {twin.key: True for twin in asked_for(experiment)}
    yield f"max-{model.fields[0]}", history.model_copy(update=twins)
    for variable in ("mass", *experiment.quantities):
        yield variable, history.model_copy(update={"variable": variable})
    if set(experiment.refined) - {"domain.file"}:  # files may as well be of different domains
        yield "convergence", ConvergenceFigure(kind="convergence", experiment=name)
    if {"domain.size", "scheme.accuracy"} & set(keys):
        yield "peaks", PeaksFigure(kind="peaks", experiment=name)
    for suffix, point in {"": experiment.points[0], "-last": experiment.points[-1]}.items():
        times = list(experiment.runs[point.label].time.snapshots or ())
        if times and (not suffix or point.label != experiment.points[0].label):
            fields = FieldsFigure(
                kind="fields",
                experiment=name,
                where={key: [value] for key, value in point.values.items()},
                fields=model.fields[:4] if model.is_typed else ["u_lumped", "v"],
                times=sorted({times[n * (len(times) - 1) // 2] for n in range(3)}),
            )
            yield f"fields{suffix}", fields
