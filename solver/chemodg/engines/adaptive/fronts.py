"""Error control for pulled fronts, by which a field invades a region where its value 0 is unstable.

Such a front is pulled along by its exponential tail. So the cells must resolve the tail's length
√(diffusivity/growth rate), as far out as it can grow to matter, and the steps must resolve its
growth. Errors beyond the tail would grow into a false front, and are set to 0.
"""

import math

import numpy as np

from chemodg.arrays import Array, Mask
from chemodg.engines.adaptive import tuning
from chemodg.engines.adaptive.diffusivity_floors import threshold_in_group
from chemodg.engines.adaptive.invasion import Group, groups_at_zero
from chemodg.engines.adaptive.tuning import Tolerances
from chemodg.fem.space import FunctionSpace
from chemodg.fem.topology import connected_components
from chemodg.model.system import System


class Fronts:
    """The travelling fronts by which nonnegative fields invade cells where the value 0 is unstable.

    A cell counts if a small amount there would diffuse, and grow by a factor e before the `end`
    time.
    """

    def __init__(
        self, system: System, space: FunctionSpace, values: Array, time: float, end: float
    ) -> None:
        self.space, self.values, self.time_left = space, values, end - time
        # By field: its group's linearisation at 0, and the cells where that is unstable.
        self.invading: dict[int, tuple[Group, Mask]] = {}
        has_tail = values.min(axis=1) < tuning.TAIL * values.max(axis=1)
        has_tail &= [equation.nonnegative for equation in system.equations]
        if not has_tail.any():
            return
        for group in groups_at_zero(system, space, values, time):
            grows = group.growth * self.time_left > 1
            if (fields := [n for n in group.members if has_tail[n]]) and grows.any():
                diffuses = np.any([m.diffusivity > 0 for m in group.members.values()], axis=0)
                if (is_unstable := grows & diffuses).any():
                    self.invading |= dict.fromkeys(fields, (group, is_unstable))

    def requirements(self, tolerances: Tolerances, samples: Array) -> tuple[Array, float]:
        """Return what resolving the exponential tails of travelling fronts asks of mesh and step.

        That is each cell's error indicator divided by the tolerance, and the longest time step.
        `samples` holds the fields' values in each cell, (fields, cells, points).
        """
        forest, degree = self.space.forest, self.space.element.degree
        indicators, step = np.zeros(len(forest.leaves)), math.inf
        groups = {group for group, _ in self.invading.values()}
        lengths = {group: self._tail_lengths(group, tolerances) for group in groups}
        for n, (group, is_unstable) in self.invading.items():
            field, growth = samples[n], group.growth
            maxima = np.where(_is_noise(field), 0, field.max(axis=1))
            least = tuning.NEGLIGIBLE * maxima.max() * np.exp(-growth * self.time_left)
            is_tail = is_unstable & (field.min(axis=1) < tuning.TAIL * maxima.max())
            is_tail &= forest.patch_maximum(maxima) > least
            # A tail that is flatter than diffusion would make it, as the data's may be, stays so.
            e_folds = np.log(field.max(axis=1) / np.maximum(field.min(axis=1), 0))
            sizes = np.fmin(forest.diameters / lengths[group], e_folds)
            in_tail = np.where(is_tail, tuning.TAIL_INDICATOR * sizes**degree, 0)
            indicators = np.maximum(indicators, in_tail / tolerances.space)
            if is_tail.any():
                step = min(step, tolerances.phase / growth[is_tail].max())
        return indicators, step

    def _tail_lengths(self, group: Group, tolerances: Tolerances) -> Array:
        """Return in each cell the length over which the tail of a group's front falls e-fold."""
        diffusivities = []
        for n, member in group.members.items():
            diffusivity = member.diffusivity
            if member.equation.has_nonlinear_diffusion:  # which may be regularised in the tail
                threshold = threshold_in_group(group, n, self.space, self.values[n], tolerances)
                diffusivity = member.diffusivity_at(threshold / 2)
            diffusivities.append(diffusivity)
        return np.sqrt(group.diffusivity(diffusivities) / group.growth)

    def without_noise(self, earlier: Array) -> Array:
        """Return the nodal values, with the numerical noise ahead of travelling fronts set to 0.

        Noise starts where a front's tiny leading tail changes its sign. A tiny separate patch stays
        if it has a source, or had a local maximum in the `earlier` samples of the fields, (fields,
        cells, points).
        """
        space, cells, values = self.space, self.space.forest.cells, self.values.copy()
        for n, (group, _) in self.invading.items():
            field, old_maxima = space.on_cells(values[n]), earlier[n].max(axis=1)
            if not (is_noise := _is_noise(field)).any():
                continue
            magnitudes = np.abs(field).max(axis=1)
            is_seed = old_maxima >= space.forest.patch_maximum(old_maxima)
            is_seed &= ~_is_noise(earlier[n])
            is_seed |= magnitudes >= tuning.NEGLIGIBLE * magnitudes.max()
            is_seed |= group.members[n].source > 0
            is_signal = is_seed | ~is_noise
            patches = connected_components(cells, is_signal)[cells[:, 0]]
            is_kept = np.zeros(space.size, bool)
            is_kept[space.dofmap[is_signal & np.isin(patches, patches[is_seed])]] = True
            values[n] *= is_kept
        return values


def _is_noise(samples: Array) -> Mask:
    """Return the cells in which a nonnegative field's samples are tiny, and partly negative."""
    magnitudes = np.abs(samples).max(axis=1)
    undershoots = samples.min(axis=1) <= -tuning.NOISY_UNDERSHOOT * magnitudes
    return undershoots & (magnitudes < tuning.NEGLIGIBLE * magnitudes.max())
