"""What all figures share: the style, the note that names the mesh, and saving."""

import io
import textwrap
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import matplotlib.style
from matplotlib.figure import Figure

from chemodg.files import atomic

WIDTH = 7.2  # inches: a journal's full width


class InlineFigure(Figure):
    """A figure that a notebook shows without pyplot, which would want a screen."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        with styled():
            self.savefig(image, format="png", dpi=110)
        return image.getvalue()


class Drawing(NamedTuple):
    figure: Figure
    caption: str

    def save(self, *paths: Path) -> None:
        for path in paths:
            with styled(), atomic(path) as draft:
                self.figure.savefig(draft)
            self.figure.set_layout_engine("none")  # later formats reuse the layout


def styled() -> AbstractContextManager[None]:
    return mpl.style.context(Path(__file__).with_name("chemodg.mplstyle"))


def literal(text: str, width: int = 110) -> str:
    """A user's words, wrapped, and safe from being read as TeX."""
    return textwrap.fill(text, width, max_lines=3).replace("$", r"\$")


def new_figure(width: float, height: float, title: str, note: str) -> Figure:
    figure = InlineFigure(figsize=(width, height))
    figure.suptitle(literal(title, int(13 * width)), fontsize=10)
    figure.supxlabel(literal(note, int(17 * width)), fontsize=7, color="0.35")
    return figure


def line_colours(count: int) -> list[Any]:
    colours = mpl.rcParams["axes.prop_cycle"].by_key()["color"]
    if count <= len(colours):
        return list(colours[:count])
    return [mpl.colormaps["viridis"](0.9 * n / (count - 1)) for n in range(count)]
