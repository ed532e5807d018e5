"""A quick look at a domain without meshing it: how many cells, and points to try formulas at."""

import math
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chemodg.cache import cache_entry
from chemodg.config.case import Domain
from chemodg.config.formula import at_points
from chemodg.errors import InputError, Problem, shown_point
from chemodg.files import atomic
from chemodg.mesh import simplices
from chemodg.mesh.build import mesh_fingerprint
from chemodg.mesh.isolated import isolated
from chemodg.mesh.readers import read_file, sound
from chemodg.mesh.scripts import is_script
from chemodg.mesh.symmetry import Symmetry

CELLS_PER_SIZE = {1: 1, 2: 2.32, 3: 4.5}  # that gmsh puts in a square or cube of its target size
HALVED_PER_SIZE = {1: 1.5, 2: 5.5, 3: 35}  # when cells are halved until no edge is longer than it
SAMPLES = 20_000
ZOOMS = 20
TELLING = 3_000  # cells, from which on their number scales with the size
TRUSTED = 100_000  # cells, from which on a fault of a coarsened mesh is not put down to that


class Survey(NamedTuple):
    points: NDArray[np.float64]  # inside the domain
    weights: NDArray[np.float64]  # the volume that each point stands for
    cells: float  # roughly
    components: int = 1
    notices: tuple[str, ...] = ()

    @property
    def dimension(self) -> int:
        return int(self.points.shape[1])


def survey(domain: Domain) -> Survey:
    """Raises `InputError` for a domain that cannot be meshed."""
    return _of_file(domain.file, mesh_fingerprint(domain)) if domain.file else _of_shape(domain)


def least_cells(domain: Domain) -> float:
    """Roughly, the cells that a mesh file and `size` force upon an engine that refines."""
    found = survey(domain)
    is_mesh = domain.file is not None and not is_script(domain.file)
    sizes = at_points(domain.size or np.finfo(float).max, found.points)
    _require_positive(sizes, found.points)
    symmetry = Symmetry.of(domain.symmetry, found.dimension)
    radii = np.linalg.norm(found.points[:, : symmetry.lost + 1], axis=1)
    dimension = len(symmetry.axes)
    with np.errstate(all="ignore"):
        on_mesh = found.weights / symmetry.weight(radii)
        bounded = HALVED_PER_SIZE[dimension] * np.nansum(on_mesh / sizes**dimension)
    return max(found.cells * is_mesh, float(bounded))


def _require_positive(sizes: NDArray, points: NDArray) -> None:
    for bad in np.flatnonzero(~(np.isfinite(sizes) & (sizes > 0)))[:1]:
        cause = f"is {sizes[bad]:.3g} at {shown_point(points[bad])}, but must be positive"
        raise InputError(Problem("domain.size", cause))


@lru_cache(maxsize=64)
def _of_shape(domain: Domain) -> Survey:
    lower, upper = map(np.array, domain.corners)
    dimension, generator = len(lower), np.random.default_rng(0)
    box = np.r_[[(lower + upper) / 2], generator.uniform(lower, upper, (SAMPLES, dimension))]

    def inside(points: NDArray) -> NDArray:
        radius = domain.radius if domain.is_round else np.inf
        return np.linalg.norm(points, axis=1) < radius

    def sizes(points: NDArray) -> NDArray:
        values = at_points(domain.size or float(np.ptp(box)), points)
        _require_positive(values, points)
        return values

    # Zoom in on the finest spot, or else the centre, so that a tiny patch is not overlooked.
    focus = box[inside(box)][sizes(box[inside(box)]).argmin()]
    beyond_half = ((box < (lower + focus) / 2) | (box > (upper + focus) / 2)).any(axis=1)
    layers, shares = [focus[None]], [np.zeros(1)]
    for zoom in range(ZOOMS):
        count = SAMPLES if zoom < 2 else SAMPLES // 20
        layers.append(focus + (box[:count][beyond_half[:count]] - focus) / 2**zoom)
        shares.append(np.full(len(layers[-1]), 0.5 ** (zoom * dimension) / count))
    points, weights = np.concatenate(layers), np.concatenate(shares) * np.prod(upper - lower)
    points, weights = points[inside(points)], weights[inside(points)]
    with np.errstate(all="ignore"):
        cells = CELLS_PER_SIZE[dimension] * np.nansum(weights / sizes(points) ** dimension)
    return Survey(points, weights, float(cells))


@lru_cache(maxsize=64)
def _of_file(file: Path, fingerprint: str) -> Survey:
    with cache_entry("surveys", fingerprint) as folder:
        if not (stored := folder / "survey.npz").exists():
            survey = isolated(_read, file)
            with atomic(stored) as draft:
                np.savez(draft, *survey)
    with np.load(stored) as arrays:
        points, weights, cells, components, notices = arrays.values()
    return Survey(points, weights, float(cells), int(components), tuple(notices.tolist()))


def _read(file: Path) -> Survey:
    """A .geo is meshed ever less coarsely, until its number of cells can be told."""
    for coarsening in (*(3.0**n for n in range(12, 0, -1) if is_script(file)), 1):
        count: float = 0
        try:
            mesh = read_file(file, coarsening)
            if (count := len(mesh.cells)) > TELLING or coarsening == 1:
                points, cells, notices = sound(mesh, file)
                break
        except InputError:
            if coarsening == 1 or count > TRUSTED:
                raise
    count *= coarsening ** points.shape[1]
    if coarsening > 1 and len(read_file(file, coarsening * 2).cells) == len(cells):
        count = len(cells)  # its sizes do not scale, as in a transfinite mesh
    some = cells[:: math.ceil(len(cells) / SAMPLES)]
    weights = simplices.signed_volumes(points, some) * len(cells) / len(some)
    pieces = simplices.count_components(cells)
    return Survey(simplices.centroids(points, some), weights, count, pieces, notices)
