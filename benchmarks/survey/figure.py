"""Draw each run's true error against its own estimate."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from chemodg.plots.style import Drawing, new_figure, styled
from survey.measure import Measurement

DECADES = (-4, 2)  # the range of both axes, relative to the accuracy
MARKERS = {1: ("o", "1D and radial"), 2: ("^", "2D")}


def draw(measurements: Sequence[Measurement], accuracy: float, path: Path) -> None:
    """Save the figure at `path`. Runs without an estimate are left out, and counted in a note."""
    shown = [run for run in measurements if not np.isnan(run.estimate)]
    limits = accuracy * 10.0 ** np.array(DECADES)
    note = "Above the diagonal, the estimate is too low. Outliers are drawn at the edge."
    if missing := len(measurements) - len(shown):
        note += f" Runs with no estimate, not drawn: {missing}."
    with styled():
        figure = new_figure(4.8, 5, "True error against the run's estimate", note)
        axes = figure.add_subplot(xscale="log", yscale="log", aspect="equal")
        axes.plot(limits, limits, color="0.35", linewidth=0.8)
        dashed = {"color": "0.35", "linewidth": 0.8, "linestyle": "--"}
        axes.axhline(accuracy, label=f"accuracy = {accuracy:g}", **dashed)
        axes.axvline(accuracy, **dashed)
        for dimension, (marker, label) in MARKERS.items():
            runs = [run for run in shown if run.problem.dimension == dimension]
            estimates = np.clip([run.estimate for run in runs], *limits)
            errors = np.clip([run.worst.relative for run in runs], *limits)
            axes.plot(estimates, errors, marker, markersize=4, label=label, clip_on=False)
        axes.set(xlim=limits, ylim=limits)
        axes.set(xlabel="estimated relative error", ylabel="largest true relative error")
        axes.legend(loc="lower right", handlelength=1.2)
    Drawing(figure, note).save(path)
