"""NumPy and NetCDF files, images and arrays from Python, and their interpolation."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from PIL import Image

from chemodg import hdf5, limits
from chemodg.config.data import DataSource
from chemodg.config.domain import Domain
from chemodg.errors import InputError
from chemodg.mesh.base import base_mesh
from chemodg.study.load import load_case
from data_sources import (
    BOX,
    INTERVAL,
    RECTANGLE,
    assert_bounds_hold,
    assert_is_plane,
    plane,
    random_points,
    read,
)

X, Y, Z = np.linspace(0, 2, 9), np.linspace(0, 1, 5), np.array([0, 1, 3.0])
MATRIX = plane(X, Y[:, None])
ARRAY = xr.DataArray(MATRIX, {"y": Y, "x": X}, ("y", "x"), "u")
POINTS = np.r_[random_points(RECTANGLE, 60), [(0, 0), (2, 0), (0, 1), (2, 1)]]
GRID_X, GRID_Y = np.meshgrid(X, Y)
TORUS = Domain(shape="rectangle", upper=[2, 1], periodic=True)

ARRAYS = {
    "NumPy": MATRIX,
    "lists": MATRIX.tolist(),
    "columns": np.c_[POINTS, plane(*POINTS.T)],
    "labelled": ARRAY,
    "transposed": ARRAY.T,
    "descending": ARRAY[::-1],
    "with a Greek name": ARRAY.rename("ρ/ρ₀"),
    "unnamed": ARRAY.rename(None),
    "in single precision": ARRAY.astype("float32"),
    "without coordinates": ARRAY.T.drop_vars(["x", "y"]),
    "without names": xr.DataArray(MATRIX),
    "longitude": ARRAY.rename(x="lon", y="Lat"),
    "at one time and height": ARRAY.expand_dims(z=[4.0]).assign_coords(time=3.0),
    "over time": xr.concat([0 * ARRAY, ARRAY], xr.DataArray([0, 5.0], dims="time")),
    "scattered": xr.DataArray(
        plane(*POINTS.T), {"x": ("n", POINTS[:, 0]), "y": ("n", POINTS[:, 1])}, "n"
    ),
    "curvilinear": xr.DataArray(MATRIX, {"x": (("i", "j"), GRID_X.T), "y": ("j", Y)}, ("j", "i")),
}


@pytest.mark.parametrize("form", ARRAYS)
def test_an_array_from_python_survives_pickling_and_storing(form):
    source = DataSource.model_validate(ARRAYS[form])
    source.check(RECTANGLE)
    stored = DataSource.model_validate(source.model_dump(mode="json", exclude_none=True))
    field = pickle.loads(pickle.dumps(source.interpolant(RECTANGLE)))
    assert field == stored.interpolant(RECTANGLE)
    assert hash(field) == hash(stored.interpolant(RECTANGLE))
    assert_is_plane(field, RECTANGLE)


def test_the_keys_place_an_array_that_has_no_coordinates():
    centres = plane(X[:-1] + 0.125, Y[:-1, None] + 0.125)
    assert_is_plane(read(RECTANGLE, file=centres, centred=True)[0], RECTANGLE, margin=0.125)
    wider = plane(np.linspace(-1, 2, 4)[:, None], np.linspace(1.5, 0, 7))
    field, notices = read(RECTANGLE, file=wider, axes=["x", "-y"], lower=[-1, 0], upper=[2, 1.5])
    assert_is_plane(field, RECTANGLE)
    assert notices == ""
    assert_is_plane(read(BOX, file=plane(X, Y[:, None], np.arange(4)[:, None, None]))[0], BOX)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"file": X}, r"shape is \(9,\), but its axes should be \[y, x\]"),
        ({"file": MATRIX, "upper": [1, 1]}, "does not cover"),
        ({"file": MATRIX, "lower": 0}, "`lower` needs a number for each of x, y"),
        ({"file": MATRIX, "field": "u"}, "`field` does not apply"),
        ({"file": MATRIX, "axes": ["x", "x"]}, "each once"),
        ({"file": MATRIX + 1j}, "real numbers"),
        ({"file": [[1, 2], [3]]}, "of equal length"),
        ({"file": np.ma.masked_equal(MATRIX, 1.5)}, "the array: the value at .* is missing"),
        ({"file": ARRAY, "centred": True}, "its own coordinates"),
        ({"file": ARRAY.rename(x="a", y="b")}, "called b, a; say which"),
        ({"file": ARRAY.drop_vars("x")}, "dimension x has no coordinates"),
        ({"file": ARRAY.expand_dims(run=2)}, "dimension run is not a coordinate"),
        ({"file": ARRAY.assign_coords(x=X.clip(0.25))}, "x = 0.25 twice"),
        ({"file": ARRAYS["over time"], "time": 2}, "no snapshot at t = 2, only at 0, 5"),
        ({"file": "nowhere.nc"}, "nowhere.nc: there is no such file"),
        ({"file": "a.csv", "run": "b"}, "either a file or a run"),
    ],
)
def test_an_unusable_array_is_refused(keys, cause):
    with pytest.raises(ValueError, match=cause):
        read(RECTANGLE, **keys)


@pytest.mark.parametrize("engine", ["netcdf4", "scipy"])
def test_a_packed_variable_of_a_netcdf_file_at_a_time(tmp_path, engine):
    hdf5.load("netCDF4")
    times = xr.DataArray([0.5, 1, 2], {"time": [0.5, 1, 2]})
    dataset = xr.Dataset({"u": (ARRAY * times).T, "v": 0 * ARRAY}).rename(x="a", y="b")
    packing = {"dtype": "int16", "scale_factor": 0.125, "_FillValue": -999}
    dataset.to_netcdf(file := tmp_path / "f.nc", engine=engine, encoding={"u": packing})
    assert_is_plane(read(RECTANGLE, "u", file=file, time=1, coordinates=["a", "b"])[0], RECTANGLE)
    with pytest.raises(ValueError, match=r"the fields (u, v|v, u)"):
        read(RECTANGLE, file=file)


@pytest.mark.parametrize(
    "arrays",
    [
        {"arr_0": MATRIX},
        {"x": X, "y": Y, "u": MATRIX, "chi": 5},
        {"x": X, "y": Y, "z": MATRIX.T},
        {"X": GRID_X, "Y": GRID_Y, "food": MATRIX, "other": GRID_X},
        {"x": POINTS[:, 0], "y": POINTS[:, 1], "u": plane(*POINTS.T)},
        {"t": [0, 1], "x": X, "y": Y, "u": [0 * MATRIX, MATRIX]},
    ],
)
def test_an_archive_of_arrays(tmp_path, arrays):
    np.savez_compressed(file := tmp_path / "f.npz", **arrays)
    assert_is_plane(read(RECTANGLE, file=file)[0], RECTANGLE)


def test_objects_are_never_unpickled(tmp_path, monkeypatch):
    np.save(file := tmp_path / "f.npy", np.array([{}, {}]))
    monkeypatch.setattr(pickle, "load", None)
    with pytest.raises(ValueError, match="real numbers, and not the type object"):
        read(INTERVAL, file=file)


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".nc", ".png"])
def test_a_damaged_or_large_file_is_refused(tmp_path, monkeypatch, suffix):
    hdf5.load("netCDF4")
    save = {
        ".npy": lambda path: np.save(path, MATRIX),
        ".npz": lambda path: np.savez(path, MATRIX),
        ".nc": ARRAY.to_netcdf,
        ".png": Image.fromarray(np.uint8(40 * np.abs(MATRIX))).save,
    }
    save[suffix](file := tmp_path / f"f{suffix}")
    with monkeypatch.context() as patch:
        patch.setattr(limits, "DATA_VALUES", 44)
        with pytest.raises(ValueError, match="45 values, and the limit is 44"):
            read(RECTANGLE, file=file)
    file.write_bytes(file.read_bytes()[: file.stat().st_size // 2])
    with pytest.raises(ValueError, match="cannot be read"):
        read(RECTANGLE, file=file)


@pytest.mark.parametrize(
    ("mode", "suffix"),
    [(mode, "png") for mode in ("L", "I;16", "P", "RGB", "RGBA", "LA")]
    + [("F", "tif"), ("I;16", "tif"), ("L", "bmp"), ("L", "gif"), ("I", "pgm")],
)
def test_an_image_lies_on_the_domain_as_it_is_seen(tmp_path, mode, suffix):
    levels = np.array([[0, 0.2], [0.6, 1]])
    scaled = {
        "I;16": np.uint16(65535 * levels),
        "I": np.int32(65535 * levels),
        "F": np.float32(levels),
    }
    image = Image.fromarray(scaled.get(mode, np.uint8(255 * levels))).convert(mode)
    image.save(file := tmp_path / f"f.{suffix}")
    field, notices = read(RECTANGLE, file=file)
    points = np.array([(0, 1), (1.5, 0.75), (0.5, 0.25), (2, 0), (1, 0.5)])
    np.testing.assert_allclose(field.values(points), [0, 0.2, 0.6, 1, 0.45], atol=1e-7)
    assert notices == ""


def test_colour_and_transparency(tmp_path):
    Image.fromarray(np.uint8([[[255, 0, 0, 255], [0, 0, 0, 0]]])).save(file := tmp_path / "f.png")
    points = np.array([(0, 0.3), (2, 0.9)])
    field, notices = read(RECTANGLE, file=file)
    np.testing.assert_allclose(field.values(points), [0.299, 1])
    assert "colour" in notices
    assert "on white" in notices
    np.testing.assert_allclose(read(RECTANGLE, file=file, field="red")[0].values(points), [1, 0])


def test_a_changed_file_is_read_again_and_a_moved_one_keeps_its_fingerprint(tmp_path):
    (file := tmp_path / "a.csv").write_text("x,u\n0,1\n1,1")
    before = DataSource(file=file)
    field, fingerprint = before.interpolant(INTERVAL), before.fingerprint()
    assert field.values(np.zeros((1, 1))) == 1
    file.write_text("x,u\n0,22\n1,1")
    after = DataSource(file=file)
    assert after != before
    assert after.interpolant(INTERVAL) != field
    assert after.interpolant(INTERVAL).values(np.zeros((1, 1))) == 22
    changed = after.fingerprint()
    assert changed != fingerprint
    assert DataSource(file=file.rename(tmp_path / "b.csv")).fingerprint() == changed
    with pytest.raises(InputError, match=r"data\.food: .*a\.csv: there is no such file"):
        after.interpolant(INTERVAL, "food").values(np.zeros((1, 1)))


def noise(domain, is_scattered):
    """Return a nonnegative, rough field on a grid or at scattered points."""
    generator, dimension = np.random.default_rng(2), domain.dimension
    if not is_scattered:
        return read(domain, file=generator.normal(size=(14,) * dimension).clip(0))[0]
    points = generator.uniform(*domain.corners, (2000, dimension))
    coordinates = {axis: ("n", x) for axis, x in zip("xyz", points.T, strict=False)}
    return read(domain, file=xr.DataArray(generator.normal(size=2000).clip(0), coordinates, "n"))[0]


@pytest.mark.parametrize("is_scattered", [False, True])
@pytest.mark.parametrize("domain", [INTERVAL, RECTANGLE, BOX], ids=lambda domain: domain.shape)
def test_signs_gradients_and_bounds(domain, is_scattered):
    field = noise(domain, is_scattered)
    assert field.values(random_points(domain, 500, -0.1)).min() >= 0
    points = random_points(domain, 100, 0.3)
    steps = 1e-9 * np.eye(domain.dimension)
    slopes = [(field.values(points + h) - field.values(points - h)) / 2e-9 for h in steps]
    np.testing.assert_allclose(field.gradients(points).T, slopes, 1e-4, 1e-4)
    for width in (0.4, 0.03, 1e-10):
        low, high = assert_bounds_hold(field, points, width)
        assert low.min() >= 0
    assert (high - low).max() < 1e-5


@pytest.mark.parametrize("is_scattered", [False, True])
def test_periodic_data_are_continuous_across_the_seam(is_scattered):
    field, along = noise(TORUS, is_scattered), np.linspace(0, 1, 101)[:, None]
    for side, period in ((along * [0, 1], [2, 0]), (along * [2, 0], [0, 1])):
        assert field.values(side).max() > 0.5
        np.testing.assert_allclose(field.values(side), field.values(side + period), atol=1e-9)


def test_a_periodic_grid_may_lack_its_last_point_and_no_more():
    wave, points = 2 + np.cos(np.pi * X) + 0 * ARRAY, random_points(TORUS)
    whole = read(TORUS, file=wave)[0].values(points)
    for part in (wave[:-1, :-1], wave[1:, 1:], wave.values, wave.values[:, :-1]):
        np.testing.assert_allclose(read(TORUS, file=part)[0].values(points), whole)
    for domain, part in ((TORUS, wave[:, :-2]), (RECTANGLE, wave[:, :-1])):
        with pytest.raises(ValueError, match="does not cover"):
            read(domain, file=part)


def test_an_array_that_is_flat_at_the_seam_does_not_show_its_last_point():
    ring = Domain(shape="interval", upper=[12], periodic=True)
    for endpoint, keys in ((False, {}), (False, {"endpoint": False}), (True, {"endpoint": True})):
        x = np.linspace(0, 12, 64, endpoint=endpoint)
        bump = 1 + 5 * np.exp(-4 * (x - 9) ** 2)
        field, notices = read(ring, file=bump, axes=["x"], **keys)
        np.testing.assert_allclose(field.values(x[:, None]), bump)
        assert ("`endpoint: false`" in notices) == (not keys)


def test_scattered_points_must_surround_the_domain(monkeypatch):
    points = random_points(RECTANGLE, 1000)
    table = np.c_[points, plane(*points.T)]
    with pytest.raises(ValueError, match=r"does not cover the domain: x = 2, .* beyond its points"):
        read(RECTANGLE, file=table[points[:, 0] < 1.8])
    assert "no point within" in read(RECTANGLE, file=table[np.abs(points[:, 0] - 1) > 0.4])[1]
    monkeypatch.setattr(limits, "DATA_POINTS", {2: 999})
    with pytest.raises(ValueError, match="limit for those is 999"):
        read(RECTANGLE, file=table)


def test_data_on_a_domain_from_a_file_are_placed_and_checked_by_its_mesh():
    domain = {"file": str(Path(__file__).parents[1] / "data" / "disk.msh")}

    def case(food):
        sections = {"domain": domain, "data": {"food": food}, "time": {"end": 1}}
        return load_case(
            sections | {"initial": {"u": "10 + food"}, "scheme": {"engine": "adaptive"}}
        )

    x, y = (np.linspace(c.min(), c.max(), 21) for c in base_mesh(Domain(**domain)).coordinates)
    values = plane(x, y[:, None])
    masked = xr.DataArray(values, {"y": y, "x": x}).where(lambda a: a.x**2 + a.y**2 < 1.1)
    points = 0.8 * random_points(Domain(shape="disk"))
    for food in (values, masked):
        sampled = case(food).data.sample("u", points)
        np.testing.assert_allclose(sampled, 10 + plane(*points.T))
    with pytest.raises(InputError, match=r"data\.food: the array: the value at .* is missing"):
        case(masked.where(masked.x != x[10]))
