"""The figure of a blow-up at time T.

It shows the maximum of the field against T − t, and profiles of the peak as it narrows.
"""

import numpy as np
from matplotlib.axes import Axes

from chemodg.plots.marks import ACCURATE_UNTIL, PALE, draw_mark, legend_handles
from chemodg.plots.numbers import record_field
from chemodg.plots.profiles import line_style, time_colours
from chemodg.plots.sections import Section, half_width, locate_peak, one_sided_profile
from chemodg.plots.style import (
    INSIDE,
    WIDTH,
    Drawing,
    line_colours,
    new_figure,
    new_panels,
    wrap_and_escape,
)
from chemodg.plots.subject import Subject, evenly_spaced
from chemodg.results import trust, words
from chemodg.results.growth_rates import other_power_laws
from chemodg.results.magnitudes import signed_maxima
from chemodg.results.run import Run
from chemodg.results.singularity import blow_up
from chemodg.study.figures import BlowUpFigure

MOST_RUNS, MOST_SHAPES = 4, 6
REACH = 5  # the length of the x axis of the rescaled profiles, in half widths at half maximum
ON_A_MESH = "A fixed mesh cannot follow one far; the adaptive engine can."
RESCALED = (
    "Profiles are rescaled by their height, and by ℓ, the distance at which that has halved. "
    "Where they coincide, the collapse is self-similar."
)
PAST_ACCURACY = f"{ACCURATE_UNTIL.meaning} Its later profiles are dashed."


def draw_blow_up(spec: BlowUpFigure, subject: Subject) -> Drawing:
    """Draw a row of three panels for each run that blows up, for at most `MOST_RUNS` runs.

    The panels show the maximum against T − t, the profiles of the peak, and the same profiles
    rescaled. If no run blows up, the figure holds only a sentence that says so.
    """
    outcomes = {setting: trust.outcome_of(run.history) for setting, run in subject.runs.items()}
    runs = [pair for pair in subject.runs.items() if outcomes[pair[0]] == "blow-up"]
    title = subject.title("the approach to the blow-up")
    if not runs:
        figure = new_figure(WIDTH, 1.5, title, subject.note)
        text = "No run has the verdict blow-up."
        if "quenching" in outcomes.values():
            text = "No field grows without bound: the solution quenches, so no law is fitted."
        elif not subject.first.case.traits.follows_blow_up:
            text += f" {ON_A_MESH}"
        figure.text(0.5, 0.5, text, ha="center")
        figure.subplots().set_axis_off()  # the layout engine needs a panel
        return Drawing(figure, subject.caption(title, text))
    shown = evenly_spaced(runs, MOST_RUNS)
    figure, panels = new_panels(3 * len(shown), 3, 2.4, title, subject.note)
    for n, (setting, run) in enumerate(shown):
        growth, plain, rescaled = panels[3 * n : 3 * n + 3]
        draw_power_law(growth, run)
        draw_peak_profiles(plain, run, is_rescaled=False)
        draw_peak_profiles(rescaled, run)
        plain.set_title(wrap_and_escape(setting, 30))
    selection = (
        f"These are {len(shown)} of the {len(runs)} runs that blow up." if shown != runs else ""
    )
    inaccurate = PAST_ACCURACY if any(trust.is_inaccurate(run.history) for _, run in shown) else ""
    return Drawing(figure, subject.caption(title, RESCALED, inaccurate, selection))


