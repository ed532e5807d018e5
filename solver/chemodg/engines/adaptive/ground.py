"""Refine a base mesh, once and for all, until it shows what the equations hold fixed in space."""

import numpy as np

from chemodg.arrays import Mask
from chemodg.config.case import Case
from chemodg.engines.adaptive.data import Coefficients
from chemodg.engines.adaptive.forest import Forest
from chemodg.engines.adaptive.start import resolve
from chemodg.engines.adaptive.walls import group
from chemodg.engines.table import DEGREE
from chemodg.mesh.base import Base
from chemodg.mesh.boundary import ROUNDING, Facets
from chemodg.model.arithmetic import where_defined
from chemodg.model.expressions import PLACE
from chemodg.model.probes import place
from chemodg.model.system import Rule, System

ROUNDS = 16  # each halves h
# The share of a rule's part of the boundary whose facets may straddle its edge, at an accuracy of
# 1%. Along a curve their errors mostly cancel.
STRADDLING = {1: 0.0, 2: 2e-3, 3: 0.2}


def ground(case: Case, system: System, base: Base) -> Base:
    """A narrow source would otherwise fall between the quadrature points, and a boundary rule end
    in the middle of a facet. Its groups are the facets of each rule."""
    if (coefficients := Coefficients(system)).expressions:
        base = resolve(coefficients, Forest.of(base), case).space.forest.as_base()
    if not any(equation.boundary for equation in system.equations):
        return base
    ratio = case.scheme.accuracy / 1e-2
    share = STRADDLING[base.dimension] * ratio ** (1 / max(base.dimension - 1, 1))
    forest = Forest.of(base)
    for _ in range(ROUNDS):
        facets, groups = Facets(base := forest.as_base()), {}
        wanted = np.zeros(len(base.cells), int)
        for n, equation in enumerate(system.equations):
            chosen = facets.choices(equation.boundary, system.parameters)
            shares = np.array(
                [(chosen == k).mean(axis=1) for k in range(-1, len(equation.boundary))]
            )
            for k, own in enumerate(shares[1:]):
                groups[group(n, k)] = sides = np.zeros(base.cells.shape, bool)
                sides[facets.cells, facets.sides] = shares.argmax(axis=0) == k + 1
                straddles = (own > 0) & (own < 1)
                if facets.sizes @ straddles > share * (facets.sizes @ own):
                    wanted[facets.cells[straddles]] = base.dimension
                is_rough = _is_rough(system, equation.boundary[k], facets, own > 0, share)
                wanted[facets.cells[is_rough]] = base.dimension
        if not wanted.any():
            break
        forest = forest.adapted(wanted)
    return base._replace(groups=groups)


def _is_rough(system: System, rule: Rule, facets: Facets, is_own: Mask, share: float) -> Mask:
    """The facets that miss most of a rule's formula, if all miss more than a share of it."""
    found, points = np.zeros_like(is_own), facets.points.reshape(-1, facets.points.shape[2])
    for piece in system.coefficients([rule.formula], PLACE):
        values = where_defined(piece, system.parameters | place(points), len(points))
        values = is_own[:, None] * values.reshape(len(is_own), -1)
        misfits = facets.misfits(values, DEGREE)
        if facets.sizes @ misfits > (share + ROUNDING) * facets.sizes @ np.abs(values).mean(axis=1):
            found |= misfits > misfits.max() / 10
    return found
