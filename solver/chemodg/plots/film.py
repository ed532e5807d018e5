"""A run's leading field as a sequence of pictures of one size and on one scale."""

from collections.abc import Iterator

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from chemodg.plots import profiles
from chemodg.plots.fields import colour_scales, draw_panel, panels_of
from chemodg.plots.sections import Section
from chemodg.plots.style import styled
from chemodg.plots.subject import main_field, spread
from chemodg.results.run import Run

SIZE, DPI = (5, 4.2), 120
TRIANGLES = 40_000  # about as many as so small a picture can show
BETWEEN = 30  # frames of a line that has saved few snapshots


def film(run: Run, most: int | None = None) -> list[tuple[str, Image.Image]]:
    """Each picture, with its time in words."""
    with styled():
        canvas = FigureCanvasAgg(figure := Figure(SIZE, DPI))
        figure.set_layout_engine("none")  # so that nothing moves from frame to frame
        frames = (_of_a_line if run.is_on_a_line else _of_maps)(figure, run, most)
        return [(label, _picture(canvas)) for label in frames]


def length(run: Run) -> int:
    """The frames that its film has at most."""
    return min(len(run.profiles), BETWEEN) if _goes_between(run) else len(run.times)


def _goes_between(run: Run) -> bool:
    return run.is_on_a_line and len(run.times) <= 2 and bool(run.profiles)


def _of_maps(figure: Figure, run: Run, most: int | None) -> Iterator[str]:
    [row] = panels_of(run, [main_field(run)], spread(run.times, most), "cut", most=TRIANGLES)
    for panel, colours in zip(row, colour_scales(row, "auto", share=True), strict=True):
        figure.clear()
        draw_panel(figure, figure.add_axes((0.14, 0.11, 0.8, 0.81)), panel, colours)
        yield panel.title


def _of_a_line(figure: Figure, run: Run, most: int | None) -> Iterator[str]:
    u, count = run.leading, min(length(run), most or length(run))
    section = Section.of(run, count=count, between=_goes_between(run)).magnified()
    axes, curves = figure.add_axes((0.15, 0.11, 0.8, 0.81)), section.field(u)
    for profile, values in zip(section.profiles, curves, strict=True):
        axes.plot(profile.places, values, color="0.88", linewidth=0.6)
    profiles.frame_curves(axes, section, u, "auto")
    axes.grid(False)
    [line] = axes.plot([], [], color="#0072B2", linewidth=2)
    for profile, values, label in zip(section.profiles, curves, section.labels(), strict=True):
        line.set_data(profile.places, values)
        axes.set_title(label)
        yield label


def _picture(canvas: FigureCanvasAgg) -> Image.Image:
    canvas.draw()
    return Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
