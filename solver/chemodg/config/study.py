"""A study: experiments that sweep a case, and the figures, claims and searches made from them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field

from chemodg.config.case import Case
from chemodg.config.claims import Claim
from chemodg.config.fields import Name, Section
from chemodg.config.figures import Figure
from chemodg.config.thresholds import Threshold

Value = float | int | bool | str


class ExperimentOptions(Section):
    """What an experiment has beside its case."""

    title: str = ""
    """A heading for figures and the report; the experiment's name by default."""
    sweep: dict[str, list[Any]] = Field(default_factory=dict)
    """Lists of values, by model key or dotted path. Every combination is run."""
    radial: bool = False
    """Also solve each run with the radial engine, to compare."""
    ranks: Annotated[int, Field(ge=1)] = 1
    """MPI ranks for each solver job."""


class StudyOptions(Section):
    """What a study has beside its experiments."""

    name: Name
    """Results go to results/<name>/. It is the file's name by default."""
    title: str = ""
    """The report's heading."""
    extends: str | None = None
    """Another study file, relative to this one, whose keys this one overrides."""
    figures: dict[Name, Figure] = Field(default_factory=dict)
    """Figures by name. With none, each experiment gets figures that suit it."""
    claims: list[Claim] = Field(default_factory=list)
    """Statements about the runs, which the report judges."""
    thresholds: dict[Name, Threshold] = Field(default_factory=dict)
    """Searches for the value of a parameter that just keeps max u below a limit."""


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
    base: Case  # the case at the sweep's first point
    sweep: dict[str, list[Value]]
    points: list[Point]
    runs: dict[str, Case]  # by label
    radial: bool
    ranks: int

    def select(self, where: dict[str, Any]) -> list[Point]:
        """The points whose swept keys have these values, or one of these lists of values."""
        allowed = {key: got if isinstance(got, list) else [got] for key, got in where.items()}
        return [p for p in self.points if all(p.values[k] in v for k, v in allowed.items())]


@dataclass(frozen=True)
class Study:
    """A validated study. `data` is the plain mapping that it was built from."""

    name: str
    title: str
    source: Path
    data: dict[str, Any]
    experiments: dict[str, Experiment]
    figures: dict[str, Figure]
    claims: list[Claim]
    thresholds: dict[str, Threshold]
