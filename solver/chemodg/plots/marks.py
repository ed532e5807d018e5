"""Plot a variable against time, and mark where the run loses resolution or blows up."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from chemodg.arrays import Mask
from chemodg.results.history import disagrees_with_coarser_run

# The style of an open marker with no line.
OUTLINED: dict[str, Any] = {
    "linestyle": "",
    "markerfacecolor": "white",
    "markersize": 5,
    "zorder": 5,
}


class Mark(NamedTuple):
    """A marker on a curve: its Matplotlib symbol, legend label and sentence for the caption."""

    marker: str
    label: str
    meaning: str


RESOLVED_UNTIL = Mark(
    "o", "resolved\nuntil here", "After its circle, a run is unresolved and proves nothing."
)
CONVERGED_UNTIL = Mark(
    "D", "converged\nuntil here", "After its diamond, a run's course depends on its accuracy."
)
# The marker at the end of a curve, by the verdict of the run.
ENDS = {
    "collapsed": Mark("s", "collapsed", "A square ends a run whose mass ends in a few cells."),
    "blow-up": Mark(
        "^", "blow-up", "A triangle marks a blow-up: the run passes its stopping level."
    ),
}


def is_unresolved(verdicts: ArrayLike) -> Mask:
    """Return a mask of the run outcomes that are unresolved: neither "bounded" nor "blow-up"."""
    return ~np.isin(verdicts, ("bounded", "blow-up"))


def draw_curve(axes: Axes, history: xr.Dataset, variable: str, style: dict[str, Any]) -> set[Mark]:
    """Plot one variable of a run against time, and return the markers put on the curve.

    The markers show where the run ceased to be resolved or converged, and whether it ended in a
    collapse or a blow-up. `style` holds keyword arguments for `Axes.plot`, including the colour.
    """
    times, values = history["time"].values, history[variable].values
    axes.plot(times, values, **style)
    marks = _times_of_marks(history)
    for mark, time in marks.items():
        value = np.interp(time, times, values)
        axes.plot(time, value, color=style["color"], marker=mark.marker, **OUTLINED)
    return set(marks)


def _times_of_marks(history: xr.Dataset) -> dict[Mark, float]:
    """Return the time of each plot marker of a run's events, such as blow-up or lost resolution."""
    attrs, end = history.attrs, history["time"].values[-1]
    marks = {ENDS[attrs["verdict"]]: end} if attrs["verdict"] in ENDS else {}
    if attrs["verdict"] in ("collapsed", "unresolved"):
        return {RESOLVED_UNTIL: attrs["resolved_until"]} | marks
    if attrs["verdict"] == "bounded" and disagrees_with_coarser_run(history):
        return {CONVERGED_UNTIL: attrs["converged_until"]}
    return marks


def draw_reference(
    axes: Axes, reference: xr.Dataset, variable: str, style: dict[str, Any]
) -> set[Mark]:
    """Plot one variable of a reference run against time, and return the markers put on the curve.

    The curve is pale after the run ceases to be converged or resolved. A run that blows up is drawn
    in full colour, and is the only kind that gets a marker.
    """
    if reference.attrs["verdict"] == "blow-up":
        return draw_curve(axes, reference, variable, style)
    trusted_until = min(
        reference.attrs.get(key, np.inf) for key in ("converged_until", "resolved_until")
    )
    for span, alpha in ((slice(None, trusted_until), 1), (slice(trusted_until, None), 0.3)):
        part = reference[variable].sel(time=span)
        axes.plot(part["time"], part, **style, alpha=alpha)
    return set()


def in_order(marks: Iterable[Mark]) -> list[Mark]:
    """Return the markers in the fixed order in which legends and captions list them."""
    return sorted(marks, key=[CONVERGED_UNTIL, RESOLVED_UNTIL, *ENDS.values()].index)


def legend_handles(marks: Iterable[Mark]) -> list[Line2D]:
    """Return a Matplotlib legend handle for each of the markers."""
    return [
        Line2D([], [], color="0.4", marker=mark.marker, label=mark.label, **OUTLINED)
        for mark in in_order(marks)
    ]
