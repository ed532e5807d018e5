"""The runs that a figure of fields shows, and the title and caption that describe them."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np
import xarray as xr

from chemodg.results import trust, words
from chemodg.results.run import Run
from chemodg.results.study import Results
from chemodg.study.figures import BlowUpFigure, OfSnapshots, OverviewFigure

MOST_VERDICTS = 6  # with more runs than this, a caption only counts the runs of each verdict


class Subject(NamedTuple):
    """The runs that one figure shows: a selection from an experiment, or a single run."""

    heading: str  # the experiment's title and the parameter values that all the runs share
    runs: dict[str, Run]  # keyed by the parameter values that tell the runs apart, as text

    @classmethod
    def of(cls, spec: OfSnapshots | BlowUpFigure | OverviewFigure, results: Results) -> Self:
        """Open the runs that the figure `spec` selects from a study's results."""
        experiment = results.study.experiments[spec.experiment]
        values = {k: experiment.values_of(k) for k in experiment.select_runs(spec.where)}
        first = next(iter(values.values()))
        common = {k: x for k, x in first.items() if all(v.get(k) == x for v in values.values())}
        runs = {}
        for label, run_values in values.items():
            setting = words.settings({key: x for key, x in run_values.items() if key not in common})
            runs[setting] = results.run(experiment.name, label)
        return cls(joined(experiment.title, words.settings(common)), runs)

    @property
    def first(self) -> Run:
        return next(iter(self.runs.values()))

    @property
    def note(self) -> str:
        """The footnote of the figure, which gives the accuracy and discretisation of the runs."""
        return footnote({setting: run.history for setting, run in self.runs.items()})

    def title(self, what: str) -> str:
        """Return the figure's title: the heading, if any, followed by the description `what`."""
        return f"{self.heading}: {what}" if self.heading else re.sub("^the ", "The ", what)

    def caption(self, title: str, *remarks: str) -> str:
        """Return a caption made of the title, the remarks, the runs' verdicts and the mesh."""
        by_setting = {
            setting: trust.outcome_with_pattern(run.history) for setting, run in self.runs.items()
        }
        verdicts = [joined(*pair, by=": ") for pair in by_setting.items()]
        if len(by_setting) > MOST_VERDICTS:
            verdicts = [f"{count} {word}" for word, count in Counter(by_setting.values()).items()]
        projection = words.PROJECTION if words.field("u_lumped") in title else ""
        return joined(
            f"{title}.",
            projection,
            *remarks,
            f"Verdict: {'; '.join(verdicts)}. {self.note}.",
            by=" ",
        )


def footnote(histories: Mapping[str, xr.Dataset]) -> str:
    """Return a figure's footnote: until when any inaccurate runs are accurate, and the meshes.

    The keys of `histories` are the settings that tell the runs apart.
    """
    mesh = f"Mesh: {words.discretisation(histories.values())}"
    shortfalls = trust.shortfalls(histories)
    return f"{words.sentence(shortfalls)} {mesh}" if shortfalls else mesh


def histories_by_setting(
    results: Results, name: str, labels: Iterable[str]
) -> dict[str, xr.Dataset]:
    """Return the histories of some runs of the experiment `name`, by their swept values as text."""
    values_of = results.study.experiments[name].values_of
    return {words.settings(values_of(label)): results.history(name, label) for label in labels}


def shown_as(run: Run, name: str) -> str:
    """Return the name of the field to plot: "−v" if the field v blows up to −∞, or else `name`."""
    return f"−{name}" if f"−{name}" in run.growing else name


def main_field(run: Run) -> str:
    """Return the name of the field that a run's figures show by default.

    For equations that the user typed, this is the field that blows up, or else the density. For the
    built-in models it is "u_lumped", the mass-lumped continuous version of the density u.
    """
    return run.leading.lstrip("−") if run.case.model.is_typed else "u_lumped"


def joined(*parts: str, by: str = ", ") -> str:
    """Join the nonempty strings with the separator `by`."""
    return by.join(filter(None, parts))


def evenly_spaced[T](items: Sequence[T], count: int | None) -> list[T]:
    """Return at most `count` evenly spaced items, including the last. None selects all items."""
    indices = np.linspace(len(items) - 1, 0, min(len(items), count or len(items)))
    return [items[n] for n in indices.round().astype(int)[::-1]]


def capped_times(saved: Sequence[float], times: Sequence[float] | None) -> list[float]:
    """Return the requested `times`, capped at the last `saved` snapshot time, without duplicates.

    A run that ended early thus shows its last snapshot for all later times. If no times are
    requested, return all the saved ones.
    """
    return list(dict.fromkeys(min(time, saved[-1]) for time in times or saved))
