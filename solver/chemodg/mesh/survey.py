"""Survey a domain cheaply: estimate its number of cells, and give points to test formulas at."""

import math
from collections.abc import Callable
from functools import lru_cache, wraps
from pathlib import Path
from typing import Any, Concatenate, NamedTuple

import numpy as np
from numpy.typing import NDArray

from chemodg import limits
from chemodg.config.domain import Domain
from chemodg.errors import InputError, Problem, format_point
from chemodg.fem.symmetry import Symmetry
from chemodg.fem.topology import count_components
from chemodg.mesh import simplices
from chemodg.mesh.build import cached_arrays, mesh_fingerprint
from chemodg.mesh.isolated import isolated
from chemodg.mesh.readers import read_file, validated_mesh
from chemodg.mesh.scripts import is_script
from chemodg.parsing.formula import at_points

# By dimension d: the number of cells that gmsh puts in a volume h^d, for the target size h.
GMSH_CELL_DENSITY = {1: 1, 2: 2.32, 3: 4.5}
# By dimension d: the number of cells in a volume h^d, after bisection until no edge exceeds h.
BISECTED_CELL_DENSITY = {1: 1.5, 2: 5.5, 3: 35}
SAMPLES = 20_000  # about how many points sample a domain
ZOOMS = 20  # the number of nested layers of samples, each half as wide as the one before
# Above this many cells, their number scales as h^−d and can be extrapolated.
MIN_CELLS_TO_EXTRAPOLATE = 3_000
# Above this many cells, a defect of a coarsened mesh is not blamed on the coarsening.
MIN_CELLS_TO_REPORT_DEFECT = 100_000


class Survey(NamedTuple):
    """A rough quadrature rule on a domain, with an estimate of the size of the domain's mesh."""

    points: NDArray[np.float64]  # (points, d), inside the domain
    weights: NDArray[np.float64]  # the volume that each point stands for
    cells: float  # an estimate of the number of cells in the domain's mesh
    components: int = 1  # the number of connected components
    notices: tuple[str, ...] = ()  # warnings for the user

    @property
    def dimension(self) -> int:
        """The spatial dimension of the domain."""
        return int(self.points.shape[1])


def survey(domain: Domain) -> Survey:
    """Return sample points with weights, and an estimated number of cells, for a domain.

    Raises `InputError` for a domain that cannot be meshed.
    """
    return _of_file(domain.file, mesh_fingerprint(domain)) if domain.file else _of_shape(domain)


def dimension_of(domain: Domain) -> int:
    """Return a domain's spatial dimension. Only a domain from a file has to be surveyed for it."""
    return survey(domain).dimension if domain.file else domain.dimension


def cached_by_domain[T, **P](
    function: Callable[Concatenate[Domain, P], T],
) -> Callable[Concatenate[Domain, P], T]:
    """Cache a function of a domain and of further hashable arguments, until a mesh file changes.

    The cases of a sweep mostly share their domain, and so the work that depends on nothing else.
    """

    @lru_cache(maxsize=limits.RUNS)
    def cached(fingerprint: str | None, /, *arguments: Any, **keywords: Any) -> T:
        return function(*arguments, **keywords)

    @wraps(function)
    def of_domain(domain: Domain, /, *arguments: Any, **keywords: Any) -> T:
        return cached(domain.file and mesh_fingerprint(domain), domain, *arguments, **keywords)

    return of_domain


@cached_by_domain
def least_cells(domain: Domain) -> float:
    """Estimate the fewest cells that an adaptive mesh of the domain can have.

    The mesh cannot be coarser than a given mesh file, nor have edges longer than `domain.size`.
    The result is inf if that size is so small that the count overflows.
    """
    quadrature = survey(domain)
    is_mesh = domain.file is not None and not is_script(domain.file)
    sizes = at_points(domain.size or np.finfo(float).max, quadrature.points)
    _require_positive(sizes, quadrature.points)
    symmetry = Symmetry.of(domain.symmetry, quadrature.dimension)
    radii = np.linalg.norm(quadrature.points[:, : symmetry.suppressed_dimensions + 1], axis=1)
    dimension = len(symmetry.axes)
    with np.errstate(all="ignore"):
        mesh_weights = quadrature.weights / symmetry.weight(radii)
        cells_for_size = BISECTED_CELL_DENSITY[dimension] * np.nansum(
            mesh_weights / sizes**dimension
        )
    return max(quadrature.cells if is_mesh else 0.0, float(cells_for_size))


