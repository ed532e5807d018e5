"""A step of the UFL engine: assemble the forms with DOLFINx, and solve with PETSc."""

from typing import Any

import numpy as np
from mpi4py import MPI  # noqa: F401 - loads the MPI library that DOLFINx links to

# isort: split
import ufl
from dolfinx import fem, la
from dolfinx.fem.petsc import assemble_matrix, create_matrix
from petsc4py import PETSc

from chemodg.arrays import Array
from chemodg.config.case import Case
from chemodg.config.model import Signal
from chemodg.engines.interface import Forcing
from chemodg.engines.level import Level
from chemodg.engines.onmesh import MeshEngine
from chemodg.engines.petsc import SymmetricSolver, mass_solver, solve_m_matrix
from chemodg.engines.ufl import forms
from chemodg.engines.ufl.setup import compile_form, dolfinx_mesh
from chemodg.errors import RunError
from chemodg.mesh.store import Mesh
from chemodg.parallel import Comm, Field

MAX_SWEEPS = 100
MAX_NEWTON_STEPS = 20


class UflEngine(MeshEngine):
    def __init__(self, case: Case, mesh: Mesh, comm: Comm, forcing: Forcing | None = None) -> None:
        self.domain = domain = dolfinx_mesh(mesh, comm)
        P0, P1 = fem.functionspace(domain, ("DG", 0)), fem.functionspace(domain, ("Lagrange", 1))
        super().__init__(case, mesh, comm, *_prepared_ids(P0, P1), forcing)
        self.tolerance = case.scheme.tolerance
        self.u, self.u_m, self.g, self.extra, self.cell_load = (fem.Function(P0) for _ in range(5))
        self.log_u, self.u_lumped, self.load = (fem.Function(P1) for _ in range(3))
        self.s = {signal.name: fem.Function(P1) for signal in self.signals}
        self.step = fem.Constant(domain, 1.0)
        self.volumes = mesh["volumes"][self.cell_ids]
        self.sides = _interior_sides(P0)

        self.load_form = compile_form(forms.load(P1, self.g), comm)
        mass, stiffness = (self._matrix(form(P1)) for form in (forms.mass, forms.stiffness))
        self.lumped = mass.getRowSum()
        self.project = mass_solver(mass, self.tolerance)
        self.solvers = {
            n: SymmetricSolver(stiffness, self.lumped, mesh.dimension, n) for n in self.s
        }
        pieces, end = mesh["pieces"][self.vertex_ids], case.time.end
        diagonals = self.lumped.array, stiffness.getDiagonal().array
        self.levels = {s.name: Level(s, end, pieces, *diagonals, comm) for s in self.signals}
        self._compile_cell_forms(P0)

        _owned(self.u)[:] = _owned(self.u_m)[:] = self.initial("u")
        for signal in self.signals:
            if signal.tau > 0:
                _owned(self.s[signal.name])[:] = self.initial(signal.name)
            else:
                self._solve_signal(signal, 0.0, 0.0)
        self.refresh()

    def _compile_cell_forms(self, P0: Any) -> None:
        def equation(u: Any, truncated: bool = False) -> Any:
            return forms.cell_equation(
                self.model,
                lambda value: fem.Constant(self.domain, value),
                self.step,
                u,
                self.u_m,
                ufl.TestFunction(P0),
                self.log_u,
                self.s,
                self.extra,
                truncated,
            )

        a, L = ufl.system(equation(ufl.TrialFunction(P0)))
        if self.case.scheme.truncated:
            residual = equation(self.u, truncated=True)
            a = ufl.derivative(residual, self.u)
            self.residual = compile_form(residual, self.comm)
        self.a, self.L = compile_form(a, self.comm), compile_form(L, self.comm)
        self.matrix = create_matrix(self.a)

    def advance(self, time: float, step: float) -> float:
        self.step.value = step
        self.u_m.x.array[:] = self.u.x.array
        _owned(self.extra)[:] = self.forced("u", time)
        with self.phase("signals"):
            for signal in self.signals:
                self._solve_signal(signal, signal.tau / step, time)
        with self.phase("projection"):
            load = self._load(np.log(_owned(self.u) + self.case.scheme.epsilon))
            self.project(load, self.log_u.x.petsc_vec)
            self.log_u.x.scatter_forward()
        with self.phase("assembly"):
            load = _assemble(self.L, self.cell_load).copy()
        if self.case.scheme.truncated:
            self._newton(load)
        else:
            self._solve_for_u(load)
        with self.phase("loads"):
            self._lump()
        return step * load.sum()

    def _solve_signal(self, signal: Signal, inertia: float, time: float) -> None:
        """τ (δ_t s, s̄)_h + diffusion (∇s, ∇s̄) + decay (s, s̄)_h = (f(u), s̄)"""
        s, level = self.s[signal.name], self.levels[signal.name]
        production = signal.production(_owned(self.u)) + self.forced(signal.name, time)
        self.require_finite(signal, production.sum())
        load = self._load(production)
        load.array += inertia * self.lumped.array * _owned(s)
        shift = level.advance(inertia, load.array)
        load.array /= signal.diffusion
        self.solvers[signal.name].solve(shift, load, s.x.petsc_vec, self.tolerance)
        level.centre(_owned(s))
        s.x.scatter_forward()

    def _solve_for_u(self, load: Any) -> None:
        """Gauss–Seidel, not a Krylov method, whose iterates dip below 0 where u vanishes."""
        with self.phase("assembly"):
            self.matrix.zeroEntries()
            assemble_matrix(self.matrix, self.a).assemble()
        with self.phase("cell solve"):
            u, residual = self.u.x.petsc_vec, load.duplicate()
            allowed = self.tolerance * load.norm(PETSc.NormType.N1)
            for _ in range(MAX_SWEEPS):
                self.matrix.SOR(load, u, sortype=PETSc.Mat.SORType.LOCAL_SYMMETRIC_SWEEP)
                self.matrix.mult(u, residual)
                residual.axpy(-1, load)
                if residual.norm(PETSc.NormType.N1) <= allowed:
                    break
            else:
                solve_m_matrix(self.matrix, load, u)
            self.u.x.scatter_forward()

    def _newton(self, load: Any) -> None:
        """The residual is F(u) = J(u) u − load, so Newton's step is J(u) u_next = load."""
        for _ in range(MAX_NEWTON_STEPS):
            self._solve_for_u(load)
            residual = _assemble(self.residual, self.cell_load).norm(PETSc.NormType.N1)
            if residual <= (2 * self.tolerance + 1e-12) * load.norm(PETSc.NormType.N1):
                return
        raise RunError("Newton's method for the truncated scheme did not converge")

    def _load(self, g: Array) -> Any:
        _owned(self.g)[:] = g
        return _assemble(self.load_form, self.load)

    def _lump(self) -> None:
        """(Π₁ʰu, s̄)_h = (u, s̄)"""
        _owned(self.u_lumped)[:] = self._load(_owned(self.u)).array / self.lumped.array

    def _matrix(self, form: Any) -> Any:
        matrix = assemble_matrix(compile_form(form, self.comm))
        matrix.assemble()
        return matrix

    def measure(self) -> dict[str, float]:
        with self.phase("history"):
            u = _owned(self.u)
            jump = np.abs(u - _owned(self.u_m)).max(initial=0)
            extremes = u.max(initial=-np.inf), u.min(initial=np.inf)
            return self.summarise(*extremes, float(self.volumes @ u), jump)

    def values(self) -> dict[str, Array]:
        signals = {name: self.levels[name].added_to(_owned(s)) for name, s in self.s.items()}
        return {"u": _owned(self.u), "u_lumped": _owned(self.u_lumped)} | signals

    def count_above(self, level: float) -> tuple[int, int, float]:
        above = self.u.x.array >= level
        one, other = self.sides
        own = above[: len(self.cell_ids)]
        mass = self.volumes[own] @ _owned(self.u)[own]
        return int(own.sum()), int((above[one] != above[other]).sum()), float(mass)

    def state(self) -> dict[str, Field]:
        found = {f"{name}_level": Field(level.values) for name, level in self.levels.items()}
        for name, function in ({"log_u": self.log_u} | self.s).items():
            found[name] = Field(_owned(function), self.vertex_ids)
        return found | {"u": Field(_owned(self.u), self.cell_ids)}

    def refresh(self) -> None:
        for function in (self.u, self.log_u, *self.s.values()):
            function.x.scatter_forward()
        self._lump()


