"""The four-panel summary of one run. The panels depend on its dimension and its verdict."""

import xarray as xr
from matplotlib.axes import Axes

from chemodg.plots import blow_up, profiles
from chemodg.plots.curves import choose_scale, label_time_axes
from chemodg.plots.fields import colour_scales, draw_panel, panels_of
from chemodg.plots.marks import draw_curve, in_order, legend_handles
from chemodg.plots.meshes import draw_mesh
from chemodg.plots.ranges import least_span_of_a_variable
from chemodg.plots.sections import Section
from chemodg.plots.style import INSIDE, Drawing, new_panels
from chemodg.plots.subject import Subject, joined, main_field
from chemodg.results import trust, words
from chemodg.results.findings import describe_run
from chemodg.results.history import u_max
from chemodg.results.singularity import leading_variable
from chemodg.study.figures import OverviewFigure

LONGEST_LABEL = 16  # in characters, of a legend that has three columns above its panel


def draw_overview(spec: OverviewFigure, subject: Subject) -> Drawing:
    """Draw a four-panel summary of the run that blows up first, or else has the highest peak.

    The upper panels show the maximum over time and the field itself. The lower ones show the
    blow-up rate and rescaled profiles, or else profiles and either the mass or the mesh.
    """
    setting = max(subject.runs, key=lambda setting: strength(subject.runs[setting].history))
    run = subject.runs[setting]
    subject = Subject(joined(subject.heading, setting), {"": run})
    verdict, field, end = trust.outcome_of(run.history), main_field(run), run.times[-1]
    label = words.field(run.leading)

    title = subject.title(describe_run(run.history))
    figure, (first, second, third, fourth) = new_panels(4, 2, 2.5, title, subject.note)
    variable = leading_variable(run.history)
    remarks = draw_variable(first, run.history, variable)
    extreme = "the minimum" if verdict == "quenching" and variable.endswith("_min") else "the peak"
    if run.is_on_a_line:
        profiles.paint(figure, second, Section.of(run), field)
        shown = f"Above: {extreme} over time, and {label} in space and time."
    else:
        [row] = panels_of(run, [field], [end], "cut")
        draw_panel(figure, second, row[0], colour_scales(row, "auto")[0])
        shown = f"Above: {extreme} over time, and {label} at the last snapshot."
    if verdict == "blow-up":
        blow_up.draw_power_law(third, run)
        blow_up.draw_peak_profiles(fourth, run)
        below = f"Below: the approach to the blow-up. {blow_up.RESCALED}"
        return Drawing(figure, subject.caption(title, shown, below, *remarks))
    section = Section.of(run, count=profiles.USUAL_TIMES, between=len(run.times) <= 2)
    profiles.draw_curves(third, section, field)
    columns = 3 if max(map(len, section.labels())) <= LONGEST_LABEL else 2
    third.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=columns, columnspacing=1, **INSIDE
    )
    shows_mass = verdict in ("bounded", "quenching")
    if shows_mass:
        draw_variable(fourth, run.history, "mass")
    else:
        draw_mesh([fourth], run, field, end)
    last = "the mass" if shows_mass else "the mesh about the peak"
    below = f"Below: {joined('profiles', section.where, by=' ')}, and {last}."
    return Drawing(figure, subject.caption(title, shown, below, *remarks))


def strength(history: xr.Dataset) -> tuple[bool, float]:
    """Return a key that sorts runs by how strongly they concentrate, from their histories.

    Runs that blow up or quench rank above all others, the earliest highest. The others are
    ranked by the maximum of the density.
    """
    if history.attrs["verdict"] == "blow-up":
        return True, -float(history["time"][-1])
    return False, float(u_max(history).max())


def draw_variable(axes: Axes, history: xr.Dataset, variable: str) -> list[str]:
    """Plot a variable of the history against time, and return caption text for its markers."""
    if marks := draw_curve(axes, history, variable, {"color": "black"}):
        axes.legend(handles=legend_handles(marks), **INSIDE)
    name = history[variable].attrs["long_name"].removesuffix(" at half its height")
    label_time_axes(axes, name)
    choose_scale([axes], "auto", least_span_of_a_variable(history, variable))
    return [mark.meaning for mark in in_order(marks)]
