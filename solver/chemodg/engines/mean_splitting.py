"""Mean splitting: keeping the mean of a signal that hardly decays apart from its variation.

An implicit time step for a signal s, with no flux through the boundary, solves

    (α + decay) s − diffusion Δs = f + α s_old,

where α = τ/Δt is the time coefficient. As α + decay goes to 0, the operator becomes singular and
the mean of s grows without bound, so that rounding would swamp the gradient that the cells follow.
Such a signal is stored as s = m + z, with a constant m and a variation z of zero mean. With
g = f + α z_old, the step becomes

    m = (α m_old + mean g) / (α + decay),
    shift · z − Δz = (g − mean g) / diffusion,    where shift = (α + decay) / diffusion.

In the limit, z tends to the signal of zero mean. Initial data are stored whole in z, and the first
step moves their mean to m.

Python code and Numba kernels can both call `should_split`, `matrix_shift` and `next_mean`. Each
engine passes its own thresholds, since the conditioning depends on the discretisation.
"""

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from chemodg.arrays import Array
from chemodg.compiled import inlined
from chemodg.config.model import Signal
from chemodg.parallel import Comm, allreduce

# Thresholds for the shift on a fixed mesh, as fractions of the ratio of stiffness to lumped mass.
NEARLY_SINGULAR = 1e-8  # below this, a solve loses half of its digits, so the mean is split off
LEAST_SHIFT = 1e-14  # a smaller shift would be lost in rounding, so it is raised to this


@inlined
def should_split(tau: float, decay: float, end: float, threshold: float) -> bool:
    """Return whether a signal decays so slowly that its mean must be stored apart from the rest.

    The signal s solves τ s_t = diffusion Δs − decay s + source, and the test is τ/end + decay ≤
    `threshold`. The run's final time `end` bounds every time step, so one answer holds for the
    whole run.
    """
    return tau / end + decay <= threshold


@inlined
def matrix_shift(time_coefficient: float, decay: float, diffusion: float, floor: float) -> float:
    """Return the shift (τ/Δt + decay)/diffusion in a signal's operator, shift − Δ.

    The operator is that of an implicit step of τ s_t = diffusion Δs − decay s + source, and
    `time_coefficient` is τ/Δt. The numerator is raised to at least `floor`, which keeps the matrix
    nonsingular in floating point.
    """
    return max(time_coefficient + decay, floor) / diffusion


@inlined
def next_mean(time_coefficient: float, decay: float, mean: float, source_mean: float) -> float:
    """Return a signal's mean m after a backward Euler step of τ m′ = source_mean − decay · m.

    `time_coefficient` is τ/Δt. If τ and the decay are both 0, the signal has zero mean by
    definition. `mean` and `source_mean` may also be arrays.
    """
    rate = time_coefficient + decay
    return (time_coefficient * mean + source_mean) / rate if rate else 0.0


class SplitMean:
    """The spatial mean of a slowly decaying P1 signal, stored apart from the signal's variation.

    The mean can grow so large that rounding would swamp the variation in their sum. `values` holds
    one mean for each connected component of the domain. For a signal that needs no such splitting,
    `is_split` is false and the values stay 0.
    """

    def __init__(
        self,
        signal: Signal,
        end: float,
        components: NDArray[np.integer],
        lumped: Array,
        stiffness: Array,
        comm: Comm,
    ) -> None:
        """Decide whether to split off the mean of `signal`, in a run whose final time is `end`.

        The arrays have an entry for each vertex that this rank owns: the index of its connected
        component, and its diagonal entries in the lumped mass and stiffness matrices.
        """
        self.signal, self.components, self.lumped, self.comm = signal, components, lumped, comm
        self.values = np.zeros(comm.allreduce(components.max(initial=0), MPI.MAX) + 1)
        self.volumes = self._sums(lumped)
        # The ratio of the traces of stiffness and lumped mass, of order 1/h².
        self.stiffness = float(self._means(stiffness).max())
        diffusion_rate = signal.diffusion * self.stiffness
        # The linear solvers treat a signal of zero mean exactly, through the matrix's null space.
        self.is_split = not signal.zero_mean and should_split(
            signal.tau, signal.decay, end, NEARLY_SINGULAR * diffusion_rate
        )
        self._floor = LEAST_SHIFT * diffusion_rate if self.is_split else 0.0

    def advance(self, time_coefficient: float, load: Array) -> float:
        """Advance the signal's mean by one time step, and subtract the mean from `load` in place.

        `time_coefficient` is τ/Δt for the signal's term τ s_t, and `load` is the step's right-hand
        side. Neither the mean nor the load changes if the signal is not split. Return the shift for
        the step's matrix, stiffness + shift · lumped mass.
        """
        signal = self.signal
        if self.is_split:
            means = self._means(load)
            load -= means[self.components] * self.lumped
            self.values[:] = next_mean(time_coefficient, signal.decay, self.values, means)
        return matrix_shift(time_coefficient, signal.decay, signal.diffusion, self._floor)

    def centre(self, variation: Array) -> None:
        """Subtract in place the spurious mean that a nearly singular solve leaves in `variation`.

        `variation` is the signal minus its mean, at the vertices. Do nothing if the signal's mean
        is not stored separately.
        """
        if self.is_split:
            variation -= self._means(self.lumped * variation)[self.components]

    def added_to(self, variation: Array) -> Array:
        """Return the whole signal at the vertices: `variation` plus the separately stored mean."""
        return variation + self.values[self.components] if self.is_split else variation

    def _means(self, integrals: Array) -> Array:
        """Return a function's mean on each connected component, from its load vector (g, φ_i)."""
        return self._sums(integrals) / self.volumes

    def _sums(self, values: Array) -> Array:
        """Return the sum of vertex values on each connected component, over all MPI ranks."""
        local_sums = np.bincount(self.components, values, len(self.values))
        return np.array(allreduce(self.comm, MPI.SUM, *local_sums))
