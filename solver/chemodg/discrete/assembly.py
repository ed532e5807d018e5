"""The assembly of the weak forms on one mesh, by DOLFINx.

The ranks share this work. Its arguments and results are whole arrays of nodal values,
(fields, nodes), which are the same on every rank.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from mpi4py import MPI  # noqa: F401 - loads the MPI library that DOLFINx links to

# isort: split
import dolfinx
import dolfinx.fem.petsc
from scipy import sparse

from chemodg.arrays import Array, Indices, Mask
from chemodg.discrete.boundary import BoundaryConditions
from chemodg.discrete.elements import basix_order
from chemodg.discrete.forms import Form, Forms, MeanForms
from chemodg.discrete.jacobian import SparseJacobian
from chemodg.fem import lagrange
from chemodg.fem.bisection import Forest
from chemodg.jit import form_cache
from chemodg.parallel import Comm
from chemodg.symbolic.evaluation import TINY

_OPTIMISED = ["-O3", "-g0"]
BATCH = 2**19  # entries of the cells' matrices that are made at once, so that they stay in cache


class CompiledForms:
    """The forms of a system as machine code, for use on any refinement of their base mesh."""

    def __init__(self, forms: Forms, comm: Comm) -> None:
        self.forms, self.comm = forms, comm
        self.coefficients = self._compile(forms.coefficients)
        self.rhs = self._compile(forms.rhs)
        self.pattern = self._compile(forms.pattern)
        self.on_facets = list(map(self._compile, forms.on_facets))
        self.means = [_for_each_form(self._compile, mean) for mean in forms.means]

    def _compile(self, form: Form) -> Form:
        with form_cache(self.comm, form) as folder:
            options = {"cache_dir": folder, "cffi_extra_compile_args": _OPTIMISED}
            return dolfinx.fem.compile_form(self.comm, form, None, options)


class MeanDerivatives(NamedTuple):
    """The derivatives ∂F/∂m and ∂m/∂y, for one spatial mean m in the equations M y′ = F(t, y).

    They are dense, so the sparse Jacobian holds m fixed and leaves them out.
    """

    effect: Array  # ∂F/∂m, (fields, nodes)
    by_state: Array  # ∂m/∂y, (fields, nodes)
    by_means: Array  # the derivative of m with respect to each mean; 0 unless that is nested in it


class Assembler:
    """The right-hand side and the Jacobian of a system on one mesh. Its methods are collective."""

    def __init__(self, compiled: CompiledForms, boundary: BoundaryConditions) -> None:
        self.forms, self.comm, self.space = compiled.forms, compiled.comm, boundary.space
        forms, space, symbols = self.forms, self.space, self.forms.symbols
        fields = len(forms.system.equations)
        self.shape = fields, space.size
        mesh = _dolfinx_mesh(space.forest, forms.geometry, self.comm, forms.has_interior_penalty)
        functions = dolfinx.fem.functionspace(mesh, forms.element)
        self._y = dolfinx.fem.Function(functions)
        self._vector = dolfinx.la.vector(functions.dofmap.index_map, fields)
        self._state, self._entries = self._y.x.array, self._vector.array

        # DOLFINx has its own numbering, in which the fields at a node are consecutive.
        dofs, cells = functions.dofmap.list, mesh.topology.original_cell_index
        nodes = np.empty(len(self._state) // fields, int)
        nodes[dofs] = space.dofmap[cells][:, basix_order(forms.element)]
        # The index of each of its local entries in the flattened nodal values.
        self._indices = (nodes[:, None] + space.size * np.arange(fields)).ravel()
        self._owned = self._indices[: functions.dofmap.index_map.size_local * fields]
        # The index of each nodal value among the owned entries of all ranks in turn.
        self._order = np.empty(fields * space.size, int)
        self._order[np.concatenate(self.comm.allgather(self._owned))] = np.arange(len(self._order))
        self._is_serial = self.comm.size == 1
        self._cells = cells[: mesh.topology.index_map(mesh.topology.dim).size_local]
        self._dofs = dofs[: len(self._cells)]
        self.dofmap = nodes[self._dofs]  # of this rank's cells, with nodes in Basix's order

        used = symbols.numbers, symbols.means, symbols.shifts, symbols.floors
        constants = {
            c: dolfinx.fem.Constant(mesh, np.zeros(c.ufl_shape))
            for c in (*used, symbols.diffusivity_floors)
        }
        self._numbers, self._means, self._shifts, self._floors = (constants[c].value for c in used)
        self.diffusivity_floors = constants[symbols.diffusivity_floors].value
        self.diffusivity_floors[:] = TINY
        self.set_parameters(boundary.system.parameters)

        tagged = [_local_facets(mesh, *boundary.facets[key]) for key in forms.flux_conditions]
        subdomains = (
            {dolfinx.fem.IntegralType.exterior_facet: [*enumerate(tagged)]} if tagged else {}
        )

        def on_mesh(form: Form, space: Any = functions) -> Form:
            spaces, coefficients = [space] * form.ufcx_form.rank, {symbols.y: self._y}
            return dolfinx.fem.create_form(form, spaces, mesh, subdomains, coefficients, constants)

        at_points = dolfinx.fem.functionspace(mesh, forms.quadrature)
        self._points = at_points.dofmap.list[: len(self._dofs)]
        self._coefficients_shape = at_points.dofmap.list.size, at_points.dofmap.bs
        self._coefficients = on_mesh(compiled.coefficients, at_points)
        self._rhs, self._pattern = on_mesh(compiled.rhs), partial(on_mesh, compiled.pattern)
        self._on_facets = list(map(on_mesh, compiled.on_facets))
        self._mean_forms = [_for_each_form(on_mesh, mean) for mean in compiled.means]

    def set_parameters(self, parameters: Mapping[str, float]) -> None:
        """Use these values of the system's parameters from now on."""
        self._parameters = parameters
        self._set_time(0.0)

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
        coefficients = entries.take(self._points, axis=0)
        for n, weights in mass_weights.items():
            coefficients[..., self.forms.mass_term(n)] += shifts[n] * weights[self._cells]
        jacobian = SparseJacobian(self.forms, self.dofmap, coefficients, is_constrained, point)
        return jacobian, list(map(self._mean_derivatives, self._mean_forms))

    def create_matrix(self, storage: str) -> Any:
        """Return an empty PETSc matrix of a type such as "aij", with the Jacobian's sparsity."""
        matrix = dolfinx.fem.petsc.create_matrix(self._pattern(), storage)
        matrix.setOption(matrix.Option.KEEP_NONZERO_PATTERN, True)
        return matrix

    def fill_matrix(self, matrix: Any, jacobian: SparseJacobian) -> None:
        """Assemble a sparse Jacobian into a PETSc matrix from `create_matrix`."""
        matrix.zeroEntries()
        entries_per_cell = (self.shape[0] * self._dofs.shape[1]) ** 2
        count = BATCH // entries_per_cell + 1
        for first in range(0, len(self._dofs), count):
            chosen = slice(first, first + count)
            by_node = jacobian.cell_matrices(chosen).transpose(2, 3, 0, 4, 1)
            dofs, entries = self._dofs[chosen], by_node.reshape(-1, entries_per_cell)
            matrix.setValuesBlockedLocalRCV(dofs, dofs, entries, True)
        for form in self._on_facets:
            self._set_point(*jacobian.point)
            dolfinx.fem.petsc.assemble_matrix(matrix, form)
        matrix.assemble()
        if jacobian.is_constrained.any():
            rows = np.flatnonzero(self.owned(jacobian.is_constrained))
            matrix.zeroRows((matrix.getOwnershipRange()[0] + rows).astype(np.int32))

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

    def scipy_matrix(self, jacobian: SparseJacobian) -> sparse.csr_array:
        """Return all of a sparse Jacobian on every rank, ordered as the flattened nodal values."""
        matrix = self.create_matrix("aij")
        self.fill_matrix(matrix, jacobian)
        rows = sparse.csr_array(matrix.getValuesCSR()[::-1], (len(self._owned), matrix.size[1]))
        matrix.destroy()
        return sparse.vstack(self.comm.allgather(rows), "csr")[self._order][:, self._order]

    def interpolation_from_linear(self) -> Any:
        """Return the PETSc matrix that interpolates piecewise linear fields into this space."""
        functions = self._y.function_space
        linear = dolfinx.fem.functionspace(functions.mesh, ("Lagrange", 1, self.shape[:1]))
        matrix = dolfinx.fem.petsc.interpolation_matrix(linear, functions)
        matrix.assemble()
        return matrix

    def owned(self, values: Array | Mask) -> Array | Mask:
        """Return this rank's entries of nodal values, in the order of a PETSc matrix's rows."""
        return values.take(self._owned)

    def gather(self, owned: Array) -> Array:
        """Return whole nodal values on every rank, given the entries that each rank owns."""
        entries = owned if self._is_serial else np.concatenate(self.comm.allgather(owned))
        return entries.take(self._order).reshape(self.shape)

    def _mean_derivatives(self, forms: MeanForms) -> MeanDerivatives:
        by_means = np.zeros(len(self._mean_forms))
        for k, form in forms.by_inner_means.items():
            by_means[k] = self._assemble_mean(form)
        by_state = self._assemble_vector(forms.by_state) / self.space.volume
        return MeanDerivatives(self._assemble_vector(forms.effect), by_state, by_means)

    def _assemble_vector(self, form: Form) -> Array:
        self._entries.fill(0)
        dolfinx.fem.assemble_vector(self._entries, form)
        if not self._is_serial:
            self._vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return self.gather(self._entries[: len(self._owned)])

    def _assemble_mean(self, integral: Form) -> float:
        return float(self.comm.allreduce(dolfinx.fem.assemble_scalar(integral)) / self.space.volume)

    def _set_time(self, time: float) -> None:
        numbers = self.forms.symbols.numbers_at(time, self._parameters)
        self._numbers[: len(numbers)] = numbers

    def _set_point(self, time: float, values: Array, floors: Array | float) -> None:
        """Set the time and the nodal values in the forms, and evaluate the spatial means in them.

        `floors` are the values at which nonnegative fields are clipped in terms such as √u.
        """
        self._state[:] = values.take(self._indices)
        self._floors[:], self._means[:] = floors, 0
        if not self.forms.system.is_autonomous:
            self._set_time(time)
        for k, mean in enumerate(self._mean_forms):
            self._means[k] = self._assemble_mean(mean.integral)


