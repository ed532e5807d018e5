"""The forms on one mesh, assembled by DOLFINx. The ranks share this work, and the solves."""

from typing import Any

import numpy as np
from mpi4py import MPI  # noqa: F401 - loads the MPI library that DOLFINx links to

# isort: split
import dolfinx
import dolfinx.fem.petsc

from chemodg.arrays import Array, Indices
from chemodg.engines.adaptive.forms import Forms
from chemodg.engines.adaptive.space import Space
from chemodg.engines.adaptive.tangent import Tangent
from chemodg.engines.adaptive.walls import Walls
from chemodg.engines.jit import form_cache
from chemodg.mesh import lagrange
from chemodg.model.arithmetic import TINY
from chemodg.parallel import Comm

_OPTIMISED = ["-O3", "-g0"]
BATCH = 2**19  # entries of the cells' matrices that are made at once, so that they stay in cache


def compile_forms(forms: Forms, comm: Comm) -> list[Any]:
    def compiled(form: Any) -> Any:
        with form_cache(comm, form) as folder:
            options = {"cache_dir": folder, "cffi_extra_compile_args": _OPTIMISED}
            return dolfinx.fem.compile_form(comm, form, None, options)

    every = (forms.coefficients, forms.rates, forms.pattern, *forms.on_facets, *forms.of_means)
    return list(map(compiled, every))


