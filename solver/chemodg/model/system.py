"""The one description of a model."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from chemodg.model.arithmetic import evaluate
from chemodg.model.expressions import Expression, names, substitute


@dataclass(frozen=True)
class Equation:
    """inertia ∂ₜ(field) = ∇·flux + source, and no flux crosses the boundary.

    The inertia depends on parameters alone, and 0 makes the equation elliptic. The flux and the
    source may also depend on all fields and their gradients.
    """

    field: str
    inertia: Expression
    flux: Expression
    source: Expression
    # The equation fixes the field only up to a constant. Field and source then lose their means.
    zero_mean: bool = False
    # The exact field is nonnegative, so a formula need not be defined below 0.
    nonnegative: bool = False


@dataclass(frozen=True)
class System:
    """The first field is the density: the mass and the peak are its."""

    equations: tuple[Equation, ...]
    parameters: dict[str, float]

    @property
    def fields(self) -> list[str]:
        return [equation.field for equation in self.equations]

    @property
    def inertias(self) -> list[float]:
        return [float(evaluate(e.inertia, self.parameters)) for e in self.equations]

    @property
    def is_homogeneous(self) -> bool:
        """Whether it is the same at every place, so that level fields stay level."""
        used = set().union(*(names(e.flux) | names(e.source) for e in self.equations))
        return used <= {*self.fields, *self.parameters}

    def near_vacuum(self, equation: Equation, levels: Sequence[float]) -> tuple[float, float]:
        """The rate of growth and the diffusivity of a trace of one field, in level other fields."""
        name, values = equation.field, self.parameters | dict(zip(self.fields, levels, strict=True))
        trace, inertia = 1e-9 * values[name] or 1e-100, evaluate(equation.inertia, values)
        without, present = values | {name: 0.0}, values | {name: trace}
        gain = evaluate(equation.source, present) - evaluate(equation.source, without)
        flux = evaluate(equation.flux, present | {f"∇{name}": trace})
        return float(gain / trace / inertia), float(flux / trace / inertia)

    def with_numbers(self, keys: Collection[str]) -> "System":
        """The same system, with these parameters' values written into its equations."""
        values = {name: self.parameters[name] for name in keys}
        equations = tuple(
            replace(
                e,
                inertia=substitute(e.inertia, values),
                flux=substitute(e.flux, values),
                source=substitute(e.source, values),
            )
            for e in self.equations
        )
        return System(equations, {k: x for k, x in self.parameters.items() if k not in values})
