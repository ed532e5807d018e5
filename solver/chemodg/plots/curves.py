"""Figures of the runs' time series: a variable against time, and max u against the mesh size."""

import math
from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from chemodg.config.engines import requested_references
from chemodg.config.variables import variables_of
from chemodg.plots.marks import (
    INACCURATE,
    OUTLINED,
    PALE,
    Mark,
    draw_curve,
    draw_mark,
    draw_reference,
    in_order,
    is_unresolved,
    legend_handles,
)
from chemodg.plots.numbers import record, with_swept
from chemodg.plots.ranges import least_span_of_a_variable, set_range, widen
from chemodg.plots.style import (
    MOST_LABELS,
    WIDTH,
    Drawing,
    line_colours,
    new_figure,
    wrap_and_escape,
)
from chemodg.plots.subject import footnote, histories_by_setting
from chemodg.results import trust, words
from chemodg.results.history import case_of, density_of, traits_of, u_max
from chemodg.results.study import Results
from chemodg.study.experiments import OTHER_NOISE, Point
from chemodg.study.figures import HistoryFigure, PeaksFigure

DASHES = ("-", (0, (5, 2)), (0, (1.5, 1.5)), (0, (6, 1.5, 1.5, 1.5)), (0, (9, 2)))
# The line styles of reference runs, and the word for each in a caption.
REFERENCE_DASHES: dict[Any, str] = {":": "Dotted", "--": "Dashed"}
# A signed curve gets a symmetric log scale if it ends at this many times its median magnitude.
SURGE = 300


def history_figure(spec: HistoryFigure, results: Results) -> Drawing:
    """Draw one variable against time, with a line for each selected run of an experiment.

    If `spec.panels` names a swept key, each value of that key gets a panel. A run's reference runs,
    if `spec` asks for them, are dotted or dashed lines in the run's colour.
    """
    experiment = results.study.experiments[spec.experiment]
    points, varying = experiment.select(spec.where), experiment.varying(spec.where)
    panels: dict[str, dict[str, Point]] = defaultdict(dict)  # by panel and line
    for point in points:
        line = _setting_label(point, [key for key in varying if key != spec.panels])
        panels[_setting_label(point, [spec.panels] if spec.panels else [])][line] = point
    lines = list(dict.fromkeys(line for panel in panels.values() for line in panel))
    histories = {p.label: results.history(experiment.name, p.label) for p in points}

    references = dict(zip(requested_references(spec), REFERENCE_DASHES, strict=False))
    columns = min(3, len(panels))
    rows = math.ceil(len(panels) / columns)
    name = variables_of(experiment.fields, experiment.quantities)[spec.variable]
    note = footnote(histories_by_setting(results, experiment.name, histories))
    figure = new_figure(WIDTH, 1 + 2.6 * rows, f"{experiment.title}: {name}", note)
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    styles = {
        line: {"color": colour, "linestyle": "-" if references else DASHES[n % len(DASHES)]}
        for n, (line, colour) in enumerate(zip(lines, line_colours(len(lines)), strict=True))
    }
    marks: set[Mark] = set()
    for axes, (title, panel) in zip(grid, panels.items(), strict=False):
        for line, point in panel.items():
            label = point.label
            if spec.variable in histories[label]:
                marks |= draw_curve(axes, histories[label], spec.variable, styles[line])
                record_series(axes, histories[label], spec.variable, point)
                for reference, dashes in references.items():
                    reference_history = results.history(experiment.name, label, reference)
                    if spec.variable in reference_history:
                        style = styles[line] | {"linestyle": dashes}
                        marks |= draw_reference(axes, reference_history, spec.variable, style)
                        record_series(axes, reference_history, spec.variable, point)
        label_time_axes(axes, name if axes in grid[::columns] else "", title)
    for axes in grid[len(panels) :]:
        axes.remove()
    with_variable = (history for history in histories.values() if spec.variable in history)
    least_span = max((least_span_of_a_variable(h, spec.variable) for h in with_variable), default=0)
    choose_scale(list(grid[: len(panels)]), spec.scale, least_span)
    set_range(grid[0], spec.limits(spec.variable))

    shown = lines[:: math.ceil(len(lines) / MOST_LABELS)] if lines != [""] else []
    handles = [Line2D([], [], label=wrap_and_escape(line, 28), **styles[line]) for line in shown]
    formula = experiment.quantities.get(spec.variable)
    caption = f"{experiment.title}: {name}{f' = {formula}' if formula else ''} over time."
    if references:
        is_fixed = not experiment.base.traits.follows_blow_up
        handles += [
            Line2D([], [], color="0.4", label="mesh" if is_fixed else experiment.base.engine),
            *(
                Line2D([], [], color="0.4", linestyle=d, label=r.engine)
                for r, d in references.items()
            ),
        ]
        for reference, dashes in references.items():
            caption += (
                f" {REFERENCE_DASHES[dashes]} lines are the {reference.engine} solution, which no"
            )
            caption += " fixed mesh limits."
        caption += " They are pale where they have not converged."
        if spec.verify and experiment.references_differ:
            caption += f" {OTHER_NOISE}"
    caption += "".join(f" {mark.meaning}" for mark in in_order(marks))
    handles += legend_handles(marks)
    if handles:
        figure.legend(handles=handles, loc="outside right center")
    return Drawing(figure, f"{caption} {note}.")


