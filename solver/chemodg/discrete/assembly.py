"""The assembly of the weak forms on one mesh, by DOLFINx.

The ranks share this work. Its arguments and results are whole arrays of nodal values,
(fields, nodes), which are the same on every rank.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI  # first, since it loads the MPI library that DOLFINx links to

# isort: split
import dolfinx
import dolfinx.fem.petsc

from chemodg.arrays import Array, Indices, Mask
from chemodg.discrete.boundary import BoundaryConditions
from chemodg.discrete.dolfinx_mesh import DolfinxMesh
from chemodg.discrete.elements import basix_order
from chemodg.discrete.forms import CELLS, Form, Forms, MeanForms, Structure
from chemodg.discrete.jacobian import SparseJacobian
from chemodg.discrete.sampled import Sampled
from chemodg.fem.bisection import Forest
from chemodg.jit import form_cache
from chemodg.parallel import Comm
from chemodg.symbolic.evaluation import TINY, evaluate
from chemodg.symbolic.expressions import TIME, Expression, names

_OPTIMISED = ["-O3", "-g0"]
# The time that DOLFINx takes to number disjoint cells grows as their square. Up to this many, such
# a mesh costs only a few connected ones. The limit affects the speed alone.
MOST_DISJOINT = 2000


class CompiledForms:
    """The forms of a system as machine code, for use on any refinement of their base mesh."""

    def __init__(self, forms: Forms, comm: Comm) -> None:
        self.forms, self.comm = forms, comm
        self.coefficients = self._compile(forms.coefficients)
        self.rhs = self._compile(forms.rhs)
        self.on_facets = list(map(self._compile, forms.on_facets))
        self.means = [_for_each_form(self._compile, mean) for mean in forms.means]
        self.spare_mesh: DolfinxMesh | None = None  # of disjoint cells, that no assembler uses

    @staticmethod
    def of(structure: Structure, comm: Comm) -> "CompiledForms":
        """Derive and compile the forms, or on one rank reuse those of a recent run."""
        if comm.size == 1:
            return _in_serial(structure)
        return CompiledForms(Forms(structure), comm)

    def disjoint_cells(self, forest: Forest) -> DolfinxMesh:
        """Return a mesh of disjoint cells on a forest's leaves: the spare one, if it has room.

        As with a dynamic array, a new one has twice the cells that are needed, and one that has
        become far too large is replaced.
        """
        mesh, self.spare_mesh, count = self.spare_mesh, None, len(forest.leaves)
        if mesh is None or not count <= mesh.capacity <= 8 * count:
            mesh = DolfinxMesh.disjoint(self.forms, 2 * count)
        mesh.move_to(forest)
        return mesh

    def _compile(self, form: Form) -> Form:
        with form_cache(self.comm, form) as folder:
            options = {"cache_dir": folder, "cffi_extra_compile_args": _OPTIMISED}
            return dolfinx.fem.compile_form(self.comm, form, None, options)


@lru_cache(maxsize=8)
def _in_serial(structure: Structure) -> CompiledForms:
    return CompiledForms(Forms(structure), MPI.COMM_SELF)


class MeanDerivatives(NamedTuple):
    """The derivatives ∂F/∂m and ∂m/∂y, for one spatial mean m in the equations M y′ = F(t, y).

    They are dense, so the sparse Jacobian holds m fixed and leaves them out.
    """

    effect: Array  # ∂F/∂m, (fields, nodes)
    by_state: Array  # ∂m/∂y, (fields, nodes)
    by_means: Array  # the derivative of m with respect to each mean; 0 unless that is nested in it


class Assembler:
    """The right-hand side and the Jacobian of a system on one mesh. Its methods are collective.

    On a short line and one rank, it integrates over disjoint cells. `nodes` holds the space's node
    for each of DOLFINx's local degrees of freedom, and `owned_nodes` for those that this rank owns.
    """

    def __init__(self, compiled: CompiledForms, boundary: BoundaryConditions) -> None:
        self.compiled, self.forms, self.comm = compiled, compiled.forms, compiled.comm
        self.boundary, self.space, self._is_closed = boundary, boundary.space, False
        forms, space = self.forms, self.space
        fields = len(forms.system.equations)
        self.shape = fields, space.size
        is_short_line = space.element.dimension == 1 and len(space.dofmap) <= MOST_DISJOINT
        needs_connectivity = forms.has_interior_penalty or self.comm.size > 1
        self._is_disjoint = is_short_line and not needs_connectivity
        if self._is_disjoint:
            self._mesh = mesh = compiled.disjoint_cells(space.forest)
        else:
            self._mesh = mesh = DolfinxMesh.connected(forms, space.forest, self.comm)

        # DOLFINx has its own numbering, in which the fields at a node are consecutive.
        dofs = mesh.functions.dofmap.list[: len(mesh.cells)]
        self.nodes = np.zeros(dofs.max(initial=-1) + 1, int)
        self.nodes[dofs] = space.dofmap[mesh.cells][:, basix_order(forms.element)]
        # The index of each of its local entries in the flattened nodal values.
        self._indices = (self.nodes[:, None] + space.size * np.arange(fields)).ravel()
        self.owned_nodes = self.nodes[: mesh.functions.dofmap.index_map.size_local]
        self._owned = self._indices[: len(self.owned_nodes) * fields]
        self._owned_by_all = np.concatenate(self.comm.allgather(self._owned))
        self._state, self._entries = mesh.y.x.array[: len(self._indices)], mesh.vector.array
        self._cells = mesh.owned
        # The nodes of this rank's cells, in Basix's order.
        self.dofmap = self.nodes[dofs[mesh.integrated]]
        self._create_forms()

    def _create_forms(self) -> None:
        """Attach the compiled forms to the mesh, to its state and to constants of their own."""
        compiled, symbols, mesh = self.compiled, self.forms.symbols, self._mesh
        used = symbols.numbers, symbols.means, symbols.shifts, symbols.floors
        constants = {
            c: dolfinx.fem.Constant(mesh.mesh, np.zeros(c.ufl_shape))
            for c in (*used, symbols.diffusivity_floors)
        }
        self._numbers, self._means, self._shifts, self._floors = (constants[c].value for c in used)
        self.diffusivity_floors = constants[symbols.diffusivity_floors].value
        self.diffusivity_floors[:] = TINY
        self._sampled = {}
        if symbols.sampled:
            polynomials = dolfinx.fem.functionspace(mesh.mesh, symbols.sampled_element)
            self._sampled = {f: dolfinx.fem.Function(polynomials) for f in symbols.sampled}
        coefficients = {symbols.sampled[f]: function for f, function in self._sampled.items()}
        coefficients[symbols.y] = mesh.y
        self._sampled_for: dict[Sampled, dict[str, float]] = {}
        self.set_parameters(self.boundary.system.parameters)

        kinds = dolfinx.fem.IntegralType
        subdomains: dict[Any, list] = {}
        subdomains[kinds.cell] = [(CELLS, mesh.integrated.astype(np.int32))]
        conditions = self.forms.flux_conditions
        if tagged := [mesh.facets(*self.boundary.facets[key]) for key in conditions]:
            subdomains[kinds.exterior_facet] = list(enumerate(tagged))

        def on_mesh(form: Form, space: Any = mesh.functions) -> Form:
            spaces = [space] * form.ufcx_form.rank
            return dolfinx.fem.create_form(
                form, spaces, mesh.mesh, subdomains, coefficients, constants
            )

        points = mesh.at_points.dofmap
        self._points = _as_slice(points.list[mesh.integrated].ravel())
        self._coefficients_shape = points.list.size, points.bs
        self._coefficients = on_mesh(compiled.coefficients, mesh.at_points)
        self._rhs = on_mesh(compiled.rhs)
        self._on_facets = list(map(on_mesh, compiled.on_facets))
        self._mean_forms = [_for_each_form(on_mesh, mean) for mean in compiled.means]

    def close(self) -> None:
        """Leave a mesh of disjoint cells to the next assembler. This one can then do no more."""
        if self._is_disjoint and not self._is_closed:
            self.compiled.spare_mesh = self._mesh
        self._is_closed = True

    def set_parameters(self, parameters: Mapping[str, float]) -> None:
        """Use these values of the system's parameters from now on."""
        self._parameters = parameters
        self._set_numbers(dict(enumerate(self.forms.symbols.scalars)), 0.0)

    def rhs(self, time: float, values: Array) -> Array:
        """Return the right-hand side F of M y′ = F(t, y), without the Dirichlet conditions.

        The state `values` and the result are both (fields, nodes).
        """
        self._set_point(time, values, TINY)
        return self._assemble_vector(self._rhs)

    def linearise(
        self,
        time: float,
        values: Array,
        shifts: Array,
        floors: Array,
        is_constrained: Mask,
        mass_weights: Mapping[int, Array],
    ) -> tuple[SparseJacobian, list[MeanDerivatives]]:
        """Return the sparse part of σM − J at a state, and the derivatives for each spatial mean.

        M is the mass matrix, J the Jacobian and σ a shift. For each field, `shifts` holds σ times
        the factor of its time derivative, and `floors` the value at which it is clipped from below
        in terms such as √u. The rows that are marked in `is_constrained` are those of the identity.
        `mass_weights` holds, for each field with a capacity, the quadrature weights of its mass
        matrix, (cells, points).
        """
        point = time, values, np.maximum(floors, TINY)
        self._set_point(*point)
        self._shifts[:] = shifts
        self._shifts[list(mass_weights)] = 0
        entries = np.zeros(self._coefficients_shape)
        dolfinx.fem.assemble_vector(entries.ravel(), self._coefficients)
        points = len(self.space.element.quadrature.weights)
        coefficients = entries[self._points].reshape(len(self._cells), points, entries.shape[1])
        for n, weights in mass_weights.items():
            coefficients[..., self.forms.mass_term(n)] += shifts[n] * weights[self._cells]
        jacobian = SparseJacobian(self.forms, self.dofmap, coefficients, is_constrained, point)
        return jacobian, list(map(self._mean_derivatives, self._mean_forms))

    def add_facet_terms(self, matrix: Any, jacobian: SparseJacobian) -> None:
        """Add a sparse Jacobian's terms on facets to a PETSc matrix from `petsc_matrices`."""
        for form in self._on_facets:
            self._set_point(*jacobian.point)
            dolfinx.fem.petsc.assemble_matrix(matrix, form)

    def facet_entries(self, jacobian: SparseJacobian) -> Iterator[tuple[Indices, Indices, Array]]:
        """Yield the rows, columns and values of a sparse Jacobian's terms on facets, on one rank.

        Rows and columns index the flattened nodal values. Constrained rows get the value 0.
        """
        for form in self._on_facets:
            self._set_point(*jacobian.point)
            matrix, fields = dolfinx.fem.assemble_matrix(form), self.shape[0]
            nodes = np.repeat(np.arange(len(matrix.indptr) - 1), np.diff(matrix.indptr))
            by_node = self._indices.reshape(-1, fields)
            pairs = np.broadcast_arrays(by_node[nodes, :, None], by_node[matrix.indices, None, :])
            rows, columns = (indices.ravel() for indices in pairs)
            yield rows, columns, matrix.data * ~jacobian.is_constrained.take(rows)

    def _mean_derivatives(self, forms: MeanForms) -> MeanDerivatives:
        by_means = np.zeros(len(self._mean_forms))
        for k, form in forms.by_inner_means.items():
            by_means[k] = self._assemble_mean(form)
        by_state = self._assemble_vector(forms.by_state) / self.space.volume
        return MeanDerivatives(self._assemble_vector(forms.effect), by_state, by_means)

    def _assemble_vector(self, form: Form) -> Array:
        """Assemble a linear form into whole nodal values, summing all the entries of each node."""
        self._entries.fill(0)
        dolfinx.fem.assemble_vector(self._entries, form)
        entries = self._entries[: len(self._owned)]
        if self.comm.size > 1:
            self._mesh.vector.scatter_reverse(dolfinx.la.InsertMode.add)
            entries = np.concatenate(self.comm.allgather(entries))
        return np.bincount(self._owned_by_all, entries).reshape(self.shape)

    def _assemble_mean(self, integral: Form) -> float:
        return float(self.comm.allreduce(dolfinx.fem.assemble_scalar(integral)) / self.space.volume)

    def _set_numbers(self, scalars: Mapping[int, Expression], time: float) -> None:
        """Evaluate expressions in t and the parameters, as these entries of the UFL `numbers`."""
        for k, scalar in scalars.items():
            self._numbers[k] = evaluate(scalar, {**self._parameters, TIME: time})

    def _set_sampled(self, time: float) -> None:
        """Fill the coefficient of each sampled function, unless its variables are as they were."""
        known, space = {**self._parameters, TIME: time}, self.space
        for function, coefficient in self._sampled.items():
            constants = {name: known[name] for name in names(function.expression) & known.keys()}
            if self._sampled_for.get(function) != constants:
                self._sampled_for[function], leaves = constants, self._mesh.cells
                values = function.polynomials(space, leaves, constants)
                dofs = coefficient.function_space.dofmap.list[: len(leaves)]
                order = basix_order(self.forms.symbols.sampled_element)
                coefficient.x.array[dofs] = values[:, order]

    def _set_point(self, time: float, values: Array, floors: Array | float) -> None:
        """Set the time and the nodal values in the forms, and evaluate the spatial means in them.

        `floors` are the values at which nonnegative fields are clipped in terms such as √u.
        """
        if self._is_closed:
            raise ValueError("the problem is closed")
        self._state[:] = values.take(self._indices)
        self._floors[:], self._means[:] = floors, 0
        self._set_numbers(self.forms.symbols.scalars_in_time, time)
        self._set_sampled(time)
        for k, mean in enumerate(self._mean_forms):
            self._means[k] = self._assemble_mean(mean.integral)


def _for_each_form(function: Callable[[Form], Form], mean: MeanForms) -> MeanForms:
    """Return a copy of `mean`, the forms of one spatial mean, with `function` applied to each."""
    inner = {k: function(form) for k, form in mean.by_inner_means.items()}
    return MeanForms(function(mean.integral), function(mean.by_state), inner, function(mean.effect))


def _as_slice(indices: Indices) -> Indices | slice:
    """Return indices that count from 0 as a slice, which copies nothing, and others as they are."""
    return slice(len(indices)) if np.array_equal(indices, np.arange(len(indices))) else indices
