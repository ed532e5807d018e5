"""Each kind of figure draws the right numbers, and handles any run."""

import numpy as np
import pytest
from matplotlib.collections import LineCollection, QuadMesh
from matplotlib.figure import Figure

import chemodg
from chemodg.plots import cut
from chemodg.plots.marks import draw_curve
from chemodg.plots.run import OF_RUNS, plot_run
from chemodg.plots.style import WIDTH
from chemodg.study.load import load_study
from helpers import AXIAL, BALL, BUMP, DATA, RADIAL_DISK, adaptive, case, mistakes, typed, write


def exact(x, t):
    return 2 + np.exp(-(np.pi**2) * t) * np.cos(np.pi * x)


def test_profiles_on_a_line_need_no_snapshots_between(wave):
    lines = chemodg.plot(wave, kind="profiles").axes[0].lines
    assert len(lines) == 6
    for line in lines:
        time = float(line.get_label().removeprefix("t = ").replace("×10⁻³", "e-3"))
        np.testing.assert_allclose(line.get_ydata(), exact(line.get_xdata(), time), rtol=0.005)


def test_space_and_time(wave):
    [mesh] = chemodg.plot(wave, kind="space-time").axes[0].findobj(QuadMesh)
    corners = mesh.get_coordinates()
    x, t = ((corners[1:, 1:] + corners[:-1, :-1]) / 2).transpose(2, 0, 1)
    np.testing.assert_allclose(mesh.get_array(), exact(x, t), rtol=0.01)


@pytest.mark.parametrize("domain", ["rectangle", "box"])
def test_profiles_along_any_line(solved, domain):
    run = solved(typed("u_t = 0*Δu - u", "1 + x + 2*y", 1, domain))
    ends = [[0, 1, 0.5][: run.dimension], [1, 0, 0.5][: run.dimension]]
    [line] = chemodg.plot(run, kind="profiles", time=0, line=ends).axes[0].lines
    np.testing.assert_allclose(line.get_ydata(), 3 - line.get_xdata() / np.sqrt(2))


def test_the_default_line_meets_the_peak(solved):
    run = solved(adaptive("rectangle", "1 + exp(-50*((x - 0.3)^2 + (y - 0.7)^2))", 1e-5))
    [axes] = chemodg.plot(run, kind="profiles", time=0).axes
    x, u = axes.lines[0].get_data()
    assert axes.get_xlabel() == "x, at y = 0.7"
    assert (x[u.argmax()], u.max()) == pytest.approx((0.3, 2), rel=0.01)


def test_a_collapse_rescales_to_the_steady_profile(corner):
    """The steady profile is 8/(1 + r²)², which falls to half its maximum at r² = √2 − 1."""
    law, _, rescaled = chemodg.plot(corner, kind="blow-up").axes
    gaps, log_maxima = np.log(law.lines[0].get_data())
    exponent = (log_maxima[-1] - log_maxima[-8]) / (gaps[-1] - gaps[-8])
    assert exponent == pytest.approx(-corner.history.attrs["blow_up_rate"], rel=0.03)
    assert len(rescaled.lines) == 6
    for line in rescaled.lines[2:]:
        s, shape = line.get_data()
        np.testing.assert_allclose(shape, (1 + (np.sqrt(2) - 1) * s**2) ** -2, atol=0.02)


def test_a_space_time_plot_draws_no_line_from_a_snapshot_to_the_blow_up(corner):
    axes = chemodg.plot(corner, kind="space-time").axes[0]
    assert axes.get_ylim() == (0, 0.07)


def test_the_mesh_is_magnified_down_to_its_smallest_cells(corner):
    whole, _, closest, _ = chemodg.plot(corner, kind="mesh").axes
    [edges], cells = whole.findobj(LineCollection), corner.history.attrs["cells"]
    assert 1.5 * cells < len(edges.get_segments()) < 2 * cells
    assert np.ptp(closest.get_xlim()) < 30 * corner.history.attrs["smallest_cell"]