def record_series(
    axes: Axes, history: xr.Dataset, variable: str, point: Point | None = None
) -> None:
    """Record a variable over time among a figure's numbers, and whether each value is trusted.

    `point` is the run's place in a sweep, if the figure shows several runs.
    """
    times = history["time"].values
    columns = {"engine": history.attrs["engine"], "time": times, variable: history[variable].values}
    columns["is_trusted"] = trust.is_trusted(history, times)
    record(axes, with_swept(point.values, {"run": point.label} | columns) if point else columns)


def label_time_axes(axes: Axes, name: str, title: str = "") -> None:
    """Label the x axis as the time t and the y axis as `name`, and add the title and a grid."""
    axes.set(xlabel="t", ylabel=name, title=wrap_and_escape(title, 40))
    axes.ticklabel_format(axis="x", scilimits=(-2, 4))
    axes.grid()


def label_sizes(axes: Axes, name: str) -> None:
    """Label a logarithmic x axis of mesh or step sizes, and order it from coarse to fine."""
    axes.set_xlabel(name)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.invert_xaxis()
    axes.grid()


def choose_scale(panels: list[Axes], scale: str, min_span: float = 0) -> None:
    """Set the scale of the y axis that the panels share, from the curves already drawn in them.

    `scale` is "linear", "log" or "auto". With "auto", positive values that span more than a decade
    get a log scale, and other curves that end far above their median magnitude get a symmetric log
    scale. The axis is widened to span at least `min_span`.
    """
    curves = [np.array(line.get_xydata()).T for axes in panels for line in axes.lines]
    curves = [xy[:, int(_starts_at_rounding(xy[1])) :] for xy in curves]
    values = np.concatenate([y for _, y in curves] or [[0]])
    values = values[np.isfinite(values)]
    is_wide = len(values) and values.min() > 0 and values.max() > 10 * values.min()
    if scale == "log" or (scale == "auto" and is_wide and np.ptp(values) >= min_span):
        panels[0].set_yscale("log")
        if is_wide and panels[0].get_ylim()[0] < values.min() / 100:
            panels[0].set_ylim(values.min() / 2, 2 * values.max())
    elif (
        scale == "auto"
        and (typical := _magnitude_before_surge(curves))
        and np.ptp(values) >= min_span
    ):
        panels[0].set_yscale("symlog", linthresh=10 ** math.ceil(math.log10(typical)))
        panels[0].yaxis.get_major_locator().set_params(numticks=8)  # type: ignore[call-arg]
    widen(panels[0], min_span)


def _starts_at_rounding(values: np.ndarray) -> bool:
    """Return whether the first value is at rounding level compared with the second.

    The error of a run often starts so. Such a value would stretch a log axis over empty decades.
    """
    return len(values) > 2 and 0 < values[0] < 1e-8 * values[1]


def _magnitude_before_surge(curves: list[np.ndarray]) -> float:
    """Return the smallest median magnitude among the curves that surge, or 0 if none does.

    Each curve is a pair (t, y). A curve surges if its last |y| exceeds `SURGE` times the median of
    |y| over time.
    """
    magnitudes = [
        (np.median(np.abs(np.interp(np.linspace(t[0], t[-1], 99), t, y))), abs(y[-1]))
        for t, y in curves
        if len(t) > 2
    ]
    return min((median for median, last in magnitudes if 0 < SURGE * median < last), default=0)


