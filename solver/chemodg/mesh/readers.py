"""Read a user's mesh file or gmsh .geo script into a mesh of triangles or tetrahedra."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from chemodg.mesh import formats, scripts, truncation
from chemodg.mesh.scripts import is_script, run_script
from chemodg.mesh.shapes import current_mesh, gmsh_session
from chemodg.mesh.simplices import Simplices, clean_and_orient, mesh_file_error, without_repeats

MSH = (".msh", ".msh1", ".msh2", ".msh22", ".msh4", ".msh41")
GMSH_SUFFIXES = (
    *MSH,
    *scripts.SUFFIXES,
    ".unv",
)  # the suffixes of files that gmsh reads, not meshio
# The suffixes of files that gmsh merges as data, and does not run as a script.
_DATA = (*MSH, *scripts.CAD, ".unv", ".stl", ".vtk", ".pos")


def check_file(file: Path) -> None:
    """Check that a mesh file exists and has a supported suffix. Raises `InputError` otherwise."""
    name = file.name.lower()
    if not name.endswith(GMSH_SUFFIXES) and not name.endswith(tuple(formats.suffixes())):
        known = ", ".join(dict.fromkeys([".geo", ".msh", ".unv", *formats.suffixes()]))
        raise mesh_file_error(f"{file.name} must end in {known}. A .geo can `Merge` a CAD file")
    if not file.is_file():
        raise mesh_file_error(f"there is no file {file}")


def file_and_dependencies(file: Path) -> list[Path]:
    """Return a file and all files that it depends on, such as a .geo's includes or HDF5 data."""
    parts = [file]
    for part in parts:
        # gmsh runs a file of any unknown ending as a script.
        if part.suffix == ".opt" or (is_script(file) and not part.name.lower().endswith(_DATA)):
            referenced = [
                *scripts.referenced_files(part),
                *(scripts.opened_by(file) if scripts.computes_names(part) else ()),
            ]
        else:
            referenced = list(formats.referenced_files(part))
        for path in (*referenced, Path(f"{part}.opt")):
            if path.is_file() and path.resolve() not in parts:
                parts.append(path.resolve())
    return parts


def read_file(file: Path, coarsening: float = 1) -> Simplices:
    """Return the points and cells of a mesh file, without checking that they form a valid mesh.

    A .geo script is meshed, with its cell sizes multiplied by `coarsening`.
    """
    if not is_gmsh_format(file):
        return without_repeats(formats.read_format(file))
    with loaded_in_gmsh(file, coarsening) as gmsh:
        return mesh_from_gmsh(gmsh, file)


def validated_mesh(mesh: Simplices, file: Path) -> Simplices:
    """Return the mesh read from `file`, oriented and checked to be conforming.

    Coincident facets are merged, unless `file` is a .geo script: its author must join the pieces,
    so that every mesh made from the script is conforming. Raises `InputError` for an invalid mesh.
    """
    from chemodg.mesh.conformity import (
        conforming_mesh,  # slow to load, and planning a study does without it
    )

    return conforming_mesh(clean_and_orient(mesh), may_join=not is_script(file))


def is_gmsh_format(file: Path) -> bool:
    """Return whether a mesh file must be read by gmsh rather than by meshio.

    Where the suffix is ambiguous, the content decides: by default meshio writes a .msh in the
    format of ANSYS, and it cannot read the .off, .bdf and .med files that gmsh writes.
    """
    with file.open("rb") as stream:
        head = stream.read(16_384)
    suffix = file.suffix.lower()
    by_content = {".msh": not head.startswith(b"("), ".off": bool(re.match(rb"OFF \d", head))}
    by_content |= dict.fromkeys((".bdf", ".med"), b"Gmsh" in head)
    return by_content.get(suffix, suffix in GMSH_SUFFIXES)


@contextmanager
def loaded_in_gmsh(file: Path, coarsening: float = 1) -> Iterator[ModuleType]:
    """Yield a gmsh session that holds the mesh of `file`, which is in one of gmsh's formats.

    For a .geo script, that is the mesh that gmsh would save, with sizes multiplied by `coarsening`.
    """
    if file.suffix.lower() in MSH:
        truncation.check_msh(file)
    truncation.check_end(file)
    with gmsh_session("domain.file") as gmsh:
        if is_script(file):
            run_script(gmsh, file)
            factor = gmsh.option.getNumber("Mesh.MeshSizeFactor")
            gmsh.option.setNumber("Mesh.MeshSizeFactor", factor * coarsening)
            dimension = gmsh.model.getDimension()
            if dimension > 0 and not len(gmsh.model.mesh.getElementTypes(dimension)):
                gmsh.model.mesh.generate(dimension)
            scale_as_saved(gmsh)
        else:
            gmsh.merge(str(file))
        yield gmsh


def scale_as_saved(gmsh: ModuleType) -> None:
    """Scale gmsh's mesh by its option Mesh.ScalingFactor, which gmsh applies only when saving."""
    if (scale := gmsh.option.getNumber("Mesh.ScalingFactor")) != 1:
        gmsh.model.mesh.affineTransform([scale, 0, 0, 0, 0, scale, 0, 0, 0, 0, scale, 0])


def mesh_from_gmsh(gmsh: ModuleType, file: Path) -> Simplices:
    """Return the mesh that gmsh has loaded from `file`, with notices for the user.

    The notices warn that periodicity is ignored, and of cells that gmsh would not have saved.
    """
    mesh = current_mesh(gmsh)
    facet_dimension = mesh.cells.shape[1] - 2
    sides = [tag for _, tag in gmsh.model.getEntities(facet_dimension)]
    if list(gmsh.model.mesh.getPeriodic(facet_dimension, sides)) != sides:
        notice = "the mesh is periodic, but the periodicity is not used: those sides are boundary"
        mesh = mesh._replace(notices=(*mesh.notices, notice))
    unsaved = _unsaved_entity(gmsh, facet_dimension + 1) if is_script(file) else ""
    if unsaved:
        notice = (
            f"{unsaved} is in no physical group, so gmsh would not save its cells, but they are "
            "used. If it is a hole, `Delete` it"
        )
        mesh = mesh._replace(notices=(*mesh.notices, notice))
    return mesh if is_script(file) else without_repeats(mesh)


def _unsaved_entity(gmsh: ModuleType, dimension: int) -> str:
    """Return the name of a meshed entity whose cells gmsh would not save, as "Surface 2", or "".

    Once a dimension has physical groups, gmsh saves only the entities that belong to one.
    """
    model = gmsh.model
    if not model.getPhysicalGroups(dimension) or gmsh.option.getNumber("Mesh.SaveAll"):
        return ""
    for entity in model.getEntities(dimension):
        is_meshed = len(model.mesh.getElementTypes(*entity))
        if is_meshed and not len(model.getPhysicalGroupsForEntity(*entity)):
            return f"{'Volume' if dimension == 3 else 'Surface'} {entity[1]}"
    return ""
