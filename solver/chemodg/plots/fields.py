"""The figure of snapshots: a grid of panels, with a colour bar for each colour scale."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from numpy.typing import NDArray

from chemodg.plots.colours import PLAIN, ColourScale, add_colour_bar
from chemodg.plots.cut import Plane
from chemodg.plots.numbers import record_field
from chemodg.plots.profiles import draw_profiles
from chemodg.plots.ranges import least_span, mean_of, norms
from chemodg.plots.scenes import HalfSolid, Map, Profile, Scene, scene_for
from chemodg.plots.style import WIDTH, Drawing, columns_for, new_figure, wrap_and_escape
from chemodg.plots.subject import Subject, capped_times, evenly_spaced, joined, shown_as
from chemodg.results import trust, words
from chemodg.results.frames import PLOT_CELLS, Frame
from chemodg.results.run import Run
from chemodg.results.snapshots import Snapshots
from chemodg.study.appearance import Contoured
from chemodg.study.figures import FieldsFigure

STRIP = 0.26  # panels with a smaller ratio of height to width are stacked in one column
MOST_BARS = 4  # colour bars for one field; more panels than this share a scale
FINELY_TICKED = 1e3  # the largest ratio of limits at which a log colour bar has minor ticks


class Panel(NamedTuple):
    """The data for one panel of a figure: one field at one time, and how to draw its mesh."""

    scene: Scene
    name: str
    field: NDArray[np.float64]
    title: str
    is_density: bool = True
    least: float = 0  # the smallest range of values that the colour scale may span
    mean: float = 0  # the magnitude of the field's spatial mean, or 0 if that is unknown


def draw_fields(spec: FieldsFigure, subject: Subject) -> Drawing:
    """Draw snapshots of the runs, with a row for each field and a column for each run and time.

    Runs on a one-dimensional mesh are drawn as curves instead.
    """
    if any(run.is_on_a_line for run in subject.runs.values()):
        return draw_profiles(spec, subject)
    rows: list[list[Panel]] = [[] for _ in spec.fields]
    identities: list[tuple[Run, float]] = []  # of each column
    for setting, run in subject.runs.items():
        times = evenly_spaced(capped_times(run.times, spec.times), spec.count)
        columns = panels_of(run, spec.fields, times, spec.view, setting)
        for row, more in zip(rows, columns, strict=True):
            row += more
        identities += [(run, time) for time in times]
    title = subject.title(", ".join(words.field(row[0].name) for row in rows))
    figure = draw_grid(rows, title, subject.note, spec.scale, spec)
    for row in rows:
        for panel, (run, time) in zip(row, identities, strict=True):
            record_panel(figure.axes[0], panel, run, time)
    has_inset = any(axes.child_axes for axes in figure.axes)
    inset = "An inset magnifies the peak, and gives its own width." if has_inset else ""
    return Drawing(figure, subject.caption(title, inset))


def record_panel(axes: Axes, panel: Panel, run: Run, time: float) -> None:
    """Record the numbers of a run's colour map at `time`, in the figure that holds `axes`."""
    assert isinstance(panel.scene, Map)
    record_field(axes, run, panel.name, time, panel.scene.numbers(panel.name, panel.field))


