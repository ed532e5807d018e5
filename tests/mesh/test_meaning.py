"""Files from gmsh and meshio are read as their authors meant, or refused with a remedy."""

import gmsh
import meshio
import numpy as np
import pytest

import chemodg
from chemodg import InputError
from chemodg.config.case import Domain
from chemodg.fem.topology import count_components
from chemodg.mesh.base import base_mesh
from chemodg.mesh.build import mesh_fingerprint
from chemodg.mesh.conformity import conforming_mesh
from chemodg.mesh.readers import read_file, validated_mesh
from chemodg.mesh.shapes import mesh_shape
from chemodg.mesh.simplices import Simplices, clean_and_orient, signed_volumes
from chemodg.study.load import load_study
from helpers import DATA, case, mistakes, write

FAULTS = DATA / "faults"
OCC = 'SetFactory("OpenCASCADE");\nMesh.MeshSizeMax = 0.3;\n'


def read(path):
    return validated_mesh(read_file(path), path)


def measure(mesh):
    return pytest.approx(signed_volumes(mesh.points, mesh.cells).sum(), rel=1e-6)


def block(dimension, size=0.4):
    shape = {2: "rectangle", 3: "box"}[dimension]
    return clean_and_orient(mesh_shape(Domain(shape=shape, size=size)))


def saved_by_gmsh(path, shape):
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.merge(str(write(path.with_suffix(".geo"), f"{OCC}{shape}\nMesh 3;\n")))
    gmsh.write(str(path))
    gmsh.finalize()
    return path


def beside(one, other, shift=0, scale=1):
    points = np.r_[one.points, other.points * scale + shift]
    return Simplices(points, np.r_[one.cells, other.cells + len(one.points)])


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["fast", "adaptive"])
@pytest.mark.parametrize(
    ("name", "mass", "notice"),
    [
        ("scaled.geo", 2e-6, ""),
        ("periodic.geo", 2, "periodicity is not used"),
        ("exit.geo", 2, ""),
        ("unshared.msh", 2, "joined to equal ones"),
        ("with-vertices.xdmf", 2, ""),
        ("plate.vtu", 2, ""),
    ],
)
def test_read_as_meant(name, mass, notice, engine, capsys):
    data = case(domain={"file": str(FAULTS / name)}, initial={"u": 1}, scheme={"engine": engine})
    history = chemodg.solve(data | {"time": {"end": 1e-12}})
    assert history["mass"][0] == pytest.approx(mass, rel=1e-9)
    said = capsys.readouterr().err
    assert notice in said if notice else "notice" not in said


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("overlap.geo", "overlap.*BooleanFragments.*BooleanDifference"),
        ("unjoined.geo", r"touch at \(1, .*not joined.*Coherence"),
        ("upright.geo", "the plane y = const"),
    ],
)
def test_refused_with_the_mend(name, cause):
    with pytest.raises(InputError, match=f"domain.file: .*{cause}"):
        chemodg.solve(case(domain={"file": str(FAULTS / name)}))