@pytest.mark.slow
@pytest.mark.parametrize("place", [(1, 1), (0, 1), (0, 0), (1, 0), (0.8, 0.8), (1, 0.5)], ids=str)
def test_an_inset_keeps_off_the_peak_and_within_the_domain(solved, place):
    bump = "1 + 1e3*exp(-1e4*((x - {})^2 + (y - {})^2))".format(*place)
    figure = chemodg.plot(solved(adaptive("rectangle", bump, 1e-9)), time=0)
    figure.draw_without_rendering()
    [inset] = (axes := figure.axes[0]).child_axes
    assert not inset.bbox.padded(10).contains(*axes.transData.transform(place))
    for x, (low, high) in zip(place, (inset.get_xlim(), inset.get_ylim()), strict=True):
        assert -1e-9 <= low - 1e-12 <= x <= high + 1e-12 <= 1 + 1e-9


@pytest.mark.slow
@pytest.mark.parametrize(
    ("place", "plane"),
    [((0.3, 0.4, 0.7), "z = 0.7"), ((0.4, 0.2, 0), "x = 0.4"), ((1, 1, 1), "z = 1")],
    ids=str,
)
def test_a_solid_is_cut_through_its_peak(solved, place, plane):
    u = "1 + exp(-30*((x - {})^2 + (y - {})^2 + (z - {})^2))".format(*place)
    run = solved(case(domain={"shape": "box", "size": 0.07}, initial={"u": u}, time={"end": 2e-5}))
    for view in ("cut", "map"):
        axes = chemodg.plot(run, time=0, view=view).axes[0]
        axis, coordinate = axes.get_ylabel().rpartition("cut ")[2].split(" = ")
        assert (axis, float(coordinate)) == (plane[0], pytest.approx(float(plane[4:]), abs=0.06))
        assert axes.collections[-1].get_array().max() > 1.85


@pytest.mark.parametrize(
    ("facts", "marks"),
    [
        ({}, {}),
        ({"converged_until": 0.1}, {"D": 0.1}),
        ({"verdict": "unresolved", "resolved_until": 0.05}, {"o": 0.05}),
        ({"verdict": "collapsed", "resolved_until": 0.05}, {"o": 0.05, "s": 0.2}),
        ({"verdict": "blow-up", "converged_until": 0.1}, {"^": 0.2}),
    ],
)
def test_a_curve_carries_its_verdict(wave, facts, marks):
    axes = Figure().subplots()
    draw_curve(axes, wave.history.assign_attrs(facts), "u_max", {"color": "k"})
    markers = {line.get_marker(): tuple(line.get_xydata()[0]) for line in axes.lines[1:]}
    assert markers == {key: pytest.approx((t, exact(0, t)), rel=0.01) for key, t in marks.items()}


def test_a_cut_outlines_the_cells_without_diagonals():
    points = np.array([[0, 0, -1], [1, 0, -1], [0, 1, 1], [1, 1, 2.0]])
    assert len(cut.outlines(cut.section(points, np.array([[0, 1, 2, 3]]), 0), points)) == 4


ODD_RUNS = {
    "level blow-up": typed("u_t = Δu + u^2", 1, 2),
    "level blow-up in the plane": typed("u_t = Δu + u^2", 1, 2, "rectangle"),
    "downward blow-up": typed("u_t = Δu - u^2", "-30*cos(pi*x/2)^2", 1),
    "two peaks": typed("u_t = Δu + u^2", "30*cos(pi*x)^2", 1),
    "another field blows up": typed(
        {"n": "n_t = Δn", "c": "c_t = Δc + n*c^2"}, {"n": 1, "c": f"50*{BUMP}"}, 1, RADIAL_DISK
    ),
    "nothing": typed("u_t = Δu", 0),
    "exhausted at once": adaptive("disk", f"100*{BUMP}", 1, scheme={"max_steps": 1}),
    "one snapshot": typed("u_t = Δu", "x", time={"snapshots": [0.5]}),
    "axial": adaptive(AXIAL, "exp(-9*(x^2 + y^2 + (z - 0.5)^2))", 1e-3),
    "shells": case(domain={"shape": "ball"}, scheme={"engine": "radial", "refinement": 0.3}),
    "tetrahedra": case(domain=BALL),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ODD_RUNS)
