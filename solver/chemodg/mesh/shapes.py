"""Mesh a disk, ball, rectangle or box with gmsh."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType

import numpy as np

from chemodg.config.domain import Domain
from chemodg.errors import InputError, Problem, RunError, exit_on_error
from chemodg.mesh.simplices import Simplices, cell_type_error, no_cells_error
from chemodg.parsing.formula import parse

SIMPLEX_NAMES = {2: "Triangle", 3: "Tetrahedron"}
_TOO_SMALL = "OpenCASCADE takes no length below 1e-7: draw larger, and set Mesh.ScalingFactor"


@contextmanager
def gmsh_session(key: str) -> Iterator[ModuleType]:
    """Yield the gmsh module, initialised and silent, and finalise it afterwards.

    An error from gmsh becomes an `InputError` that blames the configuration key `key`.
    """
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
        if type(error) is not Exception:  # gmsh's own errors are plain `Exception`s
            raise
        hint = f". {_TOO_SMALL}" if "BRep" in str(error) else ""
        raise InputError(Problem(key, f"gmsh failed: {error}{hint}")) from None
    finally:
        gmsh.finalize()


def check_gmsh() -> None:
    """Check that gmsh loads, and otherwise exit with a message that says what to install."""
    with exit_on_error(), gmsh_session(""):
        pass


def mesh_shape(domain: Domain) -> Simplices:
    """Return gmsh's mesh of a disk, ball, rectangle or box, with the cell size `domain.size`.

    gmsh's tolerances are absolute, so the shape is meshed in units of its radius or longest side,
    and then scaled back.
    """
    corners = np.array(domain.corners)
    unit = domain.radius if domain.is_round else float(np.ptp(corners, axis=0).max())

    def scaled(length: float) -> float:
        """Return length/unit to 14 digits, so that rounding cannot make meshes depend on units."""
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
    """Mesh gmsh's current model, with a target cell size given by the formula `size` in x, y, z, r.

    A length of 1 in the model is `unit` in the formula. Raises `InputError` if the size is not
    positive and finite.
    """
    formula = parse(size)
    problems = []

    def size_at(_dim: int, _tag: int, x: float, y: float, z: float, default: float) -> float:
        x, y, z = unit * x, unit * y, unit * z
        value = float(formula({"x": x, "y": y, "z": z, "r": math.hypot(x, y, z)}))
        if not 0 < value < math.inf:
            problems.append(Problem("domain.size", f"is {value:g} at ({x:.3g}, {y:.3g}, {z:.3g})"))
        return default if problems else value / unit  # gmsh cannot pass on an exception

    for source in ("ExtendFromBoundary", "FromPoints", "FromCurvature"):
        gmsh.option.setNumber(f"Mesh.MeshSize{source}", 0)
    gmsh.model.mesh.setSizeCallback(size_at)
    gmsh.model.mesh.generate(dimension)
    if problems:
        raise InputError(problems[0])


def current_mesh(gmsh: ModuleType) -> Simplices:
    """Return all cells of the highest dimension in gmsh's model, whatever their physical groups.

    Cells of higher order keep only their corner nodes. Raises `InputError` unless the cells are
    triangles or tetrahedra.
    """
    mesh = gmsh.model.mesh
    dimension = next((d for d in (3, 2) if len(mesh.getElementTypes(d))), None)
    if dimension is None:
        raise no_cells_error()
    corner_tags, notices = [], []
    for kind in mesh.getElementTypes(dimension):
        name, _, order, nodes, *_ = mesh.getElementProperties(kind)
        if not name.startswith(SIMPLEX_NAMES[dimension]):
            raise cell_type_error(name)
        if order > 1:
            notices.append(f"the mesh has cells of order {order}; their corner nodes are used")
        corner_tags.append(mesh.getElementsByType(kind)[1].reshape(-1, nodes)[:, : dimension + 1])
    tags, coordinates, _ = mesh.getNodes()
    by_tag = np.argsort(tags)
    cells = np.searchsorted(tags[by_tag], np.concatenate(corner_tags))
    return Simplices(coordinates.reshape(-1, 3)[by_tag], cells, tuple(notices))