def test_a_study_gives_its_notices_at_once(tmp_path, capsys):
    experiment = case(domain={"file": str(FAULTS / "periodic.geo")})
    load_study(write(tmp_path / "a.yaml", {"experiments": {"a": experiment}}))
    assert "experiments.a.domain.file: the mesh is periodic" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("shapes", "volume"),
    [
        ("Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0.3, 0, 1, 1};", 2),
        ("Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {1, 0, 0, 1, 1, 1};", 2),
        ("Box(1) = {0, 0, 0, 1, 1, 1}; Box(2) = {0.5, 0, 0, 1, 1, 1};", 1.5),
        ("Box(1) = {0, 0, 0, 1, 1, 1}; Sphere(2) = {0.5, 0.5, 0.5, 0.1};", 1),
    ],
)
def test_the_mend_that_is_named_works(tmp_path, shapes, volume):
    with pytest.raises(InputError, match=r"overlap|not joined"):
        read(write(tmp_path / "a.geo", OCC + shapes))
    kind = "Volume" if "Box" in shapes else "Surface"
    mend = f"\nBooleanFragments{{ {kind}{{:}}; Delete; }}{{ }}\n"
    mesh = read(write(tmp_path / "a.geo", OCC + shapes + mend))
    assert (measure(mesh), count_components(mesh.cells)) == (volume, 1)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_pieces_in_every_position(dimension, unit):
    one, other, along = block(dimension), block(dimension, 0.3), np.eye(dimension)[0]

    def joined(mesh):
        return conforming_mesh(clean_and_orient(mesh._replace(points=unit * mesh.points)))

    for piece, shift, scale in (
        (one, 0, 1),
        (other, 0.4, 0.01),
        (other, 0.999 * along, 1),
        (other, 0.95, 1),
    ):
        with pytest.raises(InputError, match="overlap"):
            joined(beside(one, piece, shift, scale))
    with pytest.raises(InputError, match="not joined"):
        joined(beside(one, other, along))
    for shift in (1.001 * along, 1):  # a thin gap, and a corner in common
        mesh = joined(beside(one, other, shift))
        assert (count_components(mesh.cells), mesh.notices) == (2, ())
    [notice] = joined(beside(one, other, 1.00001 * along)).notices
    assert "all but touch" in notice
    mirrored = joined(beside(one, one, 0, 1 - 2 * along))
    loose = joined(
        Simplices(one.points[one.cells.ravel()], np.arange(one.cells.size).reshape(one.cells.shape))
    )
    assert count_components(mirrored.cells) == count_components(loose.cells) == 1
    assert len(loose.points) == len(one.points)


@pytest.mark.parametrize("dimension", [2, 3])
def test_a_folded_mesh(dimension):
    mesh = block(dimension, 0.15)
    mesh.points[np.linalg.norm(mesh.points - 0.5, axis=1).argmin()] += 0.2
    with pytest.raises(InputError, match="overlap"):
        conforming_mesh(clean_and_orient(mesh))


ANY = ".vtu .vtk .inp .mesh .meshb .xml .xmf .med .bdf .vol .dat .avs .mdpa .msh .post"
OF_GMSH = ".vtk .inp .mesh .unv .bdf .med .msh1 .msh2"
TEXTS = ".vtk .unv .bdf .stl .off .inp .obj .post .dat .mdpa"


@pytest.mark.parametrize(
    ("dimension", "suffix"),
    [
        (d, s)
        for d, own in ((2, ".stl .obj .ply .off"), (3, ".node"))
        for s in f"{ANY} {own}".split()
    ],
)
def test_what_meshio_writes(tmp_path, dimension, suffix):
    points, cells, _ = block(dimension)
    path, points = tmp_path / f"a{suffix}", np.pad(points, ((0, 0), (0, 3 - dimension)))
    meshio.write_points_cells(path, points, [({2: "triangle", 3: "tetra"}[dimension], cells)])
    assert measure(read(path)) == 1


@pytest.mark.parametrize("suffix", OF_GMSH.split())
@pytest.mark.parametrize(
    "shape", ["Rectangle(1) = {0, 0, 0, 2, 1};", "Box(1) = {0, 0, 0, 2, 1, 1};"]
)
def test_what_gmsh_writes_with_its_points_and_lines(tmp_path, shape, suffix):
    assert measure(read(saved_by_gmsh(tmp_path / f"a{suffix}", shape))) == 2


