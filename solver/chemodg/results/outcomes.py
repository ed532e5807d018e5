"""What the equations do at each point of a sweep, as a small grid, and what its words mean."""

from collections.abc import Callable, Iterable, Sequence
from itertools import groupby, product
from typing import Any, NamedTuple

import xarray as xr

from chemodg.config.value_types import Value
from chemodg.parsing.spelling import symbol
from chemodg.results import behaviour, trust, words
from chemodg.results.history import case_of, density_of, traits_of, u_max
from chemodg.results.study import Results
from chemodg.study.experiments import Experiment

MOST_ROWS, MOST_COLUMNS = 12, 8  # of a grid that can be taken in at a glance
MOST_SEPARATE = 6  # with more values of a key, neighbours with equal outcomes are merged
MISLEADS, MISSES_ACCURACY = "†", "*"  # the marks of a cell
_ENGINES = {
    "radial": "The radial engine solves the equations in r alone, on a grid that follows the peak.",
    "adaptive": "The adaptive engine refines its mesh and its steps to a stated accuracy.",
}
_FIXED_MESH = "The paper's scheme is the upwind DG method of arXiv:2501.13216, on a fixed mesh."


class Cell(NamedTuple):
    """The outcome at one point of a sweep, or at several neighbouring ones."""

    word: str  # as `trust.behaviour_of` gives it
    marks: str  # `MISLEADS` and `MISSES_ACCURACY`, where they apply
    label: str  # of the first run
    solver: str  # as `solver_of` names it
    detail: str = ""  # text that follows the word: the time of a blow-up, a period, or the like


class Grid(NamedTuple):
    """An experiment's outcomes, with a column for each value of one swept key."""

    columns: list[str]  # their headings, such as "γ = 1.4"; none if only one key is swept
    rows: list[tuple[str, list[Cell]]]  # each with its heading
    source: str  # the engines whose runs it shows

    @property
    def cells(self) -> list[Cell]:
        return [cell for _, cells in self.rows for cell in cells]

    def lines(self) -> list[str]:
        """Return the grid as lines of text with aligned columns."""
        table = [["", *self.columns]] if self.columns else []
        for heading, cells in self.rows:
            table.append([heading, *(f"{cell.word}{cell.marks}{cell.detail}" for cell in cells)])
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in table]


class Glossary(NamedTuple):
    """The meanings of the terms in which a study's outcomes are stated."""

    outcomes: dict[str, str]  # by word
    marks: dict[str, str]  # by the mark in a grid
    solvers: list[str]  # a sentence on each, if the study compares several or has a fixed mesh


def most_trusted(results: Results, experiment: Experiment, label: str) -> xr.Dataset:
    """Return the history that tells best what the equations do: a run's, or a reference run's.

    A run that can follow a blow-up goes before one on a fixed mesh, a resolved one before an
    unresolved one, and an accurate one before an inaccurate one.
    """

    def distrust(history: xr.Dataset) -> tuple[bool, ...]:
        is_unresolved = history.attrs["verdict"] == "unresolved"
        return not traits_of(history).follows_blow_up, is_unresolved, trust.is_inaccurate(history)

    return min(results.solutions(experiment.name, label), key=distrust)


def solver_of(history: xr.Dataset) -> str:
    """Return the name of what computed a history: the paper's scheme, or another engine."""
    is_fixed = not traits_of(history).follows_blow_up
    return "the paper's scheme" if is_fixed else f"the {history.attrs['engine']} engine"


def _cell(
    results: Results, experiment: Experiment, label: str, has_detail: bool, has_behaviour: bool
) -> Cell:
    """Return the outcome of the equations in one run, marked if a fixed mesh contradicts it.

    A bounded run is named by its behaviour if the grid `has_behaviour`.
    """
    history, own = most_trusted(results, experiment, label), results.history(experiment.name, label)
    outcome, is_inaccurate = trust.outcome_of(history), trust.is_inaccurate(history)
    collapses = own.attrs["verdict"] == "collapsed" or own.attrs["status"] == "stopped"
    opposite = "bounded" if collapses else "blow-up"
    misleads = outcome == opposite and not traits_of(own).follows_blow_up
    detail = ""
    word = trust.behaviour_of(history) if has_behaviour else outcome
    if has_detail and word in behaviour.MEANINGS:
        detail = f", {text}" if (text := behaviour.particulars(history)) else ""
    elif has_detail and not is_inaccurate and outcome == "bounded":
        u, last = symbol(density_of(history)), words.number(u_max(history)[-1])
        detail = f", ends at max {u} = {last}"
    elif has_detail and not is_inaccurate and history.attrs["verdict"] == "blow-up":
        detail = f" at t = {words.number(float(history['time'][-1]))}"
    marks = MISLEADS * misleads + MISSES_ACCURACY * is_inaccurate
    return Cell(word, marks, label, solver_of(history), detail)


