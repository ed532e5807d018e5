"""Vertex-centred finite volumes of second order, on an interval or along a radius."""

from typing import Any

import numpy as np
from scipy import sparse

from survey.formulas import Array, evaluate
from survey.problem import Problem

# An elliptic equation 0 = F is relaxed to τ v_t = F, where τ is this fraction of the end time.
RELAXATION = 1e-10


class FiniteVolumes:
    """The method of lines for a problem on a line, with central fluxes.

    A state is an array (fields, nodes). Data are averaged over the two sides of each node, which
    keeps the second order if they jump there.
    """

    def __init__(self, problem: Problem, level: int) -> None:
        self.problem, self.nodes = problem, problem.nodes(problem.cells * 2**level)
        self.spacings, power = np.diff(self.nodes), problem.space_dimension
        edges = np.r_[self.nodes[0], self.on_faces(self.nodes), self.nodes[-1]]
        self.areas, self.volumes = edges ** (power - 1), np.diff(edges**power) / power
        sides = self.nodes + np.outer([-1e-6, 1e-6], np.diff(edges))
        self.names = problem.names_at(0, sides) | {
            "on_faces": self.on_faces,
            "grad": lambda values: np.diff(values) / self.spacings,
            "div": self.divergence,
            "vector": lambda component: component,
        }
        self.dirichlet, self.neumann = self._conditions("value"), self._conditions("flux")
        time_coefficients = [
            RELAXATION * problem.end if problem.is_elliptic(field) else 1
            for field in problem.fields
        ]
        self.time_coefficients = np.array(time_coefficients)[:, None]

    @property
    def integrator(self) -> dict[str, Any]:
        """The options of `solve_ivp`: BDF, with a Jacobian of tridiagonal blocks."""
        count, size = len(self.problem.fields), len(self.nodes)
        block = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(size, size))
        return {"method": "BDF", "jac_sparsity": sparse.kron(np.ones((count, count)), block)}

    def initial_state(self) -> Array:
        """Return the initial data at the nodes."""
        formulas = map(self.problem.initial, self.problem.fields)
        return np.array([self._at_nodes(formula, self.names) for formula in formulas])

    def right_hand_side(self, time: float, state: Array) -> Array:
        """Return the time derivative of the state, which is 0 at Dirichlet nodes."""
        state = self._with_dirichlet_values(time, state)
        names = self.names | dict(zip(self.problem.fields, state, strict=True)) | {"t": time}
        names["mean"] = lambda text: np.average(self._at_nodes(text, names), weights=self.volumes)
        rates = np.array([self._at_nodes(f, names) for f in self.problem.right_hand_sides.values()])
        for row, end, formula in self.neumann:
            values = dict(zip(self.problem.fields, state[:, end], strict=True))
            flux = evaluate(formula, self.problem.names_at(time, self.nodes[end]) | values)
            rates[row, end] += flux * self.areas[end] / self.volumes[end]
        for row, end, _ in self.dirichlet:
            rates[row, end] = 0
        return rates / self.time_coefficients

    def interpolate(self, time: float, state: Array, x: Array) -> Array:
        """Return the piecewise linear interpolants of the state at x, as (fields, points)."""
        state = self._with_dirichlet_values(time, state)
        return np.array([np.interp(x, self.nodes, values) for values in state])

    @staticmethod
    def on_faces(values: Any) -> Any:
        """Return the averages of neighbouring nodal values, or a constant as it is."""
        return (values[..., 1:] + values[..., :-1]) / 2 if np.ndim(values) else values

    def divergence(self, fluxes: Array) -> Array:
        """Return the divergence of fluxes on the interior faces, with none through the boundary."""
        return np.diff(self.areas[1:-1] * fluxes, prepend=0, append=0) / self.volumes

    def _at_nodes(self, formula: object, names: dict[str, Any]) -> Array:
        """Return a formula's values at the nodes, averaged over their two sides."""
        values = evaluate(formula, names)
        return values.mean(axis=0) if np.ndim(values) == 2 else values + np.zeros(len(self.nodes))

    def _conditions(self, key: str) -> list[tuple[int, int, object]]:
        """Return the field's row, the node and the formula of each condition that has this key."""
        return [
            (row, end, condition[key])
            for row, field in enumerate(self.problem.fields)
            for condition in self.problem.conditions(field)
            for end in ((-1,) if self.problem.is_round else (0, -1))
            if key in condition
            and evaluate(condition.get("where", True), self.problem.names_at(0, self.nodes[end]))
        ]

    def _with_dirichlet_values(self, time: float, state: Array) -> Array:
        """Return a copy of the state that satisfies the Dirichlet conditions."""
        state = state.copy()
        for row, end, formula in self.dirichlet:
            state[row, end] = evaluate(formula, self.problem.names_at(time, self.nodes[end]))
        return state
