"""Read a user's mesh file or .geo, as its author meant it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

from chemodg.mesh import formats, scripts, truncation
from chemodg.mesh.scripts import is_script, run_script
from chemodg.mesh.shapes import current_mesh, gmsh_session
from chemodg.mesh.simplices import Simplices, tidy, unusable, without_repeats

MSH = (".msh", ".msh1", ".msh2", ".msh22", ".msh4", ".msh41")
OF_GMSH = (*MSH, *scripts.SUFFIXES, ".unv")
_DATA = (*MSH, *scripts.CAD, ".unv", ".stl", ".vtk", ".pos")


def check_file(file: Path) -> None:
    name = file.name.lower()
    if not name.endswith(OF_GMSH) and not name.endswith(tuple(formats.suffixes())):
        known = ", ".join(dict.fromkeys([".geo", ".msh", ".unv", *formats.suffixes()]))
        raise unusable(f"{file.name} must end in {known}. A .geo can `Merge` a CAD file")
    if not file.is_file():
        raise unusable(f"there is no file {file}")


def parts_of(file: Path) -> list[Path]:
    """The file and those that it takes in, such as a .geo's includes or an .xdmf's HDF5 files."""
    parts = [file]
    for part in parts:
        # gmsh runs a file of any unknown ending as a script.
        if part.suffix == ".opt" or (is_script(file) and not part.name.lower().endswith(_DATA)):
            found = [
                *scripts.named_in(part),
                *(scripts.opened_by(file) if scripts.computes_names(part) else ()),
            ]
        else:
            found = list(formats.named_in(part))
        for path in (*found, Path(f"{part}.opt")):
            if path.is_file() and path.resolve() not in parts:
                parts.append(path.resolve())
    return parts


def read_file(file: Path, coarsening: float = 1) -> Simplices:
    """The file's cells. A .geo is meshed, with its sizes multiplied by `coarsening`."""
    if not is_of_gmsh(file):
        return without_repeats(formats.read_format(file))
    with loaded(file, coarsening) as gmsh:
        return cells_in(gmsh, file)


def sound(mesh: Simplices, file: Path) -> Simplices:
    """Tidy and seamless. A .geo must be joined by its author, as all its meshes must be."""
    from chemodg.mesh.seams import seamless  # slow to load, and planning a study does without it

    return seamless(tidy(mesh), may_join=not is_script(file))


def is_of_gmsh(file: Path) -> bool:
    """meshio writes a .msh in the format of ANSYS by default, and cannot read some of gmsh's."""
    with file.open("rb") as stream:
        head, suffix = stream.read(16_384), file.suffix.lower()
    by_content = {".msh": not head.startswith(b"("), ".off": bool(re.match(rb"OFF \d", head))}
    by_content |= dict.fromkeys((".bdf", ".med"), b"Gmsh" in head)
    return by_content.get(suffix, suffix in OF_GMSH)


@contextmanager
def loaded(file: Path, coarsening: float = 1) -> Iterator[ModuleType]:
    """gmsh, holding the mesh of a file of its own, or that which it would save for a .geo."""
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
    if (s := gmsh.option.getNumber("Mesh.ScalingFactor")) != 1:
        gmsh.model.mesh.affineTransform([s, 0, 0, 0, 0, s, 0, 0, 0, 0, s, 0])


def cells_in(gmsh: ModuleType, file: Path) -> Simplices:
    mesh = current_mesh(gmsh)
    dimension = mesh.cells.shape[1] - 2  # of the sides
    sides = [tag for _, tag in gmsh.model.getEntities(dimension)]
    if list(gmsh.model.mesh.getPeriodic(dimension, sides)) != sides:
        notice = "the mesh is periodic, but the periodicity is not used: those sides are boundary"
        mesh = mesh._replace(notices=(*mesh.notices, notice))
    if is_script(file) and (unsaved := _unsaved(gmsh, dimension + 1)):
        notice = (
            f"{unsaved} is in no physical group, so gmsh would not save its cells, but they are "
            "used. If it is a hole, `Delete` it"
        )
        mesh = mesh._replace(notices=(*mesh.notices, notice))
    return mesh if is_script(file) else without_repeats(mesh)


def _unsaved(gmsh: ModuleType, dimension: int) -> str:
    """A part of the domain that is left out of the physical groups of its fellows; or nothing."""
    model = gmsh.model
    if not model.getPhysicalGroups(dimension) or gmsh.option.getNumber("Mesh.SaveAll"):
        return ""
    for part in model.getEntities(dimension):
        is_meshed = len(model.mesh.getElementTypes(*part))
        if is_meshed and not len(model.getPhysicalGroupsForEntity(*part)):
            return f"{'Volume' if dimension == 3 else 'Surface'} {part[1]}"
    return ""