@pytest.mark.parametrize("suffix", TEXTS.split())
def test_a_file_that_is_cut_short(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    if suffix in (".obj", ".post", ".dat", ".mdpa"):
        points, cells, _ = block(2, 0.15)
        meshio.write_points_cells(path, np.pad(points, ((0, 0), (0, 1))), [("triangle", cells)])
    else:
        saved_by_gmsh(path, "Rectangle(1) = {0, 0, 0, 1, 1};")
    assert (measure(read(path)), read(path).notices) == (1, ())
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[: len(lines) * (95 if suffix == ".vtk" else 70) // 100]))
    if suffix in (".inp", ".obj"):
        assert "cut short" in read(path).notices[0]
    else:
        with pytest.raises(InputError, match=r"domain\.file"):
            read(path)


def test_a_surface_that_gmsh_would_not_save(tmp_path):
    geo = OCC + "Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 0.5};\n"
    geo += "BooleanFragments{ Surface{:}; Delete; }{ }\nPhysical Surface(1) = {3};\n"
    [notice] = read(write(tmp_path / "a.geo", geo)).notices
    assert "Surface 2 is in no physical group" in notice
    holed = read(write(tmp_path / "a.geo", geo + "Delete{ Surface{2}; }\n"))
    assert not holed.notices
    assert signed_volumes(*holed[:2]).sum() == pytest.approx(0.75 * np.pi, rel=0.02)


@pytest.mark.parametrize("suffix", [*ANY.split(), ".unv", ".stl"])
def test_a_damaged_file_of_any_format(tmp_path, suffix):
    with pytest.raises(InputError, match=r"domain\.file"):
        read(write(tmp_path / f"a{suffix}", "1 2 3\nno mesh\n"))


def test_an_unknown_ending(tmp_path):
    domain = {"file": str(write(tmp_path / "a.step", ""))}
    assert "A .geo can `Merge` a CAD file" in mistakes(case(domain=domain))["domain.file"]


@pytest.mark.parametrize(
    ("line", "part", "text"),
    [
        ("Include 'side.geo';", "side.geo", "side = {};"),
        ('n = "si"; Include StrCat("parts/", n, "de.geo");', "parts/side.geo", "side = {};"),
        ('Include Sprintf("side%g.txt", 1);', "side1.txt", "side = {};"),
        ('Include "names.dat";', "side.txt", "side = {};"),
        ("side = 1;", "a.geo.opt", "Mesh.ScalingFactor = Sqrt({});"),
    ],
)
def test_a_change_in_what_a_geo_takes_in(tmp_path, line, part, text):
    geo = f"{OCC}{line}\nRectangle(1) = {{0, 0, 0, side, 1}};\nExit; // and Exit;\n"
    path, fingerprints = write(tmp_path / "a.geo", geo), set()
    write(tmp_path / "names.dat", 'Include "side.txt";\n')
    for side in (2, 3):
        write(tmp_path / part, text.format(side) + "\n")
        assert measure(read(path)) == side
        fingerprints.add(mesh_fingerprint(Domain(file=path)))
    assert len(fingerprints) == 2
    assert not list(tmp_path.glob(".*"))


def test_a_last_line_with_no_line_end(tmp_path):
    geo = OCC + "Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {2, 0, 0, 1, 1};"
    assert measure(read(write(tmp_path / "a.geo", geo))) == 2


def test_an_exit_in_an_included_file(tmp_path):
    write(tmp_path / "b.geo", (FAULTS / "exit.geo").read_text())
    domain = {"file": str(write(tmp_path / "a.geo", 'Include "b.geo";\n'))}
    assert "remove its Exit" in mistakes(case(domain=domain))["domain.file"]


@pytest.mark.slow
def test_the_tip_of_a_cone_is_not_refined_without_end(tmp_path):
    geo = f"{OCC}Mesh.MeshSizeMax = 0.1;\nCone(1) = {{0, 0, 0, 0, 0, 1, 0.5, 0}};\n"
    base = base_mesh(Domain(file=write(tmp_path / "a.geo", geo)))
    assert len(base.cells) < 2000
    assert "its mesh is used as it is" in base.notices[0]


def test_a_scaled_geo_keeps_its_curves_and_groups(tmp_path):
    geo = f'{OCC}Disk(1) = {{0, 0, 0, 1}};\nPhysical Curve("rim") = {{1}};\n'
    base = base_mesh(Domain(file=write(tmp_path / "a.geo", geo + "Mesh.ScalingFactor = 1e-9;")))
    assert base.coordinates.shape[2] == 10
    assert (base.extent, base.groups["rim"].sum()) == (pytest.approx(2e-9, rel=1e-3), 32)
