"""Figures of snapshots: a grid of panels, each with its colour bar."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from numpy.typing import NDArray

from chemodg.config.figures import FieldsFigure
from chemodg.plots.scenes import Profile, Scene, scene_for
from chemodg.plots.style import WIDTH, Drawing, literal, new_figure
from chemodg.results import words
from chemodg.results.snapshots import Snapshots
from chemodg.results.study import Results

DECADES = 4  # that a log scale reaches below the lowest of the panels' peaks


class Panel(NamedTuple):
    scene: Scene
    name: str
    field: NDArray[np.float64]
    title: str


def fields_figure(spec: FieldsFigure, results: Results) -> Drawing:
    experiment = results.study.experiments[spec.experiment]
    labels = list(experiment.select_runs(spec.where))
    values = [experiment.values_of(label) for label in labels]
    common = {key: x for key, x in values[0].items() if all(v.get(key) == x for v in values)}
    rows: list[list[Panel]] = [[] for _ in spec.fields]
    for label, own in zip(labels, values, strict=True):
        snapshots = results.snapshots(experiment.name, label)
        setting = words.settings({key: x for key, x in own.items() if key not in common})
        columns = panels(snapshots, spec.fields, spec.times, spec.view, setting)
        for row, more in zip(rows, columns, strict=True):
            row += more
    names = ", ".join(words.FIELDS[row[0].name] for row in rows)
    title = ", ".join(filter(None, (experiment.title, words.settings(common)))) + f": {names}"
    histories = [results.history(experiment.name, label) for label in labels]
    note = f"Mesh: {words.discretisation(histories)}"
    verdicts = [
        ": ".join(filter(None, (words.settings(own), history.attrs["verdict"])))
        for own, history in zip(values, histories, strict=True)
    ]
    caption = (
        f"{title}. An inset, if any, magnifies the peak as seen from above. "
        f"Verdict: {'; '.join(verdicts)}. {note}."
    )
    return Drawing(draw_grid(rows, title, note, spec.scale), caption)


def panels(
    snapshots: Snapshots, names: list, times: list[float] | None, view: str, setting: str = ""
) -> list[list[Panel]]:
    """A row for each field. A run that ended early shows its last snapshot for all later times."""
    last = snapshots.times[-1]
    fixed = None if snapshots.has_frames else scene_for(*snapshots.geometry, view)
    columns = []
    for time in dict.fromkeys(min(time, last) for time in times or snapshots.times):
        title = ", ".join(filter(None, (setting, f"t = {words.number(time)}")))
        if fixed:
            columns.append(
                [Panel(fixed, name, snapshots.read(name, time), title) for name in names]
            )
            continue
        points, cells, fields = snapshots.frame(time).flattened()
        scene, own = (
            scene_for(points, cells, view, True),
            [n.removesuffix("_lumped") for n in names],
        )
        columns.append([Panel(scene, name, fields[name], title) for name in own])
    return [list(row) for row in zip(*columns, strict=True)]


def draw_grid(rows: list[list[Panel]], title: str, note: str, scale: str) -> Figure:
    count = len(rows[0])
    columns = count if len(rows) > 1 and count <= 4 else min(4, math.ceil(math.sqrt(count)))
    lines = math.ceil(count / columns)  # for each field
    side = WIDTH / 2 if columns <= 2 else 3.0
    width = max(side * columns, 4.5)
    figure = new_figure(width, 0.6 + 0.76 * side * lines * len(rows), title, note)
    grid = figure.add_gridspec(lines * len(rows), columns)
    for index, row in enumerate(rows):
        for n, (panel, colours) in enumerate(zip(row, colour_scales(row, scale), strict=True)):
            place = grid[index * lines + n // columns, n % columns]
            draw_panel(
                figure, figure.add_subplot(place, projection=panel.scene.projection), panel, colours
            )
    return figure


def draw_panel(figure: Figure, axes: Axes, panel: Panel, colours: ScalarMappable) -> None:
    name = words.FIELDS[panel.name]
    panel.scene.draw(axes, panel.name, panel.field, colours)
    axes.set_title(literal(f"{panel.title}; max {words.number(panel.field.max())}", 48))
    if isinstance(panel.scene, Profile):
        axes.set_ylabel(name)
        return
    extend = "min" if panel.field.min() < colours.get_clim()[0] else "neither"
    pad = 0.12 if panel.scene.projection else 0.05  # past the labels of a vertical axis
    figure.colorbar(colours, ax=axes, label=name, shrink=0.8, extend=extend, pad=pad)


def colour_scales(row: list[Panel], scale: str) -> list[ScalarMappable]:
    """A log scale is shared, so that panels compare. A linear one suits its own panel."""
    peaks = [panel.field.max() for panel in row]
    least = min(panel.field.min() for panel in row)
    lowest_peak = min((peak for peak in peaks if peak > 0), default=0)
    is_wide = row[0].name.startswith("u") and max(peaks) > 100 * least
    if lowest_peak and (scale == "log" or (scale == "auto" and is_wide)):
        floor = min(max(least, lowest_peak / 10**DECADES), max(peaks) / 2)
        return [ScalarMappable(LogNorm(floor, max(peaks)))] * len(row)
    return [ScalarMappable(_linear(panel.field)) for panel in row]


def _linear(field: NDArray) -> Normalize:
    low, high = field.min(), field.max()
    margin = 0 if high - low > 1e-9 * abs(high) else 0.01 * abs(high) or 1  # for a constant
    return Normalize(low - margin, high + margin)
