"""The systems on the vertices: the projection Π₁, and the signals."""

from collections import defaultdict
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chemodg.config.model import Signal
from chemodg.engines.fast.factorised import Factorisation
from chemodg.engines.fast.multigrid import Multigrid
from chemodg.engines.fast.partition import Part
from chemodg.engines.fast.relax import Relaxation, block_norms, sweep_vertices
from chemodg.engines.fast.trend import Trend
from chemodg.engines.level import Level
from chemodg.engines.petsc import DIRECT_BELOW, SymmetricSolver
from chemodg.errors import RunError

DEPTH = 5  # solutions that each extrapolation uses
RELAX_BELOW = 2  # the ratio of stiffness to shift up to which Gauss–Seidel beats PETSc


class VertexSystem:
    """A symmetric matrix with the pattern of P1, and the latest solutions of its systems."""

    def __init__(self, part: Part, entries: NDArray[np.float64], tolerance: float) -> None:
        self.part, self.entries, self.tolerance = part, entries, tolerance
        self.entry_norms = block_norms(part.rows.starts, entries)
        self.trend = Trend(part.vertex_numbers, DEPTH)
        numbers, rows = part.vertex_numbers, part.rows
        read_starts = rows.starts[numbers.block_starts]
        self.relaxation = Relaxation(part.comm, numbers, rows.columns, read_starts, rows.lumped)

    def relax(self, diagonal: NDArray[np.float64], load: NDArray[np.float64]) -> bool:
        part, x = self.part, self.trend.vector
        matrix = part.rows.starts, part.rows.columns, self.entries, self.entry_norms, diagonal
        return self.relaxation.solve(
            lambda blocks: sweep_vertices(blocks, *matrix, load, x.array),
            x,
            block_norms(part.vertex_numbers.block_starts, load),
            self.tolerance,
        )


class Projection(VertexSystem):
    """(Π₁g, φ) = (g, φ) for all φ in P1, with the consistent mass matrix."""

    def __init__(self, part: Part, tolerance: float) -> None:
        super().__init__(part, part.rows.mass, tolerance)
        self.diagonal = part.rows.lumped - self.entry_norms

    def advance(self, step: float, load: NDArray[np.float64]) -> None:
        self.trend.predict(step)
        if not self.relax(self.diagonal, np.ascontiguousarray(load)):
            raise RunError("the linear solve for Π₁ log(u + ε) did not converge")


class SignalSystem(VertexSystem):
    """τ (δ_t s, φ)_h + diffusion (∇s, ∇φ) + decay (s, φ)_h = (f(u), φ), divided by diffusion."""

    def __init__(self, part: Part, signal: Signal, tolerance: float, end: float = np.inf) -> None:
        super().__init__(part, part.rows.stiffness, tolerance)
        self.signal = signal
        rows = np.repeat(np.arange(part.vertex_numbers.owned), np.diff(part.rows.starts))
        self.stiffness_diagonal = -np.bincount(rows, part.rows.stiffness, part.vertex_numbers.owned)
        diagonals = part.rows.lumped, self.stiffness_diagonal
        self.level = Level(signal, end, part.pieces, *diagonals, part.comm)
        self.shift, self.diagonal = 0.0, self.stiffness_diagonal

    def solve(self, inertia: float, production: NDArray[np.float64]) -> None:
        """Find the newest value. `inertia` is τ/Δt, and `production` is (f(u), φ)."""
        vertices, lumped, signal = self.part.vertex_numbers, self.part.rows.lumped, self.signal
        load = inertia * lumped * self.trend.before[: vertices.owned] + production
        shift = self.level.advance(inertia, load)
        load /= signal.diffusion
        if shift != self.shift:
            self.shift, self.diagonal = shift, self.stiffness_diagonal + shift * lumped
        if self.level.stiffness < RELAX_BELOW * shift and self.relax(self.diagonal, load):
            return
        self._petsc.solve(shift, vertices.view(load), vertices.view(self.trend.now), self.tolerance)
        self.level.centre(self.trend.now[: vertices.owned])
        self.trend.vector.scatter_forward()

    @cached_property
    def _petsc(self) -> Any:
        part = self.part
        stiffness = part.vertex_numbers.matrix(
            part.rows.starts, part.rows.columns, part.rows.stiffness, self.stiffness_diagonal
        )
        lumped, dimension = part.vertex_numbers.view(part.rows.lumped), len(part.cells.facets) - 1
        return SymmetricSolver(stiffness, lumped, dimension, self.signal.name)


class Signals:
    """v and w, by the quickest method that suits their matrices."""

    def __init__(
        self, part: Part, signals: list[Signal], tolerance: float, end: float = np.inf
    ) -> None:
        self.systems = [SignalSystem(part, signal, tolerance, end) for signal in signals]
        self.factorisation, self.multigrids = None, {}
        if signals[0].tau > 0 or any(system.level.is_apart for system in self.systems):
            return
        sharing = defaultdict(list)  # the systems with each shift
        for system in self.systems:
            sharing[system.signal.decay / system.signal.diffusion].append(system)
        diagonal, dimension = self.systems[0].stiffness_diagonal, len(part.cells.facets) - 1
        if part.vertex_numbers.map.size_global >= DIRECT_BELOW[dimension]:
            self.multigrids = {
                tuple(systems): Multigrid(part, diagonal, shift, len(systems))
                for shift, systems in sharing.items()
            }
        elif len(sharing) == 1 and part.comm.size == 1:
            self.factorisation = Factorisation(part, diagonal, *sharing)

    def advance(self, step: float | None, loads: NDArray[np.float64]) -> None:
        """Columns 1 and 2 of `loads` are (f(u), φ). With no `step`, find elliptic start values."""
        if self.factorisation:
            solutions = self.factorisation.solve(loads)
            for column, system in enumerate(self.systems, start=1):
                np.divide(solutions[:, column], system.signal.diffusion, out=system.trend.now)
            return
        unsolved = dict(zip(self.systems, loads.T[1:], strict=False))
        if step is not None:
            for system in self.systems:
                system.trend.predict(step)
        for systems, multigrid in self.multigrids.items():
            guesses = [system.trend.now[: len(loads)] for system in systems]
            scaled = [unsolved[system] / system.signal.diffusion for system in systems]
            if multigrid.improve(guesses, scaled, systems[0].tolerance):
                for system in systems:
                    system.trend.vector.scatter_forward()
                    del unsolved[system]
        for system, load in unsolved.items():
            system.solve(0.0 if step is None else system.signal.tau / step, load)