def panels_of(
    run: Run,
    names: list[str],
    times: list[float],
    view: str,
    setting: str = "",
    most: int = 0,
    cut_at: float | None = None,
) -> list[list[Panel]]:
    """Return a run's panels, with a row for each field in `names` and a column for each time.

    A field that blows up to −∞ is negated. `view` is "map", "surface" or "cut", and the text
    `setting` begins each title. For a small picture, `most` limits the number of triangles into
    which high-order cells are subdivided. `cut_at` is as in `panels`.
    """
    leading, domain, most = run.leading.lstrip("−"), run.case.domain, most or PLOT_CELLS
    rows = panels(
        run.snapshots,
        names,
        times,
        view,
        setting,
        leading,
        domain.symmetry,
        most,
        cut_at,
        domain.periods,
    )

    def completed(panel: Panel, time: float) -> Panel:
        name = shown_as(run, panel.name)
        return panel._replace(
            name=name,
            field=panel.field if name == panel.name else -panel.field,
            title=trust.flagged(panel.title, run.history, time),
            is_density=panel.is_density or name in run.growing,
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
    most: int = PLOT_CELLS,
    cut_at: float | None = None,
    periods: tuple[float, ...] = (),
) -> list[list[Panel]]:
    """Read snapshots into panels, with a row for each field and a column for each time.

    A 3D mesh is cut through the maximum of the field `density`: in each snapshot, or in that of the
    time `cut_at` for all. An axisymmetric solution is shown in the plane y = 0. High-order cells
    are subdivided into about `most` simplices in all. `periods` are those of a periodic domain.
    `view` is "map", "surface" or "cut", and the text `setting` begins each title.
    """
    names, columns = list(map(snapshots.stored_as, names)), []
    vertex_density = density if snapshots.has_frames else "u_lumped"

    @cache
    def fixed_mesh_scene(plane: Plane | None) -> Scene:
        return scene_for(*snapshots.geometry, view, plane=plane)

    def read(time: float) -> Frame:
        if snapshots.has_frames:
            frame = snapshots.frame(time).flattened(most)
            return frame.mirrored() if symmetry == "axial" else frame
        fields = {name: snapshots.read(name, time) for name in {*names, vertex_density}}
        return Frame(*snapshots.geometry, fields)

    def plane_of(points: NDArray, cells: NDArray, fields: dict[str, NDArray]) -> Plane | None:
        return Plane.through(points, cells, fields[vertex_density]) if cells.shape[1] == 4 else None

    common_plane = None if cut_at is None else plane_of(*read(cut_at))
    for time in capped_times(snapshots.times, times):
        points, cells, fields = read(time)
        plane = common_plane or plane_of(points, cells, fields)
        if snapshots.has_frames:
            scene = scene_for(points, cells, view, True, symmetry, plane, periods)
        else:
            scene = fixed_mesh_scene(plane)
        title = joined(setting, f"t = {words.number(time)}")
        columns.append(
            [Panel(scene, k, fields[k], title, k in (density, vertex_density)) for k in names]
        )
    return [list(row) for row in zip(*columns, strict=True)]


def draw_grid(
    rows: list[list[Panel]], title: str, note: str, scale: str, spec: Contoured = PLAIN
) -> Figure:
    """Return a figure of the panels in `rows`, which has one list of panels for each field.

    Each field starts a new row of the grid, unless each field has only one panel. `note` is a
    footnote, and the colour `scale` is "linear", "log" or "auto". `spec` may give a range and
    contours.
    """
    count, scene = len(rows[0]), rows[0][0].scene
    scales = [colour_scales(row, scale, count > MOST_BARS, spec) for row in rows]
    columns = _columns(scene, count, len(rows))
    # The number of grid positions from one field's first panel to the next field's.
    stride = math.ceil(count / columns) * columns if count > 1 else 1
    grid_rows = math.ceil(stride * len(rows) / columns)
    # A colour bar beside each of many narrow panels would leave them too little room.
    bars_are_below = columns > 2 and not all(map(_is_shared, scales))
    width = WIDTH if columns > 1 or _aspect(scene) < STRIP else 4.5
    panel_width = (width - 0.9) / columns - (
        0.5 if bars_are_below or _is_shared(scales[0]) else 0.9
    )
    height = panel_width * _aspect(scene) + 0.62 + 0.5 * bars_are_below  # in inches, with labels
    figure = new_figure(width, 0.6 + height * grid_rows, title, note)
    for index, (row, colours) in enumerate(zip(rows, scales, strict=True)):
        drawn = []
        for n, panel in enumerate(row):
            position = index * stride + n
            axes = figure.add_subplot(
                grid_rows, columns, position + 1, projection=panel.scene.projection
            )
            letters_per_inch = 10 if panel.scene.projection else 12  # 3D axes are narrower
            _draw(axes, panel, colours[n], int(letters_per_inch * width / columns))
            drawn.append(axes)
        _drop_repeated_labels(drawn, columns)
        shared = sum(other.norm is colours[0].norm for other in colours)
        for part in (slice(0, shared), *(slice(n, n + 1) for n in range(shared, count))):
            is_below = len(row[part]) == 1 and (bars_are_below or shared > 1)
            _add_bar(figure, drawn[part], row[part], colours[part.start], is_below)
    return figure


