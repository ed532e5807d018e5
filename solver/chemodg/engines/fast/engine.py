"""A step of the fast engine: the signals, Π₁log(u+ε), and then u."""

import numpy as np
from mpi4py import MPI

# isort: split
from dolfinx import la

from chemodg.arrays import Array
from chemodg.config.case import Case
from chemodg.engines.elementary import production
from chemodg.engines.fast import loads
from chemodg.engines.fast.partition import Part
from chemodg.engines.fast.quad import LANES
from chemodg.engines.fast.relax import Relaxation, System, sweep_cells
from chemodg.engines.fast.trend import Trend
from chemodg.engines.fast.upwind import Reaction, assemble
from chemodg.engines.fast.vertices import Projection, Signals
from chemodg.engines.interface import Forcing
from chemodg.engines.onmesh import MeshEngine
from chemodg.engines.petsc import solve_m_matrix
from chemodg.mesh.store import Mesh
from chemodg.parallel import Comm, Field, reduce

DEPTH = 3  # solutions that the extrapolation of u uses


class FastEngine(MeshEngine):
    def __init__(self, case: Case, mesh: Mesh, comm: Comm, forcing: Forcing | None = None) -> None:
        self.part = part = Part(mesh, comm)
        cells, vertices = part.cell_numbers, part.vertex_numbers
        ids = cells.ids[: cells.owned], vertices.ids[: vertices.owned]
        super().__init__(case, mesh, comm, *ids, forcing)
        self.tolerance = case.scheme.tolerance

        self.u = Trend(cells, DEPTH, floor=0.0)
        self.log_u = Projection(part, self.tolerance)
        self.signal_solver = Signals(part, self.signals, self.tolerance, case.time.end)
        self.systems = self.signal_solver.systems
        halos = part.cells.halo_cells, part.cells.halo_starts
        self.relaxation = Relaxation(comm, cells, *halos, part.cells.volumes)
        self.block_max, load_norms = np.empty((2, len(cells.block_starts) - 1))
        inflow, (source, outflow) = np.empty((cells.owned, LANES)), np.empty((2, cells.owned))
        self.system = System(inflow, source, outflow, load_norms)
        self.potentials = np.zeros((len(vertices.ids), LANES))
        self.load_vector = vertices.vector(LANES)
        self.loads = self.load_vector.array.reshape(-1, LANES)[: vertices.owned]

        self.u.now[: cells.owned] = self.u.before[: cells.owned] = self.initial("u")
        for system in self.systems:
            if system.signal.tau > 0:
                system.trend.now[: vertices.owned] = self.initial(system.signal.name)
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
        return step * reduce(self.comm, MPI.SUM, self.system.load_norms.sum())[0]

    def _signal_loads(self, time: float) -> Array:
        """The loads, with any forcing added to those of the signals."""
        cells, totals = self.part.cells, self.part.rows.lumped @ self.loads
        extra = self.part.vertex_numbers.vector(LANES) if self.forcing else None
        for column, signal in enumerate(self.signals, start=1):
            self.require_finite(signal, totals[column])
            if extra:
                shares = cells.volumes * self.forced(signal.name, time) / len(cells.facets)
                np.add.at(extra.array[column::LANES], cells.corners, shares[:, None])
        if not extra:
            return self.loads
        extra.scatter_reverse(la.InsertMode.add)
        return self.loads + extra.array.reshape(-1, LANES)[: len(self.loads)]

    def _assemble(self, time: float, step: float) -> None:
        m = self.model
        for column, system in enumerate((self.log_u, *self.systems)):
            self.potentials[:, column] = system.trend.now
        assemble(
            self.part.cells,
            self.potentials,
            (-m.diffusion_u, m.chi, -m.xi),
            (m.n1, m.n2, m.n3),
            Reaction(m.lambda_, m.rho, m.mu, m.k, m.c, m.gamma),
            self.u.now,
            np.asarray(self.forced("u", time)) if self.forcing else np.empty(0),
            step,
            self.system,
        )

    def _solve_for_u(self, step: float) -> None:
        self.u.predict(step)
        cells, system, u = self.part.cells, self.system, self.u.vector
        if self.relaxation.solve(
            lambda blocks: sweep_cells(blocks, cells, system, u.array),
            u,
            system.load_norms,
            self.tolerance,
        ):
            return
        numbers, sides = self.part.cell_numbers, len(cells.facets)
        row_starts, entries = sides * np.arange(numbers.owned + 1), -system.inflow[:, :sides]
        matrix = numbers.matrix(row_starts, cells.neighbours().ravel(), entries.ravel(), 1.0)
        solve_m_matrix(matrix, numbers.view(system.source), numbers.view(u.array))
        matrix.destroy()
        u.scatter_forward()

    def _gather_loads(self) -> None:
        u = self.u.now[: len(self.cell_ids)]
        productions = [production(signal, u) for signal in self.signals]
        self._extremes = loads.gather_loads(
            self.part.cells,
            self.case.scheme.epsilon,
            u,
            productions[0],
            productions[-1],
            self.u.before,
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
        signals = {s.signal.name: s.level.added_to(s.trend.now[:owned]) for s in self.systems}
        return {"u": self.u.now[: len(self.cell_ids)], "u_lumped": self.u_lumped} | signals

    def count_above(self, level: float) -> tuple[int, int, float]:
        return loads.count_above(self.part.cells, self.block_max, self.u.now, level)

    def state(self) -> dict[str, Field]:
        found = {f"{s.signal.name}_level": Field(s.level.values) for s in self.systems}
        for name, trend in self._trends().items():
            found |= trend.state(name)
        return found

    def refresh(self) -> None:
        for trend in self._trends().values():
            trend.update_ghosts()
        self._gather_loads()

    def _trends(self) -> dict[str, Trend]:
        signals = {system.signal.name: system.trend for system in self.systems}
        return {"u": self.u, "log_u": self.log_u.trend} | signals


make = FastEngine
