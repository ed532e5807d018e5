"""The `initial` of a case, and its values under a model."""

from dataclasses import dataclass, field
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import ConfigDict, Field

from chemodg.arrays import Array
from chemodg.config.fields import ModelFormula, Section
from chemodg.config.formula import at_points, parse
from chemodg.config.model import Model
from chemodg.errors import InputError, Problem, shown_point


class Initial(Section):
    """Under each field's name: a number, or a formula in x, y, z, r, noise and the parameters."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, ModelFormula] = Field(init=False)

    u: ModelFormula = 0
    """u₀. The first field's data are required, and the others' are 0 by default."""
    v: ModelFormula = 0
    """v₀. In the paper's model it matters when τ > 0."""
    w: ModelFormula = 0
    """w₀. In the paper's model it matters when τ > 0 and ξ > 0."""
    seed: Annotated[int, Field(ge=0)] = 0
    """Seeds `noise`, which is uniform in [−1, 1] and independent from point to point."""

    @property
    def formulas(self) -> dict[str, float | str]:
        return {name: formula for name, formula in self if name != "seed"}

    def sample(self, name: str, points: Array, ids: NDArray[np.integer] | None = None) -> Array:
        """As `InitialData.sample`, for the paper's model with no parameters of the user's."""
        return InitialData(self).sample(name, points, ids)


@dataclass(frozen=True)
class InitialData:
    initial: Initial
    fields: tuple[str, ...] = ("u", "v", "w")
    parameters: dict[str, float] = field(default_factory=dict, hash=False)
    may_be_negative: bool = False

    @classmethod
    def of(cls, initial: Initial, model: Model) -> Self:
        fields = tuple(model.equations or "uvw")
        return cls(initial, fields, model.constants, may_be_negative=model.is_typed)

    def formula(self, name: str) -> float | str:
        return self.initial.formulas.get(name, 0.0)

    def has_noise(self, name: str) -> bool:
        return "noise" in parse(self.formula(name)).names

    def sample(self, name: str, points: Array, ids: NDArray[np.integer] | None = None) -> Array:
        """A field's values. Noise depends on the points' global `ids`, not on the ranks."""
        noise = np.zeros(len(points))
        if self.has_noise(name):
            ids = np.arange(len(points)) if ids is None else ids
            noise = self.generator(name).uniform(-1, 1, ids.max(initial=0) + 1)[ids]
        return self.at(name, points, noise)

    def generator(self, name: str) -> np.random.Generator:
        """The source of a field's noise."""
        return np.random.default_rng([self.initial.seed, self.fields.index(name)])

    def at(self, name: str, points: Array, noise: ArrayLike) -> Array:
        """A field's values, given its noise at the points."""
        values = at_points(self.formula(name), points, {**self.parameters, "noise": noise})
        # A signal such as 1 − r² may round to just below 0 on the boundary's vertices.
        floor = 0 if name == "u" else -1e-12 * np.abs(values).max(initial=0)
        is_low = (values < floor) & (not self.may_be_negative)
        for bad in np.flatnonzero(~np.isfinite(values) | is_low)[:1]:
            wanted = "finite" if self.may_be_negative else "finite and nonnegative"
            cause = f"is {values[bad]:.3g} at {shown_point(points[bad])}, but must be {wanted}"
            raise InputError(Problem(f"initial.{name}", cause))
        return values
