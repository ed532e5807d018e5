"""The `noise` of initial data, as a function of position that is the same on every mesh."""

import numpy as np

from chemodg.arrays import Array
from chemodg.config.domain import Domain
from chemodg.fem.base import BaseMesh

NOISE_GRID = {1: 128, 2: 32, 3: 6}  # the spacings of noise across a domain that has no `size`
DEGREE = 5  # of the spline


class Noise:
    """A spline of random numbers on a fixed grid that covers a mesh of the domain.

    Along a periodic axis the spline is periodic, with the nearest spacing that divides the period.
    """

    def __init__(self, domain: Domain, base: BaseMesh) -> None:
        self.origin, size = base.coordinates.min(axis=(1, 2)), domain.size
        spacing = size if isinstance(size, float) else base.extent / NOISE_GRID[base.dimension]
        counts = np.ptp(base.coordinates, axis=(1, 2)) / spacing
        self.is_periodic = np.array(base.periods or [0] * base.dimension) > 0
        per_period = np.maximum(np.round(counts), 1)
        self.spacings = spacing * np.where(self.is_periodic, counts / per_period, 1)
        self.shape = np.where(self.is_periodic, per_period, np.ceil(counts) + 2).astype(int)

    def values(self, generator: np.random.Generator, points: Array) -> Array:
        """Return the noise that a freshly seeded generator gives, at points of the mesh."""
        from scipy.ndimage import map_coordinates

        margins = DEGREE * self.is_periodic
        grid = np.pad(generator.uniform(-1, 1, self.shape), np.c_[margins, margins], "wrap")
        in_grid = (points - self.origin) / self.spacings + 0.5 + margins
        return map_coordinates(grid, in_grid.T, order=DEGREE, mode="reflect", prefilter=False)
