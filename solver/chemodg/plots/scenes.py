"""Draw one field on one mesh: as a profile, a map, a surface, a cut, or on the solid below that."""

from typing import Any, Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection, TriMesh
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation
from mpl_toolkits.mplot3d.art3d import Poly3DCollection
from numpy.typing import NDArray

from chemodg.plots import cut
from chemodg.plots.windows import NARROW, Peak, Window, dullest_corner
from chemodg.results.words import number

ELEVATION = np.radians(38)  # of the eye above the cut


class Scene(Protocol):
    projection: str | None

    def draw(self, axes: Any, name: str, field: NDArray, colours: ScalarMappable) -> None: ...


def scene_for(
    points: NDArray,
    cells: NDArray,
    view: str,
    is_smooth: bool = False,
    symmetry: str | None = None,
    plane: cut.Plane | None = None,
) -> Scene:
    """If `is_smooth`, u is on the vertices like the others, and can be magnified without end."""
    if cells.shape[1] == 2:
        return Profile(points[:, 0])
    if cells.shape[1] == 4:
        return (Cut if view == "cut" else HalfSolid)(points, cells, is_smooth, plane)
    sheet = cut.Sheet.of_vertices(cells, np.arange(len(cells)))
    labels = ("x", "z") if symmetry == "axial" else ("x", "y")
    return (Surface if view == "surface" else Map)(points, sheet, is_smooth, labels)


class Profile:
    """One snapshot of the radial engine, on its graded shells."""

    projection: str | None = None

    def __init__(self, radii: NDArray) -> None:
        self.radii = radii

    def draw(self, axes: Axes, name: str, field: NDArray, colours: ScalarMappable) -> None:
        axes.plot(self.radii[1:], field[1 - len(self.radii) :])
        axes.set(xscale="log", xlabel="r")
        low, high = colours.get_clim()
        if isinstance(colours.norm, LogNorm):
            axes.set(yscale="log", ylim=(low, 2 * high))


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

    def values(self, name: str, field: NDArray) -> NDArray:
        """At the triangles' corners."""
        return self.sheet.sample(field, name == "u" and not self.is_smooth)

    def draw(self, axes: Axes, name: str, field: NDArray, colours: ScalarMappable) -> None:
        values = self.values(name, field)
        self.paint(axes, values, colours)
        self.add_inset(axes, values, colours)

    def paint(
        self, axes: Axes, values: NDArray, colours: ScalarMappable, window: Window | None = None
    ) -> None:
        shown = window.touches(self.corners) if window else slice(None)
        _paint(axes, self.corners[shown], values[shown], colours)
        axes.set(aspect="equal", xlabel=self.labels[0], ylabel=self.labels[1])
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
        return dullest_corner(self.corners, shades)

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
        self.level, self.points = self.plane.level, self.plane.turned(points)
        x, y, z = ("xyz"[axis] for axis in self.plane.axes)
        extent = np.ptp(self.points[:, 2])
        labels = x, f"{y}, on the cut {z} = {number(round(self.level / extent, 4) * extent + 0.0)}"
        super().__init__(self.points, cut.section(self.points, cells, 0), is_smooth, labels)


class Surface(Map):
    projection = "3d"

    def draw(self, axes: Any, name: str, field: NDArray, colours: ScalarMappable) -> None:
        values, (low, high) = self.values(name, field), colours.get_clim()
        shown = np.maximum(values, low)
        is_log = isinstance(colours.norm, LogNorm)
        heights, limits = (
            (np.log10(shown), np.log10([low, high])) if is_log else (shown, (low, high))
        )
        faces = colours.to_rgba(shown.mean(axis=1))
        facets = Poly3DCollection(np.dstack([self.corners, heights]), facecolors=faces)
        facets.set(antialiased=False, linewidth=0, rasterized=True)
        axes.add_collection3d(facets)
        x, y = self.corners.T
        axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), zlim=limits)
        axes.view_init(elev=22, azim=-55)
        axes.set_xlabel(self.labels[0], labelpad=-8)
        axes.set_ylabel(self.labels[1], labelpad=-8)
        axes.tick_params(pad=-3, labelsize=7)
        axes.tick_params("z", pad=1)
        for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
            axis.set_pane_color((1, 1, 1, 0))
        axes.set(xticks=_round_ticks(x, 2), yticks=_round_ticks(y, 2))
        axes.zaxis.set_major_locator(MaxNLocator(4, integer=is_log))
        axes.zaxis.set_major_formatter(lambda z, _: number(10**z if is_log else z))
        self.add_inset(axes, values, colours)

    def room(self, axes: Any, peak: Peak, shades: NDArray) -> tuple[float, ...]:
        return 0.62 * self.is_left(peak, (0.82, 0.57)), 0.68, 0.3, 0.3


