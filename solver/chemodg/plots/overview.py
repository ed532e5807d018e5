"""The four-panel summary of one run. The panels depend on its dimension and its verdict."""

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from chemodg.plots import blow_up, profiles
from chemodg.plots.curves import choose_scale, label_time_axes, record_series
from chemodg.plots.fields import colour_scales, draw_panel, panels_of, record_panel
from chemodg.plots.marks import Mark, draw_curve, in_order, legend_handles
from chemodg.plots.meshes import draw_mesh
from chemodg.plots.ranges import least_span_of_a_variable
from chemodg.plots.sections import Section
from chemodg.plots.style import INSIDE, Drawing, line_colours, new_panels
from chemodg.plots.subject import Subject, joined, main_field
from chemodg.results import trust, words
from chemodg.results.findings import describe_run
from chemodg.results.history import u_max
from chemodg.results.magnitudes import extremum_variable
from chemodg.results.run import Run
from chemodg.results.singularity import leading_variable
from chemodg.study.figures import OverviewFigure

LONGEST_LABEL = 16  # in characters, of a legend that has three columns above its panel


def draw_overview(spec: OverviewFigure, subject: Subject) -> Drawing:
    """Draw a four-panel summary of the run that blows up first, or else has the highest peak.

    The upper panels show the maximum over time and the field itself. The lower ones show the
    blow-up rate and rescaled profiles, or else profiles and either the mass or the mesh. Each
    further field that blows up gets a row of its own.
    """
    setting = max(subject.runs, key=lambda setting: strength(subject.runs[setting].history))
    run = subject.runs[setting]
    subject = Subject(joined(subject.heading, setting), {"": run})
    verdict, field, end = trust.outcome_of(run.history), main_field(run), run.times[-1]
    label = words.field(run.leading)

    title = subject.title(describe_run(run.history))
    others = run.growing[1:]
    figure, panels = new_panels(4 + 2 * len(others), 2, 2.5, title, subject.note)
    first, second, third, fourth = panels[:4]
    variable = leading_variable(run.history)
    remarks = draw_variable(first, run.history, variable, *map(extremum_variable, others))
    extreme = "the minimum" if verdict == "quenching" and variable.endswith("_min") else "the peak"
    _draw_field(figure, second, run, field, spec)
    when = "in space and time" if run.is_on_a_line else "at the last snapshot"
    shown = f"Above: {extreme} over time, and {label} {when}."
    if field == "u_lumped" and run.case.traits.has_cellwise_density:
        remarks.append(words.PROJECTION)
    if verdict == "blow-up":
        blow_up.draw_power_law(third, run)
        blow_up.draw_peak_profiles(fourth, run)
        for name, left, right in zip(others, panels[4::2], panels[5::2], strict=True):
            _draw_field(figure, left, run, name.removeprefix("−"), spec)
            blow_up.draw_peak_profiles(right, run, name=name)
        further = f", and then {words.listed(map(words.field, others))}" if others else ""
        below = f"Below: the approach to the blow-up{further}. {blow_up.RESCALED}"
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


def _draw_field(figure: Figure, axes: Axes, run: Run, name: str, spec: OverviewFigure) -> None:
    """Draw a field in colour: in space and time on a 1D mesh, or else at the last snapshot."""
    if run.is_on_a_line:
        profiles.paint(figure, axes, Section.of(run), name, spec=spec)
        return
    [[panel]] = panels_of(run, [name], run.times[-1:], "cut")
    draw_panel(figure, axes, panel, *colour_scales([panel], "auto", spec=spec))
    record_panel(axes, panel, run, run.times[-1])


def strength(history: xr.Dataset) -> tuple[bool, float]:
    """Return a key that sorts runs by how strongly they concentrate, from their histories.

    Runs that blow up or quench rank above all others, the earliest highest. The others are
    ranked by the maximum of the density.
    """
    if history.attrs["verdict"] == "blow-up":
        return True, -float(history["time"][-1])
    return False, float(u_max(history).max())


def draw_variable(axes: Axes, history: xr.Dataset, variable: str, *others: str) -> list[str]:
    """Plot variables of the history against time, and return caption text for their markers."""
    variables, marks, handles = (variable, *others), set[Mark](), []
    names = [history[v].attrs["long_name"].removesuffix(" at half its height") for v in variables]
    for shown, name, colour in zip(variables, names, line_colours(len(names)), strict=True):
        marks |= draw_curve(axes, history, shown, {"color": colour})
        record_series(axes, history, shown)
        handles += [Line2D([], [], color=colour, label=name)] if others else []
    if handles := handles + legend_handles(marks):
        axes.legend(handles=handles, **INSIDE)
    label_time_axes(axes, ", ".join(names))
    choose_scale([axes], "auto", least_span_of_a_variable(history, variable))
    return [mark.meaning for mark in in_order(marks)]
