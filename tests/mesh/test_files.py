"""Mesh files of every ordinary kind have the right measure, or are refused by name."""

from contextlib import contextmanager

import gmsh
import meshio
import numpy as np
import pytest

import chemodg
from chemodg import InputError
from chemodg.config.case import Domain
from chemodg.mesh.build import build_mesh, mesh_fingerprint
from chemodg.mesh.store import Mesh
from helpers import case, mistakes, write

SQUARE = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], float)
HALVES = np.array([[0, 1, 2], [0, 3, 2]])  # one of them clockwise


@contextmanager
def writing(path, **options):
    gmsh.initialize(interruptible=False)
    try:
        for key, value in ({"MeshSizeMax": 0.5} | options).items():
            gmsh.option.setNumber(f"Mesh.{key}", value)
        gmsh.option.setNumber("General.Terminal", 0)
        yield gmsh.model
        gmsh.write(str(path))
    finally:
        gmsh.finalize()


def two_pieces(path, dimension=2, groups=(), z=0, gap=0, **options):
    """Write a mesh of two unit squares or cubes, side by side."""
    with writing(path, **options) as model:
        for x in (0, 1 + gap):
            if dimension == 2:
                model.occ.addRectangle(x, 0, z, 1, 1)
            else:
                model.occ.addBox(x, 0, 0, 1, 1, 1)
        model.occ.removeAllDuplicates()
        model.occ.addPoint(5, 5, 5)  # a stray node
        model.occ.synchronize()
        for group in groups:
            model.addPhysicalGroup(dimension, group)
        model.mesh.generate(dimension)
        tags = model.mesh.getNodes()[0]
        model.mesh.renumberNodes(tags, 1000 + 7 * tags[::-1])
    return path


def prepared(path):
    build_mesh(Domain(file=path), path.with_name("prepared"))
    return Mesh.open(path.with_name("prepared"))


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(
    "kind",
    [
        {},
        {"MshFileVersion": 2.2},
        {"Binary": 1},
        {"MshFileVersion": 2.2, "Binary": 1},
        {"groups": [[1]], "SaveAll": 1},
        {"groups": [[1, 2], [2]]},
        {"groups": [[1, 2], [2]], "MshFileVersion": 2.2},
        {"ElementOrder": 2},
        {"z": 3},
    ],
    ids=str,
)
def test_ordinary_msh(tmp_path, dimension, kind):
    mesh = prepared(two_pieces(tmp_path / "a.msh", dimension, **kind))
    assert (mesh.dimension, mesh.volume, mesh.components) == (dimension, pytest.approx(2), 1)
    assert bool(mesh.notices) == ("ElementOrder" in kind)


def test_windows_line_ends_and_an_accented_path(tmp_path):
    text = two_pieces(tmp_path / "a.msh").read_bytes().replace(b"\n", b"\r\n")
    (tmp_path / "maillage été.msh").write_bytes(text)
    data = case(domain={"file": "maillage été.msh"}, initial={"u": 1})
    assert chemodg.solve(write(tmp_path / "cas é.yaml", data))["mass"][0] == pytest.approx(2)


@pytest.mark.parametrize("storage", ["HDF", "XML"])
def test_xdmf(tmp_path, storage):
    cells = [("triangle", HALVES), ("line", HALVES[:, :2])]
    meshio.write_points_cells(tmp_path / "a.xdmf", SQUARE, cells, data_format=storage)
    assert prepared(tmp_path / "a.xdmf").volume == pytest.approx(1)


def test_a_runs_snapshots_serve_as_a_mesh(tmp_path):
    history = chemodg.solve(case(), tmp_path)
    assert prepared(tmp_path / "snapshots.xdmf").volume == pytest.approx(history.attrs["volume"])


def test_geo_and_what_it_includes(tmp_path):
    geo = 'SetFactory("OpenCASCADE");\nInclude "side.geo";\nRectangle(1) = {0, 0, 0, side, 1};\n'
    path, fingerprints = write(tmp_path / "a.geo", geo), set()
    for side in (2, 3):
        write(tmp_path / "side.geo", f"side = {side};\n")
        assert prepared(path).volume == pytest.approx(side)
        fingerprints.add(mesh_fingerprint(Domain(file=path)))
    assert len(fingerprints) == 2


def test_a_vast_geo_is_refused_without_meshing_it(tmp_path):
    geo = 'SetFactory("OpenCASCADE");\nDisk(1) = {0, 0, 0, 1};\nMesh.MeshSizeMax = 1e-6;\n'
    path = write(tmp_path / "a.geo", geo)
    assert "limit" in mistakes(case(domain={"file": str(path)}))["domain.file"]


@pytest.mark.parametrize(
    ("points", "cells", "cause"),
    [
        (SQUARE, [("quad", [[0, 1, 2, 3]])], "quadrilaterals"),
        (SQUARE, [("line", [[0, 1]])], "no surface or volume"),
        (np.r_[SQUARE, SQUARE + 1], [("hexahedron", [range(8)])], "hexahedra"),
        (SQUARE + np.outer([0, 0, 1, 0], [0, 0, 1]), [("triangle", HALVES)], "not flat"),
        (SQUARE * [1, 0, 0], [("triangle", HALVES)], "degenerate"),
        (np.r_[SQUARE, [[2, 0, 0]]], [("triangle", [*HALVES, [0, 2, 4]])], "overlap"),
    ],
)
@pytest.mark.parametrize(("name", "form"), [("a.msh", "gmsh22"), ("a.xdmf", "xdmf")])
def test_refused_by_name(tmp_path, points, cells, cause, name, form):
    meshio.write_points_cells(tmp_path / name, points, cells, file_format=form)
    with pytest.raises(InputError, match=cause):
        prepared(tmp_path / name)


@pytest.mark.parametrize("binary", [0, 1])
@pytest.mark.parametrize("share", [0, 0.2, 0.6, 0.99])
def test_truncated(tmp_path, binary, share):
    path = two_pieces(tmp_path / "a.msh", Binary=binary)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=r"truncated|not a gmsh mesh"):
        prepared(path)


def test_a_disconnected_domain_suits_only_the_local_model(tmp_path):
    domain = {"file": str(two_pieces(tmp_path / "a.msh", gap=1))}
    assert (
        "disconnected" in mistakes(case(domain=domain, model={"kind": "nonlocal"}))["domain.file"]
    )
    history = chemodg.solve(case(domain=domain, initial={"u": "x > 1.5"}, model={"tau": 0}))
    np.testing.assert_allclose(history["mass"], 1, rtol=1e-8)