class Assembly:
    """It takes and returns whole states, the same on every rank."""

    def __init__(self, forms: Forms, compiled: list[Any], walls: Walls, comm: Comm) -> None:
        self.forms, self.space, space = forms, walls.space, walls.space
        self.comm, self.shape = comm, (len(forms.system.equations), space.size)
        mesh = _dolfinx_mesh(space, forms.geometry, comm, forms.is_carried)
        functions = dolfinx.fem.functionspace(mesh, forms.element)
        self.y, self._sums = dolfinx.fem.Function(functions), dolfinx.fem.Function(functions).x
        dofs, cells = functions.dofmap.list, mesh.topology.original_cell_index
        nodes = np.empty(len(self.y.x.array) // self.shape[0], int)  # of DOLFINx's dofs
        nodes[dofs] = space.numbers[cells][:, _basix_order(forms.element)]
        # Where each of DOLFINx's values is in a state.
        self._places = (nodes[:, None] + space.size * np.arange(self.shape[0])).ravel()
        self._owned = self._places[: functions.dofmap.index_map.size_local * self.shape[0]]
        self._owners = comm.allgather(self._owned)
        self._dofs = dofs[: mesh.topology.index_map(mesh.topology.dim).size_local]
        self.is_fixed = walls.is_fixed
        self.tangent = Tangent(forms, nodes[self._dofs], walls.is_fixed)

        symbols = forms.symbols
        constants = {
            c: dolfinx.fem.Constant(mesh, np.zeros(c.ufl_shape))
            for c in (symbols.numbers, symbols.means, symbols.shifts, symbols.floors, symbols.thin)
        }
        self.numbers, self.means, self.shifts, self.floors, self.thin = (
            c.value for c in constants.values()
        )
        self.thin[:], self.numbers[: len(symbols.uniform)] = TINY, symbols.numbers_at(0.0)
        inlets = [(k, _facets(mesh, *walls.sides[rule])) for k, rule in enumerate(forms.inlets)]
        parts = {dolfinx.fem.IntegralType.exterior_facet: inlets} if inlets else {}

        def placed(form: Any, space: Any = functions) -> Any:
            spaces = [space] * form.ufcx_form.rank
            return dolfinx.fem.create_form(
                form, spaces, mesh, parts, {symbols.y: self.y}, constants
            )

        at_points = dolfinx.fem.functionspace(mesh, forms.quadrature)
        self._points = at_points.dofmap.list[: len(self._dofs)]
        self._coefficients = placed(compiled[0], at_points)
        self._rates, self._pattern, *rest = map(placed, compiled[1:])
        self._on_facets, of_means = rest[: len(forms.on_facets)], rest[len(forms.on_facets) :]
        self._totals, self._slopes, self._responses = (of_means[k::3] for k in range(3))

    def from_linear(self) -> Any:
        """The matrix that takes piecewise linear fields to the same fields in this space."""
        functions = self.y.function_space
        linear = dolfinx.fem.functionspace(functions.mesh, ("Lagrange", 1, self.shape[:1]))
        matrix = dolfinx.fem.petsc.interpolation_matrix(linear, functions)
        matrix.assemble()
        return matrix

    def rates(self, time: float, state: Array) -> Array:
        """F(t, y), as if no value were fixed."""
        self._set(time, state, TINY)
        return self._vector(self._rates)

    def linearise(self, time: float, state: Array, shifts: Array, floors: Array) -> None:
        """Make `tangent` shifts·M − F′(y) with the means held."""
        self._linearised_at = time, state, np.maximum(floors, TINY)
        self._set(*self._linearised_at)
        self.shifts[:] = shifts
        found = dolfinx.fem.assemble_vector(self._coefficients)
        self.tangent.coefficients = found.array.reshape(-1, found.block_size)[self._points]

    def new_matrix(self, storage: str) -> Any:
        matrix = dolfinx.fem.petsc.create_matrix(self._pattern, storage)
        matrix.setOption(matrix.Option.KEEP_NONZERO_PATTERN, True)
        return matrix

    def fill(self, matrix: Any) -> None:
        """With the `tangent` and the facets' terms, and the identity at fixed values."""
        matrix.zeroEntries()
        size = self.shape[0] * self._dofs.shape[1]
        for first in range(0, len(self._dofs), count := BATCH // size**2 + 1):
            chosen = slice(first, first + count)
            entries = self.tangent.on_cells(chosen).transpose(2, 3, 0, 4, 1).reshape(-1, size**2)
            matrix.setValuesBlockedLocalRCV(self._dofs[chosen], self._dofs[chosen], entries, True)
        for form in self._on_facets:
            self._set(*self._linearised_at)
            dolfinx.fem.petsc.assemble_matrix(matrix, form)
        matrix.assemble()
        if self.is_fixed.any():
            rows = matrix.getOwnershipRange()[0] + np.flatnonzero(self.part(self.is_fixed))
            matrix.zeroRows(rows.astype(np.int32))

    def through_means(self) -> list[tuple[Array, Array]]:
        """What F′ has beyond that matrix: for each mean, ∂F/∂mean and ∂mean/∂y."""
        return [
            (self._vector(response) * ~self.is_fixed, self._vector(slope) / self.space.volume)
            for response, slope in zip(self._responses, self._slopes, strict=True)
        ]

    def part(self, state: Array) -> Array:
        """This rank's entries, in the order of a matrix's rows."""
        return state.take(self._owned)

    def whole(self, part: Array) -> Array:
        state = np.empty(self.shape[0] * self.shape[1])
        parts = self.comm.allgather(part) if self.comm.size > 1 else [part]
        for places, values in zip(self._owners, parts, strict=True):
            state[places] = values
        return state.reshape(self.shape)

    def _vector(self, form: Any) -> Array:
        vector = self._sums
        vector.array[:] = 0
        dolfinx.fem.assemble_vector(vector.array, form)
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return self.whole(vector.array[: len(self._owned)])

    def _set(self, time: float, state: Array, floors: Array | float) -> None:
        self.y.x.array[:] = state.take(self._places)
        self.floors[:], self.means[:] = floors, 0
        if not self.forms.system.is_autonomous:
            numbers = self.forms.symbols.numbers_at(time)
            self.numbers[: len(numbers)] = numbers
        for k, total in enumerate(self._totals):
            self.means[k] = (
                self.comm.allreduce(dolfinx.fem.assemble_scalar(total)) / self.space.volume
            )


def _facets(mesh: Any, cells: Indices, sides: Indices) -> Indices:
    """This rank's part of these sides, as DOLFINx lists them."""
    topology = mesh.topology
    topology.create_connectivity(topology.dim - 1, topology.dim)
    owned = topology.original_cell_index[: topology.index_map(topology.dim).size_local]
    is_ours, by_origin = np.isin(cells, owned), np.argsort(owned)
    local = by_origin[np.searchsorted(owned, cells[is_ours], sorter=by_origin)]
    # A facet has the number of the corner that it faces; but an interval's end, its own.
    return (
        np.c_[local, 1 - sides[is_ours] if topology.dim == 1 else sides[is_ours]]
        .astype(np.int32)
        .ravel()
    )


def _dolfinx_mesh(space: Space, geometry: Any, comm: Comm, has_ghosts: bool) -> Any:
    """Each rank hands over a slice, and DOLFINx partitions."""
    forest = space.forest
    numbers = lagrange.number_nodes(forest.cells, geometry.degree)
    points = lagrange.on_nodes(forest.places, numbers).T
    cells = np.array_split(numbers[:, _basix_order(geometry)], comm.size)[comm.rank]
    points = np.array_split(points, comm.size)[comm.rank]
    ghosts = dolfinx.mesh.GhostMode.shared_facet
    partitioner = (
        dolfinx.mesh.create_cell_partitioner(ghosts, 2) if has_ghosts and comm.size > 1 else None
    )
    return dolfinx.mesh.create_mesh(comm, cells, geometry, points, partitioner)


def _basix_order(element: Any) -> Indices:
    """The rows of `lagrange.lattice`, in the order in which Basix lists the element's nodes."""
    points = lagrange.barycentric(element.basix_element.points)
    return lagrange.rows_of(np.round(element.degree * points))
