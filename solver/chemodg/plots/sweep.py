"""The figure of a sweep: one result of each run, against the swept keys."""

import math
from collections import Counter, defaultdict
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from chemodg.config.engines import requested_references
from chemodg.config.value_types import Value
from chemodg.config.variables import BEHAVIOUR, OUTCOMES, PEAKS, RATES, is_outcome, variables_of
from chemodg.parsing.spelling import symbol
from chemodg.plots.colours import ColourScale, add_colour_bar
from chemodg.plots.curves import choose_scale
from chemodg.plots.marks import (
    AVERAGED,
    ENDS,
    INACCURATE,
    UNRESOLVED,
    Mark,
    draw_mark,
    in_order,
    legend_handles,
)
from chemodg.plots.numbers import record, with_swept
from chemodg.plots.ranges import least_span_of_a_variable, norms, set_range
from chemodg.plots.style import Drawing, line_colours, new_panels, wrap_and_escape
from chemodg.plots.subject import footnote, joined
from chemodg.results import behaviour, trust, words
from chemodg.results.convergence import value_of
from chemodg.results.history import case_of
from chemodg.results.singularity import leading_variable
from chemodg.results.study import Results
from chemodg.study.chains import DIRECTION
from chemodg.study.figures import MOST_CURVES, SweepFigure

# The colour and the marker of each behaviour in a map. The markers serve a print in grey.
BEHAVIOURS = {
    "bounded": ("#d2ecf9", "o"),
    "uniform": ("#f5f2dc", "_"),
    "steady": ("#a9d8b0", "D"),
    "periodic": ("#f7e07e", "p"),
    "travelling": ("#8fc1e8", ">"),
    "transient": ("#d2ecf9", "."),
    "irregular": ("#d9c8ee", "*"),
    "blow-up": ("#f6b48c", "^"),
    "quenching": ("#f3c4dc", "v"),
    "collapsed": ("#fbe3b3", "s"),
    "unresolved": ("#e4e4e4", "x"),
}
_BACK = {"linestyle": "--", "markersize": 6, "markerfacecolor": "none"}
# The style of a curve, by the direction of its chain of runs, if it has one.
WAYS: dict[str, dict[str, Any]] = {
    "": {"marker": "o", "markersize": 3.5},
    "up": {"marker": ">", "markersize": 4},
    "down": {"marker": "<", **_BACK},
    "out": {"marker": "o", "markersize": 3.5},
    "back": {"marker": "s", **_BACK},
}
MOST_TICKS = 8  # along each side of a map
MOST_PANELS = 4  # of a figure that chooses its own variables


class _Sample(NamedTuple):
    """One point of a sweep: its swept values, and the label and the history of its run."""

    values: dict[str, Value]
    label: str
    history: xr.Dataset


class _Sweep(NamedTuple):
    """The points of a sweep, in rows along which only the key `along` varies."""

    along: str
    others: list[str]  # the keys that tell the rows apart
    rows: dict[tuple[Value, ...], list[_Sample]]  # by the values of those keys
    returns: bool = False  # whether the runs are a chain that goes out and comes back

    @property
    def samples(self) -> list[_Sample]:
        return [sample for row in self.rows.values() for sample in row]

    @property
    def abscissae(self) -> list[Value]:
        """The values of the key `along`, which are the same in every row."""
        return [sample.values[self.along] for sample in next(iter(self.rows.values()))]

    @property
    def row_labels(self) -> list[str]:
        return [words.settings(dict(zip(self.others, key, strict=True))) for key in self.rows]

    @property
    def styles(self) -> list[dict[str, Any]]:
        """The style of each row's curve, which tells the two ways of a chain apart."""
        ways = [
            row[0].values[DIRECTION] if self.returns and DIRECTION in self.others else ""
            for row in self.rows.values()
        ]
        colours = line_colours(len(self.rows))
        return [
            WAYS[str(way)] | {"color": colour} for way, colour in zip(ways, colours, strict=True)
        ]


