"""The fast engine, which takes the time steps of the upwind DG scheme with Numba kernels.

A step solves for the chemical signals, for Π₁log(u+ε), and then for the cell density u. Π₁ is the
L² projection onto P1, and ε > 0 keeps the logarithm finite. docs/method.md gives the scheme.
"""

import numpy as np
from mpi4py import MPI

# isort: split
from dolfinx import la

from chemodg.arrays import Array
from chemodg.config.case import Case
from chemodg.engines.elementary import production
from chemodg.engines.fast import loads
from chemodg.engines.fast.partition import MeshPart
from chemodg.engines.fast.predictor import Predictor
from chemodg.engines.fast.relax import DensitySystem, Relaxation, sweep_cells
from chemodg.engines.fast.simd import LANES
from chemodg.engines.fast.upwind import Reaction, assemble
from chemodg.engines.fast.vertices import Projection, SignalSolver
from chemodg.engines.fixed_mesh import FixedMeshEngine
from chemodg.engines.interface import Forcing
from chemodg.engines.linear_solvers import solve_m_matrix
from chemodg.mesh.store import Mesh
from chemodg.parallel import Comm, DistributedVector, allreduce

DEPTH = 3  # the number of past solutions from which the initial guess for u is extrapolated


class FastEngine(FixedMeshEngine):
    """An `Engine` that runs the upwind DG scheme of arXiv:2501.13216 with Numba kernels.

    A step solves for the chemical signals, then for the P1 projection of log(u + ε), and then for
    the cell density u.
    """

    def __init__(self, case: Case, mesh: Mesh, comm: Comm, forcing: Forcing | None = None) -> None:
        self.part = part = MeshPart(mesh, comm)
        cells, vertices = part.cell_numbering, part.vertex_numbering
        ids = cells.ids[: cells.owned], vertices.ids[: vertices.owned]
        super().__init__(case, mesh, comm, *ids, forcing)
        self.tolerance = case.scheme.tolerance

        self.u = Predictor(cells, DEPTH, floor=0.0)
        self.log_u = Projection(part, self.tolerance)
        self.signal_solver = SignalSolver(part, self.signals, self.tolerance, case.time.end)
        self.systems = self.signal_solver.systems
        halos = part.cells.halo_cells, part.cells.halo_starts
        self.relaxation = Relaxation(comm, cells, *halos, part.cells.volumes)
        self.block_max, load_norms = np.empty((2, len(cells.block_starts) - 1))
        inflow = np.empty((cells.owned, LANES))
        source, outflow = np.empty((2, cells.owned))
        self.system = DensitySystem(inflow, source, outflow, load_norms)
        self.potentials = np.zeros((len(vertices.ids), LANES))
        self.load_vector = vertices.vector(LANES)
        self.loads = self.load_vector.array.reshape(-1, LANES)[: vertices.owned]

        self.u.current[: cells.owned] = self.u.previous[: cells.owned] = self.initial("u")
        for system in self.systems:
            if system.signal.tau > 0:
                system.predictor.current[: vertices.owned] = self.initial(system.signal.name)
        self.refresh()
        if self.model.tau == 0:
            self.signal_solver.advance(None, self._signal_loads(0.0))

    def advance(self, time: float, step: float) -> float:
        with self.phase("signals"):
            self.signal_solver.advance(step, self._signal_loads(time))
        with self.phase("projection"):
            self.log_u.advance(step, self.loads[:, loads.LOG_U])
        with self.phase("assembly"):
            self._assemble(time, step)
        with self.phase("cell solve"):
            self._solve_for_u(step)
        with self.phase("loads"):
            self._gather_loads()
        return step * allreduce(self.comm, MPI.SUM, self.system.load_norms.sum())[0]

    def _signal_loads(self, time: float) -> Array:
        """Return the P1 load vectors, shape (vertices, 4), with any forcing at `time` added.

        The columns are (g, φ_i) for g = log(u + ε), the signals' production rates f₁(u) and f₂(u),
        and the density u. Only the two productions are forced. Raise `RunError` if a production is
        not finite.
        """
        cells = self.part.cells
        totals = self.part.rows.lumped @ self.loads
        forcing_loads = self.part.vertex_numbering.vector(LANES) if self.forcing else None
        for column, signal in enumerate(self.signals, start=1):
            self.require_finite(signal, totals[column])
            if forcing_loads:
                corner_loads = (
                    cells.volumes * self.forcing_at(signal.name, time) / len(cells.facets)
                )
                np.add.at(forcing_loads.array[column::LANES], cells.corners, corner_loads[:, None])
        if not forcing_loads:
            return self.loads
        forcing_loads.scatter_reverse(la.InsertMode.add)
        return self.loads + forcing_loads.array.reshape(-1, LANES)[: len(self.loads)]

    def _assemble(self, time: float, step: float) -> None:
        """Assemble the linear system for u into `system`, for a step that ends at `time`."""
        m = self.model
        for column, system in enumerate((self.log_u, *self.systems)):
            self.potentials[:, column] = system.predictor.current
        assemble(
            self.part.cells,
            self.potentials,
            (-m.diffusion_u, m.chi, -m.xi),
            (m.n1, m.n2, m.n3),
            Reaction(m.lambda_, m.rho, m.mu, m.k, m.c, m.gamma),
            self.u.current,
            np.asarray(self.forcing_at("u", time)) if self.forcing else np.empty(0),
            step,
            self.system,
        )

    def _solve_for_u(self, step: float) -> None:
        """Solve the assembled system for u by Gauss–Seidel, or by LU if that stalls."""
        self.u.predict(step)
        cells, system, u = self.part.cells, self.system, self.u.vector
        if self.relaxation.solve(
            lambda blocks: sweep_cells(blocks, cells, system, u.array),
            u,
            system.load_norms,
            self.tolerance,
        ):
            return
        numbers = self.part.cell_numbering
        sides = len(cells.facets)
        row_starts = sides * np.arange(numbers.owned + 1)
        entries = -system.inflow[:, :sides]
        matrix = numbers.matrix(row_starts, cells.neighbours().ravel(), entries.ravel(), 1.0)
        solve_m_matrix(matrix, numbers.view(system.source), numbers.view(u.array))
        matrix.destroy()
        u.scatter_forward()

    def _gather_loads(self) -> None:
        """Recompute the P1 load vectors, lumped P1 projection and extremes of the new density."""
        u = self.u.current[: len(self.cell_ids)]
        productions = [production(signal, u) for signal in self.signals]
        self._extremes = loads.assemble_loads(
            self.part.cells,
            self.case.scheme.epsilon,
            u,
            productions[0],
            productions[-1],
            self.u.previous,
            self.load_vector.array,
            self.block_max,
        )
        self.load_vector.scatter_reverse(la.InsertMode.add)
        self.u_lumped = self.loads[:, loads.U] / self.part.rows.lumped

    def measure(self) -> dict[str, float]:
        with self.phase("history"):
            return self.summarise(self.block_max.max(initial=-np.inf), *self._extremes)

    def values(self) -> dict[str, Array]:
        owned = len(self.vertex_ids)
        signals = {
            s.signal.name: s.split_mean.added_to(s.predictor.current[:owned]) for s in self.systems
        }
        return {"u": self.u.current[: len(self.cell_ids)], "u_lumped": self.u_lumped} | signals

    def count_above(self, threshold: float) -> tuple[int, int, float]:
        return loads.count_above(self.part.cells, self.block_max, self.u.current, threshold)

    def state(self) -> dict[str, DistributedVector]:
        fields = {
            f"{s.signal.name}_level": DistributedVector(s.split_mean.values) for s in self.systems
        }
        for name, predictor in self._predictors().items():
            fields |= predictor.state(name)
        return fields

    def refresh(self) -> None:
        for predictor in self._predictors().values():
            predictor.update_ghosts()
        self._gather_loads()

    def _predictors(self) -> dict[str, Predictor]:
        """Return each unknown's `Predictor`, which stores its recent solutions, by field name.

        The unknowns are the density u, the P1 projection of log(u + ε), and the signals.
        """
        signals = {system.signal.name: system.predictor for system in self.systems}
        return {"u": self.u, "log_u": self.log_u.predictor} | signals


make = FastEngine
