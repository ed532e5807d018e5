"""A case: everything that one run needs."""

import math
import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import yaml
from pydantic import Field, ValidationInfo, field_validator, model_validator

from chemodg.config import limits
from chemodg.config.boundary import Boundary
from chemodg.config.fields import (
    NUMBER_OR_TEXT,
    Count,
    NonNegative,
    Number,
    Positive,
    PositiveByField,
    Section,
    SizeFormula,
    number,
)
from chemodg.config.initial import Initial, InitialData
from chemodg.config.model import Model
from chemodg.engines.table import ENGINES, OPTIONAL_KEYS, RADIAL, TRUNCATED, Needs, Twin

DIMENSIONS = {"interval": 1, "disk": 2, "rectangle": 2, "ball": 3, "box": 3}


class Domain(Section):
    """A shape for gmsh to mesh, or a file."""

    shape: Literal["interval", "disk", "ball", "rectangle", "box"] | None = None
    """A disk or ball about the origin, or an interval, rectangle or box along the axes."""
    radius: Positive = 1
    """The radius of a disk or ball."""
    lower: tuple[Number, ...] | None = None
    """The lowest corner of an interval, rectangle or box; the origin by default."""
    upper: tuple[Number, ...] | None = None
    """The highest corner of an interval, rectangle or box; all ones by default."""
    size: SizeFormula | None = None
    """gmsh's target edge length, or the adaptive engine's longest: a number or a formula."""
    file: Path | None = None
    """Instead of a shape: a .geo, a .msh or a mesh that meshio reads, relative to the YAML file."""

    symmetry: Literal["radial", "axial"] | None = None
    """Solve a disk or ball in r alone, or a ball in the half disk about the z axis."""

    @field_validator("lower", "upper", mode="before")
    @classmethod
    def _an_end_is_a_corner(cls, corner: Any, info: ValidationInfo) -> Any:
        is_end = info.data.get("shape") == "interval" and isinstance(corner, int | float | str)
        return [corner] if is_end else corner

    @field_validator("file")
    @classmethod
    def _beside_the_yaml(cls, file: Path | None, info: ValidationInfo) -> Path | None:
        folder = (info.context or {}).get("folder", Path())
        return file and (folder / os.path.expanduser(file)).resolve()  # noqa: PTH111 - never raises

    @field_validator("size")
    @classmethod
    def _positive(cls, size: float | str | None) -> float | str | None:
        if isinstance(size, float) and size <= 0:
            raise ValueError(f"must be greater than 0, not {size:g}")
        return size

    @model_validator(mode="after")
    def _shape_or_file(self) -> Self:
        if (self.shape is None) == (self.file is None):
            raise ValueError("give either a shape or a file")
        return self

    @property
    def is_round(self) -> bool:
        return self.shape in ("disk", "ball")

    @property
    def dimension(self) -> int:
        """That of a shape. A file's is known only once it is read."""
        return DIMENSIONS[str(self.shape)]

    @property
    def corners(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The lowest and highest corner of a shape's bounding box."""
        dimension = self.dimension
        if self.is_round:
            return (-self.radius,) * dimension, (self.radius,) * dimension
        return self.lower or (0.0,) * dimension, self.upper or (1.0,) * dimension


class Time(Section):
    """The time interval, its steps, and when to save the fields."""

    end: Positive
    """The end time."""
    step: Annotated[Literal["auto"] | float, NUMBER_OR_TEXT] = "auto"
    """Δt of the paper's scheme, or auto to follow the stability limit and the pace of u."""
    allow_unstable: bool = False
    """Take a fixed step even beyond the stability limit."""
    snapshots: Annotated[tuple[NonNegative, ...], Field(max_length=limits.SNAPSHOTS)] | None = None
    """Times at which to save the fields; the start and the end by default."""
    stop_above: PositiveByField | None = None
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

    @field_validator("snapshots")
    @classmethod
    def _within_the_run(cls, times: tuple[float, ...] | None, info: ValidationInfo) -> Any:
        if (end := info.data.get("end")) is None:
            return times
        if times and max(times) > end:
            raise ValueError(f"{max(times):g} is after the end, {end:g}")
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
    """How results are stored."""

    precision: Literal["double", "single"] = "double"
    """The precision of snapshots. Histories are always double."""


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
    def has_noise(self) -> bool:
        return any(map(self.data.has_noise, self.model.evolving))

    @property
    def unused(self) -> set[str]:
        """The dotted keys whose values have no effect on the result."""
        keys = {f"model.{key}" for key in self.model.unused}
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
