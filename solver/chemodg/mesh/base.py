"""A coarse mesh for an engine to refine. Where the boundary is curved, so are its cells."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from chemodg.arrays import Array, Indices, Mask
from chemodg.cache import cache_entry
from chemodg.config.case import Domain
from chemodg.errors import InputError
from chemodg.files import atomic
from chemodg.mesh import lagrange, simplices
from chemodg.mesh.build import mesh_fingerprint
from chemodg.mesh.groups import groups_on
from chemodg.mesh.isolated import isolated
from chemodg.mesh.readers import cells_in, is_of_gmsh, loaded, read_file, scale_as_saved, sound
from chemodg.mesh.scripts import is_script, run_script
from chemodg.mesh.shapes import gmsh_session
from chemodg.mesh.symmetry import Symmetry

CURVED = 3  # the degree of a curved cell
CUBES = {1: 16, 2: 16, 3: 8}  # in an interval, rectangle or box
ARCS = {2: 32, 3: 16}  # around a circle
TIP = 0.01  # the least size of a tetrahedron, over that of the smallest curve
MANY = 8_000  # cells, beyond which a finer base is not tried
FLATTEST = 0.2  # a curved cell's least Jacobian determinant, over its mean


class Base(NamedTuple):
    """A cell is the image of a simplex under a polynomial, which its pieces inherit."""

    cells: Indices  # (cells, d+1) vertex numbers
    places: Array  # (d, cells, nodes): where the nodes of `lagrange.lattice` are
    notices: tuple[str, ...] = ()
    groups: Mapping[str, Mask] = {}  # physical ones: which of the (cells, d+1) sides each holds
    stands_for: Symmetry | None = None

    @property
    def dimension(self) -> int:
        """The mesh's own."""
        return len(self.places)

    @property
    def symmetry(self) -> Symmetry:
        return self.stands_for or Symmetry.of(None, self.dimension)

    @property
    def vertices(self) -> Array:
        """(vertices, d)"""
        corners = lagrange.resample(self.places, np.eye(self.dimension + 1))
        return lagrange.on_nodes(corners, self.cells).T

    @property
    def extent(self) -> float:
        return float(np.ptp(self.places, axis=(1, 2)).max())


def base_mesh(domain: Domain) -> Base:
    """A file is read once, and then kept in the user's cache."""
    if domain.symmetry:
        return _section(domain)
    if not domain.file:
        return _round(domain) if domain.is_round else _box(domain)
    with cache_entry("bases", mesh_fingerprint(domain)) as folder:
        if not (stored := folder / "base.npz").exists():
            base = isolated(_read, domain.file)
            with atomic(stored) as draft:
                np.savez(draft, *base[:3], list(base.groups), *base.groups.values())
    with np.load(stored) as arrays:
        cells, places, notices, names, *sides = arrays.values()
    return Base(
        cells, places, tuple(notices.tolist()), dict(zip(names.tolist(), sides, strict=True))
    )


def _grid(counts: tuple[int, ...], degree: int) -> Base:
    """Kuhn's simplices in the unit cube. Neighbouring cubes mirror each other."""
    paths = lagrange.cube_paths(counts)
    lowest = paths[:, :1]
    paths = np.where(lowest % 2, 2 * lowest + 1 - paths, paths)
    cells = np.ravel_multi_index(tuple(np.moveaxis(paths, -1, 0)), np.add(counts, 1))
    return Base(cells, _places(paths / counts, degree))


def _places(corners: Array, degree: int) -> Array:
    """The nodes of straight cells with these corners, (cells, d+1, d)."""
    return np.moveaxis(corners, -1, 0) @ lagrange.lattice(corners.shape[2], degree).T / degree


def _box(domain: Domain) -> Base:
    lower, upper = (np.reshape(corner, (-1, 1, 1)) for corner in domain.corners)
    lengths = (upper - lower).ravel()
    side = (lengths.prod() / CUBES[len(lengths)]) ** (1 / len(lengths))
    cells, places, *_ = _grid(tuple(np.clip(np.round(lengths / side), 1, 64).astype(int)), 1)
    return Base(cells, lower * (1 - places) + upper * places)


