"""Notices on initial data and coefficients that jump where a periodic domain's sides are joined.

Such a jump is allowed, but more often a formula was meant to be periodic and is not.
"""

from collections.abc import Iterator

import numpy as np

from chemodg.arrays import Array
from chemodg.config.case import Case
from chemodg.errors import Problem, format_point
from chemodg.mesh.survey import survey
from chemodg.model.sampling import coordinate_values
from chemodg.study.system import keys_of_formulas, system_of
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import POSITION, TIME, maximal_subexpressions, names
from chemodg.symbolic.printing import Printer
from chemodg.symbolic.tabulated import tables

SAMPLES = 500  # inside the domain, and on each side of a seam
INSET = 1e-9  # of the period: how far inside the sides are sampled, as x % L jumps just at x = L


def seam_notices(case: Case) -> Iterator[Problem]:
    """Yield a notice for each formula that jumps across a periodic seam.

    A jump counts if it is more than `scheme.accuracy` times the formula's range over the domain.
    """
    if not case.domain.periodic_axes:
        return
    system = system_of(case).expanded(case.domain.dimension)
    given = {*POSITION, TIME, *system.parameters}
    terms = dict.fromkeys(
        (key, term)
        for key, formula in keys_of_formulas(case, system)
        for term in maximal_subexpressions(formula, given)
        # The gradient of interpolated data jumps everywhere.
        if names(term) & POSITION and all(table.axis is None for table in tables(term))
    )
    for axis in case.domain.periodic_axes:
        points = _inside_and_on_both_sides(case, "xyz".index(axis))
        for name in case.model.evolving:
            if jump := _jump(case.data.at(name, points, 0.0), points, case.scheme.accuracy):
                yield Problem(f"initial.{name}", f"it is not periodic in {axis}: {jump}")
        times = np.tile(np.linspace(0, case.time.end, SAMPLES), 3)
        values = system.parameters | coordinate_values(points, times)
        for key, term in terms:
            if jump := _jump(evaluate(term, values), points, case.scheme.accuracy):
                yield Problem(key, f"{Printer().text(term)} is not periodic in {axis}: {jump}")


def _inside_and_on_both_sides(case: Case, axis: int) -> Array:
    """Return `SAMPLES` points of the domain, and then their projections on its two ends."""
    points = np.tile(survey(case.domain).points[:SAMPLES], (3, 1))
    ends = np.transpose(case.domain.corners)[axis]
    points[SAMPLES:, axis] = (ends + INSET * np.ptp(ends) * np.array([1, -1])).repeat(SAMPLES)
    return points


def _jump(values: Array, points: Array, accuracy: float) -> str:
    """Describe the largest jump of a scalar or a vector between the two ends, or return ""."""
    components = np.reshape(values, (-1, 3, SAMPLES))
    jumps = np.linalg.norm(components[:, 2] - components[:, 1], axis=0)
    worst = np.nan_to_num(jumps).argmax()
    least = max(accuracy * np.ptp(components, axis=(1, 2)).max(), INSET * np.abs(values).max())
    if not jumps[worst] > least:
        return ""
    extent = np.ptp(points, axis=0).max()
    ends = np.round(points[SAMPLES + worst :: SAMPLES] / extent, 6) * extent + 0.0
    return f"it jumps by {jumps[worst]:.3g} between {' and '.join(map(format_point, ends))}"
