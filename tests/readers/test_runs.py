"""A field of an earlier run, of any engine and format, serves any domain that it covers."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import chemodg
from chemodg.config.data import DataSource
from chemodg.config.domain import Domain
from chemodg.data.mesh_field import MeshField
from chemodg.fem import lagrange
from chemodg.fem.cells import split
from chemodg.mesh.base import base_mesh
from data_sources import DISK, assert_bounds_hold, random_points, read

DATA = Path(__file__).parents[1] / "data"
SQUARE = Domain(shape="rectangle")
BUMP = "1 + 5*exp(-4*r^2)"
ONCE = {"accuracy": 0.1, "estimate": False}
CASES = {
    "fast": {"domain": {"shape": "disk", "size": 0.3}, "output": {"precision": "single"}},
    "radial": {"domain": {"shape": "ball"}, "scheme": {"engine": "radial"}},
    "curved": {
        "model": {"parameters": {"L": 1}},
        "domain": {"shape": "disk", "radius": "L"},
        "scheme": ONCE,
    },
    "axial": {"domain": {"shape": "ball", "symmetry": "axial"}, "scheme": ONCE},
}


@pytest.mark.parametrize("name", ["format-1", "format-2"])
def test_a_released_run_gives_its_fields_and_its_mass(name):
    run, points = chemodg.open_run(DATA / name), random_points(SQUARE)
    field, notices = read(SQUARE, run=run.folder)
    np.testing.assert_allclose(field.values(points), run.sample("u_lumped", points))
    assert field.integral == pytest.approx(run.history["mass"].values[-1], 1e-12)
    assert notices.endswith("its density u is read; the key `field` can choose another")
    assert read(SQUARE, run=run.folder, field="u")[1] == ""
    for keys in ({"name": "v"}, {"field": "v"}):
        signal, _ = read(SQUARE, run=run.folder, time=0.02, **keys)
        np.testing.assert_allclose(signal.values(points), run.sample("v", points))
    assert read(Domain(shape="rectangle", upper=[0.5, 1]), run=run)[0].integral is None


@pytest.mark.parametrize("kind", [pytest.param(kind, marks=pytest.mark.slow) for kind in CASES])
def test_a_run_of_any_engine_serves_the_curved_domain(tmp_path, kind):
    case = {"initial": {"u": BUMP, "v": 1}, "time": {"end": 0.01}} | CASES[kind]
    history = chemodg.solve(case, output=tmp_path)
    run, domain = chemodg.open_run(tmp_path), Domain(shape=case["domain"]["shape"])
    field, _ = read(domain, run=tmp_path)
    points = 0.9 * random_points(domain)
    np.testing.assert_allclose(field.values(points), run.sample("u_lumped", points), 1e-8)
    assert field.integral == pytest.approx(
        history["mass"].values[-1], 1e-6 if kind == "fast" else 1e-12
    )
    for width in (0.1, 1e-3):
        assert_bounds_hold(field, points, width)
    steps = 1e-7 * np.eye(domain.dimension)
    slopes = [(field.values(points + h) - field.values(points - h)) / 2e-7 for h in steps]
    np.testing.assert_allclose(field.gradients(points).T, slopes, atol=1e-4)
    rim = points / np.linalg.norm(points, axis=1, keepdims=True)
    np.testing.assert_allclose(field.values(1.01 * rim), field.values(0.99 * rim), 0.05)


def test_an_engine_on_the_same_mesh_gets_the_density_of_each_cell():
    run = chemodg.open_run(DATA / "format-1")
    points, cells = run.snapshots.geometry
    field = DataSource(run=run).interpolant(SQUARE, samples_centroids=True)
    np.testing.assert_allclose(field.values(points[cells].mean(1)), run.snapshots.read("u", 0.02))


@pytest.mark.parametrize(
    ("domain", "keys", "cause"),
    [
        (SQUARE, {"time": 1}, "no snapshot at t = 1, only at 0, 0.02"),
        (SQUARE, {"field": "uu"}, "no field 'uu'; did you mean 'u'"),
        (SQUARE, {"axes": ["x"]}, "`axes` does not apply"),
        (Domain(shape="rectangle", upper=[1.01, 1]), {}, r"\(1.01, 0\) lies 0.01 outside"),
        (DISK, {}, "does not cover"),
        (Domain(shape="interval"), {}, "the run is in 2D, but the domain in 1D"),
        (SQUARE, {"run": DATA}, "expected a run's folder"),
    ],
)
def test_an_unsuitable_run_is_refused(domain, keys, cause):
    with pytest.raises(ValueError, match=cause):
        read(domain, **{"run": DATA / "format-2"} | keys)


def test_the_end_needs_a_snapshot_and_damage_is_named(tmp_path):
    run = Path(shutil.copytree(DATA / "format-2", tmp_path / "run"))
    fingerprint = DataSource(run=DATA / "format-2", time="end").fingerprint()
    assert DataSource(run=run, time="end").fingerprint() == fingerprint
    run = run.rename(tmp_path / "cut")
    index = (run / "snapshots.pvd").read_text().splitlines()
    (run / "snapshots.pvd").write_text("\n".join(line for line in index if "0001" not in line))
    assert "last snapshot is at t = 0, before its end at t = 0.02" in read(SQUARE, run=run)[1]
    with pytest.raises(ValueError, match="saved no fields at its end"):
        read(SQUARE, run=run, time="end")
    (run / "snapshots" / "0000.vtu").write_text("<VTK")
    with pytest.raises(ValueError, match="snapshot cannot be read"):
        read(SQUARE, run=run, time=0)


def graded_disk(centre, levels):
    """Return the cubic cells of a disk, subdivided again and again around a point."""
    cells = base_mesh(DISK).coordinates
    for level in range(levels):
        distances = np.linalg.norm(cells.mean(axis=2).T - centre, axis=1)
        is_near = distances < 0.8 / 2**level
        cells = np.concatenate([cells[:, ~is_near], split(cells[:, is_near], 2)], axis=1)
    return cells


def test_bounds_lead_to_a_narrow_peak_and_close_in_on_it():
    centre = np.array([0.71, -0.33])

    def peak(points):
        return 1 / (1e-12 + ((points - centre) ** 2).sum(axis=-1))

    cells = graded_disk(centre, 20)
    field = MeshField(cells, peak(np.moveaxis(cells, 0, -1)))
    near = centre + np.geomspace(1e-8, 0.1, 200)[:, None] * [0.6, 0.8]
    np.testing.assert_allclose(field.values(near), peak(near), 5e-3)
    boxes, width = np.zeros((1, 2)), 2.0
    while width > 1e-8:  # branch and bound for the maximum
        boxes = (
            boxes[:, None] + width / 4 * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
        ).reshape(-1, 2)
        width /= 2
        boxes = boxes[
            field.bounds(boxes - width / 2, boxes + width / 2)[1] >= field.values(boxes).max()
        ]
        assert 0 < len(boxes) < 50
    assert np.abs(boxes - centre).max() < 1e-7


@pytest.mark.parametrize("shape", ["disk", "ball"])
def test_bounds_hold_on_curved_cells_and_shrink_with_the_box(shape):
    domain = Domain(shape=shape)
    cells = base_mesh(domain).coordinates
    field = MeshField(cells, np.sin(5 * cells[0]) * np.cos(3 * cells[-1]))
    points = 0.9 * random_points(domain, 100)
    for width in (0.1, 0.02, 1e-4):
        low, high = assert_bounds_hold(field, points, width)
    exact = 1e-4 * np.abs(field.gradients(points)).sum(axis=1)
    assert np.median((high - low) / exact) < 1.01


def test_a_point_outside_takes_the_nearest_value():
    cells = base_mesh(SQUARE).coordinates
    cells = lagrange.resample(cells, lagrange.lattice(2, 3) / 3)
    field = MeshField(cells, cells[0] ** 3 + 2 * cells[1])
    points = random_points(SQUARE, 500, -0.5)
    x, y = points.clip(0, 1).T
    np.testing.assert_allclose(field.values(points), x**3 + 2 * y, atol=1e-12)
    np.testing.assert_allclose(field.distances(points), np.hypot(*(points.T - [x, y])), atol=1e-12)


def test_a_periodic_run_and_a_periodic_grid_serve_other_periods(tmp_path):
    channel = {"shape": "rectangle", "periodic": ["x"]}
    model = {"equations": {"u": "u_t = 0.1*Δu"}}
    case = {"model": model, "domain": channel, "initial": {"u": "2 + y*sin(2*pi*x - 1)"}}
    chemodg.solve(case | {"time": {"end": 0.01}, "scheme": ONCE}, tmp_path)
    run = chemodg.open_run(tmp_path)
    for domain, source, tolerance in (
        (Domain(shape="rectangle", lower=[-0.7, 0], upper=[2, 1]), {"run": run}, 1e-9),
        (Domain(**channel, lower=[-0.3, 0], upper=[0.7, 1]), {"file": run.grid()}, 1e-3),
    ):
        field, points = read(domain, **source)[0], random_points(domain)
        np.testing.assert_allclose(field.values(points), run.sample("u", points), tolerance)
        for width in (1.5, 0.1, 1e-3):
            assert_bounds_hold(field, points, width)
    with pytest.raises(ValueError, match="does not cover"):
        read(Domain(shape="rectangle", upper=[1, 2]), run=run)


def test_data_in_fewer_coordinates_serve_a_rectangle(tmp_path):
    ring = {"domain": {"shape": "interval", "periodic": True}, "time": {"end": 1e-3}}
    chemodg.solve(ring | {"initial": {"u": "2 + sin(2*pi*x)"}, "scheme": ONCE}, tmp_path / "run")
    run, points = chemodg.open_run(tmp_path / "run"), random_points(SQUARE)
    field, notices = read(SQUARE, run=run)
    np.testing.assert_allclose(field.values(points), run.sample("u", points[:, 0]))
    assert "constant in y" in notices
    assert field.integral is None
    assert not field.gradients(points)[:, 1].any()

    (table := tmp_path / "g.csv").write_text("x,g\n0,1\n0.5,2\n1,3\n")
    with pytest.raises(ValueError, match=r"give `coordinates: \[x\]`"):
        read(SQUARE, file=table)
    field, _ = read(SQUARE, file=table, coordinates=["x"])
    np.testing.assert_allclose(field.values(points), 1 + 2 * points[:, 0])
    assert_bounds_hold(field, points, 0.1)

    table.write_text("y,g\n0,1\n0.5,2\n1,3\n")
    field, _ = read(SQUARE, file=table, coordinates=["y"])
    np.testing.assert_allclose(field.values(points), 1 + 2 * points[:, 1])
    np.testing.assert_allclose(field.gradients(points), [[0, 2]] * len(points))
    table.write_text("depth,g\n0,1\n0.5,2\n1,3\n")
    assert "of x alone" in read(SQUARE, file=table, coordinates=["depth"])[1]
    table.write_text("r,theta,g\n0,0,1\n0.5,1,2\n1,2,3\n")
    with pytest.raises(ValueError, match="polar angle theta"):
        read(DISK, file=table, field="g")
