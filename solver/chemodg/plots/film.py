"""The frames of an animation of a run, all of one size and drawn on a common scale.

They show the field that blows up, or else the density.
"""

from collections.abc import Iterator

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from chemodg.plots import profiles
from chemodg.plots.fields import colour_scales, draw_panel, panels_of
from chemodg.plots.sections import Section
from chemodg.plots.style import styled, wrap_and_escape
from chemodg.plots.subject import evenly_spaced, main_field
from chemodg.results import words
from chemodg.results.magnitudes import signed_maxima
from chemodg.results.run import Run

SIZE, DPI = (5, 4.5), 120
TRIANGLES = 40_000  # about as many triangles as a frame of this size can resolve
BETWEEN = 30  # the most frames that are taken from the profiles stored between snapshots


def film(run: Run, most: int | None = None, title: str = "") -> list[tuple[str, Image.Image]]:
    """Return the frames of a run's animation, at most `most`, as pairs of time label and image.

    Each frame has the `title` above it.
    """
    with styled():
        figure = Figure(SIZE, DPI)
        canvas = FigureCanvasAgg(figure)
        figure.set_layout_engine("none")  # so that nothing moves from frame to frame
        draw_frames = _draw_curve_frames if run.is_on_a_line else _draw_map_frames
        frames = []
        for label in draw_frames(figure, run, most):
            figure.suptitle(wrap_and_escape(title, 62, 2), y=0.99, fontsize=9, fontweight="bold")
            frames.append((label, _picture(canvas)))
        return frames


def frame_count(run: Run) -> int:
    """Return the number of frames that are available for a run's animation."""
    return min(len(run.profiles), BETWEEN) if _uses_profiles(run) else len(run.times)


def _uses_profiles(run: Run) -> bool:
    """Return whether to animate the profiles that a run stored between its snapshots.

    They are used for a run on a one-dimensional mesh that has at most two snapshots.
    """
    return run.is_on_a_line and len(run.times) <= 2 and bool(run.profiles)


def _draw_map_frames(figure: Figure, run: Run, most: int | None) -> Iterator[str]:
    """Draw each snapshot in turn on `figure` as a colour map, and yield its time label.

    A 3D domain is cut by one plane throughout, which passes through the highest of the peaks.
    """
    times = evenly_spaced(run.times, most)
    peaks = np.interp(times, run.history["time"], signed_maxima(run.history, run.leading))
    [row] = panels_of(run, [main_field(run)], times, "cut", "", TRIANGLES, times[peaks.argmax()])
    for panel, colours, peak in zip(
        row, colour_scales(row, "auto", share=True), peaks, strict=True
    ):
        figure.clear()
        draw_panel(figure, axes := figure.add_axes((0.14, 0.1, 0.8, 0.75)), panel, colours)
        if panel.name == "u_lumped":
            axes.set_title(f"{axes.get_title()}, max u = {words.number(peak)}")
        yield panel.title


def _draw_curve_frames(figure: Figure, run: Run, most: int | None) -> Iterator[str]:
    """Draw a 1D run's profile at each time in turn on `figure`, and yield its time label.

    The profiles at all the other times are shown in grey behind the current one.
    """
    name, count = run.leading, min(frame_count(run), most or frame_count(run))
    section = Section.of(run, count=count, between=_uses_profiles(run)).magnified()
    axes, curves = figure.add_axes((0.15, 0.1, 0.8, 0.75)), section.field(name)
    for profile, values in zip(section.profiles, curves, strict=True):
        axes.plot(profile.coordinates, values, color="0.88", linewidth=0.6)
    profiles.frame_curves(axes, section, name, "auto")
    axes.grid(False)
    [line] = axes.plot([], [], color="#0072B2", linewidth=2)
    for profile, values, label in zip(section.profiles, curves, section.labels(), strict=True):
        line.set_data(profile.coordinates, values)
        line.set_linestyle(profiles.line_style(run, profile.time))
        axes.set_title(label)
        yield label


def _picture(canvas: FigureCanvasAgg) -> Image.Image:
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
