"""The figure of a mesh: whole, and magnified about the peak."""

import math
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from numpy.typing import NDArray

from chemodg.config.figures import MeshFigure
from chemodg.mesh import lagrange
from chemodg.plots import cut
from chemodg.plots.fields import colour_scales, panels_of
from chemodg.plots.maps import Cut, Map
from chemodg.plots.style import Drawing, columns_for, literal, new_panels
from chemodg.plots.subject import Subject, joined, reached, spread
from chemodg.plots.windows import Peak, Window
from chemodg.results import words
from chemodg.results.run import Run

VIEWS = 3  # the whole, the peak, and one between


def draw_meshes(spec: MeshFigure, subject: Subject) -> Drawing:
    shown = [
        (joined(setting, f"t = {words.number(time)}"), run, name, time)
        for setting, run in subject.runs.items()
        for time in spread(reached(run.times, spec.times or run.times[-1:]), spec.count)
        for name in spec.fields[: 1 if run.is_on_a_line else None]
    ]
    title = subject.title("the mesh")
    views = 1 if all(run.is_on_a_line for run in subject.runs.values()) else VIEWS
    columns = VIEWS if views > 1 else columns_for(len(shown))
    figure, places = new_panels(views * len(shown), columns, 2.2, title, subject.note)
    for n, (heading, run, name, time) in enumerate(shown):
        row = places[views * n : views * (n + 1)]
        if colours := draw_mesh(row, run, name, time, spec.scale):
            figure.colorbar(colours, ax=row, label=words.field(run.stored_as(name)), shrink=0.8)
        row[0].set_title(literal(heading, 30))
    solid = "A solid's cells are shown where a plane through the peak cuts them."
    return Drawing(
        figure, subject.caption(title, solid * (views > 1 and subject.first.dimension > 2))
    )


def draw_mesh(
    places: list[Axes], run: Run, name: str, time: float, scale: str = "auto"
) -> ScalarMappable | None:
    """From the whole domain to the peak; or with one place, just the peak. Returns its colours."""
    if run.is_on_a_line:
        _draw_sizes(places[0], run, time)
        for axes in places[1:]:
            axes.set_axis_off()
        return None
    [[panel]] = panels_of(run, [name], [time], "cut")
    scene, [colours] = panel.scene, colour_scales([panel], scale)
    assert isinstance(scene, Map)
    values, edges = scene.values(panel.name, panel.field), _edges(run, time, scene)
    peak, widest = Peak.of(scene.corners, values), scene.extent.min() / 2
    closest = min(scene.closeup(peak).reach, widest / 4)
    reaches = [float(f"{x:.1g}") for x in np.geomspace(closest, widest, len(places))[::-1]]
    windows: list[Window | None] = [Window.about(peak.place, x, scene.corners) for x in reaches]
    windows[0] = windows[0] if len(places) == 1 else None
    for axes, reach, window in zip(places, reaches, windows, strict=True):
        scene.paint(axes, values, colours, window)
        near = edges[window.touches(edges)] if window else edges
        width = float(np.clip(12 / math.sqrt(len(near) + 1), 0.05, 0.45))
        lines = LineCollection(list(near), colors="white", linewidths=width, alpha=0.8)
        lines.set_rasterized(len(near) > 20_000)
        axes.add_collection(lines, autolim=False)
        axes.set_title(f"{words.number(2 * reach)} wide" if window else "")
    return colours


def _edges(run: Run, time: float, scene: Map) -> NDArray:
    """In the scene's plane, as (edges, points, 2). Those of curved triangles are curved."""
    if run.snapshots.has_frames:
        frame = run.snapshots.frame(time)
        points, nodes, _ = frame.mirrored() if run.case.domain.symmetry else frame
        degree = lagrange.degree_of(points.shape[1], nodes.shape[1])
    else:
        (points, nodes), degree = run.snapshots.geometry, 1
    lattice = lagrange.lattice(points.shape[1], degree)
    if isinstance(scene, Cut):
        points = scene.plane.turned(points)
        corners = nodes[:, lattice.max(axis=1) == degree]
        return cut.outlines(cut.section(points, corners, 0), points)[..., :2]
    sides = [
        np.flatnonzero(lattice[:, pair].sum(axis=1) == degree) for pair in combinations(range(3), 2)
    ]
    edges = nodes[:, sides].reshape(-1, degree + 1)
    return points[edges[np.unique(np.sort(edges[:, [0, -1]]), axis=0, return_index=True)[1]]]


def _draw_sizes(axes: Axes, run: Run, time: float) -> None:
    ends = np.unique(run.solution(time).cells.places[0][:, [0, -1]])
    sizes = np.diff(ends)
    axes.stairs(sizes, ends, baseline=None, color="black")
    axes.set(xlabel="r" if run.dimension > 1 else "x", ylabel="size of the cells", yscale="log")
    axes.set_ylim(sizes.min() / 2, 2 * sizes.max())
    if ends[0] == 0 and sizes.argmin() < 5 and sizes[0] < 1e-3 * ends[-1]:
        axes.set(xscale="log", xlim=(ends[1] / 2, ends[-1]))
    axes.grid()
