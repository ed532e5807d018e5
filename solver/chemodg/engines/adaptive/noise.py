"""The `noise` of initial data, as a function of position that is the same on every mesh."""

import numpy as np

from chemodg.arrays import Array
from chemodg.config.domain import Domain
from chemodg.fem.base import BaseMesh

NOISE_GRID = {1: 128, 2: 32, 3: 6}  # the spacings of noise across a domain that has no `size`


class Noise:
    """A spline of random numbers on a fixed grid that covers a mesh of the domain."""

    def __init__(self, domain: Domain, base: BaseMesh) -> None:
        self.origin, size = base.coordinates.min(axis=(1, 2)), domain.size
        self.spacing = size if isinstance(size, float) else base.extent / NOISE_GRID[base.dimension]
        self.shape = np.ceil(np.ptp(base.coordinates, axis=(1, 2)) / self.spacing).astype(int) + 2

    def values(self, generator: np.random.Generator, points: Array) -> Array:
        """Return the noise that a freshly seeded generator gives, at points of the mesh."""
        from scipy.ndimage import map_coordinates

        grid = generator.uniform(-1, 1, self.shape)
        in_grid = (points - self.origin).T / self.spacing + 0.5
        return map_coordinates(grid, in_grid, order=5, mode="reflect", prefilter=False)
