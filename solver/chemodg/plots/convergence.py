"""The convergence figure: the error against the mesh size, time step or tolerance."""

import numpy as np

from chemodg.plots.curves import label_sizes
from chemodg.plots.marks import OUTLINED, is_unresolved
from chemodg.plots.style import (
    MOST_LABELS,
    WIDTH,
    Drawing,
    line_colours,
    new_figure,
    wrap_and_escape,
)
from chemodg.results import words
from chemodg.results.study import Results
from chemodg.results.tables import convergence_table
from chemodg.study.figures import ConvergenceFigure


def convergence_figure(spec: ConvergenceFigure, results: Results) -> Drawing:
    """Draw the errors on log scales, with a line for each variable and parameter setting.

    The legend gives each line's last observed order. Open circles mark unresolved runs, and a
    dashed guide line has the slope of the median order, rounded.
    """
    experiment, table = results.study.experiments[spec.experiment], convergence_table(spec, results)
    histories = [
        results.history(experiment.name, run) for run in experiment.select_runs(spec.where)
    ]
    note, measure = f"Mesh: {words.discretisation(histories)}", table.attrs["h"]
    title = f"{experiment.title}: the error against the {measure}"
    figure = new_figure(WIDTH, 3.8, title, note)
    axes = figure.subplots()
    lines = list(table.groupby(["variable", "setting"], sort=False))
    for n, ((keys, rows), colour) in enumerate(zip(lines, line_colours(len(lines)), strict=True)):
        name, order = ", ".join(filter(None, map(str, keys))), rows["order"].iloc[-1]
        label = wrap_and_escape(name, 28) + (
            "\nno order" if np.isnan(order) else f"\norder {order:.2f}"
        )
        shown = rows[rows["error"] > 0]
        label = label if n < MOST_LABELS else ""
        axes.plot(shown["h"], shown["error"], "o-", color=colour, markersize=5, label=label)
        doubtful = shown[is_unresolved(shown["verdict"])]
        axes.plot(doubtful["h"], doubtful["error"], color=colour, marker="o", **OUTLINED)
    if is_unresolved(table["verdict"]).any():
        axes.plot([], [], color="0.4", marker="o", label="not resolved", **OUTLINED)
    if (shown := table[table["error"] > 0]).empty:
        axes.text(0.5, 0.5, "The runs agree exactly, or have no such value.", ha="center")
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
        label_sizes(axes, measure)
        if len(ticks := table["h"].unique()) <= 6:
            axes.set_xticks(ticks, [words.number(h) for h in ticks])
        figure.legend(loc="outside right center")
    if spec.exact is None:
        baseline = (
            "the value extrapolated from the three finest runs, or failing that the finest run"
        )
    else:
        baseline = f"the exact value, {words.number(spec.exact, 6)}"
    when = "at the end" if spec.at is None else f"at t = {words.number(spec.at)}"
    caption = f"{title}. Variables are taken {when}, and compared with {baseline}."
    return Drawing(figure, f"{caption} {note}.")
