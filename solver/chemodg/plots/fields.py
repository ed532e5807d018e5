"""Figures of snapshots: a grid of panels, with a colour bar for each scale."""

import math
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from numpy.typing import NDArray

from chemodg.config.figures import FieldsFigure
from chemodg.plots.cut import Plane
from chemodg.plots.profiles import draw_profiles
from chemodg.plots.ranges import DECADES as DECADES
from chemodg.plots.ranges import least_span, mean_of, norms
from chemodg.plots.scenes import HalfSolid, Map, Profile, Scene, scene_for
from chemodg.plots.style import WIDTH, Drawing, columns_for, literal, new_figure
from chemodg.plots.subject import Subject, joined, reached, shown_as, spread
from chemodg.results import words
from chemodg.results.frames import FLAT_CELLS
from chemodg.results.run import Run
from chemodg.results.snapshots import Snapshots
from chemodg.results.study import Results

STRIP = 0.26  # panels that are flatter than this are stacked
MOST_BARS = 4  # for one field
FINELY_TICKED = 1e3  # the widest logarithmic bar with ticks between its decades


class Panel(NamedTuple):
    scene: Scene
    name: str
    field: NDArray[np.float64]
    title: str
    is_density: bool = True
    least: float = 0  # span of its colours
    mean: float = 0  # of the density


def fields_figure(spec: FieldsFigure, results: Results) -> Drawing:
    """The released way to call `draw_fields`."""
    return draw_fields(spec, Subject.of(spec, results))


def draw_fields(spec: FieldsFigure, subject: Subject) -> Drawing:
    if any(run.is_on_a_line for run in subject.runs.values()):
        return draw_profiles(spec, subject)
    rows: list[list[Panel]] = [[] for _ in spec.fields]
    for setting, run in subject.runs.items():
        times = spread(reached(run.times, spec.times), spec.count)
        columns = panels_of(run, spec.fields, times, spec.view, setting)
        for row, more in zip(rows, columns, strict=True):
            row += more
    title = subject.title(", ".join(words.field(row[0].name) for row in rows))
    figure = draw_grid(rows, title, subject.note, spec.scale)
    inset = "An inset magnifies the peak, and gives its own width."
    inset *= any(axes.child_axes for axes in figure.axes)
    return Drawing(figure, subject.caption(title, inset))


def panels_of(
    run: Run, names: list[str], times: list[float], view: str, setting: str = "", most: int = 0
) -> list[list[Panel]]:
    """A row for each field. `most` bounds the triangles of a picture that will be small."""
    leading, symmetry = run.leading.lstrip("−"), run.case.domain.symmetry
    rows = panels(run.snapshots, names, times, view, setting, leading, symmetry, most or FLAT_CELLS)

    def completed(panel: Panel, time: float) -> Panel:
        name = shown_as(run, panel.name)
        return panel._replace(
            name=name,
            field=panel.field if name == panel.name else -panel.field,
            least=least_span(run.history, name, time),
            mean=mean_of(run.history, name, time),
        )

    return [list(map(completed, row, times)) for row in rows]


def panels(
    snapshots: Snapshots,
    names: list,
    times: list[float] | None,
    view: str,
    setting: str = "",
    density: str = "u",
    symmetry: str | None = None,
    most: int = FLAT_CELLS,
) -> list[list[Panel]]:
    """A row for each field. With axial symmetry, they show the plane y = 0."""
    names, columns = list(map(snapshots.stored_as, names)), []
    smooth = density if snapshots.has_frames else "u_lumped"

    @cache
    def on_the_one_mesh(plane: Plane | None) -> Scene:
        return scene_for(*snapshots.geometry, view, plane=plane)

    for time in reached(snapshots.times, times):
        if snapshots.has_frames:
            frame = snapshots.frame(time).flattened(most)
            points, cells, fields = frame.mirrored() if symmetry == "axial" else frame
        else:
            points, cells = snapshots.geometry
            fields = {name: snapshots.read(name, time) for name in {*names, smooth}}
        plane = Plane.through(points, cells, fields[smooth]) if cells.shape[1] == 4 else None
        if snapshots.has_frames:
            scene = scene_for(points, cells, view, True, symmetry, plane)
        else:
            scene = on_the_one_mesh(plane)
        title = joined(setting, f"t = {words.number(time)}")
        columns.append([Panel(scene, k, fields[k], title, k in (density, smooth)) for k in names])
    return [list(row) for row in zip(*columns, strict=True)]


