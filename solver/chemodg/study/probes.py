"""The points at which quantities take values of the fields, as in at(u, [0.5])."""

from collections.abc import Iterator, Mapping

import numpy as np

from chemodg.arrays import Array
from chemodg.config.domain import Domain
from chemodg.errors import Problem, format_point
from chemodg.fem.cells import Cells
from chemodg.fem.periodicity import wrapped
from chemodg.mesh.base import base_mesh
from chemodg.symbolic.evaluation import evaluate
from chemodg.symbolic.expressions import (
    REDUCTIONS,
    Call,
    Expression,
    names,
    operations,
    subexpressions,
)

ROUNDING = 1e-9  # how far outside the domain a point may lie, relative to its size or a cell's
CURVED_SLACK = 1e-3  # the same, relative to a cell that only approximates a curved boundary
SLIVER = 0.3  # and relative to the straight cells of a disk or ball, which leave slivers uncovered


def point_of(probe: Call, parameters: Mapping[str, float], domain: Domain) -> Array:
    """Return the coordinates of an at(…) node's point, wrapped along the domain's periodic axes."""
    vector = probe.arguments[1]
    assert isinstance(vector, Call)
    point = np.array([float(evaluate(x, parameters)) for x in vector.arguments])
    return wrapped(point, domain.corners[0], domain.periods) if domain.periodic_axes else point


def check_points(
    formulas: Mapping[str, Expression], parameters: Mapping[str, float], domain: Domain
) -> Iterator[Problem]:
    """Yield a mistake for each point in formulas, by key, that moves or lies outside the domain."""
    for key, formula in formulas.items():
        for probe in subexpressions(formula):
            if not (isinstance(probe, Call) and probe.operation == "at"):
                continue
            vector = probe.arguments[1]
            is_fixed = not operations(vector) & {*REDUCTIONS, "grad", "div"}
            if not (is_fixed and names(vector) <= parameters.keys()):
                yield Problem(key, "the point of at(…) may use only numbers and parameters")
            elif not _is_inside(point := point_of(probe, parameters, domain), domain):
                yield Problem(key, f"the point {format_point(point)} lies outside the domain")


def _is_inside(point: Array, domain: Domain) -> bool:
    """Return whether a point lies in a domain, or on its boundary."""
    if not np.isfinite(point).all():
        return False
    if domain.file:
        base = base_mesh(domain)
        cells = Cells(base.coordinates, base.symmetry)
        return bool(
            cells.locate(point[None], ROUNDING if cells.is_straight else CURVED_SLACK)[0] >= 0
        )
    if domain.is_round:
        return bool(np.linalg.norm(point) <= domain.radius * (1 + ROUNDING))
    lower, upper = np.array(domain.corners)
    return bool((np.abs(point - np.clip(point, lower, upper)) <= ROUNDING * (upper - lower)).all())
