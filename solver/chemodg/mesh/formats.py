"""Read, through meshio, the mesh formats that are not gmsh's own."""

import io
import re
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from chemodg.errors import InputError
from chemodg.mesh import truncation
from chemodg.mesh.simplices import Simplices, cell_type_error, mesh_file_error, no_cells_error

XDMF = (".xdmf", ".xmf")
# By suffix: a regular expression for the names of the other files that a mesh file refers to.
_REFERENCES = dict.fromkeys(XDMF, r">\s*([^<>]+?):/[^<>]*<")
_REFERENCES[".inp"] = r"(?im)^\*include\s*,\s*input\s*=\s*(.*\S)"
# By XDMF's code for a cell type in a mixed topology: meshio's name and the number of nodes. Where
# that number is 0, each cell states its own.
_MIXED = {
    1: ("vertex", 0), 2: ("line", 0), 3: ("polygon", 0), 4: ("triangle", 3), 5: ("quad", 4),
    6: ("tetra", 4), 7: ("pyramid", 5), 8: ("wedge", 6), 9: ("hexahedron", 8), 34: ("line3", 3),
    35: ("quad9", 9), 36: ("triangle6", 6), 37: ("quad8", 8), 38: ("tetra10", 10),
}  # fmt: skip


def suffixes() -> list[str]:
    """Return the file suffixes of the mesh formats that meshio reads."""
    import meshio

    return [suffix for suffix in meshio.extension_to_filetypes if suffix != ".svg"]


def referenced_files(file: Path) -> Iterator[Path]:
    """Yield the files that a mesh file needs, such as an .xdmf's HDF5 data or TetGen's pair."""
    if pattern := _REFERENCES.get(file.suffix.lower()):
        yield from (file.parent / n for n in re.findall(pattern, file.read_text(errors="replace")))
    elif file.suffix in (".node", ".ele"):
        yield from map(file.with_suffix, (".node", ".ele"))


def read_format(file: Path) -> Simplices:
    """Read a mesh file with meshio, and return all its cells of the highest dimension.

    Raises `InputError` if the file is damaged, or if those cells are not triangles or tetrahedra.
    """
    import meshio

    printed = io.StringIO()
    try:
        truncation.check_end(file)
        limit = truncation.time_limit(file, *filter(Path.is_file, referenced_files(file)))
        with limit, redirect_stdout(printed), redirect_stderr(io.StringIO()):
            mesh = _read_xdmf(file) if file.suffix.lower() in XDMF else meshio.read(file)
        blocks = [block for block in mesh.cells if len(block)]
        truncation.check_count(file, sum(map(len, blocks)))
        simplices = _simplices(np.asarray(mesh.points), blocks)
        return simplices._replace(
            notices=(*simplices.notices, *truncation.truncation_notices(file, mesh))
        )
    except InputError:
        raise
    except (Exception, SystemExit) as error:  # meshio prints and exits, or lets any error through
        why = printed.getvalue().strip() if isinstance(error, SystemExit) else repr(error)
        cause = f"{file.name} cannot be read as a {file.suffix} mesh: it is truncated or damaged"
        detail = f" ({why[:200]})" if why else ""
        raise mesh_file_error(f"{cause}, or of another format{detail}") from None


def _simplices(points: NDArray, blocks: list[Any]) -> Simplices:
    """Return the mesh made of the highest-dimensional of meshio's cell blocks.

    Cells of higher order keep only their corner nodes. Raises `InputError` unless the cells are
    triangles or tetrahedra whose nodes are all among `points`.
    """
    dimension = max((block.dim for block in blocks), default=0)
    if dimension < 2:
        raise no_cells_error()
    blocks = [block for block in blocks if block.dim == dimension]
    for block in blocks:
        is_simplex = re.match("(vtk_lagrange_)?(triangle|tetra)", block.type.lower())
        if not is_simplex and not (block.type == "polygon" and block.data.shape[1] == 3):
            raise cell_type_error(block.type)
    notices: tuple[str, ...] = ()
    if any(block.data.shape[1] > dimension + 1 for block in blocks):
        notices = ("the mesh has cells of higher order; their corner nodes are used",)
    cells = np.concatenate([block.data[:, : dimension + 1] for block in blocks]).astype(int)
    if cells.min() < 0 or cells.max() >= len(points) or points.shape[1] < dimension:
        raise mesh_file_error("the mesh has cells whose nodes it does not list")
    return Simplices(points, cells, notices)


def _read_xdmf(file: Path) -> Any:
    """Return the first grid of an XDMF file that has cells, as a meshio mesh.

    Further grids, such as DOLFINx's mesh tags, are dropped, because meshio refuses them.
    """
    import meshio
    from meshio.xdmf.main import XdmfReader

    grids = list(ElementTree.parse(file).getroot().iter("Grid"))
    if any(g.get("CollectionType") == "Spatial" and len(g.findall("Grid")) > 1 for g in grids):
        raise mesh_file_error(f"{file.name} holds a mesh in several grids; save them as one")
    grid, topology = next((g, cells) for g in grids for cells in g.findall("Topology"))
    document = ElementTree.Element("Xdmf")
    single_grid = ElementTree.SubElement(ElementTree.SubElement(document, "Domain"), "Grid")
    single_grid.extend([topology, *grid.findall("Geometry")])
    is_mixed = "Mixed" in topology.attrib.values()
    if is_mixed:
        # meshio misreads a mixed topology that holds points or curved cells. Declared as a list of
        # vertices, the topology comes back as raw integers, which are decoded here.
        topology.attrib = {"TopologyType": "Polyvertex"}
    mesh = XdmfReader(file).read_xdmf3(document)
    return meshio.Mesh(mesh.points, _split_mixed_topology(mesh.cells[0].data)) if is_mixed else mesh


def _split_mixed_topology(topology: NDArray) -> list[tuple[str, NDArray]]:
    """Decode XDMF's mixed topology into pairs of a cell type and its (cells, nodes) connectivity.

    The flat array lists each cell as a type code, a node count for some types, and the node
    indices.
    """
    topology = topology.ravel().astype(int)
    position = 0
    starts: dict[tuple[str, int], list[int]] = {}
    while position < len(topology):
        kind, count = _MIXED[topology[position]]
        position += 1
        if not count:
            count = max(topology[position], 1)
            position += 1
        starts.setdefault((kind, count), []).append(position)
        position += count
    return [(kind, topology[np.add.outer(s, np.arange(n))]) for (kind, n), s in starts.items()]