def sweep_figure(spec: SweepFigure, results: Results) -> Drawing:
    """Draw a panel for each variable, which shows its value in each run against the swept keys.

    A panel has a curve for each value of the further keys, or a colour map if those are too many to
    tell apart. The runs' behaviour is always a map.
    """
    experiment, sweep = results.study.experiments[spec.experiment], _sweep_of(spec, results)
    histories = {words.settings(experiment.values_of(s.label)): s.history for s in sweep.samples}
    variables = spec.variable or _telling_variables(sweep, list(experiment.quantities))
    meanings = {
        k: f"{x} at the end"
        for k, x in variables_of(experiment.fields, experiment.quantities).items()
    }
    meanings |= {
        k: x.format(u=experiment.fields[0]) for k, x in OUTCOMES.items() if k not in meanings
    }
    names = [meanings.get(variable, variable) for variable in variables]
    against = f"against {words.listed(map(symbol, [sweep.along, *sweep.others]))}"
    fixed = {
        k: x for k, x in sweep.samples[0].values.items() if k not in (sweep.along, *sweep.others)
    }
    heading = joined(experiment.title, words.settings(fixed))
    title = f"{heading}: {names[0] if len(names) == 1 else 'results'} {against}"
    columns, note = min(len(variables), 2), footnote(histories)
    figure, panels = new_panels(len(variables), columns, 3.4 - 0.4 * columns, title, note)
    marks, has_curves = set[Mark](), False
    for axes, variable, name in zip(panels, variables, names, strict=True):
        if variable == BEHAVIOUR:
            _draw_behaviour(axes, sweep)
        elif len(sweep.rows) > MOST_CURVES:
            marks |= _draw_map(figure, axes, sweep, variable, name, spec)
        else:
            marks |= _draw_curves(axes, sweep, variable, name, spec)
            has_curves = True
    lines = zip(sweep.row_labels, sweep.styles, strict=True)
    handles = [
        Line2D([], [], label=wrap_and_escape(x, 28), **style)
        for x, style in lines
        if x and has_curves
    ]
    if handles := handles + legend_handles(marks):
        figure.legend(handles=handles, loc="outside right center")
    _record(panels[0], sweep, variables)
    source = "".join(
        f"These are the {r.engine} reference runs." for r in requested_references(spec)
    )
    remarks = [mark.meaning for mark in in_order(marks)]
    if experiment.chain:
        remarks.insert(0, "Each run starts from the end of the one before.")
    if has_curves and marks & set(ENDS.values()):
        remarks.append("A run that ends before it has a value is marked above the panel.")
    caption = f"{heading}: {words.listed(names)} {against}."
    return Drawing(figure, joined(caption, source, *remarks, f"{note}.", by=" "))


def _sweep_of(spec: SweepFigure, results: Results) -> _Sweep:
    """Open the runs that a figure selects, and arrange them in ascending rows."""
    experiment = results.study.experiments[spec.experiment]
    points, varying = experiment.select(spec.where), experiment.varying(spec.where)
    reference = next(iter(requested_references(spec)), None)
    distinct = {key: words.ascending(p.values[key] for p in points) for key in experiment.sweep}
    chained = (
        experiment.chain.along if experiment.chain and experiment.chain.along in varying else None
    )
    along = (
        spec.along
        or chained
        or max(varying or distinct, key=lambda k: (_are_numbers(distinct[k]), len(distinct[k])))
    )
    others = [key for key in varying if key != along]
    rows = defaultdict(list)
    for point in sorted(
        points, key=lambda p: [distinct[k].index(p.values[k]) for k in (*others, along)]
    ):
        history = results.history(experiment.name, point.label, reference)
        rows[tuple(point.values[key] for key in others)].append(
            _Sample(point.values, point.label, history)
        )
    return _Sweep(along, others, dict(rows), bool(experiment.chain and experiment.chain.back))


