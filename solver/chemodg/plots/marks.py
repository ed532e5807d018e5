"""A run's curve over time, with the marks of its verdict."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from chemodg.arrays import Mask
from chemodg.results.history import wavers

OUTLINED: dict[str, Any] = {
    "linestyle": "",
    "markerfacecolor": "white",
    "markersize": 5,
    "zorder": 5,
}


class Mark(NamedTuple):
    marker: str
    label: str
    meaning: str


DOUBT = Mark(
    "o", "resolved\nuntil here", "After its circle, a run is unresolved and proves nothing."
)
WAVERING = Mark(
    "D", "converged\nuntil here", "After its diamond, a run's course depends on its accuracy."
)
ENDS = {
    "collapsed": Mark("s", "collapsed", "A square ends a run whose mass ends in a few cells."),
    "blow-up": Mark(
        "^", "blow-up", "A triangle marks a blow-up: the run passes its stopping level."
    ),
}


def is_doubtful(verdicts: ArrayLike) -> Mask:
    """Which runs were not resolved to their end."""
    return ~np.isin(verdicts, ("bounded", "blow-up"))


def draw_curve(axes: Axes, history: xr.Dataset, variable: str, style: dict[str, Any]) -> set[Mark]:
    """Returns the marks that it has used."""
    times, values = history["time"].values, history[variable].values
    axes.plot(times, values, **style)
    marks = _times_of_marks(history)
    for mark, time in marks.items():
        value = np.interp(time, times, values)
        axes.plot(time, value, color=style["color"], marker=mark.marker, **OUTLINED)
    return set(marks)


def _times_of_marks(history: xr.Dataset) -> dict[Mark, float]:
    facts, end = history.attrs, history["time"].values[-1]
    marks = {ENDS[facts["verdict"]]: end} if facts["verdict"] in ENDS else {}
    if facts["verdict"] in ("collapsed", "unresolved"):
        return {DOUBT: facts["resolved_until"]} | marks
    if facts["verdict"] == "bounded" and wavers(history):
        return {WAVERING: facts["converged_until"]}
    return marks


def draw_twin(axes: Axes, twin: xr.Dataset, variable: str, style: dict[str, Any]) -> set[Mark]:
    """It is pale where it is not to be trusted."""
    if twin.attrs["verdict"] == "blow-up":
        return draw_curve(axes, twin, variable, style)
    trusted = min(twin.attrs.get(key, np.inf) for key in ("converged_until", "resolved_until"))
    for span, alpha in ((slice(None, trusted), 1), (slice(trusted, None), 0.3)):
        part = twin[variable].sel(time=span)
        axes.plot(part["time"], part, **style, alpha=alpha)
    return set()


def in_order(marks: Iterable[Mark]) -> list[Mark]:
    return sorted(marks, key=[WAVERING, DOUBT, *ENDS.values()].index)


def keys_of(marks: Iterable[Mark]) -> list[Line2D]:
    """For a legend."""
    return [
        Line2D([], [], color="0.4", marker=mark.marker, label=mark.label, **OUTLINED)
        for mark in in_order(marks)
    ]