def draw_grid(rows: list[list[Panel]], title: str, note: str, scale: str) -> Figure:
    """Each field starts a new line of panels, unless each has only one."""
    count, scene = len(rows[0]), rows[0][0].scene
    scales = [colour_scales(row, scale, share=count > MOST_BARS) for row in rows]
    columns = _columns(scene, count, len(rows))
    stride = math.ceil(count / columns) * columns if count > 1 else 1  # from field to field
    lines = math.ceil(stride * len(rows) / columns)
    # Beside narrow panels, a bar for each would leave them too little room.
    are_below = columns > 2 and not all(map(_is_shared, scales))
    width = WIDTH if columns > 1 or _aspect(scene) < STRIP else 4.5
    side = (width - 0.9) / columns - (0.5 if are_below or _is_shared(scales[0]) else 0.9)
    height = side * _aspect(scene) + 0.62 + 0.5 * are_below  # in inches, with labels
    figure = new_figure(width, 0.6 + height * lines, title, note)
    for index, (row, colours) in enumerate(zip(rows, scales, strict=True)):
        drawn = []
        for n, panel in enumerate(row):
            place = index * stride + n
            axes = figure.add_subplot(lines, columns, place + 1, projection=panel.scene.projection)
            _draw(axes, panel, colours[n], int(12 * width / columns))
            drawn.append(axes)
        _drop_repeated_labels(drawn, columns)
        shared = sum(one.norm is colours[0].norm for one in colours)
        for part in (slice(0, shared), *(slice(n, n + 1) for n in range(shared, count))):
            is_below = len(row[part]) == 1 and (are_below or shared > 1)
            _add_bar(figure, drawn[part], row[part], colours[part.start], is_below)
    return figure


def _columns(scene: Scene, count: int, fields: int) -> int:
    """For so many panels of each field."""
    if _aspect(scene) < STRIP:
        return 1
    if count == 1:
        return columns_for(fields)
    return min(columns_for(count), 2) if scene.projection else columns_for(count)


def _is_shared(colours: list[ScalarMappable]) -> bool:
    return len(colours) > 1 and colours[0].norm is colours[1].norm


def _drop_repeated_labels(grid: list[Axes], columns: int) -> None:
    """Those of flat panels that have the same label to their left, or below."""
    labels = [(axes.get_xlabel(), axes.get_ylabel()) for axes in grid]
    for n, axes in enumerate(grid if grid[0].name != "3d" else ()):
        if n % columns and labels[n] == labels[n - 1]:
            axes.set_ylabel("")
        if labels[n] in labels[n + columns : n + columns + 1]:
            axes.set_xlabel("")


def _aspect(scene: Scene) -> float:
    """A panel's height over its width."""
    if not isinstance(scene, Map) or scene.projection or isinstance(scene, HalfSolid):
        return 0.8
    return min(scene.proportion, 1.6)


def draw_panel(figure: Figure, axes: Axes, panel: Panel, colours: ScalarMappable) -> None:
    _draw(axes, panel, colours, 48)
    _add_bar(figure, [axes], [panel], colours)


def _draw(axes: Axes, panel: Panel, colours: ScalarMappable, letters: int) -> None:
    panel.scene.draw(axes, panel.name, panel.field, colours)
    parts = panel.title, f"max {words.number(panel.field.max())}"
    is_long = len("; ".join(parts)) > letters
    axes.set_title(("\n" if is_long else "; ").join(literal(part, letters) for part in parts))


def _add_bar(
    figure: Figure,
    places: list[Axes],
    row: list[Panel],
    colours: ScalarMappable,
    is_below: bool = False,
) -> None:
    name, scene = words.field(row[0].name), row[0].scene
    if isinstance(scene, Profile):
        places[0].set_ylabel(name)
        return
    extend = "min" if min(panel.field.min() for panel in row) < colours.get_clim()[0] else "neither"
    pad = (0.12 if scene.projection and not is_below else 0.05) / min(len(places), 2)
    style: dict[str, Any] = {"shrink": 0.8, "aspect": 30 if len(places) > 3 else 20, "pad": pad}
    location = "bottom" if is_below else "right"
    bar = figure.colorbar(colours, ax=places, label=name, extend=extend, location=location, **style)
    low, high = colours.get_clim()
    if high > FINELY_TICKED * low:
        bar.minorticks_off()


def colour_scales(row: list[Panel], scale: str, share: bool = False) -> list[ScalarMappable]:
    """Panels compare on one scale, unless it is linear and would leave some of them blank."""
    fields, leasts = [panel.field for panel in row], [panel.least for panel in row]
    mean = max(panel.mean for panel in row) if row[0].is_density else None
    return list(map(ScalarMappable, norms(fields, leasts, scale, mean, share)))
