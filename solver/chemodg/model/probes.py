"""What a system does to its fields, found by trying its formulas at many random states."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from chemodg.arrays import Array
from chemodg.model.arithmetic import evaluate
from chemodg.model.expressions import (
    AXES,
    RADIUS,
    TIME,
    Call,
    Expression,
    Number,
    names,
    operations,
    parts,
    replaced,
    terms,
)
from chemodg.model.system import Equation, System

Values = dict[str, Any]


def place(points: Array, time: Array | float = 0.0) -> Values:
    """The coordinates of the rows of `points`, and the time. Missing coordinates are 0."""
    coordinates = dict.fromkeys(AXES, 0.0) | dict(zip(AXES, points.T, strict=False))
    return coordinates | {RADIUS: np.linalg.norm(points, axis=1), TIME: time}


def diffusivity(equation: Equation, values: Mapping[str, Any], slope: Any = 1.0) -> Any:
    """The greatest flux along an axis that a slope of the field adds there, over that slope."""
    level = evaluate(equation.flux, values)
    found = []
    for n, axis in enumerate(np.eye(3)):
        sloped = evaluate(equation.flux, {**values, f"∇{equation.field}": slope * axis[:, None]})
        found.append((axis[:, None] * (sloped - level))[n] / slope)
    by_axis = np.array(np.broadcast_arrays(*found))
    return np.take_along_axis(by_axis, np.abs(by_axis).argmax(axis=0)[None], axis=0)[0]


class Trace:
    """What a trace of a field meets at so many points, with the other fields' `values`."""

    def __init__(self, equation: Equation, values: Values, size: float, points: int = 1) -> None:
        self.equation, self.size, self.zeros = equation, size, np.zeros(points)
        self.values = values | {equation.field: size}
        self.inertia = evaluate(equation.inertia, values)
        # The source that is there without it.
        self.source = evaluate(equation.source, values | {equation.field: 0.0}) + self.zeros
        self.growth = (evaluate(equation.source, self.values) - self.source) / size / self.inertia

    @cached_property
    def diffusivity(self) -> Array:
        return diffusivity(self.equation, self.values, self.size) / self.inertia + self.zeros


class Probes:
    """Random states of an expanded system, at some points of its domain and times until its end."""

    def __init__(self, system: System, points: Array, end: float) -> None:
        self.system, self.points, self.generator = system, points, np.random.default_rng(0)
        self.times = self.generator.uniform(0, end, len(points))

    def states(self, signed: Collection[str] = (), decades: float = 6) -> Values:
        """With no gradients. Only the `signed` fields are ever negative."""
        values, count = self.system.parameters | place(self.points, self.times), len(self.points)
        for name in self.system.fields:
            signs = self.generator.choice([-1, 1] if name in signed else [1], count)
            values[name] = signs * 10 ** self.generator.uniform(-decades, decades, count)
        return values

    def slopes(self) -> Values:
        shape, is_axis = (3, len(self.points)), np.arange(3)[:, None] < self.points.shape[1]
        return {
            f"∇{name}": is_axis * self.generator.normal(size=shape) for name in self.system.fields
        }

    def orientation(self, equation: Equation) -> int:
        """1 if the field diffuses, −1 if it does so only backwards in time, and else 0."""
        found = diffusivity(equation, self.states())
        return 1 if (found > 0).any() else -1 if (found < 0).any() else 0

    def nonnegative(self, signed: Collection[str]) -> set[str]:
        """The fields that keep their sign, by the maximum principle, if these others do not."""
        signed = set(signed)
        while lost := {
            equation.field
            for equation in self.system.equations
            if equation.field not in signed and not self._keeps_sign(equation, signed)
        }:
            signed |= lost
        return set(self.system.fields) - signed

    def _keeps_sign(self, equation: Equation, signed: Collection[str]) -> bool:
        """Where the field touches 0, nothing may carry it off or take from it."""
        touching = self.states(signed) | self.slopes() | {equation.field: 0.0}
        del touching[f"∇{equation.field}"]
        flux, *gains = (evaluate(formula, touching) for formula in equation.formulas)
        is_drained = (np.abs(flux) > 0).any() or any(np.any(gain < 0) for gain in gains)
        if not evaluate(equation.inertia, touching):
            # With no time to start from, it must be drawn to 0, and never pushed away.
            far = evaluate(equation.source, touching | {equation.field: 1e12})
            is_drained = is_drained or np.any(far > gains[0])
        return not (is_drained or equation.zero_mean)

    def has_no_mean(self, equation: Equation) -> bool:
        """Whether nothing flows in, and the source has mean 0 whenever the field has."""
        if equation.boundary or "mean" not in operations(equation.source):
            return False
        values = self.states(decades=1) | self.slopes()
        values[equation.field] -= values[equation.field].mean()
        means = (p for p in parts(equation.source) if isinstance(p, Call) and p.operation == "mean")
        levels: dict[Expression, Expression] = {
            mean: Number(np.mean(evaluate(mean.arguments[0], values))) for mean in means
        }
        decay: list[Array] = []  # apart from the supply, which may be far larger
        supply: list[Array] = []
        for sign, term in terms(equation.source):
            found = sign * evaluate(replaced(term, levels), values)
            (decay if equation.field in names(term) else supply).append(found)
        return all(
            abs(sum(map(np.mean, some))) < 1e-9 * min((np.abs(x).mean() for x in some), default=0)
            for some in (decay, supply)
        )

    def is_symmetric(self, formula: Expression, turn: Array, given: Values | None = None) -> bool:
        """Whether the formula turns with the place and the gradients, by this 3 × 3 matrix."""
        states, slopes = self.states(decades=1) | (given or {}), self.slopes()
        dimension = self.points.shape[1]
        turned = states | place(self.points @ turn[:dimension, :dimension].T, self.times)
        turned[RADIUS] = states[RADIUS]  # to the last digit, for a condition such as r == 1
        turned |= {name: turn @ slope for name, slope in slopes.items()}
        here, there = evaluate(formula, states | slopes), evaluate(formula, turned)
        return agree(turn @ here if np.ndim(here) == 2 else here, there)


def agree(one: Array, other: Array) -> bool:
    """Up to rounding."""
    size = np.abs(one)[np.isfinite(one)].max(initial=0) if np.ndim(one) else 0
    return bool(np.allclose(one, other, rtol=1e-9, atol=1e-12 * size, equal_nan=True))
