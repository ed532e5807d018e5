"""The figure of a threshold search.

A search bisects for the critical value of a parameter, at which max u just stays below a limit. The
figure shows that value against a second parameter (a phase diagram), and against the limit.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from chemodg import theory
from chemodg.config.case import Case
from chemodg.mesh.survey import dimension_of
from chemodg.parsing.spelling import symbol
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
from chemodg.results import words
from chemodg.results.study import Results
from chemodg.study.figures import ThresholdFigure
from chemodg.study.thresholds import Threshold

SHADE, BEYOND = "#cfe6f5", "#D55E00"
DASHES = {"threshold": "-", "high peak": ":", "undecided": "--"}
# The x axis is cut into this many intervals. The condition of the boundedness theorem is assumed
# to switch between true and false at most once in each.
PIECES = 25


def threshold_figure(spec: ThresholdFigure, results: Results) -> Drawing:
    """Draw the critical values that a threshold search found, in one or two panels.

    The main panel shows the critical value against a second parameter, or the bracket of a single
    search. If several limits on max u were tried, a panel shows the critical value against the
    limit; for a single search it replaces the main panel.
    """
    search, brackets = results.study.thresholds[spec.threshold], results.threshold(spec.threshold)
    experiment = results.study.experiments[search.experiment]
    against, has_limits = next(iter(search.against), None), "limit" in brackets.dims
    brackets = brackets.sortby(search.dimension) if against else brackets
    name, u = symbol(search.vary), words.field(experiment.base.model.fields[0])
    limit = "a limit" if has_limits else words.number(brackets.attrs["limit"])
    goal = f"max {u} below {limit}"
    if against != "time.end":
        goal += f" until t = {words.number(experiment.base.time.end)}"
    engine = brackets.attrs.get("engine", search.solver(experiment.base).engine)
    note = f"No fixed mesh: bisection with the {engine} engine, to {100 * search.precision:g}%"
    has_main_panel = bool(against) or not has_limits
    panel_count = has_main_panel + has_limits
    title = f"{experiment.title}: the {name} that keeps {goal}"
    width = WIDTH if panel_count == 2 else 0.8 * WIDTH
    height = 3 + (0.6 + 0.6 * panel_count) if against else 3
    figure = new_figure(width, height, title, note)
    panels = figure.subplots(1, panel_count, sharey=True, squeeze=False)[0]
    table = brackets[["stays_below", "passes"]].to_dataframe().reset_index()
    limits = {"limit": brackets.attrs["limit"]}
    record(panels[0], limits | {key: table[key].to_numpy() for key in table.columns})
    low, high = search.between
    panels[0].set(ylabel=wrap_and_escape(name), yscale="log" if 0 < 10 * low < high else "linear")
    if not against:
        # Show the whole search range, or the axis would magnify a converged value's last digits.
        panels[0].update_datalim([(1, low), (1, high)], updatex=False)

    extreme = "greatest" if (brackets["stays_below"] < brackets["passes"]).any() else "least"
    caption = f"{experiment.title}: the {extreme} {name} that keeps {goal}"
    caption += f", against {symbol(against)}" if against else ""
    caption += ". Passing that level is evidence of blow-up, not proof."
    if "followed" in brackets and (count := int((brackets["followed"] < 1).sum())):
        caption += f" At {count} point(s) the run that stays below was followed past its first"
        caption += " maximum, but not to the end."
    if has_limits:
        _draw_against_limit(panels[-1], search, brackets)
        caption += " At a true threshold the value settles as the limit rises."
        caption += "" if against else f" {brackets['explanation'].item()}."
    if has_main_panel:
        label = f"{extreme} such {name}"
        draw_main_panel = _draw_phase_diagram if against else _draw_bracket
        draw_main_panel(panels[0], search, brackets, label)
    set_range(panels[0], spec.limits())
    if has_main_panel:
        handles = panels[0].get_legend_handles_labels()[0]
        if against and _shade_theorem(panels[0], search, experiment.base, against):
            handles.append(Patch(color=SHADE, label="bounded, by the theorem"))
            caption += (
                " In the shaded region the theorem bounds u, so there the curve marks only a high"
                " peak, and no threshold for blow-up."
            )
        panels[0].legend(handles=handles, frameon=True, framealpha=1, edgecolor="0.8")
    for axes in panels:
        axes.grid()
    return Drawing(figure, f"{caption} {note}.")


def _draw_phase_diagram(axes: Axes, search: Threshold, brackets: xr.Dataset, label: str) -> None:
    """Plot a parameter's critical value against a second parameter, from bisection `brackets`.

    At the critical value, the maximum density just stays below a limit. Each limit gets a line.
    """
    x = brackets[search.dimension].values
    lines = {label: brackets}
    if "limit" in brackets.dims:
        lines = {
            f"limit {words.number(limit)}": brackets.sel(limit=limit)
            for limit in brackets["limit"].values
        }
    greys = np.linspace(0, 0.7, len(lines))[::-1]
    for (name, line), grey in zip(lines.items(), greys, strict=True):
        axes.plot(
            x,
            _critical_values(line),
            "o-",
            color=str(grey),
            markersize=4,
            label=wrap_and_escape(name),
        )
    _mark_out_of_range(axes, search, x, line)
    axes.set_xlabel(wrap_and_escape(symbol(*search.against)))


def _draw_bracket(axes: Axes, search: Threshold, brackets: xr.Dataset, label: str) -> None:
    """Draw the result of a single bisection for a critical parameter value.

    The parameter values at which max u stays below the limit are shaded in one colour, and those at
    which it passes the limit in another. A line marks the middle of the final bracket.
    """
    stays_below, passes = brackets["stays_below"].item(), brackets["passes"].item()
    low, high = search.between
    sides = {"stays below": (stays_below, SHADE), "passes": (passes, "#f6cdb2")}
    for name, (value, colour) in sides.items():
        other = stays_below + passes - value
        ends = (low, high) if np.isnan(other) else (value, low if value < other else high)
        if np.isfinite(value):
            axes.axhspan(*ends, color=colour, label=name, linewidth=0)
    if np.isfinite(middle := (stays_below + passes) / 2):
        text = f"{label}: {words.with_error(middle, abs(stays_below - passes) / 2)}"
        axes.axhline(middle, color="black", label=wrap_and_escape(text))
    axes.set(xticks=[], ylim=(low, high))


def _draw_against_limit(axes: Axes, search: Threshold, brackets: xr.Dataset) -> None:
    """Plot the critical parameter value against the limit on max u, one line for each search.

    The line style shows whether the value converges as the limit rises, as a true threshold does.
    """
    limits, count = brackets["limit"].values, brackets.sizes[search.dimension]
    for n, colour in enumerate(line_colours(count)):
        line = brackets.isel({search.dimension: n})
        verdict = str(line["verdict"].item())
        setting = words.settings({key: line[search.dimension].item() for key in search.against})
        label = (
            wrap_and_escape(": ".join(filter(None, (setting, verdict)))) if n < MOST_LABELS else ""
        )
        style = {"color": colour, "linestyle": DASHES[verdict], "marker": "o", "markersize": 4}
        axes.plot(limits, _critical_values(line), label=label, **style)
        _mark_out_of_range(axes, search, limits, line, colour, is_named=count == 1)
    axes.set(xlabel="limit", xscale="log")
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2), "ncols": 2, "fontsize": 7}
    axes.legend(**(below if search.against else {}))


def _critical_values(line: xr.Dataset) -> np.ndarray:
    """Return the critical parameter values, at which the density just stays below a limit.

    `line` holds the final bisection intervals along one plotted curve. Each value is the end of its
    interval that stays below the limit, or NaN if the search found no crossing of the limit.
    """
    return line["stays_below"].where(line["passes"].notnull()).values


def _mark_out_of_range(
    axes: Axes,
    search: Threshold,
    x: np.ndarray,
    line: xr.Dataset,
    colour: str = BEYOND,
    is_named: bool = True,
) -> None:
    """Draw a triangle at each x where the bisection found no critical value in its range.

    `line` holds the bisection's result for each x, the value of a second parameter. The triangle is
    at the bottom of the range if the maximum density stayed below its limit in every trial, and at
    the top if it passed the limit in every trial. `is_named` adds the triangles to the legend.
    """
    name = symbol(search.vary)
    stays_below, passes = line["stays_below"].notnull(), line["passes"].notnull()
    for rows, y, marker, label in (
        (stays_below & ~passes, search.between[0], "v", f"every {name} tried does"),
        (passes & ~stays_below, search.between[1], "^", f"no {name} tried does"),
    ):
        if count := int(rows.sum()):
            label = wrap_and_escape(label) if is_named else ""
            axes.plot(x[rows.values], np.full(count, y), marker, color=colour, label=label)


def _shade_theorem(axes: Axes, search: Threshold, base: Case, against: str) -> bool:
    """Shade the part of the phase diagram in which solutions are proved to stay bounded.

    The condition is that of `theory.boundedness`, and `against` names the parameter on the x axis.
    Return whether anything was shaded.
    """
    values = search.against[against]
    if not theory.is_paper_problem(base) or len(set(values)) < 2:
        return False
    low, high = np.clip(axes.get_ylim(), *search.between)
    xs = np.linspace(min(values), max(values), 16 * PIECES + 1)
    ys = (np.geomspace if search.is_logarithmic else np.linspace)(low, high, 25)
    dimension = dimension_of(base.domain)

    def is_bounded(y: float, x: float) -> bool:
        return theory.boundedness(search.problem(base, {against: x}, y), dimension).holds

    holds = np.array([_evaluate_by_bisection(partial(is_bounded, y), xs) for y in ys.tolist()])
    if holds.any():
        limits = axes.get_xlim(), axes.get_ylim()
        axes.contourf(xs, ys, holds, levels=[0.5, 1.5], colors=[SHADE], zorder=0)
        axes.set(xlim=limits[0], ylim=limits[1])
    return bool(holds.any())


def _evaluate_by_bisection(holds: Callable[[float], bool], xs: np.ndarray) -> np.ndarray:
    """Return the predicate `holds` at each of the sorted `xs`, calling it at only a few of them.

    The predicate is evaluated at the ends of `PIECES` equal intervals, and an interval is bisected
    only if its ends disagree. The number of `xs` must be `PIECES` times a power of two, plus one.
    """
    mask, stride = np.zeros(len(xs), bool), len(xs) // PIECES
    mask[::stride] = [holds(x) for x in xs[::stride].tolist()]
    while stride := stride // 2:
        for n in range(stride, len(xs), 2 * stride):
            ends_agree = mask[n - stride] == mask[n + stride]
            mask[n] = mask[n - stride] if ends_agree else holds(float(xs[n]))
    return mask
