"""One run in four panels, which its dimension and its verdict choose."""

import xarray as xr
from matplotlib.axes import Axes

from chemodg.config.figures import OverviewFigure
from chemodg.plots import collapse, profiles
from chemodg.plots.curves import choose_scale, label_time_axes
from chemodg.plots.fields import colour_scales, draw_panel, panels_of
from chemodg.plots.marks import draw_curve, in_order, keys_of
from chemodg.plots.meshes import draw_mesh
from chemodg.plots.ranges import least_span_of_a_variable
from chemodg.plots.sections import Section
from chemodg.plots.style import INSIDE, Drawing, new_panels
from chemodg.plots.subject import Subject, joined, main_field
from chemodg.results import words
from chemodg.results.findings import of_a_run
from chemodg.results.heights import peak_of
from chemodg.results.history import u_max


def draw_overview(spec: OverviewFigure, subject: Subject) -> Drawing:
    setting = max(subject.runs, key=lambda setting: strength(subject.runs[setting].history))
    run = subject.runs[setting]
    subject = Subject(joined(subject.heading, setting), {"": run})
    verdict, field, end = run.history.attrs["verdict"], main_field(run), run.times[-1]
    label = words.field(run.leading)

    title = subject.title(of_a_run(run.history))
    figure, (first, second, third, fourth) = new_panels(4, 2, 2.5, title, subject.note)
    remarks = draw_variable(first, run.history, peak_of(run.leading))
    if run.is_on_a_line:
        profiles.paint(figure, second, Section.of(run), field)
        shown = f"Above: the peak over time, and {label} in space and time."
    else:
        [row] = panels_of(run, [field], [end], "cut")
        draw_panel(figure, second, row[0], colour_scales(row, "auto")[0])
        shown = f"Above: the peak over time, and {label} at the last snapshot."
    if verdict == "blow-up":
        collapse.draw_law(third, run)
        collapse.draw_shapes(fourth, run)
        below = f"Below: the approach to the blow-up. {collapse.RESCALED}"
        return Drawing(figure, subject.caption(title, shown, below, *remarks))
    section = Section.of(run, count=profiles.USUAL_TIMES, between=len(run.times) <= 2)
    profiles.draw_curves(third, section, field)
    third.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, columnspacing=1, **INSIDE)
    if verdict == "bounded":
        draw_variable(fourth, run.history, "mass")
    else:
        draw_mesh([fourth], run, field, end)
    last = "the mass" if verdict == "bounded" else "the mesh about the peak"
    below = f"Below: {joined('profiles', section.where, by=' ')}, and {last}."
    return Drawing(figure, subject.caption(title, shown, below, *remarks))


def strength(history: xr.Dataset) -> tuple[bool, float]:
    """Orders runs: the earliest blow-up is the strongest, and then the highest peak."""
    if history.attrs["verdict"] == "blow-up":
        return True, -float(history["time"][-1])
    return False, float(u_max(history).max())


def draw_variable(axes: Axes, history: xr.Dataset, variable: str) -> list[str]:
    """Returns what its marks mean."""
    if marks := draw_curve(axes, history, variable, {"color": "black"}):
        axes.legend(handles=keys_of(marks), **INSIDE)
    name = history[variable].attrs["long_name"].removesuffix(" at half its height")
    label_time_axes(axes, name)
    choose_scale([axes], "auto", least_span_of_a_variable(history, variable))
    return [mark.meaning for mark in in_order(marks)]