def _are_numbers(values: list[Value]) -> bool:
    return not any(isinstance(value, str | bool) for value in values)


def _telling_variables(sweep: _Sweep, quantities: list[str]) -> list[str]:
    """Return the variables that show the outcomes of a sweep best.

    These are the behaviour if it differs, over two keys or among bounded runs; a last maximum if
    any run reaches its end; the stopping time if any run stops; the user's quantities; and the
    period, the speed and the peaks if the runs have several. The maximum is that of the field that
    stops a run, or else of the density.
    """
    histories = [sample.history for sample in sweep.samples]
    has_stopped = [history.attrs["status"] == "stopped" for history in histories]
    behaviours = Counter(map(trust.behaviour_of, histories))
    of_bounded = behaviours.keys() & behaviour.MEANINGS.keys()
    peaks = {_value(h, PEAKS) for h in histories if trust.behaviour_of(h) == "steady"}
    is_telling = {
        BEHAVIOUR: len(behaviours if sweep.others else of_bounded) > 1,
        leading_variable(histories[np.argmax(has_stopped)]): not all(has_stopped),
        "blow_up_time": any(has_stopped),
        **{name: behaviours[word] > 1 for word, name in RATES.items()},
        PEAKS: len(peaks) > 1,
    }
    is_telling = {k: x for k, x in is_telling.items() if k not in quantities}
    is_telling |= dict.fromkeys(quantities, not all(has_stopped))
    order = sorted(is_telling, key=lambda k: k not in quantities and k in (*RATES.values(), PEAKS))
    variables = [variable for variable in order if is_telling[variable]][:MOST_PANELS]
    return sorted(variables, key=lambda k: sweep.returns and k == BEHAVIOUR)  # a loop comes first


def _value(history: xr.Dataset, variable: str) -> float:
    """Return a run's result, or its variable at the end time; NaN if the run has no such value.

    The peak of a run that passes its stopping level is only that level, and so is NaN too. An
    irregular run has the variable's mean over time.
    """
    if _is_averaged(history, variable):
        return behaviour.statistics(history, variable).mean
    is_cut_off = variable == "peak" and trust.outcome_of(history) == "blow-up"
    is_known = variable in OUTCOMES or variable in history
    return value_of(history, variable, None) if is_known and not is_cut_off else np.nan


def _is_averaged(history: xr.Dataset, variable: str) -> bool:
    """Return whether a variable of a run is shown by its mean and its spread over time."""
    return trust.behaviour_of(history) == "irregular" and variable in history


def _is_rate(history: xr.Dataset, variable: str) -> bool:
    """Return whether a variable is a run's period or speed, which has its own error."""
    return variable in RATES.values() and is_outcome(variable, history)


def _uncertainty(history: xr.Dataset, variable: str) -> float:
    """Return the half-length of a value's error bar, or NaN if it has none."""
    if _is_averaged(history, variable):
        return behaviour.statistics(history, variable).spread
    has_error = _is_rate(history, variable) or variable == behaviour.peaks_variable(history)
    return float(history.attrs.get(f"{variable}_error", np.nan)) if has_error else np.nan


def _mark_of(history: xr.Dataset, variable: str, value: float) -> Mark | None:
    """Return the marker that qualifies a run's value or explains its absence, if any is needed."""
    outcome = trust.outcome_of(history)
    if outcome == "unresolved":
        return UNRESOLVED
    if _is_averaged(history, variable):
        return AVERAGED
    if trust.is_inaccurate(history) and np.isfinite(value) and not _is_rate(history, variable):
        return INACCURATE
    return ENDS.get(outcome)


