"""Mesh files that are not gmsh's own, which meshio reads."""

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
from chemodg.mesh.simplices import Simplices, no_cells, other_cells, unusable

XDMF = (".xdmf", ".xmf")
_REFERENCES = dict.fromkeys(XDMF, r">\s*([^<>]+?):/[^<>]*<")
_REFERENCES[".inp"] = r"(?im)^\*include\s*,\s*input\s*=\s*(.*\S)"
# XDMF's numbers for the kinds of cell in a mixed topology, and their nodes. The first three say
# how many they have.
_MIXED = {
    1: ("vertex", 0), 2: ("line", 0), 3: ("polygon", 0), 4: ("triangle", 3), 5: ("quad", 4),
    6: ("tetra", 4), 7: ("pyramid", 5), 8: ("wedge", 6), 9: ("hexahedron", 8), 34: ("line3", 3),
    35: ("quad9", 9), 36: ("triangle6", 6), 37: ("quad8", 8), 38: ("tetra10", 10),
}  # fmt: skip


def suffixes() -> list[str]:
    import meshio

    return [suffix for suffix in meshio.extension_to_filetypes if suffix != ".svg"]


def named_in(file: Path) -> Iterator[Path]:
    """The other files that a mesh is made of."""
    if pattern := _REFERENCES.get(file.suffix.lower()):
        yield from (file.parent / n for n in re.findall(pattern, file.read_text(errors="replace")))
    elif file.suffix in (".node", ".ele"):
        yield from map(file.with_suffix, (".node", ".ele"))


def read_format(file: Path) -> Simplices:
    """All cells of the highest dimension."""
    import meshio

    said = io.StringIO()
    try:
        truncation.check_end(file)
        limit = truncation.time_limit(file, *filter(Path.is_file, named_in(file)))
        with limit, redirect_stdout(said), redirect_stderr(io.StringIO()):
            mesh = _read_xdmf(file) if file.suffix.lower() in XDMF else meshio.read(file)
        blocks = [block for block in mesh.cells if len(block)]
        truncation.check_count(file, sum(map(len, blocks)))
        found = _simplices(np.asarray(mesh.points), blocks)
        return found._replace(notices=(*found.notices, *truncation.doubts(file, mesh)))
    except InputError:
        raise
    except (Exception, SystemExit) as error:  # meshio prints and exits, or lets any error through
        why = said.getvalue().strip() if isinstance(error, SystemExit) else repr(error)
        cause = f"{file.name} cannot be read as a {file.suffix} mesh: it is truncated or damaged"
        raise unusable(f"{cause}, or of another format" + f" ({why[:200]})" * bool(why)) from None


def _simplices(points: NDArray, blocks: list[Any]) -> Simplices:
    dimension = max((block.dim for block in blocks), default=0)
    if dimension < 2:
        raise no_cells()
    blocks = [block for block in blocks if block.dim == dimension]
    for block in blocks:
        is_named = re.match("(vtk_lagrange_)?(triangle|tetra)", block.type.lower())
        if not is_named and not (block.type == "polygon" and block.data.shape[1] == 3):
            raise other_cells(block.type)
    curved = any(block.data.shape[1] > dimension + 1 for block in blocks)
    notices = ("the mesh has cells of higher order; their corner nodes are used",) * curved
    cells = np.concatenate([block.data[:, : dimension + 1] for block in blocks]).astype(int)
    if cells.min() < 0 or cells.max() >= len(points) or points.shape[1] < dimension:
        raise unusable("the mesh has cells whose nodes it does not list")
    return Simplices(points, cells, notices)


def _read_xdmf(file: Path) -> Any:
    """The first grid that has cells. meshio refuses the further ones, such as DOLFINx's tags."""
    import meshio
    from meshio.xdmf.main import XdmfReader

    grids = list(ElementTree.parse(file).getroot().iter("Grid"))
    if any(g.get("CollectionType") == "Spatial" and len(g.findall("Grid")) > 1 for g in grids):
        raise unusable(f"{file.name} holds a mesh in several grids; save them as one")
    grid, topology = next((g, cells) for g in grids for cells in g.findall("Topology"))
    alone = ElementTree.Element("Xdmf")
    kept = ElementTree.SubElement(ElementTree.SubElement(alone, "Domain"), "Grid")
    kept.extend([topology, *grid.findall("Geometry")])
    if is_mixed := "Mixed" in topology.attrib.values():
        # meshio misreads these if they hold points or curved cells, so it is asked for the numbers.
        topology.attrib = {"TopologyType": "Polyvertex"}
    mesh = XdmfReader(file).read_xdmf3(alone)
    return meshio.Mesh(mesh.points, _unmixed(mesh.cells[0].data)) if is_mixed else mesh


def _unmixed(numbers: NDArray) -> list[tuple[str, NDArray]]:
    """Each cell is listed as its kind, perhaps the count of its nodes, and then those."""
    numbers, at = numbers.ravel().astype(int), 0
    starts: dict[tuple[str, int], list[int]] = {}
    while at < len(numbers):
        kind, count = _MIXED[numbers[at]]
        at, count = (at + 1, count) if count else (at + 2, max(numbers[at + 1], 1))
        starts.setdefault((kind, count), []).append(at)
        at += count
    return [(kind, numbers[np.add.outer(s, np.arange(n))]) for (kind, n), s in starts.items()]
