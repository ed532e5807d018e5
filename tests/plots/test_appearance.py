"""A figure takes its title, colour map, range and contours from its keys, and keeps its numbers."""

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.collections import QuadMesh, TriMesh
from matplotlib.colors import LogNorm
from matplotlib.contour import ContourSet

import chemodg
from chemodg.plots.film import film
from chemodg.plots.numbers import RASTER, numbers_of
from chemodg.results.words import settings
from chemodg.study.load import load_study
from helpers import mistakes, typed, write


@pytest.fixture(scope="module")
def bowl(solved):
    """Return a run in which u = x² + y² and v = x − y stay as they are."""
    equations = {"u": "u_t = 0*Δu", "v": "v_t = 0*Δv"}
    return solved(typed(equations, {"u": "r^2", "v": "x - y"}, domain="rectangle"))


def test_a_title_is_replaced_or_dropped_with_the_footnote(wave):
    usual, own, bare = (chemodg.plot(wave, title=title) for title in (True, "$5 a^b", False))
    assert (usual.get_suptitle(), own.get_suptitle(), bare.get_suptitle()) == ("u", r"\$5 a^b", "")
    assert own.get_supxlabel().startswith("Mesh")
    assert bare.get_supxlabel() == ""
    for other in (
        chemodg.plot(wave, kind="overview", title=False),
        chemodg.plot(wave.history, title=False),
    ):
        assert other.get_suptitle() == other.get_supxlabel() == ""


def test_each_field_has_its_range_and_the_colour_map(bowl):
    figure = chemodg.plot(
        bowl, ["u", "v"], colormap="magma", range={"u": [0.5, "auto"], "v": [-3, 3]}
    )
    meshes = figure.findobj(TriMesh)
    np.testing.assert_allclose([mesh.get_clim() for mesh in meshes], [(0.5, 2)] * 2 + [(-3, 3)] * 2)
    assert {mesh.get_cmap().name for mesh in meshes} == {"magma"}
    assert chemodg.plot(bowl).findobj(TriMesh)[0].get_cmap().name == "viridis"


@pytest.mark.parametrize(
    ("limits", "is_log"), [([1, 1e6], True), ([0, 1e6], False), ([1e12, None], False)]
)
def test_a_range_keeps_a_log_scale_only_where_that_is_possible(corner, limits, is_log):
    mesh = chemodg.plot(corner, range=limits).findobj(TriMesh)[0]
    assert (isinstance(mesh.norm, LogNorm), mesh.norm.vmin) == (is_log, limits[0])
    assert mesh.norm.vmax > mesh.norm.vmin


def test_curves_take_the_range_and_the_colour_map(wave):
    [axes] = chemodg.plot(wave, kind="profiles", range=[0, 4], colormap="Reds").axes
    assert axes.get_ylim() == (0, 4)
    np.testing.assert_allclose(axes.lines[0].get_color(), colormaps["Reds"](1.0))
    assert min(axes.lines[-1].get_color()) < 0.6  # the map's white end would be invisible


@pytest.mark.parametrize(
    ("contours", "levels"), [(np.array([1, 0.25]), [0.25, 1]), (3, [0.5, 1, 1.5]), (0.5, [0.5])]
)
def test_contours_lie_at_their_levels(bowl, contours, levels):
    [lines] = chemodg.plot(bowl, time=0, contours=contours).findobj(ContourSet)
    assert list(lines.levels) == levels
    for level, path in zip(levels, lines.get_paths(), strict=True):
        np.testing.assert_allclose((path.vertices**2).sum(axis=1), level, rtol=0.01)


def test_a_space_time_plot_takes_all_keys(wave):
    figure = chemodg.plot(wave, kind="space-time", colormap="Greys", range=[0, 5], contours=[2])
    mesh, [lines] = figure.axes[0].findobj(QuadMesh)[0], figure.findobj(ContourSet)
    assert (mesh.get_clim(), mesh.get_cmap().name) == ((0, 5), "Greys")
    np.testing.assert_allclose(lines.get_paths()[0].vertices[:, 0], 0.5, atol=0.01)


