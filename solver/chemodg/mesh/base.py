"""Build the base mesh: a coarse mesh for an engine to refine, curved where the boundary is."""

from pathlib import Path
from typing import Any

import numpy as np

from chemodg.arrays import Array, Mask
from chemodg.config.domain import Domain
from chemodg.errors import InputError
from chemodg.fem import lagrange
from chemodg.fem.base import BaseMesh
from chemodg.fem.symmetry import Symmetry
from chemodg.mesh import simplices
from chemodg.mesh.build import cached_arrays, mesh_fingerprint
from chemodg.mesh.groups import facet_groups
from chemodg.mesh.isolated import isolated
from chemodg.mesh.readers import (
    is_gmsh_format,
    loaded_in_gmsh,
    mesh_from_gmsh,
    read_file,
    scale_as_saved,
    validated_mesh,
)
from chemodg.mesh.scripts import is_script, run_script
from chemodg.mesh.shapes import gmsh_session

GEOMETRY_DEGREE = 3  # the polynomial degree of the map from the reference simplex to a curved cell
CUBES = {1: 16, 2: 16, 3: 8}  # by dimension: about how many cubes make up a box's grid
FEWEST_PER_PERIOD = 3  # of those cubes; with two, different edges would join the same vertices
VARIANT_REFINEMENT = 1.25  # of that grid along each axis, from one variant to the next
EDGES_PER_CIRCLE = {2: 32, 3: 16}  # by dimension: the number of edges around a full circle
MIN_SIZE_FRACTION = (
    0.01  # the least size of a tetrahedron, relative to the extent of the smallest curve
)
MAX_CELLS_TO_RETRY = (
    8_000  # if a mesh with more cells than this is still too distorted, no finer one is tried
)
MIN_DETERMINANT_RATIO = (
    0.2  # the least det J allowed in a curved cell, relative to the cell's mean det J
)


def base_mesh(domain: Domain, variant: int = 0) -> BaseMesh:
    """Return the coarse mesh of a domain, from which adaptive refinement starts.

    For a symmetric domain, only a radius or a half disk is meshed. A domain's file is read once,
    and the result is kept in the user's cache.

    Each further `variant` of a box is finer, and that of a disk or ball is rotated. Runs on two
    variants share no cells, and so not the errors that those cause. A file or a half disk has none.
    """
    if domain.symmetry:
        return _reduced_by_symmetry(domain, variant)
    if not domain.file:
        return _ball(domain, variant) if domain.is_round else _box(domain, variant)
    file = domain.file

    def read_arrays() -> tuple:
        base = isolated(_read, file)
        return *base[:3], list(base.groups), *base.groups.values()

    cells, coordinates, notices, names, *sides = cached_arrays(
        "bases", mesh_fingerprint(domain), "base.npz", read_arrays
    )
    groups = dict(zip(names.tolist(), sides, strict=True))
    return BaseMesh(cells, coordinates, tuple(notices.tolist()), groups)


def _kuhn_grid(counts: tuple[int, ...], degree: int, is_periodic: Mask | bool = False) -> BaseMesh:
    """Return a Kuhn triangulation of the unit cube, with `counts` small cubes along the axes.

    Neighbouring cubes are mirror images. The cells are straight, with Lagrange nodes of `degree`.
    Along an axis that `is_periodic`, the last vertices take the numbers of the first.
    """
    paths = lagrange.cube_paths(counts)
    lowest = paths[:, :1]
    paths = np.where(lowest % 2, 2 * lowest + 1 - paths, paths)
    vertices = np.add(counts, np.logical_not(is_periodic))
    cells = np.ravel_multi_index(tuple(np.moveaxis(paths, -1, 0)), vertices, mode="wrap")
    return BaseMesh(cells, _node_coordinates(paths / counts, degree))


def _node_coordinates(corners: Array, degree: int) -> Array:
    """Return the Lagrange nodes, (d, cells, nodes), of straight cells of the given degree.

    `corners` holds the coordinates of the cells' corners, with the shape (cells, d+1, d).
    """
    return np.moveaxis(corners, -1, 0) @ lagrange.lattice(corners.shape[2], degree).T / degree


