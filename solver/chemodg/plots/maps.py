"""Colour maps of a field on a 2D mesh or a plane section, with an inset for a narrow peak."""

from collections.abc import Sequence
from copy import copy
from typing import Any, Self

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import TriMesh
from matplotlib.colors import LogNorm
from matplotlib.tri import Triangulation
from numpy.typing import NDArray

from chemodg.fem.periodicity import nearest_images
from chemodg.plots import cut
from chemodg.plots.colours import ColourScale
from chemodg.plots.numbers import rounded, thinned
from chemodg.plots.windows import NARROW, Peak, Window, inset_rectangle
from chemodg.results.words import number

SLIVER = 10  # the largest aspect ratio with which a map is drawn


class Map:
    """Draws fields in colour on the triangles of `sheet`, projected on the xy plane.

    If `is_smooth`, all fields are given at the mesh's vertices. Otherwise u is constant on each
    cell. `labels` are the labels of the two axes, and `periods` their periods if they have any.
    """

    projection: str | None = None

    def __init__(
        self,
        points: NDArray,
        sheet: cut.Sheet,
        is_smooth: bool = False,
        labels: tuple[str, str] = ("x", "y"),
        periods: Sequence[float] = (),
    ) -> None:
        self.sheet, self.corners = sheet, sheet.interpolate(points)[..., :2]
        self.is_smooth, self.labels, self.periods = is_smooth, labels, periods
        self.extent = np.ptp(self.corners.reshape(-1, 2), axis=0)
        # The ratio of height to width as drawn. A very thin domain is stretched.
        self.proportion = float(np.clip(self.extent[1] / self.extent[0], 1 / SLIVER, SLIVER))

    def values(self, name: str, field: NDArray, sheet: cut.Sheet | None = None) -> NDArray:
        """Return the field `name` at the vertices of the triangles that are drawn.

        `field` holds its values on the mesh. `sheet` gives other triangles than the plot's own.
        """
        return (sheet or self.sheet).sample(field, name == "u" and not self.is_smooth)

    def draw(self, axes: Axes, name: str, field: NDArray, colours: ScalarMappable) -> None:
        """Draw a field on the whole domain, with an inset if its peak is narrow."""
        values = self.values(name, field)
        self.paint(axes, values, colours)
        self.add_inset(axes, values, colours)

    def numbers(self, name: str, field: NDArray) -> dict[str, NDArray]:
        """Return the coordinates of some of the drawn vertices, and the field's values there.

        The vertices are thinned evenly over the whole map and over the magnified view of its peak.
        They include those with the lowest and the highest value.
        """
        values = self.values(name, field)
        (centred, peak), points = self.about_peak(values), self.corners.reshape(-1, 2)
        window = centred.closeup(peak)
        rows = [thinned(points), np.array([values.argmin(), values.argmax()])]
        if window.reach < NARROW * self.extent.max():
            offsets = centred.corners.reshape(-1, 2) - window.centre
            near = np.flatnonzero((np.abs(offsets) <= window.reach).all(axis=1))
            rows.append(near[thinned(centred.corners.reshape(-1, 2)[near])])
        kept = np.unique(np.concatenate(rows))
        axes = (label[0] for label in self.labels)
        coordinates = rounded(points[kept], min(100 * window.reach, self.extent.max())).T
        return dict(zip(axes, coordinates, strict=True)) | {"value": rounded(values.ravel()[kept])}

    def paint(
        self, axes: Axes, values: NDArray, colours: ScalarMappable, window: Window | None = None
    ) -> None:
        """Colour the triangles by the `values` at their vertices: all, or those in `window`."""
        shown = window.touches(self.corners) if window else slice(None)
        paint_triangles(axes, self.corners[shown], values[shown], colours)
        aspect = 1 if window else self.proportion * self.extent[0] / self.extent[1]
        axes.set(aspect=aspect, xlabel=self.labels[0], ylabel=self.labels[1])
        axes.margins(0)
        axes.autoscale_view()
        if window:
            axes.set(**window.limits, xlabel="", ylabel="", xticks=[], yticks=[])
            axes.spines[:].set(visible=True, color="0.5")

    def about_peak(self, values: NDArray) -> tuple[Self, Peak]:
        """Return this map with a field's peak in one piece, and that peak.

        Along a periodic axis, the triangles are moved by whole periods to surround the peak.
        """
        centred, location = copy(self), self.corners.reshape(-1, 2)[values.argmax()]
        centred.corners = moved_near(self.corners, location, self.periods)
        return centred, Peak.of(centred.corners, values)

    def closeup(self, peak: Peak) -> Window:
        """Return the square region that a magnified view of the peak should show."""
        least_reach = 0 if self.is_smooth else self.extent.max() / 50
        reach = float(f"{max(3 * peak.width, 3 * peak.cell, least_reach):.1g}")
        return Window.about(peak.location, reach, self.corners)

    def add_inset(
        self,
        axes: Any,
        values: NDArray,
        colours: ScalarMappable,
        place: tuple[float, ...] | None = None,
    ) -> None:
        """Add an inset that magnifies the peak, if the peak would otherwise cover a few pixels.

        `place` is the inset's (left, bottom, width, height) as fractions of the axes. By default
        the inset is put where it hides least.
        """
        (centred, peak), (low, high) = self.about_peak(values), colours.get_clim()
        is_faint = not isinstance(colours.norm, LogNorm) and np.ptp(values) < (high - low) / 10
        if is_faint or peak.width > NARROW * self.extent.max() / 2:
            return
        if (window := centred.closeup(peak)).reach > self.extent.max() / 8:
            return
        shades = np.asarray(colours.norm(np.maximum(values.ravel(), low)))
        inset = axes.inset_axes(place or self.room(axes, peak, shades), zorder=10)
        centred.paint(inset, values, colours, window)
        inset.spines[:].set(color="0.75")
        is_low = peak.location[1] < window.centre[1] - window.reach / 2
        label, height = f"↔ {number(2 * window.reach)}", 0.84 if is_low else 0.05
        inset.text(0.05, height, label, transform=inset.transAxes, fontsize=6, bbox=_TAG)

    def room(self, axes: Any, peak: Peak, shades: NDArray) -> tuple[float, ...]:
        """Mark a field's peak with a ring, and return where to put the inset that magnifies it.

        `shades` are the values at the triangles' vertices, normalised by the colour scale. The
        rectangle is (left, bottom, width, height), as fractions of the axes.
        """
        axes.plot(*peak.location, "o", scalex=False, scaley=False, **_RING)
        return inset_rectangle(self.corners, shades, self.proportion)

    def is_left(self, peak: Peak, rightwards: tuple[float, float] = (1, 0)) -> bool:
        """Return whether a field's peak lies in the leftmost 40% of the plotted domain.

        `rightwards` is the direction in the xy plane that points to the right on the screen.
        """
        across = self.corners.reshape(-1, 2) @ rightwards
        return bool(peak.location @ rightwards < across.min() + 0.4 * np.ptp(across))


