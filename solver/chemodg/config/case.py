"""A case: everything that one run needs."""

import math
import re
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import Field, ValidationInfo, field_validator

from chemodg.config import limits
from chemodg.config.boundary import Boundary
from chemodg.config.domain import DIMENSIONS as DIMENSIONS
from chemodg.config.domain import Domain
from chemodg.config.fields import (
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
from chemodg.config.initial import Initial, InitialData
from chemodg.config.model import Model
from chemodg.config.quantities import read_quantities
from chemodg.engines.table import ENGINES, OPTIONAL_KEYS, RADIAL, TRUNCATED, Needs, Twin
from chemodg.mesh.symmetry import Symmetry
from chemodg.model.expressions import Expression, names

Snapshots = Annotated[
    tuple[NonNegative, ...], Field(max_length=limits.SNAPSHOTS), numbers(limits.SNAPSHOTS)
]


class Time(Section):
    """The time interval, its steps, and when to save the fields."""

    end: Positive
    """The end time."""
    step: Annotated[Literal["auto"] | float, NUMBER_OR_TEXT] = "auto"
    """Δt of the paper's scheme, or auto to follow the stability limit and the pace of u."""
    allow_unstable: bool = False
    """Take a fixed step even beyond the stability limit."""
    snapshots: Snapshots | None = None
    """Times at which to save the fields, or how many; the start and the end by default."""
    stop_above: Positive | dict[str, Positive] | None = None
    """End the run, successfully, when max u, or any typed field, passes this; or a level under
    each field's name. For the radial and adaptive engines the default is 1e7 times its start."""

    def ceiling(self, field: str) -> float:
        """The level at which a watched field ends the run."""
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
    def _one_level_or_several(cls, given: Any) -> Any:
        """A mistake is said here once, and not for each of the two kinds of value."""
        levels = given.values() if isinstance(given, dict) else [] if given is None else [given]
        for level in filter(lambda level: float(number(level)) <= 0, levels):
            raise ValueError(f"must be greater than 0, not {level}")
        return given

    @field_validator("snapshots", mode="before")
    @classmethod
    def _a_count_is_evenly_spaced(cls, value: Any, info: ValidationInfo) -> Any:
        if not re.fullmatch(r"[1-9]\d*", str(value)) or (end := info.data.get("end")) is None:
            return value
        if (count := float(value)) <= end:
            mends = f"write [{value}] for that time, or linspace(0, {end!r}, {value}) for so many"
            raise ValueError(f"{value} could be a time or a count; {mends}")
        return f"linspace(0, {end!r}, {value})" if count > 1 else [end]

    @field_validator("snapshots")
    @classmethod
    def _within_the_run(cls, times: tuple[float, ...] | None, info: ValidationInfo) -> Any:
        if (end := info.data.get("end")) is None:
            return times
        times = times and tuple(end if math.isclose(t, end, rel_tol=1e-13) else t for t in times)
        if times and max(times) > end:
            raise ValueError(f"{max(times):.15g} is after the end, {end:.15g}")
        return (0.0, end) if times is None else tuple(sorted(set(times)))


class Scheme(Section):
    """The numerical method."""

    engine: Literal["fast", "ufl", "radial", "adaptive"] = "fast"
    """The paper's scheme as kernels or as UFL forms, a 1D method for radial data, or high-order
    elements on a mesh that follows the solution. That is the default for a case that the
    paper's scheme cannot take."""
    truncated: bool = False
    """Solve the paper's nonlinear truncated scheme, by Newton's method on the UFL forms."""
    epsilon: Positive = 1e-5
    """ε in log(u + ε). The default is 1e-5 of max u₀ if that is below 1."""
    tolerance: Annotated[Number, Field(ge=1e-14, le=1e-3)] = 1e-9
    """The relative residual at which linear solves stop."""
    refinement: Annotated[Number, Field(ge=0.1, le=32)] = 1
    """Multiplies the radial engine's shells and steps."""
    accuracy: Annotated[Number, Field(ge=1e-6, le=0.1)] = 1e-2
    """The relative error wanted of the adaptive engine, in max u and in the time of a blow-up."""
    estimate: bool = True
    """Estimate the adaptive engine's error by a second run."""
    max_unknowns: Count = 500_000
    """An adaptive run that needs more unknowns ends unresolved."""
    max_steps: Annotated[Count, Field(le=limits.STEPS)] = 5_000
    """An adaptive run that needs more steps ends unresolved."""

    @property
    def gives_engine(self) -> bool:
        """Whether the user wrote the key."""
        return "engine" in self.model_fields_set


class Output(Section):
    """What is recorded, and how it is stored."""

    precision: Literal["double", "single"] = "double"
    """The precision of snapshots. Histories are always double."""
    quantities: dict[str, Text] | None = Field(default=None, max_length=limits.QUANTITIES)
    """Further variables of the history, by name: formulas such as integral(u^2)^0.5."""


def extensions(model: Model, domain: Domain | None, boundary: Boundary) -> dict[str, str]:
    """By key, what a case has that the paper's problem has not."""
    found = {
        "model.equations": model.is_typed and "typed equations",
        "boundary": bool(boundary.rules) and "boundary rules",
        "domain.shape": domain and domain.shape == "interval" and "an interval",
        "domain.symmetry": domain and domain.symmetry and "a symmetry",
    }
    return {key: words for key, words in found.items() if isinstance(words, str)}


class Case(Section):
    """One run."""

    model: Model = Model()
    domain: Domain
    boundary: Boundary = Boundary()
    initial: Initial
    time: Time
    scheme: Scheme = Scheme()
    output: Output = Output()

    @property
    def engine(self) -> str:
        """The engine that runs this case: only the UFL forms have the truncated scheme."""
        return TRUNCATED if self.scheme.truncated else self.scheme.engine

    @property
    def needs(self) -> Needs:
        return ENGINES[self.engine]

    @property
    def ceilings(self) -> dict[str, float]:
        return {name: self.time.ceiling(name) for name in self.model.watched}

    @property
    def data(self) -> InitialData:
        return InitialData.of(self.initial, self.model)

    @property
    def quantities(self) -> dict[str, str]:
        return self.output.quantities or {}

    @property
    def quantity_formulas(self) -> dict[str, Expression]:
        return read_quantities(self.quantities, self.model)

    def symmetry(self, dimension: int) -> Symmetry:
        """How its engine's mesh stands for the domain. Only a file's `dimension` is not known."""
        kind = "radial" if self.needs.mesh == "radii" else self.domain.symmetry
        return Symmetry.of(kind, dimension if self.domain.file else self.domain.dimension)

    @property
    def has_noise(self) -> bool:
        return any(map(self.data.has_noise, self.model.evolving))

    @property
    def unused(self) -> set[str]:
        """The dotted keys whose values have no effect on the result."""
        idle = self.model.unused.difference(*map(names, self.quantity_formulas.values()))
        keys = {f"model.{key}" for key in idle}
        live = self.model.evolving
        keys |= {f"initial.{name}" for name in self.initial.formulas if name not in live}
        if not self.has_noise:
            keys.add("initial.seed")
        return keys | (OPTIONAL_KEYS - {*self.needs.keys, "scheme.truncated"})

    def resolved(self) -> dict[str, dict[str, Any]]:
        """The case as plain data, with every default filled in."""
        data = self.model_dump(mode="json", exclude_none=True)
        if not self.domain.is_round:
            del data["domain"]["radius"]
        if self.model.is_typed:
            formulas = {name: self.data.formula(name) for name in self.model.evolving}
            data["initial"] = formulas | {"seed": self.initial.seed}
        return {name: section for name, section in data.items() if section}

    def to_yaml(self) -> str:
        return yaml.safe_dump(self.resolved(), sort_keys=False, allow_unicode=True)

    def with_values(self, section: str, **values: Any) -> Self:
        """A copy with other values in one section, which the caller vouches for."""
        return self.model_copy(update={section: getattr(self, section).model_copy(update=values)})

    def as_radial(self) -> Self:
        """The same problem for the radial engine."""
        return self.as_twin(RADIAL)

    def as_twin(self, twin: Twin) -> Self:
        """The same problem for the twin's engine. One that refines is not held to this `size`."""
        case = self.with_values("scheme", engine=twin.engine, truncated=False)
        is_held = case.needs.mesh == "base" and case.domain.size is not None
        return case.with_values("domain", size=None) if is_held else case
