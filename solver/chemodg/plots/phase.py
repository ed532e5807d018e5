"""Figures of a threshold: the value of one parameter that just keeps max u down, against another
parameter, and against the limit."""

from collections.abc import Callable
from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from chemodg import theory
from chemodg.config.case import Case
from chemodg.config.figures import ThresholdFigure
from chemodg.config.spelling import symbol
from chemodg.config.thresholds import Threshold
from chemodg.mesh.survey import survey
from chemodg.plots.style import MOST_LABELS, WIDTH, Drawing, line_colours, literal, new_figure
from chemodg.results import words
from chemodg.results.study import Results

SHADE, BEYOND = "#cfe6f5", "#D55E00"
DASHES = {"threshold": "-", "high peak": ":", "undecided": "--"}
PIECES = 25  # of an axis, in each of which the theorem is taken to start or end at most once


def threshold_figure(spec: ThresholdFigure, results: Results) -> Drawing:
    search, found = results.study.thresholds[spec.threshold], results.threshold(spec.threshold)
    experiment = results.study.experiments[search.experiment]
    against, has_limits = next(iter(search.against), None), "limit" in found.dims
    found = found.sortby(search.dimension) if against else found
    name, u = symbol(search.vary), words.field(experiment.base.model.fields[0])
    level = "a limit" if has_limits else words.number(found.attrs["limit"])
    goal = f"max {u} below {level}"
    goal += f" until t = {words.number(experiment.base.time.end)}" * (against != "time.end")
    engine = found.attrs.get("engine", search.solver(experiment.base).engine)
    note = f"No fixed mesh: bisection with the {engine} engine, to {100 * search.precision:g}%"
    count = bool(against or not has_limits) + has_limits
    title = f"{experiment.title}: the {name} that keeps {goal}"
    figure = new_figure(
        (0.8, 1)[count - 1] * WIDTH, 3 + bool(against) * (0.6 + 0.6 * count), title, note
    )
    panels = figure.subplots(1, count, sharey=True, squeeze=False)[0]
    low, high = search.between
    panels[0].set(ylabel=literal(name), yscale="log" if 0 < 10 * low < high else "linear")
    if not against:  # or a value that has settled would fill the axis with its last digits
        panels[0].update_datalim([(1, low), (1, high)], updatex=False)

    extreme = "greatest" if (found["stays_below"] < found["passes"]).any() else "least"
    caption = f"{experiment.title}: the {extreme} {name} that keeps {goal}"
    caption += f", against {symbol(against)}" if against else ""
    caption += ". Passing that level is evidence of blow-up, not proof."
    if "followed" in found and (count := int((found["followed"] < 1).sum())):
        caption += f" At {count} point(s) the run that stays below was followed past its first"
        caption += " summit, but not to the end."
    if has_limits:
        _against_the_limit(panels[-1], search, found)
        caption += " At a true threshold the value settles as the limit rises."
        caption += "" if against else f" {found['explanation'].item()}."
    if against or not has_limits:
        label = f"{extreme} such {name}"
        (_phases if against else _bracket)(panels[0], search, found, label)
        keys = panels[0].get_legend_handles_labels()[0]
        if against and _shade_theorem(panels[0], search, experiment.base, against):
            keys.append(Patch(color=SHADE, label="bounded, by the theorem"))
            caption += (
                " In the shaded region the theorem gives a bound, which may exceed that level."
            )
        panels[0].legend(handles=keys, frameon=True, framealpha=1, edgecolor="0.8")
    for axes in panels:
        axes.grid()
    return Drawing(figure, f"{caption} {note}.")


def _phases(axes: Axes, search: Threshold, found: xr.Dataset, label: str) -> None:
    x = found[search.dimension].values
    lines = {label: found}
    if "limit" in found.dims:
        lines = {
            f"limit {words.number(top)}": found.sel(limit=top) for top in found["limit"].values
        }
    greys = np.linspace(0, 0.7, len(lines))[::-1]
    for (name, line), grey in zip(lines.items(), greys, strict=True):
        axes.plot(x, _curve(line), "o-", color=str(grey), markersize=4, label=literal(name))
    _mark_beyond(axes, search, x, line)
    axes.set_xlabel(literal(symbol(*search.against)))


