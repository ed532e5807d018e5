"""Error control near the poles of the equations, where a term T is divided by a small value d.

There, an error in a field matters by its effect on T, however small it is beside the field's own
magnitude. That gives ∇v/v its accuracy where v is tiny. No step may cross a pole. A field that
reaches one in a finite time *quenches*: it stays bounded, but its time derivative blows up.
"""

from collections.abc import Callable

import numpy as np

from chemodg.arrays import Array
from chemodg.discrete.problem import SemiDiscreteProblem
from chemodg.engines.interface import Quenching
from chemodg.fem.cells import Cells
from chemodg.model.poles import Pole
from chemodg.model.sampling import Values, coordinate_values
from chemodg.parsing.spelling import symbol
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import Expression, names, operations
from chemodg.symbolic.printing import Printer

DIFFERENCE_STEP = 1e-6  # of a finite difference in a field, relative to the field's value


class NearPole:
    """One pole of a problem's equations, during a step between two states that ends at `time`."""

    def __init__(
        self, pole: Pole, problem: SemiDiscreteProblem, old: Array, new: Array, time: float
    ) -> None:
        self.pole, self.system, self.time, space = pole, problem.system, time, problem.space
        self.cells = np.arange(len(space.dofmap))
        if pole.condition is not None:
            self.cells = np.unique(problem.boundary.facets[pole.equation, pole.condition][0])
        self.count, self.dofmap = len(space.dofmap), space.dofmap[self.cells]
        self.points = space.symmetry.embed(space.points[self.dofmap.ravel()])
        # The fields before and after the step, at each node of each of those cells.
        self.old, self.new = (self._clipped(y[:, self.dofmap.ravel()]) for y in (old, new))
        self.known = self.system.parameters | coordinate_values(self.points, time)
        if "grad" in operations(pole.term):
            cells = Cells(space.forest.coordinates[:, self.cells], space.symmetry)
            gradients = cells.gauss(1).gradients(new[:, self.dofmap]).repeat(self.dofmap.shape[1], 3)
            for n, name in enumerate(self.system.fields):
                self.known[f"∇{name}"] = gradients[:, n].reshape(3, -1)

    def scales(self) -> Array:
        """Return the change of each field, (fields, cells), that changes the term by its greatest size.

        It is inf for a field that is not in the divisor.
        """
        nodes = self.dofmap.shape[1]
        centres = self.new.reshape(len(self.new), -1, nodes).mean(axis=2).repeat(nodes, axis=1)
        term, divisor = (self._of(part, centres) for part in (self.pole.term, self.pole.divisor))
        greatest = np.abs(term[np.isfinite(term)]).max(initial=0)
        scales = np.full((len(centres), self.count), np.inf)
        for n, name in enumerate(self.system.fields):
            if name in names(self.pole.divisor):
                moved = centres.copy()
                moved[n] *= 1 + DIFFERENCE_STEP
                # The first bound is small at a removable singularity, the second if T is near 0.
                changes = np.minimum(
                    np.abs(self._of(self.pole.term, moved) - term),
                    np.abs(term * (self._of(self.pole.divisor, moved) / divisor - 1)),
                )
                at_nodes = greatest * np.abs(moved[n] - centres[n]) / changes
                scales[n, self.cells] = np.fmin(at_nodes.reshape(-1, nodes).max(axis=1), np.inf)
        return scales

    def node_at_pole(self, within: float) -> int | None:
        """Return the node that reaches the pole first, if any does `within` so many such steps.

        They are counted from the step's start, and the fields are extrapolated linearly. A term
        that stays bounded on the way, as sin(u)/u does, has no pole.
        """
        before, after = (self._of(self.pole.divisor, y) for y in (self.old, self.new))
        steps = before / (before - after)
        is_near = (steps > 0) & (steps <= within)
        if not is_near.any():
            return None

        def along(part: Expression, fractions: Array) -> Array:
            return self._of(part, self._clipped(self.old + fractions * (self.new - self.old)))

        def keeps_sign(fractions: Array) -> Array:
            return along(self.pole.divisor, fractions) * np.sign(before) > 0

        steps = _last_true(keeps_sign, np.where(is_near, within, 0.0))
        terms = np.abs(self._of(self.pole.term, self.old))
        is_pole = np.abs(along(self.pole.term, steps)) > 2 * terms[np.isfinite(terms)].max(initial=0)
        is_pole &= is_near & ~keeps_sign(np.full_like(steps, within))
        return int(np.where(is_pole, steps, np.inf).argmin()) if is_pole.any() else None

    def quenching(self, node: int) -> Quenching:
        """Return the event of the fields reaching the pole at a node."""
        field = self.system.fields[self.pole.equation]
        cause = f"{Printer(symbol).text(self.pole.divisor)} reaches 0, and the equation for {field} divides by it"
        return Quenching(cause, self.points[node].tolist())

    def _of(self, expression: Expression, fields: Array) -> Array:
        values: Values = self.known | dict(zip(self.system.fields, fields, strict=True))
        return np.broadcast_to(evaluate(expression, values), fields.shape[1])

    def _clipped(self, fields: Array) -> Array:
        """Return the fields with those that are nonnegative clipped at 0, as the forms do."""
        least = [0 if equation.nonnegative else -np.inf for equation in self.system.equations]
        return np.maximum(fields, np.array(least)[:, None])


def _last_true(test: Callable[[Array], Array], high: Array) -> Array:
    """Bisect each interval from 0 to `high` for the last point at which a test holds."""
    low = np.zeros_like(high)
    for _ in range(30):
        middle = (low + high) / 2
        holds = test(middle)
        low, high = np.where(holds, middle, low), np.where(holds, high, middle)
    return low
