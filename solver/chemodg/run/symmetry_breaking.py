"""The recognition of a blow-up that may have broken a symmetry of its case, which no mesh has."""

import math

from chemodg.config.case import Case
from chemodg.run.outcome import Outcome
from chemodg.study.system import system_of
from chemodg.symbolic.expressions import AXES, RADIUS, names

OFF_CENTRE = 0.01  # of the radius


def may_break_symmetry(case: Case, outcome: Outcome) -> bool:
    """Return whether a run blows up at a point that its formulas do not tell from those beside it.

    That is so in a box along an axis that no formula uses, and off the centre of a disk or a ball
    with radial formulas. Either a whole line or shell blows up, or errors have chosen the point.
    """
    domain = case.domain
    if outcome.status != "stopped" or domain.file or domain.symmetry or case.has_noise:
        return False
    formulas = *map(case.data.expression, case.model.evolving), *system_of(case).formulas
    used = set[str]().union(*map(names, formulas))
    if domain.is_round:
        is_off_centre = math.hypot(*outcome.peak_location) > OFF_CENTRE * domain.radius
        return is_off_centre and used.isdisjoint(AXES)
    axes = AXES[: domain.dimension]
    return len(axes) > 1 and RADIUS not in used and not used.issuperset(axes)
