"""Figures of histories: a variable over time, and the peak against the mesh size."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from chemodg.config.figures import HistoryFigure, PeaksFigure
from chemodg.config.study import Point
from chemodg.plots.style import WIDTH, Drawing, line_colours, literal, new_figure
from chemodg.results import words
from chemodg.results.history import VARIABLES
from chemodg.results.study import Results

DASHES = ("-", (0, (5, 2)), (0, (1.5, 1.5)), (0, (6, 1.5, 1.5, 1.5)), (0, (9, 2)))
MOST_LABELS = 12
OUTLINED: dict[str, Any] = {
    "linestyle": "",
    "markerfacecolor": "white",
    "markersize": 5,
    "zorder": 5,
}


def history_figure(spec: HistoryFigure, results: Results) -> Drawing:
    experiment = results.study.experiments[spec.experiment]
    points = experiment.select(spec.where)
    varying = [key for key in experiment.sweep if len({p.values[key] for p in points}) > 1]
    panels: dict[str, dict[str, str]] = defaultdict(dict)  # run labels, by panel and line
    for point in points:
        line = _named(point, [key for key in varying if key != spec.panels])
        panels[_named(point, [spec.panels] if spec.panels else [])][line] = point.label
    lines = list(dict.fromkeys(line for panel in panels.values() for line in panel))
    histories = {p.label: results.history(experiment.name, p.label) for p in points}

    columns = min(3, len(panels))
    rows, name = math.ceil(len(panels) / columns), VARIABLES[spec.variable]
    note = f"Mesh: {words.discretisation(histories.values())}"
    figure = new_figure(WIDTH, 1 + 2.6 * rows, f"{experiment.title}: {name}", note)
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    styles = {
        line: {"color": colour, "linestyle": "-" if spec.radial else DASHES[n % len(DASHES)]}
        for n, (line, colour) in enumerate(zip(lines, line_colours(len(lines)), strict=True))
    }
    for axes, (title, panel) in zip(grid, panels.items(), strict=False):
        for line, label in panel.items():
            if spec.variable in histories[label]:
                radial = results.history(experiment.name, label, True) if spec.radial else None
                _curve(axes, histories[label], radial, spec.variable, styles[line])
        label_time_axes(axes, name if axes in grid[::columns] else "", title)
    for axes in grid[len(panels) :]:
        axes.remove()
    choose_scale(list(grid[: len(panels)]), spec.scale)

    shown = lines[:: math.ceil(len(lines) / MOST_LABELS)] if lines != [""] else []
    keys = [Line2D([], [], label=literal(line, 28), **styles[line]) for line in shown]
    caption = f"{experiment.title}: {name} over time."
    if spec.radial:
        keys += [
            Line2D([], [], color="0.4", label="mesh"),
            Line2D([], [], color="0.4", linestyle=":", label="radial"),
            Line2D([], [], color="0.4", marker="o", label="resolved\nuntil here", **OUTLINED),
            Line2D([], [], color="0.4", marker="^", label="blow-up", **OUTLINED),
        ]
        caption += (
            " Dotted lines are the radial solution, which no mesh limits. A triangle marks where"
            " it passes the level at which runs stop, and a pale stretch where it has not"
            " converged. After its circle, a run on the mesh is unresolved and proves nothing."
        )
    if keys:
        figure.legend(handles=keys, loc="outside right center")
    return Drawing(figure, f"{caption} {note}.")


def _curve(
    axes: Axes, history: xr.Dataset, radial: xr.Dataset | None, variable: str, style: dict[str, Any]
) -> None:
    times, values, colour = history["time"].values, history[variable].values, style["color"]
    axes.plot(times, values, **style)
    if radial is None:
        return
    blows_up = radial.attrs["verdict"] == "blow-up"
    trusted = np.inf if blows_up else radial.attrs["converged_until"]
    for span, alpha in ((slice(None, trusted), 1), (slice(trusted, None), 0.3)):
        part = radial[variable].sel(time=span)
        axes.plot(part["time"], part, color=colour, linestyle=":", alpha=alpha)
    if blows_up:
        axes.plot(radial["time"][-1], radial[variable][-1], color=colour, marker="^", **OUTLINED)
    if (until := history.attrs["resolved_until"]) < times[-1]:
        axes.plot(until, np.interp(until, times, values), color=colour, marker="o", **OUTLINED)


def label_time_axes(axes: Axes, name: str, title: str = "") -> None:
    axes.set(xlabel="t", ylabel=name, title=literal(title, 40))
    axes.ticklabel_format(axis="x", scilimits=(-2, 4))
    axes.grid()


def choose_scale(panels: list[Axes], scale: str) -> None:
    values = np.concatenate([line.get_ydata() for axes in panels for line in axes.lines] or [[0]])
    is_wide = values.min() > 0 and values.max() > 10 * values.min()
    if scale == "log" or (scale == "auto" and is_wide):
        panels[0].set_yscale("log")


def peaks_figure(spec: PeaksFigure, results: Results) -> Drawing:
    experiment = results.study.experiments[spec.experiment]
    others = [key for key in experiment.sweep if not key.startswith("domain.")]
    lines: dict[str, list[str]] = defaultdict(list)
    for point in experiment.select(spec.where):
        lines[_named(point, others)].append(point.label)
    everything = [results.history(experiment.name, run) for runs in lines.values() for run in runs]
    note = f"Mesh: {words.discretisation(everything)}"
    figure = new_figure(WIDTH, 3.8, f"{experiment.title}: the peak as the mesh is refined", note)
    axes = figure.subplots()
    for (line, runs), colour in zip(lines.items(), line_colours(len(lines)), strict=True):
        histories = [results.history(experiment.name, run) for run in runs]
        found = [
            (h.attrs["longest_edge"], h["u_max"].values.max(), h.attrs["verdict"])
            for h in histories
        ]
        sizes, peaks, verdicts = map(np.array, zip(*sorted(found), strict=True))
        axes.loglog(
            sizes, peaks, "o-", color=colour, markersize=5, label=literal(line or "mesh", 28)
        )
        doubtful = ~np.isin(verdicts, ("bounded", "blow-up"))
        axes.plot(sizes[doubtful], peaks[doubtful], color=colour, marker="o", **OUTLINED)
        if experiment.radial:
            radial = results.history(experiment.name, runs[0], radial=True)
            if radial.attrs["verdict"] == "bounded":
                axes.axhline(float(radial["u_max"].max()), color=colour, linestyle=":")
    axes.plot([], [], color="0.4", marker="o", label="not resolved", **OUTLINED)
    if experiment.radial:
        axes.plot([], [], color="0.4", linestyle=":", label="radial, if bounded")
    axes.set(xlabel="h, the longest edge", ylabel="highest max u")
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.invert_xaxis()
    axes.grid()
    figure.legend(loc="outside right center")
    caption = "As h falls, the peak levels off for a bounded solution, and grows in a collapse."
    return Drawing(figure, f"{experiment.title}: the highest max u against h. {caption} {note}.")


def _named(point: Point, keys: list[str]) -> str:
    return words.settings({key: point.values[key] for key in keys})
