"""The `Case`, which specifies one simulation, and its sections `time`, `scheme` and `output`."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import ConfigDict, Field, ValidationInfo, field_validator

from chemodg import limits
from chemodg.config.boundary import Boundary
from chemodg.config.data import DataSource
from chemodg.config.domain import Domain
from chemodg.config.engines import (
    ENGINES,
    OPTIONAL_KEYS,
    RADIAL,
    TRUNCATED,
    EngineTraits,
    ReferenceRun,
)
from chemodg.config.initial import Initial, InitialData
from chemodg.config.model import Model
from chemodg.config.parametric import Parametric
from chemodg.config.quantities import read_quantities
from chemodg.config.value_types import (
    NUMBER_OR_TEXT,
    Count,
    NonNegative,
    Number,
    Positive,
    Section,
    Text,
    number,
    numbers,
)
from chemodg.fem.symmetry import Symmetry
from chemodg.parsing.equations import EquationReader
from chemodg.symbolic.expressions import Expression, names
from chemodg.symbolic.tabulated import tables

LOOSEST_ACCURACY = 0.1  # the greatest `scheme.accuracy` that a case may ask for

Snapshots = Annotated[
    tuple[NonNegative, ...], Field(max_length=limits.SNAPSHOTS), numbers(limits.SNAPSHOTS)
]
# What a user may write under `time.snapshots`, for the JSON schema.
_TypedSnapshots = list[float | str] | float | str | dict[Literal["count"], int | str] | None


class Time(Section):
    """The time interval, its steps, and when to save the fields."""

    end: Positive
    """The end time."""
    step: Annotated[Literal["auto"] | float, NUMBER_OR_TEXT] = "auto"
    """The time step Δt of the paper's scheme. With auto, Δt follows the stability limit and the
    rate at which u changes."""
    allow_unstable: bool = False
    """Take a fixed step even beyond the stability limit."""
    snapshots: Snapshots | None = None
    """The times at which to save the fields, or {count: N} for N evenly spaced times. The default
    is the start and the end."""
    stop_above: Positive | dict[str, Positive] | None = None
    """End the run, successfully, when max u or the magnitude of any typed field exceeds this
    threshold. You may also give a threshold under each field's name. For the radial and adaptive
    engines the default is 1e7 times the initial magnitude."""

    @property
    def output_times(self) -> list[float]:
        """The distinct snapshot times and the end time, in ascending order."""
        return sorted({*(self.snapshots or ()), self.end})

    def next_output(self, time: float) -> float:
        """Return the first output time after `time`, which must be before the end."""
        return min(output for output in self.output_times if output > time)

    def ceiling(self, field: str) -> float:
        """Return the magnitude of `field` above which the run stops, or inf if none is set."""
        given = self.stop_above
        return (given.get(field) if isinstance(given, dict) else given) or math.inf

    @field_validator("step", mode="before")
    @classmethod
    def _auto_or_positive(cls, value: Any, info: ValidationInfo) -> Any:
        if str(value).lower() == "auto":
            return "auto"
        step = float(number(value))
        if step <= 0:
            raise ValueError("must be positive, or auto")
        if info.data.get("end", 0) / step > limits.STEPS:
            raise ValueError(f"would take more than the limit of {limits.STEPS:,} steps")
        return step

    @field_validator("stop_above", mode="before")
    @classmethod
    def _positive_thresholds(cls, given: Any) -> Any:
        """Check that `stop_above` is a positive number, or a mapping from fields to such numbers.

        Pydantic's own check would report a mistake twice, once for each member of the union type.
        """
        if given is None:
            return None
        for threshold in given.values() if isinstance(given, dict) else [given]:
            if float(number(threshold)) <= 0:
                raise ValueError(f"must be greater than 0, not {threshold}")
        return given

    @field_validator("snapshots", mode="before", json_schema_input_type=_TypedSnapshots)
    @classmethod
    def _expand_count(cls, value: Any, info: ValidationInfo) -> Any:
        """Expand `{count: N}` under `snapshots` into N evenly spaced times in [0, end].

        A count of 1 means the end time. A bare whole number is a count too, but raises `ValueError`
        if it is at most `end`, because it could then also be meant as a time.
        """
        end = info.data.get("end")
        if isinstance(value, dict):
            if value.keys() != {"count"}:
                raise ValueError("expected times, such as [0, 1], or a count, such as {count: 5}")
            count = float(number(value["count"]))
        elif re.fullmatch(r"[1-9]\d*", str(value)):
            if (count := float(value)) <= (end or 0):
                hint = f"write [{value}] for that time, or {{count: {value}}} for so many"
                raise ValueError(f"{value} could be a time or a count; {hint}")
        else:
            return value
        return end and ([end] if count == 1 else f"linspace(0, {end!r}, {count})")

    @field_validator("snapshots")
    @classmethod
    def _sorted_within_interval(cls, times: tuple[float, ...] | None, info: ValidationInfo) -> Any:
        """Return the snapshot times sorted and without duplicates, or (0, end) if none are given.

        A time that equals `end` up to rounding becomes `end`. Raise `ValueError` for a later time.
        """
        if (end := info.data.get("end")) is None:
            return times
        times = times and tuple(end if math.isclose(t, end, rel_tol=1e-13) else t for t in times)
        if times and max(times) > end:
            raise ValueError(f"{max(times):.15g} is after the end, {end:.15g}")
        return (0.0, end) if times is None else tuple(sorted(set(times)))


class Scheme(Section):
    """The section `scheme` of a case: the engine that solves it, and its tolerances and limits."""

    engine: Literal["fast", "ufl", "radial", "adaptive"] = "fast"
    """The solver. fast and ufl are the paper's scheme, as compiled kernels and as UFL forms. radial
    is a 1D method for radially symmetric data. adaptive uses high-order elements on an adaptive
    mesh, and is the default for a case that the paper's scheme does not support."""
    truncated: bool = False
    """Solve the paper's nonlinear truncated scheme, by Newton's method on the UFL forms."""
    epsilon: Positive = 1e-5
    """The regularisation ε in log(u + ε). The default is 1e-5 times min(1, max u₀)."""
    tolerance: Annotated[Number, Field(ge=1e-14, le=1e-3)] = 1e-9
    """The relative residual at which linear solves stop."""
    refinement: Annotated[Number, Field(ge=0.1, le=32)] = 1
    """A factor on the radial engine's numbers of cells and time steps."""
    accuracy: Annotated[Number, Field(ge=1e-6, le=LOOSEST_ACCURACY)] = 1e-2
    """The adaptive engine's target for the relative error of each field in L², of its maximum and
    mass, of each quantity, and of a blow-up's time."""
    estimate: bool = True
    """Repeat an adaptive run at tighter tolerances until its estimated error meets the accuracy. If
    false, there is one run and no estimate."""
    max_unknowns: Count = 500_000
    """An adaptive run that needs more unknowns than this stops, and is reported as unresolved."""
    max_steps: Annotated[Count, Field(le=limits.STEPS)] = 20_000
    """An adaptive run that needs more steps than this stops, and is reported as unresolved."""
    max_effort: Positive = 1e8
    """The tolerance is tightened only while the sum of the unknowns over all steps of all runs is
    expected to stay below this."""

    @property
    def gives_engine(self) -> bool:
        """Whether the user set `scheme.engine` explicitly, as opposed to leaving the default."""
        return "engine" in self.model_fields_set