def _record(axes: Axes, sweep: _Sweep, variables: list[str]) -> None:
    """Record a row of numbers for each point of a sweep, with its behaviour and its variables."""
    samples = sweep.samples
    columns: dict[str, Any] = {
        "run": [sample.label for sample in samples],
        BEHAVIOUR: [trust.behaviour_of(sample.history) for sample in samples],
        trust.INACCURATE: [trust.is_inaccurate(sample.history) for sample in samples],
    }
    for variable in (variable for variable in variables if variable != BEHAVIOUR):
        columns[variable] = [_value(sample.history, variable) for sample in samples]
        bars = [_uncertainty(sample.history, variable) for sample in samples]
        if np.isfinite(bars).any():
            columns.setdefault(f"{variable}_error", bars)
    record(
        axes, with_swept({k: [s.values[k] for s in samples] for k in samples[0].values}, columns)
    )


def _draw_curves(
    axes: Axes, sweep: _Sweep, variable: str, name: str, spec: SweepFigure
) -> set[Mark]:
    """Plot a variable against the key `along` for each row, and return the markers that it got."""
    x, marks = _set_swept_axis(axes, sweep), set()
    rows = [[_value(sample.history, variable) for sample in row] for row in sweep.rows.values()]
    colours = line_colours(len(rows))
    for row, values, style in zip(sweep.rows.values(), rows, sweep.styles, strict=True):
        axes.plot(x, values, **style)
        bars = np.array([_uncertainty(sample.history, variable) for sample in row])
        if np.isfinite(bars).any():
            axes.vlines(x, values - bars, values + bars, color=style["color"], linewidth=0.8)
    axes.set_ylabel(wrap_and_escape(name, 40))
    axes.grid()
    if np.isfinite(rows).any():
        choose_scale([axes], spec.scale, _least_span(sweep, variable))
        set_range(axes, spec.limits(variable))
        if (
            variable == behaviour.peaks_variable(sweep.samples[0].history)
            and axes.get_yscale() == "linear"
        ):
            axes.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    else:
        axes.text(0.5, 0.5, "No run has this value.", ha="center", transform=axes.transAxes)
    axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
    above: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
    for n, (row, values) in enumerate(zip(sweep.rows.values(), rows, strict=True)):
        for position, sample, value in zip(x, row, values, strict=True):
            if mark := _mark_of(sample.history, variable, value):
                marks.add(mark)
                if np.isfinite(value):
                    draw_mark(axes, position, value, mark, colours[n])
                else:  # each row has a line of its own above the panel
                    draw_mark(axes, position, 1.05 + 0.05 * n, mark, colours[n], **above)
    return marks


def _least_span(sweep: _Sweep, variable: str) -> float:
    """Return the smallest range in which to show a variable, so that no noise is magnified."""
    histories = [s.history for s in sweep.samples if np.isfinite(_value(s.history, variable))]
    if is_outcome(variable, histories[0]):
        return min(case_of(h).scheme.accuracy * abs(_value(h, variable)) for h in histories)
    return min(least_span_of_a_variable(history, variable) for history in histories)


def _set_swept_axis(axes: Axes, sweep: _Sweep) -> np.ndarray:
    """Set up the x axis for the key `along`, and return the position of each of its values.

    The scale is logarithmic if it spaces the positive values more evenly than a linear one does,
    with a linear part if there is a 0. Values that are not numbers are spaced equally.
    """
    values = sweep.abscissae
    axes.set_xlabel(wrap_and_escape(symbol(sweep.along)))
    if not _are_numbers(values):
        axes.set_xticks(*_ticks(values))
        axes.set_xlim(-0.5, len(values) - 0.5)
        return np.arange(len(values))
    x = np.array(values, float)
    positive = x[x > 0]
    if x[0] >= 0 and len(positive) > 1 and positive[-1] > 10 * positive[0]:
        gaps, log_gaps = np.diff(positive), np.diff(np.log(positive))
        if log_gaps.min() / log_gaps.max() >= gaps.min() / gaps.max():
            if x[0]:
                axes.set_xscale("log")
            else:
                axes.set_xscale("symlog", linthresh=10 ** np.floor(np.log10(positive[0])))
    axes.update_datalim(np.c_[x, x], updatey=False)  # also where no run has a value
    return x


