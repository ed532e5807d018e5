"""Properties of a system, such as positivity and symmetry, found by sampling its formulas.

The formulas are evaluated at many random states, so a result is evidence and not a proof.
"""

import json
from collections.abc import Callable, Collection, Mapping
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from chemodg.arrays import Array
from chemodg.model.system import Equation, System
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import (
    AXES,
    ONE,
    RADIUS,
    TIME,
    Call,
    Expression,
    Number,
    names,
    operations,
    replaced,
    subexpressions,
    terms,
)

Values = dict[str, Any]  # a scalar or an array for each variable, as `evaluate` takes them


def coordinate_values(points: Array, time: Array | float = 0.0) -> Values:
    """Return the values of x, y, z, r and t by name, for evaluating an expression at points.

    `points` has shape (points, dimension). Coordinates beyond the dimension are 0.
    """
    coordinates = dict.fromkeys(AXES, 0.0) | dict(zip(AXES, points.T, strict=False))
    return coordinates | {RADIUS: np.linalg.norm(points, axis=1), TIME: time}


def diffusivity(equation: Equation, values: Mapping[str, Any], gradient: Any = 1.0) -> Any:
    """Estimate the diffusion coefficient of an equation's field u at the state `values`.

    `values` gives the value of each variable. For each axis, ∇u is set to `gradient` along that
    axis, and the change of the flux along it is divided by `gradient`. The result is the quotient
    of greatest magnitude, with its sign.
    """
    base_flux = evaluate(equation.flux, values)
    quotients = []
    for n, axis in enumerate(np.eye(3)):
        flux = evaluate(equation.flux, {**values, f"∇{equation.field}": gradient * axis[:, None]})
        quotients.append((axis[:, None] * (flux - base_flux))[n] / gradient)
    by_axis = np.array(np.broadcast_arrays(*quotients))
    return np.take_along_axis(by_axis, np.abs(by_axis).argmax(axis=0)[None], axis=0)[0]


def diffusivity_matrices(
    equation: Equation, values: Mapping[str, Any], count: int, dimension: int, gradient: Any = 1.0
) -> Array:
    """Return the matrix of an equation's diffusivities at each of `count` points of a state.

    Its column j is the change of the flux, over `gradient`, when ∇u has that length along axis j.
    """
    base_flux = evaluate(equation.flux, values)
    key, axes = f"∇{equation.field}", np.eye(3)[:dimension, :, None]
    columns = [evaluate(equation.flux, {**values, key: gradient * e}) - base_flux for e in axes]
    return np.array([np.broadcast_to(c / gradient, (3, count))[:dimension] for c in columns]).T


def least_diffusivity(equation: Equation, values: Mapping[str, Any], gradient: Any = 1.0) -> Any:
    """Return the `diffusivity` in the direction in which it is least, where layers are thinnest.

    Directions with no diffusion at all do not count.
    """
    greatest = diffusivity(equation, values, gradient)
    if not equation.is_anisotropic:
        return greatest
    matrices = np.nan_to_num(diffusivity_matrices(equation, values, len(greatest), 3, gradient))
    eigenvalues = np.linalg.eigvalsh(matrices / 2 + matrices.mT / 2)
    diffuses = eigenvalues > 1e-12 * eigenvalues[:, -1:]
    return np.minimum(greatest, np.where(diffuses, eigenvalues, np.inf).min(axis=1))


class LinearisationAtZero:
    """The growth rate and diffusivity of a field where it is nearly 0, by finite differences.

    The field u obeys m ∂ₜu = ∇·flux + source. It is given the small value `size` at each of
    `points` points, and the other variables have their `values`. `growth` is (∂source/∂u)/m.
    """

    def __init__(self, equation: Equation, values: Values, size: float, points: int = 1) -> None:
        self.equation = equation
        self.size = size
        self.zeros = np.zeros(points)
        self.values = values | {equation.field: size}
        self.time_coefficient = evaluate(equation.time_factor, self.values)
        # The source where the field is exactly 0.
        self.source = evaluate(equation.source, values | {equation.field: 0.0}) + self.zeros
        self.growth = (
            (evaluate(equation.source, self.values) - self.source) / size / self.time_coefficient
        )

    @cached_property
    def diffusivity(self) -> Array:
        """The diffusion coefficient of the field u near u = 0, divided by the factor of ∂ₜu."""
        return self.diffusivity_at(self.size)

    def diffusivity_at(self, value: Array | float) -> Array:
        """Return the diffusion coefficient where u has this value, divided by the factor of ∂ₜu."""
        values = self.values | {self.equation.field: value}
        least = least_diffusivity(self.equation, values, self.size)
        return least / self.time_coefficient + self.zeros