class HalfSolid(Cut):
    """The part below the cut, seen from above and in front."""

    def __init__(
        self,
        points: NDArray,
        cells: NDArray,
        is_smooth: bool = False,
        plane: cut.Plane | None = None,
    ) -> None:
        super().__init__(points, cells, is_smooth, plane)
        self.skin = cut.skin(self.points, cells, 0)
        corners = self.skin.interpolate(self.points)
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        light = np.array([-0.5, -0.8, 0.33])
        self.shade = 0.5 + 0.45 * np.abs(normals @ light) / np.linalg.norm(normals, axis=1)
        x, y, z = corners.transpose(2, 0, 1)
        z = np.minimum(z, 0)
        self.skin_corners = np.dstack([x, y * np.sin(ELEVATION) + z * np.cos(ELEVATION)])
        self.far_to_near = np.argsort((z * np.sin(ELEVATION) - y * np.cos(ELEVATION)).sum(axis=1))

    def draw(self, axes: Axes, name: str, field: NDArray, colours: ScalarMappable) -> None:
        outside = self.skin.sample(field, name == "u" and not self.is_smooth).mean(axis=1)
        faces = colours.to_rgba(np.maximum(outside, colours.get_clim()[0]))[:, :3]
        faces = (0.75 * faces + 0.25) * self.shade[:, None]
        body = PolyCollection(
            self.skin_corners[self.far_to_near], facecolors=faces[self.far_to_near]
        )
        body.set(antialiased=False, linewidth=0, rasterized=True)
        axes.add_collection(body)
        values = self.values(name, field)
        _paint(axes, self.corners * [1, np.sin(ELEVATION)], values, colours)
        ticks = _round_ticks(self.corners[..., 1], 4)
        axes.set_yticks(np.sin(ELEVATION) * np.array(ticks), [number(tick) for tick in ticks])
        axes.set(aspect="equal", xlabel=self.labels[0], ylabel=self.labels[1])
        axes.autoscale()
        self.add_inset(axes, values, colours)

    def room(self, axes: Any, peak: Peak, shades: NDArray) -> tuple[float, ...]:
        is_right = self.is_left(peak, (-1, 0))
        return -0.02 if is_right else 0.71, 0.01, 0.32, 0.32


def _round_ticks(values: NDArray, intervals: int) -> list[float]:
    """A polygon that stands for the unit circle still gets ticks at ±1."""
    low, high, slack = values.min(), values.max(), 0.02 * np.ptp(values)
    locator = MaxNLocator(intervals, steps=[1, 2, 5, 10], min_n_ticks=1)
    ticks = locator.tick_values(low + slack, high - slack)
    return [tick for tick in ticks if low - slack < tick < high + slack]


def _paint(axes: Axes, corners: NDArray, values: NDArray, colours: ScalarMappable) -> None:
    """Triangles with colours that vary linearly between their corners."""
    x, y = corners.reshape(-1, 2).T
    triangles = TriMesh(Triangulation(x, y, np.arange(len(x)).reshape(-1, 3)), norm=colours.norm)
    triangles.set(array=np.maximum(values.ravel(), colours.get_clim()[0]), rasterized=True)
    axes.add_collection(triangles, autolim=False)
    axes.update_datalim([(x.min(), y.min()), (x.max(), y.max())])
