"""The threshold below which degenerate or singular diffusion is regularised.

The regularisation gives a sharp front a tail with a diffusivity D > 0. If small amounts grow at a
rate g, that tail spreads at the speed 2√(Dg) by itself, and would pull a slower front along. So the
threshold is lowered until that speed is below the front's own, which is D(u)|∇u|/u by Darcy's law.

Singular diffusion, as in Δ√u, can take a field to 0 in a finite time. Its threshold has a least
value, below which the field decays exponentially instead.
"""

import numpy as np

from chemodg.arrays import Array
from chemodg.discrete.degenerate_diffusion import regularisation_threshold
from chemodg.engines.adaptive.invasion import Group, groups_at_zero
from chemodg.engines.adaptive.tuning import Tolerances
from chemodg.fem.space import FunctionSpace
from chemodg.model.poles import with_singular_diffusion
from chemodg.model.system import System
from chemodg.results.history import DIED_OUT


def extinction_levels(system: System, magnitudes: Array) -> Array:
    """Return the value below which each field with singular diffusion has died out, and else 0."""
    return DIED_OUT * magnitudes * np.isin(range(len(magnitudes)), with_singular_diffusion(system))


def diffusivity_floor(
    system: System,
    tolerances: Tolerances,
    extinct: Array,
    space: FunctionSpace,
    values: Array,
    time: float,
    n: int,
) -> float:
    """Return the value below which the diffusivity of field n is regularised, at a state.

    It is at least the field's entry in `extinct`, which come from `extinction_levels`.
    """
    groups = groups_at_zero(system, space, values, time)
    if group := next((group for group in groups if n in group.members), None):
        threshold = threshold_in_group(group, n, space, values[n], tolerances)
    else:
        threshold = regularisation_threshold(space, values[n], tolerances.regularised_mass)
    return max(threshold, extinct[n])


def threshold_in_group(
    group: Group, n: int, space: FunctionSpace, field: Array, tolerances: Tolerances
) -> float:
    """Return the value below which the diffusivity of a field that may grow from 0 is regularised.

    `field` holds the nodal values of field n, and `group` its linearisation at 0. The threshold is
    lowered until the regularised tail spreads more slowly than the sharp front, but by a factor of
    no less than `tolerances.regularised_mass`.
    """
    threshold = regularisation_threshold(space, field, tolerances.regularised_mass)
    member, on_cells = group.members[n], space.on_cells(field)
    least, greatest = on_cells.min(axis=1), on_cells.max(axis=1)
    at_front = (least < threshold) & (greatest > threshold / 10) & (group.growth > 0)
    if not (threshold > 0 and at_front.any()):
        return threshold
    # The squared speeds of the tail, for this threshold and for half of it.
    pulled, halved = (
        (4 * (member.diffusivity_at(value) - member.diffusivity) * group.growth)[at_front].max()
        for value in (threshold / 2, threshold / 4)
    )
    if not pulled > halved > 0:
        return threshold
    u = np.maximum(on_cells.mean(axis=1), threshold)
    speeds = member.diffusivity_at(u) * (greatest - least) / space.forest.diameters / u
    allowed = tolerances.tail_speed * speeds[greatest > threshold].max(initial=0)
    factor = (allowed**2 / pulled) ** (1 / np.log2(pulled / halved))
    return threshold * float(np.clip(factor, min(tolerances.regularised_mass, 1), 1))