_TAG = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.85}
_RING: dict[str, Any] = {"mfc": "none", "mec": "#D55E00", "mew": 0.8, "ms": 9, "clip_on": False}


class Cut(Map):
    """Draws fields in colour on the cross-section of a tetrahedral mesh with a plane."""

    def __init__(
        self,
        points: NDArray,
        cells: NDArray,
        is_smooth: bool = False,
        plane: cut.Plane | None = None,
        periods: Sequence[float] = (),
    ) -> None:
        self.plane = plane or cut.Plane.through(points, cells)
        self.level, self.points, self.cells = (
            self.plane.level,
            self.plane.to_local_coordinates(points),
            cells,
        )
        x, y, z = ("xyz"[axis] for axis in self.plane.axes)
        extent = np.ptp(self.points[:, 2])
        labels = x, f"{y}, on the cut {z} = {number(round(self.level / extent, 4) * extent + 0.0)}"
        periods = [periods[axis] for axis in self.plane.axes[:2] if periods]
        sheet = cut.section(self.points, cells, 0)
        super().__init__(self.points, sheet, is_smooth, labels, periods)

    def numbers(self, name: str, field: NDArray) -> dict[str, NDArray]:
        """Return the numbers of the cross-section, with the coordinate of its plane."""
        level = {"xyz"[self.plane.axes[2]]: rounded(self.level, self.extent.max())}
        return level | super().numbers(name, field)


def moved_near(shapes: NDArray, point: NDArray, periods: Sequence[float]) -> NDArray:
    """Return triangles or lines, (shapes, points, 2), each moved by periods to be near a point."""
    if not any(periods):
        return shapes
    centres = shapes.mean(axis=1, keepdims=True)
    return shapes + (nearest_images(centres, point, periods) - centres)


def paint_triangles(axes: Axes, corners: NDArray, values: NDArray, colours: ScalarMappable) -> None:
    """Draw triangles whose colours are interpolated linearly from `values` at their corners."""
    x, y = corners.reshape(-1, 2).T
    triangulation = Triangulation(x, y, np.arange(len(x)).reshape(-1, 3))
    triangles = TriMesh(triangulation, norm=colours.norm)
    triangles.set(array=np.maximum(values.ravel(), colours.get_clim()[0]), rasterized=True)
    axes.add_collection(triangles, autolim=False)
    axes.update_datalim([(x.min(), y.min()), (x.max(), y.max())])
    if isinstance(colours, ColourScale) and len(colours.levels):
        # The mean at each vertex gives contours also to a field that is constant on each cell.
        vertices = np.unique(x + 1j * y, return_inverse=True)[1]
        means = np.bincount(vertices, values.ravel()) / np.bincount(vertices)
        lines = axes.tricontour(triangulation, means[vertices], **colours.contour_style)
        lines.set_capstyle("round")  # each triangle has its own piece of a line