class RandomStates:
    """A reproducible source of random field values and gradients, for testing a system's formulas.

    There is one sample at each of the `points`, of shape (points, dimension), at a random time in
    [0, end]. Derivatives in the system must already have been expanded by the chain rule.
    """

    def __init__(self, system: System, points: Array, end: float) -> None:
        self.system = system
        self.points = points
        self.generator = np.random.default_rng(0)
        self.times = self.generator.uniform(0, end, len(points))

    def states(self, signed: Collection[str] = (), decades: float = 6) -> Values:
        """Return random field values at the sample points, with the coordinates and parameters.

        Magnitudes are log-uniform between 10^−decades and 10^decades. Only the `signed` fields can
        be negative. No gradients are included.
        """
        values = self.system.parameters | coordinate_values(self.points, self.times)
        fields = self.system.fields
        is_signed = tuple(name in signed for name in fields)
        drawn = self._draw(_log_uniform, len(self.points), is_signed, decades)
        return values | dict(zip(fields, drawn, strict=True))

    def gradients(self) -> Values:
        """Return a normally distributed random gradient of each field at each sample point.

        The gradient of a field u has the key "∇u" and the shape (3, points).
        """
        fields = self.system.fields
        drawn = self._draw(_normal_vectors, len(fields), *self.points.shape)
        return {f"∇{name}": gradient for name, gradient in zip(fields, drawn, strict=True)}

    def _draw(self, distribution: Callable[..., Array], *arguments: Any) -> Array:
        """Return `distribution(self.generator, *arguments)`, and advance the generator.

        All cases of a sweep draw the same numbers, so these are computed only once.
        """
        stream = self.generator.bit_generator
        numbers, stream.state = _drawn_from(json.dumps(stream.state), distribution, arguments)
        return numbers.copy()

    def diffusivity_sign(self, equation: Equation) -> int:
        """Return the sign of an equation's diffusivity at random states.

        The result is 1 if any sample is positive, −1 if some are negative and none is positive, and
        0 if the field does not diffuse.
        """
        diffusivities = diffusivity(equation, self.states())
        return 1 if (diffusivities > 0).any() else -1 if (diffusivities < 0).any() else 0

    def nonnegative(self, signed: Collection[str]) -> set[str]:
        """Return the fields that stay nonnegative by the maximum principle.

        The fields in `signed` are assumed to take both signs, and may cause others to do so.
        """
        signed = set(signed)
        while newly_signed := {
            equation.field
            for equation in self.system.equations
            if equation.field not in signed and not self._keeps_sign(equation, signed)
        }:
            signed |= newly_signed
        return set(self.system.fields) - signed

    def _keeps_sign(self, equation: Equation, signed: Collection[str]) -> bool:
        """Return whether an equation keeps its field nonnegative, if `signed` fields take any sign.

        Where the field and its gradient are 0, the flux must vanish, and the source and boundary
        data must be nonnegative. A field that is constrained to have mean 0 never qualifies.
        """
        at_zero = self.states(signed) | self.gradients() | {equation.field: 0.0}
        del at_zero[f"∇{equation.field}"]
        flux, *sources = (evaluate(formula, at_zero) for formula in equation.formulas)
        is_drained = (np.abs(flux) > 0).any() or any(np.any(source < 0) for source in sources)
        if not evaluate(equation.time_coefficient, at_zero):
            # An elliptic field has no initial data, so its source must also not grow with it.
            source_at_large_value = evaluate(equation.source, at_zero | {equation.field: 1e12})
            is_drained = is_drained or np.any(source_at_large_value > sources[0])
        return not (is_drained or equation.zero_mean)

    def source_has_zero_mean(self, equation: Equation) -> bool:
        """Return whether an equation's source has spatial mean 0 whenever its field has mean 0.

        An example is the source u − mean(u) − v in an equation for v. The test is made at random
        states. The result is false unless the source contains a mean and the equation has only the
        default boundary condition of zero flux, and no partition coefficient.
        """
        if (
            equation.boundary
            or equation.partition != ONE
            or "mean" not in operations(equation.source)
        ):
            return False
        values = self.states(decades=1) | self.gradients()
        values[equation.field] -= values[equation.field].mean()
        means = (
            p
            for p in subexpressions(equation.source)
            if isinstance(p, Call) and p.operation == "mean"
        )
        mean_values: dict[Expression, Expression] = {
            mean: Number(np.mean(evaluate(mean.arguments[0], values))) for mean in means
        }
        # The terms that contain the field are tested apart from the rest, which may be far larger.
        decay: list[Array] = []
        production: list[Array] = []
        for sign, term in terms(equation.source):
            term_values = sign * evaluate(replaced(term, mean_values), values)
            (decay if equation.field in names(term) else production).append(term_values)
        return all(
            abs(sum(map(np.mean, group))) < 1e-9 * min((np.abs(x).mean() for x in group), default=0)
            for group in (decay, production)
        )

    def is_symmetric(
        self, formula: Expression, rotation: Array, overrides: Values | None = None
    ) -> bool:
        """Return whether a formula is equivariant under an orthogonal 3 × 3 matrix.

        When the position and all gradients are transformed by `rotation`, a scalar must stay the
        same and a vector must transform with them. `overrides` adds to or replaces the random
        values.
        """
        states = self.states(decades=1) | (overrides or {})
        gradients = self.gradients()
        dimension = self.points.shape[1]
        rotated = states | coordinate_values(
            self.points @ rotation[:dimension, :dimension].T, self.times
        )
        rotated[RADIUS] = states[RADIUS]  # exactly equal, for a condition such as r == 1
        rotated |= {name: rotation @ gradient for name, gradient in gradients.items()}
        original = evaluate(formula, states | gradients)
        transformed = evaluate(formula, rotated)
        return equal_up_to_rounding(
            rotation @ original if np.ndim(original) == 2 else original, transformed
        )