def peaks_figure(spec: PeaksFigure, results: Results) -> Drawing:
    """Draw the largest value of max u in each run against the mesh size, on log scales.

    A bounded solution's maximum converges under refinement, whereas that of a collapse keeps
    growing. If all runs control their own error and the mesh size is not swept, the x axis is their
    tolerance. Horizontal lines give the maxima of bounded reference runs.
    """
    experiment = results.study.experiments[spec.experiment]
    line_keys = [
        key for key in experiment.sweep if not key.startswith(("domain.", "scheme.accuracy"))
    ]
    lines: dict[str, list[str]] = defaultdict(list)
    for point in experiment.select(spec.where):
        lines[_setting_label(point, line_keys)].append(point.label)
    labels = [run for runs in lines.values() for run in runs]
    all_histories = [results.history(experiment.name, run) for run in labels]
    note = footnote(histories_by_setting(results, experiment.name, labels))
    figure = new_figure(WIDTH, 3.8, f"{experiment.title}: the peak as the mesh is refined", note)
    axes = figure.subplots()
    references = dict(zip(requested_references(experiment), REFERENCE_DASHES, strict=False))
    # The longest edge of an adaptive mesh does not measure its resolution.
    by_accuracy = all(traits_of(history).controls_accuracy for history in all_histories)
    by_accuracy &= "domain.size" not in experiment.sweep
    measure, u = "the accuracy" if by_accuracy else "h", density_of(all_histories[0])
    remarks = {}
    for (line, runs), colour in zip(lines.items(), line_colours(len(lines)), strict=True):
        histories = [results.history(experiment.name, run) for run in runs]
        rows = [
            (
                case_of(h).scheme.accuracy if by_accuracy else h.attrs["longest_edge"],
                u_max(h).max(),
                h.attrs["verdict"],
                trust.is_inaccurate(h),
            )
            for h in histories
        ]
        sizes, peaks, verdicts, is_inaccurate = map(np.array, zip(*sorted(rows), strict=True))
        axes.loglog(
            sizes,
            peaks,
            "o-",
            color=colour,
            markersize=5,
            label=wrap_and_escape(line or "mesh", 28),
        )
        columns = {"accuracy" if by_accuracy else "h": sizes, "peak": peaks, "verdict": verdicts}
        record(axes, {"setting": line} | columns | {trust.INACCURATE: is_inaccurate})
        doubtful = is_unresolved(verdicts)
        axes.plot(sizes[doubtful], peaks[doubtful], color=colour, marker="o", **OUTLINED)
        if is_inaccurate.any():
            draw_mark(axes, sizes[is_inaccurate], peaks[is_inaccurate], INACCURATE, colour)
        for reference, dashes in references.items():
            reference_history = results.history(experiment.name, runs[0], reference)
            if reference_history.attrs["verdict"] == "bounded":
                alpha = PALE if trust.is_inaccurate(reference_history) else None
                peak = float(u_max(reference_history).max())
                axes.axhline(peak, color=colour, linestyle=dashes, alpha=alpha)
                record(axes, {"setting": line, "peak": peak, "reference": reference.engine})
                if alpha:
                    remarks["reference"] = (
                        "A pale line is a reference run that misses its accuracy."
                    )
    axes.plot([], [], color="0.4", marker="o", label="not resolved", **OUTLINED)
    for reference, dashes in references.items():
        axes.plot([], [], color="0.4", linestyle=dashes, label=f"{reference.engine}, if bounded")
    widen(axes, max(least_span_of_a_variable(h, f"{u}_max") for h in all_histories))
    set_range(axes, spec.limits())
    axes.set_ylabel(f"highest max {u}")
    label_sizes(axes, "accuracy" if by_accuracy else "h, the longest edge")
    handles = axes.get_legend_handles_labels()[0]
    if any(map(trust.is_inaccurate, all_histories)):
        handles += legend_handles([INACCURATE])
        remarks["runs"] = INACCURATE.meaning
    figure.legend(handles=handles, loc="outside right center")
    if by_accuracy:
        caption = "A run that blows up stands at the level at which it stops."
    else:
        caption = "As h falls, the peak levels off for a bounded solution, and grows in a collapse."
    caption = " ".join([caption, *remarks.values()])
    return Drawing(
        figure, f"{experiment.title}: the highest max {u} against {measure}. {caption} {note}."
    )


def _setting_label(point: Point, keys: list[str]) -> str:
    """Return a label such as "c = 1" with the values of the parameters `keys` at a sweep point."""
    return words.settings({key: point.values[key] for key in keys})
