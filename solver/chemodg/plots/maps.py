"""A field on a plane, in colour, with an inset for a narrow peak."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import TriMesh
from matplotlib.colors import LogNorm
from matplotlib.tri import Triangulation
from numpy.typing import NDArray

from chemodg.plots import cut
from chemodg.plots.windows import NARROW, Peak, Window, dullest_corner
from chemodg.results.words import number

SLIVER = 10  # the most by which one side of a map is longer than the other


class Map:
    projection: str | None = None

    def __init__(
        self,
        points: NDArray,
        sheet: cut.Sheet,
        is_smooth: bool = False,
        labels: tuple[str, str] = ("x", "y"),
    ) -> None:
        self.sheet, self.corners = sheet, sheet.interpolate(points)[..., :2]
        self.is_smooth, self.labels = is_smooth, labels
        self.extent = np.ptp(self.corners.reshape(-1, 2), axis=0)
        # Its height over its width, as it is drawn. A sliver is stretched.
        self.proportion = float(np.clip(self.extent[1] / self.extent[0], 1 / SLIVER, SLIVER))

    def values(self, name: str, field: NDArray, sheet: cut.Sheet | None = None) -> NDArray:
        """At the corners of its triangles, or of others on the same mesh."""
        return (sheet or self.sheet).sample(field, name == "u" and not self.is_smooth)

    def draw(self, axes: Axes, name: str, field: NDArray, colours: ScalarMappable) -> None:
        values = self.values(name, field)
        self.paint(axes, values, colours)
        self.add_inset(axes, values, colours)

    def paint(
        self, axes: Axes, values: NDArray, colours: ScalarMappable, window: Window | None = None
    ) -> None:
        shown = window.touches(self.corners) if window else slice(None)
        paint_triangles(axes, self.corners[shown], values[shown], colours)
        stretch = 1 if window else self.proportion * self.extent[0] / self.extent[1]
        axes.set(aspect=stretch, xlabel=self.labels[0], ylabel=self.labels[1])
        axes.margins(0)
        axes.autoscale_view()
        if window:
            axes.set(**window.limits, xlabel="", ylabel="", xticks=[], yticks=[])
            axes.spines[:].set(visible=True, color="0.5")

    def closeup(self, peak: Peak) -> Window:
        least = 0 if self.is_smooth else self.extent.max() / 50
        reach = float(f"{max(3 * peak.width, 3 * peak.cell, least):.1g}")
        return Window.about(peak.place, reach, self.corners)

    def add_inset(
        self,
        axes: Any,
        values: NDArray,
        colours: ScalarMappable,
        place: tuple[float, ...] | None = None,
    ) -> None:
        """Magnify the peak if it would otherwise be a few pixels."""
        peak, (low, high) = Peak.of(self.corners, values), colours.get_clim()
        is_faint = not isinstance(colours.norm, LogNorm) and np.ptp(values) < (high - low) / 10
        if is_faint or peak.width > NARROW * self.extent.max() / 2:
            return
        if (window := self.closeup(peak)).reach > self.extent.max() / 8:
            return
        shades = np.asarray(colours.norm(np.maximum(values.ravel(), low)))
        inset = axes.inset_axes(place or self.room(axes, peak, shades), zorder=10)
        self.paint(inset, values, colours, window)
        inset.spines[:].set(color="0.75")
        is_low = peak.place[1] < window.centre[1] - window.reach / 2
        label, height = f"↔ {number(2 * window.reach)}", 0.84 if is_low else 0.05
        inset.text(0.05, height, label, transform=inset.transAxes, fontsize=6, bbox=_TAG)

    def room(self, axes: Any, peak: Peak, shades: NDArray) -> tuple[float, ...]:
        """For the inset, away from the peak. A ring shows where that is."""
        axes.plot(*peak.place, "o", scalex=False, scaley=False, **_RING)
        return dullest_corner(self.corners, shades, self.proportion)

    def is_left(self, peak: Peak, rightwards: tuple[float, float] = (1, 0)) -> bool:
        """Whether the peak is seen well left of the middle."""
        across = self.corners.reshape(-1, 2) @ rightwards
        return bool(peak.place @ rightwards < across.min() + 0.4 * np.ptp(across))


_TAG = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.85}
_RING: dict[str, Any] = {"mfc": "none", "mec": "#D55E00", "mew": 0.8, "ms": 9, "clip_on": False}


class Cut(Map):
    """The plane in which a solid is cut."""

    def __init__(
        self,
        points: NDArray,
        cells: NDArray,
        is_smooth: bool = False,
        plane: cut.Plane | None = None,
    ) -> None:
        self.plane = plane or cut.Plane.through(points, cells)
        self.level, self.points, self.cells = self.plane.level, self.plane.turned(points), cells
        x, y, z = ("xyz"[axis] for axis in self.plane.axes)
        extent = np.ptp(self.points[:, 2])
        labels = x, f"{y}, on the cut {z} = {number(round(self.level / extent, 4) * extent + 0.0)}"
        super().__init__(self.points, cut.section(self.points, cells, 0), is_smooth, labels)


def paint_triangles(axes: Axes, corners: NDArray, values: NDArray, colours: ScalarMappable) -> None:
    """Triangles with colours that vary linearly between their corners."""
    x, y = corners.reshape(-1, 2).T
    triangles = TriMesh(Triangulation(x, y, np.arange(len(x)).reshape(-1, 3)), norm=colours.norm)
    triangles.set(array=np.maximum(values.ravel(), colours.get_clim()[0]), rasterized=True)
    axes.add_collection(triangles, autolim=False)
    axes.update_datalim([(x.min(), y.min()), (x.max(), y.max())])