def test_any_run_gets_every_kind_at_the_width_of_a_page(solved, name):
    run = solved(ODD_RUNS[name])
    for kind in OF_RUNS.keys() - ({"space-time"} if not run.is_on_a_line else set()):
        figure = chemodg.plot(run, kind=kind)
        figure.draw_without_rendering()
        assert figure.get_figwidth() <= WIDTH


@pytest.mark.slow
@pytest.mark.parametrize("version", [1, 2])
def test_stored_runs_are_drawn(version, tmp_path):
    assert "overview.png" in {p.name for p in plot_run(DATA / f"format-{version}", tmp_path, True)}


@pytest.mark.slow
def test_the_plot_command_follows_the_dimension_and_the_verdict(corner, wave, tmp_path):
    def names(run):
        paths = plot_run(run.folder, tmp_path)
        assert all(path.with_suffix(".pdf").read_bytes().startswith(b"%PDF") for path in paths)
        return {path.stem for path in paths} - {"overview", "history", "u", "v"}

    assert names(wave) == {"space-time"}
    assert names(corner) == {"profiles", "space-time", "mesh", "blow-up"}


@pytest.mark.parametrize(
    ("keys", "key", "cause"),
    [
        ({"kind": "profiles", "line": [[0], [1]]}, "line", "needs 2 coordinates"),
        ({"kind": "profiles", "line": [[0, 0], [0, 0]]}, "line", "the same point"),
        ({"kind": "space-time", "count": 2}, "times", "time.snapshots"),
        ({"kind": "mesh", "fields": ["q"]}, "fields", "there is no 'q'"),
        ({"kind": "mesh", "veiw": "cut"}, "veiw", "unknown key"),
    ],
)
def test_mistakes_are_the_same_in_a_study_and_in_python(corner, tmp_path, keys, key, cause):
    study = {"experiments": {"a": case()}, "figures": {"f": {"experiment": "a"} | keys}}
    assert cause in mistakes(write(tmp_path / "s.yaml", study), load_study)[f"figures.f.{key}"]
    assert cause in mistakes(corner, lambda run: chemodg.plot(run, **keys))[key]


@pytest.mark.parametrize(
    ("name", "field"), [("another field blows up", "c"), ("downward blow-up", "−u")]
)
def test_the_overview_follows_the_field_that_blows_up(solved, name, field):
    _, painted, law, _, bar = chemodg.plot(solved(ODD_RUNS[name]), kind="overview").axes
    assert (painted.get_ylabel(), law.get_ylabel()) == ("T − t", f"max {field}")
    assert (bar.get_ylabel(), bar.get_yscale()) == (field, "log")


def test_a_stretch_of_an_interval_needs_no_snapshots_either(wave):
    assert chemodg.plot(wave, kind="space-time", line=[0.2, 0.4]).axes[0].get_xlim() == (0.2, 0.4)


def test_a_line_that_misses_a_blow_up_has_its_own_range(corner):
    [axes] = chemodg.plot(corner, kind="profiles", line=[[-0.5, 0], [0.5, 0]]).axes
    assert axes.get_ylim()[1] < 2 * max(line.get_ydata().max() for line in axes.lines)


def test_strips_are_stacked(solved):
    run = solved(typed("u_t = Δu", "cos(x)", 1, {"shape": "rectangle", "upper": [20, 0.5]}))
    (figure := chemodg.plot(run)).draw_without_rendering()
    assert all(axes.get_position().width > 0.6 for axes in figure.axes[:2])
