"""The boundary rules on one mesh: the sides on which each holds, and the values that they fix."""

import numpy as np

from chemodg.arrays import Array, Indices, Mask
from chemodg.engines.adaptive.errors import nearby
from chemodg.engines.adaptive.space import Space
from chemodg.mesh import lagrange
from chemodg.model.arithmetic import evaluate
from chemodg.model.expressions import TIME
from chemodg.model.intervals import Interval, boxes_about, may_jump
from chemodg.model.probes import place
from chemodg.model.system import System


class Walls:
    """The base's groups say where the rules hold, under the names that `group` gives."""

    def __init__(self, system: System, space: Space) -> None:
        self.system, self.space = system, space
        self.sides = {
            (n, k): np.nonzero(space.forest.group(group(n, k)))
            for n, equation in enumerate(system.equations)
            for k in range(len(equation.boundary))
        }
        self.valued = [
            (n, k) for n, k in self.sides if system.equations[n].boundary[k].kind == "value"
        ]
        # For each side of a cell: its nodes, among the cell's.
        nodes = lagrange.lattice(space.element.dimension, space.element.degree)
        self._on_side = np.array([np.flatnonzero(column == 0) for column in nodes.T])
        self.is_fixed = np.zeros((len(system.equations), space.size), bool)
        for n, k in self.valued:
            self.is_fixed[n, self._nodes(*self.sides[n, k])] = True
        self._rough = {rule: self._may_jump(*rule) for rule in self.valued}

    def values(self, time: float) -> tuple[Array, Mask]:
        """A state with the given values, and the cells at which they jump.

        There they are made linear between the vertices, so that they do not overshoot.
        """
        space, found = self.space, {}
        sums, counts = np.zeros((2, *self.is_fixed.shape))
        for n, k in self.valued:
            nodes = self._nodes(*self.sides[n, k])
            points = place(space.symmetry.embed(space.points[nodes.ravel()]), time)
            values = evaluate(
                self.system.equations[n].boundary[k].formula, self.system.parameters | points
            )
            found[n, k] = nodes, np.broadcast_to(values, nodes.size).reshape(nodes.shape)
            np.add.at(sums[n], *found[n, k])
            np.add.at(counts[n], nodes, 1)
        state, jumps = sums / np.maximum(counts, 1), np.zeros(len(space.numbers), bool)
        for (n, k), (nodes, values) in found.items():
            gaps = np.abs(state[n, nodes] - values).max(axis=1, initial=0)
            is_rough = self._rough[n, k] | (gaps > 1e-9 * np.abs(state[n]).max())
            cells, sides = (index[is_rough] for index in self.sides[n, k])
            linear = space.linear(state[n])[cells[:, None], self._on_side[sides]]
            state[n, nodes[is_rough]], jumps[cells] = linear, True
        return state, jumps

    def imposed(self, y: Array, time: float) -> Array:
        """With the values. What a vertex gains falls off across its cells, as a cube."""
        if not self.valued:
            return y
        values, _ = self.values(time)
        gains, shares = map(self.space.linear, (self.is_fixed * (values - y), 1.0 * self.is_fixed))
        ramps = gains * shares**2
        return np.where(self.is_fixed, values, y + lagrange.on_nodes(ramps, self.space.numbers))

    def at_jumps(self, time: float) -> Mask:
        """The cells about a jump in the values, in which no mesh makes the error small."""
        forest, (_, jumps) = self.space.forest, self.values(time)
        return nearby(forest, nearby(forest, jumps.astype(float))) > 0

    def _nodes(self, cells: Indices, sides: Indices) -> Indices:
        return self.space.numbers[cells[:, None], self._on_side[sides]]

    def _may_jump(self, n: int, k: int) -> Mask:
        """Along each side, at any one time."""
        points = self.space.symmetry.embed(self.space.points[self._nodes(*self.sides[n, k])])
        boxes = boxes_about(points, self.system.parameters) | {TIME: Interval.around(0.0)}
        return may_jump(self.system.equations[n].boundary[k].formula, boxes) & np.ones(
            len(points), bool
        )


def group(field: int, rule: int) -> str:
    return f"rule {rule} of field {field}"
