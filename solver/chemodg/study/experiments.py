"""The classes of a study: its experiments, their sweeps and runs, and its options.

An experiment is a case (the description of one simulation) with a sweep over some of its config
keys. Each combination of swept values is a point, and each distinct computation is a run.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from chemodg.config.case import Case
from chemodg.config.engines import VERIFY
from chemodg.config.value_types import Name, Section, Value, Where
from chemodg.config.variables import REFINEMENT_KEYS
from chemodg.parsing.formula import parse
from chemodg.study.chains import Chain
from chemodg.study.claims import Claim
from chemodg.study.default_figures import suitable_figures
from chemodg.study.figures import Figure, HistoryFigure, OfSnapshots, ThresholdFigure
from chemodg.study.thresholds import Threshold

OTHER_NOISE = (
    "An adaptive reference run starts from other, smoother noise, so compare only outcomes."
)


class ExperimentOptions(Section):
    """The config keys that an experiment has in addition to those of a single simulation."""

    title: str = ""
    """A heading for figures and the report; the experiment's name by default."""
    description: str = ""
    """A sentence or two of plain text on what sets this experiment apart, for the report."""
    sweep: Where = Field(default_factory=dict)
    """Lists of values, by model key or by a path such as domain.size. Every combination is run."""
    chain: Chain | None = None
    """Start each run of the sweep from the end of the one before. A swept key alone is short for
    {along: KEY}."""
    radial: bool = False
    """Also solve each run with the radial engine, as a reference to compare with."""
    verify: bool = False
    """Also solve each run with the adaptive engine, as a reference to compare with."""
    ranks: Annotated[int, Field(ge=1, le=100_000)] = 1
    """The number of MPI ranks for each solver job."""


class StudyOptions(Section):
    """The top-level keys of a study file, other than `experiments`."""

    name: Name | None = None
    """Results go to results/<name>/. The default is the name of the study file."""
    title: str = ""
    """The report's heading."""
    description: str = ""
    """A few sentences of plain text that open the report: the question, and what the symbols
    mean."""
    extends: str | None = None
    """The path, relative to this file, of a study whose keys this one inherits and overrides."""
    figures: dict[Name, Figure] = Field(default_factory=dict)
    """Figures by name. The first opens the report. If none are given, each experiment and threshold
    search gets default figures."""
    claims: list[Claim] = Field(default_factory=list)
    """Expected outcomes, which the report tests against the runs."""
    thresholds: dict[Name, Threshold] = Field(default_factory=dict)
    """Searches, by name, for the critical value of a parameter at which max u just stays below a
    limit."""


@dataclass(frozen=True)
class Point:
    """One combination of values in a parameter sweep, and the label of the run that computes it."""

    values: dict[str, Value]
    label: str


@dataclass(frozen=True)
class Experiment:
    """A parameter sweep over one case, expanded into its points and runs.

    Points that differ only in keys with no effect on the result share a run.

    `origins` has the label of each run that takes data from other runs of the study. It gives
    these as `experiment/label`, by the names of the sources. The checks of such a run that need the
    data are made when its job starts.
    """

    name: str
    title: str
    sweep: dict[str, list[Value]]
    points: list[Point]
    runs: dict[str, Case]  # by label
    radial: bool
    ranks: int
    verify: bool = False
    description: str = ""
    origins: dict[str, dict[str, str]] = field(default_factory=dict)
    chain: Chain | None = None

    @property
    def earlier(self) -> list[str]:
        """The names of the other experiments from whose runs this one takes data."""
        runs = (run for named in self.origins.values() for run in named.values())
        return [name for name in dict.fromkeys(r.split("/")[0] for r in runs) if name != self.name]

    @property
    def base_origins(self) -> dict[str, str] | None:
        """The origins of the case `base`, or None if it names no run of the study."""
        return self.origins.get(self.points[0].label)

    @property
    def base(self) -> Case:
        """The case at the first point of the sweep."""
        return self.runs[self.points[0].label]

    @property
    def fields(self) -> list[str]:
        """The names of the fields that occur in any of the experiment's runs.

        Runs can differ: the repellent w exists only in those where its sensitivity ξ is positive.
        """
        return max((case.model.fields for case in self.runs.values()), key=len)

    @cached_property
    def quantities(self) -> dict[str, str]:
        """The formulas, by name, of the output quantities that every run of the sweep records.

        A quantity that only some runs record stays in the histories of those runs.
        """
        shared = set.intersection(*(set(case.quantities) for case in self.runs.values()))
        return {name: text for name, text in self.base.quantities.items() if name in shared}

    @property
    def refined(self) -> list[str]:
        """The swept keys that refine the discretisation, such as the mesh size or time step."""
        keys = (key for key in REFINEMENT_KEYS if len(self.sweep.get(key, ())) > 1)
        return [key for key in keys if key not in self.base.unused]

    @property
    def references_differ(self) -> bool:
        """Whether any run has random initial data and is cross-checked by the adaptive engine.

        That engine draws different noise, so the two runs start from different data.
        """
        return self.verify and any(case.has_noise for case in self.runs.values())

    def select(self, where: Mapping[str, list[Any]]) -> list[Point]:
        """Return the sweep's points at which each key of `where` has one of the listed values."""
        allowed = {
            key: set().union(*map(_interpretations, values)) for key, values in where.items()
        }
        return [p for p in self.points if all(p.values[k] in v for k, v in allowed.items())]

    def varying(self, where: Mapping[str, list[Any]]) -> list[str]:
        """Return the swept keys that take several values among the points selected by `where`."""
        points = self.select(where)
        return [key for key in self.sweep if len({point.values[key] for point in points}) > 1]

    def select_runs(self, where: Mapping[str, list[Any]]) -> dict[str, Case]:
        """Return the cases, by run label, at the sweep's points selected by `where`."""
        return {point.label: self.runs[point.label] for point in self.select(where)}

    def labels_at(self, values: Mapping[str, Value]) -> list[str]:
        """Return the labels of the runs at which some of the swept keys have these `values`."""
        if (keys := tuple(values)) not in self._labels_by_keys:
            index = self._labels_by_keys[keys] = {}
            for point in self.points:
                index.setdefault(tuple(point.values[k] for k in keys), {})[point.label] = None
        return list(self._labels_by_keys[keys].get(tuple(values.values()), ()))

    @cached_property
    def _labels_by_keys(self) -> dict[tuple[str, ...], dict[tuple[Value, ...], dict[str, None]]]:
        """The cache of `labels_at`: for some swept keys, the labels by those keys' values."""
        return {}

    def single_runs(self) -> Iterator[tuple[str, "Experiment"]]:
        """Yield each run's label, with an experiment that has only that run."""
        for label, point in {point.label: point for point in self.points}.items():
            sweep = {key: [value] for key, value in point.values.items()}
            origins = {label: self.origins[label]} if label in self.origins else {}
            runs = {label: self.runs[label]}
            yield label, replace(self, sweep=sweep, points=[point], runs=runs, origins=origins)

    def values_of(self, label: str) -> dict[str, Value]:
        """Return the swept values of the run `label`, omitting keys with no effect on that run."""
        return dict(self._values_by_run[label])

    @cached_property
    def _values_by_run(self) -> dict[str, dict[str, Value]]:
        """The result of `values_of` for each label."""
        by_run: dict[str, dict[str, Value]] = {}
        for point in self.points:
            unused = set() if self.origins else unused_keys(self.runs[point.label], self.verify)
            used = {k: x for k, x in point.values.items() if not {k, f"model.{k}"} & unused}
            by_run.setdefault(point.label, used)
        return by_run

    def pair_with(
        self, other: "Experiment", where: Mapping[str, list[Any]]
    ) -> list[tuple[str, str]]:
        """Return pairs of run labels, from this experiment and `other`, at equal swept values.

        Only the points of this experiment that `where` selects are paired.
        """
        theirs = {frozenset(point.values.items()): point.label for point in other.points}
        pairs = ((p.label, theirs.get(frozenset(p.values.items()))) for p in self.select(where))
        return list(dict.fromkeys((own, paired) for own, paired in pairs if paired is not None))