def draw_power_law(axes: Axes, run: Run) -> None:
    """Plot the maximum of each field that blows up against T − t, on log scales.

    T is the fitted blow-up time, and a dashed line shows the slope of each fitted law (T − t)^(−p).
    If no power law fits, the time at which the run stopped is used for T.
    """
    history = run.history
    laws = {run.leading: blow_up(history)} | other_power_laws(history)
    fits, handles = laws[run.leading].fits, []
    end = laws[run.leading].time if fits else float(history["time"][-1])
    is_inaccurate = trust.is_inaccurate(history)
    for (name, law), colour in zip(laws.items(), line_colours(len(laws)), strict=True):
        times, maxima = history["time"].values, signed_maxima(history, name)
        times, maxima = (x[(times < end) & (maxima > 0)] for x in (times, maxima))
        time_left = end - times
        record_field(axes, run, name, times, {"time_left": time_left, "maximum": maxima})
        axes.loglog(time_left, maxima, color=colour, alpha=PALE if is_inaccurate else None)
        if is_inaccurate:
            rows = max(1, int(np.sum(time_left >= end - run.accurate_until)))
            axes.plot(time_left[:rows], maxima[:rows], color=colour)
            draw_mark(axes, time_left[:rows][-1:], maxima[:rows][-1:], ACCURATE_UNTIL, colour)
        if fits:
            ends = np.array([time_left[-1], np.sqrt(time_left[-1] * time_left[0])])
            subject = f"{words.field(name)}: " if len(laws) > 1 else "(T − t)$^{-p}$\n"
            label = f"{subject}p = {words.with_error(law.rate, law.rate_error)}"
            line = 4 * maxima[-1] * (ends / ends[0]) ** -law.rate
            colour = colour if len(laws) > 1 else "#D55E00"
            handles += axes.plot(ends, line, "--", color=colour, linewidth=1, label=label)
    if handles := handles + legend_handles([ACCURATE_UNTIL] if is_inaccurate else []):
        axes.legend(handles=handles, loc="upper left", handlelength=1.5, fontsize=7)
    axes.set(xlabel="T − t" if fits else "time before the run stops")
    axes.set(ylabel=", ".join(f"max {words.field(name)}" for name in laws))
    axes.invert_xaxis()
    axes.grid()


def draw_peak_profiles(axes: Axes, run: Run, is_rescaled: bool = True, name: str = "") -> None:
    """Plot a field against the distance from its peak, at several times before the blow-up.

    The field is `name`, by default the one that stops the run. Only one side of the peak is shown.
    The times are chosen so that the maxima are evenly spaced on a log scale. With `is_rescaled`,
    each profile is divided by its maximum and the distance by its half width at half maximum, so
    that self-similar profiles coincide.
    """
    name = name or run.leading
    section = Section(run, run.profiles, "") if run.profiles else Section.of(run)
    shapes = [
        one_sided_profile(p.coordinates, values, *locate_peak(p.coordinates, values), section.reach)
        for p, values in zip(section.profiles, section.field(name), strict=True)
    ]
    times = [p.time for p, x in zip(section.profiles, shapes, strict=True) if half_width(*x) > 0]
    shapes = [shape for shape in shapes if half_width(*shape) > 0]
    label = words.field(name)
    if not shapes:
        axes.text(0.5, 0.5, f"{label} has no peak:\nit grows everywhere.", ha="center", va="center")
        axes.set_axis_off()
        return
    log_maxima = np.log([values[0] for _, values in shapes])
    targets = np.linspace(
        log_maxima[-1], min(log_maxima.min() + np.ptp(log_maxima) / 6, log_maxima[-1]), MOST_SHAPES
    )
    rows = np.unique([np.abs(log_maxima - log).argmin() for log in targets])
    chosen = [shapes[n] for n in rows]
    for n, (distances, values), colour in zip(rows, chosen, time_colours(len(rows)), strict=True):
        width, maximum = (half_width(distances, values), values[0]) if is_rescaled else (1, 1)
        height = trust.flagged(words.number(values[0], 1), run.history, times[n])
        style = line_style(run, times[n])
        axes.plot(distances / width, values / maximum, color=colour, linestyle=style, label=height)
        if is_rescaled:  # these numbers hold the plain profile too
            scales = {"half_width": width, "maximum": maximum}
            record_field(
                axes, run, name, times[n], {"distance": distances, "value": values} | scales
            )
    if is_rescaled:
        axes.set(xlabel="distance from the peak / ℓ", ylabel=f"{label} / max {label}")
        axes.set(xlim=(0, REACH), ylim=(0, 1.05))
        axes.legend(title=f"max {label}", title_fontsize=7, **INSIDE)
    else:
        maxima = [values[0] for _, values in chosen]
        axes.set(xlabel="distance from the peak", ylabel=label, xscale="log", yscale="log")
        axes.set(xlim=(half_width(*chosen[-1]) / 10, chosen[-1][0][-1]))
        axes.set(ylim=(min(maxima) / 100, 3 * max(maxima)))
    axes.grid()
