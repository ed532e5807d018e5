"""Figures along a line or a radius: a curve for each time, or space and time in colour."""

from collections.abc import Iterator

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from chemodg.arrays import Array
from chemodg.config.figures import AlongALine, OfSnapshots
from chemodg.plots.ranges import least_span, mean_of, norms, widen
from chemodg.plots.sections import Section, beyond, half_width
from chemodg.plots.style import INSIDE, Drawing, columns_for, literal, new_panels
from chemodg.plots.subject import Subject, joined, shown_as, spread
from chemodg.results import words
from chemodg.results.run import Run

SPAN = 1e3  # of the peaks, beyond which a log scale suits
USUAL_TIMES, MOST_LABELS = 6, 8
PIXELS = 600  # along each side of a space–time plot


def draw_profiles(spec: OfSnapshots, subject: Subject) -> Drawing:
    ends, sections = spec.line if isinstance(spec, AlongALine) else None, {}
    for setting, run in subject.runs.items():
        has_few = len(run.times) <= 2
        count = spec.count or (USUAL_TIMES if has_few else None)
        sections[setting] = Section.of(run, spec.times, count, ends, between=has_few)
    title = subject.title(_labels(spec, subject))
    figure, panels = _panels(spec, sections, title, subject.note)
    is_shared = len({tuple(section.labels()) for section in sections.values()}) == 1
    for axes, name, section in panels:
        draw_curves(axes, section, name, spec.scale)
        if not is_shared and name == spec.fields[0]:
            axes.legend(**INSIDE)
    if is_shared:
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center")
    return Drawing(figure, subject.caption(title, _lines(sections)))


def draw_space_time(spec: AlongALine, subject: Subject) -> Drawing:
    sections = {
        setting: Section.of(run, spec.times, spec.count, spec.line)
        for setting, run in subject.runs.items()
    }
    title = subject.title(f"{_labels(spec, subject)} in space and time")
    figure, panels = _panels(spec, sections, title, subject.note)
    for axes, name, section in panels:
        paint(figure, axes, section, name, spec.scale)
    return Drawing(figure, subject.caption(title, _lines(sections)))


