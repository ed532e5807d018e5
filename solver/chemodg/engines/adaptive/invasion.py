"""The rates at which small amounts of nonnegative fields grow and diffuse, cell by cell.

Fields may grow only together, as the exposed and the infectious do in an epidemic. Such a group is
linearised about all its fields being 0, with the other fields frozen. Its growth rate is the
leading eigenvalue of the Jacobian A of its sources. Its diffusivity is the rate at which that
eigenvalue rises with s in A + sD, for the diagonal matrix D of its fields' diffusivities.
"""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from chemodg.arrays import Array
from chemodg.engines.adaptive.local_coefficients import cell_values
from chemodg.fem.space import FunctionSpace
from chemodg.model.sampling import LinearisationAtZero, Values
from chemodg.model.system import System
from chemodg.symbolic.evaluation import TINY, evaluate
from chemodg.symbolic.expressions import names

# The step of the finite differences at 0, relative to a field's mean magnitude. It is near the
# square root of the unit roundoff, which balances the errors of truncation and of rounding.
SMALL = 1e-9


class Group:
    """The linearisation at 0 of some fields that feed each other, or of a single field.

    `members` holds each one's own linearisation, by index, and `growth` the rate in each cell.
    """

    def __init__(self, system: System, sizes: dict[int, float], frozen: Values, cells: int) -> None:
        at_zero = frozen | {system.fields[n]: 0.0 for n in sizes}
        self.members = {
            n: LinearisationAtZero(system.equations[n], at_zero, size, cells)
            for n, size in sizes.items()
        }
        self.jacobian = np.zeros((cells, len(sizes), len(sizes)))
        for i, member in enumerate(self.members.values()):
            self.jacobian[:, i, i] = member.growth
        for (i, n), (j, m) in permutations(enumerate(sizes), 2):
            feeding = _feeding(system, n, m, at_zero, sizes[m])
            self.jacobian[:, i, j] = feeding / self.members[n].time_coefficient
        self.growth = _leading_eigenvalues(self.jacobian)

    def diffusivity(self, of_members: list[Array]) -> Array:
        """Return the group's diffusivity in each cell, given that of each of its members."""
        if len(of_members) == 1:
            return of_members[0]
        # This s is about the square of the decay rate of a pulled front's tail.
        s = np.abs(self.growth) / np.max(of_members, axis=0)
        shifts = np.transpose(s * of_members)[..., None] * np.eye(len(of_members))
        return np.nan_to_num((_leading_eigenvalues(self.jacobian + shifts) - self.growth) / s)


def groups_at_zero(
    system: System, space: FunctionSpace, values: Array, time: float
) -> Iterator[Group]:
    """Yield the groups into which the nonnegative, time-dependent fields fall.

    Two fields are in one group if each feeds the other, directly or through further fields.
    """
    frozen, means = cell_values(system, space, values, time), space.means(np.abs(values))
    sizes = {
        n: SMALL * means[n] or TINY
        for n, equation in enumerate(system.equations)
        if equation.nonnegative and system.time_coefficients[n]
    }
    feeds = np.eye(len(values), dtype=int)
    for n, m in permutations(sizes, 2):
        at_zero = frozen | {system.fields[n]: 0.0, system.fields[m]: 0.0}
        feeds[n, m] = np.any(_feeding(system, n, m, at_zero, sizes[m]) > 0)
    reaches = np.linalg.matrix_power(feeds, len(values)) > 0
    groups = (tuple(m for m in sizes if reaches[n, m] and reaches[m, n]) for n in sizes)
    for group in dict.fromkeys(groups):
        yield Group(system, {n: sizes[n] for n in group}, frozen, len(space.dofmap))


def _feeding(system: System, n: int, m: int, at_zero: Values, size: float) -> Array | float:
    """Return the derivative of field n's source by field m, as a finite difference up to `size`."""
    source, name = system.equations[n].source, system.fields[m]
    if name not in names(source):
        return 0.0
    return (evaluate(source, at_zero | {name: size}) - evaluate(source, at_zero)) / size


def _leading_eigenvalues(matrices: Array) -> Array:
    """Return the greatest real part of each matrix's eigenvalues."""
    if matrices.shape[1] == 1:
        return matrices[:, 0, 0]
    return np.linalg.eigvals(np.nan_to_num(matrices, posinf=0, neginf=0)).real.max(axis=1)
