"""The `domain` section of a case: the geometry, the mesh size, symmetry and periodicity."""

import os
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import ValidationInfo, field_validator, model_validator

from chemodg.config.value_types import Number, Positive, Section, SizeFormula

DIMENSIONS = {"interval": 1, "disk": 2, "rectangle": 2, "ball": 3, "box": 3}
Axis = Literal["x", "y", "z"]


class Domain(Section):
    """The spatial domain: either a built-in shape that gmsh meshes, or a geometry or mesh file."""

    shape: Literal["interval", "disk", "ball", "rectangle", "box"] | None = None
    """A disk or ball about the origin, or an interval, rectangle or box along the axes."""
    radius: Positive = 1
    """The radius of a disk or ball."""
    lower: tuple[Number, ...] | None = None
    """The lowest corner of an interval, rectangle or box; the origin by default."""
    upper: tuple[Number, ...] | None = None
    """The highest corner of an interval, rectangle or box; all ones by default."""
    size: SizeFormula | None = None
    """The mesh size, as a number or a formula in the coordinates. It is gmsh's target edge length,
    or the longest edge that the adaptive engine may use."""
    file: Path | None = None
    """Instead of a shape: a .geo, a .msh or a mesh that meshio reads, relative to the YAML file."""
    symmetry: Literal["radial", "axial"] | None = None
    """Reduce the dimension. radial solves on a disk or ball in r alone. axial solves on a ball that
    is symmetric about the z axis, in a half disk."""
    periodic: bool | tuple[Axis, ...] | None = None
    """Join the opposite sides of an interval, rectangle or box: true for all axes, or a list of
    some, such as [x]."""

    @field_validator("lower", "upper", mode="before")
    @classmethod
    def _wrap_interval_end(cls, corner: Any, info: ValidationInfo) -> Any:
        """Accept a plain number for an interval's end, by wrapping it in a list of coordinates."""
        is_end = info.data.get("shape") == "interval" and isinstance(corner, int | float | str)
        return [corner] if is_end else corner

    @field_validator("periodic", mode="before")
    @classmethod
    def _axes_of_a_box(cls, given: Any, info: ValidationInfo) -> Any:
        """Check that `periodic` is true, false or axes of a box, and return any axes in order."""
        shape = info.data.get("shape")
        axes = list("xyz"[: DIMENSIONS.get(str(shape), 3)])
        chosen = given if isinstance(given, list | tuple) else [given]
        if given is None or str(given).lower() in ("false", "no"):
            return given and False
        if shape in ("disk", "ball") or info.data.get("file"):
            raise ValueError("only an interval, a rectangle or a box can be periodic")
        if str(given).lower() in ("true", "yes"):
            return True
        if any(axis not in axes for axis in chosen):
            wanted = f"true, or a list of axes among [{', '.join(axes)}]"
            raise ValueError(f"must be {wanted}, not {given!r}")
        return tuple(axis for axis in axes if axis in chosen)

    @field_validator("file")
    @classmethod
    def _resolve_path(cls, file: Path | None, info: ValidationInfo) -> Path | None:
        """Return the absolute path of a mesh file given relative to the YAML file's folder."""
        folder = (info.context or {}).get("folder", Path())
        # Unlike Path.expanduser, os.path.expanduser does not raise for an unknown user.
        return file and (folder / os.path.expanduser(file)).resolve()  # noqa: PTH111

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
        """The space dimension of a built-in shape. It is not defined for a domain from a file."""
        return DIMENSIONS[str(self.shape)]

    @property
    def corners(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """The lowest and highest corner of a shape's bounding box."""
        dimension = self.dimension
        if self.is_round:
            return (-self.radius,) * dimension, (self.radius,) * dimension
        return self.lower or (0.0,) * dimension, self.upper or (1.0,) * dimension

    @property
    def periodic_axes(self) -> tuple[str, ...]:
        """The names of the axes along which the domain is periodic."""
        return tuple("xyz"[: self.dimension]) if self.periodic is True else self.periodic or ()

    @property
    def has_boundary(self) -> bool:
        """Whether the domain has a boundary, as it does unless it is periodic along every axis."""
        return self.file is not None or not all(self.periods)

    @property
    def qualifier(self) -> str:
        """The words on the domain's symmetry or periodicity that follow its name in a sentence."""
        if self.periodic_axes:
            *others, last = self.periodic_axes
            return f", periodic in {', '.join(others)}{' and ' * bool(others)}{last}"
        return f" with {self.symmetry} symmetry" if self.symmetry else ""

    @property
    def periods(self) -> tuple[float, ...]:
        """The period along each axis, or 0 where there is none. It is empty for a file's domain."""
        if self.file:
            return ()
        sides = zip("xyz", *self.corners, strict=False)
        return tuple(b - a if axis in self.periodic_axes else 0.0 for axis, a, b in sides)
