"""The fields of any run can be sampled at points and on grids."""

import shutil

import numpy as np
import pytest

import chemodg
from chemodg import InputError
from helpers import AXIAL, BALL, BUMP, DATA, DISK, HEAT, RADIAL_BALL, ROOT, case, typed, write

END = 3e-3
ROUND = {"shape": "disk", "size": "0.02 + 0.1*r"}


def kernel(points, dimension):
    spread = 1 + 140 * END
    return 100 * np.exp(-35 * (points**2).sum(axis=-1) / spread) / spread ** (dimension / 2)


@pytest.mark.parametrize(
    ("engine", "domain", "error"),
    [
        ("fast", ROUND, 0.1),
        ("ufl", ROUND, 0.1),
        ("radial", {"shape": "disk"}, 1e-3),
        ("radial", {"shape": "ball"}, 1e-3),
        ("adaptive", {"shape": "disk"}, 0.01),
        ("adaptive", RADIAL_BALL, 0.01),
        ("adaptive", AXIAL, 0.01),
    ],
)
def test_each_engines_run_has_the_heat_kernel(tmp_path, engine, domain, error):
    time = {"end": END, "step": "auto"}
    chemodg.solve(
        case(model={"chi": 0}, domain=domain, time=time, scheme={"engine": engine}), tmp_path
    )
    run = chemodg.open_run(tmp_path)
    assert run.times == [0, END]
    assert run.history.attrs["engine"] == engine
    points = np.random.default_rng(0).normal(0, 0.3, (2000, run.dimension))
    radii = np.linalg.norm(points, axis=1)
    sampled, exact = run.sample("u", points, time=END), kernel(points, run.dimension)
    assert np.array_equal(np.isnan(sampled), radii > 1)
    assert np.nanmax(np.abs(sampled - exact)) < error * exact.max()
    assert np.isfinite(run.sample("v", points / radii[:, None])).all()  # on the boundary
    assert float(run.grid(time=0).max()) == pytest.approx(100, rel=error)
    assert chemodg.plot(run, "v", END).axes


def test_the_stored_formats():
    run = chemodg.open_run(DATA / "format-1")
    assert run.times == [0, 0.02]
    points, cells = run.snapshots.geometry
    for name, places in (("u", points[cells].mean(axis=1)), ("u_lumped", points), ("v", points)):
        np.testing.assert_allclose(run.sample(name, places, 0.02), run.snapshots.read(name, 0.02))
    assert np.isnan(run.sample("u", [[1.001, 0.5], [np.nan, 0]])).all()
    run = chemodg.open_run(DATA / "format-2" / "history.nc")
    assert float(run.grid().max()) == pytest.approx(float(run.history["u_max"][-1]), rel=1e-3)


@pytest.mark.parametrize("domain", [DISK, BALL], ids=["2D", "3D"])
def test_a_grid_has_its_axes_the_right_way_round(tmp_path, domain):
    chemodg.solve(case(domain=domain, initial={"v": "9 + x + 2*y + 3*z"}), tmp_path)
    run = chemodg.open_run(tmp_path)
    grid = run.grid("v", time=0, points=21)
    assert grid.dims == tuple("zyx"[-run.dimension :])
    exact = 9 + grid["x"] + 2 * grid["y"] + 3 * grid.coords.get("z", 0)
    assert float(np.abs(grid - exact).max()) < 1e-9
    assert 0.2 < float(grid.isnull().mean()) < 0.65
    line = run.grid(
        "v", time=run.times, x=[0, 0.5], **dict.fromkeys("yz"[: run.dimension - 1], 0.1)
    )
    assert line.sizes == {"time": 2, "x": 2}
    assert float(line.diff("x")[0, 0]) == pytest.approx(0.5)


def test_a_narrow_peak_and_a_hole(tmp_path):
    geo = 'SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1}; Disk(2) = {0, 0, 0, 0.4};'
    write(
        tmp_path / "ring.geo", geo + "BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}\n"
    )
    data = typed(HEAT, "exp(-1e3*((x - 0.7)^2 + y^2))", 1e-5, {"file": str(tmp_path / "ring.geo")})
    chemodg.solve(data, tmp_path / "run")
    (tmp_path / "ring.geo").unlink()  # the run's folder is enough
    sampled = chemodg.open_run(tmp_path / "run").sample(
        "u", [[0.7, 0], [0, 0.39], [0, 0.41]], time=0
    )
    np.testing.assert_allclose(sampled, [1, np.nan, 0], atol=0.01)


def test_on_an_interval_points_may_be_numbers(tmp_path):
    chemodg.solve(typed({"n": "n_t = Δn"}, {"n": "x^2"}, 0.1), tmp_path)
    run = chemodg.open_run(tmp_path)
    np.testing.assert_allclose(run.sample("n", [0.5, 1, 2], time=0), [0.25, 1, np.nan], atol=1e-9)
    assert run.grid().dims == ("x",)


@pytest.mark.parametrize(
    ("ask", "answer"),
    [
        (lambda run: run.sample("U", [[0, 0]]), "did you mean 'u'"),
        (lambda run: run.sample("u", [[0, 0, 0]]), r"shape \(n, 2\)"),
        (lambda run: run.sample("u", [[0, 0]], time=0.01), "only at 0, 0.02"),
        (lambda run: run.grid(z=0), "axes are x, y"),
        (lambda run: chemodg.plot(run.history, "u"), "open_run"),
        (lambda run: chemodg.open_run(run.history), "not a Dataset"),
    ],
)
def test_asking_for_what_a_run_has_not(ask, answer):
    with pytest.raises(InputError, match=answer):
        ask(chemodg.open_run(DATA / "format-1"))


def test_a_run_stands_for_its_history_and_its_case():
    run = chemodg.open_run(DATA / "format-1")
    assert str(chemodg.blow_up(run)) == str(chemodg.blow_up(run.folder))
    assert chemodg.stability(run.case).attrs["u_level"] == pytest.approx(1.5)
    assert chemodg.plot(run.folder).axes


def test_the_wrong_kind_of_path(tmp_path):
    run = shutil.copytree(DATA / "format-1", tmp_path / "results/a/runs/base")
    single = write(tmp_path / "case.yaml", case(initial={"u": BUMP}))
    for opener, path, answer in (
        (chemodg.open_run, tmp_path / "results", "such as .*runs/base"),
        (chemodg.open_run, ROOT / "config/smoke.yaml", "open_results"),
        (chemodg.open_run, tmp_path / "none", "no such folder"),
        (chemodg.open_results, run, "study's YAML file.*open_run"),
        (chemodg.open_results, run / "history.nc", "study's YAML file.*open_run"),
        (chemodg.open_results, single, "study's YAML file.*one case"),
        (chemodg.open_results, tmp_path / "results", "study's YAML file.*not its results"),
        (chemodg.open_results, tmp_path / "none.yaml", "no such file.*study's YAML file"),
    ):
        with pytest.raises(InputError, match=answer) as caught:
            opener(path)
        assert str(path) in str(caught.value)
