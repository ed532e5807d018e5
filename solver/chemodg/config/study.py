"""A study: experiments that sweep a case, and the figures, claims and searches made from them."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from chemodg.config.case import Case
from chemodg.config.claims import Claim
from chemodg.config.fields import Name, Section, Where
from chemodg.config.figures import (
    Figure,
    HistoryFigure,
    OfSnapshots,
    ThresholdFigure,
)
from chemodg.config.formula import parse
from chemodg.config.suitable import suitable_figures
from chemodg.config.thresholds import Threshold
from chemodg.config.variables import FINENESS
from chemodg.engines.table import VERIFY

Value = float | int | bool | str
OTHER_NOISE = "An adaptive twin starts from other, smoother noise, so compare only outcomes."


class ExperimentOptions(Section):
    """What an experiment has beside its case."""

    title: str = ""
    """A heading for figures and the report; the experiment's name by default."""
    sweep: Where = Field(default_factory=dict)
    """Lists of values, by model key or by a path such as domain.size. Every combination runs."""
    radial: bool = False
    """Also solve each run with the radial engine, to compare."""
    verify: bool = False
    """Also solve each run with the adaptive engine, to compare."""
    ranks: Annotated[int, Field(ge=1, le=100_000)] = 1
    """MPI ranks for each solver job."""


class StudyOptions(Section):
    """What a study has beside its experiments."""

    name: Name | None = None
    """Results go to results/<name>/. It is the file's name by default."""
    title: str = ""
    """The report's heading."""
    extends: str | None = None
    """Another study file, relative to this one, whose keys this one changes."""
    figures: dict[Name, Figure] = Field(default_factory=dict)
    """Figures by name. The first opens the report. With none, each experiment and threshold
    gets figures that suit it."""
    claims: list[Claim] = Field(default_factory=list)
    """Statements about the runs, which the report judges."""
    thresholds: dict[Name, Threshold] = Field(default_factory=dict)
    """Searches, by name, for the value of a parameter that just keeps max u below a limit."""


@dataclass(frozen=True)
class Point:
    """One combination of swept values, and the label of the run that computes it."""

    values: dict[str, Value]
    label: str


@dataclass(frozen=True)
class Experiment:
    """A case and its sweep. Points that are the same computation share a run."""

    name: str
    title: str
    sweep: dict[str, list[Value]]
    points: list[Point]
    runs: dict[str, Case]  # by label
    radial: bool
    ranks: int
    verify: bool = False

    @property
    def base(self) -> Case:
        """The case at the sweep's first point."""
        return self.runs[self.points[0].label]

    @property
    def fields(self) -> list[str]:
        """Those of any of its runs: a sweep over ξ has w in only some."""
        return max((case.model.fields for case in self.runs.values()), key=len)

    @cached_property
    def quantities(self) -> dict[str, str]:
        """Those that all its runs have. Any other stays in its own run's history."""
        shared = set.intersection(*(set(case.quantities) for case in self.runs.values()))
        return {name: text for name, text in self.base.quantities.items() if name in shared}

    @property
    def refined(self) -> list[str]:
        """The swept keys along which its runs converge."""
        keys = (key for key in FINENESS if len(self.sweep.get(key, ())) > 1)
        return [key for key in keys if key not in self.base.unused]

    @property
    def twins_differ(self) -> bool:
        """Whether some twin starts from other data than its run."""
        return self.verify and any(case.has_noise for case in self.runs.values())

    def select(self, where: Mapping[str, list[Any]]) -> list[Point]:
        """The points whose swept keys each have one of the listed values."""
        allowed = {key: set().union(*map(_readings, values)) for key, values in where.items()}
        return [p for p in self.points if all(p.values[k] in v for k, v in allowed.items())]

    def varying(self, where: Mapping[str, list[Any]]) -> list[str]:
        """The swept keys that still have several values among those points."""
        points = self.select(where)
        return [key for key in self.sweep if len({point.values[key] for point in points}) > 1]

    def select_runs(self, where: Mapping[str, list[Any]]) -> dict[str, Case]:
        return {point.label: self.runs[point.label] for point in self.select(where)}

    def values_of(self, label: str) -> dict[str, Value]:
        """The swept values that a run depends on."""
        point = next(point for point in self.points if point.label == label)
        unused = idle_keys(self.runs[label], self.verify)
        return {k: x for k, x in point.values.items() if not {k, f"model.{k}"} & unused}

    def pair_with(
        self, other: "Experiment", where: Mapping[str, list[Any]]
    ) -> list[tuple[str, str]]:
        """The labels of runs at the same swept values, here and in the other experiment."""
        pairs = [(p, q) for p in self.select(where) for q in other.points if p.values == q.values]
        return list(dict.fromkeys((p.label, q.label) for p, q in pairs))


