"""The ways to draw one field on one mesh, and the choice among them.

A field is drawn as a radial profile, a colour map, a surface plot, a plane section of a 3D domain,
or a view of the part of a 3D domain below such a section.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from chemodg.plots import cut
from chemodg.plots.facets import Facets
from chemodg.plots.maps import Cut, Map, paint_triangles
from chemodg.plots.windows import Peak
from chemodg.results.words import number

ELEVATION = np.radians(38)  # the angle of the line of sight above the cutting plane
LIGHT = np.array([-0.5, -0.8, 0.33])  # the direction of the light that shades boundary facets


class Scene(Protocol):
    """An object that holds a mesh's geometry, and draws fields of that mesh on Matplotlib axes."""

    projection: str | None  # the Matplotlib projection that the axes must have

    def draw(self, axes: Any, name: str, field: NDArray, colours: ScalarMappable) -> None: ...


def scene_for(
    points: NDArray,
    cells: NDArray,
    view: str,
    is_smooth: bool = False,
    symmetry: str | None = None,
    plane: cut.Plane | None = None,
    periods: Sequence[float] = (),
) -> Scene:
    """Return an object that draws fields on this mesh, chosen by its dimension and the `view`.

    `view` is "map", "surface" or "cut", and `plane` is where a 3D mesh is cut. If `is_smooth`, the
    density u is given at the vertices like the other fields, and an inset may magnify it without
    limit. Otherwise u is constant on each cell. `periods` are those of a periodic domain.
    """
    if cells.shape[1] == 2:
        return Profile(points[:, 0])
    if cells.shape[1] == 4:
        return (Cut if view == "cut" else HalfSolid)(points, cells, is_smooth, plane, periods)
    sheet = cut.Sheet.of_vertices(cells, np.arange(len(cells)))
    labels = ("x", "z") if symmetry == "axial" else ("x", "y")
    return (Surface if view == "surface" else Map)(points, sheet, is_smooth, labels, periods)


class Profile:
    """Draws a radially symmetric field, given on a graded mesh of the radius, against log r."""

    projection: str | None = None

    def __init__(self, radii: NDArray) -> None:
        self.radii = radii

    def draw(self, axes: Axes, name: str, field: NDArray, colours: ScalarMappable) -> None:
        axes.plot(self.radii[1:], field[1 - len(self.radii) :])
        axes.set(xscale="log", xlabel="r")
        low, high = colours.get_clim()
        if isinstance(colours.norm, LogNorm):
            axes.set(yscale="log", ylim=(low, 2 * high))


class Surface(Map):
    """Draws a field on a 2D mesh as a surface plot, whose height is the field or its logarithm."""

    projection = "3d"

    def draw(self, axes: Any, name: str, field: NDArray, colours: ScalarMappable) -> None:
        values, (low, high) = self.values(name, field), colours.get_clim()
        shown = values.clip(low, high)
        is_log = isinstance(colours.norm, LogNorm)
        heights, limits = (
            (np.log10(shown), np.log10([low, high])) if is_log else (shown, (low, high))
        )
        facets = Facets(np.dstack([self.corners, heights]), colours.to_rgba(shown.ravel()))
        axes.add_collection(facets, autolim=False)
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
        """Return where to put the inset that magnifies a peak: the upper corner away from it.

        The result is (left, bottom, width, height), as fractions of the axes.
        """
        is_left = self.is_left(peak, (0.82, 0.57))  # as seen from the azimuth that `draw` sets
        return 0.62 if is_left else 0.0, 0.68, 0.3, 0.3


class HalfSolid(Cut):
    """Draws the part of a 3D domain below a cutting plane, seen from above and in front."""

    @cached_property
    def body(self) -> tuple[cut.Sheet, NDArray, NDArray]:
        """The boundary facets below the cutting plane, their screen coordinates and brightness.

        The facets are sorted from far to near, so that nearer ones are painted over the others.
        """
        skin = cut.boundary_facets(self.points, self.cells, 0)
        x, y, z = skin.interpolate(self.points).transpose(2, 0, 1)
        order = np.argsort(
            (np.minimum(z, 0) * np.sin(ELEVATION) - y * np.cos(ELEVATION)).sum(axis=1)
        )
        skin = cut.Sheet._make(array[order] for array in skin)
        corners = skin.interpolate(self.points)
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])
        shade = 0.5 + 0.45 * np.abs(normals @ LIGHT) / np.linalg.norm(normals, axis=1)
        heights = y * np.sin(ELEVATION) + np.minimum(z, 0) * np.cos(ELEVATION)
        return skin, np.dstack([x, heights])[order], shade

    def draw(self, axes: Axes, name: str, field: NDArray, colours: ScalarMappable) -> None:
        skin, corners, shade = self.body
        outside = self.values(name, field, skin).mean(axis=1)
        faces = colours.to_rgba(np.maximum(outside, colours.get_clim()[0]))[:, :3]
        body = PolyCollection(list(corners), facecolors=(0.75 * faces + 0.25) * shade[:, None])
        body.set(antialiased=False, linewidth=0, rasterized=True)
        axes.add_collection(body)
        values = self.values(name, field)
        paint_triangles(axes, self.corners * [1, np.sin(ELEVATION)], values, colours)
        ticks = _round_ticks(self.corners[..., 1], 4)
        axes.set_yticks(np.sin(ELEVATION) * np.array(ticks), [number(tick) for tick in ticks])
        axes.set(aspect="equal", xlabel=self.labels[0], ylabel=self.labels[1])
        axes.autoscale()
        self.add_inset(axes, values, colours)

    def room(self, axes: Any, peak: Peak, shades: NDArray) -> tuple[float, ...]:
        """Return where to put the inset that magnifies a peak: the lower corner away from it.

        The result is (left, bottom, width, height), as fractions of the axes.
        """
        is_right = self.is_left(peak, (-1, 0))
        return -0.02 if is_right else 0.71, 0.01, 0.32, 0.32


def _round_ticks(values: NDArray, intervals: int) -> list[float]:
    """Return round tick values that divide the range of `values` into about `intervals` parts.

    A tick may lie 2% outside the range, so that a polygon that approximates the unit circle still
    gets ticks at ±1.
    """
    low, high, slack = values.min(), values.max(), 0.02 * np.ptp(values)
    locator = MaxNLocator(intervals, steps=[1, 2, 5, 10], min_n_ticks=1)
    ticks = locator.tick_values(low + slack, high - slack)
    return [tick for tick in ticks if low - slack < tick < high + slack]
