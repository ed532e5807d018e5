"""The figure of a blow-up: the peak's height against T − t, and its shape as it narrows."""

import numpy as np
from matplotlib.axes import Axes

from chemodg.config.figures import BlowUpFigure
from chemodg.plots.profiles import time_colours
from chemodg.plots.sections import Section, beyond, half_width, summit
from chemodg.plots.style import INSIDE, WIDTH, Drawing, literal, new_figure, new_panels
from chemodg.plots.subject import Subject, spread
from chemodg.results import words
from chemodg.results.run import Run
from chemodg.results.singularity import blow_up, stopping_field

MOST_RUNS, MOST_SHAPES = 4, 6
REACH = 5  # of a rescaled profile, in half widths
ON_A_MESH = "A fixed mesh cannot follow one far; the adaptive engine can."
RESCALED = (
    "Profiles are rescaled by their height, and by ℓ, the distance at which that has halved. "
    "Where they coincide, the collapse is self-similar."
)


def draw_blow_up(spec: BlowUpFigure, subject: Subject) -> Drawing:
    runs = [pair for pair in subject.runs.items() if pair[1].history.attrs["verdict"] == "blow-up"]
    title = subject.title("the approach to the blow-up")
    if not runs:
        figure = new_figure(WIDTH, 1.5, title, subject.note)
        text = "No run has the verdict blow-up."
        text += f" {ON_A_MESH}" * (subject.first.case.needs.mesh == "prepared")
        figure.text(0.5, 0.5, text, ha="center")
        return Drawing(figure, subject.caption(title, text))
    shown = spread(runs, MOST_RUNS)
    figure, places = new_panels(3 * len(shown), 3, 2.4, title, subject.note)
    for n, (setting, run) in enumerate(shown):
        law, plain, rescaled = places[3 * n : 3 * n + 3]
        draw_law(law, run)
        draw_shapes(plain, run, is_rescaled=False)
        draw_shapes(rescaled, run)
        plain.set_title(literal(setting, 30))
    some = f"These are {len(shown)} of the {len(runs)} runs that blow up." * (shown != runs)
    return Drawing(figure, subject.caption(title, RESCALED, some))


def draw_law(axes: Axes, run: Run) -> None:
    """Without a fit, the time at which the run stopped stands for T."""
    law, (name, heights) = blow_up(run.history), stopping_field(run.history)
    times = run.history["time"].values
    gaps = (law.time if law.fits else times[-1]) - times
    gaps, heights = (x[(gaps > 0) & (heights > 0)] for x in (gaps, heights))
    axes.loglog(gaps, heights, color="black")
    if law.fits:
        ends = np.array([gaps[-1], np.sqrt(gaps[-1] * gaps[0])])
        label = f"(T − t)$^{{-p}}$\np = {words.with_error(law.rate, law.rate_error)}"
        line = 4 * heights[-1] * (ends / ends[0]) ** -law.rate
        axes.plot(ends, line, "--", color="#D55E00", linewidth=1, label=label)
        axes.legend(loc="upper left", handlelength=1.5)
    axes.set(xlabel="T − t" if law.fits else "time before the run stops")
    axes.set(ylabel=f"max {words.field(name)}")
    axes.invert_xaxis()
    axes.grid()


def draw_shapes(axes: Axes, run: Run, is_rescaled: bool = True) -> None:
    """The profile on one side of the peak, at heights that are evenly spread on a log scale."""
    name = run.leading
    section = Section(run, run.profiles, "") if run.profiles else Section.of(run)
    shapes = [
        beyond(profile.places, values, *summit(profile.places, values))
        for profile, values in zip(section.profiles, section.field(name), strict=True)
    ]
    shapes = [shape for shape in shapes if half_width(*shape) > 0]
    label = words.field(name)
    if not shapes:
        axes.text(0.5, 0.5, f"{label} has no peak:\nit grows everywhere.", ha="center", va="center")
        axes.set_axis_off()
        return
    logs = np.log([values[0] for _, values in shapes])
    wanted = np.linspace(logs[-1], min(logs.min() + np.ptp(logs) / 6, logs[-1]), MOST_SHAPES)
    chosen = [shapes[n] for n in np.unique([np.abs(logs - log).argmin() for log in wanted])]
    for (distances, values), colour in zip(chosen, time_colours(len(chosen)), strict=True):
        width, height = (half_width(distances, values), values[0]) if is_rescaled else (1, 1)
        axes.plot(
            distances / width, values / height, color=colour, label=words.number(values[0], 1)
        )
    if is_rescaled:
        axes.set(xlabel="distance from the peak / ℓ", ylabel=f"{label} / max {label}")
        axes.set(xlim=(0, REACH), ylim=(0, 1.05))
        axes.legend(title=f"max {label}", title_fontsize=7, **INSIDE)
    else:
        heights = [values[0] for _, values in chosen]
        axes.set(xlabel="distance from the peak", ylabel=label, xscale="log", yscale="log")
        axes.set(xlim=(half_width(*chosen[-1]) / 10, chosen[-1][0][-1]))
        axes.set(ylim=(min(heights) / 100, 3 * max(heights)))
    axes.grid()
