"""The fast engine's P1 linear systems: the L² projection, and the chemical signals' equations."""

from collections import defaultdict
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chemodg.config.model import Signal
from chemodg.engines.fast.factorised import Factorisation
from chemodg.engines.fast.multigrid import Multigrid
from chemodg.engines.fast.partition import MeshPart
from chemodg.engines.fast.predictor import Predictor
from chemodg.engines.fast.relax import Relaxation, block_norms, sweep_vertices
from chemodg.engines.linear_solvers import DIRECT_BELOW, SymmetricSolver
from chemodg.engines.mean_splitting import SplitMean
from chemodg.errors import RunError

DEPTH = 5  # the number of past solutions from which each initial guess is extrapolated
# Gauss–Seidel is faster than PETSc while stiffness/(shift · lumped mass) is below this ratio.
RELAX_BELOW = 2


class VertexSystem:
    """A symmetric P1 system that is solved at every time step, with its latest solutions.

    `entries` are the matrix's off-diagonal entries, in the CSR pattern of the P1 matrices on
    `part`, this MPI rank's part of the mesh.
    """

    def __init__(self, part: MeshPart, entries: NDArray[np.float64], tolerance: float) -> None:
        self.part, self.entries, self.tolerance = part, entries, tolerance
        self.entry_norms = block_norms(part.rows.starts, entries)
        self.predictor = Predictor(part.vertex_numbering, DEPTH)
        numbers, rows = part.vertex_numbering, part.rows
        read_starts = rows.starts[numbers.block_starts]
        self.relaxation = Relaxation(part.comm, numbers, rows.columns, read_starts, rows.lumped)

    def relax(self, diagonal: NDArray[np.float64], load: NDArray[np.float64]) -> bool:
        """Solve for the newest solution in place by Gauss–Seidel, and return whether it converged.

        `diagonal` is the matrix's diagonal, and `load` the right-hand side, on this rank's
        vertices.
        """
        part, x = self.part, self.predictor.vector
        matrix = part.rows.starts, part.rows.columns, self.entries, self.entry_norms, diagonal
        return self.relaxation.solve(
            lambda blocks: sweep_vertices(blocks, *matrix, load, x.array),
            x,
            block_norms(part.vertex_numbering.block_starts, load),
            self.tolerance,
        )


class Projection(VertexSystem):
    """The L² projection onto P1: (Π₁g, φ) = (g, φ) for all φ, with the consistent mass matrix."""

    def __init__(self, part: MeshPart, tolerance: float) -> None:
        super().__init__(part, part.rows.mass, tolerance)
        self.diagonal = part.rows.lumped - self.entry_norms

    def advance(self, step: float, load: NDArray[np.float64]) -> None:
        """Compute the L² projection one time `step` later, from its load vector (g, φ_i).

        Gauss–Seidel starts from an extrapolation of the earlier results. Raise `RunError` if it
        stalls.
        """
        self.predictor.predict(step)
        if not self.relax(self.diagonal, np.ascontiguousarray(load)):
            raise RunError("the linear solve for Π₁ log(u + ε) did not converge")


