"""Mesh a disk, ball, rectangle or box with gmsh."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

import numpy as np

from chemodg.config.case import Domain
from chemodg.config.formula import parse
from chemodg.errors import InputError, Problem, RunError, exit_on_error
from chemodg.mesh.simplices import Simplices, no_cells, other_cells

SIMPLEX_NAMES = {2: "Triangle", 3: "Tetrahedron"}
_TOO_SMALL = "OpenCASCADE takes no length below 1e-7: draw larger, and set Mesh.ScalingFactor"


@contextmanager
def gmsh_session(key: str) -> Iterator[ModuleType]:
    """A quiet gmsh, whose complaints become an `InputError` at `key`."""
    try:
        import gmsh
    except ModuleNotFoundError:
        raise RunError("gmsh is missing. On ARM, install conda-forge's python-gmsh.") from None
    except OSError as error:
        raise RunError(
            f"gmsh cannot load: {error}. On Debian or Ubuntu, install libglu1-mesa libgl1 "
            "libxcursor1 libxft2 libxinerama1 libxrender1 libgomp1."
        ) from None
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    try:
        yield gmsh
    except Exception as error:
        if type(error) is not Exception:  # gmsh raises the bare class
            raise
        hint = f". {_TOO_SMALL}" if "BRep" in str(error) else ""
        raise InputError(Problem(key, f"gmsh failed: {error}{hint}")) from None
    finally:
        gmsh.finalize()


def check_gmsh() -> None:
    """Exit with what to install if gmsh lacks a system library."""
    with exit_on_error(), gmsh_session(""):
        pass


def mesh_shape(domain: Domain) -> Simplices:
    """gmsh's tolerances are absolute, so it meshes the shape in units of its radius or length."""
    corners = np.array(domain.corners)
    unit = domain.radius if domain.is_round else float(np.ptp(corners, axis=0).max())

    def scaled(length: float) -> float:
        """Without the rounding, which would give other units another mesh."""
        return length if unit == 1 else float(f"{length / unit:.14g}")

    lower, upper = np.vectorize(scaled)(corners)
    extent = upper - lower
    with gmsh_session("domain") as gmsh:
        occ = gmsh.model.occ
        match domain.shape:
            case "disk":
                occ.addDisk(0, 0, 0, 1, 1)
            case "ball":
                occ.addSphere(0, 0, 0, 1)
            case "rectangle":
                occ.addRectangle(*lower, 0, *extent)
            case "box":
                occ.addBox(*lower, *extent)
        occ.synchronize()
        if isinstance(domain.size, str):
            _generate_graded(gmsh, domain.size, len(lower), unit)
        else:
            for bound in ("Min", "Max"):
                gmsh.option.setNumber(f"Mesh.MeshSize{bound}", scaled(domain.size or unit))
            gmsh.model.mesh.generate(len(lower))
        mesh = current_mesh(gmsh)
    points = unit * mesh.points
    points[:, : len(lower)] = points[:, : len(lower)].clip(*corners)
    return mesh._replace(points=points)


def _generate_graded(gmsh: ModuleType, size: str, dimension: int, unit: float) -> None:
    formula, problems = parse(size), []

    def size_at(_dim: int, _tag: int, x: float, y: float, z: float, default: float) -> float:
        x, y, z = unit * x, unit * y, unit * z
        value = float(formula({"x": x, "y": y, "z": z, "r": math.hypot(x, y, z)}))
        if not 0 < value < math.inf:
            problems.append(Problem("domain.size", f"is {value:g} at ({x:.3g}, {y:.3g}, {z:.3g})"))
        return default if problems else value / unit  # an exception cannot cross gmsh

    for source in ("ExtendFromBoundary", "FromPoints", "FromCurvature"):
        gmsh.option.setNumber(f"Mesh.MeshSize{source}", 0)
    gmsh.model.mesh.setSizeCallback(size_at)
    gmsh.model.mesh.generate(dimension)
    if problems:
        raise InputError(problems[0])


def current_mesh(gmsh: ModuleType) -> Simplices:
    """All cells of the highest dimension in gmsh's model, whatever their physical groups."""
    mesh = gmsh.model.mesh
    dimension = next((d for d in (3, 2) if len(mesh.getElementTypes(d))), None)
    if dimension is None:
        raise no_cells()
    corner_tags, notices = [], []
    for kind in mesh.getElementTypes(dimension):
        name, _, order, nodes, *_ = mesh.getElementProperties(kind)
        if not name.startswith(SIMPLEX_NAMES[dimension]):
            raise other_cells(name)
        if order > 1:
            notices.append(f"the mesh has cells of order {order}; their corner nodes are used")
        corner_tags.append(mesh.getElementsByType(kind)[1].reshape(-1, nodes)[:, : dimension + 1])
    tags, coordinates, _ = mesh.getNodes()
    by_tag = np.argsort(tags)
    cells = np.searchsorted(tags[by_tag], np.concatenate(corner_tags))
    return Simplices(coordinates.reshape(-1, 3)[by_tag], cells, tuple(notices))
