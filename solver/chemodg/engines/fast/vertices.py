"""The systems on the vertices: the projection Π₁, and the signals."""

from functools import cached_property
from typing import Any

import numpy as np
from mpi4py import MPI
from numpy.typing import NDArray

from chemodg.config.model import Signal
from chemodg.engines.fast.partition import Part
from chemodg.engines.fast.relax import Relaxation, block_norms, sweep_vertices
from chemodg.engines.fast.trend import Trend
from chemodg.engines.petsc import SymmetricSolver
from chemodg.errors import RunError
from chemodg.parallel import reduce

DEPTH = 5  # solutions that each extrapolation uses
RELAX_BELOW = 2  # the ratio of stiffness to shift up to which Gauss–Seidel beats PETSc


class VertexSystem:
    """A symmetric matrix with the pattern of P1, and the latest solutions of its systems."""

    def __init__(self, part: Part, entries: NDArray[np.float64], tolerance: float) -> None:
        self.part, self.entries, self.tolerance = part, entries, tolerance
        self.entry_norms = block_norms(part.row_starts, entries)
        self.trend = Trend(part.vertices, DEPTH)
        self.relaxation = Relaxation(
            part.comm, part.vertices, part.row_starts, part.columns, part.lumped
        )

    def relax(self, diagonal: NDArray[np.float64], load: NDArray[np.float64]) -> bool:
        part, x = self.part, self.trend.vector
        matrix = part.row_starts, part.columns, self.entries, self.entry_norms, diagonal
        return self.relaxation.solve(
            lambda blocks: sweep_vertices(blocks, *matrix, load, x.array),
            x,
            block_norms(part.vertices.block_starts, load),
            self.tolerance,
        )


class Projection(VertexSystem):
    """(Π₁g, φ) = (g, φ) for all φ in P1, with the consistent mass matrix."""

    def __init__(self, part: Part, tolerance: float) -> None:
        super().__init__(part, part.mass, tolerance)
        self.diagonal = part.lumped - self.entry_norms

    def advance(self, step: float, load: NDArray[np.float64]) -> None:
        self.trend.predict(step)
        if not self.relax(self.diagonal, np.ascontiguousarray(load)):
            raise RunError("the linear solve for Π₁ log(u + ε) did not converge")


class SignalSystem(VertexSystem):
    """τ (δ_t s, φ)_h + diffusion (∇s, ∇φ) + decay (s, φ)_h = (f(u), φ), divided by diffusion."""

    def __init__(self, part: Part, signal: Signal, tolerance: float) -> None:
        super().__init__(part, part.stiffness, tolerance)
        self.signal = signal
        rows = np.repeat(np.arange(part.vertices.owned), np.diff(part.row_starts))
        self.stiffness_diagonal = -np.bincount(rows, part.stiffness, part.vertices.owned)
        trace, volume = reduce(part.comm, MPI.SUM, self.stiffness_diagonal.sum(), part.lumped.sum())
        self.mean_stiffness = trace / volume
        self.shift, self.diagonal = 0.0, self.stiffness_diagonal

    def advance(self, step: float, production: NDArray[np.float64]) -> None:
        self.trend.predict(step)
        self.solve(self.signal.tau / step, production)

    def solve(self, inertia: float, production: NDArray[np.float64]) -> None:
        """Find the newest value. `inertia` is τ/Δt, and `production` is (f(u), φ)."""
        vertices, lumped, signal = self.part.vertices, self.part.lumped, self.signal
        load = inertia * lumped * self.trend.before[: vertices.owned] + production
        load /= signal.diffusion
        shift = (inertia + signal.decay) / signal.diffusion
        if shift != self.shift:
            self.shift, self.diagonal = shift, self.stiffness_diagonal + shift * lumped
        if self.mean_stiffness < RELAX_BELOW * shift and self.relax(self.diagonal, load):
            return
        self._petsc.solve(shift, vertices.view(load), vertices.view(self.trend.now), self.tolerance)
        self.trend.vector.scatter_forward()

    @cached_property
    def _petsc(self) -> Any:
        part = self.part
        stiffness = part.vertices.matrix(
            part.row_starts, part.columns, part.stiffness, self.stiffness_diagonal
        )
        lumped, dimension = part.vertices.view(part.lumped), part.corners.shape[1] - 1
        return SymmetricSolver(stiffness, lumped, dimension, self.signal.name)
