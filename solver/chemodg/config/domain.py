"""The `domain` of a case."""

import os
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import ValidationInfo, field_validator, model_validator

from chemodg.config.fields import Number, Positive, Section, SizeFormula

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
