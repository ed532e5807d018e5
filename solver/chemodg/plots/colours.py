"""A colour scale with contour lines, and its colour bar."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from chemodg.arrays import Array
from chemodg.plots.style import brightness
from chemodg.study.appearance import Contoured

CONTOUR_WIDTH = 0.6
PLAIN = Contoured()  # the keys of a colour map with an automatic range and no contours


class ColourScale(ScalarMappable):
    """A map from values to colours, with the `levels` at which contour lines are drawn.

    `contours` gives the levels, or about how many round ones to choose within the scale.
    """

    def __init__(self, norm: Normalize, contours: int | tuple[float, ...] = 0) -> None:
        super().__init__(norm)
        low, high = self.get_clim()
        levels = np.array(contours or (), float)
        if contours and isinstance(contours, int):
            is_log = isinstance(norm, LogNorm)
            locator = MaxNLocator(contours + 1, steps=[1, 2, 2.5, 5, 10], integer=is_log)
            levels = np.array(
                locator.tick_values(*(np.log10([low, high]) if is_log else (low, high)))
            )
            levels = 10**levels if is_log else levels
            # A line at an end of the scale would trace the noise in a flat field.
            levels = levels[np.abs(np.asarray(norm(levels)) - 0.5) < 0.48]
        self.levels = levels

    @property
    def contour_style(self) -> dict[str, Any]:
        """The options of a contour plot, in which each line contrasts with its level's colour."""
        shades = brightness(self.to_rgba(self.levels.clip(*self.get_clim())))
        colours = ["black" if shade > 0.5 else "white" for shade in shades]
        lines = {"linewidths": CONTOUR_WIDTH, "linestyles": "solid"}
        return {"levels": self.levels, "colors": colours} | lines


def add_colour_bar(
    figure: Figure,
    axes: Axes | list[Axes],
    colours: ScalarMappable,
    shown: Array,
    **options: Any,
) -> Any:
    """Add and return the colour bar of `axes`, with a line across it for each contour.

    It has an arrow at each end beyond which some of the values `shown` lie. `options` are those of
    Matplotlib's `colorbar`.
    """
    low, high = colours.get_clim()
    is_below, is_above = bool(np.nanmin(shown) < low), bool(np.nanmax(shown) > high)
    extend = ("neither", "min", "max", "both")[is_below + 2 * is_above]
    bar = figure.colorbar(colours, ax=axes, extend=extend, **options)
    if isinstance(colours, ColourScale) and len(colours.levels):
        bar.add_lines(colours.levels, colours.contour_style["colors"], CONTOUR_WIDTH)
    return bar
