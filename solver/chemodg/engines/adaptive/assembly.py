"""The forms on one mesh, assembled by DOLFINx. The ranks share this work, and the solves."""

from typing import Any

import numpy as np
from mpi4py import MPI  # noqa: F401 - loads the MPI library that DOLFINx links to

# isort: split
import dolfinx
import dolfinx.fem.petsc

from chemodg.engines.adaptive.forms import Forms
from chemodg.engines.adaptive.space import Space
from chemodg.engines.jit import form_cache
from chemodg.mesh import lagrange
from chemodg.mesh.lagrange import Array, Indices
from chemodg.parallel import Comm

_OPTIMISED = ["-O3", "-g0"]


def compile_forms(forms: Forms, comm: Comm) -> list[Any]:
    with form_cache(comm) as folder:
        options = {"cache_dir": folder, "cffi_extra_compile_args": _OPTIMISED}
        return [
            dolfinx.fem.compile_form(comm, f, None, options) for f in (forms.rates, forms.matrix)
        ]


class Assembly:
    """It takes and returns whole states, the same on every rank."""

    def __init__(
        self, forms: Forms, compiled: list[Any], space: Space, comm: Comm, storage: str
    ) -> None:
        self.comm, self.shape = comm, (len(forms.system.equations), space.size)
        mesh = _dolfinx_mesh(space, forms.geometry, comm)
        functions = dolfinx.fem.functionspace(mesh, forms.element)
        self.y = dolfinx.fem.Function(functions)
        dofs = functions.dofmap.list
        self.nodes = np.empty(len(self.y.x.array) // self.shape[0], int)  # of DOLFINx's dofs
        cells = mesh.topology.original_cell_index
        self.nodes[dofs] = space.numbers[cells][:, _basix_order(forms.element)]
        self.owned = self.nodes[: functions.dofmap.index_map.size_local]
        self._owners = comm.allgather(self.owned)

        values = {forms.parameters: [*forms.system.parameters.values(), 0]}
        values |= dict.fromkeys((forms.shifts, forms.floors), np.zeros(self.shape[0]))
        constants = {c: dolfinx.fem.Constant(mesh, np.array(x, float)) for c, x in values.items()}
        self.shifts, self.floors = constants[forms.shifts], constants[forms.floors]
        self._rates, self._matrix = (
            dolfinx.fem.create_form(
                form, [functions] * rank, mesh, {}, {forms.y: self.y}, constants
            )
            for rank, form in enumerate(compiled, 1)
        )
        self.matrix = dolfinx.fem.petsc.create_matrix(self._matrix, storage)

    def from_linear(self) -> Any:
        """The matrix that takes piecewise linear fields to the same fields in this space."""
        functions = self.y.function_space
        linear = dolfinx.fem.functionspace(functions.mesh, ("Lagrange", 1, self.shape[:1]))
        matrix = dolfinx.fem.petsc.interpolation_matrix(linear, functions)
        matrix.assemble()
        return matrix

    def rates(self, state: Array) -> Array:
        """F(y)"""
        self._set(state, floors=0)
        vector = dolfinx.fem.assemble_vector(self._rates)
        vector.scatter_reverse(dolfinx.la.InsertMode.add)
        return self.whole(vector.array[: len(self.owned) * self.shape[0]])

    def linearise(self, state: Array, shifts: Array, floors: Array) -> None:
        """Make `matrix` shifts·M − F′(y)."""
        self._set(state, floors)
        self.shifts.value[:] = shifts
        self.matrix.zeroEntries()
        dolfinx.fem.petsc.assemble_matrix(self.matrix, self._matrix)
        self.matrix.assemble()

    def part(self, state: Array) -> Array:
        """This rank's entries, in the order of the matrix's rows."""
        return state.T[self.owned].ravel()

    def whole(self, part: Array) -> Array:
        state = np.empty(self.shape)
        parts = self.comm.allgather(part) if self.comm.size > 1 else [part]
        for nodes, values in zip(self._owners, parts, strict=True):
            state[:, nodes] = values.reshape(-1, len(state)).T
        return state

    def _set(self, state: Array, floors: Array | float) -> None:
        self.y.x.array[:] = state.T[self.nodes].ravel()
        self.floors.value[:] = floors


def _dolfinx_mesh(space: Space, geometry: Any, comm: Comm) -> Any:
    """Each rank hands over a slice, and DOLFINx partitions."""
    forest = space.forest
    numbers = lagrange.number_nodes(forest.cells, geometry.degree)
    points = lagrange.on_nodes(forest.places, numbers).T
    cells = np.array_split(numbers[:, _basix_order(geometry)], comm.size)[comm.rank]
    points = np.array_split(points, comm.size)[comm.rank]
    return dolfinx.mesh.create_mesh(comm, cells, geometry, points)


def _basix_order(element: Any) -> Indices:
    """The rows of `lagrange.lattice`, in the order in which Basix lists the element's nodes."""
    points = lagrange.barycentric(element.basix_element.points)
    return lagrange.rows_of(np.round(element.degree * points))