def _require_positive(sizes: NDArray, points: NDArray) -> None:
    """Check that the cell sizes at `points` are positive and finite, or raise `InputError`."""
    is_bad = ~(np.isfinite(sizes) & (sizes > 0))
    if is_bad.any():
        bad = np.flatnonzero(is_bad)[0]
        cause = f"is {sizes[bad]:.3g} at {format_point(points[bad])}, but must be positive"
        raise InputError(Problem("domain.size", cause))


@lru_cache(maxsize=64)
def _of_shape(domain: Domain) -> Survey:
    """Return Monte Carlo samples of a built-in shape, and an estimate of its number of cells.

    The samples fill nested boxes that shrink towards the point of least cell size, so that a tiny,
    finely meshed patch is not overlooked.
    """
    lower, upper = map(np.array, domain.corners)
    dimension = len(lower)
    generator = np.random.default_rng(0)
    box = np.r_[[(lower + upper) / 2], generator.uniform(lower, upper, (SAMPLES, dimension))]

    def inside(points: NDArray) -> NDArray:
        radius = domain.radius if domain.is_round else np.inf
        return np.linalg.norm(points, axis=1) < radius

    def sizes(points: NDArray) -> NDArray:
        values = at_points(domain.size or float(np.ptp(box)), points)
        _require_positive(values, points)
        return values

    # Zoom in on the sample with the least cell size, which is the centre if the size is uniform.
    focus = box[inside(box)][sizes(box[inside(box)]).argmin()]
    beyond_half = ((box < (lower + focus) / 2) | (box > (upper + focus) / 2)).any(axis=1)
    layers, fractions = [focus[None]], [np.zeros(1)]
    for zoom in range(ZOOMS):
        count = SAMPLES if zoom < 2 else SAMPLES // 20
        layers.append(focus + (box[:count][beyond_half[:count]] - focus) / 2**zoom)
        fractions.append(np.full(len(layers[-1]), 0.5 ** (zoom * dimension) / count))
    points, weights = np.concatenate(layers), np.concatenate(fractions) * np.prod(upper - lower)
    points, weights = points[inside(points)], weights[inside(points)]
    with np.errstate(all="ignore"):
        cells = GMSH_CELL_DENSITY[dimension] * np.nansum(weights / sizes(points) ** dimension)
    return Survey(points, weights, float(cells))


@lru_cache(maxsize=64)
def _of_file(file: Path, fingerprint: str) -> Survey:
    """Return the `Survey` of a mesh file or .geo script, cached on disk under `fingerprint`."""
    points, weights, cells, components, notices = cached_arrays(
        "surveys", fingerprint, "survey.npz", lambda: isolated(_read, file)
    )
    return Survey(points, weights, float(cells), int(components), tuple(notices.tolist()))


def _read(file: Path) -> Survey:
    """Read a mesh file, and return its number of cells and some cell centroids as sample points.

    A .geo script is meshed very coarsely, and then ever more finely, until the number of cells at
    its true size can be extrapolated.
    """
    coarsenings = [3.0**n for n in range(12, 0, -1)] if is_script(file) else []
    for coarsening in (*coarsenings, 1):
        count: float = 0
        try:
            mesh = read_file(file, coarsening)
            count = len(mesh.cells)
            if count > MIN_CELLS_TO_EXTRAPOLATE or coarsening == 1:
                points, cells, notices = validated_mesh(mesh, file)
                break
        except InputError:
            if coarsening == 1 or count > MIN_CELLS_TO_REPORT_DEFECT:
                raise
    count *= coarsening ** points.shape[1]
    if coarsening > 1 and len(read_file(file, coarsening * 2).cells) == len(cells):
        count = len(cells)  # the script ignores the size factor, as a transfinite mesh does
    sampled = cells[:: math.ceil(len(cells) / SAMPLES)]
    weights = simplices.signed_volumes(points, sampled) * len(cells) / len(sampled)
    components = count_components(cells)
    return Survey(simplices.centroids(points, sampled), weights, count, components, notices)
