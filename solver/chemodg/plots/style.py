"""What all figures share: the Matplotlib style, layout, colours, text wrapping and saving."""

import io
import math
import re
import textwrap
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib as mpl
import matplotlib.style
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from chemodg.files import atomic

HEADINGS_HEIGHT = 0.45  # inches, of the title and the footnote together
WIDTH = 7.2  # inches: a journal's full width
PALEST = 0.73  # the greatest brightness of a curve, which is that of the green-yellow of viridis
MOST_LABELS = 12  # the maximum number of lines named in a legend beside the panels
# The options of a legend inside a panel, where it may hide part of a curve.
INSIDE: dict[str, Any] = {"fontsize": 7, "frameon": True, "edgecolor": "none", "handlelength": 1.2}
_NO_LAYOUT: Any = {"figure.constrained_layout.use": False, "figure.autolayout": False}


class InlineFigure(Figure):
    """A Matplotlib figure that a notebook can display without pyplot, which may need a screen.

    `numbers` holds tables of the values that it shows; see `chemodg.plots.numbers`.
    """

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.numbers: list[pd.DataFrame] = []

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        with styled():
            self.savefig(image, format="png", dpi=110)
        return image.getvalue()


class Drawing(NamedTuple):
    """A Matplotlib figure and its caption."""

    figure: Figure
    caption: str

    def save(self, *paths: Path) -> None:
        """Write the figure atomically to each path, in the format that the path's suffix names."""
        with styled(), mpl.rc_context(_NO_LAYOUT):
            _freeze_layout(self.figure)
            for path in paths:
                with atomic(path) as draft:
                    self.figure.savefig(draft)


def _freeze_layout(figure: Figure) -> None:
    """Compute the figure's layout at the resolution of the saved files, and then freeze it.

    Matplotlib draws a figure twice for each file while it has a layout engine, even an idle one.
    """
    if engine := figure.get_layout_engine():
        original_dpi, figure.dpi = figure.dpi, mpl.rcParams["savefig.dpi"]
        # Two passes, since the tick labels depend on the sizes of the panels and also change them.
        for _ in range(2):
            engine.execute(figure)
        figure.dpi = original_dpi
    figure.set_layout_engine(None)


def styled(colormap: str | None = None) -> AbstractContextManager[None]:
    """Return a context manager within which Matplotlib uses the package's style sheet.

    A `colormap` replaces both the style's colour map and its colours for several curves.
    """
    own = {"image.cmap": colormap, "axes.prop_cycle": "cycler(color=['black'])"}
    sheet = Path(__file__).with_name("chemodg.mplstyle")
    return mpl.style.context([sheet, own] if colormap else sheet)


def wrap_and_escape(text: str, width: int = 110, most: int = 3) -> str:
    """Return the text wrapped to at most `most` lines, with $ escaped so as not to start TeX.

    No line breaks next to =, ± or −.
    """
    protected = re.sub(" ([=±−]) ", "\N{NO-BREAK SPACE}\\1\N{NO-BREAK SPACE}", text)
    lines = textwrap.fill(protected, width, max_lines=most)
    return lines.replace("\N{NO-BREAK SPACE}", " ").replace("$", r"\$")


def new_figure(width: float, height: float, title: str, note: str) -> Figure:
    """Return an empty figure of this size in inches, with a title above and a small note below."""
    figure = InlineFigure(figsize=(width, height))
    set_title(figure, title)
    figure.supxlabel(wrap_and_escape(note, int(17 * width)), fontsize=7, color="0.35")
    return figure


def set_title(figure: Figure, title: str | bool) -> None:
    """Replace a figure's title by this text. False removes it and the footnote; True keeps both."""
    if isinstance(title, str):
        figure.suptitle(wrap_and_escape(title, int(13 * figure.get_figwidth())), fontsize=10)
    elif not title:
        for text in (figure.suptitle(""), figure.supxlabel("")):
            text.set_in_layout(False)
        figure.set_figheight(figure.get_figheight() - HEADINGS_HEIGHT)


def new_panels(
    count: int, columns: int, height: float, title: str, note: str
) -> tuple[Figure, list[Axes]]:
    """Return a full-width figure and its `count` panels, in rows that are `height` inches high."""
    rows = math.ceil(count / columns)
    figure = new_figure(WIDTH, 0.7 + height * rows, title, note)
    return figure, [figure.add_subplot(rows, columns, n + 1) for n in range(count)]


def columns_for(count: int) -> int:
    """Return a number of columns for `count` panels that fills the rows and keeps them legible."""
    return 2 if count == 4 else min(count, 3 if count <= 9 else 4)


def brightness(colours: np.ndarray) -> np.ndarray:
    """Return the brightness of each RGB or RGBA colour, from 0 for black to 1 for white."""
    return colours[:, :3] @ [0.299, 0.587, 0.114]  # the weights of ITU-R BT.601


def map_colours(count: int) -> np.ndarray:
    """Return `count` RGBA colours for curves, spread over the style's colour map.

    The parts of the map that would be too pale on white paper are left out.
    """
    table = mpl.colormaps[mpl.rcParams["image.cmap"]](np.linspace(0, 1, 256))
    visible = table[brightness(table) <= max(PALEST, np.median(brightness(table)))]
    return visible[np.linspace(0, len(visible) - 1, count).astype(int)]


def line_colours(count: int) -> list[Any]:
    """Return `count` distinct colours: the style's own if it has enough, or else from its map."""
    colours = mpl.rcParams["axes.prop_cycle"].by_key()["color"]
    if count <= len(colours):
        return list(colours[:count])
    return list(map(tuple, map_colours(count)))