class Output(Section):
    """The extra quantities that a run records, and the precision of its stored fields."""

    precision: Literal["double", "single"] = "double"
    """The floating-point precision of snapshots. Time series are always stored in double."""
    quantities: dict[str, Text] | None = Field(default=None, max_length=limits.QUANTITIES)
    """Extra quantities to record at each step, by name: formulas such as integral(u^2)^0.5."""


class Data(Section):
    """The section `data` of a case: a source of a field from outside, under each name."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, DataSource] = Field(init=False)

    @property
    def sources(self) -> dict[str, DataSource]:
        return dict(self.__pydantic_extra__)


def extensions(model: Model, domain: Domain | None, boundary: Boundary) -> dict[str, str]:
    """Return the features of a case that go beyond the problem of the paper (arXiv:2501.13216).

    The result maps a config key to a phrase for messages, such as "model.equations" to "typed
    equations". Only some engines support these features.
    """
    features = {
        "model.equations": model.is_typed and "typed equations",
        "boundary": bool(boundary.rules) and "boundary conditions",
        "domain.shape": domain and domain.shape == "interval" and "an interval",
        "domain.symmetry": domain and domain.symmetry and "a symmetry",
        "domain.periodic": domain and domain.periodic and "periodic boundaries",
    }
    return {key: phrase for key, phrase in features.items() if isinstance(phrase, str)}


class Case(Parametric):
    """One simulation: its model, domain, boundary and initial data, times, method and output."""

    domain: Domain
    boundary: Boundary = Boundary()
    sources: dict[str, DataSource] = Field(default_factory=dict, alias="data")
    """Fields from outside by name, for use in any formula: files, or snapshots of earlier runs."""
    initial: Initial
    time: Time
    scheme: Scheme = Scheme()
    output: Output = Output()

    def model_post_init(self, context: Any) -> None:
        self._bind_model()

    def _bind_model(self) -> None:
        """Let the model's formulas use the case's data and symmetry."""
        on_cells = self.traits.has_prepared_mesh
        self.__dict__["model"] = self.model.within(self.domain, self.sources, on_cells)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        """Return a copy with the sections in `update` replaced, which are not validated."""
        copy = super().model_copy(update=update, deep=deep)
        copy._bind_model()
        return copy

    @property
    def engine(self) -> str:
        """The name of the engine (solver) for this case: "ufl" if `scheme.truncated` is set.

        Otherwise it is `scheme.engine`.
        """
        return TRUNCATED if self.scheme.truncated else self.scheme.engine

    @property
    def traits(self) -> EngineTraits:
        """The requirements and capabilities of the engine that solves this case."""
        return ENGINES[self.engine]

    @property
    def ceilings(self) -> dict[str, float]:
        """The magnitude above which the run stops, by field name; inf where none is set.

        The fields are u in the built-in model, and all fields in the user's own equations.
        """
        return {name: self.time.ceiling(name) for name in self.model.watched}

    @property
    def data(self) -> InitialData:
        """The initial data, ready to be evaluated at points with the model's parameters."""
        return InitialData.of(self.initial, self.model)

    @property
    def quantities(self) -> dict[str, str]:
        return self.output.quantities or {}

    @property
    def quantity_formulas(self) -> dict[str, Expression]:
        return read_quantities(self.quantities, self.model)

    def symmetry(self, dimension: int) -> Symmetry:
        """Return the symmetry reduction (none, radial or axial) under which the case is solved.

        `dimension` is used only for a domain from a file, since a built-in shape knows its own.
        """
        kind = "radial" if self.traits.assumes_radial_symmetry else self.domain.symmetry
        return Symmetry.of(kind, dimension if self.domain.file else self.domain.dimension)

    @property
    def has_noise(self) -> bool:
        """Whether the initial data of any time-dependent field use the random variable `noise`."""
        return any(map(self.data.has_noise, self.model.evolving))

    @property
    def unused(self) -> set[str]:
        """The config keys, such as "model.gamma", whose values cannot affect this case's result."""
        unused_in_model = self.model.unused.difference(*map(names, self.quantity_formulas.values()))
        keys = {f"model.{key}" for key in unused_in_model - self.parameters_in_formulas}
        evolving = self.model.evolving
        keys |= {f"initial.{name}" for name in self.initial.formulas if name not in evolving}
        if self.sources:
            used = {table.name for formula in self._formulas_in_use() for table in tables(formula)}
            keys |= {f"data.{name}" for name in self.sources.keys() - used}
        if not self.has_noise:
            keys.add("initial.seed")
        return keys | (OPTIONAL_KEYS - {*self.traits.keys, "scheme.truncated"})

    def _formulas_in_use(self) -> list[Expression]:
        """Return the formulas of the equations, conditions, initial data and quantities."""
        model = self.model
        formulas = [*model.system().formulas, *self.quantity_formulas.values()]
        formulas += map(self.data.expression, model.evolving)
        reader = EquationReader(model.fields, model.own, model.scope)
        for rule in (rule for rules in self.boundary.rules.values() for rule in rules):
            for text in filter(None, (rule.value, rule.flux, rule.where)):
                with suppress(ValueError):  # `where` may name a physical group
                    formulas.append(reader.formula(text))
        return formulas

    def resolved(self) -> dict[str, dict[str, Any]]:
        """Return the case as nested dictionaries of plain values, with every default filled in."""
        data = self.with_formulas(self.model_dump(mode="json", exclude_none=True))
        if not self.domain.is_round:
            del data["domain"]["radius"]
        if not data["domain"].get("periodic"):
            data["domain"].pop("periodic", None)
        if self.model.is_typed:
            formulas = {name: self.data.formula(name) for name in self.model.evolving}
            data["initial"] = formulas | {"seed": self.initial.seed}
        return {name: section for name, section in data.items() if section}

    def to_yaml(self) -> str:
        return yaml.safe_dump(self.resolved(), sort_keys=False, allow_unicode=True)

    def with_values(self, section: str, **values: Any) -> Self:
        """Return a copy of the case with new `values` in one section, without validating them."""
        return self.model_copy(update={section: getattr(self, section).model_copy(update=values)})

    def as_radial(self) -> Self:
        """Return a copy of the case that is solved by the 1D engine for radially symmetric data."""
        return self.as_reference(RADIAL)

    def as_reference(self, reference: ReferenceRun) -> Self:
        """Return a copy of the case that is solved by another engine, as an independent check.

        If the engine of `reference` refines its mesh adaptively, the copy drops `domain.size`, so
        that the engine chooses its own cell sizes.
        """
        case = self.with_values("scheme", engine=reference.engine, truncated=False)
        drops_size = case.traits.refines_mesh and case.domain.size is not None
        return case.with_values("domain", size=None) if drops_size else case
