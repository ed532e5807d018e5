"""Cosine collocation on a rectangle, for parabolic equations with no-flux conditions."""

from typing import Any

import numpy as np

from survey.formulas import Array, evaluate
from survey.problem import Problem


class _Axis:
    """The midpoint grid of an interval, with the matrices that differentiate series on it."""

    def __init__(self, lower: float, upper: float, count: int) -> None:
        self.lower, self.wavenumbers = lower, np.pi * np.arange(count) / (upper - lower)
        self.nodes = lower + (upper - lower) * (np.arange(count) + 0.5) / count
        phases = np.outer(self.nodes - lower, self.wavenumbers)
        self.cosine_transform = np.linalg.inv(np.cos(phases))
        self.cosine_derivative = -(np.sin(phases) * self.wavenumbers) @ self.cosine_transform
        self.sine_derivative = -self.cosine_derivative.T

    def interpolation(self, points: Array) -> Array:
        """Return the matrix that takes nodal values to their cosine series' values at points."""
        return np.cos(np.outer(points - self.lower, self.wavenumbers)) @ self.cosine_transform


class CosineCollocation:
    """The method of lines with a cosine series for each field, and a sine series for normal fluxes.

    A state is an array (fields, nodes in x, nodes in y).
    """

    def __init__(self, problem: Problem, level: int) -> None:
        is_parabolic = not any(map(problem.is_elliptic, problem.fields))
        if problem.shape != "rectangle" or "boundary" in problem.case or not is_parabolic:
            raise ValueError(f"{problem.name} needs a closed form: cosine series cannot solve it")
        lengths = np.diff(problem.bounds)[:, 0]
        counts = np.round(problem.cells * 1.5**level * lengths / lengths.max()).astype(int)
        self.problem, (self.x, self.y) = problem, map(_Axis, *problem.bounds.T, counts)
        self.zeros = np.zeros(counts)
        self.integrator: dict[str, Any] = {"method": "RK45"}  # the options of `solve_ivp`
        self.names = problem.names_at(0, *np.ix_(self.x.nodes, self.y.nodes)) | {
            "on_faces": lambda values: values,
            "grad": self.gradient,
            "div": self.divergence,
            "vector": lambda *components: np.array([self.zeros + c for c in components]),
        }

    def initial_state(self) -> Array:
        """Return the initial data at the nodes."""
        formulas = map(self.problem.initial, self.problem.fields)
        return np.array([self.zeros + evaluate(formula, self.names) for formula in formulas])

    def right_hand_side(self, time: float, state: Array) -> Array:
        """Return the time derivative of the state."""
        names = self.names | dict(zip(self.problem.fields, state, strict=True)) | {"t": time}
        names["mean"] = lambda text: np.mean(evaluate(text, names))
        return np.array([evaluate(f, names) for f in self.problem.right_hand_sides.values()])

    def interpolate(self, time: float, state: Array, x: Array, y: Array) -> Array:
        """Return the state's cosine series on the tensor product of x and y, as (fields, x, y)."""
        return self.x.interpolation(x) @ state @ self.y.interpolation(y).T

    def gradient(self, values: Array) -> Array:
        """Return the two components of the gradient of a field."""
        return np.array([self.x.cosine_derivative @ values, values @ self.y.cosine_derivative.T])

    def divergence(self, flux: Array) -> Array:
        """Return the divergence of a flux whose normal component vanishes on the boundary."""
        return self.x.sine_derivative @ flux[0] + flux[1] @ self.y.sine_derivative.T