def _for_each_form(function: Callable[[Form], Form], mean: MeanForms) -> MeanForms:
    """Return a copy of `mean`, the forms of one spatial mean, with `function` applied to each."""
    inner = {k: function(form) for k, form in mean.by_inner_means.items()}
    return MeanForms(function(mean.integral), function(mean.by_state), inner, function(mean.effect))


def _local_facets(mesh: Any, cells: Indices, sides: Indices) -> Indices:
    """Return those of these cells' sides that this rank owns, as DOLFINx's (cell, facet) pairs."""
    topology = mesh.topology
    topology.create_connectivity(topology.dim - 1, topology.dim)
    owned = topology.original_cell_index[: topology.index_map(topology.dim).size_local]
    is_owned, by_origin = np.isin(cells, owned), np.argsort(owned)
    local = by_origin[np.searchsorted(owned, cells[is_owned], sorter=by_origin)]
    # DOLFINx numbers a facet by the vertex that it faces, but the end of an interval by itself.
    facets = 1 - sides[is_owned] if topology.dim == 1 else sides[is_owned]
    return np.c_[local, facets].astype(np.int32).ravel()


def _dolfinx_mesh(forest: Forest, geometry: Any, comm: Comm, has_ghosts: bool) -> Any:
    """Create the distributed DOLFINx mesh of a forest's leaves, with ghost cells if asked."""
    dofmap = lagrange.build_dofmap(forest.cells, geometry.degree)
    points = lagrange.scatter_to_nodes(forest.coordinates, dofmap).T
    cells = np.array_split(dofmap[:, basix_order(geometry)], comm.size)[comm.rank]
    points = np.array_split(points, comm.size)[comm.rank]
    partitioner = None
    if has_ghosts and comm.size > 1:
        partitioner = dolfinx.mesh.create_cell_partitioner(dolfinx.mesh.GhostMode.shared_facet, 2)
    return dolfinx.mesh.create_mesh(comm, cells, geometry, points, partitioner)
