"""What all figures share: the style, the note that names the mesh, and saving."""

import io
import math
import re
import textwrap
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chemodg.files import atomic

WIDTH = 7.2  # inches: a journal's full width
MOST_LABELS = 12  # in a legend beside the panels
# For a legend within a panel, where it may hide part of a curve.
INSIDE: dict[str, Any] = {"fontsize": 7, "frameon": True, "edgecolor": "none", "handlelength": 1.2}
_NO_LAYOUT: Any = {"figure.constrained_layout.use": False, "figure.autolayout": False}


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
        with styled(), mpl.rc_context(_NO_LAYOUT):
            _fix_layout(self.figure)
            for path in paths:
                with atomic(path) as draft:
                    self.figure.savefig(draft)


def _fix_layout(figure: Figure) -> None:
    """With a layout engine, even an idle one, each file is drawn twice."""
    if engine := figure.get_layout_engine():
        before, figure.dpi = figure.dpi, mpl.rcParams["savefig.dpi"]
        for _ in range(2):  # the ticks' labels follow the sizes of the panels, and change them
            engine.execute(figure)
        figure.dpi = before
    figure.set_layout_engine(None)


def styled() -> AbstractContextManager[None]:
    return mpl.style.context(Path(__file__).with_name("chemodg.mplstyle"))


def literal(text: str, width: int = 110) -> str:
    """A user's words, wrapped, and safe from being read as TeX."""
    whole = re.sub(" ([=±−]) ", "\N{NO-BREAK SPACE}\\1\N{NO-BREAK SPACE}", text)
    lines = textwrap.fill(whole, width, max_lines=3)
    return lines.replace("\N{NO-BREAK SPACE}", " ").replace("$", r"\$")


def new_figure(width: float, height: float, title: str, note: str) -> Figure:
    figure = InlineFigure(figsize=(width, height))
    figure.suptitle(literal(title, int(13 * width)), fontsize=10)
    figure.supxlabel(literal(note, int(17 * width)), fontsize=7, color="0.35")
    return figure


def new_panels(
    count: int, columns: int, height: float, title: str, note: str
) -> tuple[Figure, list[Axes]]:
    """A figure of the full width, with rows of this height."""
    rows = math.ceil(count / columns)
    figure = new_figure(WIDTH, 0.7 + height * rows, title, note)
    return figure, [figure.add_subplot(rows, columns, n + 1) for n in range(count)]


def columns_for(count: int) -> int:
    """So that the rows are full, and the panels large enough to read."""
    return 2 if count == 4 else min(count, 3 if count <= 9 else 4)


def line_colours(count: int) -> list[Any]:
    colours = mpl.rcParams["axes.prop_cycle"].by_key()["color"]
    if count <= len(colours):
        return list(colours[:count])
    return [mpl.colormaps["viridis"](0.9 * n / (count - 1)) for n in range(count)]
