"""The `initial` section of a case, and the evaluation of the initial data at points."""

from dataclasses import dataclass, field, replace
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import ConfigDict, Field

from chemodg.arrays import Array
from chemodg.config.model import Model
from chemodg.config.value_types import ModelFormula, Section
from chemodg.errors import InputError, Problem, format_point
from chemodg.parsing.formula import at_points, parse


class Initial(Section):
    """Initial data for each field: a number, or a formula in x, y, z, r, noise and parameters."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, ModelFormula] = Field(init=False)

    u: ModelFormula = 0
    """The initial density u₀. The first field needs initial data; the others default to 0."""
    v: ModelFormula = 0
    """The initial attractant v₀. The built-in model uses it only if τ > 0."""
    w: ModelFormula = 0
    """The initial repellent w₀. The built-in model uses it only if τ > 0 and ξ > 0."""
    seed: Annotated[int, Field(ge=0)] = 0
    """The seed of `noise`, which is uniform in [−1, 1] and independent from point to point."""

    @property
    def formulas(self) -> dict[str, float | str]:
        return {name: formula for name, formula in self if name != "seed"}

    def sample(self, name: str, points: Array, ids: NDArray[np.integer] | None = None) -> Array:
        """Return the initial values of the field `name` at `points`, for the built-in model.

        The formula may not use user-defined parameters. `ids` are the points' global indices, which
        determine the random noise.
        """
        return InitialData(self).sample(name, points, ids)


@dataclass(frozen=True)
class InitialData:
    """The formulas of the initial data, with the field names and parameters to evaluate them."""

    initial: Initial
    fields: tuple[str, ...] = ("u", "v", "w")
    parameters: dict[str, float] = field(default_factory=dict)
    may_be_negative: bool = False

    def __hash__(self) -> int:
        return hash((frozenset(self.initial), frozenset(self.parameters.items())))

    @classmethod
    def of(cls, initial: Initial, model: Model) -> Self:
        fields = tuple(model.equations or "uvw")
        return cls(initial, fields, model.constants, may_be_negative=model.is_typed)

    def formula(self, name: str) -> float | str:
        return self.initial.formulas.get(name, 0.0)

    def restricted_to(self, name: str) -> Self:
        """Return the data with only the formula of the field `name`, and what that uses.

        Cases that differ in anything else then have equal data, and can share a cached result.
        """
        used = parse(self.formula(name)).names
        seed = self.initial.seed if "noise" in used else 0
        initial = Initial().model_copy(update={name: self.formula(name), "seed": seed})
        parameters = {key: x for key, x in self.parameters.items() if key in used}
        return replace(self, initial=initial, parameters=parameters)

    def has_noise(self, name: str) -> bool:
        return "noise" in parse(self.formula(name)).names

    def sample(self, name: str, points: Array, ids: NDArray[np.integer] | None = None) -> Array:
        """Return the initial values of the field `name` at `points`, including any random noise.

        The noise depends on the points' global indices `ids`, and so not on how the mesh is divided
        among MPI ranks.
        """
        noise = np.zeros(len(points))
        if self.has_noise(name):
            ids = np.arange(len(points)) if ids is None else ids
            noise = self.generator(name).uniform(-1, 1, ids.max(initial=0) + 1)[ids]
        return self.at(name, points, noise)

    def generator(self, name: str) -> np.random.Generator:
        """Return a random generator for a field's noise, seeded by `seed` and the field's index."""
        return np.random.default_rng([self.initial.seed, self.fields.index(name)])

    def at(self, name: str, points: Array, noise: ArrayLike) -> Array:
        """Evaluate the initial data of the field `name` at `points`, with the given `noise` there.

        Raise `InputError` if a value is not finite, or is negative although `may_be_negative` is
        false.
        """
        values = at_points(self.formula(name), points, {**self.parameters, "noise": noise})
        # A signal such as 1 − r² may round to just below 0 on the boundary's vertices.
        floor = 0 if name == "u" else -1e-12 * np.abs(values).max(initial=0)
        is_low = (values < floor) & (not self.may_be_negative)
        is_invalid = ~np.isfinite(values) | is_low
        if is_invalid.any():
            first = np.flatnonzero(is_invalid)[0]
            wanted = "finite" if self.may_be_negative else "finite and nonnegative"
            cause = f"is {values[first]:.3g} at {format_point(points[first])}, but must be {wanted}"
            raise InputError(Problem(f"initial.{name}", cause))
        return values