def _owned(function: Any) -> Array:
    return function.x.array[: function.x.index_map.size_local]


def _assemble(form: Any, into: Any) -> Any:
    into.x.array[:] = 0
    fem.assemble_vector(into.x.array, form)
    into.x.scatter_reverse(la.InsertMode.add)
    vector = into.x.petsc_vec
    vector.stateIncrease()  # PETSc would otherwise reuse the norm of the old values
    return vector


def _prepared_ids(P0: Any, P1: Any) -> tuple[np.ndarray, np.ndarray]:
    """The prepared mesh's numbers of the owned degrees of freedom."""
    domain = P0.mesh
    cells, vertices = (np.empty(len(fem.Function(V).x.array), np.int32) for V in (P0, P1))
    cells[P0.dofmap.list.ravel()] = domain.topology.original_cell_index
    vertices[P1.dofmap.list] = domain.geometry.input_global_indices[domain.geometry.dofmaps[0]]
    return cells[: P0.dofmap.index_map.size_local], vertices[: P1.dofmap.index_map.size_local]


def _interior_sides(P0: Any) -> tuple[np.ndarray, np.ndarray]:
    """The degrees of freedom on either side of each interior facet that this rank owns."""
    topology = P0.mesh.topology
    topology.create_connectivity(topology.dim - 1, topology.dim)
    cells = topology.connectivity(topology.dim - 1, topology.dim)
    offsets = cells.offsets[: topology.index_map(topology.dim - 1).size_local + 1]
    first, dofs = offsets[:-1][np.diff(offsets) == 2], P0.dofmap.list.ravel()
    return dofs[cells.array[first]], dofs[cells.array[first + 1]]


make = UflEngine
