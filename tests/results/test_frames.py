"""The snapshots of an adaptive run open in other programs, and in later releases."""

from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from vtkmodules.util.numpy_support import numpy_to_vtk, vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkPolyData
from vtkmodules.vtkFiltersCore import vtkProbeFilter
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import chemodg
from chemodg.cli import main
from chemodg.mesh import simplices
from chemodg.results.history import case_of, read_netcdf
from chemodg.results.snapshots import Snapshots
from chemodg.run import checkpoint
from chemodg.study.load import load_case
from helpers import DATA, adaptive, case, write

CUBIC = "9 + x*y^2 + 2*x^2*z - y*z^2 + x*y*z"


def cubic(points):
    x, y, z = np.pad(points, ((0, 0), (0, 3 - points.shape[1]))).T
    return 9 + x * y**2 + 2 * x**2 * z - y * z**2 + x * y * z


@pytest.fixture(scope="module", params=["interval", "rectangle", "box"])
def run(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run é")
    chemodg.solve(adaptive(request.param, CUBIC, 1e-3, scheme={"accuracy": 0.1}), folder)
    return folder


def test_vtk_reads_the_polynomials_between_the_nodes(run):
    listed = ElementTree.parse(run / "snapshots.pvd").findall(".//DataSet")
    assert [float(entry.get("timestep")) for entry in listed] == [0, 1e-3]
    reader = vtkXMLUnstructuredGridReader(file_name=str(run / listed[0].get("file")))
    reader.Update()
    grid, dimension = reader.GetOutput(), read_netcdf(run / "history.nc").attrs["dimension"]
    places = np.random.default_rng(0).random((200, 3)) * (np.arange(3) < dimension)
    points = vtkPoints(data=numpy_to_vtk(places))
    probed = vtkProbeFilter(source_data=grid)(vtkPolyData(points=points))
    np.testing.assert_allclose(
        vtk_to_numpy(probed.GetPointData().GetArray("u")), cubic(places), 1e-5
    )
    sizes = (
        vtkCellSizeFilter()(grid)
        .GetCellData()
        .GetArray(("Length", "Area", "Volume")[dimension - 1])
    )
    assert vtk_to_numpy(sizes).sum() == pytest.approx(1)


def test_meshio_reads_each_with_its_own_mesh(run):
    history = read_netcdf(run / "history.nc")
    for index, row in enumerate((0, -1)):
        mesh = meshio.read(run / f"snapshots/{index:04}.vtu")
        assert 2 * len(mesh.points) == history["unknowns"][row]
        for name in "uv":
            assert mesh.point_data[name].max() == pytest.approx(
                float(history[f"{name}_max"][row]), 1e-3
            )


@pytest.mark.slow
def test_pictures_are_drawn_on_far_smaller_cells(run):
    frame = Snapshots(run).frame(0)
    points, cells, fields = frame.flattened()
    assert len(cells) >= 27 * len(frame.cells)
    assert np.abs(simplices.signed_volumes(points, cells)).sum() == pytest.approx(1)
    np.testing.assert_allclose(fields["u"], cubic(points))
    main(["plot", str(run), "--animate"])
    assert {path.name for path in (run / "plots").iterdir()} >= {
        "history.png",
        "u.png",
        "v.png",
        "u.gif",
    }


def test_one_kind_of_snapshots_replaces_the_other_but_not_a_users_own(tmp_path):
    for data, index in [(case(), "xdmf"), (adaptive("disk", 1, 1), "pvd"), (case(), "xdmf")]:
        chemodg.solve(data, tmp_path / "run")
        assert [path.name for path in tmp_path.glob("run/snapshots.*")] == [f"snapshots.{index}"]
    own = write(tmp_path / "own/snapshots/0000.vtu", "mine")
    with pytest.raises(chemodg.InputError, match="would replace your snapshots"):
        chemodg.solve(adaptive("disk", 1, 1), tmp_path / "own")
    assert own.read_text() == "mine"


def test_format_2_still_opens():
    folder = DATA / "format-2"
    history, snapshots = read_netcdf(folder / "history.nc"), Snapshots(folder)
    assert history.attrs["format_version"] == 2
    assert case_of(history) == load_case(folder / "case.yaml")
    np.testing.assert_allclose(history["mass"], 1.5)
    assert snapshots.times == [0, 0.02]
    points, _, fields = snapshots.frame(0)
    np.testing.assert_allclose(fields["u"], 1 + points[:, 0])
    assert snapshots.read("u", 0.02).max() == pytest.approx(float(history["u_max"][-1]), 1e-4)
    assert checkpoint.read_header(folder / "checkpoint.npz")["snapshots"] == [0]