def _box(domain: Domain, variant: int) -> BaseMesh:
    """Return a Kuhn triangulation of an interval, rectangle or box, on a nearly square grid."""
    lower, upper = (np.reshape(corner, (-1, 1, 1)) for corner in domain.corners)
    lengths = (upper - lower).ravel()
    side = (lengths.prod() / CUBES[len(lengths)]) ** (1 / len(lengths))
    is_periodic = np.array(domain.periods) > 0
    fewest = np.where(is_periodic, FEWEST_PER_PERIOD, 1)
    counts = np.clip(np.round(lengths / side), fewest, 64) * VARIANT_REFINEMENT**variant
    cells, coordinates, *_ = _kuhn_grid(tuple(np.floor(counts + 0.5).astype(int)), 1, is_periodic)
    coordinates = lower * (1 - coordinates) + upper * coordinates
    return BaseMesh(cells, coordinates, periods=domain.periods if is_periodic.any() else ())


def _ball(domain: Domain, variant: int) -> BaseMesh:
    """Return a coarse mesh of a disk or ball, with curved cells.

    A triangulated cube is deformed: its centre stays a cube, and its surface becomes the sphere.
    """
    cells, coordinates, *_ = _kuhn_grid(
        (EDGES_PER_CIRCLE[domain.dimension] // 4,) * domain.dimension, GEOMETRY_DEGREE
    )
    cube = 2 * coordinates - 1
    max_norm = np.maximum(np.abs(cube).max(axis=0), 0.5)
    on_sphere = np.tan(np.pi / 4 * cube / max_norm)
    on_sphere /= np.maximum(np.linalg.norm(on_sphere, axis=0), 1)
    blend = 2 * max_norm - 1
    coordinates = domain.radius * ((1 - blend) * 0.4 * cube / max_norm + blend * on_sphere)
    # The rotation is by whole spacings of the nodes on the equator, and so keeps the bounding box.
    turns = variant / (GEOMETRY_DEGREE * EDGES_PER_CIRCLE[domain.dimension])
    rotated = (coordinates[0] + 1j * coordinates[1]) * np.exp(2j * np.pi * turns)
    coordinates[:2] = rotated.real, rotated.imag
    return BaseMesh(cells, coordinates)


def _reduced_by_symmetry(domain: Domain, variant: int) -> BaseMesh:
    """Return a mesh of the radius for radial symmetry, or of the half disk x ≥ 0 for axial."""
    symmetry = Symmetry.of(domain.symmetry, domain.dimension)
    if symmetry.is_a_line:
        radius = Domain(shape="interval", upper=(domain.radius,))
        return _box(radius, variant)._replace(stands_for=symmetry)
    cells, coordinates, *_ = _ball(Domain(shape="disk", radius=domain.radius), 0)
    is_kept = coordinates[0].mean(axis=1) > 0
    _, kept = np.unique(cells[is_kept], return_inverse=True)
    return BaseMesh(kept, coordinates[:, is_kept], stands_for=symmetry)


def _read(file: Path) -> BaseMesh:
    """Return the base mesh of a mesh file or a .geo script, with its physical groups of facets.

    A script gets a coarse curved mesh if gmsh can make a valid one. Otherwise the file's own
    straight cells are used.
    """
    if is_script(file) and (base := _mesh_geometry(file)):
        return base
    if is_gmsh_format(file):
        with loaded_in_gmsh(file) as gmsh:
            points, cells, notices = validated_mesh(mesh_from_gmsh(gmsh, file), file)
            groups = facet_groups(gmsh, points, cells)
    else:
        points, cells, notices = validated_mesh(read_file(file), file)
        groups = {}
    if is_script(file):
        notices += ("gmsh made no valid curved cells for this .geo, so its mesh is used as it is",)
    return BaseMesh(cells, _node_coordinates(points[cells], 1), notices, groups)


def _mesh_geometry(file: Path) -> BaseMesh | None:
    """Return the coarsest valid curved mesh of a .geo script's geometry, or None if none is found.

    The mesh sizes that the script sets are ignored. Ever finer meshes are tried, until the Jacobian
    determinant in each cell stays above `MIN_DETERMINANT_RATIO` times its mean.
    """
    for fineness in (1, 1.5, 2, 3, 5):
        try:
            with gmsh_session("domain.file") as gmsh:
                run_script(gmsh, file)
                base = _mesh_coarsely(gmsh, file, fineness)
        except InputError:
            continue
        determinants = lagrange.jacobian_determinant(
            base.coordinates, lagrange.lattice(base.dimension, 6) / 6
        )
        if (determinants / determinants.mean(axis=1, keepdims=True) > MIN_DETERMINANT_RATIO).all():
            return base
        if len(base.cells) > MAX_CELLS_TO_RETRY:
            break
    return None


def _extent(model: Any, dimension: int, tag: int) -> float:
    """Return the longest side of a gmsh entity's bounding box. (−1, −1) means the whole model."""
    return float(np.ptp(np.reshape(model.getBoundingBox(dimension, tag), (2, 3)), axis=0).max())


def _mesh_coarsely(gmsh: Any, file: Path, fineness: float) -> BaseMesh:
    """Mesh the geometry that gmsh has loaded with large cells, curved if the geometry is.

    The cell size follows the curvature, up to a third of the domain's extent, and is then divided
    by `fineness`. Raises `InputError` if the model is discrete or the mesh is invalid.
    """
    model = gmsh.model
    dimension = model.getDimension()
    if any(model.getType(*entity).startswith("Discrete") for entity in model.getEntities()):
        raise simplices.mesh_file_error("it holds a mesh, not a geometry")
    extent = _extent(model, -1, -1)
    # A cone's curvature is unbounded, so without a least size gmsh would refine towards its tip.
    curves = (_extent(model, *curve) for curve in model.getEntities(1) if dimension == 3)
    least_size = MIN_SIZE_FRACTION * min(
        (length for length in curves if length > 1e-5 * extent), default=0
    )
    model.mesh.clear()
    for field in model.mesh.field.list():
        model.mesh.field.remove(field)
    sizes = {"Min": least_size, "Max": extent / 3, "Factor": 1 / fineness, "FromPoints": 0}
    for name, value in (sizes | {"FromCurvature": EDGES_PER_CIRCLE[dimension]}).items():
        gmsh.option.setNumber(f"Mesh.MeshSize{name}", value)
    for name, value in {
        "SecondOrderLinear": 0,
        "SecondOrderIncomplete": 0,
        "ElementOrder": 1,
    }.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    model.mesh.generate(dimension)
    *_, notices = validated_mesh(mesh_from_gmsh(gmsh, file), file)
    model.mesh.setOrder(GEOMETRY_DEGREE)
    scale_as_saved(gmsh)

    # Reorder each cell's nodes from gmsh's numbering to that of `lagrange.lattice`.
    [kind] = model.mesh.getElementTypes(dimension)
    *_, count, reference, _ = model.mesh.getElementProperties(kind)
    tags, node_points, _ = model.mesh.getNodesByElementType(kind)
    corners = np.unique(tags.reshape(-1, count)[:, : dimension + 1], return_inverse=True)[1]
    nodes = np.round(GEOMETRY_DEGREE * lagrange.barycentric(reference.reshape(count, dimension)))
    order = np.argsort(lagrange.rows_of(nodes))
    coordinates = node_points.reshape(-1, count, 3).transpose(2, 0, 1)[:dimension, :, order]
    straight = np.moveaxis(lagrange.resample(coordinates, np.eye(dimension + 1)), 0, -1)
    is_straight = (
        np.abs(coordinates - _node_coordinates(straight, GEOMETRY_DEGREE)).max()
        < 1e-9 * np.ptp(coordinates, axis=(1, 2)).max()
    )
    base = BaseMesh(
        corners.reshape(-1, dimension + 1),
        _node_coordinates(straight, 1) if is_straight else coordinates,
    )
    model.mesh.setOrder(1)
    return base._replace(notices=notices, groups=facet_groups(gmsh, base.vertices, base.cells))
