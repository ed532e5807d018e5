"""Fast drawing of many triangles on Matplotlib's 3D axes.

Matplotlib's own Poly3DCollection makes a path of each triangle, which takes seconds.
"""

from typing import Any

import numpy as np
from matplotlib.artist import allow_rasterization
from matplotlib.collections import Collection
from mpl_toolkits.mplot3d.proj3d import proj_transform
from numpy.typing import NDArray


class Facets(Collection):
    """A Matplotlib artist that draws triangles in 3D, with colours interpolated from the corners.

    `corners` holds coordinates in the shape (triangles, 3 corners, 3 axes), and `colours` has a row
    of RGBA for each corner.
    """

    axes: Any

    def __init__(self, corners: NDArray, colours: NDArray) -> None:
        super().__init__(rasterized=True, in_layout=False)
        self.corners, self.colours = corners, colours.reshape(-1, 3, 4)

    def do_3d_projection(self) -> float:
        """Project the corners onto the screen, and return the depth of the nearest one.

        Matplotlib's 3D axes call this method before they draw.
        """
        projected = proj_transform(*self.corners.reshape(-1, 3).T, self.axes.M)
        self.projected = np.transpose(projected).reshape(-1, 3, 3)
        return float(self.projected[..., 2].min())

    @allow_rasterization
    def draw(self, renderer: Any) -> None:
        """Paint the projected triangles from far to near, so that near ones hide far ones."""
        far_to_near, context = np.argsort(-self.projected[..., 2].sum(axis=1)), renderer.new_gc()
        context.set_clip_rectangle(self.axes.bbox)
        renderer.draw_gouraud_triangles(
            context,
            self.projected[far_to_near, :, :2],
            self.colours[far_to_near],
            self.axes.transData.frozen(),
        )
        context.restore()
