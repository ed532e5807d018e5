"""Plot a variable against time, and mark until when the run can be trusted and how it ends."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from chemodg.arrays import Array, Mask
from chemodg.results import trust

# The style of an open marker with no line.
OUTLINED: dict[str, Any] = {
    "linestyle": "",
    "markerfacecolor": "white",
    "markersize": 5,
    "zorder": 5,
}
PALE = 0.3  # the opacity of a curve where it cannot be trusted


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
ACCURATE_UNTIL = Mark(
    "X", "accurate\nuntil here", "After its cross, a run misses its accuracy and is drawn pale."
)
# The marker of each limit of trust, by its name in `trust.limits_of_trust`.
LIMITS = {"accurate": ACCURATE_UNTIL, "converged": CONVERGED_UNTIL, "resolved": RESOLVED_UNTIL}
# The marker of a single value, such as a run's peak, that lies after the run's cross.
INACCURATE = Mark("X", trust.INACCURATE, "A cross marks a value that misses its run's accuracy.")
AVERAGED = Mark(
    "*", "irregular", "A star marks the mean of an irregular run over time, with its spread."
)
UNRESOLVED = Mark(
    "o", "unresolved", "An open circle marks an unresolved run, which proves nothing."
)
# The marker at the end of a curve, by the outcome of the run.
ENDS = {
    "collapsed": Mark("s", "collapsed", "A square ends a run whose mass ends in a few cells."),
    "blow-up": Mark(
        "^", "blow-up", "A triangle marks a blow-up: the run passes its stopping level."
    ),
    "quenching": Mark(
        "v", "quenching", "An inverted triangle marks quenching: the solution reaches a pole."
    ),
}


def is_unresolved(verdicts: ArrayLike) -> Mask:
    """Return a mask of the run outcomes that are unresolved: neither "bounded" nor "blow-up"."""
    return ~np.isin(verdicts, ("bounded", "blow-up"))


def draw_curve(axes: Axes, history: xr.Dataset, variable: str, style: dict[str, Any]) -> set[Mark]:
    """Plot one variable of a run against time, and return the markers put on the curve.

    The markers show where the run ceased to be accurate, converged or resolved, and whether it
    ended in a collapse, a blow-up or quenching. The curve is pale where it is inaccurate. `style`
    holds keyword arguments for `Axes.plot`, including the colour.
    """
    times, values = history["time"].values, history[variable].values
    marks = {LIMITS[name]: time for name, time in trust.limits_of_trust(history).items()}
    if end := ENDS.get(trust.outcome_of(history)):
        marks[end] = times[-1]
    draw_fading(axes, times, values, trust.accurate_until(history), style)
    for mark, time in marks.items():
        draw_mark(axes, time, np.interp(time, times, values), mark, style["color"])
    return set(marks)


def draw_reference(
    axes: Axes, reference: xr.Dataset, variable: str, style: dict[str, Any]
) -> set[Mark]:
    """Plot one variable of a reference run against time, and return the markers put on the curve.

    A run that blows up or misses its accuracy is drawn like any other. The rest get no marker, and
    are pale after they cease to be converged or resolved.
    """
    if reference.attrs["verdict"] == "blow-up" or trust.misses_accuracy(reference):
        return draw_curve(axes, reference, variable, style)
    until = min(reference.attrs.get(f"{name}_until", np.inf) for name in LIMITS)
    draw_fading(axes, reference["time"].values, reference[variable].values, until, style)
    return set()


def draw_fading(axes: Axes, x: Array, y: Array, until: float, style: dict[str, Any]) -> None:
    """Plot y against x, which ascends, and make the curve pale beyond x = `until`."""
    if until < x[-1]:
        axes.plot(x, y, **style, alpha=PALE)
        is_before = x < until
        x, y = np.r_[x[is_before], until], np.r_[y[is_before], np.interp(until, x, y)]
    axes.plot(x, y, **style)


def draw_mark(
    axes: Axes, x: ArrayLike, y: ArrayLike, mark: Mark, colour: Any, **style: Any
) -> None:
    """Put an open marker at each of the points (x, y). `style` has options of `Axes.plot`."""
    axes.plot(x, y, color=colour, marker=mark.marker, **_style_of(mark) | style)


def veil(axes: Axes, start: float, end: float) -> None:
    """Hatch the inaccurate times of a space–time plot, between the ordinates `start` and `end`."""
    axes.axhspan(start, end, facecolor=(1, 1, 1, 0.2), edgecolor="white", hatch="//", linewidth=0)
    axes.axhline(start, color="black", linestyle="--", linewidth=1)
    tag = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
    axes.text(
        0.5,
        0.97,
        trust.INACCURATE,
        transform=axes.transAxes,
        ha="center",
        va="top",
        size=7,
        bbox=tag,
    )


def _style_of(mark: Mark) -> dict[str, Any]:
    """Return the style of a marker. A cross needs more room than the others to be legible."""
    return OUTLINED | ({"markersize": 7} if mark.marker == ACCURATE_UNTIL.marker else {})


def in_order(marks: Iterable[Mark]) -> list[Mark]:
    """Return the markers in the fixed order in which legends and captions list them."""
    return sorted(
        marks, key=[*LIMITS.values(), INACCURATE, AVERAGED, UNRESOLVED, *ENDS.values()].index
    )


def legend_handles(marks: Iterable[Mark]) -> list[Line2D]:
    """Return a Matplotlib legend handle for each of the markers."""
    return [
        Line2D([], [], color="0.4", marker=mark.marker, label=mark.label, **_style_of(mark))
        for mark in in_order(marks)
    ]