def outcome_grid(results: Results, experiment: Experiment) -> Grid | None:
    """Return the grid of an experiment's outcomes, or None if it has one run or needs a large grid.

    Of several swept keys, the one with the fewest values runs across the grid.
    """
    values = {key: words.ascending(experiment.sweep[key]) for key in experiment.varying({})}
    if len(experiment.runs) == 1:
        return None
    across = min(reversed(values), key=lambda key: len(values[key])) if len(values) > 1 else ""
    down = [key for key in values if key != across]
    labels = {
        tuple(p.values.get(key, "") for key in (*down, across)): p.label for p in experiment.points
    }
    row_values = list(product(*(values[key] for key in down)))
    column_values = values.get(across, [""])
    has_detail = not across and len(row_values) <= MOST_SEPARATE
    trusted = (most_trusted(results, experiment, label) for label in experiment.runs)
    has_behaviour = behaviour.says_more_than_verdicts(trusted)
    cells = {k: _cell(results, experiment, k, has_detail, has_behaviour) for k in experiment.runs}

    def outcome(row: tuple[Value, ...], column: Value) -> tuple[str, str]:
        return cells[labels[*row, column]][:2]

    rows = _merged(down, row_values, lambda row: [outcome(row, x) for x in column_values])
    columns = _merged(
        [across], [(x,) for x in column_values], lambda x: [outcome(row, *x) for row in row_values]
    )
    if len(rows) > MOST_ROWS or len(columns) > MOST_COLUMNS:
        return None
    return Grid(
        list(columns) if across else [],
        [(text, [cells[labels[*row, *x]] for x in columns.values()]) for text, row in rows.items()],
        words.listed(dict.fromkeys(cell.solver for cell in cells.values())),
    )


def _merged(
    keys: list[str],
    settings: Sequence[tuple[Value, ...]],
    outcomes: Callable[[tuple[Value, ...]], Any],
) -> dict[str, tuple[Value, ...]]:
    """Return a map from each heading of a grid's rows or columns to the values that it shows.

    `settings` holds the values of the swept `keys`, in order. If one numeric key has many values,
    neighbours with equal `outcomes` share a heading such as "c = 1 to 5", and the first is shown.
    """
    is_a_range = len(settings) > MOST_SEPARATE and len(keys) == 1
    is_a_range &= all(isinstance(x, float) for x, *_ in settings)
    headings = {}
    for _, group in groupby(settings, outcomes if is_a_range else None):
        first, *rest = group
        until = f" to {words.number(rest[-1][0], 10)}" if rest else ""
        headings[words.settings(dict(zip(keys, first, strict=True))) + until] = first
    return headings


def meanings(histories: Iterable[xr.Dataset]) -> dict[str, str]:
    """Return what each outcome of some runs means, by its word, with their end times and levels."""
    by_word: dict[str, list[xr.Dataset]] = {}
    for history in histories:
        by_word.setdefault(trust.outcome_of(history), []).append(history)
        by_word.setdefault(trust.behaviour_of(history), [])
        by_word |= {"irregular": []} if trust.is_irregular(history) else {}
    if by_word.keys() & behaviour.MEANINGS.keys() == {"transient"}:
        del by_word["transient"]  # a word that the summary then does not use
    ends = words.span(case_of(history).time.end for history in by_word.get("bounded", ()))
    levels = words.span(
        level for h in by_word.get("blow-up", ()) for level in case_of(h).ceilings.values()
    )
    texts = {
        "bounded": f"shown only for the values tried, and only until t = {ends}",
        "blow-up": f"a resolved peak passes the stopping level, {levels}: evidence, not proof",
        "quenching": "the solution reaches a pole of its equations, and no field grows",
        **behaviour.MEANINGS,
        "collapsed": "the mass ends in a few cells of a fixed mesh, which sets the peak's height",
        "unresolved": "the run outgrew its mesh, steps or accuracy, and then proves nothing",
    }
    return {word: text for word, text in texts.items() if word in by_word}


def glossary(results: Results, grids: Iterable[Grid | None] | None = None) -> Glossary:
    """Return the meanings of the outcomes, marks and solvers that a study's summary mentions.

    `grids` holds each experiment's `outcome_grid`, if the caller has them already.
    """
    experiments = results.study.experiments
    trusted = [most_trusted(results, experiments[name], label) for name, label in results.runs]
    grids = (outcome_grid(results, e) for e in experiments.values()) if grids is None else grids
    used = "".join(cell.marks for grid in grids if grid for cell in grid.cells)
    marks = {
        MISLEADS: "the paper's scheme shows the opposite",
        MISSES_ACCURACY: "the run is not accurate until its end, and so decides no claim",
    }
    engines = (h.attrs["engine"] for run in results.runs for h in results.solutions(*run))
    solvers = list(dict.fromkeys(_ENGINES.get(engine, _FIXED_MESH) for engine in engines))
    return Glossary(
        meanings(trusted),
        {mark: text for mark, text in marks.items() if mark in used},
        solvers if len(solvers) > 1 or _FIXED_MESH in solvers else [],
    )
