"""One problem of the survey: a case, and how its independent answer is obtained."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from survey.formulas import Array, evaluate


@dataclass(frozen=True)
class Problem:
    """An ordinary case, with a closed form or the resolution of a reference solution."""

    name: str
    kind: str  # the name of the file that lists it
    about: str
    case: dict[str, Any]
    exact: dict[str, str] | None = None  # each field's closed form
    blow_up_time: str | None = None  # at which the closed form passes `time.stop_above`
    cells: int = 2000  # of the coarser reference grid, along the longest axis
    grading: float = 0  # on a line, the log of how much finer the grids are at the lower end
    quick: bool = False  # whether it has a closed form and is small enough for a test

    @cached_property
    def parameters(self) -> dict[str, float]:
        """The values of the model's parameters, each of which may use the earlier ones."""
        values: dict[str, float] = {}
        for name, formula in self.case["model"].get("parameters", {}).items():
            values[name] = float(evaluate(formula, values))
        return values

    @cached_property
    def right_hand_sides(self) -> dict[str, str]:
        """Each field's F, where its equation is `u_t = F` or `0 = F`."""
        equations = self.case["model"]["equations"]
        return {field: equation.partition("=")[2] for field, equation in equations.items()}

    @property
    def fields(self) -> list[str]:
        """The names of the fields, with the density first."""
        return list(self.right_hand_sides)

    @property
    def quantities(self) -> dict[str, str]:
        """The formulas of `output.quantities`, by name."""
        return self.case.get("output", {}).get("quantities", {})

    @property
    def end(self) -> float:
        """The end time."""
        return float(self.case["time"]["end"])

    @property
    def snapshots(self) -> list[float]:
        """The snapshot times, of which the last is the end time unless the solution blows up."""
        return [float(time) for time in self.case["time"]["snapshots"]]

    @property
    def stop_above(self) -> float | None:
        """The threshold that a solution which blows up must pass, or None if it stays bounded."""
        threshold = self.case["time"].get("stop_above")
        return None if threshold is None else float(threshold)

    @property
    def shape(self) -> str:
        """The domain's shape: interval, rectangle, disk or ball."""
        return self.case["domain"]["shape"]

    @property
    def is_round(self) -> bool:
        """Whether the domain is a disk or a ball."""
        return self.shape in ("disk", "ball")

    @property
    def is_radial(self) -> bool:
        """Whether the case is solved in r alone."""
        return self.case["domain"].get("symmetry") == "radial"

    @property
    def space_dimension(self) -> int:
        """The dimension of the domain."""
        return {"interval": 1, "rectangle": 2, "disk": 2, "ball": 3}[self.shape]

    @property
    def dimension(self) -> int:
        """The dimension of the mesh, which is 1 with radial symmetry."""
        return 1 if self.is_radial else self.space_dimension

    @property
    def bounds(self) -> Array:
        """The lower and upper end of each axis, as (axes, 2); in a round domain, those of r."""
        domain, count = self.case["domain"], self.space_dimension
        if self.is_round:
            return np.array([[0, domain.get("radius", 1)]], float)
        corners = domain.get("lower", [0] * count), domain.get("upper", [1] * count)
        return np.array(corners, float).T

    def is_elliptic(self, field: str) -> bool:
        """Return whether the field's equation has no time derivative."""
        return self.case["model"]["equations"][field].startswith("0 =")

    def initial(self, field: str) -> object:
        """Return the formula of the field's initial data."""
        return self.case["initial"].get(field, 0)

    def conditions(self, field: str) -> list[dict[str, Any]]:
        """Return the field's boundary conditions. Those of the survey never overlap."""
        conditions = self.case.get("boundary", {}).get(field, [])
        return conditions if isinstance(conditions, list) else [conditions]

    def names_at(self, time: float, *coordinates: Array) -> dict[str, Any]:
        """Return the values of the parameters, t, r and the Cartesian coordinates, by name."""
        position = dict(zip("xyz", coordinates, strict=False))
        return self.parameters | position | {"t": time, "r": sum(x**2 for x in coordinates) ** 0.5}

    def nodes(self, cells: int) -> Array:
        """Return the nodes of a graded grid with this many cells along the first axis."""
        (lower, upper), fractions = self.bounds[0], np.linspace(0, 1, cells + 1)
        if self.grading:
            fractions = np.sinh(self.grading * fractions) / np.sinh(self.grading)
        return lower * (1 - fractions) + upper * fractions
