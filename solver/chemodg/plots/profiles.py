"""Figures of fields along a line or a radius: a curve for each time, or a space–time plot."""

from collections.abc import Iterator
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chemodg.arrays import Array
from chemodg.plots.colours import PLAIN, ColourScale, add_colour_bar
from chemodg.plots.marks import veil
from chemodg.plots.numbers import RASTER, record_field, rounded
from chemodg.plots.ranges import least_span, mean_of, norms, set_range, widen
from chemodg.plots.sections import Section, half_width, one_sided_profile
from chemodg.plots.style import (
    INSIDE,
    Drawing,
    columns_for,
    map_colours,
    new_panels,
    wrap_and_escape,
)
from chemodg.plots.subject import Subject, evenly_spaced, joined, shown_as
from chemodg.results import trust, words
from chemodg.results.run import Run
from chemodg.study.appearance import Contoured
from chemodg.study.figures import AlongALine, OfSnapshots

SPAN = 1e3  # the y axis is logarithmic if the curves' maxima differ by more than this factor
USUAL_TIMES = 6  # the default number of curves for a run with few snapshots
MOST_LABELS = 8  # the most curves that a legend names
PIXELS = 600  # along each side of a space–time plot


def draw_profiles(spec: OfSnapshots, subject: Subject) -> Drawing:
    """Draw fields along a line, with a panel for each field and run, and a curve for each time."""
    ends = spec.line if isinstance(spec, AlongALine) else None
    sections = {}
    for setting, run in subject.runs.items():
        has_few = len(run.times) <= 2
        count = spec.count or (USUAL_TIMES if has_few else None)
        sections[setting] = Section.of(run, spec.times, count, ends, between=has_few)
    title = subject.title(_labels(spec, subject))
    figure, panels = _panels(spec, sections, title, subject.note)
    is_shared = len({tuple(section.labels()) for section in sections.values()}) == 1
    for axes, name, section in panels:
        draw_curves(axes, section, name, spec.scale)
        set_range(axes, spec.limits(name))
        if not is_shared and name == spec.fields[0]:
            axes.legend(**INSIDE)
    if is_shared:
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    return Drawing(figure, subject.caption(title, _describe_lines(sections)))


def draw_space_time(spec: AlongALine, subject: Subject) -> Drawing:
    """Draw a space–time colour plot along a line, for each field and run."""
    sections = {
        setting: Section.of(run, spec.times, spec.count, spec.line)
        for setting, run in subject.runs.items()
    }
    title = subject.title(f"{_labels(spec, subject)} in space and time")
    figure, panels = _panels(spec, sections, title, subject.note)
    for axes, name, section in panels:
        paint(figure, axes, section, name, spec.scale, spec)
    return Drawing(figure, subject.caption(title, _describe_lines(sections)))


