"""Compute a domain's volume and the means of initial data, without building a run's mesh."""

from functools import lru_cache

import numpy as np

from chemodg.arrays import Array
from chemodg.config.case import Case, Domain
from chemodg.config.initial import values_at
from chemodg.fem.cells import Cells, Samples
from chemodg.fem.piecewise import Piecewise
from chemodg.mesh.base import base_mesh
from chemodg.mesh.build import mesh_fingerprint
from chemodg.mesh.scripts import is_script
from chemodg.mesh.survey import survey
from chemodg.symbolic.expressions import Expression, names

TOLERANCE = 1e-6  # the relative tolerance of the adaptive quadrature
MOST_CELLS = 50_000  # a mesh file with more cells is only sampled, not integrated cell by cell


def is_small(domain: Domain) -> bool:
    """Return whether a domain's coarsest mesh has few enough cells to compute on quickly."""
    if domain.file and is_script(domain.file):
        return len(base_mesh(domain).cells) <= MOST_CELLS
    return not domain.file or survey(domain).cells <= MOST_CELLS


def volume_of(domain: Domain) -> float:
    """Return a domain's length, area or volume. For a large mesh file, it is a sampled estimate."""
    if not is_small(domain):
        return float(survey(domain).weights.sum())
    return _quadrature_mesh(domain, mesh_fingerprint(domain)).volume


def mean_of(case: Case, field: str) -> float:
    """Return the mean of a field's initial data over the domain, with any random noise set to 0."""
    formula = case.data.formula(field)
    if not isinstance(formula, str):
        return formula
    expression = case.data.expression(field)
    values = case.model.constants | dict.fromkeys(case.data.noises(field), 0.0)
    used = {name: x for name, x in values.items() if name in names(expression)}
    domain = case.domain.model_copy(update={"size": None})
    return _mean(expression, tuple(used.items()), domain, mesh_fingerprint(domain))


@lru_cache(maxsize=8)
def _quadrature_mesh(domain: Domain, fingerprint: str) -> Piecewise:
    """Return a domain's base mesh, refined for quadrature. `fingerprint` only keys the cache."""
    base = base_mesh(domain)
    return Piecewise(Cells(base.coordinates, base.symmetry), {}).fine()


@lru_cache(maxsize=256)
def _mean(
    formula: Expression, parameters: tuple[tuple[str, float], ...], domain: Domain, fingerprint: str
) -> float:
    """Return the mean of a formula over a domain. `fingerprint` only keys the cache.

    The mean comes from adaptive quadrature, and is set to 0 if it is within the tolerance of 0. For
    a large mesh file, it is a weighted average over sample points instead.
    """
    quadrature = survey(domain)
    values = dict(parameters)
    sampled = values_at(formula, quadrature.points, values)
    mean_magnitude = np.average(np.abs(sampled), weights=quadrature.weights)
    if not is_small(domain):
        return float(np.average(sampled, weights=quadrature.weights))

    def integrand(_: Piecewise, samples: Samples) -> Array:
        points = samples.coordinates.reshape(3, -1).T[:, : quadrature.dimension]
        return np.reshape(values_at(formula, points, values), samples.coordinates.shape[1:])

    cells = _quadrature_mesh(domain, fingerprint)
    mean = cells.integral(integrand, TOLERANCE) / cells.volume
    # A cosine's mean must come out as exactly 0, or it would be taken for a small uniform state.
    return mean if abs(mean) > TOLERANCE * mean_magnitude else 0.0
