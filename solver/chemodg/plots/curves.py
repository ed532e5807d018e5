"""Figures of histories: a variable over time, and the peak against the mesh size."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from chemodg.config.figures import HistoryFigure, PeaksFigure
from chemodg.config.study import OTHER_NOISE, Point
from chemodg.config.variables import variables_of
from chemodg.engines.table import asked_for
from chemodg.plots.marks import (
    OUTLINED,
    Mark,
    draw_curve,
    draw_twin,
    in_order,
    is_doubtful,
    keys_of,
)
from chemodg.plots.ranges import least_span_of_a_variable, widen
from chemodg.plots.style import MOST_LABELS, WIDTH, Drawing, line_colours, literal, new_figure
from chemodg.results import words
from chemodg.results.history import case_of, density_of, needs_of, u_max
from chemodg.results.study import Results

DASHES = ("-", (0, (5, 2)), (0, (1.5, 1.5)), (0, (6, 1.5, 1.5, 1.5)), (0, (9, 2)))
TWIN_DASHES: dict[Any, str] = {":": "Dotted", "--": "Dashed"}
SURGE = 300  # a signed curve that ends so many times its usual size gets a symmetric log scale


def history_figure(spec: HistoryFigure, results: Results) -> Drawing:
    experiment = results.study.experiments[spec.experiment]
    points, varying = experiment.select(spec.where), experiment.varying(spec.where)
    panels: dict[str, dict[str, str]] = defaultdict(dict)  # run labels, by panel and line
    for point in points:
        line = _named(point, [key for key in varying if key != spec.panels])
        panels[_named(point, [spec.panels] if spec.panels else [])][line] = point.label
    lines = list(dict.fromkeys(line for panel in panels.values() for line in panel))
    histories = {p.label: results.history(experiment.name, p.label) for p in points}

    twins = dict(zip(asked_for(spec), TWIN_DASHES, strict=False))
    columns = min(3, len(panels))
    rows = math.ceil(len(panels) / columns)
    name = variables_of(experiment.fields, experiment.quantities)[spec.variable]
    note = f"Mesh: {words.discretisation(histories.values())}"
    figure = new_figure(WIDTH, 1 + 2.6 * rows, f"{experiment.title}: {name}", note)
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    styles = {
        line: {"color": colour, "linestyle": "-" if twins else DASHES[n % len(DASHES)]}
        for n, (line, colour) in enumerate(zip(lines, line_colours(len(lines)), strict=True))
    }
    marks: set[Mark] = set()
    for axes, (title, panel) in zip(grid, panels.items(), strict=False):
        for line, label in panel.items():
            if spec.variable in histories[label]:
                marks |= draw_curve(axes, histories[label], spec.variable, styles[line])
                for twin, dashes in twins.items():
                    other = results.history(experiment.name, label, twin)
                    if spec.variable in other:
                        style = styles[line] | {"linestyle": dashes}
                        marks |= draw_twin(axes, other, spec.variable, style)
        label_time_axes(axes, name if axes in grid[::columns] else "", title)
    for axes in grid[len(panels) :]:
        axes.remove()
    having = (history for history in histories.values() if spec.variable in history)
    least = max((least_span_of_a_variable(h, spec.variable) for h in having), default=0)
    choose_scale(list(grid[: len(panels)]), spec.scale, least)

    shown = lines[:: math.ceil(len(lines) / MOST_LABELS)] if lines != [""] else []
    keys = [Line2D([], [], label=literal(line, 28), **styles[line]) for line in shown]
    formula = experiment.quantities.get(spec.variable)
    caption = f"{experiment.title}: {name}{f' = {formula}' if formula else ''} over time."
    if twins:
        is_fixed = experiment.base.needs.mesh == "prepared"
        keys += [
            Line2D([], [], color="0.4", label="mesh" if is_fixed else experiment.base.engine),
            *(Line2D([], [], color="0.4", linestyle=d, label=t.engine) for t, d in twins.items()),
        ]
        for twin, dashes in twins.items():
            caption += f" {TWIN_DASHES[dashes]} lines are the {twin.engine} solution, which no"
            caption += " fixed mesh limits."
        caption += " They are pale where they have not converged."
        caption += f" {OTHER_NOISE}" * (spec.verify and experiment.twins_differ)
    caption += "".join(f" {mark.meaning}" for mark in in_order(marks))
    if keys := keys + keys_of(marks):
        figure.legend(handles=keys, loc="outside right center")
    return Drawing(figure, f"{caption} {note}.")


def label_time_axes(axes: Axes, name: str, title: str = "") -> None:
    axes.set(xlabel="t", ylabel=name, title=literal(title, 40))
    axes.ticklabel_format(axis="x", scilimits=(-2, 4))
    axes.grid()


def label_sizes(axes: Axes, name: str) -> None:
    """Along a logarithmic x axis, from coarse to fine."""
    axes.set_xlabel(name)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.invert_xaxis()
    axes.grid()


def choose_scale(panels: list[Axes], scale: str, least: float = 0) -> None:
    """For panels that share their vertical axis, which is to span at least `least`."""
    curves = [np.array(line.get_xydata()).T for axes in panels for line in axes.lines]
    curves = [xy[:, int(_starts_at_rounding(xy[1])) :] for xy in curves]
    values = np.concatenate([y for _, y in curves] or [[0]])
    values = values[np.isfinite(values)]
    is_wide = len(values) and values.min() > 0 and values.max() > 10 * values.min()
    if scale == "log" or (scale == "auto" and is_wide and np.ptp(values) >= least):
        panels[0].set_yscale("log")
        if is_wide and panels[0].get_ylim()[0] < values.min() / 100:
            panels[0].set_ylim(values.min() / 2, 2 * values.max())
    elif scale == "auto" and (usual := _before_a_surge(curves)) and np.ptp(values) >= least:
        panels[0].set_yscale("symlog", linthresh=10 ** math.ceil(math.log10(usual)))
        panels[0].yaxis.get_major_locator().set_params(numticks=8)  # type: ignore[call-arg]
    widen(panels[0], least)


def _starts_at_rounding(values: np.ndarray) -> bool:
    """As an error does, which would stretch a log axis over decades of nothing."""
    return len(values) > 2 and 0 < values[0] < 1e-8 * values[1]


def _before_a_surge(curves: list[np.ndarray]) -> float:
    """The usual size of a curve that ends far larger, of either sign; or else 0."""
    usual = [
        (np.median(np.abs(np.interp(np.linspace(t[0], t[-1], 99), t, y))), abs(y[-1]))
        for t, y in curves
        if len(t) > 2
    ]
    return min((size for size, last in usual if 0 < SURGE * size < last), default=0)


def peaks_figure(spec: PeaksFigure, results: Results) -> Drawing:
    experiment = results.study.experiments[spec.experiment]
    others = [key for key in experiment.sweep if not key.startswith(("domain.", "scheme.accuracy"))]
    lines: dict[str, list[str]] = defaultdict(list)
    for point in experiment.select(spec.where):
        lines[_named(point, others)].append(point.label)
    everything = [results.history(experiment.name, run) for runs in lines.values() for run in runs]
    note = f"Mesh: {words.discretisation(everything)}"
    figure = new_figure(WIDTH, 3.8, f"{experiment.title}: the peak as the mesh is refined", note)
    axes, twins = figure.subplots(), dict(zip(asked_for(experiment), TWIN_DASHES, strict=False))
    # Where the mesh follows the solution, its longest edge says nothing.
    by_accuracy = all(needs_of(history).mesh == "base" for history in everything)
    by_accuracy &= "domain.size" not in experiment.sweep
    measure, u = "the accuracy" if by_accuracy else "h", density_of(everything[0])
    for (line, runs), colour in zip(lines.items(), line_colours(len(lines)), strict=True):
        histories = [results.history(experiment.name, run) for run in runs]
        found = [
            (
                case_of(h).scheme.accuracy if by_accuracy else h.attrs["longest_edge"],
                u_max(h).max(),
                h.attrs["verdict"],
            )
            for h in histories
        ]
        sizes, peaks, verdicts = map(np.array, zip(*sorted(found), strict=True))
        axes.loglog(
            sizes, peaks, "o-", color=colour, markersize=5, label=literal(line or "mesh", 28)
        )
        doubtful = is_doubtful(verdicts)
        axes.plot(sizes[doubtful], peaks[doubtful], color=colour, marker="o", **OUTLINED)
        for twin, dashes in twins.items():
            other = results.history(experiment.name, runs[0], twin)
            if other.attrs["verdict"] == "bounded":
                axes.axhline(float(u_max(other).max()), color=colour, linestyle=dashes)
    axes.plot([], [], color="0.4", marker="o", label="not resolved", **OUTLINED)
    for twin, dashes in twins.items():
        axes.plot([], [], color="0.4", linestyle=dashes, label=f"{twin.engine}, if bounded")
    widen(axes, max(least_span_of_a_variable(h, f"{u}_max") for h in everything))
    axes.set_ylabel(f"highest max {u}")
    label_sizes(axes, "accuracy" if by_accuracy else "h, the longest edge")
    figure.legend(loc="outside right center")
    caption = "As h falls, the peak levels off for a bounded solution, and grows in a collapse."
    caption = (
        "A run that blows up stands at the level at which it stops." if by_accuracy else caption
    )
    return Drawing(
        figure, f"{experiment.title}: the highest max {u} against {measure}. {caption} {note}."
    )


def _named(point: Point, keys: list[str]) -> str:
    return words.settings({key: point.values[key] for key in keys})