def unused_keys(case: Case, verify: bool) -> set[str]:
    """Return the dotted config keys whose values have no effect on a run.

    With `verify`, a key must also have no effect when the adaptive engine repeats the run.
    """
    return case.unused & case.as_reference(VERIFY).unused if verify else case.unused


def _interpretations(given: Any) -> set[Value]:
    """Return every value that validation might turn a raw YAML value into.

    The candidates are a string, a boolean, a normalised formula and a number. They let a value in a
    `where` filter match a swept value that was spelt differently, such as 1/2 and 0.5.
    """
    values: set[Value] = {str(given)}
    values |= {flag for flag in (True, False) if str(given).lower() == str(flag).lower()}
    with suppress(ValueError):
        formula = parse(str(given))
        values.add(formula.text if formula.names else float(formula({})))
    return values


class Study:
    """A validated study: its experiments, figures, claims and threshold searches.

    `source` is the study's file, and `data` is the plain mapping that the study was built from.
    """

    def __init__(
        self,
        options: StudyOptions,
        source: Path,
        data: dict[str, Any],
        experiments: Mapping[str, Experiment],
    ) -> None:
        self.name, self.title = str(options.name), options.title or str(options.name)
        self.description = options.description
        self.source, self.data, self.experiments = source, data, experiments
        self.claims, self.thresholds = list(options.claims), options.thresholds
        self.names_its_figures = bool(options.figures)
        figures = options.figures or self._default_figures()
        self.figures = {name: self._with_default_field(figure) for name, figure in figures.items()}

    def _with_default_field(self, figure: Figure) -> Figure:
        """Return the figure, set to show the model's first field if it names no field or variable.

        The figures' own defaults refer to u, which the user's equations may call something else.
        """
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

    def searched(self, experiment: str) -> list[str]:
        """Return the keys that the threshold searches on an experiment vary."""
        searches = (
            search for search in self.thresholds.values() if search.experiment == experiment
        )
        return list(dict.fromkeys(key for s in searches for key in (s.vary, *s.against)))

    def drop_empty_selections(self) -> list[str]:
        """Remove the figures and claims whose `where` selects no run, and return their keys."""

        def is_empty(item: Figure | Claim) -> bool:
            if isinstance(item, ThresholdFigure):
                return False
            return not self.experiments[item.experiment].select(item.where)

        keys = [f"figures.{name}" for name, figure in self.figures.items() if is_empty(figure)]
        keys += [f"claims.{number}" for number, claim in enumerate(self.claims) if is_empty(claim)]
        self.figures = {name: item for name, item in self.figures.items() if not is_empty(item)}
        self.claims = [claim for claim in self.claims if not is_empty(claim)]
        return keys

    def _default_figures(self) -> dict[str, Figure]:
        """Return the figures, by name, for a study that specifies none."""
        figures: dict[str, Figure] = {
            f"{name}-{suffix}": figure
            for name, experiment in self.experiments.items()
            for suffix, figure in suitable_figures(experiment)
        }
        for name, search in self.thresholds.items():
            figure = {f"{name}-threshold": ThresholdFigure(kind="threshold", threshold=name)}
            # A phase diagram is the study's main result, so it comes first.
            figures = figure | figures | figure if search.against else figures | figure
        return figures