def _bracket(axes: Axes, search: Threshold, found: xr.Dataset, label: str) -> None:
    """One search: the two sides of its range."""
    safe, passes = found["stays_below"].item(), found["passes"].item()
    low, high = search.between
    sides = {"stays below": (safe, SHADE), "passes": (passes, "#f6cdb2")}
    for name, (value, colour) in sides.items():
        other = safe + passes - value
        ends = (low, high) if np.isnan(other) else (value, low if value < other else high)
        if np.isfinite(value):
            axes.axhspan(*ends, color=colour, label=name, linewidth=0)
    if np.isfinite(middle := (safe + passes) / 2):
        text = f"{label}: {words.with_error(middle, abs(safe - passes) / 2)}"
        axes.axhline(middle, color="black", label=literal(text))
    axes.set(xticks=[], ylim=(low, high))


def _against_the_limit(axes: Axes, search: Threshold, found: xr.Dataset) -> None:
    limits, count = found["limit"].values, found.sizes[search.dimension]
    for n, colour in enumerate(line_colours(count)):
        line = found.isel({search.dimension: n})
        verdict = str(line["verdict"].item())
        setting = words.settings({key: line[search.dimension].item() for key in search.against})
        label = literal(": ".join(filter(None, (setting, verdict)))) if n < MOST_LABELS else ""
        style = {"color": colour, "linestyle": DASHES[verdict], "marker": "o", "markersize": 4}
        axes.plot(limits, _curve(line), label=label, **style)
        _mark_beyond(axes, search, limits, line, colour, is_named=count == 1)
    axes.set(xlabel="limit", xscale="log")
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.2), "ncols": 2, "fontsize": 7}
    axes.legend(**(below if search.against else {}))


def _curve(line: xr.Dataset) -> np.ndarray:
    return line["stays_below"].where(line["passes"].notnull()).values


def _mark_beyond(
    axes: Axes,
    search: Threshold,
    x: np.ndarray,
    line: xr.Dataset,
    colour: str = BEYOND,
    is_named: bool = True,
) -> None:
    """Where the whole range behaves alike."""
    name, is_safe, passes = (
        symbol(search.vary),
        line["stays_below"].notnull(),
        line["passes"].notnull(),
    )
    for rows, level, marker, label in (
        (is_safe & ~passes, search.between[0], "v", f"every {name} tried does"),
        (passes & ~is_safe, search.between[1], "^", f"no {name} tried does"),
    ):
        if count := int(rows.sum()):
            label = literal(label) * is_named
            axes.plot(x[rows.values], np.full(count, level), marker, color=colour, label=label)


def _shade_theorem(axes: Axes, search: Threshold, base: Case, against: str) -> bool:
    values = search.against[against]
    if not theory.is_of_the_paper(base) or len(set(values)) < 2:
        return False
    low, high = np.clip(axes.get_ylim(), *search.between)
    xs = np.linspace(min(values), max(values), 16 * PIECES + 1)
    ys = (np.geomspace if search.is_logarithmic else np.linspace)(low, high, 25)
    dimension = survey(base.domain).dimension

    def is_bounded(y: float, x: float) -> bool:
        return theory.boundedness(search.problem(base, {against: x}, y), dimension).holds

    holds = np.array([_where(partial(is_bounded, y), xs) for y in ys.tolist()])
    if holds.any():
        limits = axes.get_xlim(), axes.get_ylim()
        axes.contourf(xs, ys, holds, levels=[0.5, 1.5], colors=[SHADE], zorder=0)
        axes.set(xlim=limits[0], ylim=limits[1])
    return bool(holds.any())


def _where(holds: Callable[[float], bool], xs: np.ndarray) -> np.ndarray:
    """At each of these values, by bisection in those of the `PIECES` whose ends disagree."""
    found, stride = np.zeros(len(xs), bool), len(xs) // PIECES
    found[::stride] = [holds(x) for x in xs[::stride].tolist()]
    while stride := stride // 2:
        for n in range(stride, len(xs), 2 * stride):
            is_alike = found[n - stride] == found[n + stride]
            found[n] = found[n - stride] if is_alike else holds(float(xs[n]))
    return found