def _columns(scene: Scene, count: int, fields: int) -> int:
    """Return the number of columns for a grid of `fields` fields with `count` panels each.

    The `scene` matters too: wide strips get one column, and a field's 3D views get at most two.
    """
    if _aspect(scene) < STRIP:
        return 1
    if count == 1:
        return columns_for(fields)
    return min(columns_for(count), 2) if scene.projection else columns_for(count)


def _is_shared(colours: list[ScalarMappable]) -> bool:
    """Return whether a field's first two panels have the same colour scale."""
    return len(colours) > 1 and colours[0].norm is colours[1].norm


def _drop_repeated_labels(grid: list[Axes], columns: int) -> None:
    """Remove the axis labels of 2D panels that repeat those of the panel to the left or below."""
    labels = [(axes.get_xlabel(), axes.get_ylabel()) for axes in grid]
    for n, axes in enumerate(grid if grid[0].name != "3d" else ()):
        if n % columns and labels[n] == labels[n - 1]:
            axes.set_ylabel("")
        if labels[n] in labels[n + columns : n + columns + 1]:
            axes.set_xlabel("")


def _aspect(scene: Scene) -> float:
    """Return the ratio of height to width for a figure panel, given the `scene` that draws it."""
    if not isinstance(scene, Map) or scene.projection or isinstance(scene, HalfSolid):
        return 0.8
    return min(scene.proportion, 1.6)


def draw_panel(figure: Figure, axes: Axes, panel: Panel, colours: ScalarMappable) -> None:
    """Draw a single panel on `axes`, with its title and its own colour bar."""
    _draw(axes, panel, colours, 48)
    _add_bar(figure, [axes], [panel], colours)


def _draw(axes: Axes, panel: Panel, colours: ScalarMappable, title_width: int) -> None:
    """Draw a panel's field, and a title with its maximum, wrapped at `title_width` characters."""
    panel.scene.draw(axes, panel.name, panel.field, colours)
    # The maximum of the projection is below max u, and must not be taken for it.
    subject = f" {words.field(panel.name)} =" if panel.name == "u_lumped" else ""
    parts = panel.title, f"max{subject} {words.number(panel.field.max())}"
    is_long = len("; ".join(parts)) > title_width
    axes.set_title(
        ("\n" if is_long else "; ").join(wrap_and_escape(part, title_width) for part in parts)
    )


def _add_bar(
    figure: Figure,
    all_axes: list[Axes],
    row: list[Panel],
    colours: ScalarMappable,
    is_below: bool = False,
) -> None:
    """Add one colour bar for the panels in `row`, which are drawn on `all_axes`.

    A radial profile is a curve and has no colours, so it gets a label on its y axis instead.
    """
    name, scene = words.field(row[0].name), row[0].scene
    if isinstance(scene, Profile):
        all_axes[0].set_ylabel(name)
        return
    pad = (0.12 if scene.projection and not is_below else 0.05) / min(len(all_axes), 2)
    bar = add_colour_bar(
        figure,
        all_axes,
        colours,
        np.array([(panel.field.min(), panel.field.max()) for panel in row]),
        label=name,
        location="bottom" if is_below else "right",
        shrink=0.8,
        aspect=30 if len(all_axes) > 3 else 20,
        pad=pad,
    )
    low, high = colours.get_clim()
    if high > FINELY_TICKED * low:
        bar.minorticks_off()


def colour_scales(
    row: list[Panel], scale: str, share: bool = False, spec: Contoured = PLAIN
) -> list[ScalarMappable]:
    """Return a colour scale for each panel of one field.

    The panels get a common scale, unless that scale is linear and would leave some of them without
    contrast. `share` asks for a common scale even then. A last panel with much larger values than
    the others may get its own scale. `spec` may give the scales a range and contours.
    """
    fields, least_spans = [panel.field for panel in row], [panel.least for panel in row]
    mean = max(panel.mean for panel in row) if row[0].is_density else None
    limits = spec.limits(row[0].name)
    scales = norms(fields, least_spans, scale, mean, share, limits)
    return [ColourScale(norm, spec.contours) for norm in scales]