@pytest.mark.parametrize(
    ("keys", "key", "cause"),
    [
        ({"colormap": "magna"}, "colormap", "did you mean 'magma'"),
        ({"range": [2, 1]}, "range", "must be below"),
        ({"range": 5}, "range", "such as [0, 5]"),
        ({"range": {"w": [0, 1]}}, "range", "names no 'w'"),
        ({"range": [0, 1], "scale": "log"}, "range", "must be positive"),
        ({"contours": 3}, "contours", "need a flat colour map"),
        ({"kind": "space-time", "contours": 500}, "contours", "at most 50"),
        ({"kind": "history", "contours": 3}, "contours", "unknown key"),
        ({"title": [1]}, "title", "expected text"),
        ({"kind": "sweep"}, "experiment", "has no `sweep`"),
    ],
)
def test_a_wrong_key_is_refused_before_any_run(tmp_path, keys, key, cause):
    figures = {"f": {"kind": "fields", "experiment": "a"} | keys}
    study = write(
        tmp_path / "s.yaml", {"experiments": {"a": typed("u_t = Δu")}, "figures": figures}
    )
    assert cause in mistakes(study, load_study)[f"figures.f.{key}"]


@pytest.mark.parametrize("kind", ["profiles", "space-time", "overview"])
def test_the_numbers_along_a_line_are_the_solution(wave, kind):
    table = numbers_of(chemodg.plot(wave, kind=kind)).dropna(subset="value")
    exact = 2 + np.exp(-(np.pi**2) * table["time"]) * np.cos(np.pi * table["x"])
    np.testing.assert_allclose(table["value"], exact, rtol=0.01)
    assert table["time"].nunique() > 5


def test_the_numbers_of_a_map_are_the_field_and_include_its_peak(bowl, corner):
    table = numbers_of(chemodg.plot(bowl, "v", 0))
    np.testing.assert_allclose(table["value"], table["x"] - table["y"], atol=2e-5)
    table = numbers_of(chemodg.plot(corner, time=corner.times[-1]))
    assert table["value"].max() == pytest.approx(float(corner.history["u_max"][-1]), rel=0.01)
    assert 100 < (table["value"] > table["value"].max() / 2).sum() < len(table) <= 2 * RASTER**2 + 2


def test_a_fast_peak_leaves_an_unbroken_path(solved):
    """The peak of height 1 swings 40 times, each time over 40 of its widths."""
    path = "exp(-(100*(x - 0.5 - 0.2*sin(t)))^2)"
    run = solved(typed({"u": f"u_t = 1000*({path} - u)"}, "0*x", 40 * np.pi))
    assert run.history.sizes["time"] > 1000
    image = chemodg.plot(run, kind="space-time").axes[0].findobj(QuadMesh)[0].get_array()
    assert image[1:].max(axis=1).min() > 0.7
    assert image[:, 185:415].reshape(20, 30, -1).max(axis=1).min() > 0.7  # in each period


def test_a_film_keeps_its_cutting_plane(solved, monkeypatch):
    run = solved(
        typed("u_t = 0*Δu + 9*z", "3 - 2*z - (x - 0.5)^2 - (y - 0.5)^2 - 8*(z - 0.4)^2", 0.3, "box")
    )
    cuts = []
    monkeypatch.setattr(
        "chemodg.plots.film._picture",
        lambda canvas: cuts.append(canvas.figure.axes[0].get_ylabel()),
    )
    film(run)
    first, last = (float(label.rpartition("z = ")[2]) for label in cuts)
    assert first == last == pytest.approx(0.444, abs=0.02)  # the peak has moved there from 0.275


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        ("r ** 2", "r²"),
        ("chi * exp(-35 * r ** 2.5) - 1e-05", "χ·exp(−35·r^2.5) − 1e-05"),
        ("x ** 2 ** y / 2", "x^2^y/2"),
        ("l-shape.geo", "l-shape.geo"),
    ],
)
def test_a_swept_formula_is_not_shown_as_python(stored, shown):
    assert settings({"initial.u": stored}) == f"initial.u = {shown}"