def _panels(
    spec: OfSnapshots, sections: dict[str, Section], title: str, note: str
) -> tuple[Figure, Iterator[tuple[Axes, str, Section]]]:
    """One for each field and run."""
    pairs = [(name, setting) for name in spec.fields for setting in sections]
    columns = columns_for(len(sections) if len(sections) > 1 else len(pairs))
    height = {1: 3.0, 2: 2.4}.get(columns, 2.0)
    figure, places = new_panels(len(pairs), columns, height, title, note)
    for axes, (_, setting) in zip(places, pairs, strict=True):
        axes.set_title(literal(setting, 90 // columns))
    return figure, (
        (axes, name, sections[at]) for axes, (name, at) in zip(places, pairs, strict=True)
    )


def draw_curves(axes: Axes, section: Section, name: str, scale: str = "auto") -> None:
    """From pale to dark, as time goes on."""
    section, name = section.magnified(), shown_as(section.run, name)
    curves, labels = section.field(name), section.labels()
    named = spread(labels, MOST_LABELS)
    for profile, values, label, colour in zip(
        section.profiles, curves, labels, time_colours(len(curves)), strict=True
    ):
        axes.plot(profile.places, values, color=colour, label=label * (label in named))
    frame_curves(axes, section, name, scale)


def frame_curves(axes: Axes, section: Section, name: str, scale: str) -> None:
    """Give the axes the labels, scales and limits that suit all of these curves."""
    curves = [values for values in section.field(name) if np.isfinite(values).any()]
    axes.set(ylabel=_label(section.run, name))
    _label_places(axes, section)
    axes.grid()
    if not curves:
        axes.text(0.5, 0.5, "The line misses the domain.", ha="center", transform=axes.transAxes)
        return
    low, peaks = min(map(np.nanmin, curves)), [top for x in curves if (top := np.nanmax(x)) > 0]
    span = SPAN / 100 if section.is_log else SPAN
    is_wide = peaks and max(peaks) > span * min(peaks) and low > -0.1 * max(peaks)
    if peaks and (scale == "log" or (scale == "auto" and is_wide)):
        axes.set(yscale="log", ylim=(max(low / 2, min(peaks) / 1e3), 2 * max(peaks)))
    # A line that misses the peak has a size of its own.
    first, last = (least_span(section.run.history, name, t) for t in (0, section.profiles[-1].time))
    own = section.run.case.scheme.accuracy * max(abs(low), *peaks, 0)
    widen(axes, min(last, max(own, first / 100)) or last)


def paint(figure: Figure, axes: Axes, section: Section, name: str, scale: str = "auto") -> None:
    """Space across and time upwards. Between the profiles, it is linear in time."""
    name, is_dense = shown_as(section.run, name), section.is_dense
    *before, last = map(np.nanmax, map(np.nan_to_num, section.leading))
    if not is_dense and len(before) > 1 and last > 3 * before[-1] > 0:  # no line leads to a blow-up
        section = section._replace(profiles=section.profiles[:-1])
    section = section.magnified()
    times, (low, high) = [profile.time for profile in section.profiles], _span(section)
    places = (np.geomspace if section.is_log else np.linspace)(low, high, PIXELS)
    curves = section.field(name)
    rows = [np.interp(places, p.places, x) for p, x in zip(section.profiles, curves, strict=True)]
    _label_places(axes, section)
    if times[0] == times[-1] or not np.isfinite(rows).any():
        axes.text(0.5, 0.5, "There is nothing to draw.", ha="center", transform=axes.transAxes)
        return
    history = section.run.history
    if singular := is_dense and section.is_log and history.attrs.get("singular_time"):
        gaps = np.geomspace(singular - times[0], singular - times[-1], PIXELS)
        moments, heights = singular - gaps, gaps
        axes.set(ylabel="T − t", yscale="log")
    else:
        moments = heights = np.linspace(times[0], times[-1], PIXELS)
        axes.set(ylabel="t")
        axes.ticklabel_format(axis="y", scilimits=(-2, 4))
    image = np.transpose([np.interp(moments, times, column) for column in np.transpose(rows)])
    is_leading = name.removesuffix("_lumped") == section.run.leading
    mean = mean_of(history, name) if is_leading else None
    [norm] = norms([np.concatenate(curves)], [least_span(history, name)], scale, mean, share=True)
    is_cut = isinstance(norm, LogNorm) and np.nanmin(image) < norm.vmin
    image = np.maximum(image, np.array(norm.vmin))
    mesh = axes.pcolormesh(places, heights, image, norm=norm, rasterized=True)
    axes.set_ylim(heights[0], heights[-1])
    figure.colorbar(
        mesh, ax=axes, label=_label(section.run, name), extend="min" if is_cut else "neither"
    )


def time_colours(count: int) -> Array:
    return mpl.colormaps["viridis"](np.linspace(0, 0.85, count)[::-1])


def _span(section: Section) -> tuple[float, float]:
    places, last = section.profiles[-1].places, section.leading[-1]
    if section.is_log:
        return half_width(*beyond(places, last, 0, 1)) / 30, places[-1]
    return places[0], places[-1]


def _label_places(axes: Axes, section: Section) -> None:
    scale = "log" if section.is_log else "linear"
    axes.set(xlabel=section.axis, xscale=scale, xlim=_span(section))


def _label(run: Run, name: str) -> str:
    """The paper's u is constant on each cell, so a curve is its projection."""
    name = name.removesuffix("_lumped")
    return words.field("u_lumped" if name == "u" and run.case.needs.mesh == "prepared" else name)


def _labels(spec: OfSnapshots, subject: Subject) -> str:
    return ", ".join(_label(subject.first, shown_as(subject.first, name)) for name in spec.fields)


def _lines(sections: dict[str, Section]) -> str:
    wheres = {section.where: setting for setting, section in sections.items() if section.where}
    said = (joined(where, at * (len(wheres) > 1), by=" at ") for where, at in wheres.items())
    return f"The line runs {'; '.join(said)}." if wheres else ""
