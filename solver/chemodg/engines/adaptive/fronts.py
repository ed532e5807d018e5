"""Invasion fronts: where a trace of a field multiplies, its errors do too."""

import math

import numpy as np
from scipy import sparse

from chemodg.arrays import Array, Mask
from chemodg.engines.adaptive.errors import Tolerances, nearby
from chemodg.engines.adaptive.regions import traces
from chemodg.engines.adaptive.space import Space
from chemodg.model.system import System

THIN = 1e-2  # a tail is below this share of its field's height
NEGLIGIBLE = 1e-5  # of that height, if a trace cannot grow past it by the end
TAIL_MODES = 1e-3  # the highest modes of exp(−x) in a cell of size 1, relative to its height


class Fronts:
    """Those of a state, in the cells where a trace has time to multiply before the `end`."""

    def __init__(self, system: System, space: Space, state: Array, time: float, end: float) -> None:
        self.space, self.state, self.time_left = space, state.copy(), end - time
        self.traces = {
            n: (trace, is_unstable)
            for n, trace in traces(system, space, state, time).items()
            if system.equations[n].nonnegative
            and (multiplies := trace.growth * self.time_left > 1).any()
            and (is_unstable := multiplies & (trace.diffusivity > 0)).any()
        }

    def needs(self, tolerances: Tolerances, values: Array) -> tuple[Array, float]:
        """Each cell's error over the tolerance, and a limit on the step, by `values` in the cells.

        A front is pulled along by its thin tail, in which errors grow as fast as the field. So
        cells must resolve the tail's length √(D/growth), as far out as it can grow to matter, and
        steps must resolve its growth.
        """
        space, excess, step = self.space, np.zeros(len(self.space.numbers)), math.inf
        for n, (trace, is_unstable) in self.traces.items():
            field, growth = values[n], trace.growth
            heights = np.where(_is_noise(field), 0, field.max(axis=1))
            least = NEGLIGIBLE * heights.max() * np.exp(-growth * self.time_left)
            is_tail = is_unstable & (field.min(axis=1) < THIN * heights.max())
            is_tail &= nearby(space.forest, heights) > least
            sizes = space.forest.diameters / np.sqrt(trace.diffusivity / growth)
            modes = np.where(is_tail, TAIL_MODES * sizes**space.element.degree, 0)
            excess = np.maximum(excess, modes / tolerances.space)
            if is_tail.any():
                step = min(step, tolerances.phase / (3 * growth[is_tail].max()))
        return excess, step

    def cleaned(self, before: Array) -> Array:
        """The state, with 0 where it holds nothing but errors, which would grow into a false front.

        That is beyond the first cells in which a tail changes its sign. A tiny island stays if it
        has a source, or had a summit `before` in these values, (fields, cells, points).
        """
        space, cells = self.space, self.space.forest.cells
        for n, (trace, _) in self.traces.items():
            field, earlier = space.on_cells(self.state[n]), before[n].max(axis=1)
            is_sound, heights = ~_is_noise(field), np.abs(field).max(axis=1)
            is_seed = (earlier >= nearby(space.forest, earlier)) & ~_is_noise(before[n])
            is_seed |= (heights >= NEGLIGIBLE * heights.max()) | (trace.source > 0)
            links = cells[is_sound | is_seed]
            ends = links[:, :1].repeat(cells.shape[1]), links.ravel()
            graph = sparse.coo_array((np.ones(links.size), ends), shape=(cells.max() + 1,) * 2)
            islands = sparse.csgraph.connected_components(graph, directed=False)[1][cells[:, 0]]
            is_kept = np.zeros(space.size, bool)
            is_kept[space.numbers[(is_sound | is_seed) & np.isin(islands, islands[is_seed])]] = True
            self.state[n] *= is_kept
        return self.state


def _is_noise(values: Array) -> Mask:
    """The cells in which a nonnegative field is tiny, and not even of the right sign."""
    heights = np.abs(values).max(axis=1)
    return (values.min(axis=1) <= -0.01 * heights) & (heights < NEGLIGIBLE * heights.max())
