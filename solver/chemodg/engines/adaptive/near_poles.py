"""Error control near the poles of the equations, where a term T is divided by a small value d.

There, an error in a field matters by its effect on T, however small it is beside the field's own
magnitude. That gives ∇v/v its accuracy where v is tiny. No step may cross a pole. A field that
reaches one in a finite time *quenches*: it stays bounded, but its time derivative blows up.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from chemodg.arrays import Array, Mask
from chemodg.discrete.boundary import group_name
from chemodg.engines.interface import Quenching
from chemodg.fem.cells import Cells
from chemodg.fem.space import FunctionSpace
from chemodg.model.poles import Pole
from chemodg.model.sampling import Values, coordinate_values
from chemodg.model.system import System
from chemodg.parsing.spelling import symbol
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import Expression, names, operations
from chemodg.symbolic.printing import Printer

DIFFERENCE_STEP = 1e-6  # of a finite difference in a field, relative to the field's value


class NearPole:
    """One pole of a system on a mesh, at a time.

    Its methods take the fields as polynomials, (fields, cells, nodes of a cell).
    """

    def __init__(self, pole: Pole, system: System, space: FunctionSpace, time: float) -> None:
        self.pole, self.system, self.space, self.time = pole, system, space, time
        self.cells = np.arange(len(space.dofmap))  # in which the term applies
        if pole.condition is not None:
            sides = space.forest.group(group_name(pole.equation, pole.condition))
            self.cells = np.flatnonzero(sides.any(axis=1))

    def scales(self, polynomials: Array) -> Array:
        """Return the change of each field, (fields, cells), that would double the term's maximum.

        It is taken at the cells' centres, and is inf for a field that is not in the divisor.
        """
        term, divisor = self.pole.term, self.pole.divisor
        fields = self._clipped(polynomials[:, self.cells].mean(axis=2))
        of = partial(
            self._evaluate, self._known(polynomials, self.space.forest.centres[self.cells])
        )
        terms, divisors = of(term, fields), of(divisor, fields)
        greatest = np.abs(terms[np.isfinite(terms)]).max(initial=0)
        scales = np.full(polynomials.shape[:2], np.inf)
        for n, name in enumerate(self.system.fields):
            if name in names(divisor):
                moved = fields.copy()
                moved[n] *= 1 + DIFFERENCE_STEP
                # The term changes little at a removable singularity, although its divisor does.
                through_divisor = terms * (of(divisor, moved) / divisors - 1)
                changes = np.minimum(np.abs(of(term, moved) - terms), np.abs(through_divisor))
                scales[n, self.cells] = greatest * np.abs(moved[n] - fields[n]) / changes
        return np.where(scales > 0, scales, np.inf)

    def place_reached(self, before: Array, after: Array, within: float) -> list[float] | None:
        """Return where the fields first reach the pole, if they do `within` so many steps.

        Each step is like the one from `before` to `after`, which is the first. A term that stays
        bounded on the way, as sin(u)/u does, has no pole.
        """
        term, divisor, space = self.pole.term, self.pole.divisor, self.space
        points = space.symmetry.embed(np.concatenate(space.cell_points[self.cells]))
        old, new = (y[:, self.cells].reshape(len(y), -1) for y in (before, after))
        known = self.system.parameters | coordinate_values(points, self.time)

        def along(part: Expression, steps: Array | float) -> Array:
            return self._evaluate(known, part, self._clipped(old + steps * (new - old)))

        def keeps_sign(steps: Array | float) -> Mask:
            return along(divisor, steps) * signs > 0

        signs = np.sign(along(divisor, 0))
        reaches = (signs != 0) & ~keeps_sign(within)
        if not reaches.any():
            return None
        known = self._known(before, points)
        steps, terms = _last_true(keeps_sign, within * reaches), np.abs(along(term, 0))
        reaches &= np.abs(along(term, steps)) > 2 * terms[np.isfinite(terms)].max(initial=0)
        first = np.where(reaches, steps, np.inf).argmin()
        return points[first].tolist() if reaches.any() else None

    def quenching(self, place: list[float]) -> Quenching:
        """Return the event of the fields reaching the pole at this place."""
        divisor, field = (
            Printer(symbol).text(self.pole.divisor),
            self.system.fields[self.pole.equation],
        )
        return Quenching(f"{divisor} reaches 0, and the equation for {field} divides by it", place)

    def _known(self, polynomials: Array, points: Array) -> Values:
        """Return the variables other than the fields, at equally many `points` in each cell.

        A gradient is that at the cell's centre.
        """
        known = self.system.parameters | coordinate_values(points, self.time)
        if "grad" in operations(self.pole.term):
            cells = Cells(self.space.forest.coordinates[:, self.cells], self.space.symmetry)
            gradients = cells.gauss(1).gradients(polynomials[:, self.cells])[..., 0]
            gradients = gradients.repeat(len(points) // len(self.cells), axis=2)
            known |= {f"∇{name}": gradients[:, n] for n, name in enumerate(self.system.fields)}
        return known

    def _evaluate(self, known: Values, expression: Expression, fields: Array) -> Array:
        values = known | dict(zip(self.system.fields, fields, strict=True))
        return np.broadcast_to(evaluate(expression, values), fields.shape[1])

    def _clipped(self, fields: Array) -> Array:
        """Return the fields with those that are nonnegative clipped at 0, as the forms do."""
        least = [0 if equation.nonnegative else -np.inf for equation in self.system.equations]
        return np.maximum(fields, np.array(least)[:, None])


def _last_true(test: Callable[[Array], Mask], high: Array) -> Array:
    """Bisect each interval from 0 to `high` for the last point at which a test holds."""
    low = np.zeros(len(high))
    for _ in range(30):
        middle = (low + high) / 2
        holds = test(middle)
        low, high = np.where(holds, middle, low), np.where(holds, high, middle)
    return low