def _round(domain: Domain) -> Base:
    """A cube at the centre, and layers that bend from its faces to the sphere."""
    cells, places, *_ = _grid((ARCS[domain.dimension] // 4,) * domain.dimension, CURVED)
    cube = 2 * places - 1
    reach = np.maximum(np.abs(cube).max(axis=0), 0.5)
    on_sphere = np.tan(np.pi / 4 * cube / reach)
    on_sphere /= np.maximum(np.linalg.norm(on_sphere, axis=0), 1)
    share = 2 * reach - 1
    return Base(cells, domain.radius * ((1 - share) * 0.4 * cube / reach + share * on_sphere))


def _section(domain: Domain) -> Base:
    """A radius, or the half disk x ≥ 0."""
    symmetry = Symmetry.of(domain.symmetry, domain.dimension)
    if symmetry.is_a_line:
        return _box(Domain(shape="interval", upper=(domain.radius,)))._replace(stands_for=symmetry)
    cells, places, *_ = _round(Domain(shape="disk", radius=domain.radius))
    is_kept = places[0].mean(axis=1) > 0
    _, kept = np.unique(cells[is_kept], return_inverse=True)
    return Base(kept, places[:, is_kept], stands_for=symmetry)


def _read(file: Path) -> Base:
    if is_script(file) and (base := _mesh_geometry(file)):
        return base
    if is_of_gmsh(file):
        with loaded(file) as gmsh:
            points, cells, notices = sound(cells_in(gmsh, file), file)
            groups = groups_on(gmsh, points, cells)
    else:
        (points, cells, notices), groups = sound(read_file(file), file), {}
    if is_script(file):
        notices += ("gmsh made no sound curved cells for this .geo, so its mesh is used as it is",)
    return Base(cells, _places(points[cells], 1), notices, groups)


def _mesh_geometry(file: Path) -> Base | None:
    """The coarsest sound mesh of a .geo file's geometry, whatever sizes the file asks for."""
    for fineness in (1, 1.5, 2, 3, 5):
        try:
            with gmsh_session("domain.file") as gmsh:
                run_script(gmsh, file)
                base = _mesh_coarsely(gmsh, file, fineness)
        except InputError:
            continue
        stretch = lagrange.stretch(base.places, lagrange.lattice(base.dimension, 6) / 6)
        if (stretch / stretch.mean(axis=1, keepdims=True) > FLATTEST).all():
            return base
        if len(base.cells) > MANY:
            break
    return None


def _extent(model: Any, dimension: int, tag: int) -> float:
    return float(np.ptp(np.reshape(model.getBoundingBox(dimension, tag), (2, 3)), axis=0).max())


def _mesh_coarsely(gmsh: Any, file: Path, fineness: float) -> Base:
    model, dimension = gmsh.model, gmsh.model.getDimension()
    if any(model.getType(*entity).startswith("Discrete") for entity in model.getEntities()):
        raise simplices.unusable("it holds a mesh, not a geometry")
    extent = _extent(model, -1, -1)
    # A cone's curvature has no bound, and gmsh would follow it to the tip.
    curves = (_extent(model, *curve) for curve in model.getEntities(1) if dimension == 3)
    least = TIP * min((length for length in curves if length > 1e-5 * extent), default=0)
    model.mesh.clear()
    for field in model.mesh.field.list():
        model.mesh.field.remove(field)
    sizes = {"Min": least, "Max": extent / 3, "Factor": 1 / fineness, "FromPoints": 0}
    for name, value in (sizes | {"FromCurvature": ARCS[dimension]}).items():
        gmsh.option.setNumber(f"Mesh.MeshSize{name}", value)
    for name, value in {
        "SecondOrderLinear": 0,
        "SecondOrderIncomplete": 0,
        "ElementOrder": 1,
    }.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    model.mesh.generate(dimension)
    *_, notices = sound(cells_in(gmsh, file), file)
    model.mesh.setOrder(CURVED)
    scale_as_saved(gmsh)

    [kind] = model.mesh.getElementTypes(dimension)
    *_, count, reference, _ = model.mesh.getElementProperties(kind)
    tags, coordinates, _ = model.mesh.getNodesByElementType(kind)
    corners = np.unique(tags.reshape(-1, count)[:, : dimension + 1], return_inverse=True)[1]
    nodes = np.round(CURVED * lagrange.barycentric(reference.reshape(count, dimension)))
    order = np.argsort(lagrange.rows_of(nodes))
    places = coordinates.reshape(-1, count, 3).transpose(2, 0, 1)[:dimension, :, order]
    straight = np.moveaxis(lagrange.resample(places, np.eye(dimension + 1)), 0, -1)
    is_straight = (
        np.abs(places - _places(straight, CURVED)).max() < 1e-9 * np.ptp(places, axis=(1, 2)).max()
    )
    base = Base(corners.reshape(-1, dimension + 1), _places(straight, 1) if is_straight else places)
    model.mesh.setOrder(1)
    return base._replace(notices=notices, groups=groups_on(gmsh, base.vertices, base.cells))
