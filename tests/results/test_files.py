"""A run's output files open in other programs, and in later releases."""

import meshio
import numpy as np
import pytest
import xarray as xr
from PIL import Image

import chemodg
from chemodg.cli import main
from chemodg.plots import cut
from chemodg.results.history import case_of, read_netcdf
from chemodg.results.snapshots import Snapshots
from chemodg.run import checkpoint
from chemodg.study.load import load_case
from helpers import BALL, DATA, DISK, case

KINDS = {
    "disk": {"domain": DISK},
    "ball": {"domain": BALL, "output": {"precision": "single"}},
    "radial": {"domain": {"shape": "ball"}, "scheme": {"engine": "radial"}},
}


@pytest.fixture(scope="module", params=KINDS)
def run(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("run é")
    initial = {"u": "2 - r**2", "v": "3 + r**2"}
    data = case(model={"xi": 1}, initial=initial, time={"snapshots": [0, 1e-4, 2e-4]})
    chemodg.solve(data | KINDS[request.param], folder)
    return folder


def test_the_history_opens_in_the_netcdf_library(run):
    history = xr.load_dataset(run / "history.nc", engine="netcdf4")
    assert {"u_max", "u_min", "mass", "u_lumped_max", "v_max", "v_min", "w_max"} <= set(history)
    assert {"verdict", "format_version", "cells", "longest_edge", "versions"} <= set(history.attrs)
    assert case_of(history) == load_case(run / "case.yaml")


def test_snapshots_have_the_right_values_at_the_right_times(run):
    history = read_netcdf(run / "history.nc")
    with meshio.xdmf.TimeSeriesReader(run / "snapshots.xdmf") as reader:
        points, [cells] = reader.read_points_cells()
        steps = [reader.read_data(n) for n in range(reader.num_steps)]
    assert [time for time, _, _ in steps] == [0, 1e-4, 2e-4]
    for time, on_points, on_cells in steps:
        for name, values in (on_points | {"u": on_cells["u"][0]}).items():
            assert values.max() == pytest.approx(history[f"{name}_max"].loc[time].item(), rel=1e-6)
    _, on_points, on_cells = steps[0]
    centroids = points[cells.data].mean(axis=1)
    np.testing.assert_allclose(on_cells["u"][0], 2 - (centroids**2).sum(axis=1), rtol=1e-6)
    np.testing.assert_allclose(on_points["v"], 3 + (points**2).sum(axis=1), rtol=1e-3)


@pytest.mark.slow
def test_plot_draws_a_run(run, capsys):
    main(["plot", str(run), "--animate"])
    written = {path.name for path in (run / "plots").iterdir()}
    assert written >= {"history.png", "u.png", "v.png", "w.png", "u.gif"}
    assert Image.open(run / "plots/u.gif").n_frames == 3
    assert "history.png" in capsys.readouterr().out


def test_a_cut_through_a_ball(tmp_path):
    chemodg.solve(case(domain=BALL), tmp_path)
    points, cells = Snapshots(tmp_path).geometry

    def area(sheet):
        a, b, c = sheet.interpolate(points).transpose(1, 0, 2)
        return np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2

    section = cut.section(points, cells, 0.1)
    np.testing.assert_allclose(section.sample(points[:, 2], on_cells=False), 0.1)
    assert area(section) == pytest.approx(0.99 * np.pi, rel=0.03)
    assert area(cut.boundary_facets(points, cells, 2)) == pytest.approx(4 * np.pi, rel=0.03)


def test_format_1_still_opens():
    folder = DATA / "format-1"
    history, snapshots = read_netcdf(folder / "history.nc"), Snapshots(folder)
    assert history.attrs["format_version"] == 1
    assert case_of(history) == load_case(folder / "case.yaml")
    np.testing.assert_allclose(history["mass"], 1.5)
    assert snapshots.times == [0, 0.02]
    assert snapshots.read("u", 0.02).max() == history["u_max"][-1]
    assert checkpoint.read_header(folder / "checkpoint.npz")["snapshots"] == [0]
