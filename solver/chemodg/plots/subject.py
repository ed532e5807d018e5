"""The runs that a figure of fields shows: some of an experiment's, or one by itself."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from chemodg.config.figures import BlowUpFigure, OfSnapshots, OverviewFigure
from chemodg.results import words
from chemodg.results.run import Run
from chemodg.results.study import Results

MOST_VERDICTS = 6  # that a caption gives run by run


class Subject(NamedTuple):
    heading: str  # what all the runs share
    runs: dict[str, Run]  # by the settings that tell them apart

    @classmethod
    def of(cls, spec: OfSnapshots | BlowUpFigure | OverviewFigure, results: Results) -> Self:
        experiment = results.study.experiments[spec.experiment]
        values = {k: experiment.values_of(k) for k in experiment.select_runs(spec.where)}
        first = next(iter(values.values()))
        common = {k: x for k, x in first.items() if all(v.get(k) == x for v in values.values())}
        runs = {}
        for label, own in values.items():
            setting = words.settings({key: x for key, x in own.items() if key not in common})
            runs[setting] = results.run(experiment.name, label)
        return cls(joined(experiment.title, words.settings(common)), runs)

    @property
    def first(self) -> Run:
        return next(iter(self.runs.values()))

    @property
    def note(self) -> str:
        return f"Mesh: {words.discretisation(run.history for run in self.runs.values())}"

    def title(self, what: str) -> str:
        return f"{self.heading}: {what}" if self.heading else re.sub("^the ", "The ", what)

    def caption(self, title: str, *remarks: str) -> str:
        found = {setting: run.history.attrs["verdict"] for setting, run in self.runs.items()}
        verdicts = [joined(*pair, by=": ") for pair in found.items()]
        if len(found) > MOST_VERDICTS:
            verdicts = [f"{count} {word}" for word, count in Counter(found.values()).items()]
        return joined(
            f"{title}.", *remarks, f"Verdict: {'; '.join(verdicts)}. {self.note}.", by=" "
        )


def shown_as(run: Run, name: str) -> str:
    """A field that blows up downwards is drawn as its negative."""
    return run.leading if run.leading == f"−{name}" else name


def main_field(run: Run) -> str:
    """The leading one, under its name in a figure's `fields`."""
    return run.leading.lstrip("−") if run.case.model.is_typed else "u_lumped"


def joined(*parts: str, by: str = ", ") -> str:
    return by.join(filter(None, parts))


def spread[T](items: Sequence[T], count: int | None) -> list[T]:
    """At most so many, evenly spread, and always the last."""
    places = np.linspace(len(items) - 1, 0, min(len(items), count or len(items)))
    return [items[n] for n in places.round().astype(int)[::-1]]


def reached(saved: Sequence[float], times: Sequence[float] | None) -> list[float]:
    """A run that ended early shows its last snapshot for all later times."""
    return list(dict.fromkeys(min(time, saved[-1]) for time in times or saved))