def idle_keys(case: Case, verify: bool) -> set[str]:
    """The keys that tell no two runs apart, nor their adaptive twins."""
    return case.unused & case.as_twin(VERIFY).unused if verify else case.unused


def _readings(typed: Any) -> set[Value]:
    """What a typed value may have become in validation: text, a flag, a formula or a number."""
    readings: set[Value] = {str(typed)}
    readings |= {flag for flag in (True, False) if str(typed).lower() == str(flag).lower()}
    with suppress(ValueError):
        formula = parse(str(typed))
        readings.add(formula.text if formula.names else float(formula({})))
    return readings


class Study:
    """A validated study. `data` is the plain mapping that it was built from."""

    def __init__(
        self,
        options: StudyOptions,
        source: Path,
        data: dict[str, Any],
        experiments: dict[str, Experiment],
    ) -> None:
        self.name, self.title = str(options.name), options.title or str(options.name)
        self.source, self.data, self.experiments = source, data, experiments
        self.claims, self.thresholds = list(options.claims), options.thresholds
        self.names_its_figures = bool(options.figures)
        figures = options.figures or self._suitable_figures()
        self.figures = {name: self._of_the_density(figure) for name, figure in figures.items()}

    def _of_the_density(self, figure: Figure) -> Figure:
        """A figure that names no field shows the first one, whatever that is called."""
        if isinstance(figure, ThresholdFigure) or figure.experiment not in self.experiments:
            return figure
        model = self.experiments[figure.experiment].base.model
        defaults: dict[str, Any] = {}
        if isinstance(figure, HistoryFigure):
            defaults = {"variable": f"{model.fields[0]}_max"}
        elif isinstance(figure, OfSnapshots):
            defaults = {"fields": model.fields[:1]}
        keys = defaults.keys() - figure.model_fields_set
        return figure.model_copy(update={key: defaults[key] for key in keys if model.is_typed})

    def drop_idle(self) -> list[str]:
        """Drop the figures and claims that select no run, and return their keys."""

        def is_idle(item: Figure | Claim) -> bool:
            if isinstance(item, ThresholdFigure):
                return False
            return not self.experiments[item.experiment].select(item.where)

        keys = [f"figures.{name}" for name, figure in self.figures.items() if is_idle(figure)]
        keys += [f"claims.{number}" for number, claim in enumerate(self.claims) if is_idle(claim)]
        self.figures = {name: item for name, item in self.figures.items() if not is_idle(item)}
        self.claims = [claim for claim in self.claims if not is_idle(claim)]
        return keys

    def _suitable_figures(self) -> dict[str, Figure]:
        figures: dict[str, Figure] = {
            f"{name}-{end}": figure
            for name, experiment in self.experiments.items()
            for end, figure in suitable_figures(experiment)
        }
        for name, search in self.thresholds.items():
            figure = {f"{name}-threshold": ThresholdFigure(kind="threshold", threshold=name)}
            # A phase diagram is the answer, so it comes first.
            figures = figure | figures | figure if search.against else figures | figure
        return figures