class SignalSystem(VertexSystem):
    """The P1 system for a backward Euler step of one chemical signal s.

        τ (δ_t s, φ)_h + diffusion (∇s, ∇φ) + decay (s, φ)_h = (f(u), φ)

    δ_t is the backward difference in time, f(u) the production by the density u, φ a test function,
    and (·,·)_h the mass-lumped product. The system is divided by the diffusion coefficient, so its
    matrix is stiffness + shift · lumped mass.
    """

    def __init__(
        self, part: MeshPart, signal: Signal, tolerance: float, end: float = np.inf
    ) -> None:
        super().__init__(part, part.rows.stiffness, tolerance)
        self.signal = signal
        rows = np.repeat(np.arange(part.vertex_numbering.owned), np.diff(part.rows.starts))
        self.stiffness_diagonal = -np.bincount(
            rows, part.rows.stiffness, part.vertex_numbering.owned
        )
        diagonals = part.rows.lumped, self.stiffness_diagonal
        self.split_mean = SplitMean(signal, end, part.components, *diagonals, part.comm)
        self.shift = 0.0
        self.diagonal = self.stiffness_diagonal

    def solve(self, time_coefficient: float, production: NDArray[np.float64]) -> None:
        """Solve τ s_t = diffusion Δs − decay s + f(u) for the signal's newest level, in place.

        `time_coefficient` is τ/Δt, and `production` is the load vector (f(u), φ_i). Gauss–Seidel is
        tried if the mass term dominates the matrix. Otherwise, or if it stalls, PETSc solves.
        """
        vertices, lumped, signal = self.part.vertex_numbering, self.part.rows.lumped, self.signal
        load = time_coefficient * lumped * self.predictor.previous[: vertices.owned] + production
        shift = self.split_mean.advance(time_coefficient, load)
        load /= signal.diffusion
        if shift != self.shift:
            self.shift = shift
            self.diagonal = self.stiffness_diagonal + shift * lumped
        if self.split_mean.stiffness < RELAX_BELOW * shift and self.relax(self.diagonal, load):
            return
        self._petsc.solve(
            shift, vertices.view(load), vertices.view(self.predictor.current), self.tolerance
        )
        self.split_mean.centre(self.predictor.current[: vertices.owned])
        self.predictor.vector.scatter_forward()

    @cached_property
    def _petsc(self) -> Any:
        """The PETSc solver for this signal's system, built on first use."""
        part = self.part
        stiffness = part.vertex_numbering.matrix(
            part.rows.starts, part.rows.columns, part.rows.stiffness, self.stiffness_diagonal
        )
        lumped = part.vertex_numbering.view(part.rows.lumped)
        dimension = len(part.cells.facets) - 1
        return SymmetricSolver(stiffness, lumped, dimension, self.signal.name)


class SignalSolver:
    """The solver for the signals v and w, which picks the fastest method for their matrices.

    Elliptic signals have constant matrices. They use multigrid on a large mesh, and one shared
    factorisation on a small one if there is one rank and one matrix. In all other cases, and if a
    signal is nearly singular, each `SignalSystem` solves alone.
    """

    def __init__(
        self, part: MeshPart, signals: list[Signal], tolerance: float, end: float = np.inf
    ) -> None:
        self.systems = [SignalSystem(part, signal, tolerance, end) for signal in signals]
        self.factorisation = None
        self.multigrids = {}
        if signals[0].tau > 0 or any(system.split_mean.is_split for system in self.systems):
            return
        by_shift = defaultdict(list)  # systems with the same shift have the same matrix
        for system in self.systems:
            by_shift[system.signal.decay / system.signal.diffusion].append(system)
        diagonal = self.systems[0].stiffness_diagonal
        dimension = len(part.cells.facets) - 1
        if part.vertex_numbering.map.size_global >= DIRECT_BELOW[dimension]:
            self.multigrids = {
                tuple(systems): Multigrid(part, diagonal, shift, len(systems))
                for shift, systems in by_shift.items()
            }
        elif len(by_shift) == 1 and part.comm.size == 1:
            self.factorisation = Factorisation(part, diagonal, *by_shift)

    def advance(self, step: float | None, loads: NDArray[np.float64]) -> None:
        """Advance the signals by a time `step`, or for None find elliptic signals' initial values.

        Columns 1 and 2 of `loads`, shape (vertices, 4), are the load vectors (f(u), φ_i) of the
        signals v and w, where f(u) is a signal's production by the density u.
        """
        if self.factorisation:
            solutions = self.factorisation.solve(loads)
            for column, system in enumerate(self.systems, start=1):
                np.divide(
                    solutions[:, column], system.signal.diffusion, out=system.predictor.current
                )
            return
        unsolved = dict(zip(self.systems, loads.T[1:], strict=False))
        if step is not None:
            for system in self.systems:
                system.predictor.predict(step)
        for systems, multigrid in self.multigrids.items():
            guesses = [system.predictor.current[: len(loads)] for system in systems]
            scaled = [unsolved[system] / system.signal.diffusion for system in systems]
            if multigrid.improve(guesses, scaled, systems[0].tolerance):
                for system in systems:
                    system.predictor.vector.scatter_forward()
                    del unsolved[system]
        for system, load in unsolved.items():
            system.solve(0.0 if step is None else system.signal.tau / step, load)
