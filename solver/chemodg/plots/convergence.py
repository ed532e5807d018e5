"""The convergence figure: the error against the mesh size, time step or tolerance."""

import numpy as np

from chemodg.plots.curves import label_sizes
from chemodg.plots.marks import INACCURATE, OUTLINED, draw_mark, is_unresolved, legend_handles
from chemodg.plots.numbers import record
from chemodg.plots.ranges import set_range
from chemodg.plots.style import (
    MOST_LABELS,
    WIDTH,
    Drawing,
    line_colours,
    new_figure,
    wrap_and_escape,
)
from chemodg.plots.subject import footnote, histories_by_setting
from chemodg.results import words
from chemodg.results.study import Results
from chemodg.results.tables import convergence_table
from chemodg.study.figures import ConvergenceFigure


def convergence_figure(spec: ConvergenceFigure, results: Results) -> Drawing:
    """Draw the errors on log scales, with a line for each variable and parameter setting.

    The legend gives each line's last observed order. Open circles mark unresolved runs, and
    crosses inaccurate values. A dashed guide line has the slope of the median order, rounded.
    """
    experiment, table = results.study.experiments[spec.experiment], convergence_table(spec, results)
    histories = histories_by_setting(results, experiment.name, experiment.select_runs(spec.where))
    note, measure = footnote(histories), table.attrs["h"]
    title = f"{experiment.title}: the error against the {measure}"
    figure = new_figure(WIDTH, 3.8, title, note)
    axes = figure.subplots()
    record(axes, {name: table[name].to_numpy() for name in table.columns})
    lines = list(table.groupby(["variable", "setting"], sort=False))
    for n, ((keys, rows), colour) in enumerate(zip(lines, line_colours(len(lines)), strict=True)):
        name = ", ".join(filter(None, map(str, keys)))
        order = [np.nan, *rows.loc[~rows["inaccurate"], "order"]][-1]
        label = wrap_and_escape(name, 28) + (
            "\nno order" if np.isnan(order) else f"\norder {order:.2f}"
        )
        shown = rows[rows["error"] > 0]
        label = label if n < MOST_LABELS else ""
        axes.plot(shown["h"], shown["error"], "o-", color=colour, markersize=5, label=label)
        doubtful = shown[is_unresolved(shown["verdict"])]
        axes.plot(doubtful["h"], doubtful["error"], color=colour, marker="o", **OUTLINED)
        if len(crossed := shown[shown["inaccurate"]]):
            draw_mark(axes, crossed["h"], crossed["error"], INACCURATE, colour)
    marks = [INACCURATE] if (table["inaccurate"] & (table["error"] > 0)).any() else []
    if is_unresolved(table["verdict"]).any():
        axes.plot([], [], color="0.4", marker="o", label="not resolved", **OUTLINED)
    if (shown := table[table["error"] > 0]).empty:
        text = "The runs agree exactly, or have no such value."
        if table["inaccurate"].any():
            text = "Too few runs are accurate at this time to measure an error."
        axes.text(0.5, 0.5, text, ha="center")
        axes.set_axis_off()
    else:
        orders = table.groupby(["variable", "setting"])["order"].last().dropna()
        slope = max(1, round(orders.median())) if len(orders) else 1
        sizes = np.array([shown["h"].max(), shown["h"].min()])
        guide_start = 0.6 * (shown["error"] / (shown["h"] / sizes[0]) ** slope).min()
        axes.loglog(
            sizes,
            guide_start * (sizes / sizes[0]) ** slope,
            "--",
            color="0.5",
            label=f"slope {slope}",
        )
        axes.set_ylabel("error")
        set_range(axes, spec.limits())
        label_sizes(axes, measure)
        if len(ticks := table["h"].unique()) <= 6:
            axes.set_xticks(ticks, [words.number(h) for h in ticks])
        handles = [*axes.get_legend_handles_labels()[0], *legend_handles(marks)]
        figure.legend(handles=handles, loc="outside right center")
    if spec.exact is None:
        baseline = (
            "the value extrapolated from the three finest runs, or failing that the finest run"
        )
    else:
        baseline = f"the exact value, {words.number(spec.exact, 6)}"
    when = "at the end" if spec.at is None else f"at t = {words.number(spec.at)}"
    caption = f"{title}. Variables are taken {when}, and compared with {baseline}."
    caption += "".join(f" {mark.meaning} No order uses it." for mark in marks)
    return Drawing(figure, f"{caption} {note}.")
