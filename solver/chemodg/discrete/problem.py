"""The semi-discrete problem M y′ = F(t, y, p): a system of PDEs, discretised in space alone.

y is one vector, as `layout` describes, p stands for the system's parameters, and J = ∂F/∂y is the
Jacobian. Besides the weak form in `forms`, F has these algebraic equations:

    0 = g − y     at a node with a Dirichlet value g;
    0 = −∫ v      for a field v of mean 0, whose source loses a Lagrange multiplier λ.

M is 0 in those rows and in the rows of elliptic fields, so in general the problem is a DAE. In the
other rows it is weighted by the fields' capacities, which depend on position alone.
Time steppers, Newton's method and eigensolvers all use it through the same few methods.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np
from mpi4py import MPI
from scipy.sparse.linalg import LinearOperator

from chemodg.arrays import Array
from chemodg.discrete.assembly import Assembler, CompiledForms
from chemodg.discrete.bordered import Border, BorderedSolver
from chemodg.discrete.boundary import BoundaryConditions, with_boundary_groups
from chemodg.discrete.capacities import Capacities
from chemodg.discrete.elements import lagrange_element
from chemodg.discrete.forms import Structure, without_vanishing_terms
from chemodg.discrete.jacobian import SparseJacobian
from chemodg.discrete.layout import StateLayout
from chemodg.discrete.mean_splitting import mean_factors
from chemodg.discrete.partitions import Partitions
from chemodg.discrete.petsc_matrices import PetscMatrices
from chemodg.errors import format_point
from chemodg.fem.base import BaseMesh
from chemodg.fem.bisection import Forest
from chemodg.fem.space import FunctionSpace
from chemodg.mesh.boundary import Facets
from chemodg.model.capacity import with_constant_mass_matrix
from chemodg.model.system import System
from chemodg.parallel import Comm
from chemodg.symbolic.evaluation import HUGE, TINY

DIFFERENCE_STEP = 1e-5  # of the finite differences for ∂F/∂t and ∂F/∂p, relative to their scales


@dataclass(frozen=True)
class Options:
    """The optional settings of a `SemiDiscreteProblem`, such as an extra source term."""

    # A further source, as a function of a field's name, the nodes' coordinates and the time.
    forcing: Callable[[str, Array, float], Array] | None = None
    # A typical magnitude of each field, or 0 where none is known. It scales a field that is 0.
    magnitudes: Array | float = 0.0
    # The value below which a field's degenerate diffusion is regularised, as a function of the
    # space, the nodal values, the time and the field's index.
    diffusivity_floor: Callable[[FunctionSpace, Array, float, int], float] = lambda *_: 0.0
    # The index of a field whose integral an iterative linear solver must conserve exactly.
    conserved_field: int | None = None
    # The relative residual at which such a solver stops, for fields that are far from uniform.
    krylov_tolerance: float = 1e-4


class SemiDiscreteProblem:
    """A system of PDEs, discretised in one finite element space as M y′ = F(t, y, p).

    M is the mass matrix, y the state and p the parameters. All MPI ranks call each method together,
    and each passes and gets whole states. Use `on_mesh` to create one.
    """

    def __init__(
        self, system: System, space: FunctionSpace, compiled: CompiledForms, options: Options
    ) -> None:
        self.system, self.space, self.compiled, self.options = system, space, compiled, options
        self.boundary = BoundaryConditions(system, space)
        self.assembler = Assembler(compiled, self.boundary)
        self.zero_mean = [n for n, equation in enumerate(system.equations) if equation.zero_mean]
        self.layout = StateLayout(len(system.equations), space.size, len(self.zero_mean))
        self._evaluate_mass_factors()
        floating = [*self.zero_mean, *self._split_fields]
        self.solver = BorderedSolver(self.assembler, floating, options.conserved_field)
        self.shift = 0.0  # the σ of the last call of `linearise`
        self.not_finite = ""  # a message that says where F was last not finite

    @classmethod
    def on_mesh(
        cls,
        system: System,
        base: BaseMesh,
        degree: int = 3,
        comm: Comm = MPI.COMM_SELF,
        options: Options | None = None,
    ) -> SemiDiscreteProblem:
        """Discretise a system on a base mesh, by continuous Lagrange elements of this degree."""
        if any(equation.boundary for equation in system.equations):
            base = with_boundary_groups(system, Facets(base))
        space = FunctionSpace(Forest.of(base), lagrange_element(base.dimension, degree))
        system = with_constant_mass_matrix(system).expanded(base.symmetry.dimension)
        return cls.in_space(system, space, comm, options)

    @classmethod
    def in_space(
        cls, system: System, space: FunctionSpace, comm: Comm, options: Options | None = None
    ) -> SemiDiscreteProblem:
        """Discretise a system in a given finite element space.

        The system must come from `with_constant_mass_matrix` and then `System.expanded`, which
        applies the chain rule. The mesh must have a group of facets for each boundary condition,
        as `with_boundary_groups` makes them.
        """
        system = without_vanishing_terms(system)
        compiled = CompiledForms.of(Structure.of(system, space), comm)
        return cls(system, space, compiled, options or Options())

    def with_space(self, space: FunctionSpace) -> SemiDiscreteProblem:
        """Return the same problem on another refinement of its base mesh, without compiling."""
        return type(self)(self.system, space, self.compiled, self.options)

    def transfer(self, y: Array, source: SemiDiscreteProblem) -> Array:
        """Return the L² projection of a state of the same problem on another mesh.

        Each field keeps the integral of its product with its capacity.
        """
        space, old = self.space, source.layout.fields(y)
        on_cells = source.space.on_cells(old)
        polynomials = space.forest.transfer(on_cells, source.space.forest, space.element)
        values = self.capacities.project(polynomials, source.capacities.contents(old))
        return self.layout.state(values, source.layout.scalars(y))

    def set_parameters(self, changes: Mapping[str, float]) -> None:
        """Give some parameters other values. Raises `ValueError` for one that is compiled in."""
        if fixed := changes.keys() - (
            self.system.parameters.keys() - self.system.structural_parameters
        ):
            raise ValueError(f"the compiled forms cannot vary {', '.join(sorted(fixed))}")
        self.system = replace(self.system, parameters={**self.system.parameters, **changes})
        self.boundary.system = self.system
        self.assembler.set_parameters(self.system.parameters)
        self._evaluate_mass_factors()

    def rhs(self, time: float, y: Array) -> Array:
        """Return the right-hand side F(t, y), which is also the residual of a steady state."""
        space, boundary, values = self.space, self.boundary, self.layout.fields(y)
        rows = self.assembler.rhs(time, values)
        if forcing := self.options.forcing:
            sources = [forcing(name, space.points, time) for name in self.system.fields]
            rows += space.mass_times(np.array(sources))
        for k, n in enumerate(self.zero_mean):
            rows[n] -= self.layout.scalars(y)[k] * space.integrals
        if boundary.dirichlet_nodes:
            rows = np.where(boundary.is_dirichlet, boundary.dirichlet_values(time) - values, rows)
        if not np.abs(rows).max() < HUGE and np.isfinite(values).all():
            self.not_finite = self._describe_not_finite(rows)
        constraints = [-values[n] @ self.partitions.integrals(n) for n in self.zero_mean]
        return self.layout.state(rows, constraints)

    def mass(self, y: Array) -> Array:
        """Return M y, the product of the mass matrix and a state."""
        products = self.capacities.mass_times(self.physical_fields(self.layout.fields(y)))
        return self.layout.state(self._mass_factors * products)

    def jacobian(self, time: float, y: Array) -> LinearOperator:
        """Return the Jacobian J = ∂F/∂y at a state, as an operator on states."""
        layout, count = self.layout, self.layout.scalar_count
        sparse, (columns, rows, corner) = self._shifted_jacobian(time, y, 0.0, ())
        A = PetscMatrices(self.assembler).in_scipy(sparse)
        B, C = (np.reshape(part, (len(part), A.shape[0])) for part in (columns, rows))

        def times(x: Array) -> Array:
            values, scalars = layout.fields(x.ravel()).ravel(), layout.scalars(x.ravel())
            means = -np.linalg.solve(corner[count:, count:], C[count:] @ values)
            return -np.r_[A @ values + np.r_[scalars, means] @ B, C[:count] @ values]

        return LinearOperator((layout.size, layout.size), times, dtype=float)

    def time_derivative(self, time: float, y: Array, scale: float) -> Array | float:
        """Return ∂F/∂t, for the right-hand side F, by a forward difference; or 0 if autonomous.

        The difference's step is a small fraction of the time `scale`.
        """
        if self.system.is_autonomous and self.options.forcing is None:
            return 0.0
        later = time + DIFFERENCE_STEP * scale
        return (self.rhs(later, y) - self.rhs(time, y)) / (later - time or np.inf)

    def parameter_derivative(self, time: float, y: Array, name: str) -> Array:
        """Return the right-hand side's derivative by the named parameter, by central difference."""
        value, sides = self.system.parameters[name], []
        step = DIFFERENCE_STEP * (abs(value) or 1)
        for changed in (value + step, value - step):
            self.set_parameters({name: changed})
            sides.append(self.rhs(time, y))
        self.set_parameters({name: value})
        return (sides[0] - sides[1]) / (2 * step)

    def linearise(self, time: float, y: Array, shift: float, held: Collection[int] = ()) -> None:
        """Prepare `solve` for `shift`·M − J, with the mass matrix M and the Jacobian J at y.

        The fields whose indices are in `held` get the rows of the identity instead. Where a
        diffusivity depends on its field, the value below which it is regularised is also set from
        y, and stays until the next call.
        """
        values = self.layout.fields(y)
        for n in self.compiled.forms.degenerate:
            floor = self.options.diffusivity_floor(self.space, values, time, n)
            self.assembler.diffusivity_floors[n] = max(floor, TINY)
        self.shift, self.scales = shift, self._scales(values)
        # An iteration's error must also be small beside a perturbation of a uniform state.
        variation = min(self.relative_variations(values).max(), 1)
        tolerance = max(self.options.krylov_tolerance * variation, 1e-13)
        self.solver.factorise(*self._shifted_jacobian(time, y, shift, held), self.scales, tolerance)

    def solve(self, load: Array) -> Array:
        """Return x with (σM − J) x = `load`, or NaN if that matrix is singular.

        M is the mass matrix. The shift σ and the Jacobian J are those of the last `linearise`.
        """
        layout = self.layout
        return layout.state(*self.solver.solve(layout.fields(load), layout.scalars(load)))

    def physical_fields(self, values: Array) -> Array:
        """Return the fields v = s + κ mean(s), from the nodal values s that are solved for.

        κ is 0 except in a field whose large mean was split off to protect it from rounding.
        """
        if not self._split_fields:
            return values
        return values + (self.mean_factors * self.space.means(values))[:, None]

    def solution(self, values: Array) -> tuple[FunctionSpace, Array]:
        """Return the fields as the user posed them, and their space, from the unknowns' values.

        That undoes mean splitting, and multiplies each unknown by its partition coefficient.
        """
        return self.partitions.output_space, self.partitions.fields(self.physical_fields(values))

    def magnitudes(self, values: Array) -> Array:
        """Return a typical magnitude for each field, given their nodal values.

        A field for which `Options.magnitudes` has none takes the largest value of any field.
        """
        largest, typical = np.abs(values).max(axis=1), self.options.magnitudes
        return np.where(typical, np.maximum(largest, typical), largest.max() or 1)

    def relative_variations(self, values: Array) -> Array:
        """Return (max − min)/max|·| of each field that has a time derivative, and 0 for others."""
        maxima, minima = values.max(axis=1), values.min(axis=1)
        variations = (maxima - minima) / (np.maximum(maxima, -minima) + 1e-200)
        return variations * (self.time_coefficients > 0)

    def close(self) -> None:
        """Free the resources of assembly and of solves, which all ranks must do together."""
        self.solver.close()
        self.assembler.close()

    def _evaluate_mass_factors(self) -> None:
        """Evaluate what the mass matrix and the unknowns' meaning take from the parameters."""
        self.capacities = Capacities(self.system, self.space)
        self.partitions = Partitions(self.system, self.space)
        # The mean over the domain of the factor of each field's time derivative.
        self.time_coefficients = self.capacities.means * np.array(self.system.time_coefficients)
        self._mass_factors = self.time_coefficients[:, None] * ~self.boundary.is_dirichlet
        self.mean_factors = mean_factors(self.system)
        self._split_fields = self.mean_factors.nonzero()[0].tolist()

    def _shifted_jacobian(
        self, time: float, y: Array, shift: float, held: Collection[int]
    ) -> tuple[SparseJacobian, Border]:
        """Return `shift`·M − J as a sparse matrix and a border of dense rows and columns.

        M is the mass matrix and J the Jacobian. Fields in `held` get the rows of the identity. The
        border's unknowns are the Lagrange multipliers, then the changes of the spatial means in the
        equations, and then those of the means that M holds through mean splitting.
        """
        space, values, shifts = self.space, self.layout.fields(y), shift * self.time_coefficients
        is_constrained = self.boundary.is_dirichlet.copy()
        is_constrained[list(held)] = True
        floors = -values.min(axis=1)  # J differentiates a formula like √u only above its noise
        weights = {n: weighted.weights for n, weighted in self.capacities.weighted.items()}
        sparse, means = self.assembler.linearise(
            time, values, shifts, floors, is_constrained, weights
        )

        def integral_of(n: int, integrals: Array = space.integrals) -> Array:
            return np.eye(len(values))[n, :, None] * integrals

        border, is_free = Border([], [], np.zeros((0, 0))), ~is_constrained
        for n in self.zero_mean:
            constraint = integral_of(n, self.partitions.integrals(n))
            border = border.extended(is_free * integral_of(n), constraint, n in held)
        for mean in means:
            border = border.extended(is_free * -mean.effect, -mean.by_state, 1)
        first = len(self.zero_mean)
        for k, mean in enumerate(means):
            border.corner[first + k, first:] -= mean.by_means
        for n in self._split_fields:
            if weight := shifts[n] * self.mean_factors[n]:
                column = is_free * weight * integral_of(n, self.capacities.space_of(n).integrals)
                border = border.extended(column, -integral_of(n) / space.volume, 1)
        return sparse, border

    def _scales(self, values: Array) -> Array:
        """Return the linear solver's scale for each nodal value of a field u: |u| + mean |u|."""
        scales = np.abs(values)
        scales += self.space.means(scales)[:, None]
        if scales.min() > 1e-150:
            return scales
        return np.where(scales > 1e-150, scales, self.magnitudes(values)[:, None] + 1e-150)

    def _describe_not_finite(self, rows: Array) -> str:
        """Return a message that names the first field and point where a residual is not finite.

        `rows` is that residual, (fields, nodes).
        """
        n, node = np.argwhere(~(np.abs(rows) < HUGE))[0]
        where = format_point(self.space.symmetry.embed(self.space.points[node]))
        what = "boundary value" if self.boundary.is_dirichlet[n, node] else "equation"
        return f"the {what} for {self.system.fields[n]} is not finite at {where}"