def _ticks(values: list[Any]) -> tuple[list[int], list[str]]:
    """Return the indices and the labels of at most `MOST_TICKS` evenly spaced swept values."""
    indices = list(range(0, len(values), math.ceil(len(values) / MOST_TICKS)))
    return indices, [wrap_and_escape(words.number(values[n], 4), 18) for n in indices]


def _set_map_axes(axes: Axes, sweep: _Sweep) -> None:
    """Label the axes of a map, which has a cell of equal size for each point of the sweep."""
    is_single = len(sweep.others) == 1
    axes.set_xticks(*_ticks(sweep.abscissae))
    rows = [key[0] for key in sweep.rows] if is_single else sweep.row_labels
    axes.set_yticks(*_ticks(rows) if sweep.others else ([], []))
    axes.set_xlabel(wrap_and_escape(symbol(sweep.along)))
    axes.set_ylabel(wrap_and_escape(symbol(sweep.others[0])) if is_single else "")


def _draw_behaviour(axes: Axes, sweep: _Sweep) -> None:
    """Draw a map of the runs' behaviour, with a coloured and marked cell for each point."""
    cells = np.array([[trust.behaviour_of(s.history) for s in row] for row in sweep.rows.values()])
    colours = [[to_rgba(BEHAVIOURS[word][0]) for word in row] for row in cells]
    axes.pcolormesh(*_edges(cells), colours, edgecolor="white", linewidth=0.4)
    size, handles = _marker_size(cells), []
    for word, (colour, marker) in BEHAVIOURS.items():
        if (cells == word).any():
            style: dict[str, Any] = {
                "marker": marker,
                "markeredgecolor": "0.25",
                "markerfacecolor": "none",
                "markeredgewidth": 0.7,
            }
            axes.plot(*np.nonzero(cells == word)[::-1], linestyle="", markersize=size, **style)
            handles.append(
                Line2D([], [], color=colour, linewidth=9, markersize=5, label=word, **style)
            )
    _set_map_axes(axes, sweep)
    axes.legend(
        handles=handles, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, columnspacing=1
    )


def _draw_map(
    figure: Figure, axes: Axes, sweep: _Sweep, variable: str, name: str, spec: SweepFigure
) -> set[Mark]:
    """Draw a variable as a colour map over the sweep, and return the markers that cells got."""
    rows = list(sweep.rows.values())
    values = np.array([[_value(sample.history, variable) for sample in row] for row in rows])
    if np.isfinite(values).any():
        is_wide = np.nanmax(values) > 10 * np.nanmin(values) > 0
        scale = "log" if spec.scale == "auto" and is_wide else spec.scale
        least = [_least_span(sweep, variable)]
        [norm] = norms([values], least, scale, None, True, spec.limits(variable))
        axes.pcolormesh(*_edges(values), values, norm=norm)
        add_colour_bar(figure, axes, ColourScale(norm), values, label=wrap_and_escape(name, 40))
    places: dict[Mark | None, list[tuple[int, int]]] = defaultdict(list)
    for (n, m), value in np.ndenumerate(values):
        places[_mark_of(rows[n][m].history, variable, value)].append((m, n))
    marks = {mark for mark in places if mark}
    for mark in marks:
        x, y = np.transpose(places[mark])
        draw_mark(axes, x, y, mark, "0.3", markersize=_marker_size(values))
    _set_map_axes(axes, sweep)
    return marks


def _marker_size(cells: np.ndarray) -> float:
    """Return the size in points of a marker that fits into one of the cells of a map."""
    return min(5, 80 / max(cells.shape))


def _edges(cells: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return the x and the y of the edges of a map's cells, whose centres are at whole numbers."""
    return tuple(np.arange(count + 1) - 0.5 for count in cells.shape[::-1])
