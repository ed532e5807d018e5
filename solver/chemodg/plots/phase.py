"""A phase diagram: the value of one parameter that just keeps max u down, against another."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from chemodg import theory
from chemodg.config.case import Case
from chemodg.config.figures import ThresholdFigure
from chemodg.config.spelling import symbol
from chemodg.config.thresholds import Threshold
from chemodg.plots.style import WIDTH, Drawing, new_figure
from chemodg.results import words
from chemodg.results.study import Results

SHADE = "#cfe6f5"


def threshold_figure(spec: ThresholdFigure, results: Results) -> Drawing:
    search, found = results.study.thresholds[spec.threshold], results.threshold(spec.threshold)
    experiment = results.study.experiments[search.experiment]
    against = next(iter(search.against), None)
    if against:
        found = found.sortby(against)
    x = found[against].values if against else np.zeros(1)
    safe, passes = found["stays_below"].values, found["passes"].values
    name, (low, high) = symbol(search.vary), search.between
    goal = (
        f"max u below {words.number(found.attrs['limit'])} "
        f"until t = {words.number(experiment.base.time.end)}"
    )
    note = f"No mesh: bisection with the radial engine, to {100 * search.precision:g}%"
    figure = new_figure(0.8 * WIDTH, 4, f"{experiment.title}: the {name} that keeps {goal}", note)
    axes = figure.subplots()
    axes.set(ylabel=name, yscale="log" if search.is_logarithmic else "linear")

    is_bracketed = np.isfinite(safe + passes)
    extreme = "greatest" if (safe < passes).any() else "least"
    curve = np.where(is_bracketed, safe, np.nan)
    axes.plot(x, curve, "o-", color="black", markersize=4, label=f"{extreme} such {name}")
    for rows, level, marker, label in (
        (np.isnan(passes), low, "v", f"every {name} tried does"),
        (np.isnan(safe), high, "^", f"no {name} tried does"),
    ):
        if rows.any():
            axes.plot(x[rows], np.full(rows.sum(), level), marker, color="#D55E00", label=label)
    keys = axes.get_legend_handles_labels()[0]
    caption = f"{experiment.title}: the {extreme} {name} that keeps {goal}"
    if against:
        axes.set_xlabel(symbol(against))
        caption += f", against {symbol(against)}"
    else:
        axes.set_xticks([])
    caption += ". Passing that level is evidence of blow-up, not proof."
    if against and _shade_theorem(axes, search, experiment.base, against):
        keys.append(Patch(color=SHADE, label="bounded, by the theorem"))
        caption += " In the shaded region the theorem gives a bound, which may exceed that level."
    axes.legend(handles=keys, frameon=True, framealpha=1, edgecolor="0.8")
    axes.grid()
    return Drawing(figure, f"{caption} {note}.")


def _shade_theorem(axes: Axes, search: Threshold, base: Case, against: str) -> bool:
    values = search.against[against]
    low, high = np.clip(axes.get_ylim(), *search.between)
    xs = np.linspace(min(values), max(values), 400)
    ys = (np.geomspace if search.is_logarithmic else np.linspace)(low, high, 25)
    cases = [[search.case(base, {against: x}, y) for x in xs.tolist()] for y in ys.tolist()]
    holds = np.array(
        [[theory.boundedness(c, base.domain.dimension).holds for c in row] for row in cases]
    )
    if holds.any():
        limits = axes.get_xlim(), axes.get_ylim()
        axes.contourf(xs, ys, holds, levels=[0.5, 1.5], colors=[SHADE], zorder=0)
        axes.set(xlim=limits[0], ylim=limits[1])
    return bool(holds.any())