@lru_cache(maxsize=64)
def _drawn_from(
    state: str, distribution: Callable[..., Array], arguments: tuple
) -> tuple[Array, Mapping[str, Any]]:
    """Return the numbers that a generator draws from a state, given as JSON, and its next state."""
    generator = np.random.default_rng(0)
    generator.bit_generator.state = json.loads(state)
    return distribution(generator, *arguments), generator.bit_generator.state


def _log_uniform(
    generator: np.random.Generator, count: int, is_signed: tuple[bool, ...], decades: float
) -> Array:
    """Return a row of `count` log-uniform numbers for each field, of either sign if `is_signed`."""
    return np.array(
        [
            generator.choice([-1, 1] if either else [1], count)
            * 10 ** generator.uniform(-decades, decades, count)
            for either in is_signed
        ]
    )


def _normal_vectors(
    generator: np.random.Generator, fields: int, count: int, dimension: int
) -> Array:
    """Return normally distributed vectors, (fields, 3, count), that are 0 beyond the dimension."""
    return (np.arange(3)[:, None] < dimension) * generator.normal(size=(fields, 3, count))


def equal_up_to_rounding(one: Array, other: Array) -> bool:
    """Return whether two arrays are equal up to rounding errors, counting NaN as equal to NaN."""
    magnitude = np.abs(one)[np.isfinite(one)].max(initial=0) if np.ndim(one) else 0
    return bool(np.allclose(one, other, rtol=1e-9, atol=1e-12 * magnitude, equal_nan=True))
