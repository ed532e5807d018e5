"""The volume of a domain and the means of initial data, without a run's mesh."""

from functools import lru_cache

import numpy as np

from chemodg.arrays import Array
from chemodg.config.case import Case, Domain
from chemodg.config.formula import at_points, parse
from chemodg.mesh.base import base_mesh
from chemodg.mesh.build import mesh_fingerprint
from chemodg.mesh.cells import Cells, Samples
from chemodg.mesh.piecewise import Piecewise
from chemodg.mesh.scripts import is_script
from chemodg.mesh.survey import survey

TOLERANCE = 1e-6
MOST_CELLS = 50_000  # of a mesh file that is read for this; a larger one is sampled


def is_small(domain: Domain) -> bool:
    """Whether its base mesh is quick to compute on."""
    if domain.file and is_script(domain.file):
        return len(base_mesh(domain).cells) <= MOST_CELLS
    return not domain.file or survey(domain).cells <= MOST_CELLS


def volume_of(domain: Domain) -> float:
    if not is_small(domain):
        return float(survey(domain).weights.sum())
    return _cells(domain, mesh_fingerprint(domain)).volume


def mean_of(case: Case, field: str) -> float:
    """Of its initial data, without the noise."""
    formula = case.data.formula(field)
    if not isinstance(formula, str):
        return formula
    used = {name: x for name, x in case.model.constants.items() if name in parse(formula).names}
    domain = case.domain.model_copy(update={"size": None})
    return _mean(formula, tuple(used.items()), domain, mesh_fingerprint(domain))


@lru_cache(maxsize=8)
def _cells(domain: Domain, fingerprint: str) -> Piecewise:
    base = base_mesh(domain)
    return Piecewise(Cells(base.places, base.symmetry), {}).fine()


@lru_cache(maxsize=256)
def _mean(
    formula: str, parameters: tuple[tuple[str, float], ...], domain: Domain, fingerprint: str
) -> float:
    found, values = survey(domain), dict(parameters, noise=0.0)
    sampled = at_points(formula, found.points, values)
    size = np.average(np.abs(sampled), weights=found.weights)
    if not is_small(domain):
        return float(np.average(sampled, weights=found.weights))

    def data(_: Piecewise, samples: Samples) -> Array:
        points = samples.places.reshape(3, -1).T[:, : found.dimension]
        return np.reshape(at_points(formula, points, values), samples.places.shape[1:])

    cells = _cells(domain, fingerprint)
    mean = cells.integral(data, TOLERANCE) / cells.volume
    return mean if abs(mean) > TOLERANCE * size else 0.0  # a cosine's is 0, and no small level
