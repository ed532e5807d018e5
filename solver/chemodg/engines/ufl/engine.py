"""The UFL engine: each time step assembles the forms with DOLFINx, and solves with PETSc."""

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
from chemodg.engines.fixed_mesh import FixedMeshEngine
from chemodg.engines.interface import Forcing
from chemodg.engines.linear_solvers import SymmetricSolver, mass_solver, solve_m_matrix
from chemodg.engines.mean_splitting import SplitMean
from chemodg.engines.ufl import forms
from chemodg.engines.ufl.setup import compile_form, dolfinx_mesh
from chemodg.errors import RunError
from chemodg.mesh.store import Mesh
from chemodg.parallel import Comm, DistributedVector

MAX_SWEEPS = 100  # of symmetric Gauss–Seidel, before a direct solver takes over
MAX_NEWTON_STEPS = 20  # in one time step of the truncated scheme


class UflEngine(FixedMeshEngine):
    """An `Engine` that runs the upwind DG scheme of arXiv:2501.13216 from UFL forms, in DOLFINx.

    A step solves for the chemical signals, then for the P1 projection of log(u + ε), and then for
    the cell density u.
    """

    def __init__(self, case: Case, mesh: Mesh, comm: Comm, forcing: Forcing | None = None) -> None:
        self.domain = domain = dolfinx_mesh(mesh, comm)
        P0, P1 = fem.functionspace(domain, ("DG", 0)), fem.functionspace(domain, ("Lagrange", 1))
        super().__init__(case, mesh, comm, *_prepared_ids(P0, P1), forcing)
        self.tolerance = case.scheme.tolerance
        self.u, self.u_m, self.g, self.cell_forcing, self.cell_load = (
            fem.Function(P0) for _ in range(5)
        )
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
        components = mesh["pieces"][self.vertex_ids]
        end = case.time.end
        diagonals = self.lumped.array, stiffness.getDiagonal().array
        self.split_means = {
            s.name: SplitMean(s, end, components, *diagonals, comm) for s in self.signals
        }
        self._compile_cell_forms(P0)

        _owned(self.u)[:] = _owned(self.u_m)[:] = self.initial("u")
        for signal in self.signals:
            if signal.tau > 0:
                _owned(self.s[signal.name])[:] = self.initial(signal.name)
            else:
                self._solve_signal(signal, 0.0, 0.0)
        self.refresh()

    def _compile_cell_forms(self, P0: Any) -> None:
        """Compile the forms of the equation for u on the piecewise constant space `P0`.

        The truncated scheme uses max(u, 0) for the density u, and so is nonlinear. For it, the
        bilinear form is the Jacobian of the residual.
        """

        def equation(u: Any, truncated: bool = False) -> Any:
            return forms.density_residual(
                self.model,
                lambda value: fem.Constant(self.domain, value),
                self.step,
                u,
                self.u_m,
                ufl.TestFunction(P0),
                self.log_u,
                self.s,
                self.cell_forcing,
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
        _owned(self.cell_forcing)[:] = self.forcing_at("u", time)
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

    def _solve_signal(self, signal: Signal, time_coefficient: float, time: float) -> None:
        """Advance a signal s by one backward Euler step, where `time_coefficient` is τ/Δt.

        The equation is τ (δ_t s, s̄)_h + diffusion (∇s, ∇s̄) + decay (s, s̄)_h = (f(u), s̄) for all
        s̄ in P1, where δ_t is the backward difference in time, f(u) the production by the density
        u, and (·,·)_h the mass-lumped product.
        """
        s, mean = self.s[signal.name], self.split_means[signal.name]
        production = signal.production(_owned(self.u)) + self.forcing_at(signal.name, time)
        self.require_finite(signal, production.sum())
        load = self._load(production)
        load.array += time_coefficient * self.lumped.array * _owned(s)
        shift = mean.advance(time_coefficient, load.array)
        load.array /= signal.diffusion
        self.solvers[signal.name].solve(shift, load, s.x.petsc_vec, self.tolerance)
        mean.centre(_owned(s))
        s.x.scatter_forward()

    def _solve_for_u(self, load: Any) -> None:
        """Assemble the matrix for u, and solve by Gauss–Seidel, or by LU if that stalls.

        Both keep u ≥ 0, whereas a Krylov method's iterates dip below 0 where u vanishes.
        """
        with self.phase("assembly"):
            self.matrix.zeroEntries()
            assemble_matrix(self.matrix, self.a).assemble()
        with self.phase("cell solve"):
            u = self.u.x.petsc_vec
            residual = load.duplicate()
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
        """Solve for the density u by Newton's method, in the scheme that truncates u to max(u, 0).

        The residual is piecewise linear, F(u) = J(u) u − load with the Jacobian J, so Newton's step
        is J(u) u_next = load.
        """
        for _ in range(MAX_NEWTON_STEPS):
            self._solve_for_u(load)
            residual = _assemble(self.residual, self.cell_load).norm(PETSc.NormType.N1)
            if residual <= (2 * self.tolerance + 1e-12) * load.norm(PETSc.NormType.N1):
                return
        raise RunError("Newton's method for the truncated scheme did not converge")

    def _load(self, g: Array) -> Any:
        """Return the P1 load vector (g, φ_i) of cell values `g`. The next call overwrites it."""
        _owned(self.g)[:] = g
        return _assemble(self.load_form, self.load)

    def _lump(self) -> None:
        """Update `u_lumped`, the projection of u onto P1 with the lumped mass matrix."""
        _owned(self.u_lumped)[:] = self._load(_owned(self.u)).array / self.lumped.array

    def _matrix(self, form: Any) -> Any:
        matrix = assemble_matrix(compile_form(form, self.comm))
        matrix.assemble()
        return matrix

    def measure(self) -> dict[str, float]:
        with self.phase("history"):
            u = _owned(self.u)
            change = np.abs(u - _owned(self.u_m)).max(initial=0)
            extremes = u.max(initial=-np.inf), u.min(initial=np.inf)
            return self.summarise(*extremes, float(self.volumes @ u), change)

    def values(self) -> dict[str, Array]:
        signals = {name: self.split_means[name].added_to(_owned(s)) for name, s in self.s.items()}
        return {"u": _owned(self.u), "u_lumped": _owned(self.u_lumped)} | signals

    def count_above(self, threshold: float) -> tuple[int, int, float]:
        above = self.u.x.array >= threshold
        one, other = self.sides
        owned_above = above[: len(self.cell_ids)]
        mass = self.volumes[owned_above] @ _owned(self.u)[owned_above]
        return int(owned_above.sum()), int((above[one] != above[other]).sum()), float(mass)

    def state(self) -> dict[str, DistributedVector]:
        fields = {
            f"{name}_level": DistributedVector(mean.values)
            for name, mean in self.split_means.items()
        }
        for name, function in ({"log_u": self.log_u} | self.s).items():
            fields[name] = DistributedVector(_owned(function), self.vertex_ids)
        return fields | {"u": DistributedVector(_owned(self.u), self.cell_ids)}

    def refresh(self) -> None:
        for function in (self.u, self.log_u, *self.s.values()):
            function.x.scatter_forward()
        self._lump()


def _owned(function: Any) -> Array:
    """Return a view of a DOLFINx function's values that this MPI rank owns, without the ghosts."""
    return function.x.array[: function.x.index_map.size_local]


def _assemble(form: Any, into: Any) -> Any:
    """Assemble a linear form into the DOLFINx function `into`, and return its PETSc vector."""
    into.x.array[:] = 0
    fem.assemble_vector(into.x.array, form)
    into.x.scatter_reverse(la.InsertMode.add)
    vector = into.x.petsc_vec
    vector.stateIncrease()  # PETSc would otherwise reuse the norm of the old values
    return vector


def _prepared_ids(P0: Any, P1: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the indices in the stored mesh of this rank's cells and of its vertices.

    They are in the order of the degrees of freedom that the rank owns in `P0` and in `P1`.
    """
    domain = P0.mesh
    cells, vertices = (np.empty(len(fem.Function(V).x.array), np.int32) for V in (P0, P1))
    cells[P0.dofmap.list.ravel()] = domain.topology.original_cell_index
    vertices[P1.dofmap.list] = domain.geometry.input_global_indices[domain.geometry.dofmaps[0]]
    return cells[: P0.dofmap.index_map.size_local], vertices[: P1.dofmap.index_map.size_local]


def _interior_sides(P0: Any) -> tuple[np.ndarray, np.ndarray]:
    """Return the `P0` degrees of freedom on the two sides of each interior facet of this rank."""
    topology = P0.mesh.topology
    topology.create_connectivity(topology.dim - 1, topology.dim)
    cells = topology.connectivity(topology.dim - 1, topology.dim)
    offsets = cells.offsets[: topology.index_map(topology.dim - 1).size_local + 1]
    first, dofs = offsets[:-1][np.diff(offsets) == 2], P0.dofmap.list.ravel()
    return dofs[cells.array[first]], dofs[cells.array[first + 1]]


make = UflEngine
