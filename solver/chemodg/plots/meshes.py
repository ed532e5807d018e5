"""The figure of a mesh: the whole domain, and magnified views about the solution's peak."""

import math
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from numpy.typing import NDArray

from chemodg.fem import lagrange
from chemodg.plots import cut
from chemodg.plots.colours import PLAIN, add_colour_bar
from chemodg.plots.fields import colour_scales, panels_of, record_panel
from chemodg.plots.maps import Cut, Map, moved_near
from chemodg.plots.numbers import record_field
from chemodg.plots.ranges import set_range
from chemodg.plots.style import Drawing, columns_for, new_panels, wrap_and_escape
from chemodg.plots.subject import Subject, capped_times, evenly_spaced, joined
from chemodg.plots.windows import Window
from chemodg.results import trust, words
from chemodg.results.run import Run
from chemodg.study.appearance import Contoured
from chemodg.study.figures import MeshFigure

VIEWS = 3  # panels for each mesh: the whole domain, an intermediate zoom, and the peak


def draw_meshes(spec: MeshFigure, subject: Subject) -> Drawing:
    """Draw the mesh of each run at the times in `spec`, by default at its last snapshot."""
    shown = [
        (
            trust.flagged(joined(setting, f"t = {words.number(time)}"), run.history, time),
            run,
            name,
            time,
        )
        for setting, run in subject.runs.items()
        for time in evenly_spaced(capped_times(run.times, spec.times or run.times[-1:]), spec.count)
        for name in spec.fields[: 1 if run.is_on_a_line else None]
    ]
    title = subject.title("the mesh")
    views = 1 if all(run.is_on_a_line for run in subject.runs.values()) else VIEWS
    columns = VIEWS if views > 1 else columns_for(len(shown))
    figure, all_axes = new_panels(views * len(shown), columns, 2.2, title, subject.note)
    for n, (heading, run, name, time) in enumerate(shown):
        row = all_axes[views * n : views * (n + 1)]
        if colours := draw_mesh(row, run, name, time, spec.scale, spec):
            label = words.field(run.stored_as(name))
            extremes = np.asarray(colours.get_array())
            add_colour_bar(figure, row, colours, extremes, label=label, shrink=0.8)
        row[0].set_title(wrap_and_escape(heading, 30))
    is_cut = views > 1 and subject.first.dimension > 2
    remark = "A solid's cells are shown where a plane through the peak cuts them." if is_cut else ""
    return Drawing(figure, subject.caption(title, remark))


def draw_mesh(
    axes_row: list[Axes],
    run: Run,
    name: str,
    time: float,
    scale: str = "auto",
    spec: Contoured = PLAIN,
) -> ScalarMappable | None:
    """Draw a run's mesh over the field `name` at a snapshot time, and return the colour scale.

    The axes in `axes_row` zoom in from the whole domain to the field's peak. If there is only one,
    it shows the peak. For a one-dimensional mesh, plot the cell sizes instead and return None.
    `spec` may give a range and contours.
    """
    if run.is_on_a_line:
        _draw_sizes(axes_row[0], run, time)
        set_range(axes_row[0], spec.limits(name))
        for axes in axes_row[1:]:
            axes.set_axis_off()
        return None
    [[panel]] = panels_of(run, [name], [time], "cut")
    scene, [colours] = panel.scene, colour_scales([panel], scale, spec=spec)
    colours.set_array(np.array([panel.field.min(), panel.field.max()]))  # for the colour bar
    record_panel(axes_row[0], panel, run, time)
    assert isinstance(scene, Map)
    values, edges = scene.values(panel.name, panel.field), _edges(run, time, scene)
    (centred, peak), widest = scene.about_peak(values), scene.extent.min() / 2
    around = moved_near(edges, peak.location, scene.periods)
    closest = min(centred.closeup(peak).reach, widest / 4)
    reaches = [float(f"{x:.1g}") for x in np.geomspace(closest, widest, len(axes_row))[::-1]]
    windows: list[Window | None] = [
        Window.about(peak.location, x, centred.corners) for x in reaches
    ]
    if len(axes_row) > 1:
        windows[0] = None  # the first view shows the whole domain
    for axes, reach, window in zip(axes_row, reaches, windows, strict=True):
        (centred if window else scene).paint(axes, values, colours, window)
        near = around[window.touches(around)] if window else edges
        width = float(np.clip(12 / math.sqrt(len(near) + 1), 0.05, 0.45))
        lines = LineCollection(list(near), colors="white", linewidths=width, alpha=0.8)
        lines.set_rasterized(len(near) > 20_000)
        axes.add_collection(lines, autolim=False)
        axes.set_title(f"{words.number(2 * reach)} wide" if window else "")
    return colours


def _edges(run: Run, time: float, scene: Map) -> NDArray:
    """Return the mesh's edges in the plane of `scene`, as polylines of shape (edges, points, 2).

    The edges of curved triangles pass through their Lagrange nodes. For a 3D mesh, return the
    outlines of the cells in the cross-section.
    """
    if run.snapshots.has_frames:
        frame = run.snapshots.frame(time)
        points, nodes, _ = frame.mirrored() if run.case.domain.symmetry else frame
        degree = lagrange.degree_of(points.shape[1], nodes.shape[1])
    else:
        (points, nodes), degree = run.snapshots.geometry, 1
    lattice = lagrange.lattice(points.shape[1], degree)
    if isinstance(scene, Cut):
        points = scene.plane.to_local_coordinates(points)
        corners = nodes[:, lattice.max(axis=1) == degree]
        return cut.outlines(cut.section(points, corners, 0), points)[..., :2]
    sides = [
        np.flatnonzero(lattice[:, pair].sum(axis=1) == degree) for pair in combinations(range(3), 2)
    ]
    edges = nodes[:, sides].reshape(-1, degree + 1)
    return points[edges[np.unique(np.sort(edges[:, [0, -1]]), axis=0, return_index=True)[1]]]


def _draw_sizes(axes: Axes, run: Run, time: float) -> None:
    """Plot the cell sizes of a one-dimensional mesh against position, at a snapshot time."""
    ends = np.unique(run.solution(time).cells.coordinates[0][:, [0, -1]])
    sizes = np.diff(ends)
    axes.stairs(sizes, ends, baseline=None, color="black")
    axis = "r" if run.dimension > 1 else "x"
    record_field(axes, run, "cell size", time, {axis: ends[:-1], "value": sizes})
    axes.set(xlabel=axis, ylabel="size of the cells", yscale="log")
    axes.set_ylim(sizes.min() / 2, 2 * sizes.max())
    if ends[0] == 0 and sizes.argmin() < 5 and sizes[0] < 1e-3 * ends[-1]:
        axes.set(xscale="log", xlim=(ends[1] / 2, ends[-1]))
    axes.grid()
