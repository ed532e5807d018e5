"""A step of the fast engine: the signals, Π₁log(u+ε), and then u."""

import numpy as np
from dolfinx import la
from mpi4py import MPI

from chemodg.config.case import Case
from chemodg.engines.fast import loads
from chemodg.engines.fast.pages import plan_pages
from chemodg.engines.fast.partition import read_part
from chemodg.engines.fast.relax import Relaxation, sweep_cells
from chemodg.engines.fast.trend import Trend
from chemodg.engines.fast.upwind import Reaction, System, assemble
from chemodg.engines.fast.vertices import Projection, SignalSystem
from chemodg.engines.interface import Forcing
from chemodg.engines.onmesh import Array, MeshEngine
from chemodg.engines.petsc import solve_m_matrix
from chemodg.mesh.store import Mesh
from chemodg.parallel import Comm, Field, reduce

DEPTH = 3  # solutions that the extrapolation of u uses


class FastEngine(MeshEngine):
    def __init__(self, case: Case, mesh: Mesh, comm: Comm, forcing: Forcing | None = None) -> None:
        self.part = part = read_part(mesh, comm)
        cells, vertices = part.cells, part.vertices
        ids = cells.ids[: cells.owned], vertices.ids[: vertices.owned]
        super().__init__(case, mesh, comm, *ids, forcing)
        self.tolerance = case.scheme.tolerance
        self.facets = tuple(range(mesh.dimension + 1))  # its length is a constant to the compiler

        self.u = Trend(cells, DEPTH, floor=0.0)
        self.log_u = Projection(part, self.tolerance)
        self.systems = [SignalSystem(part, signal, self.tolerance) for signal in self.signals]
        self.rows = len(self.facets) * np.arange(cells.owned + 1, dtype=np.uint32)
        self.relaxation = Relaxation(comm, cells, self.rows, part.neighbours.ravel(), part.volumes)
        self.pages = plan_pages(part, self.relaxation.blocks, 1 + len(self.signals))
        self.block_max = np.empty(len(cells.block_starts) - 1)
        self.system = System(
            np.empty(part.neighbours.shape), *np.empty((2, cells.owned)), self.block_max.copy()
        )
        self._load_vector = None

        self.u.now[: cells.owned] = self.u.before[: cells.owned] = self.initial("u")
        for system in self.systems:
            if system.signal.tau > 0:
                system.trend.now[: vertices.owned] = self.initial(system.signal.name)
        self.refresh()
        for system in self.systems:
            if system.signal.tau == 0:
                system.solve(0.0, self._production(system, 0.0))

    def advance(self, time: float, step: float) -> float:
        with self.phase("signals"):
            for system in self.systems:
                system.advance(step, self._production(system, time))
        with self.phase("projection"):
            self.log_u.advance(step, self.loads["log"])
        with self.phase("assembly"):
            self._assemble(time, step)
        with self.phase("cell solve"):
            self._solve_for_u(step)
        with self.phase("loads"):
            self._gather_loads()
        return step * reduce(self.comm, MPI.SUM, self.system.load_norms.sum())[0]

    def _production(self, system: SignalSystem, time: float) -> Array:
        """(f(u), φ)"""
        load = self.loads[system.signal.name]
        self.require_finite(system.signal, load.sum())
        if self.forcing:
            part, extra = self.part, self.part.vertices.vector()
            weights = part.volumes[: part.cells.owned] * self.forced(system.signal.name, time)
            np.add.at(extra.array, part.corners[: len(weights)].T, weights / len(self.facets))
            extra.scatter_reverse(la.InsertMode.add)
            load = load + extra.array[: len(load)]
        return load

    def _assemble(self, time: float, step: float) -> None:
        part, m = self.part, self.model
        assemble(
            self.pages,
            self.facets,
            part.corners,
            part.couplings,
            part.volumes,
            tuple(system.trend.now for system in (self.log_u, *self.systems)),
            (-m.diffusion_u, *(signal.sensitivity for signal in self.signals)),
            (m.n1, *(signal.n for signal in self.signals)),
            Reaction(m.lambda_, m.rho, m.mu, m.k, m.c, m.gamma),
            self.u.now,
            np.asarray(self.forced("u", time)) if self.forcing else np.empty(0),
            step,
            self.system,
        )

    def _solve_for_u(self, step: float) -> None:
        self.u.predict(step)
        cells, neighbours, u = self.part.cells, self.part.neighbours, self.u.vector
        inflow, source, outflow, load_norms = self.system
        rows = self.facets, neighbours, inflow, outflow, source
        if not self.relaxation.solve(
            lambda blocks: sweep_cells(blocks, *rows, u.array), u, load_norms, self.tolerance
        ):
            matrix = cells.matrix(self.rows, neighbours.ravel(), -inflow.ravel(), 1.0)
            solve_m_matrix(matrix, cells.view(source), cells.view(u.array))
            matrix.destroy()
            u.scatter_forward()

    def _gather_loads(self) -> None:
        part, u = self.part, self.u.now[: self.part.cells.owned]
        densities, columns = [u], {"log": 0, "u": 1}
        for signal in self.signals:
            if (production := signal.production(u)) is not u:
                densities.append(production)
            columns[signal.name] = 1 if production is u else len(densities)
        vector = self._load_vector = self._load_vector or part.vertices.vector(1 + len(densities))
        self._extremes = loads.gather_loads(
            part.cells.block_starts,
            self.facets,
            part.corners,
            part.volumes,
            self.case.scheme.epsilon,
            tuple(densities),
            self.u.before,
            vector.array,
            self.block_max,
        )
        vector.scatter_reverse(la.InsertMode.add)
        table = vector.array.reshape(-1, 1 + len(densities))[: part.vertices.owned]
        self.loads = {name: table[:, column] for name, column in columns.items()}
        self.u_lumped = self.loads["u"] / part.lumped

    def measure(self) -> dict[str, float]:
        with self.phase("history"):
            return self.summarise(self.block_max.max(initial=-np.inf), *self._extremes)

    def values(self) -> dict[str, Array]:
        signals = {s.signal.name: s.trend.now[: len(self.vertex_ids)] for s in self.systems}
        return {"u": self.u.now[: len(self.cell_ids)], "u_lumped": self.u_lumped} | signals

    def count_above(self, level: float) -> tuple[int, int]:
        starts, neighbours = self.part.cells.block_starts, self.part.neighbours
        return loads.count_above(starts, self.block_max, neighbours, self.u.now, level)

    def state(self) -> dict[str, Field]:
        return {k: f for name, trend in self._trends().items() for k, f in trend.state(name).items()}

    def refresh(self) -> None:
        for trend in self._trends().values():
            trend.update_ghosts()
        self._gather_loads()

    def _trends(self) -> dict[str, Trend]:
        signals = {system.signal.name: system.trend for system in self.systems}
        return {"u": self.u, "log_u": self.log_u.trend} | signals