def _panels(
    spec: OfSnapshots, sections: dict[str, Section], title: str, note: str
) -> tuple[Figure, Iterator[tuple[Axes, str, Section]]]:
    """Create a figure with an empty panel for each field in `spec` and each run.

    `sections` holds each run's profiles along a line, by panel title. Return the figure and, for
    each panel, its axes, the field's name and the run's profiles.
    """
    pairs = [(name, setting) for name in spec.fields for setting in sections]
    columns = columns_for(len(sections) if len(sections) > 1 else len(pairs))
    height = {1: 3.0, 2: 2.4}.get(columns, 2.0)
    figure, all_axes = new_panels(len(pairs), columns, height, title, note)
    for axes, (_, setting) in zip(all_axes, pairs, strict=True):
        axes.set_title(wrap_and_escape(setting, 90 // columns))
    return figure, (
        (axes, name, sections[at]) for axes, (name, at) in zip(all_axes, pairs, strict=True)
    )


def draw_curves(axes: Axes, section: Section, name: str, scale: str = "auto") -> None:
    """Plot the field `name` along a line at each time of `section`, later times darker."""
    section, name = section.magnified(), shown_as(section.run, name)
    curves, labels = section.field(name), section.labels()
    named = evenly_spaced(labels, MOST_LABELS)
    for profile, values, label, colour in zip(
        section.profiles, curves, labels, time_colours(len(curves)), strict=True
    ):
        style = line_style(section.run, profile.time)
        shown = label if label in named else ""
        axes.plot(profile.coordinates, values, color=colour, linestyle=style, label=shown)
        _record(axes, section, name, profile.time, profile.coordinates, values)
    frame_curves(axes, section, name, scale)


def _record(
    axes: Axes, section: Section, name: str, times: Any, coordinates: Array, values: Array
) -> None:
    """Record values of the field `name` along the line of `section`, among a figure's numbers."""
    axis = "distance" if section.axis.startswith("distance") else section.axis[0]
    record_field(axes, section.run, name, times, {axis: coordinates, "value": values})


def line_style(run: Run, time: float) -> Literal["-", "--"]:
    """Return the line style of a run's profile at `time`: dashed if inaccurate, and else solid."""
    return "--" if trust.is_inaccurate(run.history, time) else "-"


def frame_curves(axes: Axes, section: Section, name: str, scale: str) -> None:
    """Set the labels, scales and limits of `axes` to suit a field's profiles at all times."""
    curves = [values for values in section.field(name) if np.isfinite(values).any()]
    axes.set(ylabel=_label(section.run, name))
    _set_position_axis(axes, section)
    axes.grid()
    if not curves:
        axes.text(0.5, 0.5, "The line misses the domain.", ha="center", transform=axes.transAxes)
        return
    low, peaks = min(map(np.nanmin, curves)), [top for x in curves if (top := np.nanmax(x)) > 0]
    ratio = SPAN / 100 if section.is_log else SPAN
    is_wide = peaks and max(peaks) > ratio * min(peaks) and low > -0.1 * max(peaks)
    if peaks and (scale == "log" or (scale == "auto" and is_wide)):
        axes.set(yscale="log", ylim=(max(low / 2, min(peaks) / 1e3), 2 * max(peaks)))
    # On a line that misses the peak, values may be far below the field's maximum. The smallest
    # range of the axis then follows the values on the line.
    first, last = (least_span(section.run.history, name, t) for t in (0, section.profiles[-1].time))
    line_span = section.run.case.scheme.accuracy * max(abs(low), *peaks, 0)
    widen(axes, min(last, max(line_span, first / 100)) or last)


def paint(
    figure: Figure,
    axes: Axes,
    section: Section,
    name: str,
    scale: str = "auto",
    spec: Contoured = PLAIN,
) -> None:
    """Draw a field as a space–time colour plot, with position across and time upwards.

    Values are interpolated linearly in time between the profiles of `section`. A row of pixels that
    spans several profiles shows their maximum, so that the path of a fast peak is unbroken. Times
    at which the run is inaccurate are hatched. `spec` may give a range and contours.
    """
    name, is_dense = shown_as(section.run, name), section.is_dense
    *before, last = map(np.nanmax, map(np.nan_to_num, section.leading))
    # Linear interpolation in time cannot represent a blow-up, so drop a last snapshot that jumps.
    if not is_dense and len(before) > 1 and last > 3 * before[-1] > 0:
        section = section._replace(profiles=section.profiles[:-1])
    section = section.magnified()
    times, (low, high) = [profile.time for profile in section.profiles], _span(section)
    coordinates = (np.geomspace if section.is_log else np.linspace)(low, high, PIXELS)
    curves = section.field(name)
    rows = [
        np.interp(coordinates, p.coordinates, x)
        for p, x in zip(section.profiles, curves, strict=True)
    ]
    _set_position_axis(axes, section)
    if times[0] == times[-1] or not np.isfinite(rows).any():
        axes.text(0.5, 0.5, "There is nothing to draw.", ha="center", transform=axes.transAxes)
        return
    history = section.run.history
    blow_up_time = history.attrs.get("singular_time")
    if is_dense and section.is_log and blow_up_time:
        gaps = np.geomspace(blow_up_time - times[0], blow_up_time - times[-1], PIXELS)
        pixel_times, ordinates = blow_up_time - gaps, gaps
        axes.set(ylabel="T − t", yscale="log")
    else:
        pixel_times = ordinates = np.linspace(times[0], times[-1], PIXELS)
        axes.set(ylabel="t")
        axes.ticklabel_format(axis="y", scilimits=(-2, 4))
    image = np.transpose([np.interp(pixel_times, times, column) for column in np.transpose(rows)])
    step = PIXELS // RASTER
    grid = np.meshgrid(coordinates[::step], pixel_times[::step])
    _record(
        axes,
        section,
        name,
        grid[1].ravel(),
        grid[0].ravel(),
        rounded(image[::step, ::step].ravel()),
    )
    image = _with_fast_peaks(image, pixel_times, np.array(rows), times)
    mean = mean_of(history, name) if name.removesuffix("_lumped") in section.run.growing else None
    least = [least_span(history, name)]
    [norm] = norms([np.concatenate(curves)], least, scale, mean, True, spec.limits(name))
    colours = ColourScale(norm, spec.contours)
    axes.pcolormesh(
        coordinates, ordinates, image.clip(colours.get_clim()[0]), norm=norm, rasterized=True
    )
    if len(colours.levels):
        axes.contour(coordinates, ordinates, image, **colours.contour_style)
    if trust.is_inaccurate(history, times[-1]):
        start = np.interp(trust.accurate_until(history), pixel_times, ordinates)
        veil(axes, float(start), ordinates[-1])
    axes.set_ylim(ordinates[0], ordinates[-1])
    add_colour_bar(figure, axes, colours, image, label=_label(section.run, name))


def _with_fast_peaks(image: Array, pixel_times: Array, rows: Array, times: list[float]) -> Array:
    """Return a space–time image in which each row is at least the profiles nearest to it in time.

    `image` has a row for each of `pixel_times`, and `rows` has a profile for each of `times`.
    """
    nearest = np.searchsorted((pixel_times[1:] + pixel_times[:-1]) / 2, times)
    is_crowded = np.bincount(nearest)[nearest] > 1
    image = image.copy()
    np.maximum.at(image, nearest[is_crowded], rows[is_crowded])
    return image


def time_colours(count: int) -> Array:
    """Return `count` RGBA colours for successive times, from pale to dark."""
    return map_colours(count)[::-1]


def _span(section: Section) -> tuple[float, float]:
    """Return the limits of the position axis for plotting a run's profiles along a line."""
    coordinates, last = section.profiles[-1].coordinates, section.leading[-1]
    if section.is_log:
        return half_width(*one_sided_profile(coordinates, last, 0, 1)) / 30, coordinates[-1]
    return coordinates[0], coordinates[-1]


def _set_position_axis(axes: Axes, section: Section) -> None:
    """Set the label, scale and limits of the x axis, which shows position along the line."""
    scale = "log" if section.is_log else "linear"
    axes.set(xlabel=section.axis, xscale=scale, xlim=_span(section))


def _label(run: Run, name: str) -> str:
    """Return the axis label for a field's profile.

    If the scheme's u is constant on each cell, the curve shows the continuous projection of u, and
    is labelled as such.
    """
    name = name.removesuffix("_lumped")
    return words.field("u_lumped" if name == "u" and run.case.traits.has_cellwise_density else name)


def _labels(spec: OfSnapshots, subject: Subject) -> str:
    """Return the labels of the figure's fields, joined by commas for its title."""
    return ", ".join(_label(subject.first, shown_as(subject.first, name)) for name in spec.fields)


def _describe_lines(sections: dict[str, Section]) -> str:
    """Return a caption sentence that gives the end points of the sampling lines.

    The result is empty if every line is a one-dimensional mesh itself.
    """
    settings = {section.where: setting for setting, section in sections.items() if section.where}
    phrases = (
        joined(where, setting if len(settings) > 1 else "", by=" at ")
        for where, setting in settings.items()
    )
    return f"The line runs {'; '.join(phrases)}." if settings else ""
