"""Many triangles in a 3D panel. Poly3DCollection makes a path of each, which takes seconds."""

from typing import Any

import numpy as np
from matplotlib.artist import allow_rasterization
from matplotlib.collections import Collection
from mpl_toolkits.mplot3d.proj3d import proj_transform
from numpy.typing import NDArray


class Facets(Collection):
    """`corners` is (triangles, 3, 3), and `colours` has a row of RGBA for each corner."""

    axes: Any

    def __init__(self, corners: NDArray, colours: NDArray) -> None:
        super().__init__(rasterized=True, in_layout=False)
        self.corners, self.colours = corners, colours.reshape(-1, 3, 4)

    def do_3d_projection(self) -> float:
        """The panel calls this before it draws. Returns the depth of the nearest corner."""
        seen = proj_transform(*self.corners.reshape(-1, 3).T, self.axes.M)
        self.seen = np.transpose(seen).reshape(-1, 3, 3)
        return float(self.seen[..., 2].min())

    @allow_rasterization
    def draw(self, renderer: Any) -> None:
        far_to_near, context = np.argsort(-self.seen[..., 2].sum(axis=1)), renderer.new_gc()
        context.set_clip_rectangle(self.axes.bbox)
        renderer.draw_gouraud_triangles(
            context,
            self.seen[far_to_near, :, :2],
            self.colours[far_to_near],
            self.axes.transData.frozen(),
        )
        context.restore()
