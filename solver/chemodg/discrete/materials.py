"""A given function of position that may jump, represented alike on all refinements of a mesh."""

from collections.abc import Mapping

import numpy as np

from chemodg.arrays import Array, Mask
from chemodg.fem import lagrange
from chemodg.fem.bisection import Forest
from chemodg.fem.cells import Cells, Samples
from chemodg.model.sampling import Values, coordinate_values
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import POSITION, Call, Expression, Name, call, replaced
from chemodg.symbolic.jumps import steps

LATTICE_DEGREE = 4  # of the points at which a cell is searched for a jump
INSET = 1e-4  # the fraction by which those points are drawn in, so that a facet's jump is outside
GAUSS_POINTS = 8  # along each axis, for the average over a cell that a jump cuts


class MaterialCoefficient:
    """A function of position that is smooth on each cell of a base mesh.

    A cell beside a jump takes the formula of its own side, also on its facets. A cell that a jump
    cuts takes the function's average over it. So the function keeps its bounds, and its integral
    does not change when the mesh is refined.
    """

    def __init__(
        self, expression: Expression, parameters: Mapping[str, float], forest: Forest
    ) -> None:
        self.forest, self.parameters, base = forest, parameters, forest.base
        lattice = lagrange.lattice(base.dimension, LATTICE_DEGREE) / LATTICE_DEGREE
        inside = (1 - INSET) * lattice + INSET / (base.dimension + 1)
        samples = Samples(Cells(base.coordinates, base.symmetry), inside, np.zeros(len(inside)))
        self.expression = expression = _without_remainders(expression)
        switches = {step: Name(f"@step {k}") for k, step in enumerate(steps(expression, POSITION))}
        self.smooth = replaced(expression, dict(switches.items()))
        # The value of each step function on each cell of the base mesh.
        self.sides: Values = {}
        self.is_cut = np.zeros(len(base.cells), bool)
        for step, name in switches.items():
            values = self._evaluate(step, samples)
            self.sides[name.name] = values[:, 0]
            self.is_cut |= np.ptp(values, axis=1) > 0
        self.averages = np.zeros(len(base.cells))
        if self.is_cut.any():
            cut = Cells(base.coordinates[:, self.is_cut], base.symmetry).gauss(GAUSS_POINTS)
            values = self._evaluate(expression, cut)
            self.averages[self.is_cut] = np.average(values, axis=1, weights=cut.weights)

    @property
    def pieces(self) -> Array:
        """Columns, (cells, columns), that are equal for cells between which there is no jump."""
        return np.transpose([self.averages, *self.sides.values()])[self.forest.roots]

    def at(self, samples: Samples) -> Array:
        """Return the function's values at sample points in the mesh's cells, (cells, points)."""
        roots, count = self.forest.roots, samples.coordinates.shape[2]
        sides = {name: values[roots].repeat(count) for name, values in self.sides.items()}
        values = self._evaluate(self.smooth, samples, sides)
        return np.where(self.is_cut[roots, None], self.averages[roots, None], values)

    def homogenised(self, samples: Samples, values: Array, chosen: Mask) -> tuple[Array, Mask]:
        """Average `values` at sample points over cut cells, with the exact function as the weight.

        The integral of their product with `at` is then that of their product with the exact
        function. Only the base mesh's cells that hold a `chosen` cell are treated. Returns the new
        values, (cells, points), and a mask of the cells in which they were changed.
        """
        roots = self.forest.roots
        is_changed = self.is_cut[roots] & np.isin(roots, roots[chosen])
        weights = samples.weights * self._evaluate(self.expression, samples)
        sums, totals = (
            np.bincount(roots, x.sum(axis=1))[roots] for x in (weights * values, weights)
        )
        return np.where(is_changed[:, None], (sums / totals)[:, None], values), is_changed

    def _evaluate(
        self, formula: Expression, samples: Samples, sides: Values | None = None
    ) -> Array:
        points = samples.coordinates.reshape(len(samples.coordinates), -1).T
        values = evaluate(
            formula, {**self.parameters, **coordinate_values(points), **(sides or {})}
        )
        return np.broadcast_to(values, len(points)).reshape(samples.coordinates.shape[1:])


def _without_remainders(expression: Expression) -> Expression:
    """Write each a % b as a − b floor(a/b), so that all jumps are those of constant pieces."""
    if not isinstance(expression, Call):
        return expression
    arguments = tuple(map(_without_remainders, expression.arguments))
    if expression.operation == "%":
        a, b = arguments
        return a - b * call("floor", a / b)
    return Call(expression.operation, arguments)
